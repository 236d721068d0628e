"""Figures of a sweep."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surfflow.analysis.accessor import Accessor
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.plots import style
from surfflow.plots.one_run import gamma_range, profiles
from surfflow.storage import variables

MOST_LABELS = 16


def _check(dataset: xr.Dataset, dims: list[str], others_allowed: bool = False) -> xr.Dataset:
    """Return the dataset without its other swept dimensions of length one."""
    swept = Accessor(dataset).swept
    if unknown := [dim for dim in dims if dim not in swept]:
        raise InputError(f"{unknown[0]} is not swept here; the swept dimensions are: {', '.join(swept) or 'none'}")
    others = [dim for dim in swept if dim not in dims]
    if not others_allowed and (several := [dim for dim in others if dataset.sizes[dim] > 1]):
        raise InputError(f"first select along {', '.join(several)}, with .sel or .isel")
    return dataset.squeeze([dim for dim in others if dataset.sizes[dim] == 1])


def _final(dataset: xr.Dataset, variable: str | xr.DataArray) -> xr.DataArray:
    final = Accessor(dataset).final()
    numbers = [str(name) for name, values in final.items() if values.dtype.kind in "fi" and "alpha" not in values.dims]
    if isinstance(variable, str) and variable not in numbers:
        raise InputError(f"{variable} is not one number for each run; give a DataArray, or one of {', '.join(numbers)}")
    values = final[variable] if isinstance(variable, str) else variable.squeeze(drop=True)
    return values.broadcast_like(dataset["status"]).where(dataset["status"] != "missing").assign_attrs(values.attrs)


def _series(dataset: xr.Dataset, dims: list[str]) -> list[tuple[str, dict[str, Any]]]:
    """Return a name and a line style for each combination along `dims`: the colour follows the longest of them."""
    shape = [dataset.sizes[dim] for dim in dims]
    lead = int(np.argmax(shape)) if dims else 0
    series = []
    for count, index in enumerate(np.ndindex(*shape)):
        name = ", ".join(f"{dim}={style.label_text(dataset[dim][k])}" for dim, k in zip(dims, index, strict=True))
        if dims and shape[lead] > 2:
            rest = np.ravel_multi_index([*index[:lead], *index[lead + 1 :], 0], [*shape[:lead], *shape[lead + 1 :], 1])
            colour, dashes = plt.get_cmap("viridis")(0.88 * index[lead] / (shape[lead] - 1)), int(rest)
        else:
            colour, dashes = (
                plt.get_cmap("tab10")(count // 2 % 10 if len(dims) > 2 else count),
                count * (len(dims) > 2) % 2,
            )
        series.append((name, {"color": colour, "linestyle": ("-", "--", ":", "-.")[dashes % 4]}))
    return series


def _mark_endings(ax: Axes, x: Array, y: Array, status: Array) -> list[Line2D]:
    """Mark the runs that did not complete, and return the legend's entries for them."""
    marks = []
    for name, marker in style.ENDINGS.items():
        if (ended := (status == name) & np.isfinite(y)).any():
            edge = "0.2" if name == "steady" else style.ALERT
            marks += ax.plot(x[ended], y[ended], marker, mfc="white", mec=edge, ms=5.5, label=name, zorder=4)
    return marks


def _legend(ax: Axes, lines: list[Line2D], marks: list[Line2D], blank: Array) -> None:
    """`blank` holds the status of each run that has nothing to draw."""
    if len(lines) > MOST_LABELS:
        lines = [lines[k] for k in np.linspace(0, len(lines) - 1, 6).round().astype(int)]
    entries = [line for line in lines if not str(line.get_label()).startswith("_")] + marks
    entries += [Line2D([], [], ls="", label=f"not drawn: {(blank == name).sum()} {name}") for name in np.unique(blank)]
    if entries:
        ax.legend(handles=entries, fontsize="x-small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def history(dataset: xr.Dataset, ax: Axes | None = None, *, variable: str = "deformation") -> Axes:
    """Draw a per-snapshot variable against time, a line for each run, with early endings marked."""
    style.require(variable, variables.PER_SNAPSHOT)
    if "time" not in dataset.dims:
        raise InputError("this figure needs the dataset's time dimension")
    dataset = _check(dataset, [], others_allowed=True)
    swept = Accessor(dataset).swept
    ax = style.axes(ax, (6.4 + min(len(swept), 3) * 1.2, 4.4))
    curves = dataset[variable].transpose(*swept, "time").values.reshape(-1, dataset.sizes["time"])
    ends, last, status = (
        dataset[n].transpose(*swept).values.ravel() for n in ("t_reached", f"final_{variable}", "status")
    )
    lines = []
    for (name, look), values, end, final, ending in zip(
        _series(dataset, swept), curves, ends, last, status, strict=True
    ):
        if (known := np.isfinite(values)).any():
            times, values = dataset["time"].values[known], values[known]
            if ending != "completed":
                times, values = np.append(times, end), np.append(values, final)
            lines += ax.plot(times, values, label=name or None, linewidth=1.3, **look)
    _legend(ax, lines, _mark_endings(ax, ends, last, status), status[np.isnan(curves).all(axis=1)])
    ax.set(xlabel=style.time_label(dataset), ylabel=style.quantity(dataset[variable]))
    return ax


def _positions(labels: xr.DataArray) -> tuple[Array, bool]:
    """Return where to draw each label, and whether those are the labels' own values."""
    values = labels.values
    numeric = values.dtype.kind in "fi" and bool(np.isfinite(values).all())
    return (values.astype(float), True) if numeric else (np.arange(len(values), dtype=float), False)


def _ticks(labels: xr.DataArray) -> tuple[Array, list[str]]:
    shown = np.arange(0, labels.size, -(-labels.size // 10))
    return shown, [style.label_text(labels[k]) for k in shown]


def against(
    dataset: xr.Dataset, parameter: str, ax: Axes | None = None, *, variable: str | xr.DataArray = "deformation"
) -> Axes:
    """Draw a final quantity against a swept parameter, a line for each combination of the others.

    Lines join only the runs that completed or became steady. The others are marked at their last good value.
    """
    parameter = variables.coordinate_name(parameter)
    dataset = _check(dataset, [parameter], others_allowed=True)
    others = [dim for dim in Accessor(dataset).swept if dim != parameter]
    ax = style.axes(ax, (6.4 + min(len(others), 3) * 1.2, 4.4))
    final = _final(dataset, variable)
    x, numeric = _positions(dataset[parameter])
    y, status = (a.transpose(*others, parameter).values.reshape(-1, len(x)) for a in (final, dataset["status"]))
    lines = []
    for (name, look), values, endings in zip(_series(dataset, others), y, status, strict=True):
        asked, look = endings != "missing", look if numeric else look | {"linestyle": ""}
        good = np.where(np.isin(endings, ["completed", "steady"]), values, np.nan)
        lines += ax.plot(x[asked], good[asked], marker="o", markersize=4, label=name or None, **look)
    _legend(ax, lines, _mark_endings(ax, np.broadcast_to(x, y.shape), y, status), status[np.isnan(y)])
    ax.ticklabel_format(axis="y", useOffset=False)
    if not numeric:
        ax.set_xticks(*_ticks(dataset[parameter]))
    elif x.min() > 0 and x.max() / x.min() >= 50 and x[(len(x) - 1) // 2] < x.max() / 4:
        ax.set_xscale("log")
    ax.set(xlabel=style.quantity(dataset[parameter]), ylabel=style.quantity(final))
    return ax


def parameter_map(
    dataset: xr.Dataset, x: str, y: str, ax: Axes | None = None, *, variable: str | xr.DataArray = "deformation"
) -> Axes:
    """Draw a final quantity over two swept parameters, a cell for each run, endings marked and missing runs grey."""
    x, y = variables.coordinate_name(x), variables.coordinate_name(y)
    dataset, ax = _check(dataset, [x, y]), style.axes(ax)
    final = _final(dataset, variable)
    values, status = final.transpose(y, x).values, dataset["status"].transpose(y, x).values
    columns, rows = np.meshgrid(np.arange(values.shape[1]), np.arange(values.shape[0]))
    ax.set_facecolor("0.85")
    image = ax.pcolormesh(columns, rows, np.ma.masked_invalid(values), shading="nearest")
    ax.figure.colorbar(image, ax=ax, label=style.quantity(final))
    marks = _mark_endings(ax, columns, rows, status)
    if (missing := status == "missing").any():
        marks += ax.plot(columns[missing], rows[missing], "x", color="0.4", ms=4, label="missing")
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
    dataset = _check(dataset, dims)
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
