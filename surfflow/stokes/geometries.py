"""The geometries that a drop can have."""

from collections.abc import Callable
from typing import NamedTuple

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric.solver import AxisymmetricSolver
from surfflow.stokes.axisymmetric.surface import AxisymmetricSurface
from surfflow.stokes.planar.solver import PlanarSolver
from surfflow.stokes.planar.surface import PlanarSurface
from surfflow.stokes.solver import FlowSolver


class Geometry(NamedTuple):
    """How to make a surface from its points, and a solver from the physics and a relative tolerance."""

    surface: Callable[[Array], Surface]
    solver: Callable[[Physics, float], FlowSolver]


GEOMETRIES = {
    "planar": Geometry(PlanarSurface, PlanarSolver),
    "axisymmetric": Geometry(AxisymmetricSurface, AxisymmetricSolver),
}
