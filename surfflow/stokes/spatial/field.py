"""Velocity and pressure anywhere round a 3D drop and inside it.

With the `layers` S and D taken off the interface, and with their pressures P_S and P_D,

    outside   u = u∞ − Sf − (1 − λ) Du,          on both sides   p = −P_S f − (1 − λ) P_D u.

Inside, the same formula gives λu, which says nothing of a bubble. So there u = R + 2Dv, for the density w = R + v that
solves the solver's equation at β = 1 with the interface's velocity on the right. The pressure leaves out each fluid's
hydrostatic part, and vanishes at infinity.

Distant points share one rule. A point near the interface gets its own: polar nodes round its nearest place on the
surface, which crowd toward that place as closely as the point lies to it.
"""

import math
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from surfflow.arrays import Array
from surfflow.geometry.sphere.peaks import frame_at
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.numerics import krylov
from surfflow.numerics.harmonics import harmonics
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.stokes.iteration import DENSITY
from surfflow.stokes.solver import FlowField
from surfflow.stokes.spatial.layers import Layers, polar_nodes
from surfflow.stokes.spatial.solver import LOOSER, SecondKind, as_row, as_vectors, interface_force
from surfflow.stokes.spatial.viscous import spatial_solver
from surfflow.stokes.viscous import viscous_force

TOLERANCE = 1e-10  # of the two solves
FINE_POINTS = 240  # round the shared rule's grid, on which a sum takes a fifth as long as making a point's own rule
FAR = 4.0  # spacings of that grid, from which its rule is good to about eight digits
BESIDE = 1e-6  # in drop radii; a nearer point is moved out to this distance, where rounding still leaves the pressure
NODES_FOR_E = 3.0  # more polar nodes for each factor of e by which a point is nearer than one radian
PROJECTIONS = 12  # at most, of a point onto the surface; each gains a factor of its distance times the curvature
POSITION, NORMAL, FORCE, VELOCITY, INNER = range(5)


def flow_field(physics: Physics, positions: Array, tension: Array, points: Array) -> FlowField:
    """Return the flow at `points`, whose first axis runs over x, y and z, however close they are to the interface."""
    surface, gradient = SpatialSurface(positions), physics.far_field.at(0.0).matrix
    [solution] = spatial_solver(physics, TOLERANCE / LOOSER).solve([surface], [tension])
    stress, traction = interface_force(physics, surface, tension)
    traction += viscous_force(physics, surface, solution.velocity)
    rigid, inner = _inner_density(surface, solution.velocity)
    force = stress * surface.area_normal + traction * surface.area_element
    sums = _Sums(surface, np.array([surface.positions, surface.area_normal, force, solution.velocity, inner]))

    targets = points.reshape(3, -1)
    velocity, pressure, inside = np.empty_like(targets), np.empty(targets.shape[1]), np.empty(targets.shape[1], bool)
    contrast = 1 - physics.viscosity_ratio
    for k, target in enumerate(targets.T):
        (single, double, inner_double, (of_single, of_double, _)), inside[k] = sums.at(target)
        pressure[k] = -of_single - contrast * of_double
        velocity[:, k] = (
            rigid @ [*target, 1] + 2 * inner_double if inside[k] else gradient @ target - single - contrast * double
        )
    shape = points.shape[1:]
    return FlowField(velocity.reshape(points.shape), pressure.reshape(shape), inside.reshape(shape), solution.velocity)


def _inner_density(surface: SpatialSurface, velocity: Array) -> tuple[Array, Array]:
    """Return R, as the matrix that takes (x, y, z, 1) to it, and v."""
    layers = Layers()
    layers.single(surface, np.zeros(surface.size), np.zeros_like(velocity), half_turn=False)
    equation, rhs = SecondKind(surface, layers, beta=1.0), as_row(velocity)
    inverse = krylov.ApproximateInverse(np.empty((0, 2, velocity.size)))
    density = as_vectors(krylov.solve(equation.rows, rhs, rhs, TOLERANCE, inverse)[0][DENSITY])
    rigid, places = equation.rigid_part(density), np.vstack([surface.positions, np.ones(surface.size)])
    return np.linalg.lstsq(places.T, rigid.T)[0].T, density - rigid


class _Sums:
    """The layers of the `fields`, which have the axes (`POSITION` and so on, x, y or z, marker), at any point."""

    def __init__(self, surface: SpatialSurface, fields: Array) -> None:
        self._surface, self._sphere, self._fine = surface, surface.harmonics, harmonics(FINE_POINTS)
        self._coefficients = self._sphere.analyse(fields)
        self._shared = self._fine.synthesise(self._fine.fitted(self._coefficients))
        self._tree = KDTree(self._shared[POSITION].T)
        self._longest = float(np.linalg.norm(surface.tangents, axis=1).max())  # stretch of a label
        self._nodes = polar_nodes(surface)

    def at(self, target: Array) -> tuple[Array, bool]:
        """Return the result of `_layers_at`, and whether the point is inside."""
        distance, nearest = self._tree.query(target)
        if distance > FAR * self._longest * self._fine.phi[1]:
            there, nodes, weights = self._shared[..., nearest], self._shared, self._fine.weights
        else:
            label, there = self._nearest_place(target, self._fine.directions[:, nearest])
            normal = there[NORMAL] / np.linalg.norm(there[NORMAL])
            height = (target - there[POSITION]) @ normal
            height = math.copysign(max(abs(height), BESIDE * self._surface.radius), height)
            target = target + (height - (target - there[POSITION]) @ normal) * normal
            labels, weights = self._rule_round(label, abs(height) / self._longest)
            nodes = self._sphere.evaluate(self._coefficients, labels)
        inside = bool((target - there[POSITION]) @ there[NORMAL] < 0)
        found = _layers_at(np.ascontiguousarray(target), nodes, weights, np.ascontiguousarray(there))
        found[1:3] += inside * there[VELOCITY:]  # the double layer of a constant is that constant inside, and 0 outside
        return found, inside

    def _nearest_place(self, target: Array, label: Array) -> tuple[Array, Array]:
        """Return the label of the surface's nearest place to a point, and the fields there, by Gauss and Newton."""
        step, longest_move = 1e-6, self._fine.phi[1]
        for _ in range(PROJECTIONS):
            frame = frame_at(label)
            fields = self._sphere.evaluate(self._coefficients, label[:, None] + step * np.pad(frame, ((0, 0), (1, 0))))
            here, offset = fields[POSITION, :, 0], target - fields[POSITION, :, 0]
            tangents = (fields[POSITION, :, 1:] - here[:, None]) / step
            move = np.clip(np.linalg.lstsq(tangents, offset)[0], -longest_move, longest_move)
            if np.linalg.norm(tangents @ move) < 0.01 * max(float(np.linalg.norm(offset)), BESIDE):
                break
            label = label + frame @ move
        return label / np.linalg.norm(label), fields[..., 0]

    def _rule_round(self, label: Array, width: float) -> tuple[Array, Array]:
        """Return nodes and weights for a peak of this `width` at a label. The polar angle is `width` × sinh s."""
        end, around = math.asinh(math.pi / width), 2 * self._nodes
        roots, weights = _gauss(self._nodes + math.ceil(NODES_FOR_E * end))
        tilt = width * np.sinh(end * roots)[:, None]
        turn = 2 * np.pi / around * np.add.outer(np.arange(len(roots)) / 2, np.arange(around))
        weights = weights * end * width * np.cosh(end * roots) * np.sin(tilt[:, 0]) * 2 * np.pi / around
        local = np.array([np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt) + 0 * turn])
        return np.column_stack([frame_at(label), label]) @ local.reshape(3, -1), np.repeat(weights, around)


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    """Return Gauss's nodes and weights between 0 and 1."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    return (roots + 1) / 2, weights / 2


@kernel
def _layers_at(target: Array, nodes: Array, weights: Array, there: Array) -> Array:
    """Return the rows Sf, Du, Dv and (P_S f, P_D u, 0), where u and v count from their values `there`."""
    wide_vectors()
    sums, r, u, v = np.zeros((4, 3)), np.empty(3), np.empty(3), np.empty(3)
    for j in range(len(weights)):
        square = r_n = r_f = r_u = r_v = u_n = 0.0
        for i in range(3):
            r[i] = nodes[POSITION, i, j] - target[i]
            u[i], v[i] = nodes[VELOCITY, i, j] - there[VELOCITY, i], nodes[INNER, i, j] - there[INNER, i]
            square, r_n, r_f = square + r[i] ** 2, r_n + r[i] * nodes[NORMAL, i, j], r_f + r[i] * nodes[FORCE, i, j]
            r_u, r_v, u_n = r_u + r[i] * u[i], r_v + r[i] * v[i], u_n + u[i] * nodes[NORMAL, i, j]
        weight = weights[j] / (4 * math.pi * square * math.sqrt(square))
        for i in range(3):
            sums[0, i] += weight * (square * nodes[FORCE, i, j] + r_f * r[i]) / 2
            sums[1, i] += 3 * weight * r_n * r_u * r[i] / square
            sums[2, i] += 3 * weight * r_n * r_v * r[i] / square
        sums[3, 0] -= weight * r_f
        sums[3, 1] -= weight * (6 * r_n * r_u / square - 2 * u_n)
    return sums
