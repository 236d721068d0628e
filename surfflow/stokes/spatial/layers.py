"""The two layers at the markers of a 3D drop. With r from the target to the surface, they are

    Sf = (1/8π) ∫ [f/r + r (r·f)/r³] dS,       Dv = (3/4π) ∫ r (r·v)(r·n)/r⁵ dS.

A uniform pressure has no single layer, and D halves a constant. So each target takes its own normal stress from f and
its own value from v. That weakens both singularities, which matters most where a long drop has stretched the grid.
"""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.geometry.sphere.symmetry import MIRROR
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.spatial.rotation import BLOCK, Rule, at_nodes, rule_for, series_of

# The nodes in the polar angle, with which the rule's error is about that of cutting off the harmonics:
FOR_EACH_DEGREE = 0.8  # Gauss's rule needs π/4 to follow the shortest ripple
FOR_DISTORTION = 2.5  # where the labels are stretched by a factor, the kernels are narrower by that factor
SPARE_NODES, FEWEST_NODES = 2, 16  # the second gives the flow on a sphere to rounding, at any degree
MOST_DISTORTION = 30.0  # that is allowed for, which bounds the cost of a surface that is blowing up
POSITION, NORMAL, FORCE = range(3)


def polar_nodes(surface: SpatialSurface) -> int:
    """Return the number of nodes in the polar angle. It is even, so that it seldom changes between two solves."""
    distortion = float(np.fmin(surface.distortion, MOST_DISTORTION))
    nodes = max(FEWEST_NODES, FOR_EACH_DEGREE * surface.grid.degree + FOR_DISTORTION * distortion + SPARE_NODES)
    return 2 * math.ceil(nodes / 2)


class Layers:
    """Both layers of one surface after another. `single` comes first, and keeps the kernel that the others need."""

    def __init__(self, keeps_kernel: bool = True) -> None:
        self._keeps = keeps_kernel
        self._kernel = np.empty((0,) * 6)
        """r and the weight (3/4π)(r·n)/r⁵ dS, with the axes (ring, block, half of the ring, target, 4, node).

        Its memory is kept from one surface to the next, which saves mapping it anew.
        """

    def single(self, surface: SpatialSurface, stress: Array, traction: Array, half_turn: bool) -> Array:
        """Return Sf for f = `stress`·n + `traction`. With `half_turn`, the surface and f must have that symmetry."""
        self._sphere, self._half_turn = surface.harmonics, half_turn
        self._rule = rule_for(surface.grid.points, polar_nodes(surface))
        rings, blocks = self._rule.angles.shape[:2]
        shape = (rings, blocks if self._keeps else 1, 2 - half_turn, surface.grid.points // 2, 4, BLOCK)
        if self._kernel.shape != shape:
            self._kernel = np.empty(shape)
        positions, force = surface.positions - surface.middle, stress * surface.area_normal
        fields = np.array([positions, surface.area_normal, force + traction * surface.area_element])
        series, targets = series_of(self._sphere, fields, half_turn), self._at_targets(np.vstack([positions, stress]))
        return self._at_all_markers(_single_layer(series, self._rule, targets, self._kernel))

    def single_again(self, force: Array) -> Array:
        """Return Sf on the surface of the last `single`, for f = `force`/J with the same symmetry."""
        series = series_of(self._sphere, force[None], self._half_turn)
        return self._at_all_markers(_stored_single_layer(series, self._rule, self._kernel))

    def double(self, density: Array) -> Array:
        """Return Dv on the surface of the last `single`, whose symmetry the `density` v must have."""
        series = series_of(self._sphere, density[None], self._half_turn)
        sums = _double_layer(series, self._rule, self._at_targets(density), self._kernel)
        return self._at_all_markers(sums) + density / 2

    def _at_targets(self, rows: Array) -> Array:
        """Return fields with the axes (ring, half of the ring, target, field)."""
        rings, _, halves, targets = self._kernel.shape[:4]
        return np.ascontiguousarray(rows.T.reshape(-1, 2, targets, len(rows))[:rings, :halves])

    def _at_all_markers(self, vectors: Array) -> Array:
        """Undo `_at_targets` for a field of vectors, by the symmetries."""
        if self._half_turn:
            vectors = np.concatenate([vectors, -MIRROR.T * vectors], axis=1)
        vectors[-1, ..., 2] = 0.0
        return np.concatenate([vectors, MIRROR.T * vectors[-2::-1]]).reshape(-1, 3).T.copy()


@kernel
def _single_layer(series: Array, rule: Rule, targets: Array, stored: Array) -> Array:
    sums = np.zeros((*targets.shape[:3], 3))
    parallel_for(_single_layer_of_ring, len(targets), (series, rule, targets, stored, sums))
    return sums


@kernel
def _single_layer_of_ring(ring: int, series: Array, rule: Rule, targets: Array, stored: Array, sums: Array) -> None:
    halves, count = targets.shape[1:3]
    fields = np.empty((halves, 3, 3, count, BLOCK))
    for block in range(len(rule.weights)):
        at_nodes(series, rule.angles[ring, block], rule.waves, fields)
        kept = stored[ring, min(block, stored.shape[1] - 1)]
        for half in range(halves):
            for i in range(count):
                target, total = targets[ring, half, i], sums[ring, half, i]
                _add_single_layer(fields[half], i, target, rule.weights[block], kept[half, i], total)


@kernel
def _add_single_layer(fields: Array, i: int, target: Array, weights: Array, kept: Array, total: Array) -> None:
    """Add one block of nodes to the `total` of the target `i`, which has its x, y, z and normal stress in `target`."""
    wide_vectors()
    position, normal, force = fields[POSITION], fields[NORMAL], fields[FORCE]
    x0, y0, z0, stress = target
    for j in range(BLOCK):
        x, y, z = position[0, i, j] - x0, position[1, i, j] - y0, position[2, i, j] - z0
        kept[0, j], kept[1, j], kept[2, j] = x, y, z
    u = v = w = 0.0
    for j in range(BLOCK):
        x, y, z, n_x, n_y, n_z = kept[0, j], kept[1, j], kept[2, j], normal[0, i, j], normal[1, i, j], normal[2, i, j]
        f_x, f_y, f_z = force[0, i, j] - stress * n_x, force[1, i, j] - stress * n_y, force[2, i, j] - stress * n_z
        inverse = 1 / math.sqrt(x * x + y * y + z * z)
        weight, square = weights[j] * inverse / (8 * math.pi), inverse * inverse
        radial = (x * f_x + y * f_y + z * f_z) * square
        u, v, w = u + weight * (f_x + radial * x), v + weight * (f_y + radial * y), w + weight * (f_z + radial * z)
        kept[3, j] = 6 * weight * square * square * (x * n_x + y * n_y + z * n_z)
    total[0], total[1], total[2] = total[0] + u, total[1] + v, total[2] + w


@kernel
def _stored_single_layer(series: Array, rule: Rule, stored: Array) -> Array:
    sums = np.zeros((len(stored), stored.shape[2], stored.shape[3], 3))
    parallel_for(_stored_single_layer_of_ring, len(stored), (series, rule, stored, sums))
    return sums


@kernel
def _stored_single_layer_of_ring(ring: int, series: Array, rule: Rule, stored: Array, sums: Array) -> None:
    halves, count = sums.shape[1:3]
    fields = np.empty((halves, 1, 3, count, BLOCK))
    for block in range(len(rule.weights)):
        at_nodes(series, rule.angles[ring, block], rule.waves, fields)
        for half in range(halves):
            for i in range(count):
                kept, total = stored[ring, block, half, i], sums[ring, half, i]
                _add_stored_single_layer(fields[half, 0], i, rule.weights[block], kept, total)


@kernel
def _add_stored_single_layer(force: Array, i: int, weights: Array, kept: Array, total: Array) -> None:
    wide_vectors()
    u = v = w = 0.0
    for j in range(BLOCK):
        x, y, z, f_x, f_y, f_z = kept[0, j], kept[1, j], kept[2, j], force[0, i, j], force[1, i, j], force[2, i, j]
        inverse = 1 / math.sqrt(x * x + y * y + z * z)
        weight, radial = weights[j] * inverse / (8 * math.pi), (x * f_x + y * f_y + z * f_z) * inverse * inverse
        u, v, w = u + weight * (f_x + radial * x), v + weight * (f_y + radial * y), w + weight * (f_z + radial * z)
    total[0], total[1], total[2] = total[0] + u, total[1] + v, total[2] + w


@kernel
def _double_layer(series: Array, rule: Rule, targets: Array, stored: Array) -> Array:
    sums = np.zeros(targets.shape)
    parallel_for(_double_layer_of_ring, len(targets), (series, rule, targets, stored, sums))
    return sums


@kernel
def _double_layer_of_ring(ring: int, series: Array, rule: Rule, targets: Array, stored: Array, sums: Array) -> None:
    halves, count = targets.shape[1:3]
    fields = np.empty((halves, 1, 3, count, BLOCK))
    for block in range(len(rule.weights)):
        at_nodes(series, rule.angles[ring, block], rule.waves, fields)
        for half in range(halves):
            for i in range(count):
                kept = stored[ring, block, half, i]
                _add_double_layer(fields[half, 0], i, targets[ring, half, i], kept, sums[ring, half, i])


@kernel
def _add_double_layer(density: Array, i: int, own: Array, kept: Array, total: Array) -> None:
    """Add one block of nodes to the `total` of the target `i`, where the density has its `own` value."""
    wide_vectors()
    u0, v0, w0 = own
    u = v = w = 0.0
    for j in range(BLOCK):
        x, y, z = kept[0, j], kept[1, j], kept[2, j]
        radial = kept[3, j] * (x * (density[0, i, j] - u0) + y * (density[1, i, j] - v0) + z * (density[2, i, j] - w0))
        u, v, w = u + radial * x, v + radial * y, w + radial * z
    total[0], total[1], total[2] = total[0] + u, total[1] + v, total[2] + w
