"""What the figures share: checks of their arguments, axes, titles, and the marks for each way a run can end."""

import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import is_3d, is_axisymmetric
from surfflow.analysis.si import from_si
from surfflow.arrays import Array
from surfflow.case.values import InputError, refuse
from surfflow.plots import labels, units
from surfflow.plots.units import NOISE
from surfflow.statuses import SUCCESSES, UNFINISHED, Status
from surfflow.storage import variables

_MARKS = {"steady": "s", "stretched": ">", "contact": "D", "unresolved": "^", "unstable": "v", "unphysical": "P"}
ENDINGS = {own.value: _MARKS.get(own, "X") for own in Status if own not in (Status.COMPLETED, *UNFINISHED)}
"""The marker for each status of a run that ended before its t_end. A cross serves for `failed` and any other."""
MARKERS = {"completed": "o"} | ENDINGS
ALERT = "#b2182b"  # the colour of those endings, except for the successes
NEUTRAL = "0.6"  # of a marker in a legend that stands for markers of many colours
CROWD = 150  # runs in a scatter plot, beyond which the markers of successes shrink
TITLE_WIDTH = 11  # characters of a title that fit in an inch
DOUBT_WIDTH = 110  # characters in a line of a warning above a figure
_NOTE = "note"  # the id of the texts that stand between the axes and their title


def figure_width(legend_dims: int) -> float:
    """Return the inches that leave room for a legend which names so many swept dimensions."""
    return 6.4 + min(legend_dims, 3) * 1.2


def axes(ax: Axes | None, legend_dims: int = 0) -> Axes:
    """Return `ax`, or the axes of a new figure, which is wider if its legend names `legend_dims` swept dimensions."""
    return ax or plt.subplots(figsize=(figure_width(legend_dims), 4.4), layout="constrained")[1]


def narrowed(dataset: xr.Dataset, dims: list[str], others_allowed: bool = False, preface: str = "") -> xr.Dataset:
    """Check that `dims` are swept, and return the dataset without its other swept dimensions of length one.

    Longer ones are refused unless `others_allowed`, in a message that begins with `preface`. The result is in the
    model's units, from which every figure starts.
    """
    dataset = from_si(dataset)
    swept = Accessor(dataset).swept
    if unknown := [dim for dim in dims if dim not in swept]:
        raise InputError(
            f"{unknown[0]} is not swept here; these vary: {', '.join(Accessor(dataset).varying) or 'none'}"
        )
    others = [dim for dim in swept if dim not in dims]
    if not others_allowed and (several := [dim for dim in others if dataset.sizes[dim] > 1]):
        hint = f"; for a drop, write .surfflow.sel({variables.DROP}=0)" if variables.DROP in several else ""
        raise InputError(f"{preface}first select along {', '.join(several)}, with .sel or .isel{hint}")
    return dataset.isel({dim: 0 for dim in others if dataset.sizes[dim] == 1})


def above_noise(low: float, high: float, quantity: xr.DataArray) -> tuple[float, float]:
    """Return a quantity's range, widened if it is so narrow that numerical errors would fill it.

    Where a quantity in SI units does not say what the model's unit is, the size of its values stands in for that.
    """
    least = NOISE * (
        quantity.attrs.get(units.MODEL_UNIT) or (max(abs(low), abs(high)) if labels.units(quantity) else 1)
    )
    if not high - low < least:
        return low, high
    middle = (low + high) / 2
    return middle - least / 2, middle + least / 2


def keep_noise_flat(ax: Axes, quantity: xr.DataArray) -> None:
    """Widen the y axis, if all that it shows of a quantity is noise."""
    low, high = ax.dataLim.intervaly
    if np.isfinite(low):
        ax.update_datalim([(ax.dataLim.x0, limit) for limit in above_noise(low, high, quantity)])
        ax.autoscale_view()


def plane(ax: Axes, run: xr.Dataset) -> None:
    """Label the axes as the x–y plane, and give both the same scale."""
    ax.set(xlabel="x" + labels.units(run["x"]), ylabel="y" + labels.units(run["x"]))
    ax.set_aspect("equal", adjustable="datalim")
    mark_axis(ax, run)


def mark_axis(ax: Axes, run: xr.Dataset) -> None:
    """Draw the axis of a drop of revolution as a centre line, which tells it from a planar one.

    A note says so if the figure is the section of a 3D drop, and gives the direction of gravity.
    """
    if is_axisymmetric(run).any():
        look: dict[str, Any] = {"color": "0.55", "linewidth": 0.6, "linestyle": "-.", "zorder": 2.5}
        ax.add_artist(Line2D([0, 1], [0, 0], transform=ax.get_yaxis_transform(), **look))  # it leaves the view alone
    notes = ["section z = 0"] if is_3d(run).any() else []
    if notes := notes + (["← gravity"] if "model_bond" in run and abs(float(run["model_bond"])) > 0 else []):
        _note(ax, ", ".join(notes), "0.2", "right")


def is_forced(dataset: xr.Dataset) -> bool:
    """Whether the far field changes in time in any of the runs."""
    if "strength" not in dataset or "forcing" not in dataset.variables:
        return False
    return bool(((dataset["forcing"] != "steady") & (dataset.get("flow", "") != "rest")).any())


def require(variable: str, known: Iterable[str]) -> None:
    """Raise `InputError` unless `variable` is one of those that the figure can draw."""
    if variable not in known:
        raise refuse("variable", variable, f"this figure takes one of {', '.join(known)}")


def note_ending(ax: Axes, run: xr.Dataset) -> None:
    """Write how the run ended above the axes, unless it completed. A missing or failed run gets grey, bare axes."""
    status, reached = run["status"].values.item(), float(run["t_reached"])
    nothing_to_draw = np.isnan(reached) or status == "failed"
    if nothing_to_draw:
        ax.set(xticks=[], yticks=[], facecolor="0.93")
    if status != "completed":
        text = status if nothing_to_draw else f"{status} at t={units.time_text(run, reached, 3)}"
        _note(ax, text, "0.2" if status in SUCCESSES else ALERT, "left")


def _note(ax: Axes, text: str, colour: str, side: str) -> None:
    """Write just above the axes, where it covers no data. `set_title` leaves room for it."""
    place = (0 if side == "left" else 1, 1)
    ax.annotate(text, place, (0, 3), "axes fraction", "offset points", ha=side, color=colour, size="small", gid=_NOTE)


def set_title(ax: Axes, text: str, size: str = "medium") -> Text:
    has_note = any(own.get_gid() == _NOTE for own in ax.texts)
    return ax.set_title(labels.drawn(text), fontsize=size, pad=17 if has_note else None)


def case_title(ax: Axes, run: xr.Dataset) -> str:
    """Return the name of a run's case, in lines that fit over the axes."""
    figure: Any = ax.figure
    inches = ax.get_position(original=True).width * figure.bbox.width / figure.dpi
    return labels.wrapped(labels.case_name(run), int(TITLE_WIDTH * inches))


def name_case(ax: Axes, run: xr.Dataset, detail: str = "") -> None:
    """Put the run's case over the axes, and under it any `detail`, such as the time that is shown."""
    set_title(ax, "\n".join(filter(None, [case_title(ax, run), detail])))


def name_case_once(figure: Figure, panels: Iterable[Axes], run: xr.Dataset) -> None:
    """Move the case from the title of each panel to that of the figure."""
    case = list(map(labels.drawn, labels.case_name(run)))
    for ax in panels:
        ax.title.set_text(
            "\n".join(line for line in ax.get_title().split("\n") if line.rstrip(",") not in ", ".join(case))
        )
    figure.suptitle(labels.wrapped(case, int(TITLE_WIDTH * figure.get_figwidth())), fontsize="medium")


def marker_look(status: str, colour: Any, runs: int = 1) -> dict[str, Any]:
    """Return how one of so many `runs` is marked: its ending gives the shape, and a red edge if it went wrong."""
    if status in SUCCESSES:
        return {
            "marker": MARKERS[status],
            "mfc": colour,
            "mec": colour,
            "ms": 5 * min(1, CROWD / runs) ** 0.35,
            "mew": 1,
        }
    return {"marker": MARKERS[status], "mfc": colour, "mec": ALERT, "ms": 6.5, "mew": 1.2}


def marker_key(ax: Axes, statuses: Array, colour: Any = NEUTRAL) -> list[Line2D]:
    """Return a legend's entries for the markers of these runs. If all completed, those need no explaining.

    They are empty lines in the axes, so that a legend which the user makes anew has them too.
    """
    shown = [name for name in MARKERS if name in statuses]
    entries = (Line2D([], [], linestyle="", label=name, **marker_look(name, colour)) for name in shown)
    return [ax.add_line(entry) for entry in entries] if shown != ["completed"] else []


def show_doubts(figure: Figure, caught: Iterable[warnings.WarningMessage]) -> None:
    """Write above a figure the warnings for users that were caught while its numbers were worked out."""
    if doubts := [textwrap.fill(str(own.message), DOUBT_WIDTH) for own in caught if own.category is UserWarning]:
        figure.suptitle("\n".join(doubts), color=ALERT, fontsize="x-small")
