"""Where fresh markers go, and what is smoothed on the way to them."""

import numpy as np

from surfflow.arrays import Array
from surfflow.compiled import kernel
from surfflow.geometry import fourier
from surfflow.geometry.curve import Curve
from surfflow.layer.modes import RATES

FINEST = 5.0  # how much finer than the radius of curvature a feature may count as


def marker_density(curve: Curve, gamma: Array) -> Array:
    """Return the wanted markers per unit α, up to a factor, on a grid twice as fine as the curve's.

    The wanted spacing is the local feature size: the radius of curvature, at most the drop's own, and less where the
    first four derivatives of the tangent or of Γ in arc length say so. (Curvature alone needs three times the points.)
    It grows only gradually away from a tip, and is smoothed. The density's integral counts the outline's features.
    """
    fine = Curve(fourier.resample(fourier.smooth(curve.z), 2 * curve.size))
    bending = np.hypot(fine.curvature, 2 * np.pi / fine.length)
    terms, sharpness = np.array([fine.tangent, 5 * fourier.resample(gamma, fine.size)]), bending**2
    for order in range(1, 5):
        terms = fourier.smooth(fourier.derivative(terms), 8) / (order * fine.speed)  # Taylor coefficients
        sharpness += (abs(terms) ** 2).sum(axis=0) ** (1 / order)
    feature = _graded(np.maximum(sharpness**-0.5, _graded(1 / bending, fine.spacing) / FINEST), fine.spacing)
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
def _graded(length: Array, spacing: Array) -> Array:
    """Return the largest function below `length` whose slope in arc length is at most 1."""
    size, out = len(length), length.copy()
    for turn in range(2 * size):
        ahead, behind = turn % size, size - 1 - turn % size
        out[ahead] = min(out[ahead], out[ahead - 1] + spacing[ahead])
        out[behind] = min(out[behind], out[behind + 1 - size] + spacing[behind])
    return out
