"""Figures of a sweep with a line for each run, or for each series of runs."""

from collections import Counter

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from surfflow.analysis import series
from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import NO_DROP, is_resting
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.plots import labels, lines, style, units
from surfflow.storage import quantities, variables
from surfflow.storage.variables import CASE
from surfflow.units import Unit

COARSE_TRACE = 1e-3  # the error of a trace from which the snapshots are drawn with it


def curves(dataset: xr.Dataset, variable: str) -> list[tuple[Array, Array]]:
    """Return the times and values of a scalar in each run, in the order of `lines.line_styles`."""
    swept = Accessor(dataset).swept
    needed = dataset.drop_vars([name for name in variables.scalars_in(dataset) if name not in (variable, "area")])
    sources = [Accessor(needed).trace()]
    is_coarse = (dataset.get(quantities.TRACE_ERROR, xr.DataArray(0.0)).fillna(np.inf) > COARSE_TRACE).any()
    if is_coarse or is_resting(dataset).any():  # the trace is made for a linear time axis
        sources.append(series.from_snapshots(needed, [variable]))
    pairs = [(own["time"], own[variable]) for own in sources]
    each = (xr.broadcast(*pair) for pair in pairs)  # the drops of a run share its times
    rows = [[v.transpose(*swept, "sample").values.reshape(dataset["status"].size, -1) for v in pair] for pair in each]
    found = []
    for times, values in zip(*np.concatenate(rows, axis=-1), strict=True):
        order = np.argsort(times)[: np.isfinite(times).sum()]
        found.append(_between(times[order], values[order], *dataset["time"].values[[0, -1]]))
    return found


def _between(times: Array, values: Array, start: float, stop: float) -> tuple[Array, Array]:
    """Return the part of a curve that lies within a selection of times."""
    if not len(times) or (start <= times[0] and times[-1] <= stop * (1 + 1e-12)):
        return times, values
    kept = np.unique(np.clip(times, start, stop))
    return (kept, np.interp(kept, times, values)) if start <= times[-1] else (times[:0], values[:0])


def factors(dataset: xr.Dataset, unit: Unit) -> Array:
    """Return a unit's factor for each run, in the order of `curves`."""
    return xr.DataArray(unit.factor).variable.set_dims(dataset["status"].sizes).values.ravel()


def _log_time_axis(ax: Axes, dataset: xr.Dataset, unit: Unit) -> None:
    """Begin at the first snapshot after t = 0. The trace reaches back by many more decades, in which little happens."""
    times = (dataset["time"] * unit.factor).where(dataset["area"].notnull() & (dataset["time"] > 0)).compute()
    if times.min() < times.max():
        ax.set(xscale="log", xlim=(float(times.min()), 1.2 * ax.dataLim.x1))


def history(dataset: xr.Dataset, ax: Axes | None = None, *, variable: str = "deformation") -> Axes:
    """Draw a scalar against time, with a line for each run or drop. Runs that ended early are marked.

    The curves come from the trace. For spheres at rest, the time axis is logarithmic.

    Args:
        dataset: The Dataset of a run, of a sweep, or of a selection.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        variable: The name of a scalar, such as `angle` or `surface_mass`.

    Returns:
        The axes.

    Example:
        >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
        >>> surfflow.plots.history(ds, variable="surface_mass").figure.savefig("history.png")
    """
    style.require(variable, variables.scalars_in(dataset))
    if "time" not in dataset.dims:
        raise InputError("this figure needs the dataset's time dimension")
    dataset = lines.for_variable(style.narrowed(dataset, [], others_allowed=True), variable)
    swept = Accessor(dataset).swept
    ax, drawn, marked, blank = style.axes(ax, len(swept)), [], [], []
    time_unit, unit = units.of_time(dataset, variable), units.of_variable(dataset, dataset[variable])
    ends = dataset["t_reached"].values.ravel() * factors(dataset, time_unit)
    runs = zip(lines.line_styles(dataset, swept), dataset["status"].values.ravel(), ends, strict=True)
    each = zip(curves(dataset, variable), factors(dataset, time_unit), factors(dataset, unit), strict=True)
    shown = ((times * in_time, values * in_value) for (times, values), in_time, in_value in each)
    for (look, status, end), (times, values) in zip(runs, shown, strict=True):
        if not np.isfinite(values).any():
            blank.append(status)
            continue
        if status == "timeout":
            look["label"] = ", ".join(filter(None, [look["label"], "timeout"]))
        drawn += ax.plot(times, values, linewidth=1.4, **look)
        if status in style.ENDINGS and np.isclose(times[-1], end, atol=0):
            lines.mark_runs(ax, times[-1:], values[-1:], np.array([status]), look["color"])
            marked.append(status)
    lines.add_legend(ax, drawn, style.marker_key(ax, np.array(marked)), np.array(blank))
    quantity = units.shown(dataset, dataset[variable])
    ax.set(xlabel=time_unit.label("time"), ylabel=labels.quantity(quantity))
    style.keep_noise_flat(ax, quantity)
    if drawn and is_resting(dataset).all():
        _log_time_axis(ax, dataset, time_unit)
    if not set(swept) - {variables.DROP}:
        style.name_case(ax, dataset)
    return ax


def against(
    dataset: xr.Dataset, parameter: str, ax: Axes | None = None, *, variable: str | xr.DataArray = "deformation"
) -> Axes:
    """Draw a final quantity against one swept key, with a line for each combination of the other keys.

    The lines join only the runs that completed or became steady. The other runs are marked at their last good value.
    The cases of a design differ in several keys at once, so against one of those they make a scatter plot.

    Args:
        dataset: The Dataset of a run, of a sweep, or of a selection.
        parameter: The swept key for the horizontal axis.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        variable: The name of a scalar such as `angle`, or a DataArray with one value for each run.

    Returns:
        The axes.

    Example:
        >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
        >>> surfflow.plots.against(ds, "capillary").figure.savefig("deformation.png")
    """
    parameter = variables.coordinate_name(parameter)
    dim = lines.dimension_of(dataset, parameter)
    dataset = style.narrowed(lines.for_variable(dataset, variable, "final_"), [dim], others_allowed=True)
    others = [other for other in Accessor(dataset).swept if other != dim]
    ax, drawn = style.axes(ax, len(others)), []
    final, (x, joined) = lines.final_values(dataset, variable), lines.parameter_axis(ax.xaxis, dataset[parameter])
    y, status = (a.transpose(*others, dim).values.reshape(-1, len(x)) for a in (final, dataset["status"]))
    for look, values, endings in zip(lines.line_styles(dataset, others), y, status, strict=True):
        look = look if joined and dim != CASE else lines.unjoined(look)
        asked, good = endings != "missing", np.where(np.isin(endings, ["completed", "steady"]), values, np.nan)
        commonest = Counter(endings[np.isfinite(values)]).most_common(1)  # its marker stands for the line in the legend
        marker = style.marker_look(commonest[0][0], look["color"]) if commonest else {}
        drawn += ax.plot(x[asked], good[asked], markevery=[], **look | marker) if (endings != NO_DROP).any() else []
        lines.mark_runs(ax, x, values, endings, look["color"], look.get("fillstyle", "full"), y.size)
    colour = style.NEUTRAL if others else drawn[0].get_color()
    lines.add_legend(ax, drawn, style.marker_key(ax, status[np.isfinite(y)], colour), status[np.isnan(y)])
    style.keep_noise_flat(ax, final)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(labels.quantity(final))
    return ax
