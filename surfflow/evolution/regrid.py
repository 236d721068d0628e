"""How many points the interface has, and where they sit."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution import seeding
from surfflow.evolution.adaptive import AdaptiveStepper
from surfflow.evolution.endings import TOP_BAND, tail, tail_of_modes
from surfflow.evolution.stepper import FixedStepper, Stepper
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.stokes.planar.solver import Stokes

LADDER = sorted(base * 2**power for base in (32, 48) for power in range(12))[:-1]  # quick FFT sizes up to 65,536
SLACK = 30.0  # how far below the goal a spectrum must be before points are dropped
CROWDED = 2.0  # the ratio of largest to smallest stretch at which the adaptive method reseeds
PER_FEATURE = 10.0  # points that suffice at tolerance=1e-6, and all that a layer which narrows without end gets
EDGE_POINTS = 384  # all that the edge of a saturated cap gets at tolerance=1e-6; more would change D by under 1e-5
SATURATED = 0.01  # 1 − Γ, against Γ's range, below which a cap's edge is in effect a corner
NEAR_LIMIT = 0.3  # the share of limits.resolution from which points are no longer rationed


def spectral_goal(stepper: Stepper) -> float:
    """Return the spectral tail that the points should keep to."""
    case = stepper.case
    return max(3e-13, 0.3 * case.tolerance) if case.method == "adaptive" else case.regrid.tolerance


def _sizes(stepper: Stepper) -> list[int]:
    most = stepper.case.regrid.max_points
    return [*(size for size in LADDER if size < most), most]


def initial_points(stepper: Stepper) -> int:
    """Return the case's `points`, or the fewest that resolve the initial shape and its flow."""
    case, physics = stepper.case, stepper.physics
    if case.points:
        return case.points
    sizes = _sizes(stepper)
    for size in sizes:
        if size < (64 if case.regrid.name == "auto" else 128):
            continue
        curve = stepper.initial_curve(size)
        if max(tail(curve.tangent), stepper.lost_detail(size)) <= spectral_goal(stepper):
            stokes = Stokes(physics, tolerance=1e-11)
            stokes.velocity(curve, physics.tension(np.full(size, physics.initial)))
            if tail_of_modes(stokes.modes) <= spectral_goal(stepper):
                return size
    return sizes[-1]


def _fewest(fields: Array, goal: float, sizes: list[int]) -> int:
    """Return the first of `sizes` at which the fields' tail would be below `goal`, or else the last."""
    envelope = fourier.envelope(fields)
    bands = ((size, int(TOP_BAND * size / 2)) for size in sizes)
    return next((size for size, k in bands if k < len(envelope) and envelope[k] <= goal), sizes[-1])


def regrid(stepper: Stepper) -> None:
    """Change the points, if the last step calls for it."""
    policy, size = stepper.case.regrid, stepper.curve.size
    if policy.name == "auto":
        size = _wanted(stepper)
    elif policy.name == "schedule":
        for time, points in zip(policy.times, policy.points, strict=True):
            if time * (1 - 1e-12) <= stepper.time:
                size = points
    if isinstance(stepper, AdaptiveStepper):
        _reseed_if_needed(stepper, size)
    elif size != stepper.curve.size:
        stepper.resize(size)


def _wanted(stepper: Stepper) -> int:
    size, goal = stepper.curve.size, spectral_goal(stepper)
    if max(stepper.resolution, stepper.flow_resolution) > goal:
        larger = next((n for n in _sizes(stepper) if n > size), size)
        if isinstance(stepper, FixedStepper) and larger > size:
            # Markers go on crowding, so more points soon need a shorter step. Do without while that is safe.
            margin = 2.5 if stepper.resolution < 0.01 * stepper.case.limits.resolution else 1.1
            if stepper.stable_step() * stepper.case.limits.stability * size / larger < margin * stepper.dt:
                return size
        return larger
    if stepper.steps % 32 == 0:
        smaller = [n for n in _sizes(stepper) if 64 <= n < size]
        return _fewest(np.array(stepper.spectra()), goal / SLACK, [*smaller, size])
    return size


def _reseed_if_needed(stepper: AdaptiveStepper, size: int) -> None:
    """Move to fresh markers if the old ones are spent, and otherwise to `size` of them.

    A corner in Γ would take any number of points, so with regrid=auto it gets a ration of them. That never ends a run:
    the ration is lifted before the spectral tail reaches its limit.
    """
    case, curve, spent, sizes = stepper.case, stepper.curve, _markers_spent(stepper), _sizes(stepper)
    if not spent and size == curve.size:
        return
    edge_points = _edge_points(stepper)
    cornered = _narrows_without_end(stepper) or curve.size >= edge_points > 0
    rationed = cornered and case.regrid.name == "auto"
    if not spent and (not rationed or stepper.resolution > NEAR_LIMIT * case.limits.resolution):
        stepper.resize(size)
        return
    if not spent and stepper.steps % 32:
        return  # the wish for more points is likely to be refused again, and asking is not cheap
    density = seeding.marker_density(curve, stepper.gamma, finest=0.3 if cornered else 0.05)
    if rationed:
        enough = max(_enough(stepper, density), edge_points)
        sizes = sizes[: 1 + sum(n < enough for n in sizes)]
        size = min(size, max(sizes[-1], curve.size))
    if spent:
        _reseed(stepper, density, size, sizes, cornered)
    elif size != curve.size:
        stepper.resize(size)


def _markers_spent(stepper: AdaptiveStepper) -> bool:
    """Whether the markers have crowded, or no longer sit where the features are."""
    case, curve = stepper.case, stepper.curve
    spread = stepper.stretch.max() / stepper.stretch.min()
    if spread >= CROWDED or (spread > 1.2 and stepper.resolution > NEAR_LIMIT * case.limits.resolution):
        return True
    if stepper.steps % 128 or case.regrid.name != "auto":
        return False
    wanted = seeding.marker_density(curve, stepper.gamma, finest=0.3)
    needlessly_dense = wanted[2 * curve.speed.argmin()] < wanted.mean() / CROWDED
    ration = max(96, 3 * _enough(stepper, wanted), 1.5 * _edge_points(stepper))
    too_many = curve.size > ration  # they keep the imprint of features that are gone
    return bool(needlessly_dense or too_many)


def _reseed(stepper: AdaptiveStepper, density: Array, size: int, sizes: list[int], cornered: bool) -> None:
    """Move to markers of this density: `size` of them, or with regrid=auto the fewest of `sizes` that will do."""
    curve, goal, auto = stepper.curve, spectral_goal(stepper), stepper.case.regrid.name == "auto"
    if auto:
        most = min(2 * curve.size, sizes[-1])
        labels = fourier.equidistribute(density, 2 * curve.size)
        z, *fields = fourier.interpolate(np.array([curve.z, *stepper.spectra()[1:]]), labels)
        size = _fewest(np.array([Curve(z).tangent, *fields]), goal / 3, [*(n for n in sizes if 64 <= n < most), most])
    labels = fourier.equidistribute(density, size)
    smooth = cornered and (not auto or size == sizes[-1]) and tail(fourier.interpolate(stepper.gamma, labels)) > goal
    stepper.reseed(lambda values: fourier.interpolate(values, labels), smooth)


def _enough(stepper: AdaptiveStepper, density: Array) -> float:
    """Return the points that an outline with this marker density usually needs."""
    return float(PER_FEATURE * _refinement(stepper) * 2 * np.pi * density.mean())


def _refinement(stepper: AdaptiveStepper) -> float:
    """Return how many times more points a ration holds than at the default tolerance."""
    return float((1e-6 / stepper.case.tolerance) ** 0.2)


def _edge_points(stepper: AdaptiveStepper) -> float:
    """Return the ration of points for the edge of a saturated cap, or 0 if there is none.

    On such a cap Γ has all but reached 1, and the interface sheds surfactant as it shrinks. The linear tension does
    not resist that, so Γ turns a corner at the cap's edge. Langmuir's tension keeps it smooth.
    """
    physics, highest = stepper.physics, stepper.gamma.max()
    saturated = abs(1 - highest) < SATURATED * (highest - stepper.gamma.min())
    cornered = saturated and physics.soluble and physics.equation_of_state == "linear"
    return EDGE_POINTS * _refinement(stepper) if cornered else 0.0


def _narrows_without_end(stepper: AdaptiveStepper) -> bool:
    """Whether a drop that is all but steady has a spot that its surfactant is swept into.

    Without surface diffusion, Γ has a layer there that narrows without end, and no number of points would do.
    """
    physics, curve = stepper.physics, stepper.curve
    if physics.surfactant == "clean" or math.isfinite(physics.surface_peclet):
        return False
    imposed = math.hypot(physics.Q, physics.B) * math.sqrt(curve.area / math.pi)
    sliding = (stepper.velocity * curve.tangent.conj()).real
    return stepper.shape_speed() < 0.02 * imposed and bool(sliding.min() < 0 < sliding.max())
