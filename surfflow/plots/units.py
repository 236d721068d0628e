"""The units in which figures show a dataset: the model's, or with laboratory input SI units with a fitting prefix.

Colours always show Γ and C as shares of Γ∞ and C∞, which is what a figure's `norm` refers to.
"""

import numpy as np
import xarray as xr

from surfflow.analysis import si
from surfflow.units import OF_LENGTH, Unit, as_text, with_prefix

NOISE = 1e-6  # the least range that an axis or a colour scale shows, in the model's units: the default tolerance
MODEL_UNIT = "model_unit"
"""The attribute of a `shown` variable that has the value of the model's unit."""
_POSITIONS = "x", "y", "x_3d", "y_3d", "z_3d", "centroid_x", "centroid_y"
_AS_SHARES = {"gamma": "coverage Γ/Γ∞", "bulk": "bulk concentration C/C∞"}


def _largest(values: xr.DataArray) -> float:
    finite = np.asarray(values)[np.isfinite(np.asarray(values))]
    return float(abs(finite).max(initial=0.0))


def of_length(dataset: xr.Dataset) -> Unit:
    """Return the unit of positions, which suits the radius of the largest drop."""
    if not si.has_scales(dataset):
        return Unit()
    unit = with_prefix("m", _largest(radius := dataset["scale_length"].compute()))
    return unit._replace(factor=unit.factor * radius)


def of_time(dataset: xr.Dataset, variable: str = "") -> Unit:
    """Return the unit of a time axis. It suits the longest run, or the longest that has values of the `variable`."""
    if not si.has_scales(dataset):
        return Unit()
    scale = dataset["scale_time"].compute()
    seconds = dataset["t_reached"] * scale
    drawn = seconds.where(dataset[variable].notnull().any("time")) if variable else seconds
    unit = with_prefix("s", _largest(drawn) or _largest(seconds))
    return unit._replace(factor=unit.factor * scale)


def of_variable(dataset: xr.Dataset, values: xr.DataArray) -> Unit:
    """Return the unit for one of the dataset's variables, for a key, or for a user's own array with `units`."""
    scale, factor, units = values.attrs.get("scale"), xr.DataArray(1.0), str(values.attrs.get("units", "1"))
    if scale and si.has_scales(dataset):
        factor, units = si.factor_of(dataset, scale)
        factor = factor.compute()
    if units == "1" or values.dtype.kind not in "fi":
        return Unit()
    is_of_the_drop = scale and units in OF_LENGTH  # then all lengths have one prefix
    size = (
        _largest(factor) if is_of_the_drop else max(_largest(values * factor), NOISE * bool(scale) * _largest(factor))
    )
    unit = with_prefix(units, size)
    return unit._replace(factor=unit.factor * factor)


def shown(dataset: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """Return the values in the unit that `of_variable` chooses. Doing that twice changes nothing more."""
    if MODEL_UNIT in values.attrs or not (unit := of_variable(dataset, values)).name:
        return values
    result, has_scale = (values * unit.factor).rename(values.name), "scale" in values.attrs
    long_name = str(values.attrs.get("long_name", values.name)).replace("∂N", "∂n")
    result.attrs = {"long_name": long_name, "units": unit.name, MODEL_UNIT: _largest(unit.factor) * has_scale}
    return result


def with_shown_positions(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset with its positions in the unit `of_length`, and all else as it was."""
    names = [name for own in _POSITIONS for name in (own, f"final_{own}") if name in dataset.data_vars]
    return (
        dataset.assign({name: shown(dataset, dataset[name]) for name in names}) if si.has_scales(dataset) else dataset
    )


def time_text(run: xr.Dataset, time: float, digits: int = 4) -> str:
    """Return one of a run's times as in "0.25", or with laboratory units "12.5 ms"."""
    return as_text(time * float(run["scale_time"]), "s", digits) if si.has_scales(run) else f"{time:.{digits}g}"


def colour_label(dataset: xr.Dataset, name: str) -> str:
    """Return the label of a colour bar for `gamma` or `bulk`."""
    return _AS_SHARES[name] if si.has_scales(dataset) else str(dataset[name].attrs.get("long_name", name))
