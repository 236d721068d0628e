"""How many points the interface has, and where they sit."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.compiled import kernel
from surfflow.evolution.adaptive import AdaptiveStepper
from surfflow.evolution.endings import TOP_BAND, tail, tail_of_modes
from surfflow.evolution.stepper import FixedStepper, Stepper
from surfflow.geometry import fourier
from surfflow.geometry.curve import Curve
from surfflow.stokes.solver import Stokes

LADDER = sorted(base * 2**power for base in (32, 48) for power in range(12))[:-1]  # quick FFT sizes up to 65,536
SLACK = 30.0  # how far below the goal a spectrum must be before points are dropped
CROWDED = 2.0  # the ratio of largest to smallest stretch at which the adaptive method reseeds


def spectral_goal(stepper: Stepper) -> float:
    """Return the spectral tail that the points should keep to."""
    case = stepper.case
    return max(3e-13, 0.1 * case.tolerance) if case.method == "adaptive" else case.regrid.tolerance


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
        if tail(curve.tangent) <= spectral_goal(stepper):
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


def regrid(stepper: Stepper, previous_time: float) -> None:
    """Change the points, if the step from `previous_time` calls for it."""
    policy, size = stepper.case.regrid, stepper.curve.size
    if policy.name == "auto":
        size = _wanted(stepper)
    elif policy.name == "schedule":
        for time, points in zip(policy.times, policy.points, strict=True):
            if previous_time < time * (1 - 1e-12) <= stepper.time:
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
    case, curve, stretch = stepper.case, stepper.curve, stepper.stretch
    spread = stretch.max() / stretch.min()
    auto, goal = case.regrid.name == "auto", spectral_goal(stepper)
    if spread < CROWDED and size == curve.size and stepper.resolution < 0.3 * case.limits.resolution:
        return
    narrowing = max(stepper.resolution, stepper.flow_resolution) > goal and _at_narrowing_layer(stepper)
    density = marker_density(curve)
    sizes = _sizes(stepper)
    if narrowing and auto:
        per_radius = 20 * (1e-6 / case.tolerance) ** 0.2
        ceiling = next((n for n in sizes if n >= per_radius * 2 * np.pi * density.mean()), sizes[-1])
        sizes = [n for n in sizes if n <= ceiling]
        size = min(size, max(ceiling, curve.size))
    if spread < CROWDED and not (narrowing and spread > 1.2 and stepper.resolution >= 0.3 * case.limits.resolution):
        if size != curve.size:
            stepper.resize(size)
        return
    if auto:
        labels = fourier.equidistribute(density, min(2 * curve.size, 2 * sizes[-1]))
        z, *fields = fourier.interpolate(np.array([curve.z, *stepper.spectra()[1:]]), labels)
        size = _fewest(np.array([Curve(z).tangent, *fields]), goal / 3, [n for n in sizes[:-1] if 64 <= n < len(z)] + [min(len(z), sizes[-1])])
    labels = fourier.equidistribute(density, size)
    stepper.reseed(lambda values: fourier.interpolate(values, labels), smooth=narrowing and (not auto or size == sizes[-1]))


def _at_narrowing_layer(stepper: AdaptiveStepper) -> bool:
    """Whether the finest ripples in Γ sit where markers have long been draining.

    Without surface diffusion, Γ has a layer there that narrows without end, and no number of points would do.
    """
    if stepper.physics.surfactant == "clean" or math.isfinite(stepper.physics.surface_peclet):
        return False
    ripples = abs(stepper.gamma - fourier.smooth(stepper.gamma, 16))
    drained = stepper.drained - np.log(stepper.stretch)
    return bool(np.take(drained, ripples.argmax() + np.arange(-4, 5), mode="wrap").max() > 2)


def marker_density(curve: Curve) -> Array:
    """Return the wanted markers per unit α, up to a factor, on a grid twice as fine as the curve's.

    The wanted spacing is the radius of curvature, capped by the drop's size, allowed to grow only gradually away from
    a tip, and smoothed. Its integral counts the radii that the outline is made of.
    """
    fine = Curve(fourier.resample(fourier.smooth(curve.z), 2 * curve.size))
    radius = _graded(1 / np.hypot(fine.curvature, 2 * np.pi / fine.length), fine.spacing)
    width = 0.5 / np.mean(fine.speed / radius)  # half a radius, in α
    blur = np.exp(-0.5 * (width * fourier.wavenumbers(fine.size)) ** 2)
    return fine.speed * np.exp(-fourier.apply(blur, np.log(radius)))


@kernel
def _graded(radius: Array, spacing: Array) -> Array:
    """Return the largest function below `radius` whose slope in arc length is at most 1."""
    size, out = len(radius), radius.copy()
    for turn in range(2 * size):
        ahead, behind = turn % size, size - 1 - turn % size
        out[ahead] = min(out[ahead], out[ahead - 1] + spacing[ahead])
        out[behind] = min(out[behind], out[behind + 1 - size] + spacing[behind])
    return out
