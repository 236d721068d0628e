"""Figures of held drops: their steady branches, and the critical capillary number."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.interpolate import CubicSpline

from surfflow.analysis.critical import AXIS, branch, critical
from surfflow.analysis.layout import first_drop
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.plots import labels, lines, style
from surfflow.storage import variables

SAMPLES = 200  # points at which a branch is drawn between its runs


def branches(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the deformation of held drops against the strain that holds them.

    There is a line for each combination of the other swept keys, and a star marks its fold. Above the fold the line is
    faint, since a drop in a fixed strain would not stay there.

    Args:
        dataset: A sweep over `forcing.deformation`.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> keys = {"geometry": "axisymmetric", "surfactant": "clean", "viscosity_ratio": [0.5, 1], "t_end": 200}
        >>> keys |= {"forcing": "hold", "forcing.deformation": [0.3, 0.35, 0.4, 0.45, 0.5]}
        >>> held = surfflow.sweep(keys | {"steady_tolerance": 1e-4}, "held")
        >>> surfflow.plots.branches(held).figure.savefig("branches.png")
    """
    dataset = style.narrowed(first_drop(dataset), [AXIS], others_allowed=True)
    points, folds = branch(dataset), critical(dataset)
    others = [str(dim) for dim in folds["capillary"].dims]
    ax, drawn = style.axes(ax, len(others)), []
    for look, index in zip(lines.line_styles(points, others), np.ndindex(*folds["capillary"].shape), strict=True):
        place = dict(zip(others, index, strict=True))
        own, fold = points.isel(place).dropna(AXIS).sortby("deformation"), folds.isel(place)
        if own.sizes[AXIS]:
            drawn.append(_draw_branch(ax, own["deformation"].values, own["capillary"].values, fold, look))
    marks = [Line2D([], [], ls="", marker="*", color="0.3", ms=9, label="fold")] * bool(folds["capillary"].count())
    marks += [Line2D([], [], color="0.3", alpha=0.3, linewidth=1.3, label="unstable")] * bool(marks)
    left_out = points["capillary"].isnull().values & (dataset["run_id"] != "").values
    status = dataset["status"].values[left_out]
    lines.add_legend(ax, drawn, marks, np.where(status == "completed", "not settled", status))
    ax.set(xlabel="Ca that holds the drop", ylabel=labels.quantity(dataset["deformation"]))
    return ax


def _draw_branch(ax: Axes, deformation: Array, capillary: Array, fold: xr.Dataset, look: dict[str, Any]) -> Line2D:
    """Draw the runs as dots, and a spline through them and the round drop at rest. Returns its stable part."""
    knots, first = np.unique([0, *deformation], return_index=True)
    fine = np.linspace(0, knots[-1], SAMPLES)
    curve, unstable = CubicSpline(knots, np.array([0, *capillary])[first])(fine), fine > float(fold["deformation"])
    ax.plot(curve, fine, linewidth=1.3, alpha=0.3, **look)[0].set_label("")
    ax.plot(capillary, deformation, "o", color=look["color"], markersize=3)
    ax.plot(fold["capillary"], fold["deformation"], "*", color=look["color"], markersize=9)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": []}  # so that the legend shows them
    return ax.plot(curve[~unstable], fine[~unstable], linewidth=1.3, **dots, **look)[0]


def critical_capillary(dataset: xr.Dataset, parameter: str, ax: Axes | None = None) -> Axes:
    """Draw the critical capillary number and its error against one swept key.

    There is a line for each combination of the other swept keys.

    Args:
        dataset: A sweep over `forcing.deformation` and at least one other key.
        parameter: The swept key for the horizontal axis.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> keys = {"geometry": "axisymmetric", "surfactant": "clean", "viscosity_ratio": [0.5, 1], "t_end": 200}
        >>> keys |= {"forcing": "hold", "forcing.deformation": [0.3, 0.35, 0.4, 0.45, 0.5]}
        >>> held = surfflow.sweep(keys | {"steady_tolerance": 1e-4}, "held")
        >>> surfflow.plots.critical_capillary(held, "viscosity_ratio").figure.savefig("critical.png")
    """
    parameter = variables.coordinate_name(parameter)
    if parameter in (AXIS, "capillary"):
        raise InputError(f"the critical capillary number does not depend on {parameter}; choose another swept key")
    dim = lines.dimension_of(dataset, parameter)
    folds = critical(style.narrowed(first_drop(dataset), [AXIS, dim], others_allowed=True))
    others = [str(other) for other in folds["capillary"].dims if other != dim]
    ax, drawn = style.axes(ax, len(others)), []
    x, joined = lines.parameter_axis(ax.xaxis, folds[parameter])
    values, errors = (folds[n].transpose(*others, dim).values.reshape(-1, len(x)) for n in ("capillary", "error"))
    for look, value, error in zip(lines.line_styles(folds, others), values, errors, strict=True):
        look = look if joined and dim != variables.CASE else lines.unjoined(look)
        drawn += ax.plot(x, value, marker="o", markersize=4, **look)
        ax.errorbar(x, value, error, linestyle="", color=look["color"])
    lines.add_legend(ax, drawn, [], np.full(np.isnan(values).sum(), "without a fold"))
    ax.set_ylabel("critical Ca")
    return ax
