"""The two geometries whose surface one closed curve describes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.geometries.base import Geometry
from surfflow.evolution.markers.policy import FieldsToResolve, MarkerPolicy
from surfflow.evolution.markers.regridding import Regridding
from surfflow.evolution.markers.reseeding import Reseeding
from surfflow.evolution.state import DropState, State
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.geometry.surface import Surface
from surfflow.layer.history import FoldedHistories, Histories
from surfflow.numerics import fourier
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric.viscous import axisymmetric_solver
from surfflow.stokes.planar.viscous import planar_solver

FINE_POINTS = 2048  # at least so many stand for the initial shape itself
ROUNDING = 1e-10  # how far from symmetric a shape can be by rounding alone


class CurveGeometry(Geometry):
    def first_surface(self, case: Case, number: int, points: int) -> Surface:
        return self.surface(case.drops.places()[number].of(case.initial_points(points)))

    def missed_detail(self, case: Case, points: int) -> float:
        """It is the largest mode of z_α above the points' highest wavenumber."""
        fine = Curve(case.initial_points(max(FINE_POINTS, len(case.outline.points) if case.outline else 0)))
        return float(fourier.envelope(fine.dz / fine.speed.mean())[points // 2]) if points < fine.size else 0.0

    def symmetry(self, case: Case, points: int) -> Symmetry:
        """After a half turn the shape must be itself, and each drop must lie on one with the same viscosity ratio."""
        z, places = case.initial_points(points), case.drops.places()
        drops = set(zip(places, (drop.viscosity_ratio for drop in case.physics.drops), strict=True))
        have_twins = all((place._replace(centre=-place.centre), ratio) in drops for place, ratio in drops)
        about_origin = have_twins and bool(abs(z + np.roll(z, points // 2)).max() < ROUNDING)
        for across, mirrored in ((1 + 0j, -z.conj()), (1j, z.conj())) if len(places) > 1 else ():
            same_start = np.roll(mirrored[::-1], -abs(mirrored[::-1] - z[0]).argmin())
            if not any((place.centre / across).real for place in places) and abs(same_start - z).max() < ROUNDING:
                return Symmetry(about_origin, across)
        return Symmetry(about_origin)

    def marker_policy(self, case: Case, number: int, fields: FieldsToResolve) -> MarkerPolicy:
        return (Regridding if case.scheme.fixed_step else Reseeding)(case, number, fields)


class Planar(CurveGeometry):
    surface, solver = PlanarSurface, staticmethod(planar_solver)

    def of_the_arrangement(self, surfaces: Sequence[Surface]) -> list[dict[str, float]]:
        """Each drop has its centroid, and the narrowest gap between any two. A single drop stores neither."""
        if len(surfaces) == 1:
            return [{}]
        gap = surfaces[0].narrowest_gap(surfaces).width
        return [{"centroid_x": s.centroid.real, "centroid_y": s.centroid.imag, "gap": gap} for s in surfaces]


class Axisymmetric(CurveGeometry):
    surface, solver = AxisymmetricSurface, staticmethod(axisymmetric_solver)

    def folded(self, histories: Histories) -> Histories:
        return FoldedHistories(histories, _mirror_images)

    def of_the_motion(self, physics: Physics, state: State[Any], own: DropState[Any]) -> Arrays:
        """The rise velocity is that of the centroid along x, relative to the far field at its place, in any frame."""
        carried = state.strength * physics.far_field.gradient.Q * own.surface.centroid
        return {"rise_velocity": np.array(own.surface.centroid_velocity(own.velocity) - carried + state.frame_speed)}


def _mirror_images(size: int) -> Array:
    """The markers from α = 0 to π stand for those on the other side of the axis too."""
    return np.minimum(np.arange(size), size - np.arange(size))
