"""The two sums over pairs of points from which the density equation and the velocity are built.

With r = ζ − η from target η to source ζ, and dζ the source's trapezoidal weight times z_α:

    double layer   D(η) = Σ Im(dζ/r) r (r·ω)/|r|²
    Cauchy         C(η) = Σ ω dζ/r

A source that coincides with its target contributes nothing. Both sums come out of one pass, as the two rows D and C.
"""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for

_TARGETS = 32  # in one item of work


class Sources(NamedTuple):
    """The sources as real vectors, over which loops vectorise: ζ = x + iy, dζ = tx + i·ty, ω = wx + i·wy, and the
    charge ω dζ = cx + i·cy.
    """

    x: Array
    y: Array
    tx: Array
    ty: Array
    wx: Array
    wy: Array
    cx: Array
    cy: Array


@kernel
def make_sources(z: Array, dz: Array, density: Array) -> Sources:
    """Return the points `z` with their line elements `dz`, which are dζ, and the `density` ω."""
    rows = np.empty((8, len(z)))
    sources = Sources(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7])
    x, y, tx, ty, wx, wy, cx, cy = sources
    for j in range(len(z)):
        x[j], y[j], tx[j], ty[j] = z[j].real, z[j].imag, dz[j].real, dz[j].imag
        wx[j], wy[j] = density[j].real, density[j].imag
        cx[j], cy[j] = wx[j] * tx[j] - wy[j] * ty[j], wx[j] * ty[j] + wy[j] * tx[j]
    return sources


@kernel
def some_sources(sources: Sources, first: int, last: int) -> Sources:
    x, y, tx, ty, wx, wy, cx, cy = sources
    part = slice(first, last)
    return Sources(x[part], y[part], tx[part], ty[part], wx[part], wy[part], cx[part], cy[part])


@kernel
def add_pairs(start: int, stop: int, targets: Array, sources: Sources, out: Array) -> None:
    """Add the sources' share of D and C at the targets start … stop − 1. The tiny term keeps it finite at r = 0."""
    wide_vectors()
    x, y, tx, ty, wx, wy, cx, cy = sources
    for i in range(start, stop):
        here_x, here_y = targets[i].real, targets[i].imag
        layer_x = layer_y = cauchy_x = cauchy_y = 0.0
        for j in range(len(x)):
            dx, dy = x[j] - here_x, y[j] - here_y
            inverse = 1 / (dx * dx + (dy * dy + 1e-100))
            ax, ay = dx * inverse, dy * inverse
            strength = (ty[j] * ax - tx[j] * ay) * (ax * wx[j] + ay * wy[j])
            layer_x += strength * dx
            layer_y += strength * dy
            cauchy_x += cx[j] * ax + cy[j] * ay
            cauchy_y += cy[j] * ax - cx[j] * ay
        out[0, i] += complex(layer_x, layer_y)
        out[1, i] += complex(cauchy_x, cauchy_y)


@kernel
def _some_targets(item: int, targets: Array, sources: Sources, out: Array) -> None:
    add_pairs(item * _TARGETS, min(len(targets), (item + 1) * _TARGETS), targets, sources, out)


@kernel
def direct_sums(targets: Array, z: Array, dz: Array, density: Array) -> Array:
    """Return the rows D and C at the `targets`, pair by pair, from sources at `z` with the line elements `dz`."""
    out = np.zeros((2, len(targets)), np.complex128)
    parallel_for(_some_targets, -(-len(targets) // _TARGETS), (targets, make_sources(z, dz, density), out))
    return out
