"""What an experimenter measures: the means, the neck, the equilibrium, a limit on the length, and listed times."""

import math

import numpy as np
import pytest
from scipy.special import ellipe

from surfflow import Case, InputError, simulate, sweep
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.waist import neck_radius
from surfflow.numerics import fourier
from tests.support.commands import largest_difference, result, surfflow
from tests.support.reference import along_x


def test_the_means_are_over_the_area():
    """An ellipse's insoluble surfactant ends up on the circle. The mean of a linear tension is that of the mean Γ."""
    keys = {"shape": "ellipse", "shape.aspect_ratio": 2, "flow": "rest", "surfactant": "insoluble", "t_end": 40}
    run, perimeter = simulate(keys), 4 * math.sqrt(2) * ellipe(0.75)
    assert run.final_mean_gamma == pytest.approx(0.5 * perimeter / (2 * math.pi), abs=1e-6)
    assert run.trace_mean_tension.values == pytest.approx(1 - 0.1 * run.trace_mean_gamma.values, abs=1e-9)


@pytest.mark.parametrize("turn", [0, 0.7, math.pi / 2])
def test_the_neck_of_a_lopsided_dumbbell(turn):
    alpha, x = fourier.grid(64), np.linspace(-0.5, 0.5, 200_001)

    def fatness(x):
        return 0.3 + x**2 + 0.2 * x

    z = 3 * np.cos(alpha) - 1j * np.sin(alpha) * fatness(np.cos(alpha))
    assert neck_radius(Curve(z * np.exp(1j * turn) + 2)) == pytest.approx(
        (np.sqrt(1 - x**2) * fatness(x)).min(), abs=2e-6
    )
    assert math.isnan(neck_radius(Curve(3 * np.cos(alpha) - 1j * np.sin(alpha))))


def test_a_neck_appears_alike_in_both_geometries_and_the_length_ends_the_run():
    keys = {"surfactant": "clean", "t_end": 50, "save_every": 1, "limits.length": 6, "method": "adaptive"}
    revolved, in_3d = simulate(keys | {"geometry": "axisymmetric", "capillary": 0.135}), simulate(keys | along_x(0.135))
    for run in revolved, in_3d:
        assert run.status == "stretched" and "limits.length" in run.message.item()
        assert 6 < run.final_length < 6.1
        assert run.neck_radius[0].isnull() and run.final_neck_radius == pytest.approx(
            float(run.final_breadth) / 2, abs=1e-5
        )
        trace = run.surfflow.trace().dropna("sample", subset=["neck_radius"])
        assert trace.neck_radius.values == pytest.approx(trace.breadth.values / 2, abs=1e-3)
    assert revolved.neck_radius.count() > 1
    assert float(abs(revolved.neck_radius - in_3d.neck_radius).max()) < 1e-4


def test_a_long_drop_that_relaxes_is_not_stretched():
    assert simulate({"shape": "ellipse", "flow": "rest", "limits.length": 2.1, "t_end": 0.1}).status == "completed"
    with pytest.raises(InputError, match="drop radii"):
        Case.from_dict({"lab.radius": 2e-4, "limits.length": 1e-3})


@pytest.mark.parametrize(
    ("keys", "tension"),
    [
        ({"surfactant": "clean"}, 1),
        ({"surfactant.partition": 3, "surfactant.initial": 0.1}, 1 - 0.1 * 0.75),
        ({"surfactant.partition": 3, "surfactant.equation_of_state": "langmuir"}, 1 - 0.1 * math.log(4)),
        ({"surfactant": "insoluble", "surfactant.initial": 0.2}, 0.98),
    ],
)
def test_the_equilibrium(keys, tension):
    run = simulate(keys | {"t_end": 0.002, "capillary": 0.2})
    assert [run.model_equilibrium_tension, run.model_equilibrium_capillary] == pytest.approx([tension, 0.2 / tension])


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
def test_listed_times_are_stored_in_order(method):
    keys = {"method": method, "t_end": 0.4}
    listed, even = simulate(keys | {"save_times": [0.3, 0.04, 0.3, 0, 0.4]}), simulate(keys | {"save_every": 0.02})
    assert listed.time.values.tolist() == [0, 0.04, 0.3, 0.4]
    assert largest_difference(listed, even.sel(time=listed.time), ["deformation", "mean_gamma"]) < 1e-6


def test_listed_times_go_on_with_a_raised_end_and_are_verified():
    line = "run lab.radius=2e-4 'lab.save_times=[1e-3,2e-3,5e-3]' method=adaptive output=out lab.duration="
    assert "t=3 ms, and so does not reach 1 of" in surfflow(line + "3e-3")
    assert "Going on" in surfflow(line + "6e-3")
    ds = result()
    assert ds.surfflow.swept == ["lab_duration"]
    longer = ds.sel(lab_duration=6e-3).dropna("time", subset=["area"]).surfflow.to_si()
    assert longer.seconds.values.tolist() == [0, 1e-3, 2e-3, 5e-3, 6e-3]
    assert "2 ok" in surfflow("verify out")


def test_lists_of_times_can_be_swept(client):
    ds = sweep({"save_times": [[0.01], [0.02, 0.03]], "t_end": 0.04}, "out", client=client)
    assert ds.area.count("time").values.tolist() == [3, 4]


@pytest.mark.parametrize(
    "keys",
    [
        {"save_times": [0.5], "save_every": 0.1},
        {"lab.save_times": [0.5], "lab.save_every": 0.1},
        {"lab.save_times": [0.5], "save_times": np.array([0.1, 0.2])},
        {"save_times": [0.5, -1]},
        {"save_times": [0.5, "soon"]},
    ],
)
def test_bad_times_are_refused(keys):
    with pytest.raises(InputError, match="save_times"):
        Case.from_dict(keys)
