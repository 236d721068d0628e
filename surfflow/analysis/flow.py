"""The flow off the interface, for each snapshot of a dataset."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from surfflow.analysis import snapshot, surfaces
from surfflow.analysis.layout import first_drop, is_3d
from surfflow.analysis.mapping import Argument, described, geometry_of, of_all_drops, per_snapshot
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.storage import variables
from surfflow.storage.quantities import DROP_COUNT, DROP_RATIO, SURFACE_VISCOSITIES
from surfflow.storage.variables import DROP

RESULTS = {
    "u": ("x velocity", "velocity"),
    "v": ("y velocity", "velocity"),
    "w": ("z velocity", "velocity"),
    "pressure": ("pressure above that far away", "pressure"),
    "inside": ("whether the point is inside a drop", None),
}
"""The long name and the scale of each."""


def flow_field(ds: xr.Dataset, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> xr.Dataset:
    """See `Accessor.flow_field`."""
    axes = {name: np.atleast_1d(np.asarray(values, float)) for name, values in (("z", z), ("y", y), ("x", x))}
    if not all(values.ndim == 1 and np.isfinite(values).all() for values in axes.values()):
        raise InputError("flow_field takes the grid's x and y as 1D arrays of finite numbers, such as "
                         "np.linspace(-2, 2, 50), and z as one such number or array")  # fmt: skip
    if "strength" not in ds and "forcing" in ds.variables and (ds["forcing"] != "steady").any():
        raise InputError("the flow changes in time, so this needs `strength`, which the selection has dropped")
    _require_all_drops(ds)
    defaults = {"model_bond": 0.0, "model_W": 0.0, "strength": 1.0, DROP_RATIO: ds["model_viscosity_ratio"]}
    defaults |= _older_viscosities(ds)
    ds = ds.assign({name: value for name, value in defaults.items() if name not in ds})
    spatial = is_3d(ds).compute()
    if not spatial.any() and (np.ndim(z) or z != 0):
        raise InputError("only a 3D drop has a flow field off the plane z = 0; leave out z")
    found = _round_3d_drops(first_drop(ds), axes) if spatial.any() else {}
    if not spatial.all():
        in_plane = _round_curves(ds, axes["x"], axes["y"])
        found = _mixed(found, in_plane, spatial, axes["z"]) if found else in_plane
    coords = {
        name: (name, axes[name], variables.attrs_of(f"{name} position", "length"))
        for name in found["u"].dims
        if name in axes
    }
    field = xr.Dataset({name: described(values, *RESULTS[name]) for name, values in found.items()}, coords)
    return field if np.ndim(z) else field.isel(z=0, missing_dims="ignore")


def _round_curves(ds: xr.Dataset, x: Array, y: Array) -> dict[str, xr.DataArray]:
    ds = ds.assign(z=ds["x"] + 1j * ds["y"], velocity=ds["u"] + 1j * ds["v"])
    inputs = [of_all_drops(ds, name, "alpha") for name in ("tension", "z", "velocity")]  # Dask wants a real first
    inputs += [of_all_drops(ds, "n_points"), of_all_drops(ds, DROP_RATIO), geometry_of(ds)]
    inputs += [(ds[name], []) for name in snapshot.FLOW_NUMBERS]
    sizes, dtypes = {"y": len(y), "x": len(x)}, [float, float, float, bool]
    found = per_snapshot(snapshot.flow, inputs, sizes, dtypes, points=x + 1j * y[:, None])
    return dict(zip(["u", "v", "pressure", "inside"], found, strict=True))


def _round_3d_drops(ds: xr.Dataset, axes: dict[str, Array]) -> dict[str, xr.DataArray]:
    if lacking := [name for name in (*surfaces.FLOW_FIELDS, *surfaces.FLOW_NUMBERS) if name not in ds]:
        raise InputError(f"the flow round a 3D drop needs `{lacking[0]}`, which the selection has dropped")
    inputs: list[Argument] = [(ds[name], ["theta", "phi"]) for name in surfaces.FLOW_FIELDS]
    inputs += [(ds[name], []) for name in surfaces.FLOW_NUMBERS]
    points, sizes = np.array(np.meshgrid(*axes.values(), indexing="ij"))[::-1], {n: len(v) for n, v in axes.items()}
    return dict(
        zip(RESULTS, per_snapshot(surfaces.flow, inputs, sizes, [*[float] * 4, bool], points=points), strict=True)
    )


def _mixed(
    in_space: dict[str, xr.DataArray], in_plane: dict[str, xr.DataArray], spatial: xr.DataArray, heights: Array
) -> dict[str, xr.DataArray]:
    """Fill in the runs that are not `spatial`, at the height 0."""
    is_theirs, in_plane = ~spatial & xr.DataArray(heights == 0, dims="z"), in_plane | {"w": 0 * in_plane["u"]}
    return {name: values.where(~is_theirs, in_plane[name]) for name, values in in_space.items()}


def _older_viscosities(ds: xr.Dataset) -> dict[str, float]:
    """Return the Boussinesq numbers of 0 for a dataset that is older than they are. A newer one must have its own."""
    is_newer = any(name in ds.coords for name in ("interface_shear_viscosity", "lab_surface_shear_viscosity"))
    if is_newer and (lacking := [name for name in SURFACE_VISCOSITIES if name not in ds]):
        raise InputError(f"the flow needs `{lacking[0]}`, which the selection has dropped")
    return dict.fromkeys(SURFACE_VISCOSITIES, 0.0)


def _require_all_drops(ds: xr.Dataset) -> None:
    """Raise if the selection has left out one of a run's drops, without which the flow would be another."""
    if DROP not in ds.coords and DROP_COUNT not in ds:
        return
    if not {DROP_COUNT, DROP_RATIO} <= set(ds.variables):
        raise InputError(f"the flow needs `{DROP_COUNT}` and `{DROP_RATIO}`, which the selection has dropped")
    count = int(ds[DROP_COUNT].fillna(1).max())
    kept = np.ravel(ds[DROP]).tolist() if DROP in ds.coords else [0]
    if kept[:count] != list(range(count)):
        raise InputError(f"the flow field depends on all {count} drops together, so do not select along `{DROP}` first")
