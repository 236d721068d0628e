"""The figure of the bulk concentration in one run."""

from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from surfflow.analysis.accessor import Accessor, is_axisymmetric
from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.plots import labels, style
from surfflow.plots.states import closed, only_run, state_at
from surfflow.stokes.geometries import GEOMETRIES

EMPTY_DROP = "0.85"  # the colour of a drop with no surfactant inside
LEAST_RANGE = 1e-3  # of the colours on either side of C = 1, so that numerical noise does not show
TICK_ROOM = 0.04  # the share of the colour bar that the label of C = 1 needs on each side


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

    Surfactant inside is drawn too, over its partition. `magnify` draws a layer that many times thicker than it is, and
    the title says so.
    """
    run, ax = only_run(run), style.axes(ax)
    state = state_at(run, time)
    style.plane(ax, run)
    style.note_ending(ax, run)
    if not np.isfinite(float(state["area"])):
        style.name_case(ax, run)
        return ax
    z = closed(state["x"] + 1j * state["y"])
    time, true_peclet = float(state["time"]), float(state["model_peclet"])
    peclet = true_peclet / magnify**2
    colours = _draw_layers(ax, state, z, peclet, norm)
    if colours and colorbar:
        label = "concentration: C outside, C/m inside" if _has_inner_layer(state) else labels.quantity(run["bulk"])
        _colour_bar(ax, colours, label)
    ax.plot(z.real, z.imag, color="0.15", linewidth=0.8)
    curve, title = Curve(z[:-1]), f"t = {time:.4g}"
    if tip:
        surface = GEOMETRIES["axisymmetric" if is_axisymmetric(run).any() else "planar"].surface(curve.z)
        _zoom_to_tip(ax, curve, surface.sharpness, time, peclet)
    else:
        _frame(ax, z, 0.15 * np.sqrt(curve.area / np.pi) + min(5 / np.sqrt(peclet), 1))
    thicker = f", layer drawn {magnify:g}× thicker" if magnify != 1 else ""
    style.name_case(ax, run, ("tip, " if tip else "") + title + thicker)
    return ax


def _colour_bar(ax: Axes, colours: ScalarMappable, label: str) -> None:
    """Give round values on both sides of C = 1. Each has half of the bar, unless the field hardly reaches it."""
    norm, bar = colours.norm, ax.figure.colorbar(colours, ax=ax, label=label, format="{x:.6g}")
    if not isinstance(norm, TwoSlopeNorm):
        return
    low, middle, high = np.asarray(norm.inverse([0, 0.5, 1]))
    if high - low > 20 * LEAST_RANGE:
        low, high = (end if abs(end - middle) > 2 * LEAST_RANGE else middle for end in (low, high))
    sides = (MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*ends) for ends in ((low, middle), (middle, high)))
    ticks = [tick for side in sides for tick in side if low <= tick <= high and abs(norm(tick) - 0.5) > TICK_ROOM]
    bar.set_ticks(sorted([middle, *ticks]))
    bar.ax.set_ylim(low, high)


def _has_inner_layer(state: xr.Dataset) -> bool:
    return "bulk_inside" in state and bool(state["bulk_inside"].notnull().any())


def _draw_layers(ax: Axes, state: xr.Dataset, z: Array, peclet: float, norm: Normalize | None) -> ScalarMappable | None:
    """Fill the closed outline `z`, and draw the layers beside it. Returns their colours, if the run has any."""
    outer = _layer(state, "bulk", len(z) - 1, peclet)
    if outer[2].shape[1] <= 1:
        ax.fill(z.real, z.imag, facecolor=EMPTY_DROP, edgecolor="none")
        return None
    inner = _layer(state, "bulk_inside", len(z) - 1, peclet) if _has_inner_layer(state) else None
    every = np.append(outer[2], inner[2] if inner else [])
    norm = norm or TwoSlopeNorm(1, min(every.min(), 1 - LEAST_RANGE), max(every.max(), 1 + LEAST_RANGE))
    colours = ScalarMappable(norm, "RdBu_r")
    draw = partial(ax.pcolormesh, shading="gouraud", cmap="RdBu_r", norm=norm, rasterized=True)
    ax.set_facecolor(plt.get_cmap("RdBu_r")(0.5))
    draw(*outer)
    core = colours.to_rgba(state["surfactant_inside_initial"].values) if inner else EMPTY_DROP
    ax.fill(z.real, z.imag, facecolor=core, edgecolor="none")
    if inner:
        draw(*inner, zorder=1.1)  # above the fill
    return colours


def _layer(state: xr.Dataset, name: str, size: int, peclet: float) -> tuple[Array, Array, Array]:
    """Return x, y and C of a layer as a closed mesh, on `size` markers and with the Pe at which it is to be drawn.

    The inner layer's C is divided by the partition, so that it is continuous across the interface.
    """
    inside = name == "bulk_inside"
    if "bulk" in state:  # otherwise the accessor refuses it
        fields: dict[str, Any] = {xy: ("alpha", fourier.resample(state[xy].values, size)) for xy in ("x", "y")}
        values = state[name].values / (float(state["surfactant_inside_partition"]) if inside else 1)
        fields |= dict.fromkeys(["bulk", name], (("alpha", "normal"), fourier.resample(values.T, size).T))
        state = xr.Dataset(fields | {"model_peclet": peclet}, {"normal": state["normal"].values}, state.attrs)
    field = Accessor(state).bulk_field(inside).dropna("normal", how="all", subset=[name])
    x, y, bulk = (np.concatenate([field[part].values, field[part].values[:1]]) for part in ("x", "y", name))
    return x, y, pd.DataFrame(bulk).ffill(axis=1).to_numpy()  # cut-off points sit on the last good one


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
