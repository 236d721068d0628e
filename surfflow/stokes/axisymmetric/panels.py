"""The section's upper half, cut into panels that are equal in α, each with the nodes of a Gauss rule.

A panel has its own coordinate t, from −1 to 1. A function on it is the polynomial through its values at the nodes, and
those come from its Fourier series.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft
from surfflow.stokes.axisymmetric.rings import NX, NY, WEIGHT, X, Y

ORDER = 16  # nodes in a panel
SPACINGS = 8  # of the curve's points in a panel, at most; its polynomial then errs by far less than the spectral tail

GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
TO_SERIES = np.ascontiguousarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(GAUSS_NODES, ORDER - 1)))
"""The matrix that takes a panel's values to its Chebyshev coefficients."""


class Panels(NamedTuple):
    """The shape of the panels."""

    nodes: Array
    """The nodes of all panels, as the sources of `rings`."""
    series: Array
    """The Chebyshev coefficients of their position and normal, with the axes (panel, row, degree)."""
    edges: Array
    """x + iy where the panels meet, and at both poles."""
    speeds: Array
    """The largest |dz/dt| in each panel."""


class Interpolation(NamedTuple):
    """What takes a curve's Fourier modes, for k = −n/2 … n/2, to the nodes of its `panels`."""

    shifts: Array
    """The symbols that shift a function from α = 0 to each node of the first panel, as (k, node)."""
    panels: int


@lru_cache(maxsize=16)
def node_interpolation(size: int) -> Interpolation:
    count, k = math.ceil(size / 2 / SPACINGS), np.arange(-size // 2, size // 2 + 1)
    shifts = (-1.0) ** k[:, None] * np.exp(1j * np.outer(k, np.pi / count * (GAUSS_NODES + 1) / 2))
    shifts[[0, -1]] /= 2  # the Nyquist mode is shared between both signs of its wavenumber
    return Interpolation(shifts, count)


def make_panels(curve: Curve) -> Panels:
    return Panels(*_describe(at_nodes(curve.z), 1j * at_nodes(curve.dz)))


def at_nodes(values: Array) -> Array:
    """Interpolate a complex function from the points of the whole section to the nodes."""
    return interpolate(values, node_interpolation(len(values)))


@kernel
def interpolate(values: Array, interpolation: Interpolation) -> Array:
    """`at_nodes` for kernels. The same node of all panels lies on a coarse uniform grid, to which the modes alias."""
    (shifts, count), size = interpolation, len(values)
    modes, folded = np.empty_like(values), np.zeros((2 * count, ORDER), np.complex128)
    fft(values, modes)
    for k in range(-size // 2, size // 2 + 1):
        mode, alias, shift = modes[k] * (2 * count / size), folded[k % (2 * count)], shifts[k + size // 2]
        for node in range(len(alias)):
            alias[node] += mode * shift[node]
    fft(folded, folded, inverse=True)
    return folded[:count].ravel()


@kernel
def _describe(z: Array, normal: Array) -> tuple[Array, Array, Array, Array]:
    """Return the fields of `Panels`, from the values at the nodes."""
    count = len(z) // ORDER
    nodes, series = np.empty((5, len(z))), np.zeros((count, 4, ORDER))
    edges, speeds = np.empty(count + 1, np.complex128), np.zeros(count)
    half_width = math.pi / (2 * count)  # dα/dt
    for j in range(len(z)):
        nodes[X, j], nodes[Y, j], nodes[NX, j], nodes[NY, j] = z[j].real, z[j].imag, normal[j].real, normal[j].imag
        nodes[WEIGHT, j] = half_width * GAUSS_WEIGHTS[j % ORDER]
        speed = math.sqrt(normal[j].real ** 2 + normal[j].imag ** 2) * half_width
        speeds[j // ORDER] = max(speeds[j // ORDER], speed)
    for panel in range(count):
        for row in range(4):
            values = nodes[row, panel * ORDER : (panel + 1) * ORDER]
            for degree in range(ORDER):
                coefficient = 0.0
                for node in range(len(values)):
                    coefficient += TO_SERIES[degree, node] * values[node]
                series[panel, row, degree] = coefficient
        edges[panel] = position(series[panel], -1.0)
    edges[count] = position(series[count - 1], 1.0)
    return nodes, series, edges, speeds


@kernel
def position(series: Array, t: float) -> complex:
    """Return x + iy at t, from one panel's series."""
    x, y, below, here = series[X, 0], series[Y, 0], 1.0, t
    for degree in range(1, ORDER):
        x, y = x + series[X, degree] * here, y + series[Y, degree] * here
        below, here = here, 2 * t * here - below
    return complex(x, y)
