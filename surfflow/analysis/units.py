"""The guard of all analysis that mixes variables, and so cannot work on the result of `to_si`."""

import xarray as xr

from surfflow.case import InputError


def in_model_units(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset, or raise if it has been converted to SI units."""
    if ds.attrs.get("unit_system") == "SI":
        raise InputError("this needs the dataset in the model's units; call to_si() last")
    return ds
