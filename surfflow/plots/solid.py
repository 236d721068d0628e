"""The whole surface of an axisymmetric or 3D drop."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LightSource, Normalize
from matplotlib.figure import Figure

from surfflow.analysis.layout import has_volume, is_3d
from surfflow.analysis.surfaces import SurfaceMesh, mesh_of, surface_streamlines
from surfflow.arrays import Array, spread
from surfflow.case import InputError
from surfflow.plots import labels, style, units
from surfflow.plots.one_run import MOST_FRAMES, Movie, instant
from surfflow.plots.states import gamma_range, has_surfactant, is_known, load_states, only_run, state_at
from surfflow.storage.quantities import ON_SURFACE

ROWS, COLUMNS = 81, 145  # of the drawn mesh; more take longer and look the same
MOST_ROWS = 160  # to which an axisymmetric drop with many points is thinned
CLEAN = 0.75  # the grey of a surface without surfactant
SHADE, GLOSS, GLOSS_POWER = 0.3, 0.25, 24  # of the lighting: enough to show the form, and leave the colours readable
LIGHT = LightSource(azdeg=190, altdeg=40).direction  # in the axes that are drawn: to the right, away, and up
ELEVATION, AZIMUTH = 18, -68  # of the viewer, in degrees
LINES, LINE_LENGTH, LINE_STEPS = 150, 0.2, 8  # short streamlines all over the surface; their length is to each side
VIEWS = {"z > 0": "xzy", "y < 0": "xyz", "x < 0": "zxy"}
"""The side from which each view looks, and the coordinates that are drawn to the right, away and up."""


def surface(
    run: xr.Dataset,
    ax: Any = None,
    *,
    time: float | None = None,
    norm: Normalize | None = None,
    colorbar: bool = True,
    streamlines: bool = True,
) -> Any:
    """Draw the whole surface of an axisymmetric or 3D drop, coloured by Γ. With buoyancy, the x axis points up.

    A 3D drop in an imposed flow is the exception: it always has the plane z = 0 facing you.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The axes to draw on, which must have `projection="3d"`. By default a new figure is made.
        time: The time of the snapshot to draw, in the model's units. By default the final state is drawn.
        norm: A matplotlib `Normalize` for the colours, so that several figures can share one scale.
        colorbar: Whether to add a colour bar.
        streamlines: Whether to draw the flow along the surface of a 3D drop, relative to its centroid. The lines are
            drawn only on the side that faces you at first, so switch them off if you turn the axes.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"geometry": "3d", "flow": "shear", "capillary": 0.2, "t_end": 0.5})
        >>> surfflow.plots.surface(run).figure.savefig("surface.png")
    """
    run = _with_a_surface(run)
    state, ax = state_at(run, time), _axes_3d(ax)
    style.note_ending(ax, run)
    if not is_known(state):
        return ax
    mesh, names = _mesh(state), _upright(run)
    colours = _colours(run, [mesh], norm)
    _draw(ax, state, mesh, names, colours, streamlines)
    _frame(ax, _drawn(mesh.positions, names), [name + labels.units(run["x"]) for name in names])
    style.name_case(ax, run, f"t = {units.time_text(run, float(state['time']))}")
    if colorbar and colours:
        ax.figure.colorbar(colours, ax=ax, label=units.colour_label(run, "gamma"), shrink=0.75, pad=0.1)
    return ax


def three_views(run: xr.Dataset, *, time: float | None = None, norm: Normalize | None = None) -> Figure:
    """Draw an axisymmetric or 3D drop as cameras on the z, y and x axes see it, all to one scale.

    The surface is coloured by Γ, and that of a 3D drop has its streamlines. In shear, the three axes are those of the
    vorticity, the velocity gradient and the flow.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        time: The time of the snapshot to draw, in the model's units. By default the final state is drawn.
        norm: A matplotlib `Normalize` for the colours, so that several figures can share one scale.

    Returns:
        The figure.

    Example:
        >>> run = surfflow.simulate({"geometry": "3d", "flow": "shear", "capillary": 0.2, "t_end": 0.5})
        >>> surfflow.plots.three_views(run).savefig("views.png")
    """
    run = _with_a_surface(run)
    state = state_at(run, time)
    figure, panels = plt.subplots(1, 3, figsize=(10.5, 3.9), layout="constrained")
    style.note_ending(panels[0], run)
    if not is_known(state):
        return figure
    mesh, lines = _mesh(state), _streamlines(state)
    colours, spans = _colours(run, [mesh], norm), dict(zip("xyz", np.ptp(mesh.positions, axis=(1, 2)), strict=True))
    margin, tallest = 0.1 * max(spans.values()), max(spans["y"], spans["z"])
    for ax, (side, names) in zip(panels, VIEWS.items(), strict=True):
        points = _drawn(mesh.positions, names)
        corners = np.stack([points[:, :-1, :-1], points[:, 1:, :-1], points[:, 1:, 1:], points[:, :-1, 1:]], axis=-1)
        right, away, up = corners.reshape(3, -1, 4)
        order, faces = np.argsort(-away.mean(axis=1)), _faces(mesh, names, colours).reshape(-1, 3)
        outlines = np.stack([right, up], axis=-1)[order]
        ax.add_collection(PolyCollection(list(outlines), color=faces[order], linewidths=0.3, rasterized=True))
        for path in _visible(lines, names, np.array([0.0, -1.0, 0.0])):
            ax.plot(path[0], path[2], **_line_look(colours))
        for axis, values, span in ("x", right, spans[names[0]]), ("y", up, tallest):
            middle = (values.min() + values.max()) / 2
            ax.set(**{f"{axis}lim": (middle - span / 2 - margin, middle + span / 2 + margin)})
        ax.set(xlabel=names[0] + labels.units(run["x"]), ylabel=names[2] + labels.units(run["x"]), aspect="equal")
        style.set_title(ax, f"seen from {side}")
    panels[0].get_gridspec().set_width_ratios([spans[names[0]] + 2 * margin for names in VIEWS.values()])
    title = [*labels.case_name(run), f"t = {units.time_text(run, float(state['time']))}"]
    figure.suptitle(labels.drawn(labels.wrapped(title, 110)), fontsize="medium")
    if colours:
        figure.colorbar(colours, ax=panels, label=units.colour_label(run, "gamma"), shrink=0.8)
    return figure


def animate_surface(run: xr.Dataset, ax: Any = None) -> FuncAnimation:
    """Animate the whole surface of an axisymmetric or 3D drop, as `surface` draws it, over up to 200 snapshots.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The axes to draw on, which must have `projection="3d"`. By default a new figure is made.

    Returns:
        A matplotlib `FuncAnimation`. It plays by itself if it is the result of a notebook's cell.

    Example:
        >>> run = surfflow.simulate({"geometry": "3d", "flow": "shear", "t_end": 0.5, "save_every": 0.25})
        >>> surfflow.plots.animate_surface(run).save("surface.gif", writer="pillow")
    """
    run, ax = _with_a_surface(run), _axes_3d(ax)
    whole = [name for name in ON_SURFACE if name in run]
    if not (states := load_states(run, ["gamma", "n_points", *whole], MOST_FRAMES)):
        raise InputError(f"the run has no snapshots to animate; its status is {run['status'].values.item()}")
    meshes, names = list(map(_mesh, states)), _upright(run)
    colours, case = _colours(run, meshes), style.case_title(ax, run)
    every = np.concatenate([mesh.positions for mesh in meshes], axis=1)
    _frame(ax, _drawn(every, names), [name + labels.units(run["x"]) for name in names])
    ax.set_autoscale_on(False)
    style.note_ending(ax, run)
    if colours:
        ax.figure.colorbar(colours, ax=ax, label=units.colour_label(run, "gamma"), shrink=0.75, pad=0.1)

    def show(frame: int) -> list[Any]:
        for artist in [*ax.collections, *ax.lines]:
            artist.remove()
        _draw(ax, states[frame], meshes[frame], names, colours, streamlines=True)
        return [style.set_title(ax, f"{case}\n{instant(states[frame])}")]

    return Movie(ax.figure, show, len(states))


def _with_a_surface(dataset: xr.Dataset) -> xr.Dataset:
    run = units.with_shown_positions(only_run(dataset))
    if not has_volume(run).any():
        raise InputError("this figure shows an axisymmetric or 3D drop; run with geometry=axisymmetric or geometry=3d")
    return run


def _axes_3d(ax: Any) -> Any:
    if ax is not None and ax.name != "3d":
        raise InputError('this figure needs 3D axes, as from plt.subplots(subplot_kw={"projection": "3d"})')
    ax = ax or plt.subplots(figsize=(6.4, 4.8), layout="constrained", subplot_kw={"projection": "3d"})[1]
    ax.computed_zorder = False  # so that the streamlines lie on top of the surface
    return ax


def _mesh(state: xr.Dataset) -> SurfaceMesh:
    mesh = mesh_of(state, ROWS, COLUMNS)
    rows = spread(mesh.positions.shape[1], MOST_ROWS)
    return SurfaceMesh(mesh.positions[:, rows], mesh.velocity[:, rows], {"gamma": mesh.scalars["gamma"][rows]})


def _upright(run: xr.Dataset) -> str:
    """Return the coordinates that are drawn to the right, away and up. The plane of a 3D flow faces the viewer."""
    if is_3d(run).any() and any(float(run[f"model_{rate}"]) for rate in "QBGW"):
        return "xzy"
    return "yzx" if float(run["model_bond"]) else "xyz"


def _drawn(vectors: Array, names: str) -> Array:
    """Return vectors in the axes that are drawn. The drop is its own mirror image, so their handedness is no matter."""
    return vectors[["xyz".index(name) for name in names]]


def _colours(run: xr.Dataset, meshes: list[SurfaceMesh], norm: Normalize | None = None) -> ScalarMappable | None:
    """Return the colour scale of a run's meshes, or None for a clean drop."""
    return (
        ScalarMappable(norm or gamma_range(*(mesh.scalars["gamma"] for mesh in meshes)))
        if has_surfactant(run)
        else None
    )


def _draw(
    ax: Any, state: xr.Dataset, mesh: SurfaceMesh, names: str, colours: ScalarMappable | None, streamlines: bool
) -> None:
    elevation, azimuth = np.radians([ELEVATION, AZIMUTH])
    look = {"rstride": 1, "cstride": 1, "shade": False, "antialiased": False, "rasterized": True}
    ax.plot_surface(*_drawn(mesh.positions, names), facecolors=_faces(mesh, names, colours), **look)
    viewer = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    for path in _visible(_streamlines(state) if streamlines else None, names, viewer):
        ax.plot(*path, **_line_look(colours))


def _faces(mesh: SurfaceMesh, names: str, colours: ScalarMappable | None) -> Array:
    """Return the RGB colours of a mesh's faces, in a light from above."""
    points, gamma = mesh.positions, mesh.scalars["gamma"]
    normals = _drawn(
        np.cross(points[:, 1:, 1:] - points[:, :-1, :-1], points[:, :-1, 1:] - points[:, 1:, :-1], axis=0), names
    )
    light = (1 + np.tensordot(LIGHT, normals, 1) / np.linalg.norm(normals, axis=0))[..., None] / 2
    tints = colours.to_rgba((gamma[1:, 1:] + gamma[:-1, :-1]) / 2)[..., :3] if colours else np.full(3, CLEAN)
    shaded = tints * (1 - SHADE * (1 - light))
    return shaded + GLOSS * light**GLOSS_POWER * (1 - shaded)


def _streamlines(state: xr.Dataset) -> tuple[Array, Array] | None:
    """Return the positions and normals of short lines from evenly spread seeds, which lie on Fibonacci's spiral."""
    if not is_3d(state).any():
        return None
    heights, turns = 1 - (2 * np.arange(LINES) + 1) / LINES, np.pi * (3 - np.sqrt(5)) * np.arange(LINES)
    seeds = np.array([*(np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]), heights])
    return surface_streamlines(state, seeds, LINE_LENGTH, LINE_STEPS)


def _visible(lines: tuple[Array, Array] | None, names: str, viewer: Array) -> list[Array]:
    """Return the streamlines and their arrowheads as two paths in the drawn axes, with NaN where they face away."""
    if lines is None:
        return []
    positions, normals = (_drawn(vectors, names) for vectors in lines)
    positions = np.where(np.tensordot(viewer, normals, 1) > 0.1, positions, np.nan)
    tip, back = positions[..., -1], positions[..., -3] - positions[..., -1]
    aside = 0.4 * np.cross(back, normals[..., -1], axis=0)
    heads = np.stack([tip + back + aside, tip, tip + back - aside], axis=-1)
    return [np.pad(own, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).reshape(3, -1) for own in (positions, heads)]


def _line_look(colours: ScalarMappable | None) -> dict[str, Any]:
    return {"color": "white" if colours else "0.15", "linewidth": 0.7, "zorder": 3}


def _frame(ax: Any, mesh: Array, names: list[str]) -> None:
    """Give all three axes one scale. A short one gets fewer ticks, and is at least a fifth as long as the longest."""
    low, high = mesh.min(axis=(1, 2)), mesh.max(axis=(1, 2))
    spans = np.maximum(high - low, (high - low).max() / 5)
    for name, label, middle, span in zip("xyz", names, (low + high) / 2, spans, strict=True):
        ax.set(**{f"{name}lim": (middle - span / 2, middle + span / 2)})
        getattr(ax, f"set_{name}label")(label, labelpad=12 * span / spans.mean() - 6)  # a long axis crowds its label
        ax.locator_params(name, nbins=1 + int(4 * span / spans.max()))
    if spans[1] < spans.max() / 2:  # the axis that points away from the viewer is then too short for its ticks
        ax.set_yticks([])
    ax.set_box_aspect(spans, zoom=0.95)
    ax.view_init(elev=ELEVATION, azim=AZIMUTH)
