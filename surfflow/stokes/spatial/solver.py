"""The velocity of a 3D drop's interface, from the boundary integral equation of Rallison and Acrivos.

With the `layers` S and D, and the force f = (σκ − Bo·x) n − ∇ₛσ that the interface takes from the fluid,

    (1 + λ)/2 u + (1 − λ) Du = u∞ − Sf.

As for an axisymmetric drop, the unknown is a density w, which keeps the equation well conditioned for every λ. Here a
viscous drop can also turn far more easily than it deforms. So with R the rigid motion that is nearest to w, and
v = w − R,

    u = R + 2v/(1 + λ),     w + β (2Dv + n⟨v·n⟩) = u∞ − Sf,     β = (1 − λ)/(1 + λ).
"""

import math
from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.sphere.grid import TOP_DEGREES
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.geometry.sphere.symmetry import has_half_turn, symmetric
from surfflow.numerics.harmonics import amplitudes
from surfflow.physics.model import Physics
from surfflow.stokes.iteration import DENSITY, IterativeSolver
from surfflow.stokes.solver import GapCheck, Gaps, Solution
from surfflow.stokes.spatial.layers import Layers

LOOSER = 30.0  # than the tolerance that is asked for, which is meant for the spectra of a curve; they go far lower
TAIL_SHARE = 0.005  # of the flow's tail, that the residual may reach; with more, its noise would shorten the steps


class SpatialSolver(IterativeSolver):
    """A `FlowSolver` for one drop. It finds out by itself whether that has the symmetry of a half turn."""

    def __init__(self, physics: Physics, tolerance: float = 1e-14) -> None:
        super().__init__(physics, LOOSER * tolerance)
        self._layers = Layers(keeps_kernel=not self._is_identity)

    def solve(
        self, surfaces: Sequence[SpatialSurface], tensions: Sequence[Array], time: float = 0.0, check: GapCheck = None
    ) -> list[Solution]:
        """The velocity is cut off at the shape's degree, and its `tail` is the amplitude of what that removes."""
        [surface], [tension], [beta], physics = surfaces, tensions, self._betas, self._physics
        offsets, gradient = surface.positions - surface.middle, physics.far_field.at(time).matrix
        half_turn = not physics.bond and has_half_turn(offsets, tension)
        single = self._layers.single(surface, *interface_force(physics, surface, tension), half_turn)
        rhs = symmetric(gradient @ offsets, half_turn) - single
        equation = SecondKind(surface, self._layers, beta)
        density = self._density(surface, equation, rhs, tension, time)
        rigid = equation.rigid_part(density)
        modes = surface.harmonics.analyse(rigid + (density - rigid) * (2 / (1 + physics.viscosity_ratio)))
        tail = _cut_off(modes, surface.grid.degree)
        velocity = symmetric(surface.harmonics.synthesise(modes), half_turn) + symmetric_drift(gradient, surface)
        return [Solution(velocity, surface.compression_rate(velocity), tail, Gaps(), density)]

    def _density(
        self, surface: SpatialSurface, inviscid: "SecondKind", rhs: Array, tension: Array, time: float
    ) -> Array:
        """Solve the equation, and return w. A viscous interface adds its terms here."""
        tolerance = 0.0 if self._is_identity else self._tolerance_for(surface, rhs, tension)
        return as_vectors(self._iterate(inviscid.rows, as_row(rhs), time, tolerance)[DENSITY])

    def _tolerance_for(self, surface: SpatialSurface, rhs: Array, tension: Array) -> float:
        """Return the residual to allow, relative to `rhs`. It is eased for a very slow flow, and for a rough one."""
        speed = float(np.linalg.norm(rhs)) / math.sqrt(surface.size) + 1e-300
        tail = _cut_off(surface.harmonics.analyse(rhs), surface.grid.degree)
        return max(self._tolerance * max(speed, self._least_speed * tension[0]), TAIL_SHARE * tail) / speed

    def gaps(self, surface: SpatialSurface) -> Gaps:
        """No gap can grow narrow while the highest degree still resolves the drop."""
        return Gaps()


def _cut_off(modes: Array, degree: int) -> float:
    """Remove the harmonics above a degree in place, and return the amplitude of the first of those."""
    beyond = modes[..., degree + 1 :]
    tail = float(amplitudes(beyond[..., :TOP_DEGREES]).max())
    beyond[...] = 0.0
    return tail


def symmetric_drift(gradient: Array, surface: SpatialSurface) -> Array:
    """Return the far field at the drop's middle, which carries it along the plane z = 0 and deforms nothing."""
    return gradient[:, :2] @ surface.middle[:2]


def interface_force(physics: Physics, surface: SpatialSurface, tension: Array) -> tuple[Array, Array]:
    """Return the normal stress σκ − Bo·x, and the traction −∇ₛσ along the surface."""
    return tension * surface.curvature - physics.bond * surface.positions[0], -surface.gradient(tension)


def as_row(vectors: Array) -> Array:
    """Return a field of vectors as `krylov` takes it: as one row, in which two numbers make a complex one."""
    return vectors.reshape(-1).view(complex)


def as_vectors(row: Array) -> Array:
    return row.view(float).reshape(3, -1)


class SecondKind:
    """The left side of the equation, on the surface that the `layers` have last seen."""

    def __init__(self, surface: SpatialSurface, layers: Layers, beta: float) -> None:
        self._surface, self._layers, self._beta = surface, layers, beta
        self._shares = surface.areas / surface.areas.sum()
        x, y, _ = surface.positions - surface.positions @ self._shares[:, None]
        self._turning = np.array([-y, x, np.zeros_like(x)]) / math.sqrt((x**2 + y**2) @ self._shares)

    def rigid_part(self, density: Array) -> Array:
        """Return R. The mirror allows only a motion along the plane z = 0, and a rotation about the z axis."""
        spin = self._surface.dot(density, self._turning) @ self._shares
        return density @ self._shares[:, None] + spin * self._turning

    def rows(self, row: Array) -> Array:
        """Return the left side and w, both `as_row`."""
        if not self._beta:
            return np.array([row, row])
        density, normal = as_vectors(row), self._surface.normal
        relative = density - self.rigid_part(density)
        outflow = self._surface.dot(relative, normal) @ self._shares
        return np.array([as_row(density + self._beta * (2 * self._layers.double(relative) + outflow * normal)), row])
