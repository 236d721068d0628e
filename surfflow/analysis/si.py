"""A dataset in SI units, and back. `seconds` has the selecting by the time in seconds."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from surfflow.analysis.layout import has_volume
from surfflow.analysis.seconds import HAS_SNAPSHOT, SECONDS, SiDataset, with_seconds_coordinate
from surfflow.case import InputError
from surfflow.storage import quantities, variables
from surfflow.storage.dataset import in_model_units

CONVERTED_BY = "converted_by"
"""The attribute of a variable in SI units that names the scale by which it has been multiplied."""


def has_scales(ds: xr.Dataset) -> bool:
    """Whether the runs have laboratory units."""
    return "scale_length" in ds.variables


def is_si(ds: xr.Dataset) -> bool:
    return ds.attrs.get("unit_system") == "SI"


def factor_of(ds: xr.Dataset, scale: str) -> tuple[Any, str]:
    """Return each run's SI value of the model's unit for a `Quantity.scale`, and the SI unit's name."""
    length = ds["scale_length"]
    if scale == "gamma*length":
        whole = has_volume(ds).compute()  # a planar drop's masses are for a unit of its length
        units = "mol" if whole.all() else "mol, or mol m-1 if planar" if whole.any() else "mol m-1"
        return ds["scale_gamma"] * length ** (1 + whole), units
    if scale == "flux":
        return ds["scale_concentration"] * np.sqrt(ds["model_peclet"]) / length, "mol m-4"
    if scale == "1/time":
        return 1 / ds["scale_time"], "rad s-1"
    if power := {"1/length": -1, "length^2": 2, "length^3": 3}.get(scale):
        return length**power, f"m{power}"
    return ds[f"scale_{scale}"], quantities.SCALE_UNITS[scale]


def converted(ds: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """Return one of the dataset's variables that have a `scale` in SI units."""
    factor, units = factor_of(ds, scale := values.attrs["scale"])
    result = values * factor.variable  # without its coordinates, which xarray would compute and compare
    result.attrs = {"long_name": values.attrs["long_name"].replace("∂N", "∂n"), "units": units, CONVERTED_BY: scale}
    return result


def to_si(ds: xr.Dataset) -> xr.Dataset:
    """See `Accessor.to_si`."""
    if not has_scales(in_model_units(ds)):
        raise InputError("the dataset has no SI scales; run with laboratory units (lab=si)")
    scaled = {name: values for name, values in ds.data_vars.items() if "scale" in values.attrs}
    result = ds.assign({name: converted(ds, values).variable for name, values in scaled.items()})
    result = with_seconds_coordinate(result) if "time" in ds.coords else result
    if "normal" in ds.coords:
        distance = (ds["normal"] * ds["scale_length"] / np.sqrt(ds["model_peclet"])).variable
        attrs = variables.attrs_of("distance from the interface", units="m")
        result = result.assign_coords(distance=(distance.dims, distance.data, attrs))
    return SiDataset(result.data_vars, result.coords, result.attrs | {"unit_system": "SI"})


def from_si(ds: xr.Dataset) -> xr.Dataset:
    """Undo `to_si`. A dataset in the model's units is returned as it is."""
    if not is_si(ds):
        return ds

    factors = functools.cache(functools.partial(factor_of, ds))

    def restored(values: xr.Variable) -> xr.Variable:
        result = values / factors(scale := values.attrs[CONVERTED_BY])[0].variable
        result.attrs = variables.attrs_of(values.attrs["long_name"].replace("∂n", "∂N"), scale)
        return result

    plain = ds.assign({name: restored(values) for name, values in ds.variables.items() if CONVERTED_BY in values.attrs})
    attrs = {name: value for name, value in ds.attrs.items() if name != "unit_system"}
    return xr.Dataset(plain.data_vars, plain.coords, attrs).drop_vars(
        [SECONDS, HAS_SNAPSHOT, "distance"], errors="ignore"
    )
