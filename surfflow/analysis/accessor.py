"""The xarray accessor `ds.surfflow`, which derives tables, fields and checks from stored runs.

All but `table`, `oscillation`, `moduli`, `critical` and `warnings` stay lazy on a dataset that is backed by Dask.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from surfflow.analysis import assumptions, conservation, critical, oscillation, rheology, series, si, snapshot
from surfflow.analysis.flow import flow_field
from surfflow.analysis.layout import (
    first_drop,
    is_3d,
    side_of_bulk,
    swept,
    varying,
)
from surfflow.analysis.mapping import (
    along_interface,
    as_selected,
    described,
    geometry_of,
    of_all_drops,
    per_snapshot,
)
from surfflow.analysis.selection import selected
from surfflow.analysis.table import table
from surfflow.case import InputError
from surfflow.numerics import fourier
from surfflow.storage import variables
from surfflow.storage.dataset import in_model_units
from surfflow.storage.variables import DROP


def _content(ds: xr.Dataset) -> xr.DataArray:
    """Return ∫∫(C − 1) dN dS over the whole layer of `bulk`, or NaN where the dataset cannot tell it."""
    if not {"bulk_mass", "model_exchange"} <= set(ds.variables):
        return xr.full_like(ds["x"].isel(alpha=0, drop=True), np.nan)
    inside = ds["bulk_mass_inside"].where(side_of_bulk(ds) > 0).fillna(0) if "bulk_mass_inside" in ds else 0.0
    is_known = (ds["model_exchange"] > 0) & ~is_3d(ds)  # a 3D drop's section has an unknown share of it
    return (ds["bulk_mass"] - inside) / ds["model_exchange"].where(is_known)


class Accessor:
    """The methods of `ds.surfflow`. They work on one run, on a sweep, and on any selection of either."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._ds = dataset

    @property
    def swept(self) -> list[str]:
        """The names of the dimensions along which the runs differ.

        Example:
            >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
            >>> ds.surfflow.swept
            ['flow', 'capillary']
        """
        return swept(self._ds)

    @property
    def varying(self) -> list[str]:
        """The names of the coordinates that label the runs.

        They are the `swept` dimensions. After `case` come `case_name`, if there is one, and the keys that vary along
        it.

        Example:
            >>> keys = {"design": "sobol", "design.size": 2, "capillary": "interval(0.1,0.2)", "t_end": 0.1}
            >>> surfflow.sweep(keys, "two").surfflow.varying
            ['case', 'capillary']
        """
        return varying(self._ds)

    def _with_bulk(self) -> xr.Dataset:
        """Return the dataset, or raise unless it has the bulk field and is in the model's units."""
        if "bulk" not in self._ds or "normal" not in self._ds.dims:
            raise InputError("this needs the variable `bulk` with its dimension `normal`; a run stores it only with "
                             "soluble surfactant and bulk=true")  # fmt: skip
        return in_model_units(self._ds)

    def sel(self, indexers: Mapping[str, Any] | None = None, /, **keys: Any) -> xr.Dataset:
        """Select by labels as `ds.sel` does, but treat `drop`, `method` and `tolerance` as labels like any other.

        xarray has options with these three names, so `ds.sel(drop=0)` selects nothing and gives no error. Here numbers
        match to within rounding, and True, False and None match the labels of those values. You may also name a key
        that does not vary, which must then have the value that you give. With laboratory units, you may select a
        snapshot by its `seconds`.

        Args:
            indexers: The labels as a dict, if you prefer that to keywords.
            **keys: The label to select for each dimension.

        Returns:
            The selected part of the Dataset.

        Example:
            >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
            >>> ds.surfflow.sel(flow="shear", method="fmm").final_deformation.dims
            ('capillary',)
        """
        return selected(self._ds, {**(indexers or {}), **keys})

    def final(self) -> xr.Dataset:
        """Return each run's last good state, whenever the run has ended.

        Returns:
            A Dataset without the dimension `time`, in which `final_x` is called `x`, and so on. The state of each run
            is that at its own `t_reached`.

        Example:
            >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
            >>> ds.surfflow.final().gamma.dims
            ('flow', 'capillary', 'alpha')
        """
        return series.final(self._ds)

    def trace(self) -> xr.Dataset:
        """Return the scalars, such as the deformation, at far more times than the snapshots have.

        Straight lines between the samples follow the run closely. Selecting times beforehand does not shorten the
        trace. A run that was stored without a trace gives its snapshots instead.

        Returns:
            A Dataset along `sample`, with `time` as a coordinate. The samples that a run lacks are NaN.

        Example:
            >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
            >>> curve = run.surfflow.trace().deformation.dropna("sample")
            >>> float(curve.time[0]), float(curve.time[-1])
            (0.0, 0.5)
        """
        return series.trace(self._ds)

    def conservation(self) -> xr.Dataset:
        """Return how well each snapshot has conserved the size of the drop and the total surfactant.

        Returns:
            A Dataset with `area_error` and `surfactant_error`, relative to the first snapshot. For an axisymmetric
            or 3D drop, `area_error` is the error in volume.

        Example:
            >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
            >>> bool(abs(run.surfflow.conservation().area_error).max() < 1e-6)
            True
        """
        if "time" not in self._ds.dims:
            raise InputError("conservation() compares snapshots, so it needs the dataset's time dimension")
        return conservation.errors(self._ds, self._ds)

    def table(self) -> pd.DataFrame:
        """Return a summary with a row for each run, or with several drops a row for each drop.

        Selecting a time beforehand does not change it.

        Returns:
            A pandas DataFrame with the keys that vary, the status and the warnings, the final values, the largest
            errors, and the numbers of the model.

        Example:
            >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
            >>> ds.surfflow.table()[["flow", "capillary", "status"]].values[0].tolist()
            ['shear', 0.1, 'completed']
        """
        return table(self._ds)

    def bulk_field(self, inside: bool = False) -> xr.Dataset:
        """Return the concentration in the layer together with its positions in the plane, ready to be drawn.

        The point (α, N) lies at a distance N/√Pe along the normal, with each run's own Pe. Beyond the place where
        normals cross, or meet those of another drop, the concentration is NaN and the position stays at that place.
        With `surfactant.phase=inside`, `bulk` lies within the drop.

        Args:
            inside: Whether to return the inner layer, `bulk_inside`.

        Returns:
            A Dataset with `bulk` or `bulk_inside`, and with `x` and `y` along `alpha` and `normal`.

        Example:
            >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
            >>> layer = run.sel(time=0.5).surfflow.bulk_field()
            >>> layer.x.dims
            ('alpha', 'normal')
        """
        ds, name = self._with_bulk(), "bulk_inside" if inside else "bulk"
        if name not in ds:
            raise InputError("this needs `bulk_inside`, which runs have with surfactant.inside_partition above 0")
        inputs = [of_all_drops(ds, "x", "alpha"), of_all_drops(ds, "y", "alpha"), (ds["model_peclet"], [])]
        inputs.append((xr.DataArray(-1) if inside else side_of_bulk(ds), []))
        sizes, dtypes = {dim: ds.sizes.get(dim, 1) for dim in (DROP, "alpha", "normal")}, [float, float, bool]
        found = per_snapshot(snapshot.layer_points, inputs, sizes, dtypes, normals=ds["normal"].values)
        x, y, valid = (as_selected(values, ds) for values in found)
        places = {"x": described(x, "x position", "length"), "y": described(y, "y position", "length")}
        return xr.Dataset({name: ds[name].where(valid).assign_attrs(ds[name].attrs)} | places)

    def oscillation(
        self, variable: str | xr.DataArray = "deformation", *, periods: int = 1, harmonic: int = 1
    ) -> xr.Dataset:
        """Fit a sine to a quantity over the last whole periods of an oscillating flow.

        The fit is mean + amplitude · sin(2π · harmonic · t/period − lag). The `deformation` is given a sign for it: it
        is negative while the drop is long across the axis along which s > 0 extends it.

        Args:
            variable: The name of a variable that depends on time, or a DataArray of your own, which is taken as it is.
            periods: How many periods to fit.
            harmonic: The multiple of the flow's frequency to fit. A quantity that ignores the direction of the flow,
                such as `surface_mass`, responds at 2.

        Returns:
            A Dataset with `amplitude`, `lag` in radians, `mean` and `change`. The last is the relative difference from
            the periods before, and a value above 5% gives a warning. All are NaN for a run that is too short or has too
            few snapshots.

        Example:
            >>> keys = {"surfactant": "clean", "capillary": 0.01, "forcing": "oscillating", "forcing.period": 12}
            >>> run = surfflow.simulate(keys | {"method": "adaptive", "t_end": 36})
            >>> round(float(run.surfflow.oscillation().lag), 2)  # linear theory gives arctan(2π(1 + λ)/period)
            0.81
        """
        return oscillation.fitted(self._ds, variable, periods, harmonic)

    def moduli(self, volume_fraction: float, *, periods: int = 1) -> xr.Dataset:
        """Return the storage and loss moduli G′ and G″ of a dilute emulsion of these drops, in an oscillating flow.

        They include the fluid around the drops, whose own G″ is ω. They come from the first harmonic of the stress, and
        any weak flow gives the same. So a quick axisymmetric run tells what a rheometer measures in shear. A planar run
        gives the moduli of cylinders. A deformation above 0.05 gives a warning, since the flow is then not weak.

        Args:
            volume_fraction: The share of the emulsion's volume that the drops take up. The drops do not feel each
                other, so a value above 0.1 gives a warning.
            periods: How many of the last periods to fit.

        Returns:
            A Dataset with `storage_modulus` and `loss_modulus` in units of σ₀/a₀, the angular `frequency` ω, and the
            `change` that `oscillation` gives. After `to_si`, they are in Pa and rad/s.

        Example:
            >>> keys = {"geometry": "axisymmetric", "surfactant": "clean", "capillary": 0.01, "forcing": "oscillating"}
            >>> run = surfflow.simulate(keys | {"forcing.period": 10, "method": "adaptive", "t_end": 40})
            >>> round(float(run.surfflow.moduli(volume_fraction=0.05).storage_modulus), 4)  # as in Oldroyd's theory
            0.0262
        """
        return rheology.moduli(self._ds, volume_fraction, periods, si.is_si(self._ds))

    def critical(self) -> xr.Dataset:
        """Return the critical capillary number from a sweep over `forcing.deformation`.

        It is the strain at which the curve of steady shapes first turns back, and is found for each combination of the
        other swept keys.

        Returns:
            A Dataset with `capillary`, the `deformation` there, and a cautious estimate of the `error` of `capillary`.
            Where the runs show no fold these three are NaN, and `reason` says why. Otherwise `reason` is empty.

        Example:
            >>> keys = {"geometry": "axisymmetric", "surfactant": "clean", "viscosity_ratio": [0.5, 1], "t_end": 200}
            >>> keys |= {"forcing": "hold", "forcing.deformation": [0.3, 0.35, 0.4, 0.45, 0.5]}
            >>> held = surfflow.sweep(keys | {"steady_tolerance": 1e-4}, "held")
            >>> held.surfflow.critical().capillary.values.round(3).tolist()
            [0.133, 0.12]
        """
        return critical.critical(first_drop(self._ds))

    def layer_thickness(self) -> xr.DataArray:
        """Return the thickness of the layer in each snapshot, divided by the lengths that it should be small against.

        It needs the stored `bulk`. It also counts the surfactant that lies beyond `bulk_depth`. For a 3D drop, the
        layer and the lengths are those of the section z = 0, and a layer that reaches beyond that depth gives NaN.

        Returns:
            A DataArray whose dimension `against` runs over the drop's radius, its own narrowest gap, and the radius of
            its sharpest tip or neck. With several drops there is also `neighbour`, which is the share of the gap to
            another drop that the two layers fill.

        Example:
            >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
            >>> bool(run.surfflow.layer_thickness().sel(against="drop").max() < 0.3)
            True
        """
        ds = self._with_bulk()
        inputs = [of_all_drops(ds, "x", "alpha"), of_all_drops(ds, "y", "alpha")]
        inputs += [
            of_all_drops(ds, "bulk", "alpha", "normal"),
            of_all_drops(ds.assign(content=_content(ds)), "content"),
        ]
        inputs += [(ds["model_peclet"], []), (side_of_bulk(ds), []), geometry_of(ds)]
        sizes = {DROP: ds.sizes.get(DROP, 1), "against": len(snapshot.LENGTHS)}
        ratios = per_snapshot(snapshot.layer_ratios, inputs, sizes, [float], normals=ds["normal"].values)
        ratios = as_selected(ratios, ds).assign_coords(against=list(snapshot.LENGTHS))
        ratios = ratios if DROP in ds.dims else ratios.drop_sel(against="neighbour")
        return described(ratios, "thickness of the layer against a length")

    def warnings(self) -> list[str]:
        """Return a list with a sentence for each assumption of the model that any of the runs breaks at any time.

        Example:
            >>> run = surfflow.simulate({"peclet": 2, "t_end": 0.5})
            >>> run.surfflow.warnings()[0].startswith("thick layer")
            True
        """
        return assumptions.sentences(self._ds)

    def equal_arc_length(self, points: int | None = None) -> xr.Dataset:
        """Move the points so that they are evenly spaced along each outline, as for comparing runs point by point.

        Args:
            points: The number of points. By default it stays as it is.

        Returns:
            The Dataset, with `alpha` equal to 2π times the arc length divided by the perimeter.

        Example:
            >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
            >>> run.surfflow.equal_arc_length(100).sizes["alpha"]
            100
        """
        ds = self._ds
        size = points or ds.sizes["alpha"]
        changed = {}
        for prefix in "", "final_":
            if prefix + "x" not in ds:
                continue
            outline = along_interface(ds, prefix + "x", prefix + "y")
            labels = per_snapshot(snapshot.equal_arc_labels, outline, {"arc": size}, [float], size=size)
            for name in (prefix + member for member in variables.ALONG_ALPHA):
                if name in ds:
                    across = {"normal": ds.sizes["normal"]} if "normal" in ds[name].dims else {}
                    inputs = [(ds[name], [*across, "alpha"]), (labels, ["arc"])]
                    moved = per_snapshot(snapshot.at_labels, inputs, across | {"arc": size}, [float])
                    changed[name] = moved.rename(arc="alpha").transpose(*ds[name].dims).assign_attrs(ds[name].attrs)
        alpha = ("alpha", fourier.grid(size), variables.attrs_of("arc length, scaled to 2π", units="rad"))
        return ds.drop_dims("alpha").assign(changed).assign_coords(alpha=alpha)

    def flow_field(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> xr.Dataset:
        """Return the velocity and the pressure on a grid, inside and outside the drops.

        They are accurate right up to the interface. Each snapshot costs one solution of the flow, so select a time
        first. Do not select one of several drops, since the flow needs them all. The imposed flow has the strength of
        the snapshot's time. For an axisymmetric drop the grid lies in a plane through the axis. In any geometry,
        the pressure leaves out its hydrostatic part.

        Args:
            x: The x coordinates of the grid, as a 1D array.
            y: The y coordinates of the grid.
            z: For 3D drops, the height of the grid's plane, or a 1D array of heights. Other runs are NaN except at 0.

        Returns:
            A Dataset along `y` and `x` with `u`, `v`, `pressure`, and `inside`, which says whether a point is in a
            drop. With 3D drops it also has `w`, and with an array of heights the dimension `z`.

        Example:
            >>> run = surfflow.simulate({"flow": "rest", "surfactant": "clean", "t_end": 0.1})
            >>> field = run.sel(time=0.1).surfflow.flow_field([0, 2], [0])
            >>> round(float(field.pressure[0, 0] - field.pressure[0, 1]), 6)  # Laplace's pressure in the unit circle
            1.0
        """
        return flow_field(in_model_units(self._ds), x, y, z)

    def to_si(self) -> xr.Dataset:
        """Convert the variables of a run with laboratory units to SI units.

        Call it last, since most other methods work in the model's units. The result and its variables can be selected
        and interpolated by `seconds`, as in `.sel(seconds=10)` and `.interp(seconds=[1, 2])`. That also works in a
        sweep whose runs have different units of time. The dimension `time` keeps its labels in the model's units, so
        `.interp(time=…)` gives a warning. Select by `seconds` before you compute with the result, since some of
        xarray's functions return a plain array, which does not take it.

        Returns:
            The Dataset in SI units, with the coordinates `seconds` and `distance`, which is `normal` in metres. Amounts
            of surfactant are in mol, or in mol/m for a planar drop.

        Example:
            >>> run = surfflow.simulate({"lab.radius": 2e-4, "lab.duration": 1e-3})
            >>> si = run.surfflow.to_si()
            >>> round(float(si.length.sel(seconds=0)), 9), round(1e6 * float(si.length.interp(seconds=5.5e-4)))
            (0.0004, 412)
        """
        return si.to_si(self._ds)
