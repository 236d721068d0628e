"""Surfaces of revolution, and a plain NumPy solver for them that shares no code or quadrature with the package.

The solver works in three dimensions and uses no ring integrals. For each target it turns the sphere of parameters so
that the target is at its pole, where polar coordinates cancel the kernels' singularity. Fields are cosine and sine
series in the polar angle θ, which is the package's α.
"""

import numpy as np


def labels(n):
    return 2 * np.pi * np.arange(n) / n


def sphere(n):
    return np.exp(-1j * labels(n))


def lopsided(n):
    """A pear with a dent, off the origin and unevenly labelled, and a tension that varies along it."""
    a = labels(n)
    radius = 1 + 0.25 * np.cos(2 * a) + 0.12 * np.cos(3 * a)
    return radius * np.exp(-1j * (a + 0.15 * np.sin(a))) + 0.3, 0.8 + 0.15 * np.cos(a) + 0.05 * np.cos(3 * a)


def necked(n, radius):
    """Two unequal lobes joined by a neck of about this radius, and a tension."""
    a = labels(n)
    y = np.sin(a) * (radius + np.cos(a) ** 4 * (1 + 0.3 * np.cos(a)))
    return 2 * np.cos(a) - 1j * y, 1 + 0.2 * np.cos(a)


def dimpled(n, gap):
    """A disc whose faces are `gap` apart on the axis, and a tension."""
    a = labels(n)
    x = np.cos(a) * (gap / 2 + np.sin(a) ** 4 * (1 + 0.3 * np.cos(a)))
    return x - 2j * np.sin(a + 0.05 * np.sin(a) ** 3), 1 + 0.2 * np.cos(a)


class Shape:
    """A surface and its tension, from samples on the whole section."""

    def __init__(self, z, tension, bond=0.0):
        self.k = np.arange(len(z) // 2)
        modes = 2 * np.fft.rfft([z.real, -z.imag, tension])[:, :-1] / len(z)
        modes[:, 0] /= 2
        self.series, self.bond = (modes[0].real, -modes[1].imag, modes[2].real), bond

    def at(self, theta):
        """Return position, normal and force as x + i·radius, and the area per unit of solid angle."""
        k, (x, r, sigma) = self.k, self.series
        cos, sin = np.cos(np.outer(theta, k)), np.sin(np.outer(theta, k))
        z, dz = cos @ x + 1j * (sin @ r), -sin @ (k * x) + 1j * (cos @ (k * r))
        normal = -1j * dz / abs(dz)
        curvature = ((-cos @ (k**2 * x) - 1j * (sin @ (k**2 * r))) / dz).imag / abs(dz) + normal.imag / z.imag
        force = (cos @ sigma * curvature - self.bond * z.real) * normal + sin @ (k * sigma) * dz / abs(dz) ** 2
        return z, normal, force, z.imag * abs(dz) / np.sin(theta)


def _in_space(vector, phi):
    return np.stack([vector.real, vector.imag * np.cos(phi), vector.imag * np.sin(phi)], axis=-1)


def _points_about(pole, order):
    """Return θ, φ and the solid angle of a product rule about the direction θ = `pole`, on the side φ > 0, doubled."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    away, around = np.meshgrid(np.pi * (nodes + 1) / 2, np.pi * (np.arange(order) + 0.5) / order)
    a, b, c = np.cos(away), np.sin(away) * np.cos(around), np.sin(away) * np.sin(around)
    a, b = a * np.cos(pole) - b * np.sin(pole), a * np.sin(pole) + b * np.cos(pole)
    solid_angle = np.pi**2 / order * weights * np.sin(away)
    return np.arctan2(np.hypot(b, c), a).ravel(), np.arctan2(c, b).ravel(), solid_angle.ravel()


def layers(shape, target, pole, terms, order):
    """Return (1/8π)∫G·f dS at a target, the matrix of (3/4π)∫(r·u)(r·n) r/ρ⁵ dS for u's series, and f's pressure."""
    theta, phi, solid_angle = _points_about(pole, order)
    z, normal, force, element = shape.at(theta)
    r, force, area = _in_space(z, phi) - [target.real, target.imag, 0], _in_space(force, phi), element * solid_angle
    rho, along = np.linalg.norm(r, axis=1), (r * force).sum(axis=1)
    single = (area / rho) @ force + (area * along / rho**3) @ r
    stress = r[:, :2].T * area * (r * _in_space(normal, phi)).sum(axis=1) / rho**5
    k, radial = np.arange(terms), r[:, 1] * np.cos(phi) + r[:, 2] * np.sin(phi)
    basis = np.hstack([r[:, :1] * np.cos(np.outer(theta, k)), radial[:, None] * np.sin(np.outer(theta, k + 1))])
    return single[:2] / (8 * np.pi), 3 / (4 * np.pi) * stress @ basis, area @ (along / rho**3) / (4 * np.pi)


class Flow:
    """Solves (1 + λ)/2 u = u∞ − (1/8π)∫G·f dS − (1 − λ)(3/4π)∫(r·u)(r·n) r/ρ⁵ dS by collocation, for any λ."""

    def __init__(self, z, tension, Q=0.0, bond=0.0, terms=48, order=56):
        self.shape, self.Q, self.terms, self.order = Shape(z, tension, bond), Q, terms, order
        self.theta = np.pi * (np.arange(terms) + 0.5) / terms
        self.z = self.shape.at(self.theta)[0]
        single, double, _ = zip(
            *(layers(self.shape, *both, terms, order) for both in zip(self.z, self.theta, strict=True)), strict=True
        )
        self.single, self.double = np.array(single), np.array(double)

    def _values(self, theta):
        """Return the matrix from u's series to its two components at `theta`."""
        k, matrix = np.arange(self.terms), np.zeros((len(theta), 2, 2 * self.terms))
        matrix[:, 0, : self.terms], matrix[:, 1, self.terms :] = (
            np.cos(np.outer(theta, k)),
            np.sin(np.outer(theta, k + 1)),
        )
        return matrix

    def series(self, ratio):
        """One more equation, that the volume is constant, makes the solution unique at λ = 0."""
        matrix = ((1 + ratio) / 2 * self._values(self.theta) + (1 - ratio) * self.double).reshape(2 * self.terms, -1)
        rhs = self.Q * np.column_stack([self.z.real, -self.z.imag / 2]) - self.single
        theta, _, solid_angle = _points_about(0.0, self.order)
        _, normal, _, element = self.shape.at(theta)
        flux = np.einsum("j,cj,jck->k", element * solid_angle, [normal.real, normal.imag], self._values(theta))
        return np.linalg.lstsq(np.vstack([matrix, flux]), np.append(rhs, 0), rcond=None)[0]

    def on_surface(self, ratio, n):
        """Return u + iv at `n` labels of the whole section."""
        u, radial = (self._values(labels(n)) @ self.series(ratio)).T
        return u - 1j * radial

    def off_surface(self, ratio, point):
        """Return the velocity at a point with y ≥ 0 well outside the drop, or λ times that at one well inside."""
        single, double, _ = layers(self.shape, point, 0.0, self.terms, self.order)
        found = -single - (1 - ratio) * double @ self.series(ratio)
        return self.Q * complex(point.real, -point.imag / 2) + complex(*found)
