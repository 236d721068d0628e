"""What the figures share: axes, labels, and the marks for each way a run can end."""

from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from surfflow.case.values import refuse
from surfflow.storage import variables

ENDINGS = {"steady": "s", "contact": "D", "unresolved": "^", "unstable": "v", "unphysical": "P", "failed": "X"}
ALERT = "#b2182b"


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    return ax or plt.subplots(figsize=size, layout="constrained")[1]


def plane(ax: Axes, run: xr.Dataset) -> None:
    units = "" if run["x"].attrs.get("units", "1") == "1" else f" ({run['x'].attrs['units']})"
    ax.set(xlabel=f"x{units}", ylabel=f"y{units}")
    ax.set_aspect("equal", adjustable="datalim")


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def label_text(value: Any) -> str:
    value = np.asarray(value).item()
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:.6g}"
    return plain(variables.as_text(value))


def quantity(values: xr.DataArray) -> str:
    """Return an axis label."""
    units = values.attrs.get("units", "1")
    return str(values.attrs.get("long_name", values.name)) + (f" ({units})" if units != "1" else "")


def time_label(dataset: xr.Dataset) -> str:
    return "time, in the model's units" if "seconds" in dataset.coords else "time"


def require(variable: str, known: Iterable[str]) -> None:
    if variable not in known:
        raise refuse("variable", variable, f"this figure takes one of {', '.join(known)}")


def note_ending(ax: Axes, run: xr.Dataset) -> None:
    """Say so in a corner, unless the run completed."""
    status, reached = run["status"].values.item(), float(run["t_reached"])
    if np.isnan(reached) or status == "failed":  # there is nothing to draw
        ax.set(xticks=[], yticks=[], facecolor="0.93")
    if status != "completed":
        text = status if np.isnan(reached) or status == "failed" else f"{status} at t={reached:.3g}"
        colour = "0.2" if status == "steady" else ALERT
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
        ax.text(
            0.03, 0.97, text, transform=ax.transAxes, va="top", color=colour, fontsize="small", bbox=backing, zorder=9
        )
