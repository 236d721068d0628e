"""The xarray accessor `ds.surfflow`, which derives tables, fields and checks from stored runs.

Everything but `table`, `oscillation`, `critical` and `warnings` stays lazy on a dataset that is backed by Dask.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from surfflow.analysis import assumptions, critical, oscillation, series, snapshot
from surfflow.analysis.units import in_model_units
from surfflow.case import InputError
from surfflow.case.values import refuse
from surfflow.numerics import fourier
from surfflow.storage import variables
from surfflow.storage.dataset import conservation_errors

_Argument = tuple[xr.DataArray, list[str]]
"""An input of `_per_snapshot`, and the dimensions that it has within one snapshot, in the function's order."""


def _per_snapshot(
    function: Callable[..., Any], inputs: list[_Argument], sizes: dict[str, int], dtypes: list[Any], **constants: Any
) -> Any:
    """Apply a function of one snapshot's plain arrays to every snapshot of every run.

    The function takes the `inputs` and then the `constants`, and returns one array for each of `dtypes`. `sizes` names
    the dimensions of those arrays in order, each with its length.
    """
    return xr.apply_ufunc(
        lambda *arrays: function(*arrays, **constants),
        *(values for values, _ in inputs),
        input_core_dims=[own for _, own in inputs],
        output_core_dims=[list(sizes)] * len(dtypes),
        output_dtypes=dtypes,
        vectorize=True,
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
    )


def _along_interface(ds: xr.Dataset, *names: str) -> list[_Argument]:
    """Return variables as arguments of which a function takes all markers at once."""
    return [(ds[name], ["alpha"]) for name in names]


def is_axisymmetric(ds: xr.Dataset) -> xr.DataArray:
    """Return whether each run is a drop of revolution.

    A selection may have dropped the key `geometry`, and older outputs never had it. Then only such runs have a volume.
    """
    if "geometry" in ds.variables:
        return (ds["geometry"] == "axisymmetric").reset_coords(drop=True)
    volumes = [ds[name].notnull().reset_coords(drop=True) for name in ("final_volume", "volume") if name in ds]
    return volumes[0] if volumes else xr.DataArray(False)


def case_keys(ds: xr.Dataset) -> list[str]:
    """Return the names of the keys that tell a design's cases apart, also after one case has been selected."""
    listed = ds[variables.CASE].attrs.get("stands_for", "").split() if variables.CASE in ds.coords else []
    return [name for name in listed if name in ds.coords]


def asked_runs(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset if each of its cells is a run, and otherwise those that are, along the dimension `row`.

    Picking them takes time for each variable, but far less than reading a grid that is mostly empty.
    """
    swept = Accessor(ds).swept
    asked = ds["run_id"].fillna("").transpose(*swept).values != ""
    if not swept or asked.all():
        return ds
    return ds.isel({dim: xr.Variable("row", own) for dim, own in zip(swept, np.nonzero(asked), strict=True)})


def _geometry(ds: xr.Dataset) -> _Argument:
    return xr.where(is_axisymmetric(ds), "axisymmetric", "planar"), []


def _conserved(ds: xr.Dataset) -> list[xr.DataArray]:
    """Return the arguments of `conservation_errors`."""
    if "volume" not in ds and is_axisymmetric(ds).any():
        raise InputError("a drop of revolution conserves its `volume`, which this selection has dropped")
    size = ds["volume"].where(is_axisymmetric(ds), ds["area"]) if "volume" in ds else ds["area"]
    return [size, ds["surface_mass"], ds["bulk_mass"]]


def _described(values: xr.DataArray, long_name: str, scale: str | None = None) -> xr.DataArray:
    """Replace the attributes of `values` in place, and return it. `scale` names its factor for SI units."""
    values.attrs = variables.attrs_of(long_name, scale)
    return values


class Accessor:
    """The methods of `ds.surfflow`. They work on one run, on a sweep, and on any selection of either."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._ds = dataset

    @property
    def swept(self) -> list[str]:
        """The dimensions along which runs differ."""
        return [str(dim) for dim in self._ds["status"].dims if dim != "time"]

    @property
    def varying(self) -> list[str]:
        """The coordinates that label the runs: the `swept` dimensions, and after `case` any names and its keys."""
        swept = self.swept
        along = [name for name in (variables.CASE_NAME, *case_keys(self._ds)) if name in self._ds.coords]
        return [name for dim in swept for name in (dim, *(along if dim == variables.CASE else ()))]

    def _with_bulk(self) -> xr.Dataset:
        """Return the dataset, or raise unless it has the bulk field and is in the model's units."""
        if "bulk" not in self._ds or "normal" not in self._ds.dims:
            raise InputError("this needs `bulk` along `normal`, which runs have with soluble surfactant and bulk=true")
        return in_model_units(self._ds)

    def final(self) -> xr.Dataset:
        """Return each run's last good state under the usual names (`x`, `deformation`, …), at its own `t_reached`."""
        finals = [name for name in map(str, self._ds.data_vars) if name.startswith("final_")]
        names = {name: name.removeprefix("final_") for name in finals}
        dropped = self._ds.drop_vars([*names.values(), "time", "seconds"], errors="ignore")
        return dropped.drop_dims("sample", errors="ignore").rename_vars(names)

    def trace(self) -> xr.Dataset:
        """Return the scalars along `sample`, with `time` as a coordinate. Straight lines between them follow the run.

        Samples that a run lacks are NaN. Selecting times does not shorten it. A run that is older than traces gives its
        snapshots instead.
        """
        return series.trace(self._ds)

    def conservation(self) -> xr.Dataset:
        """Return the relative errors in area (volume if axisymmetric) and in total surfactant, since the start."""
        if "time" not in self._ds.dims:
            raise InputError("conservation() compares snapshots, so it needs the dataset's time dimension")
        return self._errors(self._ds)

    def _errors(self, states: xr.Dataset) -> xr.Dataset:
        """Return the conservation errors of `states`, against the dataset's first snapshot."""
        start = self._ds.isel(time=0, drop=True)
        area, surfactant = conservation_errors(_conserved(states), _conserved(start))
        total = _described(surfactant, "relative error in total surfactant")
        size = _described(area, "relative error in area, or in volume if axisymmetric")
        return xr.Dataset({"area_error": size, "surfactant_error": total})

    def table(self) -> pd.DataFrame:
        """Return a row for each run: the keys that vary, its outcome, final values, worst errors and model numbers."""
        unread = [
            n for n, v in self._ds.data_vars.items() if {"alpha", "sample"} & set(v.dims) and "gamma" not in str(n)
        ]
        return Accessor(asked_runs(self._ds.drop_vars(unread)))._rows(self.varying)

    def _rows(self, labels: list[str]) -> pd.DataFrame:
        """Return the `table` of a dataset in which every cell is a run. `labels` are its first columns."""
        final = self.final()
        columns = {name: final[name] for name in ("status", "t_reached", *variables.scalars_in(final))}
        if {"forcing", "model_Q", "strength"} <= set(final.variables) and (held := final["forcing"] == "hold").any():
            columns["held_capillary"] = (final["model_Q"] * final["strength"]).where(held)
        columns["gamma_min"] = final["gamma"].min("alpha", skipna=False)
        columns["gamma_max"] = final["gamma"].max("alpha", skipna=False)
        columns |= self._worst_errors()
        per_run = (str(name) for name in final.data_vars if set(final[name].dims) <= set(self.swept))
        columns |= {name: final[name] for name in per_run if not name.startswith("max_")}
        data = xr.Dataset({name: v.variable for name, v in ({n: final[n] for n in labels} | columns).items()}).compute()
        sizes = {dim: data.sizes[dim] for dim in self.swept}
        return pd.DataFrame({name: data[name].variable.set_dims(sizes).values.ravel() for name in (*labels, *columns)})

    def _worst_errors(self) -> dict[str, xr.DataArray]:
        """Return each run's largest conservation errors, or nothing if they cannot be known.

        An array from surfflow 0.1 does not store them. Its snapshots then serve, if they begin at t = 0.
        """
        ds = self._ds
        if all(name in ds for name in variables.WORST_ERRORS):
            return {name.removeprefix("max_"): ds[name] for name in variables.WORST_ERRORS}
        if "time" not in ds.dims or ds["time"].values[:1].tolist() != [0]:
            return {}
        last = abs(self._errors(self.final()))
        largest = abs(self.conservation()).fillna(0).max("time")
        return {str(name): errors.where(~(errors < largest[name]), largest[name]) for name, errors in last.items()}

    def bulk_field(self, inside: bool = False) -> xr.Dataset:
        """Return `bulk` with the `x` and `y` of each (α, N), at a distance N/√Pe along the normal.

        Where normals cross, `bulk` is NaN, and x and y stay at the crossing. With `inside`, it is `bulk_inside`.
        """
        ds, name = self._with_bulk(), "bulk_inside" if inside else "bulk"
        if name not in ds:
            raise InputError("this needs `bulk_inside`, which runs have with surfactant.inside_partition above 0")
        inputs = [*_along_interface(ds, "x", "y"), (ds["model_peclet"], [])]
        sizes, dtypes = {dim: ds[dim].size for dim in ("alpha", "normal")}, [float, float, bool]
        constants = {"normals": ds["normal"].values, "side": -1 if inside else 1}
        x, y, valid = _per_snapshot(snapshot.layer_points, inputs, sizes, dtypes, **constants)
        places = {"x": _described(x, "x position", "length"), "y": _described(y, "y position", "length")}
        return xr.Dataset({name: ds[name].where(valid).assign_attrs(ds[name].attrs)} | places)

    def oscillation(
        self, variable: str | xr.DataArray = "deformation", *, periods: int = 1, harmonic: int = 1
    ) -> xr.Dataset:
        """Return the `amplitude`, `lag` and `mean` of a quantity over each run's last whole `periods` of its flow.

        The quantity is about mean + amplitude·sin(2π·harmonic·t/period − lag). `change` is the relative difference from
        as many periods before those; it is small once the start has died away. The `deformation` is taken with its
        sign: negative while the drop is long across the axis along which s > 0 extends it.
        """
        ds = self._ds
        if "model_period" not in ds or "time" not in ds.dims:
            raise InputError("oscillation() needs runs with forcing=oscillating, and the dataset's time dimension")
        for name, count in ("periods", periods), ("harmonic", harmonic):
            if not isinstance(count, int | np.integer) or count < 1:
                raise refuse(name, count, "it must be a whole number from 1")
        values = ds.get(variable) if isinstance(variable, str) else variable
        if values is None or "time" not in values.dims:
            raise InputError("oscillation() takes the name of a variable that has the dimension time, or such an array")
        if isinstance(variable, str) and variable == "deformation":
            values = oscillation.signed_deformation(ds)
        inputs: list[_Argument] = [(values, ["time"]), (ds["model_period"], [])]
        constants = {"times": values["time"].values, "periods": periods, "harmonic": harmonic}
        fitted = _per_snapshot(oscillation.response, inputs, {}, [float] * len(oscillation.RESULTS), **constants)
        found = xr.Dataset(dict(zip(oscillation.RESULTS, fitted, strict=True))).compute()
        due = ds["model_period"].notnull() & values.notnull().any("time")
        for doubt in oscillation.doubts(found, due.compute(), periods, harmonic):
            warnings.warn(doubt, stacklevel=2)
        return oscillation.described(found, values)

    def critical(self) -> xr.Dataset:
        """Return the critical `capillary` number, with its `error` and its `deformation`, from a sweep of held drops.

        It is the strongest strain along `forcing_deformation`, for each combination of the other swept keys. Where the
        runs show no fold the three are NaN, and `reason` says why.
        """
        return critical.critical(self._ds)

    def layer_thickness(self) -> xr.DataArray:
        """Return the layer's thickness `against` the drop's radius, the narrowest gap and the sharpest tip."""
        ds = self._with_bulk()
        inputs = [*_along_interface(ds, "x", "y"), (ds["bulk"], ["alpha", "normal"]), (ds["model_peclet"], [])]
        inputs.append(_geometry(ds))
        ratios = _per_snapshot(snapshot.layer_ratios, inputs, {"against": 3}, [float], normals=ds["normal"].values)
        return _described(
            ratios.assign_coords(against=list(assumptions.AGAINST)), "thickness of the layer against a length"
        )

    def warnings(self) -> list[str]:
        """Say which of the model's assumptions fail in the runs' final states."""
        return list(assumptions.broken(self.final(), lambda state: Accessor(state).layer_thickness()))

    def equal_arc_length(self, points: int | None = None) -> xr.Dataset:
        """Return the dataset with its points evenly spaced along each outline: `alpha` becomes 2π·s/length."""
        ds = self._ds
        size = points or ds.sizes["alpha"]
        changed = {}
        for prefix in "", "final_":
            if prefix + "x" not in ds:
                continue
            outline = _along_interface(ds, prefix + "x", prefix + "y")
            labels = _per_snapshot(snapshot.equal_arc_labels, outline, {"arc": size}, [float], size=size)
            for name in (prefix + member for member in variables.ALONG_ALPHA):
                if name in ds:
                    across = {"normal": ds.sizes["normal"]} if "normal" in ds[name].dims else {}
                    inputs = [(ds[name], [*across, "alpha"]), (labels, ["arc"])]
                    moved = _per_snapshot(snapshot.at_labels, inputs, across | {"arc": size}, [float])
                    changed[name] = moved.rename(arc="alpha").transpose(*ds[name].dims).assign_attrs(ds[name].attrs)
        alpha = ("alpha", fourier.grid(size), variables.attrs_of("arc length, scaled to 2π", units="rad"))
        return ds.drop_dims("alpha").assign(changed).assign_coords(alpha=alpha)

    def flow_field(self, x: ArrayLike, y: ArrayLike) -> xr.Dataset:
        """Return `u`, `v`, `pressure` and `inside` on the grid of the 1D `x` and `y`, right up to the interface.

        Each snapshot costs a Stokes solve, so select first: `ds.sel(time=1).surfflow.flow_field(x, y)`. For a drop
        of revolution the grid lies in a plane through its axis, and the pressure has no hydrostatic part.
        """
        ds = in_model_units(self._ds)
        xs, ys = np.atleast_1d(np.asarray(x, float)), np.atleast_1d(np.asarray(y, float))
        if xs.ndim > 1 or ys.ndim > 1 or not (np.isfinite(xs).all() and np.isfinite(ys).all()):
            raise InputError("flow_field takes the finite 1D coordinates of a grid, such as np.linspace(-2, 2, 50)")
        if "strength" not in ds and "forcing" in ds.variables and (ds["forcing"] != "steady").any():
            raise InputError("the flow changes in time, so this needs `strength`, which the selection has dropped")
        ds = ds.assign({name: value for name, value in (("model_bond", 0.0), ("strength", 1.0)) if name not in ds})
        numbers = [(ds[name], list[str]()) for name in snapshot.FLOW_NUMBERS]
        along = ds["tension"], ds["x"] + 1j * ds["y"], ds["u"] + 1j * ds["v"]  # Dask takes its type from the first
        inputs = [(values, ["alpha"]) for values in along] + [_geometry(ds)] + numbers
        sizes, dtypes = {"y": len(ys), "x": len(xs)}, [float, float, float, bool]
        u, v, pressure, inside = _per_snapshot(snapshot.flow, inputs, sizes, dtypes, points=xs + 1j * ys[:, None])
        fields = {
            "u": _described(u, "x velocity", "velocity"),
            "v": _described(v, "y velocity", "velocity"),
            "pressure": _described(pressure, "pressure above that far away", "pressure"),
            "inside": _described(inside, "whether the point is inside the drop"),
        }
        attrs = {name: variables.attrs_of(f"{name} position", "length") for name in ("x", "y")}
        return xr.Dataset(fields, {"x": ("x", xs, attrs["x"]), "y": ("y", ys, attrs["y"])})

    def to_si(self) -> xr.Dataset:
        """Return the variables in SI units. `time` stays a label in the model's units; `seconds` is its SI value."""
        ds = in_model_units(self._ds)
        if "scale_length" not in ds:
            raise InputError("the dataset has no SI scales; run with laboratory units (lab=si)")
        factors = {name: (ds[f"scale_{name}"], units) for name, units in variables.SCALE_UNITS.items()}
        length = ds["scale_length"]
        factors |= {"1/length": (1 / length, "m-1"), "length^2": (length**2, "m2"), "length^3": (length**3, "m3")}
        whole = is_axisymmetric(ds).compute()  # a planar drop's masses are for a unit of its length
        mass_units = "mol" if whole.all() else "mol, or mol m-1 if planar" if whole.any() else "mol m-1"
        factors["gamma*length"] = ds["scale_gamma"] * length ** (1 + whole), mass_units
        factors["flux"] = ds["scale_concentration"] * np.sqrt(ds["model_peclet"]) / length, "mol m-4"

        def convert(values: xr.DataArray) -> xr.DataArray:
            factor, units = factors[values.attrs["scale"]]
            converted = values * factor
            converted.attrs = {"long_name": values.attrs["long_name"].replace("∂N", "∂n"), "units": units}
            return converted

        result = ds.assign({name: convert(values) for name, values in ds.data_vars.items() if "scale" in values.attrs})
        if "time" in ds.coords:
            result = result.assign_coords(seconds=convert(ds["time"]).variable)
        return result.assign_attrs(unit_system="SI")
