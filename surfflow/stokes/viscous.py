"""What all geometries need for a viscous interface: its force, and how much it slows a short ripple.

The slowing preconditions the solves, and tells the implicit steps how fast a ripple decays.

On a flat interface without viscosity, a force with the wavenumber k moves the fluid at m/k times its size, where
m = 1/(2(1 + λ)) is the *mobility*. A viscous interface takes up part of that force itself. A ripple in the tangential
velocity u costs the force b k² u, with b = b_d + b_s, and so is slower by the factor 1/(1 + m b k).

A ripple in the normal velocity stretches the interface only where that is curved. A tangential flow can undo the
stretching along the ripple's wave vector, but not that across it. So the ripple is slower by 1/(1 + m b κ²/k), with the
extensional viscosity for b and the curvature across the wave vector for κ.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.physics.interface import SurfaceViscosity
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel

NORMAL, TANGENTIAL = range(2)
LONGEST = 1.5  # the least wavenumber, in one over the radius; on a drop, no wave is longer than those of degree 1 and 2


def viscous_force(physics: Physics, surface: Surface, velocity: Array) -> Array:
    """Return the force that the viscous stress takes from the fluid on a unit of area, if the surface moves so."""
    return surface.force_of(physics.surface_viscosity.stress(surface.strain_rates(velocity)))


def viscous_tensions(physics: Physics, surface: Surface, velocity: Array) -> tuple[Array, Array]:
    """Return the least and the most that the viscous stress adds to the tension which smooths a normal ripple."""
    return surface.stress_on_ripples(physics.surface_viscosity.stress(surface.strain_rates(velocity)))


def mobility(physics: Physics) -> float:
    return 1 / (2 * (1 + physics.viscosity_ratio))


def wavenumbers_of(surface: Surface) -> Array:
    return np.maximum(surface.ripple_wavenumbers(), LONGEST / surface.radius)


def slowing(viscosity: SurfaceViscosity, mobility: float, surface: Surface) -> Array:
    """Return the two factors with the axes (normal or tangential, band, marker), for `Surface.filter_ripples`."""
    of_normal = mobility * viscosity.extensional * surface.transverse_curvature**2
    return _slowing(wavenumbers_of(surface), of_normal, mobility * viscosity.longitudinal)


@kernel
def _slowing(wavenumbers: Array, of_normal: Array, of_tangential: float) -> Array:
    factors = np.empty((2, *wavenumbers.shape))
    for band in range(len(wavenumbers)):
        for j in range(len(of_normal)):
            factors[NORMAL, band, j] = 1 / (1 + of_normal[j] / wavenumbers[band, j])
            factors[TANGENTIAL, band, j] = 1 / (1 + of_tangential * wavenumbers[band, j])
    return factors
