"""A panel for each of several runs."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from surfflow.plots import labels, lines, style, units
from surfflow.plots.one_run import profiles
from surfflow.plots.states import gamma_range, has_surfactant
from surfflow.storage import variables


def small_multiples(
    dataset: xr.Dataset,
    row: str | None = None,
    column: str | None = None,
    axes: Any = None,
    *,
    draw: Callable[..., Axes] = profiles,
) -> Figure:
    """Draw a small figure of each run, in a grid over one or two swept keys. Outlines share one colour scale.

    Args:
        dataset: A sweep in which only these keys vary.
        row: The key that changes from row to row.
        column: The key that changes from column to column.
        axes: An array of axes with one for each run. By default a new figure is made.
        draw: A function that is called as `draw(run, ax)`, such as `streamlines`.

    Returns:
        The matplotlib figure.

    Example:
        >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
        >>> surfflow.plots.small_multiples(ds, "flow", "capillary").savefig("grid.png")
    """
    row, column = (dim and variables.coordinate_name(dim) for dim in (row, column))
    dims = [dim for dim in (row, column) if dim]
    dataset = style.narrowed(dataset, dims)
    shape = dataset.sizes[row] if row else 1, dataset.sizes[column] if column else 1
    places = [{dim: k for dim, k in zip((row, column), index, strict=True) if dim} for index in np.ndindex(*shape)]
    return panels(dataset, places, shape, axes, draw)


def panels(
    dataset: xr.Dataset, places: list[dict[str, int]], shape: tuple[int, int], axes: Any, draw: Callable[..., Axes]
) -> Figure:
    """Draw the runs at these places on a grid of this shape. Profiles share one size, unless `axes` are given."""
    is_own = axes is None
    if is_own:
        axes = plt.subplots(*shape, figsize=(2.9 * shape[1] + 1, 2.5 * shape[0] + 0.4), layout="constrained")[1]
    grid, options = np.reshape(axes, shape), dict[str, Any]()
    if draw is profiles:
        dataset, laden = units.with_shown_positions(dataset), has_surfactant(dataset)  # one unit for all panels
        fields = [dataset[name].where(laden).values for name in ("gamma", "final_gamma") if name in dataset]
        options = {"norm": gamma_range(*fields), "colorbar": False}
    names = {dim: lines.settings_along(dataset, dim) for dim in places[0]}
    for ax, place in zip(grid.flat, places, strict=False):
        ax = draw(dataset.isel(place), ax, **options)
        parts = [part for dim, k in place.items() for part in names[dim][k].split(", ")]
        style.set_title(ax, labels.wrapped(parts, 30), "small")
        ax.tick_params(labelsize="small")
    for ax in grid.flat[len(places) :]:
        ax.set_visible(False)
    if options and is_own:
        _same_size(list(grid.flat[: len(places)]))
    figure = grid.flat[0].figure
    if options and laden.any():
        figure.colorbar(ScalarMappable(options["norm"]), ax=grid, label=units.colour_label(dataset, "gamma"), aspect=30)
    return figure


def _same_size(grid: list[Axes]) -> None:
    """Draw all outlines to one scale, each about its own middle, so that the panels can be compared."""
    drawn = [ax for ax in grid if np.isfinite(ax.dataLim.size).all()]
    size = np.max([ax.dataLim.size for ax in drawn], axis=0, initial=0)
    for ax in drawn:
        middle = ax.dataLim.get_points().mean(axis=0)
        ax.update_datalim([middle - size / 2, middle + size / 2])
        ax.autoscale_view()
