"""An interface with a viscosity of its own, after Boussinesq and Scriven."""

from typing import NamedTuple

from surfflow.arrays import Array


class SurfaceViscosity(NamedTuple):
    """The two Boussinesq numbers b_d and b_s, which are the surface viscosities over μa₀.

    With the projection P onto the surface and its rate of strain D, the stress in the interface is

        T = σP + (b_d − b_s)(∇ₛ·u)P + 2b_s D.

    So b_d resists a change of area, and b_s a change of shape at a fixed area.
    """

    dilatational: float = 0.0
    shear: float = 0.0

    def stress(self, strain_rates: Array) -> Array:
        """Return T − σP from the `Surface.strain_rates`, in the components that `Surface.force_of` takes."""
        stress = self.shear * strain_rates
        stress[0] = self.dilatational * strain_rates[0]
        return stress

    @property
    def longitudinal(self) -> float:
        """The viscosity against a stretching in one direction alone. A planar drop feels no other."""
        return self.dilatational + self.shear

    @property
    def extensional(self) -> float:
        """The viscosity against a stretching in one direction, if the surface is free to shrink in the other."""
        return 4 * self.dilatational * self.shear / self.longitudinal if self.longitudinal else 0.0

    @property
    def in_strain(self) -> float:
        """What the interface adds to the viscosity ratio of a unit sphere that keeps its shape in a strain or shear."""
        return (6 * self.dilatational + 4 * self.shear) / 5

    @property
    def in_rising(self) -> float:
        """What it adds to the viscosity ratio of a unit sphere that rises."""
        return 2 * self.dilatational / 3

    def at_radius(self, radius: float) -> "SurfaceViscosity":
        """Return the Boussinesq numbers of a drop with this radius in place of 1."""
        return SurfaceViscosity(self.dilatational / radius, self.shear / radius)


INVISCID = SurfaceViscosity()
