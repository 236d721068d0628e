"""Figures of several drops: the gap between them, and their paths."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import by_drop
from surfflow.case import InputError
from surfflow.plots import labels, lines, study, style, units
from surfflow.plots.states import is_known, only_run, outlines_of, state_at
from surfflow.storage.variables import DROP

WIDE_RANGE = 5.0  # the ratio of the widest to the narrowest gap from which the axis is logarithmic
MOST_NUMBERED = 20  # drops in the figure of one run


def _require_drops(dataset: xr.Dataset) -> None:
    if "gap" not in dataset:
        raise InputError("this figure needs runs with several drops, from drops=pair or drops=list")


def gap(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the narrowest gap between the drops against time, with a line for each run.

    If the gap covers a wide range, its axis is logarithmic.

    Args:
        dataset: The Dataset of a run, of a sweep, or of a selection.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> pair = surfflow.simulate({"drops": "pair", "surfactant": "clean", "t_end": 0.5})
        >>> surfflow.plots.gap(pair).figure.savefig("gap.png")
    """
    _require_drops(dataset)
    ax = study.history(dataset, ax, variable="gap")
    least, most = ax.dataLim.intervaly
    if least > 0 and most > WIDE_RANGE * least:
        ax.set_yscale("log")
        ax.yaxis.set(major_formatter=FuncFormatter(lambda value, _: labels.value_text(value)))
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5) if most < 300 * least else (1,)))
        ax.yaxis.set(minor_formatter=NullFormatter())
    return ax


def trajectories(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the paths of the drops' centroids, with a colour for each run.

    A path begins at an open circle, and ends at a mark that shows how the run ended. The figure of a single run also
    shows the first and the last outlines, and the numbers of the drops.

    Args:
        dataset: The Dataset of a run, of a sweep, or of a selection.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> pair = surfflow.simulate({"drops": "pair", "surfactant": "clean", "t_end": 0.5})
        >>> surfflow.plots.trajectories(pair).figure.savefig("paths.png")
    """
    _require_drops(dataset)
    if "time" not in dataset.dims:
        raise InputError("this figure needs the dataset's time dimension")
    dataset = style.narrowed(dataset, [], others_allowed=True)
    swept, count, each = Accessor(dataset).swept, dataset.sizes.get(DROP, 1), by_drop(dataset)
    ax, drawn, marked, blank = style.axes(ax, len(swept)), [], [], []
    unit, curves = units.of_length(dataset), (study.curves(each, f"centroid_{axis}") for axis in "xy")
    paths = [(x * size, y * size) for size, (_, x), (_, y) in zip(study.factors(each, unit), *curves, strict=True)]
    runs = zip(lines.line_styles(dataset, swept), dataset["status"].values.ravel(), strict=True)
    for number, (look, status) in enumerate(runs):
        own = [(x, y) for x, y in paths[number * count : (number + 1) * count] if np.isfinite(x).any()]
        if not own:
            blank.append(status)
            continue
        drawn.append(_draw_paths(ax, own, look, status))
        marked.append(status)
    lines.add_legend(ax, drawn, style.marker_key(ax, np.array(marked)), np.array(blank))
    if not swept:
        _draw_ends(ax, units.with_shown_positions(only_run(dataset)))
    ax.set(xlabel=unit.label("x"), ylabel=unit.label("y"))
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def _draw_paths(ax: Axes, paths: list[Any], look: dict[str, Any], status: str) -> Any:
    """Draw one run's paths, and return the line that stands for them in the legend."""
    for x, y in paths:
        [line] = ax.plot(x, y, linewidth=1.4, color=look["color"], linestyle=look["linestyle"])
        ax.plot(x[0], y[0], "o", color=look["color"], markerfacecolor="white", markersize=5)
        lines.mark_runs(ax, x[-1:], y[-1:], np.array([status]), look["color"])
    line.set_label(look["label"] or "_")
    return line


def _draw_ends(ax: Axes, run: xr.Dataset) -> None:
    """Draw a run's first outlines dotted and its last ones in full, and name the case."""
    first, last = state_at(run, float(run["time"][0])), state_at(run, None)
    if is_known(first) and is_known(last):
        for state, dashes in (first, ":"), (last, "-"):
            for z in outlines_of(state):
                ax.plot(z.real, z.imag, dashes, color="0.5", linewidth=0.9, zorder=1)
    if DROP in run.dims and run.sizes[DROP] <= MOST_NUMBERED:
        for number, x, y in zip(run[DROP].values, last["centroid_x"].values, last["centroid_y"].values, strict=True):
            ax.annotate(str(number), (x, y), (5, 5), textcoords="offset points", size="small")
    span = "t = {} (dotted) to {}".format(*(units.time_text(run, float(state["time"]), 3) for state in (first, last)))
    style.name_case(ax, run, span if is_known(last) else "")
