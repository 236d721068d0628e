"""The regrid policies' decisions, on states that are made by hand. No stepper runs here."""

import numpy as np
import pytest

from surfflow import Case
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.markers.regridding import Regridding
from surfflow.evolution.markers.reseeding import Reseeding
from surfflow.evolution.state import DropState, State
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.geometry.grid import NewMarkers
from surfflow.numerics import fourier


def circle(size, crowding=0.0, gamma=lambda angle: 0.5 + 0 * angle, sliding=0.0, time=1.0, steps=1, **fields):
    """A unit circle whose markers were even, and now have the stretch 1 + crowding·cos α."""
    angle = fourier.grid(size) + crowding * np.sin(fourier.grid(size))
    surface, ones = PlanarSurface(np.exp(-1j * angle)), np.ones(size)
    past = AdaptivePast(0.1, *[np.zeros(0)] * 5, seeded_element=ones)
    velocity = sliding * np.sin(2 * angle) * surface.curve.tangent
    drop = DropState(surface, gamma(angle), ones, velocity, 0 * ones, 0.0, 0.0, np.pi, past)._replace(**fields)
    return State(time, steps, [drop], frame_speed=0.0, strength=1.0, symmetry=Symmetry())


def policy_of(kind, case):
    return kind(case, 0, lambda drop: [drop.gamma])


def even(size):
    return NewMarkers(PeriodicGrid(size))


def decide(state, policy=Regridding, **keys):
    method = "adaptive" if policy is Reseeding else "fmm"
    return policy_of(policy, Case(method=method, **keys)).decide(state)


def test_the_start_has_the_fewest_points_that_resolve_it():
    def sizes(*needed, **keys):
        def unresolved(sizes, goal):
            return [size < least or goal != 1e-7 for size, least in zip(sizes, needed, strict=True)]

        return policy_of(Regridding, Case(**keys)).initial_sizes(unresolved)

    assert [sizes(1), sizes(1, regrid="fixed"), sizes(130), sizes(130, points=20)] == [[64], [128], [192], [20]]
    assert sizes(10**6, regrid={"max_points": 500}) == [500]
    assert sizes(130, 70, drops="pair") == [192, 96]


@pytest.mark.parametrize("field", ["resolution", "flow_resolution"])
def test_points_go_one_size_up_when_a_tail_passes_the_goal(field):
    assert decide(circle(64, **{field: 0.9e-7})) is None
    assert decide(circle(64, **{field: 1.1e-7})) == even(96)
    assert decide(circle(64, **{field: 1e-4}), regrid="fixed") is None
    assert decide(circle(64, **{field: 1e-4}), regrid={"max_points": 64}) is None
    assert decide(circle(64, **{field: 1e-4}), regrid={"max_points": 70}) == even(70)


def test_a_fixed_step_does_without_points_that_would_soon_make_it_unstable():
    """At λ = 1 and σ = 1, the bound for 96 points on the unit circle is (4/π)(2π/96) = 1/12."""
    assert decide(circle(64, resolution=1e-6), dt=1 / 32) == even(96)
    assert decide(circle(64, resolution=1e-6), dt=1 / 16) is None
    assert decide(circle(64, resolution=1e-4), dt=1 / 16) == even(96)  # near limits.resolution it takes the risk
    assert decide(circle(64, resolution=1e-4), dt=1 / 12) is None
    assert decide(circle(64, resolution=1e-6), Reseeding, dt=1) == even(96)


def test_points_go_down_now_and_then_as_far_as_every_field_allows():
    assert decide(circle(512, steps=31)) is None
    assert decide(circle(512, steps=32)) == even(64)
    wavy = circle(512, gamma=lambda angle: 0.5 + 1e-7 * np.cos(50 * angle), steps=32)
    assert decide(wavy) == even(192)  # the first size whose top quarter of wavenumbers is above 50


@pytest.mark.parametrize("policy", [Regridding, Reseeding])
def test_a_schedule_is_followed_whatever_the_spectra(policy):
    regrid = {"name": "schedule", "times": [0.3, 2], "points": [128, 32]}
    decided = [decide(circle(64, time=time, resolution=1e-4), policy, regrid=regrid) for time in (0.29, 0.7 - 0.4, 2.5)]
    assert decided == [None, even(128), even(32)]


def test_markers_are_replaced_once_their_stretch_varies_twofold():
    assert decide(circle(128, crowding=0.32), Reseeding) is None
    markers = decide(state := circle(128, crowding=0.34), Reseeding)
    assert (markers.grid.size, markers.smooth) == (64, False)
    assert markers.move(state.surfaces[0].positions) == pytest.approx(np.exp(-1j * fourier.grid(64)), abs=1e-5)
    assert decide(state, Reseeding, regrid="fixed").grid.size == 128


def test_near_the_limit_of_resolution_a_little_crowding_is_enough():
    assert decide(circle(128, crowding=0.1, resolution=1e-4), Reseeding).labels is None
    assert decide(circle(128, crowding=0.1, resolution=5e-4), Reseeding).labels is not None


def corner(angle):
    return 0.6 - 0.1 * abs(np.sin(angle))


def test_a_corner_gets_a_bounded_number_of_points_and_is_smoothed():
    swept = circle(512, crowding=0.4, gamma=corner, sliding=0.01, resolution=1e-5)
    markers = decide(swept, Reseeding)
    assert markers.smooth and markers.grid.size <= 192
    assert decide(swept, Reseeding, tolerance=1e-9).grid.size > markers.grid.size
    diffusing = decide(swept, Reseeding, surfactant={"name": "insoluble", "surface_peclet": 100})
    assert not diffusing.smooth and diffusing.grid.size > 512
    assert (
        decide(swept, Reseeding, surfactant={"surface_peclet": 100}).grid.size == markers.grid.size
    )  # the flux has a kink


def test_the_bound_on_a_corners_points_never_ends_a_run():
    def wanted(resolution):
        return decide(circle(512, gamma=corner, sliding=0.01, resolution=resolution, steps=32), Reseeding)

    assert [wanted(1e-5), wanted(5e-4)] == [None, even(768)]


def test_only_a_tension_that_does_not_resist_packing_gives_a_cap_a_corner():
    cap = circle(512, crowding=0.4, gamma=lambda angle: np.minimum(0.9999, 1.2 - abs(np.sin(angle))), resolution=1e-5)
    assert decide(cap, Reseeding, flow="rest")[::2] == (PeriodicGrid(384), True)
    assert not decide(cap, Reseeding, flow="rest", surfactant={"equation_of_state": "langmuir"}).smooth
