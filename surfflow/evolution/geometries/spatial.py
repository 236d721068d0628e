"""The geometry of a 3D drop."""

import math
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.geometries.base import Geometry
from surfflow.evolution.markers.degrees import Degrees, Renewal
from surfflow.evolution.markers.policy import FieldsToResolve, MarkerPolicy
from surfflow.evolution.state import DropState, State
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.geometry.sphere.symmetry import mirrored
from surfflow.layer.history import FoldedHistories, Histories
from surfflow.numerics.harmonics import harmonics
from surfflow.physics.model import Physics
from surfflow.stokes.spatial.viscous import spatial_solver


class Spatial(Geometry):
    surface, solver = SpatialSurface, staticmethod(spatial_solver)

    def first_surface(self, case: Case, number: int, points: int) -> SpatialSurface:
        """A spheroid with the unit sphere's volume, whose axis lies in the plane z = 0."""
        aspect_ratio, angle = case.shape.options.get("aspect_ratio", 1.0), case.shape.options.get("angle", 0.0)
        axis, directions = np.array([math.cos(angle), math.sin(angle), 0.0]), harmonics(points).directions
        stretched = directions + (aspect_ratio - 1) * np.outer(axis, axis @ directions)
        return SpatialSurface(stretched / math.cbrt(aspect_ratio))

    def symmetry(self, case: Case, points: int) -> Symmetry:
        return Symmetry(about_origin=True)

    def marker_policy(self, case: Case, number: int, fields: FieldsToResolve) -> MarkerPolicy:
        return (Degrees if case.scheme.fixed_step else Renewal)(case, number, fields)

    def folded(self, histories: Histories) -> Histories:
        return FoldedHistories(histories, _mirror_images)

    def of_the_motion(self, physics: Physics, state: State[Any], own: DropState[Any]) -> Arrays:
        """The rise velocity is that of the centroid along x, relative to the far field at its place, in any frame."""
        carried = state.strength * physics.far_field.gradient.matrix @ own.surface.centroid
        return {
            "rise_velocity": np.array((own.surface.centroid_velocity(own.velocity) - carried)[0, 0] + state.frame_speed)
        }


def _mirror_images(size: int) -> Array:
    """The markers with z ≥ 0 come first, and stand for those below the plane too."""
    return np.minimum(np.arange(size), mirrored(np.arange(size)))
