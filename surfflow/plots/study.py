"""Figures of a sweep."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from surfflow.analysis.accessor import Accessor
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.plots import style
from surfflow.plots.one_run import profiles
from surfflow.plots.states import gamma_range
from surfflow.storage import variables

MOST_LABELS, SAMPLE_LABELS = 16, 6  # of more lines than the first number, a legend names only the second
MOST_TICKS = 10


def _final_values(dataset: xr.Dataset, variable: str | xr.DataArray) -> xr.DataArray:
    """Return one number for each run: a variable's final value, or the user's own array. Missing runs have NaN."""
    final = Accessor(dataset).final()
    numbers = [str(name) for name, values in final.items() if values.dtype.kind in "fi" and "alpha" not in values.dims]
    if isinstance(variable, str) and variable not in numbers:
        raise InputError(f"{variable} is not one number for each run; give a DataArray, or one of {', '.join(numbers)}")
    values = final[variable] if isinstance(variable, str) else variable.squeeze(drop=True)
    ended = ~dataset["status"].isin(variables.UNFINISHED)
    return values.broadcast_like(dataset["status"]).where(ended).assign_attrs(values.attrs)


def line_styles(dataset: xr.Dataset, dims: list[str]) -> Iterator[dict[str, Any]]:
    """Yield the label, colour and dashes of a line for each combination along `dims`, the last varying fastest.

    The longest dimension runs along a colour map, and the others set the dashes. If none has more than two values,
    each line has its own colour, or from three dimensions on each pair of lines.
    """
    shape = [dataset.sizes[dim] for dim in dims]
    lead = int(np.argmax(shape)) if dims else 0
    for count, index in enumerate(np.ndindex(*shape)):
        label = ", ".join(f"{dim}={style.label_text(dataset[dim][k])}" for dim, k in zip(dims, index, strict=True))
        if dims and shape[lead] > 2:
            rest = np.ravel_multi_index([*index[:lead], *index[lead + 1 :], 0], [*shape[:lead], *shape[lead + 1 :], 1])
            colour, dashes = plt.get_cmap("viridis")(0.88 * index[lead] / (shape[lead] - 1)), int(rest)
        else:
            hue, dashes = divmod(count, 2 if len(dims) > 2 else 1)
            colour = plt.get_cmap("tab10")(hue % 10)
        yield {"label": label or None, "color": colour, "linestyle": ("-", "--", ":", "-.")[dashes % 4]}


def _mark_endings(ax: Axes, x: Array, y: Array, status: Array) -> list[Line2D]:
    """Mark the runs that did not complete, and return the legend's entries for them."""
    marks = []
    for name, marker in style.ENDINGS.items():
        if (ended := (status == name) & np.isfinite(y)).any():
            edge = "0.2" if name in variables.SUCCESSES else style.ALERT
            marks += ax.plot(x[ended], y[ended], marker, mfc="white", mec=edge, ms=5.5, label=name, zorder=4)
    return marks


def add_legend(ax: Axes, lines: list[Line2D], marks: list[Line2D], blank: Array) -> None:
    """Put a legend beside the axes, and count in it the runs that have nothing to draw, whose statuses are `blank`."""
    if len(lines) > MOST_LABELS:
        lines = [lines[k] for k in style.spread(len(lines), SAMPLE_LABELS)]
    entries = [line for line in lines if not str(line.get_label()).startswith("_")] + marks
    entries += [Line2D([], [], ls="", label=f"not drawn: {(blank == name).sum()} {name}") for name in np.unique(blank)]
    if entries:
        ax.legend(handles=entries, fontsize="x-small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def history(dataset: xr.Dataset, ax: Axes | None = None, *, variable: str = "deformation") -> Axes:
    """Draw a per-snapshot variable against time, a line for each run, with early endings marked."""
    style.require(variable, variables.scalars_in(dataset))
    if "time" not in dataset.dims:
        raise InputError("this figure needs the dataset's time dimension")
    dataset = style.narrowed(dataset, [], others_allowed=True)
    swept = Accessor(dataset).swept
    ax, runs = style.axes(ax, len(swept)), dataset.transpose(*swept, "time", ...)
    curves = runs[variable].values.reshape(-1, dataset.sizes["time"])
    ends, finals, status = (runs[name].values.ravel() for name in ("t_reached", f"final_{variable}", "status"))
    lines = []
    for k, look in enumerate(line_styles(dataset, swept)):
        if (known := np.isfinite(curves[k])).any():
            times, values = dataset["time"].values[known], curves[k, known]
            if status[k] != "completed":
                times, values = np.append(times, ends[k]), np.append(values, finals[k])
            lines += ax.plot(times, values, linewidth=1.3, **look)
    add_legend(ax, lines, _mark_endings(ax, ends, finals, status), status[np.isnan(curves).all(axis=1)])
    ax.set(xlabel=style.time_label(dataset), ylabel=style.quantity(dataset[variable]))
    style.add_seconds(ax, dataset)
    return ax


def _ticks(labels: xr.DataArray) -> tuple[Array, list[str]]:
    """Return the positions and texts of the ticks on an axis that has one unit for each of a swept key's values."""
    shown = np.arange(0, labels.size, math.ceil(labels.size / MOST_TICKS))
    return shown, [style.label_text(labels[k]) for k in shown]


def against(
    dataset: xr.Dataset, parameter: str, ax: Axes | None = None, *, variable: str | xr.DataArray = "deformation"
) -> Axes:
    """Draw a final quantity against a swept parameter, a line for each combination of the others.

    Lines join only the runs that completed or became steady. The others are marked at their last good value.
    """
    parameter = variables.coordinate_name(parameter)
    dataset = style.narrowed(dataset, [parameter], others_allowed=True)
    others = [dim for dim in Accessor(dataset).swept if dim != parameter]
    ax = style.axes(ax, len(others))
    final, (x, joined) = _final_values(dataset, variable), parameter_axis(ax, dataset[parameter])
    y, status = (a.transpose(*others, parameter).values.reshape(-1, len(x)) for a in (final, dataset["status"]))
    lines = []
    for look, values, endings in zip(line_styles(dataset, others), y, status, strict=True):
        asked, look = endings != "missing", look if joined else look | {"linestyle": ""}
        good = np.where(np.isin(endings, ["completed", "steady"]), values, np.nan)
        lines += ax.plot(x[asked], good[asked], marker="o", markersize=4, **look)
        ended = np.isin(endings, list(style.ENDINGS))  # a dot within each of their marks shows whose it is
        ax.scatter(x[ended], values[ended], s=7, color=look["color"], linewidths=0, zorder=5)
    add_legend(ax, lines, _mark_endings(ax, np.broadcast_to(x, y.shape), y, status), status[np.isnan(y)])
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(style.quantity(final))
    return ax


def parameter_axis(ax: Axes, labels: xr.DataArray) -> tuple[Array, bool]:
    """Make the x axis that of a swept key. Returns the places of its values, and whether lines may join them.

    Values that are not all numbers are evenly spaced and not joined. The axis is logarithmic if they are positive, span
    a factor of 50 or more, and their middle one is below a quarter of the largest.
    """
    numeric = labels.dtype.kind in "fi" and bool(np.isfinite(labels).all())
    x = (labels.values if numeric else np.arange(labels.size)).astype(float)
    if not numeric:
        ax.set_xticks(*_ticks(labels))
    elif x.min() > 0 and x.max() / x.min() >= 50 and x[(len(x) - 1) // 2] < x.max() / 4:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())  # within two decades their labels would run into each other
        if x.max() / x.min() < 1000:
            ax.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}")
    ax.set_xlabel(style.quantity(labels))
    return x, numeric


def parameter_map(
    dataset: xr.Dataset, x: str, y: str, ax: Axes | None = None, *, variable: str | xr.DataArray = "deformation"
) -> Axes:
    """Draw a final quantity over two swept parameters, a cell for each run, endings marked and missing runs grey."""
    x, y = variables.coordinate_name(x), variables.coordinate_name(y)
    dataset, ax = style.narrowed(dataset, [x, y]), style.axes(ax)
    final = _final_values(dataset, variable)
    values, status = final.transpose(y, x).values, dataset["status"].transpose(y, x).values
    columns, rows = np.meshgrid(np.arange(values.shape[1]), np.arange(values.shape[0]))
    ax.set_facecolor("0.85")
    image = ax.pcolormesh(columns, rows, np.ma.masked_invalid(values), shading="nearest")
    ax.figure.colorbar(image, ax=ax, label=style.quantity(final))
    marks = _mark_endings(ax, columns, rows, status)
    for name, marker in zip(variables.UNFINISHED, "+x", strict=True):
        if (absent := status == name).any():
            marks += ax.plot(columns[absent], rows[absent], marker, color="0.4", ms=4, label=name)
    if marks:
        ax.legend(handles=marks, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    ax.set_xticks(*_ticks(dataset[x]))
    ax.set_yticks(*_ticks(dataset[y]))
    ax.set(xlabel=style.quantity(dataset[x]), ylabel=style.quantity(dataset[y]))
    return ax


def small_multiples(
    dataset: xr.Dataset,
    row: str | None = None,
    column: str | None = None,
    axes: Any = None,
    *,
    draw: Callable[..., Axes] = profiles,
) -> Figure:
    """Call `draw(run, ax)` on a grid over one or two swept dimensions. Profiles share one colour scale."""
    dims = [dim for dim in (row, column) if dim]
    dataset = style.narrowed(dataset, dims)
    shape = dataset.sizes[row] if row else 1, dataset.sizes[column] if column else 1
    if axes is None:
        axes = plt.subplots(*shape, figsize=(2.9 * shape[1] + 1, 2.5 * shape[0] + 0.4), layout="constrained")[1]
    grid = np.reshape(axes, shape)
    options: dict[str, Any] = {}
    if draw is profiles:
        fields = [dataset[name].values for name in ("gamma", "final_gamma") if name in dataset]
        options = {"norm": gamma_range(*fields), "colorbar": False}
    for index in np.ndindex(*shape):
        run = dataset.isel({dim: k for dim, k in zip((row, column), index, strict=True) if dim})
        ax = draw(run, grid[index], **options)
        ax.set_title("\n".join(f"{dim} = {style.label_text(run[dim])}" for dim in dims), fontsize="small")
        ax.tick_params(labelsize="small")
    figure = grid.flat[0].figure
    if options:
        figure.colorbar(ScalarMappable(options["norm"]), ax=grid, label=style.quantity(dataset["gamma"]), aspect=30)
    return figure
