"""One drop's interface. The equations measure it only through this class."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.grid import MarkerGrid
from surfflow.numerics.diffusion import Diffusion

Vector = Any
"""A single vector, in a form that can be added to a field of vectors."""


class Neck(NamedTuple):
    """Where a surface is narrower than on both sides."""

    x: float
    radius: float


class Separation(NamedTuple):
    """The `width` of a gap between two drops, which is negative if they overlap, and their numbers."""

    width: float = math.inf
    drops: tuple[int, int] = (0, 0)


def long_axis(moment: complex, scale: float) -> float:
    """Return the angle in (−π/2, π/2] of a drop's long axis, from its second moment ∫(x + iy)² about the centroid.

    It is NaN if the moment is only a rounding error, against the `scale` that it has for a long drop.
    """
    angle = math.nan if abs(moment) < 1e-9 * scale else cmath.phase(moment) / 2
    return angle + math.pi * (angle < 1e-9 - math.pi / 2)


def sphere_relaxation_time(radius: float, ratio: float, dilatational: float, shear: float) -> float:
    """Return the time in which a tension of 1 undoes the second harmonic on a sphere with the viscosity `ratio` λ.

    It is Oldroyd's (Proc. R. Soc. A 232, 1955), and without the two surface viscosities it is Taylor's.
    """
    b_d, b_s = dilatational / radius, shear / radius
    resistance = (2 * ratio + 3) * (19 * ratio + 16) + 2 * b_d * (23 * ratio + 32) + 4 * b_s * (13 * ratio + 12)
    return (resistance + 32 * b_d * b_s) / (40 * (ratio + 1) + 48 * b_d + 32 * b_s) * radius


class Surface(ABC):
    """The interface through the `positions` of the markers of a `grid`. Each geometry has a subclass.

    How a vector is held is the subclass's own affair: a curve uses one complex number, and a surface in space may use
    an axis of length three in front. Others only add and scale vectors, and ask the surface for anything else.

    The words are those of three dimensions: in the plane, a surface's area is a length, and its volume an area.
    """

    positions: Array
    grid: MarkerGrid
    size: int
    """The number of markers."""
    normal: Array
    """The outward unit normal."""
    spacing: Array
    """π over the highest wavenumber that the markers carry at each place. On a curve, the distance between them."""
    area_element: Array
    """The area that belongs to each marker, up to a fixed factor of its own. Its ratio between two times is S."""
    volume: float
    radius: float
    """That of a round drop with this volume."""
    centroid: Vector
    """That of the volume."""
    curvature: Array
    """The sum of the principal curvatures."""
    sharpness: Array
    """The larger principal curvature, which peaks at tips and in necks."""
    transverse_curvature: Array
    """The curvature across the wave vector of a ripple; where that can point any way, the root of its mean square."""
    volume_name: ClassVar[str] = "volume"
    """What the dataset and the messages call it."""
    weight_of_flow: ClassVar[float] = 0.0
    """How much the flow's spectral tail counts against `limits.resolution`. A curve's shape shows it soon enough."""
    has_necks: ClassVar[bool] = False
    """Whether a waist can close round a thread of fluid. In the plane none can."""

    @abstractmethod
    def dot(self, first: Vector, second: Vector) -> Any:
        """Return the scalar product of two vectors, or of two fields of them."""

    @abstractmethod
    def along_x(self, vectors: Vector) -> Any:
        """Return the component along the x axis, which is the direction in which a buoyant drop rises."""

    @abstractmethod
    def integrate(self, values: Array) -> float:
        """Return the integral of `values` over the surface."""

    @abstractmethod
    def dyad_integral(self, first: Array, second: Array) -> Array:
        """Return Axy, Axx − Ayy and Ayy − Azz, where A is the symmetric part of ∫ first second dS.

        Both are fields of vectors. In the plane, the last of the three numbers is left out.
        """

    @abstractmethod
    def slope(self, values: Array) -> Array:
        """Return the size of a field's gradient along the surface."""

    @abstractmethod
    def diffusion(self, peclet: float) -> Diffusion:
        """Return the surface Laplacian, divided by `peclet`."""

    @abstractmethod
    def compression_rate(self, velocity: Array) -> Array:
        """Return ψ₀ = −∇ₛ·u, the relative rate at which the area element shrinks."""

    def strain_rates(self, velocity: Array) -> Array:
        """Return the surface's rate of strain D, with the axes (component, marker).

        In two perpendicular directions along the surface, the components are the rate of dilation D₁₁ + D₂₂ = ∇ₛ·u, and
        then the rates of shear D₁₁ − D₂₂ and 2D₁₂. On a curve, the first direction is along it, and D₁₂ is left out.
        """
        raise NotImplementedError

    def force_of(self, stress: Array) -> Array:
        """Return −∇ₛ·T, which is the force that a surface with the stress T takes from the fluid on a unit of its area.

        The components of T are those that do work on the `strain_rates`: (T₁₁ + T₂₂)/2, (T₁₁ − T₂₂)/2 and T₁₂.
        """
        raise NotImplementedError

    def stress_on_ripples(self, stress: Array) -> tuple[Array, Array]:
        """Return the least and the largest pull of a stress T along the wave vector of any of its ripples."""
        raise NotImplementedError

    @abstractmethod
    def relaxation_time(self, viscosity_ratio: float, dilatational: float, shear: float) -> float:
        """Return the time in which a tension of 1 undoes the longest wave on a round drop of this volume.

        The last two arguments are the Boussinesq numbers.
        """

    @abstractmethod
    def resolution(self, *fields: Array) -> float:
        """Return the spectral tail of the shape and the fields, which is the amplitude of their shortest waves."""

    @abstractmethod
    def damped(self, rows: Array, passes: int = 1) -> Array:
        """Return rows of fields without their shortest waves, by the filter that the solver applies to the flow."""

    @abstractmethod
    def smoothed(self, values: Array) -> Array:
        """Return a field with its corners rounded off. That must keep constants, and the integral over the surface."""

    @abstractmethod
    def ripple_wavenumbers(self) -> Array:
        """Return the wavenumber in space of each band of ripples, with the axes (band, marker)."""

    @abstractmethod
    def filter_ripples(self, vectors: Array, factors: Array) -> Array:
        """Multiply each ripple in a field of vectors by a factor that depends on its direction, band and place.

        `factors` has the axes (row, normal or tangential, band, marker), and the result has a field for each row.
        """

    @abstractmethod
    def fields(self, velocity: Array) -> dict[str, Array]:
        """Return the dataset's variables for the markers' positions, their velocity and the curvature."""

    def as_stored(self, fields: Arrays) -> Arrays:
        """Return the variables that a dataset has for these fields on the markers."""
        return fields

    @abstractmethod
    def diagnostics(self) -> dict[str, float]:
        """Return the dataset's scalars that follow from the shape alone, `deformation` and `angle` among them."""

    @abstractmethod
    def centroid_velocity(self, velocity: Array) -> Vector:
        """Return how fast the drop's centroid moves when the markers move at `velocity`."""

    @abstractmethod
    def deformation_rate(self, velocity: Array) -> float:
        """Estimate |dD/dt| from the drop's second moments. Unlike the largest speed, they ignore short waves."""

    def deformation_along_axes(self, velocities: list[Array]) -> tuple[float, Array] | None:
        """For `forcing=hold`: return D from the drop's lengths along x and y, and dD/dt in each of the flows.

        D is negative for a drop that is longer along y. The result is None if the shape has no such two lengths.
        """
        raise NotImplementedError

    def deformation_along_own_axes(self, velocities: list[Array], first_axis: complex) -> tuple[float, Array]:
        """For `forcing=hold` in a flow that turns the drop: return Taylor's D, and dD/dt in each of the flows.

        A round drop has no axes, and is taken to grow along the direction x + iy of `first_axis`.
        """
        raise NotImplementedError

    def sliding_harmonics(self, velocity: Array) -> Array:
        """For surfactant inside: return the amplitude of each pattern in which the interface stirs the inner fluid.

        They are in drop radii per unit of time, and linear in the velocity.
        """
        raise NotImplementedError

    @property
    def tip_curvature(self) -> float:
        """The curvature of the sharpest tip."""
        return float(self.sharpness.max())

    def neck(self) -> Neck | None:
        """Return the narrowest neck at which the drop could pinch off, if it has one."""
        return None

    def clearance(self) -> float:
        """Return half the narrowest gap between two parts of the surface. On a convex one it is infinite."""
        return math.inf

    @staticmethod
    def narrowest_gap(surfaces: Sequence[Any], below: float = math.inf) -> Separation:
        """Return the narrowest gap between any two surfaces of this class. Those not `below` a width may be missed.

        A geometry that takes several drops must override this.
        """
        return Separation()

    def crosses_itself(self) -> bool:
        return False

    def norm(self, vectors: Vector) -> Any:
        return np.sqrt(self.dot(vectors, vectors))

    def distances(self) -> Array:
        """Return how far each marker is from the centroid."""
        return self.norm(self.positions - self.centroid)

    def mean(self, values: Array) -> float:
        return self.integrate(values) / self.integrate(np.ones(self.size))

    def outward(self, velocity: Array) -> Array:
        """Return the speed at which the surface moves along its normal."""
        return self.dot(velocity, self.normal)

    def shape_velocity(self, velocity: Array) -> Array:
        """Return the outward velocity relative to the centroid. It is 0 if the drop only tank-treads or drifts."""
        return self.outward(velocity - self.centroid_velocity(velocity))
