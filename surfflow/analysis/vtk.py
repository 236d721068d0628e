"""A dataset's interfaces for ParaView: a file for each snapshot, and for each run a collection with their times."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from pyevtk.hl import unstructuredGridToVTK
from pyevtk.vtk import VtkGroup, VtkLine, VtkTriangle

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import has_volume
from surfflow.analysis.surfaces import SCALARS, mesh_of
from surfflow.arrays import Array, Arrays
from surfflow.storage.dataset import swept
from surfflow.storage.quantities import ON_SURFACE
from surfflow.storage.variables import DROP

ROWS, COLUMNS = 65, 129  # of a surface's mesh, whose flat triangles then enclose a round drop's volume to 0.1%


class Cells(NamedTuple):
    """Points, with vectors along the first axis, and the `corners` of each line or triangle between them."""

    positions: Array
    velocity: Array
    scalars: Arrays
    corners: Array


def write_vtk(dataset: xr.Dataset, folder: Path) -> None:
    """Write <run_id>.pvd for each run that has begun, and its snapshots into the folder <run_id>.

    A planar drop is its outline, and any other a closed surface. `folder` must not exist yet.
    """
    folder.mkdir()
    dims, run_ids = swept(dataset), dataset["run_id"].where(dataset["t_reached"].notnull(), "").values
    for run_id, place in {str(run_ids[own]): own for own in np.ndindex(run_ids.shape) if run_ids[own]}.items():
        states = list(_states(dataset.isel(dict(zip(dims, place, strict=True)))))
        if not states:
            continue
        (folder / run_id).mkdir()
        series = VtkGroup(str(folder / run_id))
        for number, (time, state) in enumerate(states):
            cells = _surface(state) if has_volume(state).any() else _outlines(state)
            series.addFile(_write(cells, folder / run_id / f"{number:05d}"), time)
        series.save()


def _states(run: xr.Dataset) -> Iterator[tuple[float, xr.Dataset]]:
    """Yield the snapshots that a run has reached, and its final state if that lies between two."""
    names = ["x", "y", "u", "v", "n_points", *SCALARS, *(name for name in ON_SURFACE if name in run)]
    reached = run["n_points"].notnull().values.reshape(run.sizes["time"], -1).any(axis=1)
    stored = run[names].isel(time=reached).compute()
    for k, time in enumerate(times := stored.get("seconds", stored["time"]).values.tolist()):
        yield time, stored.isel(time=k)
    if times and (end := float(run["t_reached"])) > times[-1] * (1 + 1e-9):
        yield end, Accessor(run).final()[names].compute()


def _surface(state: xr.Dataset) -> Cells:
    """Each pole is one point, and the seam is closed, so that filters see a surface without holes."""
    mesh = mesh_of(state.isel({DROP: 0}, missing_dims="ignore"), ROWS, COLUMNS)
    numbers = np.arange(mesh.positions[0].size).reshape(mesh.positions[0].shape)
    numbers[:, -1], numbers[0], numbers[-1] = numbers[:, 0], numbers[0, 0], numbers[-1, 0]
    kept, numbers = np.unique(numbers, return_inverse=True)
    here, below, beside, across = numbers[:-1, :-1], numbers[1:, :-1], numbers[:-1, 1:], numbers[1:, 1:]
    triangles = np.stack([here, below, across], axis=-1)[:-1], np.stack([here, across, beside], axis=-1)[1:]
    positions, velocity = (vectors.reshape(3, -1)[:, kept] for vectors in (mesh.positions, mesh.velocity))
    scalars = {name: values.ravel()[kept] for name, values in mesh.scalars.items()}
    return Cells(positions, velocity, scalars, np.reshape(triangles, (-1, 3)))


def _outlines(state: xr.Dataset) -> Cells:
    rows = {name: np.atleast_2d(state[name].values) for name in ("x", "y", "u", "v", *SCALARS)}
    present = np.isfinite(rows["x"]).all(axis=1)
    flat, numbers = {name: values[present].ravel() for name, values in rows.items()}, np.arange(rows["x"][present].size)
    following = np.roll(numbers.reshape(present.sum(), -1), -1, axis=1).ravel()
    positions, velocity = (np.array([flat[first], flat[second], 0.0 * numbers]) for first, second in ("xy", "uv"))
    return Cells(positions, velocity, {name: flat[name] for name in SCALARS}, np.column_stack([numbers, following]))


def _write(cells: Cells, stem: Path) -> str:
    """Write a .vtu file, and return its path."""
    count, corners = cells.corners.shape
    kinds = np.full(count, (VtkTriangle if corners == 3 else VtkLine).tid, np.uint8)
    positions, velocity = (tuple(map(np.ascontiguousarray, own)) for own in (cells.positions, cells.velocity))
    topology = cells.corners.ravel().astype(np.int32), corners * np.arange(1, count + 1, dtype=np.int32), kinds
    return str(
        unstructuredGridToVTK(str(stem), *positions, *topology, pointData=cells.scalars | {"velocity": velocity})
    )
