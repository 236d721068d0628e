"""Flows that change in time."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from surfflow import Case, simulate
from surfflow.physics.strength import Piecewise
from surfflow.sweeps.simulation import Simulation
from tests.support import linear_theory, reference
from tests.support.commands import largest_difference, times_of, with_restarts

GEOMETRIES = ["planar", "axisymmetric"]
WEAK = {"surfactant": "clean", "capillary": 1e-4, "viscosity_ratio": 0.4, "points": 16, "regrid": "fixed"}
TIMES, VALUES = [0.1, 0.4, 0.7, 0.7, 1.2], [0.5, 1, 1, -0.6, 0.3]
TABLE = {"forcing": "table", "forcing.times": TIMES, "forcing.values": VALUES}


@pytest.mark.parametrize("name", ["pulse", "oscillating_shear"])
def test_reference_cases(name):
    assert reference.misses(name, simulate(reference.settings(name, method="adaptive", tolerance=1e-9))) == {}


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_table_with_kinks_and_a_jump_against_linear_theory(geometry):
    run = simulate(WEAK | TABLE | {"geometry": geometry, "method": "adaptive", "tolerance": 1e-11, "t_end": 2})
    steady, time = linear_theory.constants(geometry, 1e-4, 0.4)
    memory = quad(lambda t: np.interp(t, TIMES, VALUES) * math.exp((t - 2) / time), 0, 2, points=TIMES)[0]
    assert run.final_deformation == pytest.approx(steady * memory / time, rel=2e-4)
    assert run.strength.values == pytest.approx(np.interp(run.time, TIMES, VALUES))


@pytest.mark.parametrize(("geometry", "period"), [("planar", 0.7), ("planar", 7), ("axisymmetric", 3.3)])
def test_amplitude_and_lag_are_those_of_linear_theory(geometry, period):
    """At the default tolerance, which is not far below the amplitude."""
    keys = {"geometry": geometry, "method": "adaptive", "forcing": "oscillating", "forcing.period": period, "t_end": 21}
    answer = simulate(WEAK | keys | {"save_every": period / 4.3}).surfflow.oscillation()
    expected = linear_theory.oscillation(geometry, 1e-4, 0.4, period)
    assert (answer.amplitude, answer.lag) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", ["fmm", "direct", "mesh"])
def test_fixed_steps_follow_a_flow_without_jumps(method):
    keys = reference.settings("oscillating_shear", method=method, dt=4e-3, points=64, regrid="fixed")
    assert max(reference.errors("oscillating_shear", simulate(keys | {"mesh.points": 48})).values()) < 1e-3


@pytest.mark.parametrize("offset", [-1e-15, -1e-11, 1e-11, 1e-7])
def test_a_jump_next_to_a_snapshot(offset):
    keys = {"method": "adaptive", "tolerance": 1e-8, "forcing": "pulse", "points": 32, "regrid": "fixed", "t_end": 0.5}
    exact, near = (simulate(keys | {"forcing.duration": 0.25 + by, "save_every": 0.25}) for by in (0, offset))
    assert largest_difference(exact, near, ["x", "y", "gamma", "bulk"]) < 1e-6
    assert exact.strength.values.tolist() == [1, 1, 0]


def test_a_pause_is_no_steady_state_and_steps_end_on_its_ends():
    pause = {"forcing": "table", "forcing.times": [8.77, 8.77], "forcing.values": [0, 1], "capillary": 0.01}
    case = Case.from_dict(WEAK | pause | {"method": "adaptive", "steady_tolerance": 1e-3, "t_end": 50})
    assert 8.77 in times_of(Simulation(case))
    run = simulate(case)
    assert (run.status, run.final_deformation) == ("steady", pytest.approx(0.02, rel=0.02))


def test_the_flow_field_has_the_strength_of_its_own_time():
    run = simulate(WEAK | TABLE | {"capillary": 0.1, "method": "adaptive", "t_end": 0.9, "save_every": 0.35})
    far = run.surfflow.flow_field([1e3], [0]).u.squeeze()
    assert far.values == pytest.approx(100 * np.array([0.5, 11 / 12, 1, -0.24]), rel=1e-5)
    assert run.surfflow.final().surfflow.flow_field([1e3], [0]).u.item() == pytest.approx(-24, rel=1e-5)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_restart_changes_nothing(geometry):
    surfactant = {"equation_of_state": "frumkin", "interaction": 2, "inside_partition": 2, "inside_initial": 0.3}
    regrid = {"name": "schedule", "times": [0.4], "points": [48]}
    keys = {"geometry": geometry, "surfactant": surfactant, "regrid": regrid, "points": 32, "capillary": 0.1}
    case = Case.from_dict(keys | TABLE | {"method": "adaptive", "tolerance": 1e-4, "t_end": 0.8})
    names = ["x", "gamma", "u", "flux", "bulk", "flux_inside", "bulk_inside", "inside_travel", "strength", "steps"]
    assert largest_difference(with_restarts(case, every=1), simulate(case), names) < 1e-12


def test_rows_of_a_table_that_a_run_never_reaches_change_nothing_and_are_not_looked_at(monkeypatch):
    def run(rows):
        times = 0.1 * np.arange(rows)
        table = {"forcing": "table", "forcing.times": times.tolist(), "forcing.values": np.sin(times).tolist()}
        case = Case.from_dict(WEAK | table | {"t_end": 0.35})
        assert case.physics.far_field.strength.jumps == ()  # worked out once, for the notes
        looks.clear()
        return simulate(case), len(looks)

    looks, at = [], Piecewise.at
    monkeypatch.setattr(Piecewise, "at", lambda self, time: looks.append(time) or at(self, time))
    (short, few), (long, many) = run(100), run(3000)
    assert largest_difference(short, long, ["x", "y"]) == 0 and 0 < many <= few
