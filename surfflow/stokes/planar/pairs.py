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
    """Add the sources' share of D and C at the targets start … stop − 1.

    Division is what limits this loop, so two targets share one: 1/a = b/(ab). The tiny terms keep it finite at r = 0.
    """
    wide_vectors()
    x, y, tx, ty, wx, wy, cx, cy = sources
    for i in range(start, stop, 2):
        k = min(i + 1, stop - 1)
        x0, y0, x1, y1 = targets[i].real, targets[i].imag, targets[k].real, targets[k].imag
        a0 = b0 = c0 = d0 = a1 = b1 = c1 = d1 = 0.0
        for j in range(len(x)):
            dx0, dy0, dx1, dy1 = x[j] - x0, y[j] - y0, x[j] - x1, y[j] - y1
            r0, r1 = dx0 * dx0 + (dy0 * dy0 + 1e-100), dx1 * dx1 + (dy1 * dy1 + 1e-100)
            both = 1 / (r0 * r1 + 1e-250)
            q0, q1 = both * r1, both * r0
            ax0, ay0, ax1, ay1 = dx0 * q0, dy0 * q0, dx1 * q1, dy1 * q1
            m0 = (ty[j] * ax0 - tx[j] * ay0) * (ax0 * wx[j] + ay0 * wy[j])
            m1 = (ty[j] * ax1 - tx[j] * ay1) * (ax1 * wx[j] + ay1 * wy[j])
            a0 += m0 * dx0
            b0 += m0 * dy0
            c0 += cx[j] * ax0 + cy[j] * ay0
            d0 += cy[j] * ax0 - cx[j] * ay0
            a1 += m1 * dx1
            b1 += m1 * dy1
            c1 += cx[j] * ax1 + cy[j] * ay1
            d1 += cy[j] * ax1 - cx[j] * ay1
        out[0, i] += complex(a0, b0)
        out[1, i] += complex(c0, d0)
        if k > i:
            out[0, k] += complex(a1, b1)
            out[1, k] += complex(c1, d1)


@kernel
def _some_targets(item: int, targets: Array, sources: Sources, out: Array) -> None:
    add_pairs(item * _TARGETS, min(len(targets), (item + 1) * _TARGETS), targets, sources, out)


@kernel
def direct_sums(targets: Array, z: Array, dz: Array, density: Array) -> Array:
    """Return the rows D and C at the `targets`, pair by pair, from sources at `z` with the line elements `dz`."""
    out = np.zeros((2, len(targets)), np.complex128)
    parallel_for(_some_targets, -(-len(targets) // _TARGETS), (targets, make_sources(z, dz, density), out))
    return out
