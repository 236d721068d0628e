"""Figures of a single run.

Each takes a dataset of one run, draws on `ax` or on a new figure, and notes how the run ended unless it completed. A
drop of revolution is drawn as its section through the axis.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from surfflow.analysis.accessor import Accessor, is_axisymmetric
from surfflow.case import InputError
from surfflow.plots import style
from surfflow.plots.states import closed, gamma_range, load_states, only_run, state_at
from surfflow.storage import variables

MOST_FRAMES = 200  # in an animation


def _draw_outline(ax: Axes, state: xr.Dataset, norm: Normalize, width: float) -> LineCollection:
    """Draw the outline as short segments, each coloured by its Γ."""
    points = np.column_stack([closed(state["x"]), closed(state["y"])])
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    lines = LineCollection(segments, array=closed(state["gamma"])[:-1], norm=norm, linewidths=width, capstyle="round")
    ax.add_collection(lines)
    return lines


def profiles(run: xr.Dataset, ax: Axes | None = None, *, norm: Normalize | None = None, colorbar: bool = True) -> Axes:
    """Draw the outline at up to twelve times, coloured by Γ; the last is the boldest."""
    run, ax = only_run(run), style.axes(ax)
    states = load_states(run, "gamma")
    if len(states) > 1:
        first, last = states[0], states[-1]
        ax.plot(closed(first["x"]), closed(first["y"]), ":", color="black", linewidth=1, zorder=3)
        ax.set_title(f"t = {float(first['time']):.3g} (dotted) to {float(last['time']):.3g} (bold)", fontsize="medium")
    norm = norm or gamma_range(*(state["gamma"].values for state in states))
    for state in states:
        _draw_outline(ax, state, norm, 2.4 if state is states[-1] else 0.9)
    ax.autoscale_view()
    style.plane(ax, run)
    style.note_ending(ax, run)
    if colorbar and states:
        ax.figure.colorbar(ScalarMappable(norm), ax=ax, label=style.quantity(run["gamma"]))
    return ax


def along_interface(run: xr.Dataset, ax: Axes | None = None, *, variable: str = "gamma", colorbar: bool = True) -> Axes:
    """Draw a variable such as `gamma` or `flux` against arc length, at up to twelve times.

    On a drop of revolution that runs from pole to pole, where y ≥ 0.
    """
    run, ax = only_run(run), style.axes(ax)
    style.require(variable, variables.on_interface_in(run))
    states = load_states(run, variable)
    colours = ScalarMappable(Normalize(0, max((float(state["time"]) for state in states), default=0) or 1), "cividis")
    half = bool(is_axisymmetric(run).any())
    for state in states:
        z, values = closed(state["x"] + 1j * state["y"]), closed(state[variable])
        first = len(z) // 2 if half else 0
        arc = np.append(0, np.cumsum(abs(np.diff(z[first:]))))
        ax.plot(arc / arc[-1], values[first:], color=colours.to_rgba(state["time"].values))
    way = "as a share, from the left pole to the right" if half else "over perimeter, clockwise from α = 0"
    ax.set(xlabel=f"arc length {way}", ylabel=style.quantity(run[variable]), xlim=(0, 1))
    style.note_ending(ax, run)
    if colorbar and states:
        ax.figure.colorbar(colours, ax=ax, label=style.time_label(run))
    return ax


def _instant(state: xr.Dataset) -> str:
    """Return a title with the state's time, and with the flow's strength then if that changes."""
    strength = f", strength s = {round(float(state['strength']), 3) + 0.0:g}" if style.is_forced(state) else ""
    return f"t = {float(state['time']):.4g}{strength}"


def streamlines(run: xr.Dataset, ax: Axes | None = None, *, time: float | None = None, colorbar: bool = True) -> Axes:
    """Draw the flow inside and outside the drop over its speed, in the final state or at `time`."""
    run, ax = only_run(run), style.axes(ax)
    state = state_at(run, time)
    style.note_ending(ax, run)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    style.mark_axis(ax, run)
    if not np.isfinite(float(state["area"])):
        return ax
    z = closed(state["x"] + 1j * state["y"])
    margin = 0.3 * max(np.ptp(z.real), np.ptp(z.imag))
    x, y = (np.linspace(part.min() - margin, part.max() + margin, 110) for part in (z.real, z.imag))
    field = Accessor(state).flow_field(x, y).compute()
    u, v = field["u"].values, field["v"].values
    speed = np.hypot(u, v)
    shading = ax.pcolormesh(x, y, speed, shading="gouraud", vmin=0, vmax=max(speed.max(), 1e-9), rasterized=True)
    if speed.max() > 1e-9:
        ax.streamplot(x, y, u, v, color="white", linewidth=0.6, density=1.4, arrowsize=0.7)
    ax.plot(z.real, z.imag, color="#ff7f0e", linewidth=1.8, zorder=5)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    ax.set_title(_instant(state), fontsize="medium")
    if colorbar:
        ax.figure.colorbar(shading, ax=ax, label="speed")
    return ax


def animate(run: xr.Dataset, ax: Axes | None = None) -> FuncAnimation:
    """Animate the outline, coloured by Γ, over up to 200 snapshots. Write it by `.save("run.gif", writer="pillow")`."""
    run, ax = only_run(run), style.axes(ax)
    states = load_states(run, "gamma", MOST_FRAMES)
    if not states:
        raise InputError(f"the run has no snapshots to animate; its status is {run['status'].values.item()}")
    norm = gamma_range(*(state["gamma"].values for state in states))
    outlines = [_draw_outline(ax, state, norm, 2.4) for state in states]
    ax.autoscale_view()
    style.plane(ax, run)
    style.note_ending(ax, run)
    ax.figure.colorbar(outlines[0], ax=ax, label=style.quantity(run["gamma"]))

    def show(frame: int) -> list[Any]:
        for k, outline in enumerate(outlines):
            outline.set_visible(k == frame)
        return [ax.set_title(_instant(states[frame]), fontsize="medium"), *outlines]

    figure: Any = ax.figure
    return FuncAnimation(figure, show, len(states), interval=max(40, min(300, 5000 // len(states))))  # about 5 s in all
