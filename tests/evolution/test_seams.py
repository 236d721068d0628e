"""The seams: a step leaves its state alone, and another geometry needs no change to any stepper."""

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
from surfflow.stokes.geometries import GEOMETRIES, Geometry
from surfflow.stokes.planar.surface import PlanarSurface
from surfflow.stokes.solver import Gaps, Solution

METHODS = ["fmm", "direct", "mesh", "adaptive"]


def with_physics(case, **changes):
    """No key gives these yet, so the case's cached model is replaced."""
    vars(case)["physics"] = dataclasses.replace(case.physics, **changes)
    return case


@pytest.mark.parametrize("method", METHODS)
def test_stepping_and_regridding_leave_earlier_states_as_they_were(method):
    case = Case(method=method, viscosity_ratio=0.5, surfactant={"surface_peclet": 10}, drops="pair")
    kind, drop, _ = STEPPERS[case.scheme.stepper]
    stepper, markers = kind(case, drop, Histories()), [NewMarkers(48), None]
    states, copies = [stepper.start([32, 40])], []
    for count in range(6):
        copies.append(list(map(save_state, states[-1])))
        states.append(stepper.with_markers(states[-1], markers) if count == 3 else stepper.step(states[-1], 1.0))
    assert [own[0].steps for own in states] == [0, 1, 2, 3, 3, 4, 5]
    assert [state.surface.size for state in states[-1]] == [48, 40]
    for own, copy in zip(states, copies, strict=False):
        np.testing.assert_equal(list(map(save_state, own)), copy)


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

    def solve(self, surfaces, tensions, time=0.0, check=None):
        return [Solution(own.curve.z, np.full(own.size, -2.0), 0.0, Gaps(), own.curve.z) for own in surfaces]

    def gaps(self, surface):
        return Gaps()

    def save(self):
        return {}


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
