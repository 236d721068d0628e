"""Where fresh markers go, and what is smoothed on the way to them."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.layer.modes import RATES
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel, wide_vectors


def marker_density(curve: Curve, gamma: Array, finest: float) -> Array:
    """Return the wanted markers per unit α, up to a factor, on a grid twice as fine as the curve's.

    The wanted spacing is the local feature size: the radius of curvature, at most the drop's own, and less where the
    first four derivatives of the tangent or of Γ in arc length say so. (Curvature alone needs three times the points.)
    It is at least `finest` times the smallest radius, and grows only gradually with the distance from a small feature,
    across a thin gap too. The density's integral counts the outline's features.
    """
    fine = Curve(fourier.resample(fourier.smooth(curve.z), 2 * curve.size))
    terms = np.array([fine.tangent, 5 * fourier.resample(gamma, fine.size)])
    envelope = fourier.envelope(terms)  # high derivatives would mistake its floor for features
    cutoff = max(curve.size // 8, np.argmax(envelope <= 30 * envelope[3 * curve.size // 8]))
    denoise = np.exp(-((fourier.wavenumbers(fine.size) / cutoff) ** 8))
    bending = np.hypot(fourier.apply(denoise, fine.curvature), 2 * np.pi / fine.length)
    sharpness = bending**2
    for order in range(1, 5):
        terms = fourier.apply(denoise, fourier.derivative(terms)) / (order * fine.speed)  # Taylor coefficients
        sharpness += (abs(terms) ** 2).sum(axis=0) ** (1 / order)
    feature = _graded(np.maximum(sharpness**-0.5, finest / bending.max()), fine.z.real.copy(), fine.z.imag.copy())
    width = 0.7 / np.mean(fine.speed / feature)
    blur = np.exp(-0.5 * (width * fourier.wavenumbers(fine.size)) ** 2)
    return fine.speed * np.exp(-fourier.apply(blur, np.log(feature)))


def smoothed(values: Array, curve: Curve) -> Array:
    """Filter by about exp(−36 (k/k_max)⁸), in a way that keeps both constants and ∮ values ds."""
    high_pass = np.sqrt(1 - fourier.filter_symbol(curve.size, 8))
    return values - fourier.apply(high_pass, curve.speed * fourier.apply(high_pass, values)) / curve.speed


def without_plumes(modes: Array, curve: Curve) -> Array:
    """Smooth the slow modes that the grid no longer resolves.

    They describe the far end of a plume that leaves a stagnation point and grows ever narrower. It does not act on the
    interface, but left alone it would alias and spoil the count of surfactant.
    """
    spectra = abs(np.fft.rfft(modes))
    rough = spectra[:, 3 * curve.size // 8 :].max(axis=1) > 1e-4 * spectra.max(axis=1)
    count = np.cumprod(rough & (RATES < 0.1)).sum()
    if not count:
        return modes
    return modes + (smoothed(modes, curve) - modes) / (1 + (RATES / RATES[count]) ** 2)[:, None]


@kernel
def _graded(length: Array, x: Array, y: Array) -> Array:
    """Return the largest function below `length` whose slope in the plane is at most 1."""
    wide_vectors()
    out = length.copy()
    for i in range(0, len(x), 1 + len(x) // 4096):
        for j in range(len(x)):
            out[j] = min(out[j], length[i] + math.sqrt((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2))
    return out
