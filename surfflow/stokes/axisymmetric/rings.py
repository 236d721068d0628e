"""Stokes's kernels, integrated around a ring of sources.

The target is at (x₀, y₀) and the ring passes through (x, y), both with y ≥ 0. With r from the target to the ring's
point at the azimuth φ, ρ = |r| and s = 1 − cos φ,

    ρ² = d² + Bs,     d² = (x − x₀)² + (y − y₀)²,     B = 2yy₀.

In the target's plane r = (x − x₀, y − y₀ − ys), and a vector a that turns with the ring has
r·a = (x − x₀) a_x + (y − y₀ + y₀s) a_y. So each kernel is a sum of the integrals J(m, n) = ∮ sⁿ/ρᵐ dφ.

All of those follow from one arithmetic-geometric mean, that of the farthest and the nearest distance to the ring. The
usual forms in the elliptic integrals K and E divide by powers of B, and lose all digits near the axis. Here B has been
divided out by hand, so one formula serves everywhere, on the axis too.
"""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors

X, Y, NX, NY, WEIGHT = range(5)
"""The rows of the *sources*: their position, their outward normal times |z_α|, and their weight dα."""

SINGLE, DOUBLE, PRESSURE, ROWS = 0, 4, 8, 10
"""Where each kernel begins among the rows of the *weights*. A layer has four rows, xx, xy, yx and yy, of which xy is
the share of a density's y in the result's x. The pressure has two, x and y. They are the factors of q or u in

    single layer   (1/8π) ∫ (q/ρ + r (r·q)/ρ³) dS/|z_α|
    double layer   (3/4π) ∫ (r·u)(r·n) r/ρ⁵ dS
    pressure       −(1/4π) ∫ r·q/ρ³ dS/|z_α|, which is that of the single layer in a fluid of viscosity 1
"""

AGREED = 0.012  # (a − b)/(a + b) of the two means, from which three terms of a series in it reach rounding error
MOST_MEANS = 7  # steps, enough for a target at 1e-60 ring radii from the ring


@kernel
def _means(sources: Array, target: complex, y0: float) -> tuple[Array, Array]:
    """Return J(1, 0), and T = ∮cos φ/ρ dφ / (B J(1, 0)), which is smooth at B = 0.

    With a₀ and b₀ the two distances and c_k = (a_{k−1} − b_{k−1})/2, Gauss found J(1, 0) = 2π/a_∞ and
    B²T = Σ 2^(k−1) c_k². The first term is B²/(4a₁²), and the `later` ones are taken relative to it.

    Square roots are what limits the speed. So each step is its own loop over all sources, in which they do not wait for
    each other, and a series stands in for the last two steps.
    """
    wide_vectors()
    count, x, y = sources.shape[1], sources[X], sources[Y]
    work = np.empty((4, count))
    a, b, first, later = work[0], work[1], work[2], work[3]
    for j in range(count):
        dx, dy = x[j] - target.real, y[j] - target.imag
        nearest, farthest = math.sqrt(dx**2 + dy**2), math.sqrt(dx**2 + (dy + 2 * y0) ** 2)
        a[j], b[j] = 0.5 * (farthest + nearest), math.sqrt(farthest * nearest)
        first[j], later[j] = a[j] ** 2, 0.0
    power = 2.0
    for _ in range(MOST_MEANS):
        apart = 0
        for j in range(count):
            later[j] += power * (0.5 * (a[j] - b[j])) ** 2
            a[j], b[j] = 0.5 * (a[j] + b[j]), math.sqrt(a[j] * b[j])
            apart += a[j] - b[j] > AGREED * (a[j] + b[j])
        power *= 2
        if not apart:
            break
    for j in range(count):
        inverse, c = 2 / (a[j] + b[j]), 0.5 * (a[j] - b[j])
        e = (c * inverse) ** 2
        rest = later[j] + power * c * c * (1 + e * (1 / 8 + e / 16))
        # c₁² = (yy₀/a₁)². The small term keeps the rounding error of the rest harmless where both vanish.
        leading = ((y[j] + (y0 - target.imag)) * y0) ** 2 + 1e-16 * first[j] ** 2
        a[j] = 2 * math.pi * inverse * (1 + e * (1 / 4 + e * (9 / 64 + e * 25 / 256)))
        b[j] = (leading + rest * first[j]) / (4 * first[j] * leading)
    return a, b


@kernel
def ring_weights(sources: Array, target: complex, y0: float, rows: int) -> Array:
    """Return the weights, with a column for each source: all `ROWS` of them, or the `rows` before `PRESSURE`.

    The positions of the sources and of the `target` may count from any origin. `y0` is its distance from the axis.

    The J's come from two relations: ρ² = d² + Bs gives J(m − 2, n) = d²J(m, n) + BJ(m, n + 1), and integration by
    parts gives 2J(5, 1) − J(5, 2) = J(3, 2)/(3d²). J(5, 3) is needed only as a multiple of B.
    """
    wide_vectors()
    out, (j10s, ts) = np.empty((rows, sources.shape[1])), _means(sources, target, y0)
    for j in range(sources.shape[1]):
        dx, dy, t = sources[X, j] - target.real, sources[Y, j] - target.imag, ts[j]
        y, d2 = sources[Y, j] + (y0 - target.imag), dx * dx + dy * dy
        b = 2 * y * y0
        both = 1 / (d2 * (d2 + 2 * b))
        over_near, over_far = both * (d2 + 2 * b), both * d2  # of the two squared distances

        j10 = j10s[j] * y * sources[WEIGHT, j] / (8 * math.pi)  # every J carries this factor from here on
        j11 = j10 * (1 - b * t)
        j30 = j10 * (d2 + b - b * b * t) * both
        j31 = j10 * (1 + b * t) * over_far
        j32 = 2 * j10 * (1 - (d2 + b) * t) * over_far
        j51 = (j31 + b * j32 * over_near / 3) * over_far
        j52 = (2 * j31 - j32 / 3) * over_far
        j50 = (j30 - b * j51) * over_near
        b_j53 = j32 - d2 * j52

        along, across = dx * j30, dy * j30 + y0 * j31  # ∮ r·q/ρ³ for a unit q_x, and for a unit q_y
        out[SINGLE, j], out[SINGLE + 1, j] = j10 + dx * along, dx * across
        out[SINGLE + 2, j] = dx * (dy * j30 - y * j31)
        out[SINGLE + 3, j] = j10 - j11 + dy * across - y * (dy * j31 + y0 * j32)
        if rows > PRESSURE:
            out[PRESSURE, j], out[PRESSURE + 1, j] = -2 * along, -2 * across

        level, slope = 6 * (dx * sources[NX, j] + dy * sources[NY, j]), 6 * sources[NY, j]  # r·n = level + slope·y₀s
        m0, m1 = level * j50 + slope * y0 * j51, level * j51 + slope * y0 * j52  # ∮ (r·n) sⁿ/ρ⁵
        y_m2 = level * y * j52 + 0.5 * slope * b_j53
        out[DOUBLE, j], out[DOUBLE + 1, j] = dx * dx * m0, dx * (dy * m0 + y0 * m1)
        out[DOUBLE + 2, j] = dx * (dy * m0 - y * m1)
        out[DOUBLE + 3, j] = dy * dy * (m0 - m1) - y0 * y_m2
    return out
