"""Corrections to the sums of `pairs` at targets within a few spacings of another curve, or another part of their own.

The curve, continued to complex α, meets such a target at some α* close to the real axis. That pole is all that the
trapezoidal rule misses, and its share is known exactly: with n points,

    ∮ f dα − (2π/n) Σ f(α_j) = Res[f G; α*],     G(α) = π (cot(nα/2) + i sign Im α*).

G falls off as exp(−n |Im α*|), so only poles within `REACH` spacings count. In the notation of `multipole`,

    δφ = ω G,     δχ = −conj(ω) G − (ω G)_α conj(r)/z_α,     all continued to α*.

Values at α* come from a local polynomial through a grid twice as fine as the curve's.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.separation import close_pairs
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.solver import Gaps

REACH = 5.0  # spacings; at that distance the trapezoidal rule errs by exp(−2π·REACH), which is 2e-14
LEAST_TURN = 1.4  # radians; along an arc that turns by less than a right angle, the distance from its start only grows
STENCIL = 20  # points of the local polynomial
_POLES = 32  # in one item of work
_NODES = np.arange(STENCIL) - (STENCIL // 2 - 1.0)
_SCALES = np.array([1 / np.prod(node - _NODES[node != _NODES]) for node in _NODES])


@kernel
def reach(size: int) -> float:
    """Return the distance within which to look for poles, over |z_α|. It has a margin, since |z_α| varies."""
    return 1.1 * REACH * 2 * math.pi / size


@kernel
def _describe_blocks(z: Array, speed: Array, dlog: Array, block: int) -> tuple[Array, Array, Array, Array, Array]:
    """For each run of `block` points, return x, y and the radius of a circle around it, its largest |z_α|, and by how
    much the curve has turned before it. The last has one more entry, for the whole curve.
    """
    wide_vectors()
    size, blocks = len(z), -(-len(z) // block)
    x, y, radii, speeds = np.empty(blocks), np.empty(blocks), np.empty(blocks), np.empty(blocks)
    turning = np.zeros(blocks + 1)
    for b in range(blocks):
        stop = min(size, (b + 1) * block)
        x[b], y[b] = (z[b * block].real + z[stop - 1].real) / 2, (z[b * block].imag + z[stop - 1].imag) / 2
        squared = fastest = turn = 0.0
        for j in range(np.uint64(b * block), np.uint64(stop)):
            squared = max(squared, (z[j].real - x[b]) ** 2 + (z[j].imag - y[b]) ** 2)
            fastest = max(fastest, speed[j])
            turn += abs(dlog[j].imag)
        radii[b], speeds[b], turning[b + 1] = math.sqrt(squared), fastest, turning[b] + turn * 2 * math.pi / size
    return x, y, radii, speeds, turning


@kernel
def closest_approaches(z: Array, speed: Array, dlog: Array, targets: Array, on_curve: bool) -> Array:
    """Return rows (target, source) at which the distance along the curve has a local minimum within reach.

    Blocks of points are screened first: those far apart, and those joined by an arc that turns too little to come
    back. On a curve without gaps next to nothing passes. `on_curve` says that the targets are the points `z`.
    """
    wide_vectors()
    size, block, per_speed = len(z), max(8, int(math.sqrt(len(z)) / 2)), reach(len(z))
    x, y, radii, speeds, turning = _describe_blocks(z, speed, dlog, block)
    blocks, margins = len(x), per_speed * speeds
    pairs, passes = [(0, 0)], np.empty(blocks, np.int64)  # numba cannot make an array of an empty list
    group = block if on_curve else 1
    for a in range((len(targets) + group - 1) // group):
        here_x, here_y, radius = (x[a], y[a], radii[a]) if on_curve else (targets[a].real, targets[a].imag, 0.0)
        start, end, whole = (turning[a], turning[a + 1], turning[blocks]) if on_curve else (0.0, 0.0, 0.0)
        passed = 0
        for b in range(blocks):
            within = (x[b] - here_x) ** 2 + (y[b] - here_y) ** 2 <= (radius + radii[b] + margins[b]) ** 2
            direct = max(turning[b + 1] - start, end - turning[b])
            around = whole - direct + (end - start) + (turning[b + 1] - turning[b])
            passes[b] = within & ((min(direct, around) >= LEAST_TURN) | (not on_curve))
            passed += passes[b]
        if not passed:
            continue
        close = np.flatnonzero(passes)
        for i in range(a * group, min(len(targets), (a + 1) * group)):
            target = targets[i]
            for near in map(int, close):
                if _squared(complex(x[near], y[near]) - target) > (radii[near] + margins[near]) ** 2:
                    continue
                before, here = _squared(z[near * block - 1] - target), _squared(z[near * block] - target)
                for j in range(near * block, min(size, (near + 1) * block)):
                    after = _squared(z[j + 1 - size] - target)
                    if before > here <= after and here <= (per_speed * speed[j]) ** 2 and not (on_curve and i == j):
                        pairs.append((i, j))
                    before, here = here, after
    return np.array(pairs)[1:]


@kernel
def _squared(offset: complex) -> float:
    return offset.real**2 + offset.imag**2


class _Poles(NamedTuple):
    """What is found for each pair of a target and a source near it. Positions count in spacings of the fine grid."""

    roots: Array
    """α*."""
    gaps: Array
    """The target's distance from the curve: infinite where no pole is within reach, NaN where it is a source."""
    weights: Array
    """The stencil's weights for ω(α*), and for δχ."""
    factors: Array
    """G(α*)."""


class NearField:
    """One curve's poles near each target, and the `gaps` that they show. By default the targets are its own points."""

    def __init__(self, curve: Curve, targets: Array | None = None) -> None:
        points, on_curve = curve.z if targets is None else targets, targets is None
        self._pairs, self.gaps = closest_approaches(curve.z, curve.speed, curve.dlog, points, on_curve), Gaps()
        if len(self._pairs):
            self._shift = fourier.half_shift_symbol(curve.size)
            self._pairs, poles, gaps = _find_poles(self._pairs, curve.z, self._shift, points, on_curve)
            self._poles, self.gaps = _Poles(*poles), Gaps(*gaps)

    def __bool__(self) -> bool:
        """Whether there is anything to correct."""
        return len(self._pairs) > 0

    def correct(self, density: Array, sums: Array, first: int = 0) -> None:
        """Add the corrections for the curve's `density` to the rows D and C of `sums`, from their column `first`."""
        if self:
            _correct(self._pairs, self._poles, density, self._shift, sums, first)


class NearFields:
    """All corrections for the drops' curves, whose points lie in one row from their `starts`, and each one's `gaps`."""

    def __init__(self, curves: Sequence[Curve], starts: Sequence[int]) -> None:
        found = [(NearField(curve), k, k) for k, curve in enumerate(curves)]
        self.gaps = [near.gaps for near, _, _ in found]
        for _, a, b in close_pairs(curves, lambda curve: reach(curve.size) * curve.speed.max()):
            found += [(NearField(curves[a], curves[b].z), a, b), (NearField(curves[b], curves[a].z), b, a)]
        self._fields = [(near, slice(*starts[source : source + 2]), starts[to]) for near, source, to in found if near]

    def correct(self, density: Array, sums: Array) -> None:
        """Add the corrections to the rows D and C of `sums`."""
        for near, source, first in self._fields:
            near.correct(density[source], sums, first)


@kernel
def _doubled(values: Array, half_shift: Array) -> Array:
    """`fourier.resample` to twice the points."""
    between, fine = apply_symbol(half_shift, values), np.empty(2 * len(values), np.complex128)
    for j in range(len(values)):
        fine[2 * j], fine[2 * j + 1] = values[j], between[j]
    return fine


@kernel
def _offset(x: complex, fine: Array, first: int, target: complex) -> tuple[complex, complex]:
    """Return z − target and its derivative at x, from the stencil that starts at `first`."""
    product, derivative, value, slope = 1 + 0j, 0j, 0j, 0j
    for k in range(STENCIL):
        sample, factor = fine[first + k - len(fine)] - target, x - _NODES[k]
        term = complex(sample.real * _SCALES[k], sample.imag * _SCALES[k])
        value, slope = value * factor + term * product, slope * factor + value + term * derivative
        product, derivative = product * factor, derivative * factor + product
    return value, slope


@kernel
def _basis(x: complex, value: Array, slope: Array) -> None:
    """Write the Lagrange polynomials and their derivatives at x, without dividing by x − node."""
    product, derivative = 1 + 0j, 0j
    for k in range(STENCIL):
        value[k], slope[k] = product * _SCALES[k], derivative * _SCALES[k]
        product, derivative = product * (x - _NODES[k]), derivative * (x - _NODES[k]) + product
    product, derivative = 1 + 0j, 0j
    for k in range(STENCIL - 1, -1, -1):
        value[k], slope[k] = value[k] * product, slope[k] * product + value[k] * derivative
        product, derivative = product * (x - _NODES[k]), derivative * (x - _NODES[k]) + product


@kernel
def _place_poles(item: int, pairs: Array, fine: Array, targets: Array, poles: _Poles) -> None:
    """Fill in `poles` for some pairs, by Newton's method. A pair's source gives way to its stencil's first point."""
    size, (roots, gaps, weights, factors) = len(fine), poles
    for pair in range(item * _POLES, min(len(pairs), (item + 1) * _POLES)):
        target, j = targets[pairs[pair, 0]], 2 * pairs[pair, 1]
        root = 2 * (target - fine[j]) / (fine[j + 1 - size] - fine[j - 1])  # from j, to keep its digits
        converged, base, first, dz = False, 0, 0, 0j
        for attempt in range(12):
            if not root.real**2 + root.imag**2 < (4 * REACH) ** 2:
                break
            base = math.floor(root.real)
            first = (j + base - (STENCIL // 2 - 1)) % size
            miss, dz = _offset(root - base, fine, first, target)
            if dz == 0:
                break
            change = miss / dz
            # A distant pole's correction is tiny, so it need not be placed as precisely.
            goal = min(1e-3, (1e-13 if attempt < 8 else 1e-9) * math.exp(math.pi * abs(root.imag)))
            if change.real**2 + change.imag**2 < goal**2:
                converged = True
                break
            root -= change
        roots[pair], gaps[pair] = j + root, np.inf
        if not converged or abs(root.imag) > 2 * REACH:
            continue
        side = 1.0 if root.imag >= 0 else -1.0
        wave = cmath.exp(1j * math.pi * side * root)
        pairs[pair, 1], gaps[pair] = first, abs(root.imag * dz)
        if wave == 1:
            gaps[pair] = np.nan
            continue
        value, slope, mirror = weights[pair, 0], weights[pair, 1], 0j
        _basis(root - base, value, slope)
        for k in range(STENCIL):
            mirror += value[k] * (fine[first + k - size] - target).conjugate()
        factor, factor_slope = 2j * math.pi * side * wave / (wave - 1), 2 * math.pi**2 * wave / (wave - 1) ** 2
        lever, factors[pair] = -mirror / dz, factor
        for k in range(STENCIL):
            slope[k] = lever * (slope[k] * factor + value[k] * factor_slope)


@kernel
def _find_poles(pairs: Array, z: Array, shift: Array, targets: Array, on_curve: bool) -> tuple[Any, ...]:
    """Return rows (target, first stencil point, pair) for the distinct poles, and the fields of `_Poles` and `Gaps`.

    A target's own place on the curve is no pole. The curve has crossed itself where neighbouring targets lie on
    opposite sides of the same part of it.
    """
    fine, size = _doubled(z, shift), 2 * len(z)
    weights, gaps = np.empty((len(pairs), 2, STENCIL), np.complex128), np.empty(len(pairs))
    roots = np.empty(len(pairs), np.complex128)
    poles = _Poles(roots, gaps, weights, np.empty_like(roots))
    parallel_for(_place_poles, -(-len(pairs) // _POLES), (pairs, fine, targets, poles))
    kept, count, gap, crossed = np.empty((len(pairs), 3), np.int64), 0, np.inf, False
    for pair in range(len(pairs)):
        i, root, new = pairs[pair, 0], roots[pair], True
        if gaps[pair] == np.inf or (on_curve and _apart(root.real, 2.0 * i, size) ** 2 + root.imag**2 < 1):
            continue
        for other in range(count - 1, -1, -1):
            if kept[other, 0] < i - 1:
                break
            earlier = roots[kept[other, 2]]
            along, across = _apart(earlier.real, root.real, size), abs(earlier.imag - root.imag)
            if kept[other, 0] == i:
                new &= along + across > 0.1
            elif along < 8 and across < 8 and earlier.imag * root.imag < 0:
                crossed = True
        if math.isnan(gaps[pair]):
            crossed = True
        elif new:
            kept[count, 0], kept[count, 1], kept[count, 2] = i, pairs[pair, 1], pair
            count, gap = count + 1, min(gap, gaps[pair])
    return kept[:count], (roots, gaps, weights, poles.factors), (gap, crossed)


@kernel
def _apart(a: float, b: float, period: int) -> float:
    """Return the distance between two positions on a circle."""
    return abs(a - b - period * math.floor((a - b) / period + 0.5))


@kernel
def _correct(rows: Array, poles: _Poles, values: Array, half_shift: Array, out: Array, column: int) -> None:
    """Add δφ and δχ of each pole to the sums, for the density `values`. `rows` are those of `_find_poles`."""
    fine, weights, factors = _doubled(values, half_shift), poles.weights, poles.factors
    for row in range(len(rows)):
        target, first, pair = column + rows[row, 0], rows[row, 1] - len(fine), rows[row, 2]
        density, conjugate, chi = 0j, 0j, 0j
        for k in range(STENCIL):
            sample = fine[first + k]
            density += weights[pair, 0, k] * sample
            conjugate += weights[pair, 0, k] * sample.conjugate()
            chi += weights[pair, 1, k] * sample
        phi = factors[pair] * density
        out[0, target] += -0.25j * (phi + (chi - factors[pair] * conjugate).conjugate())
        out[1, target] += phi
