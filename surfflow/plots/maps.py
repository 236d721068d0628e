"""A final quantity over two keys: a map of a grid, or a scatter plot of a design."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from surfflow.arrays import Array
from surfflow.plots import labels, lines, style, units
from surfflow.statuses import UNFINISHED
from surfflow.storage import variables


def parameter_map(
    dataset: xr.Dataset, x: str, y: str, ax: Axes | None = None, *, variable: str | xr.DataArray = "deformation"
) -> Axes:
    """Draw a final quantity over two swept keys, with a coloured cell for each run.

    Runs that ended early are marked, and missing runs are grey. Over the keys of a design it is a scatter plot, with a
    coloured marker for each case.

    Args:
        dataset: A sweep in which only these two keys vary, or a design.
        x: The key for the horizontal axis.
        y: The key for the vertical axis.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        variable: The name of a scalar such as `angle`, or a DataArray with one value for each run.

    Returns:
        The axes.

    Example:
        >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
        >>> surfflow.plots.parameter_map(ds, "capillary", "flow").figure.savefig("map.png")
    """
    x, y = variables.coordinate_name(x), variables.coordinate_name(y)
    dims = list(dict.fromkeys(lines.dimension_of(dataset, key) for key in (y, x)))
    dataset, ax = style.narrowed(lines.for_variable(dataset, variable, "final_"), dims), style.axes(ax)
    final = lines.final_values(dataset, variable)
    values, status = final.transpose(*dims).values, dataset["status"].transpose(*dims).values
    known = values[np.isfinite(values)]
    norm = Normalize(*style.above_noise(known.min(), known.max(), final)) if len(known) else Normalize(0, 1)
    if dims == [y, x]:
        across, up = np.meshgrid(np.arange(values.shape[1]), np.arange(values.shape[0]))
        colours, marks = _draw_cells(ax, dataset[x], dataset[y], values, status, norm)
    else:
        across, up = (_places(axis, dataset, key, dims) for key, axis in ((x, ax.xaxis), (y, ax.yaxis)))
        colours, marks = _draw_points(ax, across, up, values, status, norm)
    ax.figure.colorbar(colours, ax=ax, label=labels.quantity(final))
    for name, marker in zip(UNFINISHED, "+x", strict=True):
        if (absent := status == name).any():
            marks += ax.plot(across[absent], up[absent], marker, color="0.4", ms=4, label=name)
    if marks:
        ax.legend(handles=marks, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax


def _places(axis: XAxis | YAxis, dataset: xr.Dataset, key: str, dims: list[str]) -> Array:
    """Make an axis that of a key, and return the place on it of each run."""
    places = xr.Variable(dataset[key].dims, lines.parameter_axis(axis, dataset[key])[0])
    return places.set_dims({dim: dataset.sizes[dim] for dim in dims}).values


def _draw_cells(
    ax: Axes, x: xr.DataArray, y: xr.DataArray, values: Array, status: Array, norm: Normalize
) -> tuple[ScalarMappable, list[Line2D]]:
    """Draw a grid of runs, and return its colours and the legend's entries."""
    x, y = (units.shown(xr.Dataset(), key) for key in (x, y))
    columns, rows = np.meshgrid(np.arange(x.size), np.arange(y.size))
    ax.set(facecolor="0.85", xlabel=labels.key_axis(x), ylabel=labels.key_axis(y))
    image, marks = ax.pcolormesh(columns, rows, np.ma.masked_invalid(values), shading="nearest", norm=norm), []
    for name in style.ENDINGS:
        if (ended := status == name).any():
            look = style.marker_look(name, "0.2")
            look["mfc"] = "white"
            marks += ax.plot(columns[ended], rows[ended], linestyle="", label=name, **look)
    ax.set_xticks(*lines.ticks(x))
    ax.set_yticks(*lines.ticks(y))
    return image, marks


def _draw_points(
    ax: Axes, x: Array, y: Array, values: Array, status: Array, norm: Normalize
) -> tuple[ScalarMappable, list[Line2D]]:
    """Draw a marker for each run, and return their colours and the legend's entries."""
    colours = ScalarMappable(norm, plt.get_cmap("viridis").with_extremes(bad="white"))
    colours.set_array(np.ma.masked_invalid(values))
    for name in style.MARKERS:
        if (own := status == name).any():
            look = style.marker_look(name, "none", values.size)
            edge = {"edgecolors": look["mec"], "linewidths": look["mew"], "marker": look["marker"]}
            ax.scatter(x[own], y[own], (1.4 * look["ms"]) ** 2, colours.to_rgba(values[own]), **edge)
    return colours, style.marker_key(ax, status)
