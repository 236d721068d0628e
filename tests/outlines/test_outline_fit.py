"""Traces of known shapes are fitted by their shape, and not by their noise."""

import re
from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from surfflow import simulate
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier
from surfflow.outlines import OutlineError
from tests.support import traces
from tests.support.traces import Drop, ellipse, read_outline, rose, squircle

OVAL = Drop(ellipse(1.6), 63.2, 0.4, 0.3 + 0.1j)
TRACERS = {
    "staircase": traces.staircase,
    "chain": traces.chain,
    "corners": lambda drop: traces.corners(traces.chain(drop)),
    "mask": traces.mask_contour,
    "clean image": traces.image_contour,
    "3% noise": partial(traces.image_contour, noise=0.03),
    "10% noise": partial(traces.image_contour, noise=0.1, width=2.5),
    "blurred noise": partial(traces.image_contour, noise=0.15, blur=2),
    "averaged chain": lambda drop: gaussian_filter1d(traces.chain(drop), 1.5, mode="wrap"),
}


def fit(z, decimals=None, **options):
    np.savetxt("drop.txt", np.c_[z.real, z.imag], "%.17g" if decimals is None else f"%.{decimals}f")
    return read_outline("drop.txt", **{"normalize": False} | options)


def curve(outline):
    return Curve(fourier.resample(outline.points, max(1024, len(outline.points))))


def advised(message):
    return float(re.search(r"shape\.smoothing=([\d.e+-]*\d)", message)[1])


@pytest.mark.parametrize("tracer", TRACERS)
def test_a_traced_ellipse_has_its_curvature(tracer):
    outline = fit(TRACERS[tracer](OVAL), decimals=4, normalize=True)
    curvature = curve(outline).curvature
    assert [curvature.min(), curvature.max()] == pytest.approx([1.6**-1.5, 1.6**1.5], rel=0.08)
    deformation = curve(outline).extents(curve(outline).centroid)["deformation"]
    assert [deformation, curve(outline).angle()] == pytest.approx([0.6 / 2.6, 0.4], abs=0.005)
    assert outline.warnings == ()


@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize("seed", range(4))
def test_random_shapes_in_random_units(tracer, seed):
    rng = np.random.default_rng([seed, len(tracer)])
    form = [ellipse(rng.uniform(1, 3)), rose(2, rng.uniform(0.2, 0.5)), rose(rng.integers(3, 6), 0.15), squircle][seed]
    drop = Drop(form, rng.uniform(40, 160), rng.uniform(0, np.pi), complex(*rng.random(2)))
    unit, shift = rng.uniform(0.01, 0.1), complex(*rng.uniform(-9, 9, 2))
    outline = fit(TRACERS[tracer](drop) * unit + shift, decimals=3)
    distance, curvature = drop.errors(Curve((curve(outline).z - shift) / unit))
    assert distance < 1  # a chain lies half a pixel inside
    assert curvature < 0.3
    assert outline.warnings == ()


@pytest.mark.parametrize("tracer", ["staircase", "corners", "mask"])
@pytest.mark.parametrize(("unit", "decimals"), [(0.0123, 3), (0.65, 1), (3.7e-6, 7), (41.3, 0)])
def test_a_trace_is_the_same_drop_in_any_rounded_unit(tracer, unit, decimals):
    z = TRACERS[tracer](Drop(ellipse(1.5), 600**0.5))
    in_pixels, in_unit = fit(z, normalize=True), fit((z + 17.3 - 4.9j) * unit, decimals, normalize=True)
    assert in_unit.points == pytest.approx(in_pixels.points, abs=1e-6)
    curvature = curve(in_unit).curvature
    assert [curvature.min(), curvature.max()] == pytest.approx([1.5**-1.5, 1.5**1.5], rel=0.1)


@pytest.mark.parametrize("tracer", ["staircase", "chain", "mask", "clean image"])
@pytest.mark.parametrize("centre", [0, 0.5 + 0.5j])
@pytest.mark.parametrize(("form", "radius"), [(ellipse(1), 10), (ellipse(1), 14), (ellipse(1), 19), (squircle, 40)])
def test_the_symmetry_of_the_grid_does_no_harm(tracer, centre, form, radius):
    drop = Drop(form, radius, 0, centre)
    outline = fit(TRACERS[tracer](drop), decimals=6)
    assert drop.errors(curve(outline))[1] < 0.4
    assert outline.warnings == ()


@pytest.mark.parametrize(("count", "decimals"), [(48, 2), (100, 3), (400, 4)])
def test_symmetric_rounding_is_noise_too(count, decimals):
    drop = Drop(ellipse(1.6), 1)
    assert drop.errors(curve(fit(drop.samples(count), decimals)))[1] < 0.01


@pytest.mark.parametrize("count", [20, 35, 70])
def test_points_clicked_by_hand(count):
    drop = Drop(ellipse(1.8), 120, 1.0)
    distance, curvature = drop.errors(curve(fit(traces.clicked(drop, count, scatter=0.8))))
    assert distance < 2
    assert curvature < 0.15


@pytest.mark.parametrize(("form", "count"), [(rose(2, 0.4), 12), (rose(5, 0.2), 16), (rose(40, 0.02), 2000)])
def test_exact_samples_are_reproduced(form, count):
    outline = fit(Drop(form, 1, 0.3).samples(count))
    z = curve(outline).z
    assert abs(z) == pytest.approx(form(np.angle(z) - 0.3), abs=1e-9)
    assert outline.warnings == ()


@pytest.mark.parametrize(
    ("form", "tracer"),
    [
        (rose(24, 0.005), "mask"),
        (rose(70, 0.008), "3% noise"),
        (lambda phi: 1 + 0.005 * (np.cos(9 * phi) + np.cos(20 * phi + 1)), "mask"),
        (lambda phi: ellipse(1.6)(phi) + 0.006 * np.cos(25 * phi), "3% noise"),
    ],
)
def test_a_ripple_of_about_a_pixel_is_kept(form, tracer):
    drop = Drop(form, 150, 0.3, 0.2j)
    assert drop.errors(curve(fit(TRACERS[tracer](drop))))[0] < 0.3


@pytest.mark.parametrize(("count", "at", "back"), [(200, 100, 2), (200, 101, 6), (40_000, 100, 2)])
def test_a_revisited_point_is_passed_over(count, at, back):
    z = OVAL.samples(count)
    distance, curvature = OVAL.errors(curve(fit(np.insert(z, at + back, z[at]))))
    assert distance < 1e-4
    assert curvature < 2e-3


def test_spurs_of_a_pixel_are_passed_over():
    z = traces.staircase(OVAL)
    for at in 400, 250, 30:
        z = np.insert(z, at, [z[at], z[at] + 1j * (z[at + 1] - z[at])])
    assert OVAL.errors(curve(fit(z)))[1] < 0.03


def test_a_stray_point_that_is_smoothed_away_is_reported():
    z = traces.chain(OVAL)
    z[40] = (1.1 * z[40]).round()
    [warning] = fit(z).warnings
    assert re.search("loose.*line 41", warning)


@pytest.mark.parametrize(
    ("z", "options"),
    [
        (fourier.resample(traces.staircase(OVAL), 3000), {}),  # the steps, sampled so finely that they are exact
        (traces.mask_contour(OVAL), {"smoothing": 0.05}),
        (np.concatenate([(60 + 1j * np.linspace(-60, 60, 50, endpoint=False)) * 1j**k for k in range(4)]), {}),
    ],
    ids=["interpolated staircase", "too little smoothing", "square"],
)
@pytest.mark.parametrize("unit", [1, 1e-5])
def test_a_rough_fit_names_a_smoothing_that_mends_it(z, options, unit):
    [warning] = fit(z * unit, **{key: value * unit for key, value in options.items()}).warnings
    assert "rough" in warning
    assert 0.1 < advised(warning) / unit < 1.5
    mended = fit(z * unit, smoothing=advised(warning), normalize=True)
    assert mended.warnings == ()
    assert abs(curve(mended).curvature).max() < (8 if len(z) == 200 else 2.5)


def test_a_fit_that_crosses_itself_names_a_smoothing_too():
    scatter = np.random.default_rng(0).normal(0, 0.5, (2, 600))
    z = OVAL.samples(600) + scatter[0] + 1j * scatter[1]
    with pytest.raises(OutlineError, match="line") as refusal:
        fit(z, smoothing=0.01)
    assert OVAL.errors(curve(fit(z, smoothing=advised(str(refusal.value)))))[1] < 0.25


@pytest.mark.parametrize("smoothing", [0.5, 2])
def test_smoothing_is_the_root_mean_square_miss_allowed(smoothing):
    drop = Drop(rose(9, 0.02), 100)  # the ripple's own root mean square is √2
    z = curve(fit(drop.samples(400), smoothing=smoothing)).z
    assert np.sqrt(np.mean(drop.inside_by(z) ** 2)) <= smoothing
    assert (np.ptp(abs(z)) < 0.1) == (smoothing > np.sqrt(2))


def test_a_noisy_contour_runs_on_few_points_like_its_ellipse():
    fit(TRACERS["10% noise"](OVAL))
    case = {"surfactant": "clean", "t_end": 0.1, "points": 96, "regrid": "fixed"}
    run = simulate(case | {"shape": "file", "shape.path": "drop.txt"})
    exact = simulate(case | {"shape": "ellipse", "shape.aspect_ratio": 1.6, "shape.angle": 0.4})
    assert run.status == "completed"
    assert run.final_deformation.item() == pytest.approx(exact.final_deformation.item(), abs=2e-3)
