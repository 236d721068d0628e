"""Figures of runs whose flow changes in time."""

import json
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import by_drop
from surfflow.analysis.oscillation import signed_deformation
from surfflow.analysis.si import from_si
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.case.forcings import FORCINGS
from surfflow.physics.strength import Held, Strength
from surfflow.plots import labels, lines, study, style, units
from surfflow.storage.variables import DROP

SAMPLES = 2000  # times at which a strength is drawn, beside its breaks


def last_period(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the signed deformation against the strength of the flow, over the last period of each oscillating run.

    A linear response is an ellipse. The more the drop lags behind the flow, the wider the ellipse is.

    Args:
        dataset: The Dataset of a run, of a sweep, or of a selection.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> keys = {"surfactant": "clean", "capillary": 0.01, "forcing": "oscillating", "forcing.period": 12}
        >>> run = surfflow.simulate(keys | {"method": "adaptive", "t_end": 36})
        >>> surfflow.plots.last_period(run).figure.savefig("loop.png")
    """
    if "model_period" not in dataset or "time" not in dataset.dims:
        raise InputError("this figure needs runs with forcing=oscillating, and the dataset's time dimension")
    dataset = by_drop(style.narrowed(dataset, [], others_allowed=True))
    swept, deformation = Accessor(dataset).swept, signed_deformation(dataset)
    ax, drawn = style.axes(ax, len(swept)), []
    overlap = 0.999 * dataset["model_save_every"].where(np.isfinite, 0.0)  # which closes the loop
    in_period = dataset["time"] >= dataset["t_reached"] - dataset["model_period"] - overlap
    shown = (values.where(in_period).transpose(*swept, "time") for values in (dataset["strength"], deformation))
    strengths, curves = (values.values.reshape(-1, dataset.sizes["time"]) for values in shown)
    for look, strength, curve in zip(lines.line_styles(dataset, swept), strengths, curves, strict=True):
        if (known := np.isfinite(curve)).any():
            drawn += ax.plot(strength[known], curve[known], linewidth=1.2, marker=".", markersize=2, **look)
    lines.add_legend(ax, drawn, [], np.empty(0))
    ax.set(xlabel=labels.quantity(dataset["strength"]), ylabel=labels.quantity(deformation))
    style.keep_noise_flat(ax, deformation)
    if not set(swept) - {DROP}:
        style.name_case(ax, dataset)
    return ax


def response(dataset: xr.Dataset, dim: str) -> Figure:
    """Return the figure of the deformation's amplitude and phase lag against a swept key."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        fitted = Accessor(dataset).oscillation()
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.2), layout="constrained")
    if legend := study.against(dataset, dim, left, variable=fitted["amplitude"]).get_legend():
        legend.remove()
    study.against(dataset, dim, right, variable=fitted["lag"])
    style.show_doubts(figure, doubts)
    return figure


def history_with_strength(dataset: xr.Dataset) -> Figure:
    """Return the figure of D against time, above the flow's strength. That is drawn exactly, with its jumps."""
    dataset = lines.for_variable(from_si(dataset), "deformation")
    swept, unit = Accessor(dataset).swept, units.of_time(dataset, "deformation")
    size = style.figure_width(len(swept)), 5.8
    figure, (upper, lower) = plt.subplots(2, figsize=size, sharex=True, height_ratios=[3, 1], layout="constrained")
    study.history(dataset, upper).set_xlabel("")
    places = np.ndindex(*(dataset.sizes[dim] for dim in swept))
    for look, place, factor in zip(
        lines.line_styles(dataset, swept), places, study.factors(dataset, unit), strict=True
    ):
        run = dataset.isel(dict(zip(swept, place, strict=True)))
        if np.isfinite(end := float(run["t_reached"])):
            times, strength = _strength_until(run, end)
            lower.plot(times * factor, strength, linewidth=1.3, **look)
    lower.set(xlabel=unit.label("time"), ylabel="strength s")
    return figure


def _strength_until(run: xr.Dataset, end: float) -> tuple[Array, Array]:
    """Return times, and s there. Where the labels do not give it, it comes from the trace."""
    strength = _strength_of(run)
    if strength is None or isinstance(strength, Held):
        return study.curves(run, "strength")[0]
    breaks = np.array([time for time in strength.breaks if time < end])
    times = np.sort(np.concatenate([np.linspace(0, end, SAMPLES), breaks, np.nextafter(breaks, np.inf)]))
    return times, np.array([strength.at(time) for time in times])


def _strength_of(run: xr.Dataset) -> Strength | None:
    """Return s(t) from a run's labels, among which a list is text, or None if it was read from a file."""
    name = run["forcing"].values.item() if run["flow"] != "rest" else FORCINGS.default
    names = (key for key in FORCINGS[name].defaults() if key not in ("name", "path", "columns"))
    given: dict[str, Any] = {key: run[f"forcing_{key}"].values.item() for key in names}
    if given.get("times") == "[]":
        return None
    keys = {key: json.loads(label) if isinstance(label, str) else label for key, label in given.items()}
    return FORCINGS.parse({"name": name} | keys).strength(float(run.get("scale_time", 1.0)))
