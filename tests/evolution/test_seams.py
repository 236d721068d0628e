"""The seams: a step leaves its state alone, and neither a geometry nor a stopping rule changes any shared code."""

import math
import re

import numpy as np
import pytest
from scipy.special import erfcx

from surfflow import Case, simulate, sweep
from surfflow.evolution import driver
from surfflow.evolution.adaptive import control
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.evolution.state import save_state
from surfflow.evolution.watcher import Watcher
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.grid import NewMarkers
from surfflow.layer.history import Histories
from surfflow.storage import variables
from tests.support import toy
from tests.support.commands import ROOT, largest_difference, with_restarts

METHODS = ["fmm", "direct", "mesh", "adaptive"]
ON_THE_TOY = ["fmm", "direct", "adaptive"]
FIELDS = "x", "z", "w", "gamma", "flux", "bulk"


@pytest.mark.parametrize("method", METHODS)
def test_stepping_and_regridding_leave_earlier_states_as_they_were(method):
    case = Case(method=method, viscosity_ratio=0.5, surfactant={"surface_peclet": 10}, drops="pair", points=32)
    stepper, markers = driver.stepper_for(case, Histories()), [NewMarkers(PeriodicGrid(48)), None]
    states, copies = [stepper.start()], []
    for count in range(6):
        copies.append(save_state(states[-1]))
        states.append(stepper.with_markers(states[-1], markers) if count == 3 else stepper.step(states[-1], 1.0))
    assert [state.steps for state in states] == [0, 1, 2, 3, 3, 4, 5]
    assert [surface.size for surface in states[-1].surfaces] == [48, 32]
    np.testing.assert_equal(list(map(save_state, states[:-1])), copies)


@pytest.fixture
def ball(monkeypatch):
    """Let the toy stand in for the plane, since the key `geometry` takes only the names that it knows."""
    monkeypatch.setitem(GEOMETRIES, "planar", toy.Toy())
    monkeypatch.setitem(variables.LAYOUTS, "planar", toy.LAYOUT)
    for dim in toy.Globe.dims:
        monkeypatch.setitem(variables.AXES, dim, variables.attrs_of(dim))
    return {"t_end": 0.3, "save_every": 0.1, "bulk_points": 8, "surfactant.elasticity": 0}


def growth_of(run):
    return toy.growth(np.sqrt(1 - run.row**2) * np.cos(run["column"]))


@pytest.mark.parametrize("method", ON_THE_TOY)
def test_a_surface_in_space_follows_its_closed_form_through_new_markers(ball, method):
    """With J₀ = 0, Γ falls as 1/S."""
    run = simulate(ball | {"method": method, "surfactant.exchange": 0, "save_every": 0.1005})
    assert run.status == "completed"
    assert run.bulk.dims == ("time", "row", "column", "normal")
    assert run.n_points.values.tolist() == [toy.FIRST, toy.FIRST, toy.LATER, toy.LATER]
    radius = np.exp(growth_of(run) * run.time)
    assert abs(run.z - radius * run.row).max() < 2e-7
    assert abs(run.gamma - 0.5 / radius**2).max() < 1e-6
    assert abs(run.trace_deformation - np.tanh(0.2 * run.trace_time)).max() < 1e-5
    assert abs(run.trace_reach - np.exp(0.5 * run.trace_time)).max() < run.max_trace_error < 1e-3


def test_its_long_steps_are_implicit(ball):
    run = simulate(ball | {"method": "adaptive", "surfactant": "insoluble", "t_end": 2, "save_every": 1})
    assert run.final_reach == pytest.approx(np.e, abs=1e-5)
    assert run.steps < 2 * toy.SPRING / 1.41 / 2  # half of the fewest steps that the explicit formulas can take


@pytest.mark.parametrize("method", ON_THE_TOY)
def test_its_layer_obeys_ward_and_tordai_where_it_does_not_stretch(ball, method, monkeypatch):
    """At a low coverage the isotherm is linear, and Γ/K = 1 − (1 − Γ₀/K) exp(τ) erfc(√τ) with τ = (J₀/K)²t."""
    monkeypatch.setattr(toy, "growth", lambda n_x: 0 * n_x)
    keys = {"surfactant.partition": 1e-5, "surfactant.exchange": 1e-5, "surfactant.initial": 9e-6, "tolerance": 1e-10}
    run = simulate(ball | keys | {"method": method})
    assert abs(run.gamma / 1e-5 - (1 - 0.1 * erfcx(np.sqrt(run.time)))).max() < 3e-5


@pytest.mark.parametrize("method", ON_THE_TOY)
def test_its_checkpoints_restore_it(ball, method):
    case = Case.from_dict(ball | {"method": method, "dt": 0.005})
    restarted, whole = with_restarts(case), simulate(case)
    assert largest_difference(restarted, whole, [*FIELDS, "trace_reach", "trace_bulk_mass"]) < 1e-13
    assert np.ptp((whole.surface_mass + whole.bulk_mass).values) < 2e-3 * abs(whole.bulk_mass).max()  # 1.5e-3 by fmm


def test_its_runs_are_stored_continued_and_assembled(ball):
    """The first run ends on fewer markers than the array has."""
    keys = ball | {"method": "adaptive"}
    sweep(keys | {"t_end": 0.1}, "out")
    ds = sweep(keys, "out").load()
    assert (ds.sizes["row"], ds.sizes["column"]) == (10, 20) and "alpha" not in ds.dims
    assert ds.wall_seconds.sel(t_end=0.3) > ds.wall_seconds.sel(t_end=0.1)
    assert largest_difference(ds.sel(t_end=0.3), simulate(keys), FIELDS) < 1e-12
    assert largest_difference(*(ds.sel(t_end=end, time=0.1) for end in (0.1, 0.3)), FIELDS) < 1e-12


def test_the_stopping_rule_of_the_manual_ends_a_run_and_survives_restarts(monkeypatch):
    page = (ROOT / "docs/development/extending.md").read_text(encoding="utf-8").partition("## A stopping rule")[2]
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], scope := {})
    monkeypatch.setattr(driver, "RULES", [*driver.RULES, scope["Thinning"]])
    case = Case(method="adaptive", surfactant="insoluble", capillary=0.4, t_end=5)
    run = simulate(case)
    assert (run.status, run.message) == ("stretched", with_restarts(case).message)
    assert 0.24 < run.final_gamma.min() < 0.25 < run.gamma.min()


def test_a_rule_sees_each_state_once_however_often_the_run_is_resumed(monkeypatch):
    class Counting(Watcher):
        def observe(self, state):
            seen.append(state.steps)

    monkeypatch.setattr(driver, "RULES", [Counting])
    seen = []
    steps = with_restarts(Case(method="adaptive", t_end=0.1), every=3).steps.item()
    assert seen == list(range(1, steps + 1))


def test_the_step_grows_and_shrinks_within_bounds_and_lands_evenly():
    steps = [control.next_step(1.0, error, 4) for error in (0.0, 1.0, 32.0, 1e9, math.inf)]
    assert steps == pytest.approx([1.3, 0.85, 0.425, 0.3, 0.3])
    assert [control.next_step(1.0, error, 4, may_hurry=True) for error in (0.009, 0.011)] == [1.7, 1.3]
    assert [control.toward(1.0, 0.0, step) for step in (0.1, 0.3, 0.9, 1.0, 5.0)] == [0.1, 0.25, 0.5, 1.0, 1.0]
