"""Figures of a fit. They take the Dataset that `surfflow.fit` returns, which is also its output's fit.zarr."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.plots import labels
from surfflow.storage.quantities import SCALARS
from surfflow.storage.variables import coordinate_name
from surfflow.units import Unit, with_prefix

LOGARITHMIC_FROM = 100.0  # the ratio of the largest to the smallest value on an axis, if most values are small
MOST_IN_LEGEND = 10  # experiments, which is also the number of matplotlib's colours
CROWD = 300  # values in a panel, beyond which they are drawn as dots


def fit_curves(result: xr.Dataset) -> Figure:
    """Draw the measured values with the best fit, and under them the residuals.

    Each quantity has a column of its own. Steady values are drawn against the key in which their experiments differ.

    Args:
        result: What `surfflow.fit` has returned, or the `fit.zarr` of its output.

    Returns:
        The figure.

    Example:
        >>> data = {"time": [1, 2, 3, 4], "deformation": [0.0080, 0.0126, 0.0156, 0.0172]}
        >>> result = surfflow.fit({"surfactant": "clean", "capillary": 0.02}, data, ["capillary"])
        >>> len(surfflow.plots.fit_curves(result).axes)
        2
    """
    if "residual" not in result:
        raise InputError("this figure needs the result of a fit, which surfflow.fit returns and stores as fit.zarr")
    result = result.drop_dims(["parameter", "other_parameter"]).compute()
    kinds = list(zip(result["quantity"].values, result["time"].isnull().values, strict=True))
    columns = list(dict.fromkeys(kinds))
    size = 2.0 + 5.0 * len(columns), 5.6
    figure, panels = plt.subplots(2, len(columns), sharex="col", squeeze=False, height_ratios=[5, 2], figsize=size,
                                  layout="constrained")  # fmt: skip
    for column, (upper, lower) in zip(columns, panels.T, strict=True):
        _draw_quantity(result.isel(observation=[kind == column for kind in kinds]), upper, lower)
    return figure


def _draw_quantity(own: xr.Dataset, upper: Axes, lower: Axes) -> None:
    """Draw the observations of one quantity, which either all have a time or are all steady."""
    name = own["quantity"].values[0]
    unit = _unit(own["unit"].values[0], own["measured"].values)
    keys = [str(key) for key, coord in own.coords.items() if "key" in coord.attrs and len(set(coord.values)) > 1]
    along, x, x_label = _abscissa(own, keys)
    curves = list(_curves(own, [key for key in keys if key != along]))
    measured, fitted, stated = (unit.factor * own[key].values for key in ("measured", "fitted", "stated_uncertainty"))
    dots: dict[str, Any] = {"linestyle": "", "marker": "o", "ms": 4 if len(x) < CROWD else 1.5, "mfc": "none"}
    for k, (label, rows) in enumerate(curves):
        rows, colour = rows[np.argsort(x[rows], kind="stable")], f"C{k}"
        bars = stated[rows] if np.isfinite(stated[rows]).any() and len(x) < CROWD else None
        upper.errorbar(x[rows], measured[rows], bars, color=colour, label=label or "measured", elinewidth=0.7, **dots)
        upper.plot(x[rows], fitted[rows], color="0.1", linewidth=1, marker="_" if len(set(x[rows])) == 1 else "",
                   ms=14, zorder=3, label="best fit" if k == len(curves) - 1 else None)  # fmt: skip
        lower.errorbar(x[rows], (measured - fitted)[rows], bars, color=colour, elinewidth=0.7, **dots)
    lower.axhline(0, color="0.1", linewidth=1)
    reach = max(map(abs, lower.get_ylim()))
    lower.set(xlabel=x_label, ylabel=unit.label("residual"), ylim=(-reach, reach))
    upper.set_ylabel(unit.label(SCALARS[name].long_name))
    if _crowds_an_even_axis(x):
        least = x[x > 0].min()
        lower.set_xscale(*(["log"] if x.min() > 0 else ["symlog"]), **({} if x.min() > 0 else {"linthresh": least}))
    if len(curves) <= MOST_IN_LEGEND:
        upper.legend(fontsize="small", frameon=False)


def _unit(units: str, values: Array) -> Unit:
    return Unit() if units == "1" else with_prefix(units, float(np.nanmax(abs(values))))


def _abscissa(own: xr.Dataset, keys: list[str]) -> tuple[str, Array, str]:
    """Return what to draw against, with its values and its label. `keys` are those in which the experiments differ."""
    if own["time"].notnull().all():
        unit = _unit(own["time"].attrs["units"], own["time"].values)
        return "time", unit.factor * own["time"].values, unit.label("time")
    if numeric := [key for key in keys if own[key].dtype.kind == "f" and np.isfinite(own[key]).all()]:
        key = max(numeric, key=lambda key: len(set(own[key].values)))
        unit = _unit(own[key].attrs["units"], own[key].values)
        return key, unit.factor * own[key].values, unit.label(labels.symbol(key))
    return "experiment", own["experiment"].values.astype(float), "experiment"


def _curves(own: xr.Dataset, keys: list[str]) -> Iterator[tuple[str, Array]]:
    """Yield the label and the rows of each set of observations that has the same values of these keys."""
    settings = [tuple(str(own[key].values[row]) for key in keys) for row in range(own.sizes["observation"])]
    for setting in dict.fromkeys(settings):
        rows = np.flatnonzero([other == setting for other in settings])
        yield labels.drawn(", ".join(labels.setting(own[key][rows[0]]) for key in keys)), rows


def _crowds_an_even_axis(x: Array) -> bool:
    """Whether the values span decades, and an even axis would crowd half of them into its first tenth."""
    positive = x[x > 0]
    spans_decades = len(positive) > 1 and positive.max() > LOGARITHMIC_FROM * positive.min()
    return bool(spans_decades and x.min() >= 0 and np.median(x) < x.max() / 10)


def fit_samples(result: xr.Dataset) -> Figure:
    """Draw the samples for each pair of free keys. A narrow cloud is a combination that the data leave open."""
    result = result.compute()
    names, count = result["parameter"].values, result.sizes["parameter"] - 1
    figure, panels = plt.subplots(count, count, sharex="col", sharey="row", squeeze=False, layout="constrained",
                                  figsize=(2.0 + 2.6 * count, 1.4 + 2.4 * count))  # fmt: skip
    samples, best = result["samples"].values, result["value"].values
    axis_labels = [
        Unit(name="" if unit == "1" else unit).label(labels.symbol(coordinate_name(name.removeprefix("fit."))))
        for name, unit in zip(names, result["parameter_unit"].values, strict=True)
    ]
    for (row, column), ax in np.ndenumerate(panels):
        if column > row:
            ax.set_visible(False)
            continue
        ax.plot(samples[:, column], samples[:, row + 1], "o", ms=3, alpha=0.6, mew=0)
        ax.plot(best[column], best[row + 1], "+", color="0.1", ms=11)
        ax.set_title(f"correlation {result['correlation'].values[column, row + 1]:.4f}".replace("-", "−"), size="small")
        ax.set(xlabel=axis_labels[column], ylabel=axis_labels[row + 1])
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.ticklabel_format(useOffset=False)
        ax.label_outer()
    return figure
