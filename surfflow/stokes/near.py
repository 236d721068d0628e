"""Corrections to the sums of `pairs` at targets that lie within a few spacings of another part of the curve.

The curve, continued to complex α, meets such a target at some α* close to the real axis. That pole is all that the
trapezoidal rule misses, and its share is known exactly: with n points,

    ∮ f dα − (2π/n) Σ f(α_j) = Res[f G; α*],     G(α) = π (cot(nα/2) + i sign Im α*).

G falls off as exp(−n |Im α*|), so only poles within `REACH` spacings count. In the notation of `multipole`,

    δφ = ω G,     δχ = −conj(ω) G − (ω G)_α conj(r)/z_α,     all continued to α*.

Values at α* come from a local polynomial through a grid twice as fine as the curve's.
"""

import cmath
import math

import numpy as np

from surfflow.arrays import Array
from surfflow.compiled import inner, kernel, wide_vectors
from surfflow.geometry import fourier
from surfflow.geometry.curve import Curve

REACH = 5.0
STENCIL = 20
_NODES = np.arange(STENCIL) - (STENCIL // 2 - 1.0)
_SCALES = np.array([1 / np.prod(node - _NODES[node != _NODES]) for node in _NODES])


class NearField:
    """The poles near each target. The targets are the curve's own points unless others are given."""

    def __init__(self, curve: Curve, targets: Array | None = None) -> None:
        self._size = curve.size
        points = curve.z if targets is None else targets
        self._pairs = _closest_approaches(curve.z, curve.speed, curve.bend, points, targets is None)
        self.gap, self.crossed = math.inf, False
        if len(self._pairs):
            fine = fourier.resample(curve.z, 2 * curve.size)
            found = _poles(self._pairs, fine, points, targets is None, _NODES, _SCALES)
            self._pairs, self._weights, self._factors, self.gap, self.crossed = found

    def __bool__(self) -> bool:
        return bool(len(self._pairs))

    def correct(self, density: Array, out: Array) -> None:
        """Add the corrections to the double layer `out[0]` and the Cauchy sum `out[1]`."""
        if self:
            _correct(self._pairs, self._weights, self._factors, fourier.resample(density, 2 * self._size), out)


@kernel
def _closest_approaches(z: Array, speed: Array, bend: Array, targets: Array, on_curve: bool) -> Array:
    """Return rows (target, source) at which the distance along the curve has a local minimum within reach.

    Blocks of points are screened first: those far apart, and those joined by an arc that turns too little to come
    back. On a curve without gaps next to nothing passes.
    """
    wide_vectors()
    size = len(z)
    block = max(8, int(math.sqrt(size) / 2))
    blocks = (size + block - 1) // block
    reach = 1.1 * REACH * 2 * math.pi / size
    x, y, radii, margins = np.empty(blocks), np.empty(blocks), np.empty(blocks), np.empty(blocks)
    turning = np.zeros(blocks + 1)
    for b in range(blocks):
        stop = min(size, (b + 1) * block)
        x[b], y[b] = (z[b * block].real + z[stop - 1].real) / 2, (z[b * block].imag + z[stop - 1].imag) / 2
        squared = fastest = turn = 0.0
        for j in range(np.uint64(b * block), np.uint64(stop)):
            squared = max(squared, (z[j].real - x[b]) ** 2 + (z[j].imag - y[b]) ** 2)
            fastest = max(fastest, speed[j])
            turn += abs(bend[j].imag)
        radii[b], margins[b], turning[b + 1] = (
            math.sqrt(squared),
            reach * fastest,
            turning[b] + turn * 2 * math.pi / size,
        )
    pairs, count = np.empty((64, 2), np.int64), 0
    close, passes = np.empty(blocks, np.int64), np.empty(blocks, np.int64)
    group = block if on_curve else 1
    for a in range((len(targets) + group - 1) // group):
        here_x, here_y, radius = (x[a], y[a], radii[a]) if on_curve else (targets[a].real, targets[a].imag, 0.0)
        start, end, whole = (turning[a], turning[a + 1], turning[blocks]) if on_curve else (0.0, 0.0, 0.0)
        passed = 0
        for b in range(blocks):
            within = (x[b] - here_x) ** 2 + (y[b] - here_y) ** 2 <= (radius + radii[b] + margins[b]) ** 2
            direct = max(turning[b + 1] - start, end - turning[b])
            around = whole - direct + (end - start) + (turning[b + 1] - turning[b])
            passes[b] = within & (((direct >= 1.4) & (around >= 1.4)) | (not on_curve))
            passed += passes[b]
        if not passed:
            continue
        n_close = 0
        for b in range(blocks):
            close[n_close] = b
            n_close += passes[b]
        for i in range(a * group, min(len(targets), (a + 1) * group)):
            for c in range(n_close):
                for j in range(close[c] * block, min(size, (close[c] + 1) * block)):
                    here = z[j] - targets[i]
                    distance = here.real**2 + here.imag**2
                    if distance > (reach * speed[j]) ** 2 or (on_curve and i == j):
                        continue
                    before, after = z[j - 1] - targets[i], z[j + 1 - size] - targets[i]
                    if distance < before.real**2 + before.imag**2 and distance <= after.real**2 + after.imag**2:
                        if count == len(pairs):
                            pairs = np.concatenate((pairs, pairs))
                        pairs[count, 0], pairs[count, 1] = i, j
                        count += 1
    return pairs[:count]


@inner
def _basis(x: complex, nodes: Array, scales: Array, value: Array, slope: Array) -> None:
    """Write the Lagrange polynomials and their derivatives at x, without dividing by x − node."""
    product, derivative = 1 + 0j, 0j
    for k in range(STENCIL):
        value[k], slope[k] = product * scales[k], derivative * scales[k]
        product, derivative = product * (x - nodes[k]), derivative * (x - nodes[k]) + product
    product, derivative = 1 + 0j, 0j
    for k in range(STENCIL - 1, -1, -1):
        value[k], slope[k] = value[k] * product, slope[k] * product + value[k] * derivative
        product, derivative = product * (x - nodes[k]), derivative * (x - nodes[k]) + product


@kernel
def _poles(
    pairs: Array, fine: Array, targets: Array, on_curve: bool, nodes: Array, scales: Array
) -> tuple[Array, Array, Array, float, bool]:
    """Find each α* by Newton's method; positions count in spacings of the fine grid.

    Returns rows (target, first stencil point), the stencil's weights for ω(α*) and for δχ, G, the narrowest gap, and
    whether neighbouring targets lie on opposite sides of one piece of curve.
    """
    size = len(fine)
    kept = np.empty_like(pairs)
    weights = np.empty((len(pairs), 2, STENCIL), np.complex128)
    factors, roots = np.empty(len(pairs), np.complex128), np.empty(len(pairs), np.complex128)
    count, gap, crossed = 0, np.inf, False
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], 2 * pairs[pair, 1]
        value, slope = weights[count, 0], weights[count, 1]
        root = 2 * (targets[i] - fine[j]) / (fine[j + 1 - size] - fine[j - 1])  # from j, to keep its digits
        converged, first, dz, mirror = False, 0, 0j, 0j
        for attempt in range(12):
            if not abs(root) < 4 * REACH:
                break
            base = math.floor(root.real)
            first = (j + base - (STENCIL // 2 - 1)) % size
            _basis(root - base, nodes, scales, value, slope)
            miss, dz, mirror = 0j, 0j, 0j
            for k in range(STENCIL):
                offset = fine[first + k - size] - targets[i]
                miss += value[k] * offset
                dz += slope[k] * offset
                mirror += value[k] * offset.conjugate()
            if dz == 0:
                break
            change = miss / dz
            # A distant pole's correction is tiny, so it need not be placed as precisely.
            if abs(change) < min(1e-3, (1e-13 if attempt < 8 else 1e-9) * math.exp(math.pi * abs(root.imag))):
                converged = True
                break
            root -= change
        own = (j + root.real - 2 * i + size / 2) % size - size / 2
        if not converged or abs(root.imag) > 2 * REACH or (on_curve and abs(complex(own, root.imag)) < 1):
            continue
        for other in range(count - 1, -1, -1):
            if kept[other, 0] < i - 1:
                break
            along = abs((roots[other].real - j - root.real + size / 2) % size - size / 2)
            if kept[other, 0] == i:
                converged &= along + abs(roots[other].imag - root.imag) > 0.1
            elif along < 8 and roots[other].imag * root.imag < 0 and abs(roots[other].imag - root.imag) < 8:
                crossed = True
        if not converged:
            continue
        side = 1.0 if root.imag >= 0 else -1.0
        wave = cmath.exp(1j * math.pi * side * root)
        if wave == 1:
            crossed = True
            continue
        factor, factor_slope = 2j * math.pi * side * wave / (wave - 1), 2 * math.pi**2 * wave / (wave - 1) ** 2
        lever = -mirror / dz
        for k in range(STENCIL):
            slope[k] = lever * (slope[k] * factor + value[k] * factor_slope)
        kept[count, 0], kept[count, 1], factors[count], roots[count] = i, first, factor, j + root
        gap = min(gap, abs(root.imag * dz))
        count += 1
    return kept[:count], weights[:count], factors[:count], gap, crossed


@kernel
def _correct(pairs: Array, weights: Array, factors: Array, fine: Array, out: Array) -> None:
    size = len(fine)
    for pair in range(len(pairs)):
        density, conjugate, chi = 0j, 0j, 0j
        for k in range(STENCIL):
            sample = fine[pairs[pair, 1] + k - size]
            density += weights[pair, 0, k] * sample
            conjugate += weights[pair, 0, k] * sample.conjugate()
            chi += weights[pair, 1, k] * sample
        phi = factors[pair] * density
        out[0, pairs[pair, 0]] += -0.25j * (phi + (chi - factors[pair] * conjugate).conjugate())
        out[1, pairs[pair, 0]] += phi
