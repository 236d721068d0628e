"""The neck of a closed curve, as one would measure it in a photograph of the drop."""

import cmath
import math

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier

FINE = 4096  # points at least, between which straight lines are within about 1e-6 of a drop's outline
CUTS = 513  # across the drop; a parabola through three of them finds the neck between them
SHALLOW = 1e-5  # of the drop's thickness; a dip that is less deep than this is an error of those straight lines


def neck_radius(curve: Curve) -> float:
    """Return half the curve's thickness across its long axis, at the lowest local minimum of that thickness.

    It is NaN if there is no such minimum, or if some cut across the axis meets the curve more than twice.
    """
    if curve.curvature.min() >= 0 or math.isnan(angle := curve.angle()):
        return math.nan
    z = fourier.resample(curve.z, max(FINE, curve.size)) * cmath.exp(-1j * angle)
    z = np.roll(z, -z.real.argmin())
    right = z.real.argmax()
    upper, lower = z[: right + 1], np.append(z[right:], z[0])[::-1]
    if (np.diff(upper.real) < 0).any() or (np.diff(lower.real) < 0).any():
        return math.nan
    cuts = np.linspace(z[0].real, z[right].real, CUTS)
    return _lowest_dip(np.interp(cuts, upper.real, upper.imag) - np.interp(cuts, lower.real, lower.imag)) / 2


def _lowest_dip(values: Array) -> float:
    """Return the least of the evenly spaced values that have clearly higher ones on both sides, or NaN."""
    rim = np.minimum(np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1])
    is_dip = (values <= np.roll(values, 1)) & (values <= np.roll(values, -1)) & (values < rim - SHALLOW * values.max())
    if not is_dip.any():
        return math.nan
    lowest = np.where(is_dip, values, np.inf).argmin()
    before, here, after = values[lowest - 1 : lowest + 2]
    bend = before - 2 * here + after
    return float(here - (after - before) ** 2 / (8 * bend) if bend else here)
