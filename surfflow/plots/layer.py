"""The figure of the bulk concentration in one run."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, TwoSlopeNorm, to_hex
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import is_axisymmetric, side_of_bulk
from surfflow.analysis.snapshot import SURFACES
from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.separation import narrowest, rough_distances
from surfflow.numerics import fourier
from surfflow.plots import style, units
from surfflow.plots.states import is_known, only_run, outlines_of, state_at
from surfflow.storage.variables import DROP

EMPTY = "0.85"  # the colour of a fluid in which no surfactant dissolves
UNKNOWN: dict[str, Any] = {"facecolor": "0.93", "edgecolor": "0.6", "hatch": "///", "linewidth": 0}
"""The look of the fluid beyond `bulk_depth`, wherever the layer reaches that far."""
VISIBLE = 0.01  # of the colour scale; a layer that differs less from the far fluid at its stored edge has ended
FAR_AWAY = 100.0  # times the size of the drop with its layer, which is beyond any view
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
    """Draw the concentration C around the drop, in a layer as thick as it is at the run's Pe.

    The colours are centred on C = 1. Surfactant inside the drop is drawn too, divided by its partition coefficient m
    if there is some outside as well.
    Where the layer reaches beyond `bulk_depth`, the part that was not stored is hatched.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        time: The time of the snapshot to draw, in the model's units. By default the final state is drawn.
        tip: Whether to zoom in on the sharpest tip, or on the narrowest gap between several drops if that is narrower
            than a drop.
        magnify: The factor by which the layer is drawn thicker than it is. The title says so.
        norm: A matplotlib `Normalize` for the colours, so that several figures can share one scale.
        colorbar: Whether to add a colour bar.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"capillary": 0.1, "t_end": 0.5})
        >>> surfflow.plots.bulk_field(run, magnify=3).figure.savefig("layer.png")
    """
    run, ax = units.with_shown_positions(only_run(run)), style.axes(ax)
    state = state_at(run, time)
    style.plane(ax, run)
    style.note_ending(ax, run)
    if not is_known(state):
        style.name_case(ax, run)
        return ax
    outlines = outlines_of(state)
    time, size = float(state["time"]), float(units.of_length(run).factor)
    peclet = float(state["model_peclet"]) / (magnify * size) ** 2  # with which N/√Pe is a length as it is drawn
    colours = _draw_layers(ax, state, outlines, peclet, norm)
    if colours and colorbar:
        label = "concentration: C outside, C/m inside" if _has_inner_layer(state) else units.colour_label(run, "bulk")
        _colour_bar(ax, colours, label)
    for z in outlines:
        ax.plot(z.real, z.imag, color="0.15", linewidth=0.8)
    curves, spot = [Curve(z[:-1]) for z in outlines], ""
    radius = np.sqrt(max(curve.area for curve in curves) / np.pi)
    if not tip:
        _frame(
            ax,
            np.concatenate(outlines),
            0.15 * radius + min(5 / np.sqrt(peclet), size) * (side_of_bulk(run).item() > 0),
        )
    elif (gap := narrowest(curves)).width < radius:
        spot = _zoom_to_gap(ax, curves[gap.drops[0]], curves[gap.drops[1]], min(8 / np.sqrt(peclet), size))
    else:
        spot = _zoom_to_tip(ax, curves, "axisymmetric" if is_axisymmetric(run).any() else "planar", time, peclet)
    thicker = f", layer drawn {magnify:g}× thicker" if magnify != 1 else ""
    hatching = "\nhatched: not stored; raise bulk_depth" if _shows_hatching(ax) else ""
    style.name_case(ax, run, f"{spot}t = {units.time_text(run, time)}{thicker}{hatching}")
    return ax


def _shows_hatching(ax: Axes) -> bool:
    hatched = (patch for patch in ax.patches if patch.get_hatch())
    return any(patch.get_path().intersects_bbox(ax.viewLim) for patch in hatched)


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


def _draw_layers(
    ax: Axes, state: xr.Dataset, outlines: list[Array], peclet: float, norm: Normalize | None
) -> ScalarMappable | None:
    """Fill the closed `outlines`, and draw the layers beside them. Returns their colours, if the run has any."""
    size, colours, beyond = len(outlines[0]) - 1, None, []
    core: dict[str, Any] = {"facecolor": EMPTY, "edgecolor": "none"}
    outer = own = _layers(state, "bulk", size, peclet)
    inner = _layers(state, "bulk_inside", size, peclet) if _has_inner_layer(state) else []
    if side_of_bulk(state) < 0:
        outer, inner = [], own
    if own[0][2].shape[1] > 1:
        every = np.concatenate([values.ravel() for _, _, values in (*outer, *inner)])
        norm = norm or TwoSlopeNorm(1, min(every.min(), 1 - LEAST_RANGE), max(every.max(), 1 + LEAST_RANGE))
        colours = ScalarMappable(norm, "RdBu_r")
        ax.set_facecolor(plt.get_cmap("RdBu_r")(0.5) if outer else EMPTY)
        for meshes, zorder in (outer, 0.9), (inner, 1.1):  # below and above the fill
            for mesh in meshes:
                ax.pcolormesh(*mesh, shading="gouraud", cmap="RdBu_r", norm=norm, rasterized=True, zorder=zorder)
        beyond = [polygon for mesh in outer for polygon in _beyond(mesh, _is_cut_off(mesh, 1.0, norm))]
        if inner:
            far = float(state["surfactant_inside_initial"]) if outer else 1.0
            is_stored = not any(_is_cut_off(mesh, far, norm).any() for mesh in inner)
            core = core | {"facecolor": to_hex(colours.cmap(norm(far)))} if is_stored else UNKNOWN
    for z in beyond:
        ax.add_patch(Polygon(np.column_stack([z.real, z.imag]), zorder=0.8, **UNKNOWN))
    for z in outlines:
        ax.fill(z.real, z.imag, **core)
    return colours


def _is_cut_off(mesh: tuple[Array, Array, Array], far: float, norm: Normalize) -> Array:
    """Return for each marker whether its normal ends for lack of stored depth, while C still differs from `far`."""
    x, y, bulk = mesh
    runs_on = (x[:, -1] != x[:, -2]) | (y[:, -1] != y[:, -2])  # one that has met another stays where it met it
    return runs_on & (abs(np.asarray(norm(bulk[:, -1])) - norm(far)) > VISIBLE)


def _beyond(mesh: tuple[Array, Array, Array], is_cut_off: Array) -> Iterator[Array]:
    """Yield a polygon for each stretch of markers that `is_cut_off`: from the edge of the mesh outward."""
    z = mesh[0] + 1j * mesh[1]
    edge, direction = z[:, -1], np.exp(1j * np.angle(z[:, -1] - z[:, 0]))
    outside = edge + FAR_AWAY * abs(edge - edge.mean()).max() * direction
    for start, stop in np.flatnonzero(np.diff(is_cut_off, prepend=False, append=False)).reshape(-1, 2):
        yield np.concatenate([edge[start:stop], outside[start:stop][::-1]])


def _layers(state: xr.Dataset, name: str, size: int, peclet: float) -> list[tuple[Array, Array, Array]]:
    """Return x, y and C of each drop's layer as a closed mesh, on `size` markers and with the Pe that is to be drawn.

    The inner layer's C is divided by the partition, so that it is continuous across the interface.
    """
    inside = name == "bulk_inside"
    if "bulk" in state:  # otherwise the accessor refuses it
        x, y, values = (state[own].transpose(..., "alpha").values for own in ("x", "y", name))
        values = values / (float(state["surfactant_inside_partition"]) if inside else 1)
        x, y, values = (fourier.resample(own, size).reshape(x.size // x.shape[-1], -1, size) for own in (x, y, values))
        fields: dict[str, Any] = {"x": ((DROP, "alpha"), x[:, 0]), "y": ((DROP, "alpha"), y[:, 0])}
        fields |= dict.fromkeys(["bulk", name], ((DROP, "alpha", "normal"), values.swapaxes(1, 2)))
        coords = {name: state[name].variable for name in ("normal", "surfactant_phase") if name in state.coords}
        state = xr.Dataset(fields | {"model_peclet": peclet}, coords, state.attrs)
    field = Accessor(state).bulk_field(inside)
    field = field.sel(normal=state[name].dropna("normal", how="all")["normal"])  # the others are other runs' depths
    meshes = (np.concatenate([field[part].values, field[part].values[:, :1]], axis=1) for part in ("x", "y", name))
    # Points that are cut off sit on the last good one.
    return [(x, y, pd.DataFrame(bulk).ffill(axis=1).to_numpy()) for x, y, bulk in zip(*meshes, strict=True)]


def _zoom_to_tip(ax: Axes, curves: list[Curve], geometry: str, time: float, peclet: float) -> str:
    """Show the sharpest tip or neck, or the rightmost of several that are as sharp. Returns the title's first word.

    The view reaches a little beyond the tip's radius of curvature or the layer, whichever is larger. It is limited by
    the drop's radius, and by a multiple of the diffusion length √(t/Pe), so that the layer shows at any Pe.
    """
    surface = max((SURFACES[geometry](curve.z) for curve in curves), key=lambda own: own.sharpness.max())
    curve, sharpness = surface.curve, surface.sharpness
    tip = np.where(sharpness > 0.999 * sharpness.max(), curve.z.real, -np.inf).argmax()
    wanted = max(1.5 / sharpness[tip], 8 / np.sqrt(peclet))
    ax.locator_params(nbins=5)
    _frame(ax, curve.z[[tip]], min(0.6 * np.sqrt(curve.area / np.pi), wanted, 15 * np.sqrt(max(time, 0.01) / peclet)))
    return "tip, "


def _zoom_to_gap(ax: Axes, curve: Curve, other: Curve, room: float) -> str:
    """Show where two drops come closest, with the gap and `room` for its layers. Returns the title's first word."""
    distances = rough_distances(curve.z, other)[0]
    closest, width = distances.argmin(), distances.min()
    ax.locator_params(nbins=5)
    _frame(ax, (curve.z + width / 2 * curve.normal)[[closest]], max(2 * width, room))
    return "gap, "


def _frame(ax: Axes, z: Array, margin: float) -> None:
    """Show the box around `z`, and more along whichever side the axes have room."""
    corners = [[z.real.min() - margin, z.imag.min() - margin], [z.real.max() + margin, z.imag.max() + margin]]
    ax.dataLim.set_points(np.array(corners))
    for artist in ax.collections:
        artist.sticky_edges.x.clear()
        artist.sticky_edges.y.clear()
    ax.margins(0)
    ax.autoscale_view()
