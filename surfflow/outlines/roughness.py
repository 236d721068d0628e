"""Whether a fitted curve is too rough to be taken for a drop's shape, and which `shape.smoothing` would mend it."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.polygon import first_crossing
from surfflow.numerics import fourier
from surfflow.outlines.curves import Fit, fine_curve, scaled_curvature
from surfflow.outlines.fit import Fitter, cost
from surfflow.outlines.noise import leaves_shape

# Curvatures are in units of 1/a, for the radius a of the circle with the same area.
DENT = 0.2  # a dent is where the curvature falls from above this to below minus this
MOST_DENTS = 6  # a drop with more is noisy, unless they are a regular ripple
RIPPLE_MODES = 5.0  # the curvature of a ripple is spread over fewer Fourier modes than this, and noise over more
SHARP = 15.0  # a higher curvature is a corner or a stray point, unless the points follow it round
RESOLVED_TURN = 0.35  # in radians: the most that the tangent turns from one point to the next where they do
STEPS_BACK = 4  # from the first rough curve to the one that is advised; that halves the bandwidth, nearly


def is_rough(fit: Fit) -> bool:
    """Whether the curve has many irregular dents, or a sharp bend that the points do not resolve."""
    curve = fine_curve(fit.curve)
    curvature = scaled_curvature(curve)
    return _has_irregular_dents(curvature) or _has_unresolved_bend(curve, curvature, fit.labels)


def _has_irregular_dents(curvature: Array) -> bool:
    """Whether there are many dents, and the curvature is spread over too many Fourier modes for a regular ripple.

    The number of modes is taken as (Σ P)²/Σ P², for the power P in each.
    """
    signs = np.sign(curvature[abs(curvature) > DENT])
    if (signs < np.roll(signs, 1)).sum() <= MOST_DENTS:
        return False
    power = abs(np.fft.rfft(curvature)[1:]) ** 2
    return bool(power.sum() ** 2 / (power**2).sum() > RIPPLE_MODES)


def _has_unresolved_bend(curve: Curve, curvature: Array, labels: Array) -> bool:
    """Whether the curve bends sharply somewhere, and its tangent turns far there between two points of the file."""
    labels = np.sort(labels % (2 * np.pi))
    gaps = np.diff(labels, append=labels[0] + 2 * np.pi)
    turn = abs(curve.dlog.imag) * gaps[np.searchsorted(labels, fourier.grid(curve.size), "right") - 1]
    return bool(((abs(curvature) > SHARP) & (turn > RESOLVED_TURN)).any())


def advised_smoothing(fitter: Fitter, unit: float) -> float | None:
    """Return a `shape.smoothing` that gives a smooth and simple curve, or None if none does.

    It is in the file's units, of which the fitter's length 1 is `unit`. Among the curves well short of the first
    rough one, the aim is the best that leaves only noise, or else the closest. The value is tried as it will be typed.
    """
    smooth: list[Fit] = []
    for fit in fitter.filtered(fitter.least_noise):
        if is_rough(fit) and smooth:
            del smooth[max(1, len(smooth) - STEPS_BACK + 1) :]
            break
        smooth.append(fit)
    leaving_noise = sorted((fit for fit in smooth if not leaves_shape(fit, fitter.grid)), key=cost)
    for aim in leaving_noise + smooth[::-1]:
        smoothing = _rounded_up(aim.miss * unit)
        fit = next(fit for fit in smooth if fit.miss * unit <= smoothing)
        if not is_rough(fit) and not first_crossing(fine_curve(fit.curve).z):
            return smoothing
    return None


def _rounded_up(value: float) -> float:
    """Return the next higher number with two significant digits."""
    digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{(math.floor(value / digit) + 1) * digit:.2g}")
