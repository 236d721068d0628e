"""How well a grid resolves the fields on it, judged by the tails of their Fourier spectra."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.numerics.fourier import TOP_BAND
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft
from surfflow.runtime.parallel import parallel_for


def tail(*fields: Array) -> float:
    """Return the largest Fourier amplitude of any of the fields in the top band."""
    return float(_transformed_tail(np.array(fields, complex)))


def fewest_points(fields: Sequence[Array], goal: float, sizes: Sequence[int]) -> int:
    """Return the first of `sizes` at which the fields' tail would be at most `goal`, or else the last."""
    envelope = fourier.envelope(np.array(fields))
    bands = ((size, int(TOP_BAND * size / 2)) for size in sizes)
    return next((size for size, k in bands if k < len(envelope) and envelope[k] <= goal), sizes[-1])


@kernel
def tail_of_modes(modes: Array) -> float:
    """`tail` from the fields' unnormalised FFTs, one in each row."""
    size, largest = modes.shape[1], 0.0
    first = int(TOP_BAND * size / 2)
    for row in range(len(modes)):
        for k in range(first, size - first + 1):
            largest = max(largest, modes[row, k].real ** 2 + modes[row, k].imag ** 2)
    return math.sqrt(largest) / size


@kernel
def apply_symbol(symbol: Array, values: Array) -> Array:
    """`fourier.apply` to one vector, with a complex result, for kernels."""
    modes = values.astype(np.complex128)
    fft(modes, modes)
    for k in range(len(modes)):
        modes[k] *= symbol[k]
    fft(modes, modes, inverse=True)
    return modes


def apply_to_rows(symbol: Array, values: Array) -> Array:
    """`fourier.apply` by a kernel. For a few short rows that takes a fifth of the time."""
    result = _apply_to_rows(symbol, np.ascontiguousarray(values, complex).reshape(-1, len(symbol))).reshape(
        values.shape
    )
    return result if values.dtype.kind == "c" else result.real.copy()


@kernel
def _apply_to_rows(symbol: Array, rows: Array) -> Array:
    result = np.empty_like(rows)
    for row in range(len(rows)):
        result[row] = apply_symbol(symbol, rows[row])
    return result


@kernel
def series_at(modes: Array, alpha: float) -> tuple[complex, complex, complex]:
    """Return a function and its first two derivatives at α, from its unnormalised FFT."""
    value, first, second, wave, turn = modes[0], 0j, 0j, 1 + 0j, cmath.exp(1j * alpha)
    for k in range(1, len(modes) // 2):
        wave *= turn
        forward, backward = modes[k] * wave, modes[-k] * wave.conjugate()
        value += forward + backward
        first += k * (forward - backward)
        second -= k * k * (forward + backward)
    return value / len(modes), 1j * first / len(modes), second / len(modes)


@kernel
def transform_row(row: int, rows: Array) -> None:
    """An item of a `parallel_for` that replaces each row by its FFT."""
    fft(rows[row], rows[row])


@kernel
def _transformed_tail(fields: Array) -> float:
    parallel_for(transform_row, len(fields), (fields,))
    return tail_of_modes(fields)
