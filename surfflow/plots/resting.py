"""Figures of a sphere at rest."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from surfflow.analysis.layout import is_resting, side_of_bulk
from surfflow.arrays import Array, spread
from surfflow.case import InputError
from surfflow.plots import labels, style, units
from surfflow.plots.one_run import TIMES
from surfflow.plots.states import MOST_SNAPSHOTS, only_run

VISIBLE = 0.05  # of the largest |C − 1|; the view ends where the outer fluid never differs by more than that
MARGIN = 0.1  # of the outer layer's thickness, by which the view reaches into a drop that has no surfactant


def radial_profiles(run: xr.Dataset, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """Draw the concentration against the distance from the centre of a sphere at rest, at up to twelve times.

    The drop is shaded. If it has surfactant on both sides, that inside is divided by its partition coefficient m.

    Args:
        run: The Dataset of one run with `geometry=sphere`, or a selection of one such run from a sweep.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        colorbar: Whether to add a colour bar.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"geometry": "sphere", "surfactant.initial": 0, "t_end": 1000})
        >>> surfflow.plots.radial_profiles(run).figure.savefig("radial.png")
    """
    run = only_run(run)
    if not (is_resting(run) and "bulk" in run and "time" in run.dims):
        raise InputError("this figure needs the snapshots of a run with geometry=sphere and soluble surfactant, with "
                         "its variable `bulk`")  # fmt: skip
    ax, length, time = style.axes(ax), units.of_length(run), units.of_time(run)
    unit = units.of_variable(run, run["bulk"])
    stored = np.flatnonzero(run["area"].notnull().values & (run["time"].values > 0))
    states = run.isel(time=stored[spread(len(stored), MOST_SNAPSHOTS)], alpha=0)
    times, radius, reach = states["time"].values * float(time.factor), float(length.factor), 1.0
    colours = ScalarMappable(LogNorm(times[0] / (1 + (len(times) == 1)), times[-1]) if len(times) else None, TIMES)
    for radii, profiles in _sides(states) if len(times) else ():
        for values, own in zip(profiles, colours.to_rgba(times), strict=True):
            ax.plot(radius * radii, values * float(unit.factor), color=own, linewidth=1.3)
        differs = abs(profiles - 1) > VISIBLE * abs(profiles - 1).max()
        reach = max(reach, radii[differs.any(axis=0)].max(initial=1.0))
    ax.axvspan(0, radius, color="0.93", zorder=0)
    both = "bulk_inside" in run and bool(states["bulk_inside"].notnull().any())
    ylabel = "concentration: C outside, C/m inside" if both else "bulk concentration C"
    innermost = 0.0 if both or side_of_bulk(run) < 0 or reach == 1 else max(0.0, 1 - MARGIN * (reach - 1))
    ax.set(xlabel=length.label("distance from the centre"), ylabel=unit.label(ylabel))
    ax.set_xlim(innermost * radius, (reach + MARGIN / 2 * (reach - innermost)) * radius)
    style.keep_noise_flat(ax, units.shown(run, run["bulk"]))
    style.note_ending(ax, run)
    style.name_case(ax, run)
    if colorbar and len(times):
        ax.figure.colorbar(colours, ax=ax, label=labels.drawn(time.label("time")))
    return ax


def _sides(states: xr.Dataset) -> Iterator[tuple[Array, Array]]:
    """Yield the radii of each side that has surfactant, and C there with the axes (time, radius)."""
    for name, side in ("bulk", float(side_of_bulk(states))), ("bulk_inside", -1.0):
        if name in states and (values := states[name].compute().dropna("normal", how="all")).size:
            partition = float(states["surfactant_inside_partition"]) if name == "bulk_inside" else 1.0
            radii = 1 + side * values["normal"].values / np.sqrt(float(states["model_peclet"]))
            yield radii, values.transpose("time", "normal").values / partition
