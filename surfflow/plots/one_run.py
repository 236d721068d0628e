"""Figures of a single run.

Each takes a dataset of one run, draws on `ax` or on a new figure, and notes how the run ended unless it completed. A
drop of revolution is drawn as its section through the axis.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, TwoSlopeNorm

from surfflow.analysis.accessor import Accessor, is_axisymmetric
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.plots import style
from surfflow.plots.states import closed, gamma_range, load_states, only_run, state_at
from surfflow.stokes.geometries import GEOMETRIES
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
    style.require(variable, variables.ON_INTERFACE)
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


def bulk_field(
    run: xr.Dataset,
    ax: Axes | None = None,
    *,
    time: float | None = None,
    tip: bool = False,
    magnify: float = 1.0,
    norm: Normalize | None = None,
    colorbar: bool = True,
) -> Axes:
    """Draw C around the drop at its run's Pe, in its final state or at `time`. `tip` zooms in on the sharpest tip.

    `magnify` draws the layer that many times thicker than it is, and the title says so.
    """
    run, ax = only_run(run), style.axes(ax)
    state = state_at(run, time)
    style.plane(ax, run)
    style.note_ending(ax, run)
    if not np.isfinite(float(state["area"])):
        return ax
    z = closed(state["x"] + 1j * state["y"])
    time, true_peclet = float(state["time"]), float(state["model_peclet"])
    peclet = true_peclet / magnify**2
    field = Accessor(_refined(state, len(z) - 1, peclet)).bulk_field().dropna("normal", how="all", subset=["bulk"])
    x, y, bulk = (np.concatenate([field[name].values, field[name].values[:1]]) for name in ("x", "y", "bulk"))
    if bulk.shape[1] > 1:
        bulk = pd.DataFrame(bulk).ffill(axis=1).to_numpy()  # cut-off points sit on the last good one
        norm = norm or TwoSlopeNorm(1, min(bulk.min(), 1 - 1e-3), max(bulk.max(), 1 + 1e-3))
        mesh = ax.pcolormesh(x, y, bulk, shading="gouraud", cmap="RdBu_r", norm=norm, rasterized=True)
        ax.set_facecolor(plt.get_cmap("RdBu_r")(0.5))
        if colorbar:
            ax.figure.colorbar(mesh, ax=ax, label=style.quantity(run["bulk"]))
    ax.fill(z.real, z.imag, facecolor="0.85", edgecolor="0.15", linewidth=0.8)
    curve, title = Curve(z[:-1]), f"t = {time:.4g}, Pe = {true_peclet:.6g}"
    if tip:
        surface = GEOMETRIES["axisymmetric" if is_axisymmetric(run).any() else "planar"].surface(curve.z)
        _zoom_to_tip(ax, curve, surface.sharpness, time, peclet)
    else:
        _frame(ax, z, 0.15 * np.sqrt(curve.area / np.pi) + min(5 / np.sqrt(peclet), 1))
    thicker = f", layer drawn {magnify:g}× thicker" if magnify != 1 else ""
    ax.set_title(("tip, " if tip else "") + title + thicker, fontsize="medium")
    return ax


def _refined(state: xr.Dataset, size: int, peclet: float) -> xr.Dataset:
    """Return what the bulk field needs, on `size` markers and with the Pe at which the layer is to be drawn.

    A state without `bulk` comes back as it is, for the accessor to refuse.
    """
    if "bulk" not in state:
        return state
    fields = {name: ("alpha", fourier.resample(state[name].values, size)) for name in ("x", "y")}
    bulk = ("alpha", "normal"), fourier.resample(state["bulk"].values.T, size).T
    return xr.Dataset(fields | {"bulk": bulk, "model_peclet": peclet}, {"normal": state["normal"].values}, state.attrs)


def _zoom_to_tip(ax: Axes, curve: Curve, sharpness: Array, time: float, peclet: float) -> None:
    """Show the sharpest tip or neck, or the rightmost of several that are as sharp.

    The view reaches a little beyond the tip's radius of curvature or the layer, whichever is larger. It is limited by
    the drop's radius, and by a multiple of the diffusion length √(t/Pe), so that the layer shows at any Pe.
    """
    tip = np.where(sharpness > 0.999 * sharpness.max(), curve.z.real, -np.inf).argmax()
    wanted = max(1.5 / sharpness[tip], 8 / np.sqrt(peclet))
    ax.locator_params(nbins=5)
    _frame(ax, curve.z[[tip]], min(0.6 * np.sqrt(curve.area / np.pi), wanted, 15 * np.sqrt(max(time, 0.01) / peclet)))


def _frame(ax: Axes, z: Array, margin: float) -> None:
    """Show the box around `z`, and more along whichever side the axes have room."""
    corners = [[z.real.min() - margin, z.imag.min() - margin], [z.real.max() + margin, z.imag.max() + margin]]
    ax.dataLim.set_points(np.array(corners))
    for artist in ax.collections:
        artist.sticky_edges.x.clear()
        artist.sticky_edges.y.clear()
    ax.margins(0)
    ax.autoscale_view()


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
    ax.set_title(f"t = {float(state['time']):.4g}", fontsize="medium")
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
        return [ax.set_title(f"t = {float(states[frame]['time']):.4g}", fontsize="medium"), *outlines]

    figure: Any = ax.figure
    return FuncAnimation(figure, show, len(states), interval=max(40, min(300, 5000 // len(states))))  # about 5 s in all
