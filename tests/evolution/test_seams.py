"""The seams: a step leaves its state alone, and another far field or geometry needs no change to any stepper."""

import dataclasses
import math

import numpy as np
import pytest

from surfflow import Case, simulate
from surfflow.evolution import control
from surfflow.evolution.driver import STEPPERS
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.state import save_state
from surfflow.layer.history import Histories
from surfflow.physics.far_field import FarField, Gradient
from surfflow.stokes.geometries import GEOMETRIES, Geometry
from surfflow.stokes.planar.surface import PlanarSurface
from surfflow.stokes.solver import Gaps, Solution
from surfflow.sweeps.simulation import Simulation
from tests.support.commands import times_of

METHODS = ["fmm", "direct", "mesh", "adaptive"]


def with_physics(case, **changes):
    """No key gives these yet, so the case's cached model is replaced."""
    vars(case)["physics"] = dataclasses.replace(case.physics, **changes)
    return case


@pytest.mark.parametrize("method", METHODS)
def test_stepping_and_regridding_leave_earlier_states_as_they_were(method):
    case = Case(method=method, viscosity_ratio=0.5, surfactant={"surface_peclet": 10})
    stepper = STEPPERS[case.scheme.stepper][0](case, Histories())
    states, copies = [stepper.start(32)], []
    for count in range(6):
        copies.append(save_state(states[-1]))
        states.append(stepper.with_markers(states[-1], NewMarkers(48)) if count == 3 else stepper.step(states[-1], 1.0))
    assert [state.steps for state in states] == [0, 1, 2, 3, 3, 4, 5]
    for state, copy in zip(states, copies, strict=False):
        np.testing.assert_equal(save_state(state), copy)


class Ramp(FarField):
    """A strain that grows as t until t = 0.777, and then stays."""

    def at(self, time):
        return Gradient(Q=self.gradient.Q * min(time, 0.777))

    def next_jump(self, time):
        return 0.777 if time < 0.777 else math.inf

    def is_steady_from(self, time):
        return time >= 40


@pytest.mark.parametrize("method", METHODS)
def test_a_far_field_that_changes(method):
    """At λ = 1 a nearly round clean drop has dD/dt = Q(t) − D/2, so D = 2q (t − 2 + 2 exp(−t/2)) for Q = qt."""
    case = Case(method=method, surfactant="clean", t_end=0.5, tolerance=1e-10, dt=2e-3)
    run = simulate(with_physics(case, far_field=Ramp(Gradient(Q=1e-3))))
    assert run.final_deformation == pytest.approx(2e-3 * (0.5 - 2 + 2 * math.exp(-0.25)), rel=1e-4)


def test_a_step_ends_on_a_jump_and_no_drop_is_steady_before_its_flow():
    case = Case(method="adaptive", surfactant="clean", t_end=50, steady_tolerance=1e-3)
    times = list(times_of(Simulation(with_physics(case, far_field=Ramp(Gradient(Q=0.01))))))
    assert 0.777 in times
    assert 40 < times[-1] < 45


class Inflating(PlanarSurface):
    """A toy geometry, in which a circle stands for a sphere as far as its stretch goes."""

    area_element = property(lambda self: self.curve.speed**2)
    volume = 1.0

    def integrate(self, values):
        return float(values @ self.area_element)

    def compression_rate(self, velocity):
        return 2 * super().compression_rate(velocity)


@dataclasses.dataclass
class Source:
    """Its flow is u = z, so that S = exp(2t)."""

    physics: object
    tolerance: float
    solves: int = 0

    def solve(self, surface, tension, time=0.0, check=None):
        return Solution(surface.curve.z, np.full(surface.size, -2.0), 0.0, Gaps(), surface.curve.z)

    def gaps(self, surface):
        return Gaps()


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
def test_a_geometry_is_a_surface_and_a_solver(method, monkeypatch):
    """With J₀ = 0, Γ falls as 1/S. The layer's excess obeys d/dt (S∫(C − 1) dN) = −SF, whatever the geometry."""
    monkeypatch.setitem(GEOMETRIES, "toy", Geometry(Inflating, Source))
    run = simulate(with_physics(Case(method=method, surfactant={"exchange": 0}, t_end=0.3), geometry="toy"))
    assert run.status == "completed"
    assert run.gamma.values == pytest.approx(np.outer(0.5 * np.exp(-2 * run.time), np.ones(64)), abs=1e-5)
    stretch = np.exp(2 * run.time)
    content, lost = stretch * (run.bulk - 1).integrate("normal"), (stretch * run.flux).integrate("time")
    assert content[-1].values == pytest.approx(-lost.values, rel=0.02)


def test_the_step_grows_and_shrinks_within_bounds_and_lands_evenly():
    steps = [control.next_step(1.0, error, 4) for error in (0.0, 1.0, 32.0, 1e9, math.inf)]
    assert steps == pytest.approx([1.3, 0.85, 0.425, 0.3, 0.3])
    assert [control.toward(1.0, 0.0, step) for step in (0.1, 0.3, 0.9, 1.0, 5.0)] == [0.1, 0.25, 0.5, 1.0, 1.0]
