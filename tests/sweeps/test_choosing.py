"""What `method=auto` means, and that a command which names no method works."""

import math
import re
import warnings
from pathlib import Path

import pytest

from surfflow import Case, InputError, simulate, sweep
from surfflow.cli import main
from surfflow.cli.compose import compose
from surfflow.cli.run import cases_of
from tests.support.commands import largest_difference, result

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FIXED = {"dt": 1e-3, "second_order": False, "regrid.tolerance": 1e-7, "limits.stability": 1}  # all at their defaults
TOO_FINE = {"points": 4096, "regrid": "fixed", "viscosity_ratio": 0, "surfactant": "clean", "t_end": 0.002}
"""Short, but its points are too close for the default step."""


def stamps(output="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(output).glob("runs/*.zarr")}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"flow": "shear", "t_end": 2},
        {"geometry": "axisymmetric"},
        {"drops": "pair"},
        {"shape": "rose3"},
        {"lab": {}},
    ],
)
def test_a_short_run_keeps_the_papers_method_and_its_id(keys):
    assert Case.from_dict(keys).run_id == Case.from_dict(keys | {"method": "fmm"}).run_id


@pytest.mark.parametrize("key", FIXED)
def test_a_key_of_the_fixed_steps_keeps_them_even_at_its_default(key):
    assert Case(t_end=50).method == "adaptive"
    assert Case.from_dict({"t_end": 50, key: FIXED[key]}).run_id == Case(t_end=50, method="fmm").run_id
    assert [case.method for case in cases_of(compose(["-m", "t_end=50,60", f"{key}={FIXED[key]}"]))] == ["fmm"] * 2


def test_a_viscous_drop_reaches_linear_theorys_shape():
    """A clean planar drop has D = 2Q, whatever its viscosity. The next term is of relative order Q²."""
    assert main(["run", "surfactant=clean", "viscosity_ratio=100", "capillary=0.01", "t_end=1000", "output=out"]) == 0
    assert result().final_deformation == pytest.approx(0.02 * -math.expm1(-1000 / 101), rel=2e-3)


@pytest.mark.parametrize(
    "line",
    [
        "capillary=0.1 t_end=50",
        "lab.radius=5e-4 lab.rate=2 lab.duration=10",
        "geometry=axisymmetric flow=rest shape=ellipse shape.aspect_ratio=20",
    ],
)
@pytest.mark.slow
def test_ordinary_commands_complete_and_say_why_they_are_adaptive(line, capsys):
    assert main(["run", *line.split(), "output=out"]) == 0
    assert (result().status.item(), result().method.item()) == ("completed", "adaptive")
    assert "method=adaptive is used, because" in capsys.readouterr().err


def test_adaptive_takes_over_where_a_chosen_fmm_gives_up(capsys):
    assert Case.from_dict(TOO_FINE).method == "fmm" and simulate(TOO_FINE | {"method": "fmm"}).status == "unstable"
    expected = simulate(TOO_FINE | {"method": "adaptive"})
    with pytest.warns(UserWarning, match="could not carry the run"):
        assert largest_difference(simulate(TOO_FINE), expected, ["x", "y"]) == 0
    ds = sweep(TOO_FINE, "out")
    assert ds.method.ndim == 0 and largest_difference(ds, expected, ["x", "y"]) < 1e-13
    before = stamps()
    assert sweep(TOO_FINE, "out").status == "completed" and stamps() == before


def test_a_step_that_the_user_has_set_is_kept_and_blamed():
    ended = simulate(TOO_FINE | {"dt": 1e-3})
    assert (ended.method, ended.status) == ("fmm", "unstable") and "dt" in ended.message.item()


@pytest.mark.parametrize("keys", [TOO_FINE, {"t_end": 10}, {"surfactant.initial": 0.8, "surfactant.exchange": 0.4}])
def test_no_message_quotes_a_step_that_nobody_set(keys):
    ended = simulate(keys | {"method": "fmm"})
    assert ended.status != "completed" and "dt=0.001" not in ended.message.item()


def test_a_command_that_was_begun_by_fmm_goes_on_by_it(capsys):
    keys = {"flow": "rest", "points": 16, "regrid": "fixed", "surfactant": "clean", "t_end": [0.01, 4]}
    assert sweep(keys | {"method": "fmm"}, "out", max_seconds=1e-9, workers=1).status.values[1] == "timeout"
    ds = sweep(keys, "out", workers=1)
    assert ds.method == "fmm" and (ds.status == "completed").all() and ds.steps.values.tolist() == [10, 4000]
    assert "was begun with method=fmm" in capsys.readouterr().err


def test_a_sweep_has_one_method():
    ds = sweep({"flow": "rest", "points": 16, "regrid": "fixed", "t_end": [0.01, 4]}, "out")
    assert ds.method == "adaptive" and ds.status.dims == ("t_end",)


@pytest.mark.parametrize(
    ("keys", "culprit"),
    [
        ({"forcing": "oscillating", "forcing.period": 1e-9}, "forcing.period=1e-09"),
        ({"forcing": "oscillating", "forcing.period": 1e-9, "lab.duration": 1}, "forcing.period=1e-09"),
        ({"t_end": 1e12}, "t_end="),
        ({"lab.duration": 1e9}, "lab.duration="),
        ({"t_end": 1e6, "method": "fmm"}, "t_end="),
        ({"dt": 1e-12}, "dt=1e-12"),
    ],
)
def test_a_run_of_years_is_refused_in_the_name_of_a_key_that_was_set(keys, culprit):
    with pytest.raises(InputError, match=f"^{re.escape(culprit)}.* more than the limit of 100,000,000 steps"):
        Case.from_dict(keys)


@pytest.mark.parametrize("keys", [{"capillary": 0.01}, {"forcing": "hold", "forcing.deformation": 0.02}])
def test_a_steady_tolerance_below_the_tolerance_is_reached(keys):
    """In both, D = 2Q to within the next order of linear theory."""
    with warnings.catch_warnings(action="ignore"):
        run = simulate(keys | {"surfactant": "clean", "steady_tolerance": 1e-9, "t_end": 1000})
    assert run.status == "steady" and run.t_reached < 200
    assert run.final_deformation / (run.final_strength * run.model_Q) == pytest.approx(2, rel=2e-3)


@pytest.mark.parametrize(
    ("more", "methods"),
    [
        ({"t_end": [0.6, 3.1]}, ["fmm"]),
        ({"capillary": [0.01, 2]}, ["fmm"]),
        ({"t_end": [0.6, 50]}, ["adaptive", "fmm"]),
    ],
)
@pytest.mark.slow
def test_a_study_by_fmm_is_extended_by_it_unless_that_would_take_long(more, methods):
    keys = {"flow": "shear", "capillary": 0.01, "points": 48, "regrid": "fixed", "surfactant": "clean", "t_end": 0.6}
    sweep(keys, "out")
    before = stamps()
    ds = sweep(keys | more, "out", workers=1)
    assert ds.method.values.ravel().tolist() == methods and before.items() < stamps().items()
    assert ds.steps.max() <= 3100 and set(ds.status.values.flat) <= {"completed", "missing"}
