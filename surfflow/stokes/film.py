"""The integral equation of an axisymmetric or 3D drop with a viscous interface, in a form that iterates quickly.

Without viscosity the equation is E w = r, for a density w whose velocity is u. The viscous stress adds the single layer
of its force to the left side. That term grows as b·k for a wavenumber k, so the equation is multiplied by the factors
of `viscous.slowing`, which bring it back near the identity.

Those factors serve if all tangential flows are resisted about equally. But most interfaces resist dilation far more
than shear, and on a deformed drop no such factor can tell the two apart. So the excess c = b_d − b_s, if it is
positive, gets an unknown of its own: the *viscous tension* π = c ∇ₛ·u. With the rest τ of the viscous stress,

    E w − S ∇ₛ·(τ + πP) = r,       π − c ∇ₛ·u = 0.

The preconditioner first slows the residual of the first equation, which gives a change of the density. It adds the
dilation from that change to the residual of the second, and divides the sum by 1 + c·g. Here g is the rate at which a
ripple of unit tension shrinks the surface.
"""

from abc import ABC, abstractmethod

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.physics.interface import SurfaceViscosity
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel
from surfflow.stokes.viscous import mobility, slowing, wavenumbers_of

DENSITY_PER_TENSION = 0.25  # what a ripple of tension adds to the density on an interface without viscosity


class FilmEquation(ABC):
    """Both equations on one surface. In the unknown, π is scaled to the density that it causes."""

    def __init__(self, physics: Physics, surface: Surface) -> None:
        (dilatational, shear), own = physics.surface_viscosity, mobility(physics)
        self._surface = surface
        self._velocity_per_density = 2 / (1 + physics.viscosity_ratio)  # but for a rigid motion, which strains nothing
        self._rest = SurfaceViscosity(min(dilatational, shear), shear)
        self._excess = dilatational - self._rest.dilatational
        self._slowing = slowing(self._rest, own, surface)[None]
        shrinking = _shrinking(wavenumbers_of(surface), surface.curvature, surface.transverse_curvature, own, shear)
        self._relief = np.array([[1 / (1 + self._excess * shrinking)] * 2])
        self._scale = DENSITY_PER_TENSION / (1 + 2 * own * self._rest.longitudinal / surface.radius)

    @abstractmethod
    def _joined(self, density: Array, tension: Array) -> Array:
        """Return two fields on all markers as one row of complex numbers, which is what `krylov` takes."""

    @abstractmethod
    def parted(self, row: Array) -> tuple[Array, Array]:
        """Return the density and the scaled π that a row holds."""

    @abstractmethod
    def _left_side(self, density: Array, force: Array) -> Array:
        """Return E w + Sf, for fields of vectors on all markers."""

    @abstractmethod
    def _rigid_part(self, density: Array) -> Array:
        """Return the nearest rigid motion that the geometry allows. No surface viscosity slows that."""

    def _kept(self, values: Array) -> Array:
        """Return the part of a field that the solver keeps in the velocity. Only that part has a viscous stress."""
        return values

    def right_side(self, vectors: Array) -> Array:
        """Return the preconditioned right side, as a row, from r on all markers."""
        change = self._slowed(vectors)
        tension = self._kept(self._relieved(self._excess * self._strain_rates(change)[0]))
        return self._joined(change, self._scale * tension)

    def rows(self, row: Array) -> Array:
        """Return the preconditioned left side and the unknown, as `IterativeSolver` takes them."""
        density, scaled = self.parted(row)
        stress, tension = self._rest.stress(self._strain_rates(density)), scaled / self._scale
        stress[0] += tension
        change = self._slowed(self._left_side(density, self._surface.force_of(stress)))
        if self._excess:
            residual = tension - self._excess * self._strain_rates(density - change)[0]
            tension = tension + self._kept(self._relieved(residual) - tension)  # what is not kept of π must be 0
        return np.array([self._joined(change, self._scale * tension), row])

    def _strain_rates(self, density: Array) -> Array:
        return self._surface.strain_rates(self._velocity_per_density * self._kept(density))

    def _slowed(self, vectors: Array) -> Array:
        straining = self._kept(vectors - self._rigid_part(vectors))
        return vectors - straining + self._surface.filter_ripples(straining, self._slowing)[0]

    def _relieved(self, tension: Array) -> Array:
        """Divide by 1 + c·g. To that end the tension is taken as a field of normal vectors."""
        surface = self._surface
        return surface.dot(surface.filter_ripples(tension * surface.normal, self._relief)[0], surface.normal)


@kernel
def _shrinking(wavenumbers: Array, curvature: Array, transverse: Array, mobility: float, shear: float) -> Array:
    """Return g with the axes (band, marker), for an interface whose two viscosities are both `shear`.

    A ripple with the tangential and normal velocities u and v stretches the surface at the rate ku + κ₁v along its wave
    vector, and at κ₂v across it. The fluid resists each velocity by k/m, and the surface each rate by twice `shear`.
    That makes a matrix R of two rows, and g = d·R⁻¹d for the dilation d = (k, κ₁ + κ₂).
    """
    rates = np.empty_like(wavenumbers)
    for band in range(len(wavenumbers)):
        for j, total in enumerate(curvature):
            k, along, across = wavenumbers[band, j], total - transverse[j], transverse[j]
            of_u, of_v = k / mobility + 2 * shear * k * k, k / mobility + 2 * shear * (along**2 + across**2)
            mixed = 2 * shear * k * along
            rates[band, j] = (of_v * k * k - 2 * mixed * k * total + of_u * total**2) / (of_u * of_v - mixed**2)
    return rates
