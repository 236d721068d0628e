"""The two sums over pairs of points from which the density equation and the velocity are built.

With r = ζ − η from target η to source ζ, and dζ the source's trapezoidal weight times z_α:

    double layer   D(η) = Σ Im(dζ/r) r (r·ω)/|r|²
    Cauchy         C(η) = Σ ω dζ/r

A source that coincides with its target contributes nothing. Both sums come out of one pass, as `out[0]` and `out[1]`.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import inner, kernel, wide_vectors
from surfflow.runtime.parallel import share
from surfflow.runtime.pool import Team

_TARGETS = 32  # in one item of work


@kernel
def source_table(z: Array, dz: Array) -> Array:
    """Return rows x, y, Re dζ, Im dζ, and four more that `load_density` fills with ω and ω dζ."""
    table, step = np.empty((8, len(z))), 2 * np.pi / len(z)
    for j in range(len(z)):
        table[0, j], table[1, j], table[2, j], table[3, j] = z[j].real, z[j].imag, step * dz[j].real, step * dz[j].imag
    return table


@inner
def load_density(table: Array, density: Array) -> None:
    for j in range(len(density)):
        charge = density[j] * complex(table[2, j], table[3, j])
        table[4, j], table[5, j] = density[j].real, density[j].imag
        table[6, j], table[7, j] = charge.real, charge.imag


@inner
def add_pairs(start: int, stop: int, targets: Array, table: Array, first: int, last: int, out: Array) -> None:
    """Add sources first … last − 1 to targets start … stop − 1.

    Division is what limits this loop, so two targets share one: 1/a = b/(ab).
    """
    wide_vectors()
    x, y, tx, ty = table[0, first:last], table[1, first:last], table[2, first:last], table[3, first:last]
    wx, wy, cx, cy = table[4, first:last], table[5, first:last], table[6, first:last], table[7, first:last]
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


@inner
def _some_targets(item: int, targets: Array, table: Array, out: Array) -> None:
    start, stop = item * _TARGETS, min(len(targets), (item + 1) * _TARGETS)
    for i in range(start, stop):
        out[0, i] = out[1, i] = 0
    add_pairs(start, stop, targets, table, np.int64(0), table.shape[1], out)


@kernel
def _all_pairs(board: Array, targets: Array, table: Array, density: Array) -> Array:
    load_density(table, density)
    out = np.empty((2, len(targets)), np.complex128)
    share(board, _some_targets, -(-len(targets) // _TARGETS), (targets, table, out))
    return out


class DirectSum:
    """All pairs, one by one, from the points `z` with derivatives `dz` to themselves or to other `targets`."""

    def __init__(self, z: Array, dz: Array, team: Team, targets: Array | None = None) -> None:
        self._table, self._team = source_table(z, dz), team
        self._targets = z if targets is None else targets

    def __call__(self, density: Array) -> Array:
        return _all_pairs(self._team.board(len(density)), self._targets, self._table, density)
