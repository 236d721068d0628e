"""Where the fresh markers of a curve go."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_to_rows
from surfflow.runtime.compiled import kernel, wide_vectors

GAMMA_WEIGHT = 5.0  # of Γ against the tangent, since Γ typically varies by tenths where the tangent turns by radians
DERIVATIVES = 4  # of the tangent and Γ that make up a feature's size; curvature alone needs three times the points
NOISE_FLOOR = 30.0  # modes within this factor of the spectrum's tail are noise, which derivatives would magnify
BLUR = 0.7  # the share of a feature over which the density is averaged, so that the new markers are smooth in the old
GRADING_SOURCES = 4096  # at most so many points pass their feature size on to the others, which bounds the cost


def marker_density(curve: Curve, gamma: Array, finest: float) -> Array:
    """Return the wanted markers per unit α, up to a factor, on a grid twice as fine as the curve's.

    The wanted spacing is the local feature size. It is at least `finest` times the smallest radius of curvature, and
    grows only gradually with the distance from a small feature, across a thin gap too. The density's integral counts
    the outline's features.
    """
    fine = Curve(fourier.resample(apply_to_rows(fourier.filter_symbol(curve.size), curve.z), 2 * curve.size))
    local_size = _feature_size(fine, fourier.resample(gamma, fine.size), finest)
    size = _graded(local_size, fine.z.real.copy(), fine.z.imag.copy())
    width = BLUR / np.mean(fine.speed / size)
    blur = np.exp(-0.5 * (width * fourier.wavenumbers(fine.size)) ** 2)
    return fine.speed * np.exp(-apply_to_rows(blur, np.log(size)))


def _feature_size(fine: Curve, gamma: Array, finest: float) -> Array:
    """Return the radius of curvature, at most the drop's own, and less where higher derivatives in arc length say so.

    The curve has twice the points that its data came with. The lowest quarter of their wavenumbers is always kept.
    """
    terms = np.array([fine.tangent, GAMMA_WEIGHT * gamma])
    envelope = fourier.envelope(terms)
    cutoff = max(fine.size // 16, np.argmax(envelope <= NOISE_FLOOR * envelope[3 * fine.size // 16]))
    denoise = np.exp(-((fourier.wavenumbers(fine.size) / cutoff) ** 8))
    curvature = np.hypot(apply_to_rows(denoise, fine.curvature), 2 * np.pi / fine.length)
    inverse_square = curvature**2
    derivative = denoise * fourier.derivative_symbol(fine.size)
    for order in range(1, DERIVATIVES + 1):
        terms = apply_to_rows(derivative, terms) / (order * fine.speed)  # Taylor coefficients
        inverse_square += (abs(terms) ** 2).sum(axis=0) ** (1 / order)
    return np.maximum(inverse_square**-0.5, finest / curvature.max())


@kernel
def _graded(length: Array, x: Array, y: Array) -> Array:
    """Return the largest function below `length` whose slope in the plane is at most 1."""
    wide_vectors()
    out = length.copy()
    for i in range(0, len(x), 1 + len(x) // GRADING_SOURCES):
        for j in range(len(x)):
            out[j] = min(out[j], length[i] + math.sqrt((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2))
    return out
