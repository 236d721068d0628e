"""A drop of revolution in three dimensions."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LightSource, Normalize

from surfflow.analysis.layout import is_axisymmetric
from surfflow.arrays import Array, spread
from surfflow.case import InputError
from surfflow.plots import labels, style
from surfflow.plots.states import closed, gamma_range, has_surfactant, only_run, state_at

RINGS, MERIDIANS = 160, 73  # of the drawn mesh; more take longer and look the same
CLEAN = 0.75  # the grey of a surface without surfactant
SHADE, GLOSS, GLOSS_POWER = 0.3, 0.25, 24  # of the lighting: enough to show the form, and leave the colours readable


def surface(
    run: xr.Dataset, ax: Any = None, *, time: float | None = None, norm: Normalize | None = None, colorbar: bool = True
) -> Any:
    """Draw the whole surface of an axisymmetric drop, coloured by Γ. With buoyancy, the x axis points up.

    Args:
        run: The Dataset of one run, or a selection of one run from a sweep.
        ax: The axes to draw on, which must have `projection="3d"`. By default a new figure is made.
        time: The time of the snapshot to draw. By default the final state is drawn.
        norm: A matplotlib `Normalize` for the colours, so that several figures can share one scale.
        colorbar: Whether to add a colour bar.

    Returns:
        The axes.

    Example:
        >>> run = surfflow.simulate({"geometry": "axisymmetric", "capillary": 0.1, "t_end": 0.5})
        >>> surfflow.plots.surface(run).figure.savefig("surface.png")
    """
    run = only_run(run)
    if not is_axisymmetric(run).any():
        raise InputError("this figure shows an axisymmetric drop; run with geometry=axisymmetric")
    if ax is not None and ax.name != "3d":
        raise InputError('this figure needs 3D axes, as from plt.subplots(subplot_kw={"projection": "3d"})')
    state = state_at(run, time)
    ax = ax or plt.subplots(figsize=(6.4, 4.8), layout="constrained", subplot_kw={"projection": "3d"})[1]
    style.note_ending(ax, run)
    if not np.isfinite(float(state["area"])):
        return ax
    z, gamma = (values[len(values) // 2 :] for values in (closed(state["x"] + 1j * state["y"]), closed(state["gamma"])))
    colours, shown = ScalarMappable(norm or gamma_range(gamma)), spread(len(z), RINGS)
    z, gamma, around = z[shown, None], gamma[shown], np.linspace(0, 2 * np.pi, MERIDIANS)
    points = {"x": z.real + 0 * around, "y": z.imag * np.cos(around), "z": z.imag * np.sin(around)}
    names = "yzx" if float(run["model_bond"]) else "xyz"  # the last is drawn upward
    mesh = np.array([points[name] for name in names])
    is_laden = bool(has_surfactant(run))
    tints = colours.to_rgba((gamma[1:] + gamma[:-1]) / 2)[:, :3] if is_laden else np.full((len(z) - 1, 3), CLEAN)
    faces = _lit(tints[:, None], mesh)
    ax.plot_surface(*mesh, facecolors=faces, rstride=1, cstride=1, shade=False, antialiased=False, rasterized=True)
    _frame(ax, mesh, [name + labels.units(run["x"]) for name in names])
    style.name_case(ax, run, f"t = {float(state['time']):.4g}")
    if colorbar and is_laden:
        ax.figure.colorbar(colours, ax=ax, label=labels.quantity(run["gamma"]), shrink=0.75, pad=0.1)
    return ax


def _lit(colours: Array, mesh: Array) -> Array:
    """Return the RGB `colours` of a mesh's faces in a light from above. Its axes are (coordinate, ring, meridian)."""
    normals = np.cross(mesh[:, 1:, 1:] - mesh[:, :-1, :-1], mesh[:, 1:, :-1] - mesh[:, :-1, 1:], axis=0)
    facing = np.tensordot(LightSource(azdeg=190, altdeg=40).direction, normals, 1) / np.linalg.norm(normals, axis=0)
    light = (1 + facing[..., None]) / 2
    shaded = colours * (1 - SHADE * (1 - light))
    return shaded + GLOSS * light**GLOSS_POWER * (1 - shaded)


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
    ax.view_init(elev=18, azim=-68)
