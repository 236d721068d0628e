"""What the figures share: checks of their arguments, axes, labels, and the marks for each way a run can end."""

from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from surfflow.analysis.accessor import Accessor, is_axisymmetric
from surfflow.arrays import Array
from surfflow.case.values import InputError, refuse
from surfflow.storage import variables

ENDINGS = {"steady": "s", "stretched": ">"}
ENDINGS |= {"contact": "D", "unresolved": "^", "unstable": "v", "unphysical": "P", "failed": "X"}
"""The marker for each status of a run that ended before its t_end."""
ALERT = "#b2182b"  # the colour of those endings, except for the successes
_NOTE: dict[str, Any] = {"fontsize": "small", "zorder": 9, "bbox": {"fc": "w", "ec": "none", "alpha": 0.8, "pad": 1.5}}


def figure_width(legend_dims: int) -> float:
    """Return the inches that leave room for a legend which names so many swept dimensions."""
    return 6.4 + min(legend_dims, 3) * 1.2


def axes(ax: Axes | None, legend_dims: int = 0) -> Axes:
    """Return `ax`, or the axes of a new figure, which is wider if its legend names `legend_dims` swept dimensions."""
    return ax or plt.subplots(figsize=(figure_width(legend_dims), 4.4), layout="constrained")[1]


def narrowed(dataset: xr.Dataset, dims: list[str], others_allowed: bool = False, preface: str = "") -> xr.Dataset:
    """Check that `dims` are swept, and return the dataset without its other swept dimensions of length one.

    Longer ones are refused unless `others_allowed`, in a message that begins with `preface`.
    """
    swept = Accessor(dataset).swept
    if unknown := [dim for dim in dims if dim not in swept]:
        raise InputError(f"{unknown[0]} is not swept here; the swept dimensions are: {', '.join(swept) or 'none'}")
    others = [dim for dim in swept if dim not in dims]
    if not others_allowed and (several := [dim for dim in others if dataset.sizes[dim] > 1]):
        raise InputError(f"{preface}first select along {', '.join(several)}, with .sel or .isel")
    return dataset.squeeze([dim for dim in others if dataset.sizes[dim] == 1])


def spread(size: int, most: int) -> Array:
    """Return at most `most` evenly spaced indices below `size`, from the first to the last."""
    return np.linspace(0, size - 1, min(most, size)).round().astype(int)


def plane(ax: Axes, run: xr.Dataset) -> None:
    """Label the axes as the x–y plane, and give both the same scale."""
    ax.set(xlabel="x" + units(run["x"]), ylabel="y" + units(run["x"]))
    ax.set_aspect("equal", adjustable="datalim")
    mark_axis(ax, run)


def mark_axis(ax: Axes, run: xr.Dataset) -> None:
    """Draw the axis of a drop of revolution as a centre line, which tells it from a planar one, and gravity."""
    if is_axisymmetric(run).any():
        look: dict[str, Any] = {"color": "0.55", "linewidth": 0.6, "linestyle": "-.", "zorder": 2.5}
        ax.add_artist(Line2D([0, 1], [0, 0], transform=ax.get_yaxis_transform(), **look))  # it leaves the view alone
        if "model_bond" in run and float(run["model_bond"]):
            ax.text(0.03, 0.03, "← gravity", transform=ax.transAxes, color="0.2", **_NOTE)


def is_forced(dataset: xr.Dataset) -> bool:
    """Whether the far field changes in time in any of the runs."""
    if "strength" not in dataset or "forcing" not in dataset.variables:
        return False
    return bool(((dataset["forcing"] != "steady") & (dataset.get("flow", "") != "rest")).any())


def units(values: xr.DataArray) -> str:
    """Return the end of an axis label: the units in brackets, or nothing for a dimensionless quantity."""
    return "" if values.attrs.get("units", "1") == "1" else f" ({values.attrs['units']})"


def label_text(value: Any) -> str:
    """Return a swept key's value as text. Dollar signs are escaped, lest matplotlib read them as mathematics."""
    value = np.asarray(value).item()
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:.6g}"
    return variables.as_text(value).replace("$", r"\$")


def quantity(values: xr.DataArray) -> str:
    """Return an axis label: the variable's long name and its units."""
    return str(values.attrs.get("long_name", values.name)) + units(values)


def time_label(dataset: xr.Dataset) -> str:
    """Return the label of a time axis, which stays in the model's units even with laboratory ones."""
    return "time, in the model's units" if "scale_time" in dataset else "time"


def add_seconds(ax: Axes, dataset: xr.Dataset) -> None:
    """Put seconds above a time axis, if all runs have laboratory units with one unit of time."""
    scales = np.unique(dataset["scale_time"].values) if "scale_time" in dataset else np.empty(0)
    if len(scales := scales[np.isfinite(scales)]) == 1:
        convert: Any = (lambda time: time * scales[0]), (lambda seconds: seconds / scales[0])
        ax.secondary_xaxis("top", functions=convert).set_xlabel("time (s)")


def require(variable: str, known: Iterable[str]) -> None:
    """Raise `InputError` unless `variable` is one of those that the figure can draw."""
    if variable not in known:
        raise refuse("variable", variable, f"this figure takes one of {', '.join(known)}")


def note_ending(ax: Axes, run: xr.Dataset) -> None:
    """Write how the run ended in a corner, unless it completed. A missing or failed run also gets grey, bare axes."""
    status, reached = run["status"].values.item(), float(run["t_reached"])
    nothing_to_draw = np.isnan(reached) or status == "failed"
    if nothing_to_draw:
        ax.set(xticks=[], yticks=[], facecolor="0.93")
    if status != "completed":
        text = status if nothing_to_draw else f"{status} at t={reached:.3g}"
        colour = "0.2" if status in variables.SUCCESSES else ALERT
        write = getattr(ax, "text2D", ax.text)  # on 3D axes, `text` takes a place in space
        write(0.03, 0.97, text, transform=ax.transAxes, va="top", color=colour, **_NOTE)
