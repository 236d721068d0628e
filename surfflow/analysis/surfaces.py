"""The whole surface of one state of a drop: as a mesh to draw or to export, and for the flow round a 3D drop."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from surfflow.analysis.layout import is_3d
from surfflow.arrays import Array, Arrays
from surfflow.case import InputError
from surfflow.geometry.sphere.grid import SphereGrid
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.numerics import fourier
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.interface import SurfaceViscosity
from surfflow.physics.model import Physics
from surfflow.stokes.spatial.field import flow_field
from surfflow.storage.quantities import SURFACE_VISCOSITIES

POSITIONS, VELOCITY = ("x_3d", "y_3d", "z_3d"), ("u_3d", "v_3d", "w_3d")
SCALARS = "gamma", "flux", "tension"
FLOW_FIELDS = "tension_3d", *POSITIONS, *VELOCITY
FAR_FIELD = "model_Q", "model_B", "model_G", "model_W"
FLOW_NUMBERS = "n_points", "model_viscosity_ratio", "model_bond", "strength", *FAR_FIELD, *SURFACE_VISCOSITIES
"""The variables that `flow` takes, in its order: first those on the whole surface, and then the scalars."""


class SurfaceMesh(NamedTuple):
    """A surface on rows from pole to pole, by columns round it. The last column repeats the first.

    `positions` and `velocity` have the axes (x, y or z, row, column). Down a column and then along a row is an
    anticlockwise turn, as seen from outside.
    """

    positions: Array
    velocity: Array
    scalars: Arrays


def on_markers(state: xr.Dataset, names: tuple[str, ...]) -> Array:
    """Return variables of the whole surface as rows of fields, on the markers that the run had in this state."""
    if lacking := [name for name in (*names, "n_points") if name not in state]:
        raise InputError(f"for a 3D drop this needs `{lacking[0]}`, which the selection has dropped")
    stored = np.array([state[name].transpose("theta", "phi").values.ravel() for name in names])
    return SphereGrid(int(state["n_points"])).resampled(stored)


def mesh_of(state: xr.Dataset, rows: int, columns: int) -> SurfaceMesh:
    """Return the mesh of a 3D or axisymmetric drop's state. The latter has at least as many rows as it had points."""
    around = np.linspace(0, 2 * np.pi, columns)
    if is_3d(state).any():
        theta, sphere = np.linspace(0, np.pi, rows)[:, None], SphereGrid(int(state["n_points"])).harmonics
        directions = np.array(
            [np.sin(theta) * np.cos(around), np.sin(theta) * np.sin(around), np.cos(theta) + 0 * around]
        )
        stored = on_markers(state, (*POSITIONS, *VELOCITY, *(f"{name}_3d" for name in SCALARS)))
        values = sphere.evaluate(sphere.analyse(stored), directions.reshape(3, -1)).reshape(-1, rows, columns)
        return SurfaceMesh(values[:3], values[3:6], dict(zip(SCALARS, values[6:], strict=True)))
    points = max(2 * rows - 2, int(state.get("n_points", state.sizes["alpha"])))

    def lower_half(name: str) -> Array:
        values = state[name].values if name in state else np.full(points, np.nan)
        return fourier.resample(values, points)[: points // 2 + 1, None] + 0 * around

    def revolved(along: str, across: str) -> Array:
        return np.array([lower_half(along), lower_half(across) * np.cos(around), lower_half(across) * np.sin(around)])

    return SurfaceMesh(revolved("x", "y"), revolved("u", "v"), {name: lower_half(name) for name in SCALARS})


def flow(*arguments: Any, points: Array) -> tuple[Array, ...]:
    """Return u, v, w, the pressure and the inside's mask at `points`, from `FLOW_FIELDS` and `FLOW_NUMBERS`.

    They are NaN for a snapshot that is missing, or is not that of a 3D drop.
    """
    stored = np.reshape(arguments[: len(FLOW_FIELDS)], (len(FLOW_FIELDS), -1))
    if not np.isfinite(stored).all():
        return (*np.full((4, *points.shape[1:]), np.nan), np.zeros(points.shape[1:], bool))
    own_points, ratio, bond, strength, *far, dilatational, shear = map(float, arguments[len(FLOW_FIELDS) :])
    [tension], positions, velocity = np.split(SphereGrid(int(own_points)).resampled(stored), [1, 4])
    far_field, film = FarField(Gradient(*far).times(strength)), SurfaceViscosity(dilatational, shear)
    physics = Physics(far_field, ratio, geometry="3d", bond=bond, surface_viscosity=film)
    field = flow_field(physics, positions, tension, points)
    drift = SpatialSurface(positions).centroid_velocity(velocity - field.surface_velocity)  # of the run's own frame
    return (*(field.velocity + drift[..., None, None]), field.pressure, field.inside)


def surface_streamlines(state: xr.Dataset, seeds: Array, length: float, steps: int) -> tuple[Array, Array]:
    """Follow the velocity along a 3D drop's surface, relative to its centroid, from the labels `seeds` in both ways.

    Returns the positions and the normals with the axes (x, y or z, line, place). The places run downstream, over at
    most `length` radians of the labels to each side. A line slows to a halt where the interface is all but at rest.
    """
    surface, velocity = SpatialSurface(on_markers(state, POSITIONS)), on_markers(state, VELOCITY)
    sphere, relative = surface.harmonics, velocity - surface.centroid_velocity(velocity)
    sliding = np.einsum("aij,ij,akj->kj", surface.dual_tangents, relative, sphere.unit_tangents)
    coefficients, slow = sphere.analyse(sliding), 0.1 * np.linalg.norm(sliding, axis=0).max() + 1e-7

    def heading(labels: Array) -> Array:
        rate = sphere.evaluate(coefficients, labels)
        return rate / np.hypot(np.linalg.norm(rate, axis=0), slow)

    path, step = [np.tile(seeds, 2)], np.repeat([-1.0, 1.0], seeds.shape[1]) * length / steps
    for _ in range(steps):
        labels = path[-1] + step * heading(path[-1] + step / 2 * heading(path[-1]))
        path.append(labels / np.linalg.norm(labels, axis=0))
    upstream, downstream = np.split(np.stack(path, axis=-1), 2, axis=1)
    labels = np.concatenate([upstream[..., :0:-1], downstream], axis=-1)
    fields = sphere.analyse(np.array([surface.positions, surface.normal]))
    positions, normals = sphere.evaluate(fields, labels.reshape(3, -1)).reshape(2, *labels.shape)
    return positions, normals
