"""Figures of a single run.

Each takes a dataset of one run, draws on `ax` or on a new figure, names the case, and notes how the run ended unless
it completed. A drop of revolution is drawn as its section through the axis, and a 3D drop as its section z = 0.
"""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import is_axisymmetric
from surfflow.case import InputError
from surfflow.plots import labels, style, units
from surfflow.plots.states import (
    MOST_SNAPSHOTS,
    closed,
    drops_of,
    gamma_range,
    has_surfactant,
    is_known,
    load_states,
    only_run,
    outlines_of,
    state_at,
    tips,
)
from surfflow.storage import variables
from surfflow.storage.variables import DROP

MOST_FRAMES = 200  # in an animation
ARC_POINTS = 4096  # among which the tip is found; with fewer, the curves of a steady drop would not coincide
STILL = 1e-9  # a speed that is only the error of the flow
CLEAN = "0.35"  # the colour of an interface without surfactant
TIMES = ListedColormap(plt.get_cmap("YlGnBu")(np.linspace(0.3, 1, 256)))  # the later the darker, and none too pale


class Movie(FuncAnimation):
    """An animation that plays as the result of a notebook's cell."""

    def __init__(self, figure: Any, show: Callable[[int], list[Any]], frames: int) -> None:
        super().__init__(figure, show, frames, interval=max(40, min(300, 5000 // frames)))  # about 5 s in all
        self.figure = figure

    def _repr_html_(self) -> str:
        """A player that needs no ffmpeg. The figure is closed, or the notebook would show a still beneath it."""
        player = self.to_jshtml()
        plt.close(self.figure)
        return player


def _draw_outline(ax: Axes, state: xr.Dataset, norm: Normalize | None, width: float) -> LineCollection:
    """Draw the outlines as short segments, each coloured by its Γ. Without a `norm` they are those of clean drops."""
    ends = np.concatenate([np.column_stack([z[:-1], z[1:]]) for z in outlines_of(state)])
    segments = list(np.stack([ends.real, ends.imag], axis=-1))
    gamma = np.concatenate([closed(drop["gamma"])[:-1] for drop in drops_of(state)])
    colours: dict[str, Any] = {"array": gamma, "norm": norm} if norm else {"color": CLEAN}
    lines = LineCollection(segments, linewidths=width, capstyle="round", **colours)
    ax.add_collection(lines)
    return lines


def _gamma_scale(run: xr.Dataset, states: list[xr.Dataset], norm: Normalize | None = None) -> Normalize | None:
    """Return the colour scale of a run's states, or None for a clean drop."""
    return (norm or gamma_range(*(state["gamma"].values for state in states))) if has_surfactant(run) else None


def profiles(run: xr.Dataset, ax: Axes | None = None, *, norm: Normalize | None = None, colorbar: bool = True) -> Axes:
    """Draw the outline at up to twelve times, coloured by Γ. A clean drop is grey, and the last outline is the boldest.

    Drops that travel would hide each other, so a pair is drawn at three times, and more drops only at the first and the
    last.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        norm: A matplotlib `Normalize` for the colours, so that several figures can share one scale.
        colorbar: Whether to add a colour bar.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
        >>> surfflow.plots.profiles(run).figure.savefig("profiles.png")
    """
    run, ax = units.with_shown_positions(only_run(run)), style.axes(ax)
    states = load_states(run, ["gamma"], max(2, MOST_SNAPSHOTS // run.sizes.get(DROP, 1) ** 2))
    span = f"t = {units.time_text(run, float(states[0]['time']), 3)}" if states else ""
    if len(states) > 1:
        for z in outlines_of(states[0]):
            ax.plot(z.real, z.imag, ":", color="black", linewidth=1, zorder=3)
        span += f" (dotted) to {units.time_text(run, float(states[-1]['time']), 3)} (bold)"
    norm = _gamma_scale(run, states, norm)
    for state in states:
        _draw_outline(ax, state, norm, 2.4 if state is states[-1] else 0.7)
    ax.autoscale_view()
    style.plane(ax, run)
    style.note_ending(ax, run)
    style.name_case(ax, run, span)
    if colorbar and states and norm:
        ax.figure.colorbar(ScalarMappable(norm), ax=ax, label=units.colour_label(run, "gamma"))
    return ax


def along_interface(run: xr.Dataset, ax: Axes | None = None, *, variable: str = "gamma", colorbar: bool = True) -> Axes:
    """Draw a field such as Γ against the arc length, at up to twelve times.

    The arc length runs clockwise from the tip, so a steady drop gives one curve even if its interface goes round. On an
    axisymmetric drop it runs from pole to pole. Of several drops the first is drawn; choose another with
    `run.surfflow.sel(drop=1)`.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        variable: The name of a field on the interface, such as `flux` or `tension`.
        colorbar: Whether to add a colour bar.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
        >>> surfflow.plots.along_interface(run, variable="flux").figure.savefig("flux.png")
    """
    run, ax = drops_of(only_run(run))[0], style.axes(ax)
    style.require(variable, variables.on_interface_in(run))
    states = load_states(run, [variable])
    quantity, time_unit = units.shown(run, run[variable]), units.of_time(run)
    factor = float(units.of_variable(run, run[variable]).factor)
    times = np.array([float(state["time"] * time_unit.factor) for state in states])
    colours = ScalarMappable(Normalize(0, times.max(initial=0) or 1), TIMES)
    half = bool(is_axisymmetric(run).any())
    outlines = [closed(state["x"] + 1j * state["y"], ARC_POINTS) for state in states]
    reverses = "strength" in run and bool(run["strength"].min() < 0 < run["strength"].max())
    for state, colour, z, tip in zip(states, colours.to_rgba(times), outlines, tips(outlines, reverses), strict=True):
        size = len(z) - 1
        path = np.arange(size // 2, size + 1) if half else (tip + np.arange(size + 1)) % size
        arc, values = np.append(0, np.cumsum(abs(np.diff(z[path])))), closed(state[variable], ARC_POINTS)[path]
        width = 2 if state is states[-1] else 1.1
        ax.plot(arc / arc[-1], values * factor, color=colour, linewidth=width)
    origin = "the last curve's tip" if reverses else "the tip"
    way = "as a fraction, from the left pole to the right" if half else f"over perimeter, clockwise from {origin}"
    ax.set(xlabel=f"arc length {way}", ylabel=labels.quantity(quantity), xlim=(0, 1))
    style.keep_noise_flat(ax, quantity)
    ax.ticklabel_format(axis="y", useOffset=False)
    style.note_ending(ax, run)
    style.name_case(ax, run)
    if colorbar and states:
        ax.figure.colorbar(colours, ax=ax, label=time_unit.label("time"))
    return ax


def instant(state: xr.Dataset) -> str:
    """Return a title with the state's time, and with the flow's strength then if that changes."""
    strength = f", strength s = {round(float(state['strength']), 3) + 0.0:g}" if style.is_forced(state) else ""
    return f"t = {units.time_text(state, float(state['time']))}{strength}"


def streamlines(run: xr.Dataset, ax: Axes | None = None, *, time: float | None = None, colorbar: bool = True) -> Axes:
    """Draw the streamlines inside and outside the drops, on a background that shows the speed.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        time: The time of the snapshot to draw, in the model's units. By default the final state is drawn.
        colorbar: Whether to add a colour bar.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
        >>> surfflow.plots.streamlines(run, time=0.5).figure.savefig("streamlines.png")
    """
    run, ax = only_run(run), style.axes(ax)
    state = state_at(run, time)
    style.note_ending(ax, run)
    length = units.of_length(run)
    ax.set(xlabel=length.label("x"), ylabel=length.label("y"), aspect="equal")
    style.mark_axis(ax, run)
    if not is_known(state):
        style.name_case(ax, run)
        return ax
    every = np.concatenate(outlines := outlines_of(state))
    margin = 0.3 * max(np.ptp(every.real), np.ptp(every.imag))
    x, y = (np.linspace(part.min() - margin, part.max() + margin, 110) for part in (every.real, every.imag))
    field = Accessor(state).flow_field(x, y).compute()
    u, v = field["u"].values, field["v"].values
    speed = field["u"].copy(data=np.hypot(u, v)).assign_attrs(long_name="speed")
    size, shown = float(length.factor), units.shown(state, speed)
    x, y, outlines, top = size * x, size * y, [size * z for z in outlines], STILL * shown.attrs.get(units.MODEL_UNIT, 1)
    shading = ax.pcolormesh(x, y, shown, shading="gouraud", vmin=0, vmax=max(float(shown.max()), top), rasterized=True)
    if speed.max() > STILL:
        ax.streamplot(x, y, u, v, color="white", linewidth=0.6, density=1.4, arrowsize=0.7)
    for z in outlines:
        ax.plot(z.real, z.imag, color="#ff7f0e", linewidth=1.8, zorder=5)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    style.name_case(ax, run, instant(state))
    if colorbar:
        ax.figure.colorbar(shading, ax=ax, label=labels.quantity(shown))
    return ax


def animate(run: xr.Dataset, ax: Axes | None = None) -> FuncAnimation:
    """Animate the outline, coloured by Γ, over up to 200 snapshots.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        A matplotlib `FuncAnimation`. It plays by itself if it is the result of a notebook's cell.

    Example:
        >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
        >>> surfflow.plots.animate(run).save("run.gif", writer="pillow")
    """
    run, ax = units.with_shown_positions(only_run(run)), style.axes(ax)
    states = load_states(run, ["gamma"], MOST_FRAMES)
    if not states:
        raise InputError(f"the run has no snapshots to animate; its status is {run['status'].values.item()}")
    norm = _gamma_scale(run, states)
    outlines = [_draw_outline(ax, state, norm, 2.4) for state in states]
    ax.autoscale_view()
    style.plane(ax, run)
    style.note_ending(ax, run)
    case = style.case_title(ax, run)
    if norm:
        ax.figure.colorbar(outlines[0], ax=ax, label=units.colour_label(run, "gamma"))

    def show(frame: int) -> list[Any]:
        for k, outline in enumerate(outlines):
            outline.set_visible(k == frame)
        return [style.set_title(ax, f"{case}\n{instant(states[frame])}"), *outlines]

    return Movie(ax.figure, show, len(states))
