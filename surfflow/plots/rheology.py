"""Figures of an emulsion's stress."""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from surfflow.analysis import rheology, si
from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import first_drop
from surfflow.case import InputError
from surfflow.plots import lines, study, style
from surfflow.stokes.stresslet import STRESSES
from surfflow.storage.variables import CASE

PERIOD = "forcing_period"
REPORTED_FRACTION = 0.1  # of the emulsion that a report shows; G′ is proportional to it
MARKS: dict[str, tuple[str, str, Any]] = {"storage_modulus": ("G′", "o", "full"), "loss_modulus": ("G″", "s", "none")}
"""The label, the marker and its filling for each modulus."""


def moduli(dataset: xr.Dataset, volume_fraction: float, ax: Axes | None = None) -> Axes:
    """Draw a dilute emulsion's storage and loss moduli G′ and G″ against the angular frequency.

    There is a pair of lines for each combination of the other swept keys. The cases of a design may differ in several
    keys at once, so they get markers alone. With laboratory units, the axes are in Pa and rad/s.

    Args:
        dataset: The Dataset of a sweep over `forcing.period`, or of a selection from it.
        volume_fraction: The share of the emulsion's volume that the drops take up.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> keys = {"geometry": "axisymmetric", "surfactant": "clean", "capillary": 0.01, "forcing": "oscillating"}
        >>> ds = surfflow.sweep(keys | {"forcing.period": [5, 10, 20], "t_end": 60, "save_every": 0.5}, "frequencies")
        >>> surfflow.plots.moduli(ds, volume_fraction=0.05).figure.savefig("moduli.png")
    """
    if "status" not in dataset:
        raise InputError("this figure takes the dataset of the runs themselves, and works out their moduli")
    dim, in_si = lines.dimension_of(dataset, PERIOD), si.has_scales(dataset)
    dataset = style.narrowed(dataset, [dim], others_allowed=True)
    found, runs = rheology.moduli(dataset, volume_fraction, 1, in_si), first_drop(dataset)
    if found["loss_modulus"].isnull().all():
        raise InputError("no run has moduli to draw: each needs a whole period, with three or more snapshots in it")
    others = [other for other in Accessor(runs).swept if other != dim]
    ax, drawn = style.axes(ax, len(others)), []

    def rows(name: str) -> np.ndarray:
        return found[name].broadcast_like(runs["status"]).transpose(*others, dim).values.reshape(-1, runs.sizes[dim])

    for name, (_, marker, fill) in MARKS.items():
        for look, frequencies, values in zip(
            lines.line_styles(runs, others), rows("frequency"), rows(name), strict=True
        ):
            order, look = np.argsort(frequencies), look | {"marker": marker, "fillstyle": fill}
            look |= {"linestyle": ""} if dim == CASE else {}
            line = ax.loglog(frequencies[order], values[order], linewidth=1.2, markersize=5, nonpositive="mask", **look)
            drawn += line if fill == "full" and np.isfinite(values).any() else []
    key = [Line2D([], [], color=style.NEUTRAL, ls="", label=t, marker=m, fillstyle=f) for t, m, f in MARKS.values()]
    lines.add_legend(ax, drawn, key, np.empty(0))
    ax.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))  # within two decades, more labels would run into each other
    ax.set_xlabel("angular frequency ω" + " (rad/s)" * in_si)
    ax.set_ylabel(f"G′ and G″ at a volume fraction of {volume_fraction:g}" + " (Pa)" * in_si)
    return ax


def moduli_with_doubts(dataset: xr.Dataset) -> Figure | None:
    """Return the figure of the `moduli` for a report, with any warnings above it, or None if no run has moduli."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            figure = moduli(dataset, REPORTED_FRACTION).figure
        except InputError:
            return None
    assert isinstance(figure, Figure)
    style.show_doubts(figure, doubts)
    return figure


def stresses(dataset: xr.Dataset, key: str) -> Figure:
    """Return the figure of those components of the final stress that some run has, against a swept key."""
    names = [name for name in STRESSES if (abs(dataset[f"final_{name}"]) > style.NOISE).any()] or ["stress_n1"]
    size = 4.2 * len(names) + 2, 4
    figure, [axes] = plt.subplots(1, len(names), figsize=size, squeeze=False, layout="constrained")
    for ax, name in zip(axes, names, strict=True):
        if (legend := study.against(dataset, key, ax, variable=name).get_legend()) and name != names[-1]:
            legend.remove()
    return figure
