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

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry import section
from surfflow.geometry.surface import Surface
from surfflow.numerics import fourier
from surfflow.numerics.spectra import tail
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.axisymmetric.panels import Panels, at_nodes, make_panels
from surfflow.stokes.axisymmetric.quadrature import weights_on_curve
from surfflow.stokes.axisymmetric.rings import DOUBLE, SINGLE
from surfflow.stokes.axisymmetric.surface import AxisymmetricSurface
from surfflow.stokes.iteration import DENSITY, IterativeSolver
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.solver import GapCheck, Gaps, Solution

LEAST_SPEED = 0.01  # in σ/μ; against a slower right-hand side the tolerance would chase the rounding errors of a sphere
_TARGETS = 8  # in one item of work


class AxisymmetricSolver(IterativeSolver):
    """A `FlowSolver`. Working out the kernels is most of its cost, so it does that once a solve, and stores D."""

    _double_layer = np.empty((0, 4, 0))
    """D's weights as (target, row, node). The memory is kept between solves, which saves mapping it anew."""

    def solve(self, surface: Surface, tension: Array, time: float = 0.0, check: GapCheck = None) -> Solution:
        """The velocity's top modes are damped, because aliasing would let errors grow there."""
        assert isinstance(surface, AxisymmetricSurface)
        physics, gaps = self._physics, self.gaps(surface)
        if check:
            check(gaps)
        z, normal = section.upper_half(surface.curve.z), section.upper_half(surface.curve.normal)
        rhs = imposed_velocity(physics, z, time) - self._layers(surface, z, tension)
        shares = surface.upper_shares()

        def operator(density: Array) -> Array:
            relative = at_nodes(section.whole(density - shares @ density.real))
            return _operator_rows(density, _apply(self._double_layer, relative), normal, shares, self._beta)

        slowness = LEAST_SPEED * math.sqrt(len(z)) * tension[0] / (np.linalg.norm(rhs) + 1e-300)
        density = section.whole(self._iterate(operator, rhs, time, self._tolerance * max(1.0, slowness))[DENSITY])
        drift = surface.mean(density.real)
        relative = 2 / (1 + physics.viscosity_ratio) * (density - drift)
        damped = section.symmetric(fourier.smooth(relative))
        return Solution(drift + damped, surface.compression_rate(damped), tail(relative), gaps, density)

    def _layers(self, surface: AxisymmetricSurface, targets: Array, tension: Array) -> Array:
        """Store D for the points of the upper half, and return Sf there."""
        panels, single_layer = make_panels(surface.curve), np.empty_like(targets)
        if self._double_layer.shape != (shape := (len(targets), 4, panels.nodes.shape[1])):
            self._double_layer = np.empty(shape)
        force = at_nodes(interfacial_force(self._physics, surface, tension))
        _all_targets(panels, targets, force, single_layer, self._double_layer)
        single_layer.imag[[0, -1]] = 0  # at the poles
        return single_layer

    def gaps(self, surface: Surface) -> Gaps:
        """They are those of the section, across the axis too. The quadrature itself has no need of them."""
        return NearField(surface.curve).gaps


def imposed_velocity(physics: Physics, z: Array, time: float) -> Array:
    """Return u∞ = (Qx, −Qy/2) at the points z = x + iy."""
    return physics.far_field.at(time).Q * (z.real - 0.5j * z.imag)


def normal_stress(physics: Physics, surface: AxisymmetricSurface, tension: Array) -> Array:
    """Return σκ − Bo·x, the normal part of f."""
    return tension * surface.curvature - physics.bond * surface.curve.z.real


def interfacial_force(physics: Physics, surface: AxisymmetricSurface, tension: Array) -> Array:
    """Return f|z_α|, less a uniform pressure. That drives no flow, and without it a sphere is exactly at rest."""
    stress, curve = normal_stress(physics, surface, tension), surface.curve
    return 1j * (stress - surface.mean(stress)) * curve.dz - fourier.derivative(tension) * curve.tangent


@kernel
def _all_targets(panels: Panels, targets: Array, force: Array, single_layer: Array, double_layer: Array) -> None:
    parts = force.real.copy(), force.imag.copy()
    parallel_for(_some_targets, -(-len(targets) // _TARGETS), (panels, targets, parts, single_layer, double_layer))


@kernel
def _some_targets(
    item: int, panels: Panels, targets: Array, force: tuple[Array, Array], single_layer: Array, double_layer: Array
) -> None:
    wide_vectors()
    for i in range(item * _TARGETS, min(len(targets), (item + 1) * _TARGETS)):
        weights = weights_on_curve(panels, targets, i)
        single_layer[i] = layer_sum(weights[SINGLE:], force[0], force[1])
        for row in range(4):
            for j in range(weights.shape[1]):
                double_layer[i, row, j] = weights[DOUBLE + row, j]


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
def _apply(double_layer: Array, density: Array) -> Array:
    """Return D times a density that is given at the nodes."""
    out = np.empty(len(double_layer), np.complex128)
    parallel_for(_apply_some, -(-len(out) // _TARGETS), (double_layer, density.real.copy(), density.imag.copy(), out))
    out[0], out[-1] = out[0].real, out[-1].real
    return out


@kernel
def _apply_some(item: int, double_layer: Array, along: Array, across: Array, out: Array) -> None:
    for i in range(item * _TARGETS, min(len(out), (item + 1) * _TARGETS)):
        out[i] = layer_sum(double_layer[i], along, across)


@kernel
def _operator_rows(density: Array, layer: Array, normal: Array, shares: Array, beta: float) -> Array:
    """Return the left side and w, given Dv. `shares` are the points' shares of the area; a constant has no ⟨·n⟩."""
    outflow = 0.0
    for j in range(len(density)):
        outflow += shares[j] * (density[j].real * normal[j].real + density[j].imag * normal[j].imag)
    rows = np.empty((2, len(density)), np.complex128)
    for j in range(len(density)):
        rows[0, j], rows[1, j] = density[j] + beta * (2 * layer[j] + outflow * normal[j]), density[j]
    return rows
