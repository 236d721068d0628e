"""A lopsided 3D drop, and a plain NumPy solver for it that shares no code, basis or unknown with the package.

The surface is a polynomial image of the unit sphere, so its normal and its curvature are exact. The velocity itself is
the unknown, as a series of Chebyshev polynomials in the x and y of a direction, and the equation is met in the sense of
least squares. Arrays of vectors have x, y and z on their last axis.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

GRADIENT = {"Q": 0.11, "B": -0.07, "G": 0.3, "W": 0.05}
MATRIX = np.array([[0.11 - 0.025, -0.07 + 0.15, 0], [-0.07 - 0.15, -0.11 - 0.025, 0], [0, 0, 0.05]])
BOND = 0.7
TINY = 1e-30j  # the step of a derivative that is taken along the imaginary axis, and so has no rounding error


def position(directions):
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.stack([1.2 * x + 0.15 * y + 0.06 * y * y + 0.3, 0.9 * y + 0.07 * x * x - 0.2, z * (0.95 + 0.08 * x)], -1)


def tension(directions):
    x, y, z = np.moveaxis(directions, -1, 0)
    return 0.8 + 0.1 * x - 0.08 * x * y + 0.06 * z * z


def _cofactors(directions):
    """Return the determinant of `position`'s Jacobian, and that times its inverse transposed."""
    x, y, z = np.moveaxis(directions, -1, 0)
    nil = 0 * x
    rows = [nil + 1.2, 0.15 + 0.12 * y, nil], [0.14 * x, nil + 0.9, nil], [0.08 * z, nil, 0.95 + 0.08 * x]
    a, b, c = (np.stack(row, -1) for row in rows)
    return (a * np.cross(b, c)).sum(-1), np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], -2)


def _normal(directions):
    """Return the unit normal, and the area for a unit of solid angle."""
    along = np.einsum("...ij,...j->...i", _cofactors(directions)[1], directions)
    area = np.sqrt((along**2).sum(-1))
    return along / area[..., None], area


def geometry(directions):
    """Return the normal, the area for a unit of solid angle, the curvature, and the gradient of the tension."""
    (normal, area), (determinant, cofactors) = _normal(directions), _cofactors(directions)
    inverse, moved = cofactors / determinant[:, None, None], [directions + TINY * unit for unit in np.eye(3)]
    curvature = sum((_normal(own)[0].imag * inverse[..., k]).sum(-1) for k, own in enumerate(moved)) / TINY.imag
    slope = sum(tension(own).imag[:, None] * inverse[..., k] for k, own in enumerate(moved)) / TINY.imag
    return normal, area, curvature, slope - (slope * normal).sum(-1, keepdims=True) * normal


def _rule(order):
    """Return directions and solid angles: Gauss's nodes in the angle from the z axis, by even ones round it."""
    roots, weights = np.polynomial.legendre.leggauss(order)
    away, around = np.meshgrid(np.pi * (roots + 1) / 2, 2 * np.pi * np.arange(order) / order)
    directions = np.stack([np.sin(away) * np.cos(around), np.sin(away) * np.sin(around), np.cos(away)], -1)
    return directions.reshape(-1, 3), (np.pi**2 / order * weights * np.sin(away)).ravel()


class Nodes:
    """The surface at some directions, with their areas and the force on them."""

    def __init__(self, directions, solid_angles):
        self.directions, self.position = directions, position(directions)
        self.normal, area, curvature, slope = geometry(directions)
        self.areas = area * solid_angles
        self.force = (tension(directions) * curvature - BOND * self.position[:, 0])[:, None] * self.normal - slope

    def layers(self, target):
        """Return the single layer at a point, its pressure, and the double layer's matrix for each node."""
        r = self.position - target
        rho = np.linalg.norm(r, axis=-1)
        radial = (r * self.force).sum(-1) / rho**3
        single = self.areas @ (self.force / rho[:, None] + r * radial[:, None]) / (8 * np.pi)
        weights = 3 / (4 * np.pi) * self.areas * (r * self.normal).sum(-1) / rho**5
        return single, self.areas @ radial / (4 * np.pi), weights[:, None, None] * r[:, :, None] * r[:, None]


class Flow:
    """The flow of the lopsided drop in the far field `MATRIX`, with the buoyancy `BOND`, for any viscosity ratio."""

    def __init__(self, degree=24, order=32):
        self.degree, self.kept = degree, np.add.outer(*[np.arange(degree + 1)] * 2) <= degree
        heights = np.polynomial.legendre.leggauss(degree + 2)[0][degree // 2 + 1 :]
        z, phi = (own.ravel() for own in np.meshgrid(heights, np.pi * np.arange(2 * degree + 2) / (degree + 1)))
        targets = np.stack([np.sqrt(1 - z * z) * np.cos(phi), np.sqrt(1 - z * z) * np.sin(phi), z], -1)
        around_pole, solid_angles = _rule(order)
        right, double = [], []
        for target in targets:
            frame = np.linalg.svd(target[None])[2]
            nodes = Nodes(around_pole @ np.array([frame[1], frame[2], target]), solid_angles)
            single, _, matrices = nodes.layers(position(target))
            right.append(MATRIX @ position(target) - single)
            double.append(self._against_basis(matrices, nodes.directions))
        own = [self._against_basis(np.eye(3)[None], target[None]) for target in targets]
        self.right, self.double, self.identity = np.ravel(right), np.vstack(double), np.vstack(own)
        self.everywhere = nodes = Nodes(*_rule(3 * order))
        self.outflow = self._against_basis((nodes.areas[:, None] * nodes.normal)[:, None], nodes.directions)

    def _basis(self, directions):
        """Return the polynomials in x and in y, and the factors (1, 1, z) that give the mirror symmetry."""
        x, y, z = directions.T
        return chebvander(x, self.degree), chebvander(y, self.degree), np.stack([1 + 0 * z, 1 + 0 * z, z], -1)

    def _against_basis(self, matrices, directions):
        """Return the sum over the directions of each one's matrix times each function of the basis."""
        in_x, in_y, factors = self._basis(directions)
        weighted = (matrices * factors[:, None]).transpose(1, 2, 0)[:, :, None] * in_x.T
        return (weighted @ in_y)[..., self.kept].reshape(matrices.shape[1], -1)

    def velocity(self, ratio):
        """Return the interface's velocity as a function of directions. A bubble needs its volume to be kept."""
        matrix = np.vstack([(1 + ratio) / 2 * self.identity + (1 - ratio) * self.double, self.outflow])
        series = np.zeros((3, *self.kept.shape))
        series[:, self.kept] = np.linalg.lstsq(matrix, np.append(self.right, 0), rcond=1e-12)[0].reshape(3, -1)

        def at(directions):
            in_x, in_y, factors = self._basis(directions)
            return factors * ((in_x @ series) * in_y).sum(-1).T

        return at

    def off_surface(self, ratio, points):
        """Return u outside the drop and λu inside it, and the pressure that a drop with λ = 1 has there."""
        velocity, found = self.velocity(ratio)(self.everywhere.directions), []
        for point in points:
            single, pressure, matrices = self.everywhere.layers(point)
            found.append(
                [*(MATRIX @ point - single - (1 - ratio) * np.einsum("jab,jb->a", matrices, velocity)), pressure]
            )
        return np.array(found)[:, :3], np.array(found)[:, 3]
