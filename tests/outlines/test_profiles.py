"""Outline files as drops of revolution: half profiles, and whole ones that are symmetric within their noise."""

from pathlib import Path

import numpy as np
import pytest

from surfflow import Case, InputError
from surfflow.geometry.curves import section
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier

THETA = np.linspace(0, np.pi, 40)
HALF = -1.3 * np.cos(THETA) + 1j * np.sin(THETA)
"""Half a spheroid of aspect ratio 1.3, with its axis along x."""


def egg(theta):
    """Its blunt end is at −x."""
    return 1.4 * np.cos(theta) + 1j * np.sin(theta) * (1 - 0.25 * np.cos(theta))


def read(z, form="{x:.5f},{y:.5f}", header="", **options):
    rows = (form.format(x=p.real, y=p.imag, n=n) for n, p in enumerate(z))
    Path("drop.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return Case(geometry="axisymmetric", shape={"name": "file", "path": "drop.csv"} | options)


def off_spheroid(case, ratio=1.3):
    """Return how far the case's section is from that of the spheroid with the unit sphere's volume."""
    z = case.initial_points(512) * np.cbrt(ratio)
    assert z[0].real > 0 > z[128].imag
    return abs(np.hypot(z.real / ratio, z.imag) - 1).max()


EVEN = np.linspace(-1.3, 1.3, 201)
HALVES = {
    "x,y": (HALF, {}),
    "r,z": (HALF, {"form": "{y:.5f},{x:.5f}", "header": "r,z"}),
    "named, with an index": (HALF, {"form": "{n};{y:.5f};{x:.5f}", "header": "n;Radius (mm);Height (mm)"}),
    "upright, with no header": (HALF, {"form": "{y:.5f} {x:.5f}"}),
    "the lower half, backward": (HALF.conj()[::-1], {}),
    "turned and moved": (80 * HALF * np.exp(0.02j) + 300 + 200j, {}),
    "closed along the axis": (np.append(HALF, HALF[0]), {}),
    "back along the axis": (np.roll(np.append(HALF, np.linspace(1.3, -1.3, 30)[1:-1]), 50), {"header": "z,r"}),
}


@pytest.mark.parametrize("name", HALVES)
def test_half_a_profile_as_people_save_it(name):
    assert off_spheroid(read(HALVES[name][0], **HALVES[name][1])) < 3e-5


@pytest.mark.parametrize("header", ["z,r", ""])
@pytest.mark.parametrize("missing", [(2, 2), (5, 5), (0, 8)], ids=str)
def test_a_profile_that_stops_short_of_its_poles(missing, header):
    """So many degrees are missing at each end. The line through the ends would make every radius too small."""
    theta = np.radians(np.linspace(missing[0], 180 - missing[1], 100))
    case = read(-1.3 * np.cos(theta) + 1j * np.sin(theta), header=header)
    assert off_spheroid(case) < 1e-3
    assert ["y = 0, which has been taken" in warning for warning in case.warnings()] == [True] * (not header)


def test_a_radius_for_each_row_of_pixels():
    rows = np.arange(-107.5, 108)
    assert off_spheroid(read(rows + 1j * np.round(83 * np.sqrt(1 - (rows / 107.9) ** 2)), header="z,r")) < 0.01


def test_a_half_that_only_lies_near_the_edge_of_its_image():
    case = read(100 * HALF + 12j)
    assert off_spheroid(case) < 1e-5
    assert "the line through its ends" in case.warnings()[0]


def test_an_upright_ellipse_is_oblate_with_a_warning_unless_its_axis_is_named():
    upright = np.cos(fourier.grid(60)) + 1.3j * np.sin(fourier.grid(60))
    assert "oblate" in read(upright).warnings()[0]
    for case in read(upright, header="x,z"), read(upright, columns=[2, 1]):
        assert (off_spheroid(case) < 3e-5, case.warnings()) == (True, [])


def test_a_radius_at_even_steps_along_the_axis():
    assert off_spheroid(read(EVEN + 1j * np.sqrt(abs(1 - (EVEN / 1.3) ** 2)))) < 2e-3


def test_an_oblate_half_stays_oblate():
    assert off_spheroid(read(0.4 * np.cos(THETA) + 1j * np.sin(THETA), "{y:.7f},{x:.7f}"), 0.4) < 1e-5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("turn", [np.pi, 2 * np.pi], ids=["half", "whole"])
def test_traces_in_pixels_and_with_scatter(turn, seed):
    random = np.random.default_rng(seed)
    radius, theta = random.uniform(60, 200), np.linspace(0, turn, 4000)
    z = radius * (1.3 * np.cos(theta) + 1j * np.sin(theta)) + complex(*random.uniform(300, 301, 2))
    clicked = z[::31] + random.normal(0, 0.3, (130, 2)) @ [1, 1j]
    for traced in z.round(), clicked[:-1] if turn > np.pi else clicked:
        case = read(traced)
        assert off_spheroid(case) < 1.5 / radius
        assert ["too thin" in warning for warning in case.warnings()] == [True] * (turn == np.pi)


@pytest.mark.parametrize(("angle", "warned"), [(0, False), (0.03, False), (0.5, True), (np.pi / 2, True), (2, True)])
def test_a_whole_outline_is_turned_to_its_axis(angle, warned):
    """The points are unevenly spaced, so their two sides differ."""
    theta = fourier.grid(90) + 0.3 * np.sin(fourier.grid(90) + 1)
    case = read(egg(theta) * np.exp(1j * angle) + 5, "{x:.12f},{y:.12f}", normalize=False)
    z = case.initial_points(256)
    x = (z.real - z[128].real) / 1.4 - 1
    assert z.imag**2 == pytest.approx((1 - x**2) * (1 - 0.25 * x) ** 2, abs=1e-8)
    assert any(f"{np.degrees(angle):.0f}° anticlockwise" in warning for warning in case.warnings()) == warned
    assert case.outline.fit_error < 1e-8


def test_up_in_the_file_is_where_a_drop_rises():
    upright = 1j * egg(THETA).conj()
    for options, sign in ({}, 1), ({"flip_y": True}, -1):
        for header in "", "r,z", "x,z":
            z = read(upright, header=header, **options).initial_points(256)
            assert sign * z[z.imag.argmax()].real < -0.1


def test_normalising_gives_the_unit_spheres_volume_about_the_centroid():
    measures = section.measure(Curve(read(30 * egg(THETA) + 7).initial_points(256)))
    assert (measures.volume, measures.centroid) == pytest.approx((4 * np.pi / 3, 0), abs=1e-9)
    kept = read(30 * egg(THETA) + 7 + 50j, normalize=False).initial_points(256)
    assert kept[[0, 128]] == pytest.approx([49, -35], abs=1e-4)


LOOP = fourier.grid(120)


@pytest.mark.parametrize(
    ("z", "words"),
    [
        (
            (1 + 0.2 * np.cos(2 * LOOP) + 0.1 * np.sin(3 * LOOP + 0.4)) * np.exp(1j * LOOP),
            "not symmetric about an axis",
        ),
        (np.exp(1j * LOOP[:90]), "no half profile either: at line 2 "),
        (np.exp(1j * LOOP[:30]), "no half profile either"),
        (LOOP[:61] + 1j * np.sin(2 * LOOP[:61]), "has crossed"),
        (LOOP + 0j, "no half profile either"),
    ],
)
def test_what_is_no_drop_of_revolution_is_refused(z, words):
    with pytest.raises(InputError, match=words):
        read(z)


def test_a_named_axis_is_never_traded_for_another():
    with pytest.raises(InputError, match="not symmetric about an axis"):
        read(1.5 * np.cos(LOOP) + 1j * (np.sin(LOOP) + 0.02 * np.cos(2 * LOOP)), header="z,r")
    theta = np.linspace(0, np.pi, 20)
    z = read(np.cos(theta) * (0.1 + 0.6 * np.sin(theta) ** 2) + 1j * np.sin(theta), header="z,r").initial_points(64)
    assert (z[0] - z[32]).real / np.ptp(z.imag) == pytest.approx(0.1, abs=1e-3)


def test_a_ring_is_refused():
    with pytest.raises(InputError, match="does not reach the axis"):
        read(2j + 0.4 * np.exp(1j * LOOP), header="z,r")


def test_a_planar_drop_reads_the_file_as_it_always_did():
    read(HALF)
    with pytest.raises(InputError, match="the outline is open"):
        Case(shape={"name": "file", "path": "drop.csv"})
    whole = read(1.3 * np.cos(LOOP) + 1j * np.sin(LOOP), "{y:.5f},{x:.5f}", "r,z")
    assert off_spheroid(whole) < 3e-5
    assert np.ptp(Case(shape=whole.shape).initial_points(64).imag) == pytest.approx(2 * np.sqrt(1.3), abs=0.01)
