"""The surface that a curve stands for. The equations measure an interface only through it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.numerics.diffusion import Diffusion


class Neck(NamedTuple):
    """Where a surface of revolution is narrower than on both sides."""

    x: float
    radius: float


class Surface(ABC):
    """An interface whose section is the curve through the points `z`. Each geometry has a subclass.

    The words are those of three dimensions: in the plane, a surface's area is a length, and its volume an area.
    """

    def __init__(self, z: Array) -> None:
        self.curve = Curve(z)
        self.size = self.curve.size

    @property
    @abstractmethod
    def area_element(self) -> Array:
        """The area per unit α, divided by any fixed function of α that leaves it smooth and positive.

        Its ratio between two times is a marker's stretch S.
        """

    @property
    @abstractmethod
    def volume(self) -> float:
        """What the surface encloses, which the flow conserves."""

    @property
    @abstractmethod
    def radius(self) -> float:
        """That of a round drop with this volume."""

    @property
    @abstractmethod
    def centroid(self) -> complex:
        """That of the volume."""

    @property
    @abstractmethod
    def curvature(self) -> Array:
        """The sum of the principal curvatures."""

    @abstractmethod
    def integrate(self, values: Array) -> float:
        """Return the integral of `values` over the surface."""

    @abstractmethod
    def diffusion(self, peclet: float) -> Diffusion:
        """Return the surface Laplacian, divided by `peclet`."""

    @abstractmethod
    def compression_rate(self, velocity: Array) -> Array:
        """Return ψ₀ = −∇ₛ·u, the relative rate at which the area element shrinks."""

    @abstractmethod
    def centroid_velocity(self, velocity: Array) -> complex:
        """Return how fast the drop's centroid moves when the points move at `velocity`."""

    @abstractmethod
    def deformation_rate(self, velocity: Array) -> float:
        """Estimate |dD/dt| from the drop's second moments. Unlike the largest speed, they ignore short waves."""

    @abstractmethod
    def relaxation_time(self, viscosity_ratio: float) -> float:
        """Return the time in which a tension of 1 undoes the longest wave on a round drop of this volume."""

    @abstractmethod
    def diagnostics(self) -> dict[str, Array | float]:
        """Return the dataset's variables that follow from the shape alone."""

    @property
    def sharpness(self) -> Array:
        """The larger principal curvature, which peaks at tips and in necks. In the plane the other one is 0."""
        return np.maximum(self.curve.curvature, self.curvature - self.curve.curvature)

    @staticmethod
    def symmetric(values: Array) -> Array:
        """Return a field without what breaks the geometry's symmetry, if it has one."""
        return values

    def filtered(self, symbol: Array, values: Array) -> Array:
        """Multiply the harmonics of real fields by `symbol`, which has a factor for each wavenumber.

        They are the harmonics of a round drop. So of their ratios to `area_element`, only the constant's has an
        integral over the surface.
        """
        return fourier.apply(symbol, values)

    def neck(self) -> Neck | None:
        """Return the narrowest neck at which the drop could pinch off. In the plane none can."""
        return None

    def mean(self, values: Array) -> float:
        return self.integrate(values) / self.integrate(np.ones(self.size))

    def shape_velocity(self, velocity: Array) -> Array:
        """Return the outward velocity relative to the centroid. It is 0 if the drop only tank-treads or drifts."""
        return ((velocity - self.centroid_velocity(velocity)) * self.curve.normal.conj()).real
