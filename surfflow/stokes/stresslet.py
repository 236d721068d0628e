"""The stresslet of a drop, which is its share in the stress of an emulsion (Batchelor, J. Fluid Mech. 41, 1970).

With the force f that the interface takes from the fluid, and with x counted from the centroid, it is

    S = ∫ [f x + (λ − 1)(u n + n u)] dS,

of which only the symmetric part without a trace counts. Buoyancy adds nothing to that. Nor does a uniform velocity, so
any frame will do. The tension's share of f integrates by parts to −∫σ n n dS, which needs no derivative.
"""

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.physics.model import Physics
from surfflow.stokes.viscous import viscous_force

STRESSES = "stress_xy", "stress_n1", "stress_n2"
"""The dataset's names for Sxy, Sxx − Syy and Syy − Szz over the drop's volume. A planar drop lacks the last."""


def stresslet(physics: Physics, surface: Surface, tension: Array, velocity: Array) -> dict[str, float]:
    """Return the `STRESSES` for a drop that has this `physics`, and this `velocity` on its surface."""
    normal = surface.normal
    total = surface.dyad_integral(2 * (physics.viscosity_ratio - 1) * velocity - tension * normal, normal)
    if physics.has_viscous_interface:
        total += surface.dyad_integral(viscous_force(physics, surface, velocity), surface.positions - surface.centroid)
    return dict(zip(STRESSES, (total / surface.volume).tolist(), strict=False))
