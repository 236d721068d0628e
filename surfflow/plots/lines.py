"""What the figures of a sweep share: a number for each run, the look of each line, the legend, and a key's axis."""

import math
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import NO_DROP, by_drop, first_drop
from surfflow.analysis.series import least_gap
from surfflow.arrays import Array, spread
from surfflow.case import InputError
from surfflow.plots import labels, style, units
from surfflow.statuses import SUCCESSES, UNFINISHED
from surfflow.storage import variables

MOST_LABELS, SAMPLE_LABELS = 16, 6  # of more lines than the first number, a legend names only the second
MOST_TICKS = 10
LABEL_WIDTH = 40  # characters in a line of a legend
MOST_CASE_KEYS = 3  # that a legend or a title lists beside a case's number
DASHES = {"-": "full", "--": "none", ":": "left", "-.": "bottom"}
"""The dashes of lines that share a colour, each with how its markers are filled where no line joins them."""


def for_variable(dataset: xr.Dataset, variable: str | xr.DataArray, prefix: str = "") -> xr.Dataset:
    """Return the dataset in which each drop counts as a run, if the variable is one that each drop has.

    The `prefix` stands before a variable's name where the dataset has that too.
    """
    values = dataset.get(prefix + variable, dataset.get(variable)) if isinstance(variable, str) else variable
    return by_drop(dataset) if values is not None and variables.DROP in values.dims else first_drop(dataset)


def final_values(dataset: xr.Dataset, variable: str | xr.DataArray) -> xr.DataArray:
    """Return one number for each run: a variable's final value, or the user's own array. Missing runs have NaN.

    It is in the unit in which figures show it.
    """
    final = Accessor(dataset).final()
    if "trace_gap" in dataset:
        final["gap_min"] = least_gap(dataset)
    numbers = [
        str(name)
        for name, values in final.items()
        if values.dtype.kind in "fi" and not {"alpha", "phi"} & set(values.dims)
    ]
    if isinstance(variable, str) and variable not in numbers:
        raise InputError(f"{variable} is not one number for each run; give a DataArray, or one of {', '.join(numbers)}")
    if isinstance(variable, str):
        values = final[variable]
    else:  # an older xarray cannot squeeze a dimension that is named drop
        values = variable.isel({dim: 0 for dim, size in variable.sizes.items() if size == 1}, drop=True)
    ended = ~dataset["status"].isin(UNFINISHED)
    return units.shown(dataset, values.broadcast_like(dataset["status"]).where(ended).assign_attrs(values.attrs))


def settings_along(dataset: xr.Dataset, dim: str) -> list[str]:
    """Return the name of each place along a swept dimension. A case has its first few keys too."""
    texts = [labels.setting(dataset[dim][k], text) for k, text in enumerate(labels.value_texts(dataset[dim]))]
    if dim != variables.CASE:
        return texts
    keys = dataset[dim].coords.to_dataset()
    return [", ".join(labels.settings(keys.isel({dim: k}), [dim])[: 1 + MOST_CASE_KEYS]) for k in range(len(texts))]


def line_styles(dataset: xr.Dataset, dims: list[str]) -> Iterator[dict[str, Any]]:
    """Yield the label, colour and dashes of a line for each combination along `dims`, the last varying fastest.

    The longest dimension sets the colour, along a colour map if it is one of numbers, and the others set the dashes. If
    none has more than two values, each line has its own colour, or from three dimensions on each pair of lines.
    """
    shape, names = [dataset.sizes[dim] for dim in dims], [settings_along(dataset, dim) for dim in dims]
    lead, unordered = int(np.argmax(shape)) if dims else 0, (variables.CASE, variables.DROP)
    for count, index in enumerate(np.ndindex(*shape)):
        if dims and shape[lead] > 2:
            rest = np.ravel_multi_index([*index[:lead], *index[lead + 1 :], 0], [*shape[:lead], *shape[lead + 1 :], 1])
            is_ordered = shape[lead] > 10 or (dataset[dims[lead]].dtype.kind in "fi" and dims[lead] not in unordered)
            share, dashes = 0.88 * index[lead] / (shape[lead] - 1), int(rest)
            colour = plt.get_cmap("viridis")(share) if is_ordered else plt.get_cmap("tab10")(index[lead])
        else:
            hue, dashes = divmod(count, 2 if len(dims) > 2 else 1)
            colour = plt.get_cmap("tab10")(hue % 10)
        parts = [part for own, k in zip(names, index, strict=True) for part in own[k].split(", ")]
        label = labels.drawn(labels.wrapped(parts, LABEL_WIDTH))
        yield {"label": label or None, "color": colour, "linestyle": list(DASHES)[dashes % len(DASHES)]}


def unjoined(look: dict[str, Any]) -> dict[str, Any]:
    """Return a line's look for markers alone."""
    return look | {"linestyle": "", "fillstyle": DASHES[look["linestyle"]]}


def dimension_of(dataset: xr.Dataset, key: str) -> str:
    """Return the dimension along which a swept key varies: its own, or `case`.

    A number of the model, such as `model_capillary`, serves as a key if it lies along `case` alone.
    """
    return variables.CASE if key in dataset.variables and dataset[key].dims == (variables.CASE,) else key


def mark_runs(ax: Axes, x: Array, y: Array, status: Array, colour: Any, fill: Any = "full", runs: int = 1) -> None:
    """Mark each run by its ending. `runs` is how many the whole figure has."""
    for name in style.MARKERS:
        if (own := (status == name) & np.isfinite(y)).any():
            look = style.marker_look(name, colour, runs)
            ax.plot(x[own], y[own], linestyle="", zorder=4, fillstyle=fill, **look)


def add_legend(ax: Axes, lines: list[Line2D], marks: list[Line2D], blank: Array) -> None:
    """Put a legend beside the axes, and count in it the runs that have nothing to draw, whose statuses are `blank`."""
    if len(lines) > MOST_LABELS:
        lines = [lines[k] for k in spread(len(lines), SAMPLE_LABELS)]
    entries = [line for line in lines if not str(line.get_label()).startswith("_")] + marks
    blank = blank[blank != NO_DROP] if len(blank) else blank
    blank = np.where(np.isin(blank, SUCCESSES), "without a value", blank) if len(blank) else blank
    entries += [Line2D([], [], ls="", label=f"not drawn: {(blank == name).sum()} {name}") for name in np.unique(blank)]
    if entries:
        ax.legend(handles=entries, fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def ticks(values: xr.DataArray) -> tuple[Array, list[str]]:
    """Return the positions and texts of the ticks on an axis that has one unit for each of a swept key's values."""
    shown, texts = np.arange(0, values.size, math.ceil(values.size / MOST_TICKS)), labels.value_texts(values)
    return shown, [labels.drawn(texts[k]) for k in shown]


def parameter_axis(axis: XAxis | YAxis, values: xr.DataArray) -> tuple[Array, bool]:
    """Make an axis that of a key. Returns the places of its values, and whether lines may join them.

    Values that are not all numbers are evenly spaced and not joined.
    """
    values = units.shown(xr.Dataset(), values)
    axis.set_label_text(labels.key_axis(values))
    if values.dtype.kind not in "fi" or not np.isfinite(values).all():
        kinds, places = np.unique(values.values, return_inverse=True)
        axis.set_ticks(*ticks(xr.DataArray(kinds)))
        axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(kinds) - 0.5)})
        return places.astype(float), False
    x = values.values.astype(float)
    if _is_logarithmic(np.unique(x)):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_minor_formatter(NullFormatter())  # within two decades their labels would run into each other
        if x.max() / x.min() < 300:
            axis.set(
                major_locator=LogLocator(subs=(1, 3)), major_formatter=FuncFormatter(lambda v, _: labels.value_text(v))
            )
    else:
        axis.axes.ticklabel_format(axis="x" if isinstance(axis, XAxis) else "y", scilimits=(-3, 4), useMathText=True)
    return x, True


def _is_logarithmic(x: Array) -> bool:
    """Whether the values span a decade and their middle one is nearer the ends' geometric mean than their mean."""
    low, high, middle = x.min(), x.max(), np.median(x) if len(x) > 2 else x.min()
    return bool(
        low > 0 and high / low >= (10 if len(x) > 2 else 50) and middle < (np.sqrt(low * high) + (low + high) / 2) / 2
    )
