"""Spherical harmonics on a grid of Gauss–Legendre rings by evenly spaced longitudes.

A place on the unit sphere is the *direction* (sin θ cos φ, −sin θ sin φ, cos θ). So the poles lie on the z axis, and φ
runs clockwise when seen from above, as the label α of a curve does. A field is

    f = Σ Pₙᵐ(θ) (a cos mφ + b sin mφ)     over the degrees n and the orders 0 ≤ m ≤ n,

and each harmonic has a mean square of 1. The *coefficients* have the axes (m, a or b, …, n), where … stands for any
axes that the field has before its last. The grids are small, so every transform is two matrix products.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import sph_legendre_p_all

from surfflow.arrays import Array

VALUES_AT_ONCE = 2**18  # in the largest temporary array of `evaluate`, which then stays in the processor's cache


def rings_for(longitudes: int) -> int:
    """Return the number of rings that goes with so many longitudes. It is odd, so that the equator is a ring."""
    return 2 * ((longitudes - 2) // 4) + 1


def angles_of(directions: Array) -> tuple[Array, Array]:
    """Return θ and φ of directions, whose first axis runs over x, y and z. They need not have a length of 1."""
    x, y, z = directions
    return np.arctan2(np.hypot(x, y), z), np.arctan2(-y, x)


class Harmonics:
    """The transforms on the grid with this even number of `longitudes`, which carries all degrees up to `degree`.

    A field on it has its values along the last axis, ring after ring from the pole at z = 1.
    """

    def __init__(self, longitudes: int) -> None:
        self.longitudes, self.rings = longitudes, rings_for(longitudes)
        self.degree, self.size = self.rings - 1, self.rings * longitudes
        self.degrees = np.arange(self.rings)
        heights, self._ring_weights = np.polynomial.legendre.leggauss(self.rings)
        self.theta, self.phi = np.arccos(-heights), 2 * np.pi * np.arange(longitudes) / longitudes
        self.sines = np.repeat(np.sin(self.theta), longitudes)
        """sin θ at each point."""
        self.weights = np.repeat(self._ring_weights, longitudes) * (2 * np.pi / longitudes)
        """Each point's share of the sphere's area."""
        phi = np.tile(self.phi, self.rings)
        self.directions = np.array(
            [self.sines * np.cos(phi), -self.sines * np.sin(phi), np.repeat(-heights, longitudes)]
        )

    @cached_property
    def unit_tangents(self) -> Array:
        """The unit vectors along θ and φ, with the axes (angle, x, y or z, point)."""
        x, y, z = self.directions
        return np.array([[x * z, y * z, -(self.sines**2)], [y, -x, np.zeros_like(z)]]) / self.sines

    @cached_property
    def _legendre(self) -> Array:
        """Pₙᵐ and its first two derivatives, with the axes (derivative, m, n, ring)."""
        return self._legendre_at(self.theta, derivatives=2)

    def _legendre_at(self, theta: Array, derivatives: int) -> Array:
        table = sph_legendre_p_all(self.degree, self.degree, theta, diff_n=derivatives)[:, :, : self.rings]
        scales = np.sqrt(np.where(self.degrees, 8 * np.pi, 4 * np.pi))
        return np.ascontiguousarray(table.swapaxes(1, 2) * scales[:, None, None])

    @cached_property
    def waves(self) -> Array:
        """cos mφ and sin mφ and their first two derivatives, with the axes (derivative, m, cos or sin, longitude)."""
        orders = self.degrees[:, None]
        waves = np.array([(1j * orders) ** times * np.exp(1j * orders * self.phi) for times in range(3)])
        return np.stack([waves.real, waves.imag], axis=2)

    def analyse(self, values: Array, d_theta: int = 0, d_phi: int = 0) -> Array:
        """Return a field's coefficients, which are the means of its products with the harmonics.

        With `d_theta` or `d_phi` they are the means of its products with so many derivatives of the harmonics.
        """
        orders = self.waves[d_phi].reshape(-1, self.longitudes) @ values.reshape(-1, self.longitudes).T
        orders = orders.reshape(self.rings, -1, self.rings) * (self._ring_weights / (2 * self.longitudes))
        return (orders @ self._legendre[d_theta].swapaxes(1, 2)).reshape(self.rings, 2, *values.shape[:-1], self.rings)

    def synthesise(self, coefficients: Array, d_theta: int = 0, d_phi: int = 0) -> Array:
        """Return the field with these coefficients, or up to two derivatives of it in each angle."""
        orders = coefficients.reshape(self.rings, -1, self.rings) @ self._legendre[d_theta]
        values = orders.reshape(2 * self.rings, -1).T @ self.waves[d_phi].reshape(-1, self.longitudes)
        return values.reshape(*coefficients.shape[2:-1], self.size)

    def gradient(self, coefficients: Array) -> tuple[Array, Array]:
        """Return a field's slopes on the unit sphere, ∂f/∂θ and ∂f/∂φ over sin θ."""
        return self.synthesise(coefficients, d_theta=1), self.synthesise(coefficients, d_phi=1) / self.sines

    def convergence(self, down: Array, around: Array) -> Array:
        """Return minus the divergence of a field with these parts along θ and φ, as the adjoint of `gradient`."""
        return self.synthesise(self.analyse(down, d_theta=1) + self.analyse(around / self.sines, d_phi=1))

    def filtered(self, factors: Array, values: Array) -> Array:
        """Multiply each degree of a field by its factor. What the grid holds beyond the harmonics is removed."""
        return self.synthesise(factors * self.analyse(values))

    def fitted(self, coefficients: Array) -> Array:
        """Return the coefficients of another grid for this one, cut off or padded with zeros."""
        shared, own = min(self.rings, len(coefficients)), np.zeros((self.rings, *coefficients.shape[1:-1], self.rings))
        own[:shared, ..., :shared] = coefficients[:shared, ..., :shared]
        return own

    @cached_property
    def _to_series(self) -> Array:
        """The Fourier coefficients of each Pₙᵐ, with the axes (m, n, k)."""
        theta = np.pi * (self.degrees + 0.5) / (self.rings + 0.5)
        [table], angles = self._legendre_at(theta, derivatives=0), np.outer(self.degrees, theta)
        table[0::2] = table[0::2] @ np.linalg.pinv(np.cos(angles))
        table[1::2] = table[1::2] @ np.linalg.pinv(np.sin(angles))
        return table

    def fourier_series(self, coefficients: Array) -> Array:
        """Return the coefficients of the same field as a double Fourier series, with the axes (m, a or b, …, k).

        In it, cos kθ takes the place of Pₙᵐ(θ) for an even order m, and sin kθ for an odd one.
        """
        return (coefficients.reshape(self.rings, -1, self.rings) @ self._to_series).reshape(coefficients.shape)

    def evaluate(self, coefficients: Array, directions: Array) -> Array:
        """Return a field in any `directions`, which have the axes (x, y or z, place)."""
        series = self.fourier_series(coefficients).reshape(self.rings, -1, self.rings)
        rows, places = series.shape[1] // 2, directions.shape[1]
        parts = np.array_split(directions, math.ceil(places * 2 * rows * self.rings / VALUES_AT_ONCE), axis=1)
        values = np.concatenate([self._sum(series, *angles_of(part)) for part in parts], axis=1)
        return values.reshape(*coefficients.shape[2:-1], places)

    def _sum(self, series: Array, theta: Array, phi: Array) -> Array:
        along, around = (_multiples(angle, self.rings) for angle in (theta, phi))
        orders = np.empty((*series.shape[:2], len(theta)))
        for parity in 0, 1:
            np.matmul(series[parity::2], along[:, parity], out=orders[parity::2])
        return np.einsum("mrp,mp->rp", orders.reshape(2 * self.rings, -1, len(theta)), around.reshape(-1, len(theta)))


def _multiples(angles: Array, count: int) -> Array:
    """Return cos kα and sin kα for k below `count`, with the axes (k, cos or sin, angle)."""
    turns = np.vander(np.exp(1j * angles), count, increasing=True).T
    return np.stack([turns.real, turns.imag], axis=1)


@lru_cache(maxsize=32)
def harmonics(longitudes: int) -> Harmonics:
    return Harmonics(longitudes)


def harmonics_of(values: Array) -> Harmonics:
    """Return the transforms of the grid that a field lies on."""
    size = values.shape[-1]
    longitudes = 2 * math.isqrt(size // 2)
    while rings_for(longitudes) * longitudes < size:
        longitudes += 2
    return harmonics(longitudes)


def amplitudes(coefficients: Array) -> Array:
    """Return the root mean square of each degree of a field, with the axes (…, n)."""
    return np.sqrt(np.einsum("ma...,ma...->...", coefficients, coefficients))
