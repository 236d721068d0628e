"""Periodic functions sampled at α = 2πj/n along an array's last axis, for even n."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from surfflow.arrays import Array

TOP_BAND = 0.75
"""A spectrum's tail is the wavenumbers above this share of the highest. A band so wide also sees shapes whose symmetry
leaves most modes empty."""


def grid(size: int) -> Array:
    """Return the labels α."""
    return 2 * np.pi * np.arange(size) / size


@lru_cache(maxsize=64)
def wavenumbers(size: int) -> Array:
    """Return k in the order of an FFT. A *symbol* is a factor for each of these modes; see `apply`."""
    return np.fft.fftfreq(size, 1 / size).round()


@lru_cache(maxsize=64)
def derivative_symbol(size: int) -> Array:
    """ik, without the Nyquist mode, whose derivative vanishes on the grid."""
    symbol = 1j * wavenumbers(size)
    symbol[size // 2] = 0
    return symbol


@lru_cache(maxsize=64)
def half_shift_symbol(size: int) -> Array:
    """Gives the values midway between the points, where the Nyquist mode vanishes."""
    symbol = np.exp(1j * np.pi / size * wavenumbers(size))
    symbol[size // 2] = 0
    return symbol


@lru_cache(maxsize=64)
def filter_symbol(size: int, order: int = 36, passes: int = 1) -> Array:
    """exp(−36 (k/k_max)^order), which takes the top mode down to rounding error, to the power `passes`."""
    return np.exp(-36 * passes * (abs(wavenumbers(size)) / (size / 2)) ** order)


def apply(symbol: Array, values: Array) -> Array:
    """Multiply each Fourier mode by `symbol`, which must map real values to real ones."""
    if values.dtype.kind == "c":
        return np.fft.ifft(symbol * np.fft.fft(values))
    return np.fft.irfft(symbol[: len(symbol) // 2 + 1] * np.fft.rfft(values))


def derivative(values: Array) -> Array:
    return apply(derivative_symbol(values.shape[-1]), values)


def smooth(values: Array) -> Array:
    """Damp the top modes, and leave those below half the highest wavenumber as they are to 1e-9."""
    return apply(filter_symbol(values.shape[-1]), values)


def antiderivative(values: Array) -> Array:
    """Return the integral from α = 0 of `values` less their mean."""
    symbol = derivative_symbol(values.shape[-1])
    integral = apply(np.divide(1, symbol, out=np.zeros_like(symbol), where=symbol != 0), values)
    return integral - integral[..., :1]


def resample(values: Array, size: int) -> Array:
    """Return the trigonometric interpolant on another uniform grid; going down drops the modes that do not fit."""
    old = values.shape[-1]
    if size == old:
        return values
    half = min(old, size) // 2
    modes = np.fft.fft(values, norm="forward")
    new = np.zeros((*values.shape[:-1], size), complex)
    new[..., :half] = modes[..., :half]
    new[..., size - half + 1 :] = modes[..., old - half + 1 :]
    if size > old:
        new[..., half] = new[..., size - half] = modes[..., half] / 2
    result = np.fft.ifft(new, norm="forward")
    return result if values.dtype.kind == "c" else np.ascontiguousarray(result.real)


def sample(values: Array, size: int) -> Array:
    """Like `resample`, but going down evaluates the interpolant, so that a point that stays keeps its value."""
    old = values.shape[-1]
    if size >= old:
        return resample(values, size)
    return values[..., :: old // size].copy() if old % size == 0 else interpolate(values, grid(size))


def interpolate(values: Array, alpha: Array) -> Array:
    """Return the trigonometric interpolant at any `alpha`, by a non-uniform FFT."""
    size = values.shape[-1]
    if values.size == 0:
        return np.empty((*values.shape[:-1], len(alpha)), values.dtype)
    spectra = np.fft.fft(values.reshape(-1, size), norm="forward")
    spectra[:, size // 2] /= 2  # the top mode is shared between the wavenumbers ±size/2
    modes = np.concatenate([spectra[:, size // 2 :], spectra[:, : size // 2 + 1]], axis=-1)
    plan = _plan(size, len(modes), threading.get_ident())
    plan.setpts(np.mod(alpha, 2 * np.pi))
    result = plan.execute(np.ascontiguousarray(modes)).reshape(*values.shape[:-1], len(alpha))
    return result if values.dtype.kind == "c" else np.ascontiguousarray(result.real)


@lru_cache(maxsize=64)
def _plan(size: int, rows: int, thread: int) -> Any:
    """Making a plan takes three times as long as using it. It holds its points, so each `thread` has its own."""
    import finufft  # loads OpenMP, which most runs never need

    accuracy = max(1e-14, 1e-16 * size)  # finufft refuses to aim below its rounding error
    return finufft.Plan(2, (size + 1,), rows, eps=accuracy, isign=1, nthreads=1, upsampfac=2.0)


def equidistribute(density: Array, size: int) -> Array:
    """Return `size` labels, starting at 0, between which a smooth positive `density` has equal integrals.

    Linear interpolation of the integral on a fine grid gives a guess, which Newton's method improves.
    """
    density = density / density.mean()
    offset = antiderivative(density)
    fine = resample(offset, 4 * len(offset))
    knots = np.append(grid(len(fine)), 2 * np.pi)
    target = grid(size)
    alpha = np.interp(target, knots + np.append(fine, 0), knots)
    for _ in range(12):
        value, slope = interpolate(np.stack([offset, density]), alpha)
        change = (alpha + value - target) / slope
        alpha -= change
        if abs(change).max() < 1e-9:  # Newton's method has then squared it
            break
    return alpha


def envelope(values: Array) -> Array:
    """Return, for k = 0 … n/2, the largest amplitude of any row at wavenumber k or above."""
    size = values.shape[-1]
    modes = abs(np.fft.fft(values.reshape(-1, size), norm="forward")).max(axis=0)
    folded = np.maximum(modes, np.roll(modes[::-1], 1))[: size // 2 + 1]
    return np.maximum.accumulate(folded[::-1])[::-1]
