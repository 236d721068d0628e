"""The interface's velocity, from the boundary integral equation of Rallison and Acrivos.

With the single layer S and the double layer D of `rings`, and the force f = (σκ − Bo·x) n − ∇ₛσ that the interface
takes from the fluid,

    (1 + λ)/2 u + (1 − λ) Du = u∞ − Sf.

That is singular at λ = 0, where a bubble could swell, and nearly so for large λ, where a drop moves as a whole far more
easily than it deforms. So the unknown is a density w. With U its mean along the axis, and v = w − U,

    u = U + 2v/(1 + λ),     w + β (2Dv + n⟨v·n⟩) = u∞ − Sf,     β = (1 − λ)/(1 + λ),

since D halves a constant. The mean ⟨v·n⟩ is 0 for the solution. This equation is well conditioned for every λ.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.geometry.curves.section import symmetric, upper_half, whole
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol, tail_of_modes
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.fft import fft
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.axisymmetric.panels import (
    Interpolation,
    Panels,
    at_nodes,
    interpolate,
    make_panels,
    node_interpolation,
)
from surfflow.stokes.axisymmetric.quadrature import weights_on_curve
from surfflow.stokes.axisymmetric.rings import DOUBLE, SINGLE
from surfflow.stokes.iteration import DENSITY, LEFT_SIDE, IterativeSolver, Operator
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.solver import GapCheck, Gaps, Solution

_TARGETS = 8  # in one item of work


class AxisymmetricSolver(IterativeSolver):
    """A `FlowSolver`. Working out the kernels is most of its cost, so it does that once a solve, and stores D."""

    STORED = np.array([DOUBLE])
    """The layers whose weights the operator needs."""
    _stored = np.empty((0, 0, 4, 0))
    """Those weights as (layer, target, row, node). The memory is kept between solves, which saves mapping it anew."""

    def solve(
        self,
        surfaces: Sequence[AxisymmetricSurface],
        tensions: Sequence[Array],
        time: float = 0.0,
        check: GapCheck = None,
    ) -> list[Solution]:
        """It takes one drop. The velocity's top modes are damped, because aliasing would let errors grow there."""
        [surface], [tension], [beta] = surfaces, tensions, self._betas
        physics, gaps = self._physics, self.gaps(surface)
        if check:
            check([gaps])
        curve, areas, ratio = surface.curve, surface.areas, physics.viscosity_ratio
        z, derivative = upper_half(curve.z), fourier.derivative_symbol(curve.size)
        force = _force(normal_stress(physics, surface, tension), tension, curve.dz, curve.tangent, areas, derivative)
        rhs = imposed_velocity(physics, z, time) - self._layers(make_panels(curve), z, at_nodes(force))
        interpolation = node_interpolation(curve.size)

        def operator(density: Array) -> Array:
            return _operator_rows(density, self._stored[0], interpolation, curve.tangent, areas, beta)

        density = self._density(surface, operator, rhs, tension, time)
        drift, relative, spectral_tail = _velocity(density, areas, fourier.filter_symbol(curve.size), 2 / (1 + ratio))
        return [Solution(drift + relative, surface.compression_rate(relative), spectral_tail, gaps, density)]

    def _density(
        self, surface: AxisymmetricSurface, operator: Operator, rhs: Array, tension: Array, time: float
    ) -> Array:
        """Solve the equation, and return w on the whole section. A viscous interface adds its terms here."""
        return whole(self._iterate(operator, rhs, time, self._tolerance_for(rhs, tension))[DENSITY])

    def _tolerance_for(self, rhs: Array, tension: Array) -> float:
        """The tolerance counts against the larger of the right-hand side and the least speed, taken as uniform."""
        slowness = self._least_speed * math.sqrt(len(rhs)) * tension[0] / (np.linalg.norm(rhs) + 1e-300)
        return float(self._tolerance * max(1.0, slowness))

    def _layers(self, panels: Panels, targets: Array, force: Array) -> Array:
        """Store the weights for the points of the upper half, and return Sf there. The force is given at the nodes."""
        if self._stored.shape != (shape := (len(self.STORED), len(targets), 4, len(force))):
            self._stored = np.empty(shape)
        return _all_targets(panels, targets, force, (self.STORED, self._stored))

    def gaps(self, surface: AxisymmetricSurface) -> Gaps:
        """They are those of the section, across the axis too. The quadrature itself has no need of them."""
        return NearField(surface.curve).gaps


def imposed_velocity(physics: Physics, z: Array, time: float) -> Array:
    """Return u∞ = (Qx, −Qy/2) at the points z = x + iy."""
    return physics.far_field.at(time).Q * (z.real - 0.5j * z.imag)


def normal_stress(physics: Physics, surface: AxisymmetricSurface, tension: Array) -> Array:
    """Return σκ − Bo·x, the normal part of f."""
    return tension * surface.curvature - physics.bond * surface.curve.z.real


@kernel
def _force(stress: Array, tension: Array, dz: Array, tangent: Array, areas: Array, derivative: Array) -> Array:
    """Return f|z_α|, less a uniform pressure. That drives no flow, and without it a sphere is exactly at rest."""
    force, pressure = apply_symbol(derivative, tension), axial_mean(stress, areas)
    for j in range(len(force)):
        force[j] = 1j * (stress[j] - pressure) * dz[j] - force[j].real * tangent[j]
    return force


@kernel
def axial_mean(values: Array, areas: Array) -> float:
    """Return the mean over the surface of a real field, or of a vector's x."""
    total = area = 0.0
    for j in range(len(areas)):
        total, area = total + areas[j] * values[j].real, area + areas[j]
    return total / area


@kernel
def _all_targets(panels: Panels, targets: Array, force: Array, store: tuple[Array, Array]) -> Array:
    single_layer, parts = np.empty_like(targets), (force.real.copy(), force.imag.copy())
    parallel_for(_some_targets, -(-len(targets) // _TARGETS), (panels, targets, parts, single_layer, store))
    single_layer[0], single_layer[-1] = single_layer[0].real, single_layer[-1].real  # the poles stay on the axis
    return single_layer


@kernel
def _some_targets(
    item: int, panels: Panels, targets: Array, force: tuple[Array, Array], single_layer: Array, store: Any
) -> None:
    """`store` has the first row of each layer that is to be kept, and the array to keep them in."""
    wide_vectors()
    first_rows, stored = store
    for i in range(item * _TARGETS, min(len(targets), (item + 1) * _TARGETS)):
        weights = weights_on_curve(panels, targets, i)
        single_layer[i] = layer_sum(weights[SINGLE:], force[0], force[1])
        for layer, first in enumerate(first_rows):
            for row in range(4):
                for j in range(weights.shape[1]):
                    stored[layer, i, row, j] = weights[first + row, j]


@kernel
def layer_sum(weights: Array, along: Array, across: Array) -> complex:
    """Return a layer at one target, from its four rows of weights and the x and y of its density at the nodes."""
    wide_vectors()
    x = y = 0.0
    for j in range(len(along)):
        x += weights[0, j] * along[j] + weights[1, j] * across[j]
        y += weights[2, j] * along[j] + weights[3, j] * across[j]
    return complex(x, y)


@kernel
def _operator_rows(
    density: Array, double_layer: Array, interpolation: Interpolation, tangent: Array, areas: Array, beta: float
) -> Array:
    """Return the left side and w, both on the upper half."""
    relative, normal = whole(density), 1j * tangent
    relative -= axial_mean(relative, areas)
    layer = stored_layer(double_layer, interpolate(relative, interpolation))
    rows, outflow = np.empty((2, len(density)), np.complex128), axial_mean(relative * np.conj(normal), areas)
    for j, upper_normal in enumerate(upper_half(normal)):
        rows[LEFT_SIDE, j], rows[DENSITY, j] = density[j] + beta * (2 * layer[j] + outflow * upper_normal), density[j]
    return rows


@kernel
def stored_layer(weights: Array, density: Array) -> Array:
    """Return a layer on the upper half, from its stored weights and its density at the nodes."""
    layer = np.empty(len(weights), np.complex128)
    parallel_for(_apply_some, -(-len(layer) // _TARGETS), (weights, density.real.copy(), density.imag.copy(), layer))
    layer[0], layer[-1] = layer[0].real, layer[-1].real
    return layer


@kernel
def _apply_some(item: int, weights: Array, along: Array, across: Array, out: Array) -> None:
    for i in range(item * _TARGETS, min(len(out), (item + 1) * _TARGETS)):
        out[i] = layer_sum(weights[i], along, across)


@kernel
def _velocity(density: Array, areas: Array, damping: Array, mobility: float) -> tuple[float, Array, float]:
    """Return U, the rest of the velocity with its top modes damped, and the spectral tail that it had before."""
    drift, modes = axial_mean(density, areas), np.empty((1, len(density)), np.complex128)
    fft(mobility * (density - drift), modes[0])
    relative = damping * modes[0]
    fft(relative, relative, inverse=True)
    return drift, symmetric(relative), tail_of_modes(modes)
