"""The nodes that integrate round each marker, and the values of a field of vectors at those.

Both layers are singular as 1/ρ at their target. So the sphere of labels is turned until the target lies at its pole,
and the rule takes Gauss's nodes in the polar angle itself, by evenly spaced ones round it. The sine of the polar angle
then cancels the singularity, and the rule converges spectrally. Every second circle of nodes is turned by half their
spacing. The errors of neighbouring circles then cancel, which on a long drop does as much as twice the nodes would.

Finding the fields at the nodes is nearly all of the cost. The targets of one ring share their nodes, but for a turn
about the z axis. So one matrix product sums a field's double Fourier series over θ at the nodes of the whole ring. Each
order is then shifted by the node's own longitude, and a second product sums the orders for all targets.

The symmetries save most of that. Only the rings with z ≥ 0 are targets, and the mirror leaves every second term in θ.
The even and the odd orders are summed apart, for the targets of half a ring: on the other half the odd ones change
their sign. So are the cosines and the sines, which then serve the targets at φ and at π − φ. And if the drop has a half
turn, x and y have only odd orders and z only even ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401 (numba multiplies matrices by its BLAS, whose threads are limited only once loaded)

from surfflow.arrays import Array
from surfflow.numerics.harmonics import Harmonics, angles_of, harmonics
from surfflow.runtime.compiled import kernel, wide_vectors

BLOCK = 96  # nodes that are worked on together, so that their fields stay in the processor's cache
SYMMETRIC_PARITY = np.array([1, 1, 0])
"""That of the orders which x, y and z have if the drop has a half turn. The other orders make it lopsided."""


class Rule(NamedTuple):
    """The quadrature of one grid."""

    angles: Array
    """cos θ, sin θ, cos φ and sin φ of the nodes of each ring's first target, with the axes (ring, block, 4, node)."""
    weights: Array
    """The nodes' shares of the unit sphere, with the axes (block, node)."""
    waves: Array
    """cos mφ and sin mφ at the targets with φ ≤ π/2, with the axes (parity of m, cos or sin, target, m // 2)."""


@lru_cache(maxsize=8)
def rule_for(longitudes: int, polar: int) -> Rule:
    """Return the rule for a grid with so many nodes in the `polar` angle, and about as many round the target."""
    sphere, (roots, weights) = harmonics(longitudes), np.polynomial.legendre.leggauss(polar)
    around = round(polar**2 / BLOCK) * BLOCK // polar  # so that the last block is nearly full
    tilt = np.repeat(np.pi * (roots + 1) / 2, around)
    turn = 2 * np.pi / around * np.add.outer(np.arange(polar) / 2, np.arange(around)).ravel()
    weights = np.repeat(weights, around) * np.sin(tilt) * np.pi**2 / around
    padding = (0, -len(tilt) % BLOCK)
    tilt, turn, weights = np.pad(tilt, padding, "edge"), np.pad(turn, padding, "edge"), np.pad(weights, padding)
    x, y, z = np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)
    angles = []
    for cosine, sine in ((np.cos(own), np.sin(own)) for own in sphere.theta[: sphere.rings // 2 + 1]):
        theta, phi = angles_of(np.array([cosine * x + sine * z, y, cosine * z - sine * x]))
        angles.append(
            np.reshape([np.cos(theta), np.sin(theta), np.cos(phi), np.sin(phi)], (4, -1, BLOCK)).swapaxes(0, 1)
        )
    waves = _by_parity(sphere.waves[0, :, :, : longitudes // 4 + 1]).transpose(0, 2, 3, 1)
    return Rule(np.ascontiguousarray(angles), weights.reshape(-1, BLOCK), np.ascontiguousarray(waves))


def _by_parity(values: Array) -> Array:
    """Split the first axis, whose length is odd, into (parity, index // 2). The odd ones are padded with a zero."""
    padded = np.concatenate([values, np.zeros_like(values[:1])])
    return padded.reshape(-1, 2, *values.shape[1:]).swapaxes(0, 1)


def series_of(sphere: Harmonics, vectors: Array, half_turn: bool) -> Array:
    """Return the terms of some fields of vectors that the symmetries leave, for `at_nodes`.

    `vectors` has the axes (field, x, y or z, marker). The result has the axes (part, x, y or z, field, a or b and
    m // 2, k // 2). Part 0 has the orders that a half turn allows, and part 1 the others unless there is a `half_turn`.
    """
    series = _by_parity(sphere.fourier_series(sphere.analyse(vectors)))  # (parity, m // 2, a or b, field, axis, k)
    terms = sphere.rings // 2 + 1
    kept = np.zeros((2 - half_turn, 3, len(vectors), 2, terms, terms))
    for part, axis in np.ndindex(kept.shape[:2]):
        order_parity, first_term = _parities(part, axis)
        own = series[order_parity, :, :, :, axis, first_term::2]
        kept[part, axis, ..., : own.shape[-1]] = own.transpose(2, 1, 0, 3)
    return kept.reshape(*kept.shape[:3], -1, terms)


@kernel
def _parities(part: int, axis: int) -> tuple[int, int]:
    """Return the parity of m and that of k. The mirror makes them equal for x and y, and opposite for z."""
    return (SYMMETRIC_PARITY[axis] + part) % 2, 1 - part


@kernel
def at_nodes(series: Array, angles: Array, waves: Array, out: Array) -> None:
    """Evaluate the fields with this `series` at one block of nodes with these `angles`, for all targets of the ring.

    `out` has the axes (half of the ring, field, x, y or z, target, node). With a half turn it has only one half.
    """
    wide_vectors()
    parts, _, fields, _, terms = series.shape
    along, around = _multiples(angles[0], angles[1], terms), _multiples(angles[2], angles[3], terms)
    orders, of_sines = np.empty((fields, 2, terms, BLOCK)), np.empty((waves.shape[2], BLOCK))
    for part in range(parts):
        for axis in range(3):
            order_parity, first_term = _parities(part, axis)
            np.dot(series[part, axis].reshape(-1, terms), along[first_term, order_parity], orders.reshape(-1, BLOCK))
            for field in range(fields):
                values = out[part, field, axis]
                _shift(orders[field], around[order_parity])
                np.dot(waves[order_parity, 0], orders[field, 0], values[: len(of_sines)])
                np.dot(waves[order_parity, 1], orders[field, 1], of_sines)
                _unfold(values, of_sines, 1 - 2 * order_parity)
    if parts == 2:
        for field in range(fields):
            for axis in range(3):
                _to_halves(out[0, field, axis].ravel(), out[1, field, axis].ravel(), 1 - 2 * SYMMETRIC_PARITY[axis])


@kernel
def _multiples(cosines: Array, sines: Array, count: int) -> Array:
    """Return cos kα and sin kα with the axes (parity of k, cos or sin, k // 2, node)."""
    wide_vectors()
    table = np.empty((2, 2, count, BLOCK))
    table[0, 0, 0], table[0, 1, 0] = 1.0, 0.0
    for k in range(1, 2 * count):
        last_cosines, last_sines = table[(k - 1) % 2, 0, (k - 1) // 2], table[(k - 1) % 2, 1, (k - 1) // 2]
        new_cosines, new_sines = table[k % 2, 0, k // 2], table[k % 2, 1, k // 2]
        for j in range(BLOCK):
            new_cosines[j] = last_cosines[j] * cosines[j] - last_sines[j] * sines[j]
            new_sines[j] = last_sines[j] * cosines[j] + last_cosines[j] * sines[j]
    return table


@kernel
def _shift(orders: Array, around: Array) -> None:
    """Turn the rows a and b of a cos m(φ + δ) + b sin m(φ + δ) into the factors of cos mφ and sin mφ."""
    wide_vectors()
    for m in range(orders.shape[1]):
        first, second, cosines, sines = orders[0, m], orders[1, m], around[0, m], around[1, m]
        for j in range(BLOCK):
            a, b = first[j], second[j]
            first[j], second[j] = a * cosines[j] + b * sines[j], b * cosines[j] - a * sines[j]


@kernel
def _unfold(values: Array, of_sines: Array, sign: int) -> None:
    """Fill in the `values` of half a ring from their first rows, the sums of cosines, which get a `sign` at π − φ."""
    wide_vectors()
    for i in range(1, len(of_sines)):
        here, opposite, sines = values[i], values[len(values) - i], of_sines[i]
        for j in range(BLOCK):
            a, b = here[j], sines[j]
            opposite[j] = sign * (a - b)
            here[j] = a + b


@kernel
def _to_halves(symmetric: Array, lopsided: Array, sign: int) -> None:
    """Replace the two parts by the values on the two halves of the ring. A half turn gives the first one the `sign`."""
    wide_vectors()
    for j in range(len(symmetric)):
        a, b = symmetric[j], lopsided[j]
        symmetric[j], lopsided[j] = a + b, sign * (a - b)
