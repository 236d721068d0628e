import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfflow import Case, InputError, simulate
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier


def ellipse(angles):
    return 200 * np.cos(angles) + 310.25 + 1j * (100 * np.sin(angles) + 220.5)


Z = ellipse(fourier.grid(60))


def rows(z=Z, form="{x:.5f},{y:.5f}"):
    return "\n".join(form.format(x=p.real, y=p.imag, n=n) for n, p in enumerate(z, 1)) + "\n"


def read(content, name="drop.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Case(shape={"name": "file", "path": name} | options)


def miss(case):
    """Return how far the outline is from the ellipse of area π."""
    z = fourier.resample(case.shape.outline.points, 1024)
    return abs(np.hypot(z.real / np.sqrt(2), z.imag * np.sqrt(2)) - 1).max()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


EUROPEAN = rows(form="{x:.5f};{y:.5f}").replace(".", ",")
FORMS = {
    "tabs": rows(form="{x:.5f}\t{y:.5f}"),
    "matlab": "% exported\n" + rows(form="   {x:.7e}   {y:.7e}"),
    "numpy": "# x y\n" + rows(form="{x:.5f} {y:.5f}"),
    "decimal commas": "sep=;\nx;y\n" + EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted": rows(form='"{x:.5f}","{y:.5f}"').replace(".", ","),
    "imagej": " ,Area,X,Y,Slice\r\n" + rows(form="{n},0,{x:.5f},{y:.5f},1").replace("\n", "\r\n"),
    "index": rows(form="{n};{x:.5f};{y:.5f};"),
    "pandas": ",0,1\n" + rows(form="{n},{x:.5f},{y:.5f}"),
    "y first": "Y (px),X (px)\n" + rows(form="{y:.5f},{x:.5f}"),
    "title and gaps": "Drop 3 at 20 s\n\nx,y\nµm,µm\n" + rows().replace("\n", "\n,\n", 3) + "\nend of data\n",
    "bom": ("x,y\n" + rows()).encode("utf-8-sig"),
    "utf-16": rows().encode("utf-16"),
    "utf-16 without a mark": rows().encode("utf-16-be"),
    "code page": ("Капля, µm\n" + rows()).encode("cp1251"),
    "old mac": rows().replace("\n", "\r"),
    "reversed and closed": rows(np.append(Z, Z[0])[::-1]),
    "two rows": "\n".join(",".join(f"{v:.5f}" for v in part) for part in (Z.real, Z.imag)),
    "npy": npy(np.array([[float(v) for v in line.split(",")] for line in rows().split()])),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_points_in_any_form_are_the_same_run(form):
    case = read(FORMS[form], "other name.txt")
    assert miss(case) < 1e-6
    assert case.run_id == read(rows()).run_id


def test_other_content_is_another_run():
    assert read(rows()).run_id != read(rows(Z + Z.imag / 100)).run_id


@given(st.integers(0, 10_000), st.integers(80, 400))
def test_uneven_spacing(seed, count):
    steps = np.random.default_rng(seed).uniform(0.2, 1.8, count)
    case = read(rows(ellipse(2 * np.pi * np.cumsum(steps) / steps.sum()), "{x!s} {y!s}"))
    assert miss(case) < 2e-5


@pytest.mark.parametrize("kind", ["pixels", "scatter"])
def test_noise_is_smoothed_reported_and_runs(kind):
    z = ellipse(fourier.grid(1500))
    noise = np.random.default_rng(0).normal(0, 0.4, (2, 1500))
    case = read(rows(z.round() if kind == "pixels" else z + noise[0] + 1j * noise[1]))
    assert miss(case) < 6e-3
    assert 2e-3 < case.shape.outline.fit_error < 1.5e-2
    run = simulate(case.to_dict() | {"t_end": 0.2})
    assert run.status == "completed"
    assert abs(run.final_deformation.item() - simulate({"shape": "ellipse", "t_end": 0.2}).final_deformation) < 4e-3


def test_options():
    assert read(rows(), smoothing=2).shape.outline.fit_error > 100 * read(rows()).shape.outline.fit_error
    kept = Curve(read(rows(), normalize=False, flip_y=True).shape.outline.points)
    assert [kept.area, kept.centroid] == pytest.approx([2e4 * np.pi, 310.25 - 220.5j])
    assert miss(read(rows(form="{y:.2f},{x:.5f},{y:.5f}"), columns=[2, 3])) < 1e-6
    thousands = rows((5 * Z).round(), "{x:,.0f};{y:,.0f}")
    with pytest.raises(InputError, match=r"line 1.*shape\.decimal"):
        read(thousands)
    assert miss(read(thousands, decimal="point")) < 3e-3


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rows(Z[:45]), "open.*line 45.*line 1"),
        (rows(np.sin(fourier.grid(60) + 0.05) + 1j * np.sin(2 * fourier.grid(60) + 0.1)), "crosses itself.*lines"),
        (rows(np.append(Z, Z + 3000)), "jumps.*line"),
        (rows(form="{y:.2f},{x:.5f},{y:.5f}"), "line 1 .*ambiguous.*shape.columns"),
        (rows().replace("\n", "\n1.5,oops\n", 1), "line 2 .*oops"),
        (rows(Z[:30]) + "nan,nan\n" + rows(Z[30:]), "line 31"),
        ("x,y\nn/a,220.5\n" + rows(), "line 2 .*n/a"),
        (rows(form="{n},{x}"), "a coordinate is missing"),
        (rows(Z[:5]), "at least 8"),
        (rows(Z.real * (1 + 1j)), "no area"),
        ("", "no line has two numbers"),
        (b"PK\x03\x04....", "Excel"),
        (b"1" * 50_000_001, "limit is 50 MB"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_a_bad_outline_names_its_cause(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize(("radius", "ratio"), [(20, 1), (60, 2), (150, 1), (400, 2)])
def test_a_pixel_trace_that_lists_only_its_corners(radius, ratio):
    angles = fourier.grid(200_000)
    z = (radius * (ratio * np.cos(angles) + 1j * np.sin(angles))).round()
    z = z[z != np.roll(z, 1)]
    corners = z[np.roll(z, -1) - z != z - np.roll(z, 1)]
    fitted = fourier.resample(read(rows(corners), normalize=False).shape.outline.points, 4096)
    assert radius * abs(np.hypot(fitted.real / ratio, fitted.imag) / radius - 1).max() < 1


def test_few_points_keep_their_neck():
    phi = fourier.grid(20) + 0.1 * np.sin(3 * fourier.grid(20))
    peanut = (150 + 90 * np.cos(2 * phi)) * np.exp(1j * phi)
    fitted = fourier.resample(read(rows(peanut.round()), normalize=False).shape.outline.points, 512)
    assert abs(fitted).min() == pytest.approx(60, abs=2)


def test_fine_ripples_are_not_lost_to_the_grid():
    phi = fourier.grid(2000)
    case = read(rows((1 + 0.02 * np.cos(40 * phi)) * np.exp(1j * phi), "{x!s} {y!s}")).to_dict() | {"t_end": 1e-3}
    assert float(simulate(case).deformation[0]) == pytest.approx(0.02, abs=1e-6)
    assert simulate(case | {"points": 64}).status == "unresolved"
