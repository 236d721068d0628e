"""The model's assumptions, the limit up to which each holds, and the warnings of runs that pass one.

`evolution.record.validity` has measured a run for Pe = 1. Here the measures are scaled to the Pe of each case.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from surfflow.case.lab import MAX_REYNOLDS, MAX_TENSION_ERROR, USE_LANGMUIR, linear_tension_error
from surfflow.physics.inside import ROUND_TRIP
from surfflow.storage.quantities import VALIDITY

THICK = 0.3  # of a length of the drop. A layer so thick against a sphere's radius has a flux that is a fifth too low.
SHEARED = 1.15
"""The layer's thickness over Lévêque's, from which the missing shear counts.

For steady transfer to a rising sphere, the ratio is at most 1.0 where the model's flux is right within 7%, and at least
1.5 where it is 25% too low. The limit is nearer the first, since a run's ratio comes up to its steady one from below.
docs/explanation/validation.md has the table.
"""
DRAINED = 0.5  # of the surfactant inside; what drives the release has then halved, unseen by the model


class Assumption(NamedTuple):
    """A run whose ratio passes the `limit` gets the warning `name`. `problem` and `remedy` explain that."""

    name: str
    limit: float
    problem: str
    remedy: str = ""
    peclet_power: float = 0.0
    """The power of Pe by which its measure scales."""


ASSUMPTIONS = {
    "reynolds": Assumption(
        "inertia",
        MAX_REYNOLDS,
        f"the Reynolds number is above {MAX_REYNOLDS:g} for the imposed flow, the capillary flow or the rise",
    ),
    "drop": Assumption(
        "thick layer",
        THICK,
        f"with a thickness above {THICK:g} of the drop's radius, the layer is not thin compared with the drop",
        "the flux of surfactant comes out too low. Set layer_curvature=true, which removes most of that error, or for "
        "a drop at rest geometry=sphere, which removes all of it",
        -0.5,
    ),
    "corrected": Assumption(
        "thick layer",
        THICK,
        f"with a thickness above {THICK:g} of the drop's radius, even the corrected layer is only an approximation",
        "layer_curvature has removed most of the error in the flux, but the rest needs a larger Pe",
        -0.5,
    ),
    "concave": Assumption(
        "thick layer in a hollow",
        THICK,
        f"the layer is thicker than {THICK:g} of the radius of a concave part of the interface",
        "the term of layer_curvature makes errors grow there, so compare the result with a run that leaves it out",
        -0.5,
    ),
    "tip": Assumption(
        "thick layer at a tip",
        THICK,
        f"with a thickness above {THICK:g} of the local radius, the layer is not thin compared with a tip or a neck",
        "Γ is uncertain there",
        -0.5,
    ),
    "gap": Assumption(
        "thick layer in a gap",
        THICK,
        f"the layer is not thin compared with a gap between two parts of a drop, and fills over {THICK:g} of it",
        "Γ is uncertain there",
        -0.5,
    ),
    "neighbour": Assumption(
        "layers meet",
        THICK,
        f"the gap between two drops is not wide enough for their diffusion layers, which fill over {THICK:g} of it",
        "the model ignores that the layers meet, so use a larger Pe, or trust only the times before they do",
        -0.5,
    ),
    "shear": Assumption(
        "stopped interface",
        SHEARED,
        f"the diffusion layer is over {SHEARED:g} times as thick as Lévêque's (that of a shear flow along a wall)",
        "this happens where viscosity or surfactant has almost stopped the interface. The model leaves out the shear "
        "across the layer, so its flux of surfactant is too low",
        -1 / 6,
    ),
    "inner": Assumption(
        "thick inner layer",
        THICK,
        f"with a thickness above {THICK:g} of the drop's radius, the inner layer is not thin compared with the drop",
        "the model needs a larger Pe or a shorter run, or for a drop at rest geometry=sphere",
        -0.5,
    ),
    "release": Assumption(
        "inside runs out",
        DRAINED,
        f"the drop has released more than {DRAINED:g} times the amount of surfactant that it held at the start",
        "the model treats the inside as a reservoir that never runs out, so it overstates the release",
        -0.5,
    ),
    "travel": Assumption(
        "inner fluid returns",
        ROUND_TRIP,
        f"the fluid inside has had time to come round again, with an inside_travel above {ROUND_TRIP:g}",
        "the model assumes that this fluid arrives with its initial concentration, so trust only the earlier times",
    ),
    "packing": Assumption("overpacked", 1.0, "Γ has passed the packing limit 1 with finite Bi", USE_LANGMUIR),
    "tension": Assumption(
        "linear tension",
        MAX_TENSION_ERROR,
        f"the linear tension law differs from Langmuir's by a relative error of more than {MAX_TENSION_ERROR:g}",
        USE_LANGMUIR,
    ),
}

Ratios = dict[str, Any]
"""For those of the `ASSUMPTIONS` that apply, a number for one run, or an array for many. NaN means unknown."""


def ratios(values: Mapping[Any, Any]) -> Ratios:
    """Return the ratios of runs. `values` are their variables and keys by the dataset's names, as numbers or arrays."""
    found = {"reynolds": values["model_reynolds"] * _can_move(values)} if "model_reynolds" in values else {}
    for key, assumption in ASSUMPTIONS.items():
        if VALIDITY + key in values:
            found[key] = values[VALIDITY + key] * values["model_peclet"] ** assumption.peclet_power
    if "tip" in found:  # a layer that is thick against the whole drop needs no word on its tips
        outer, inner = found.get("drop", np.nan), found.get("inner", 0.0)
        found["tip"] = found["tip"] * ((outer <= THICK) | (np.isnan(outer) & (inner <= THICK)))
    if "concave" in found and "drop" in found:  # only the runs with layer_curvature have the former
        is_corrected = np.isfinite(found["concave"])
        found |= {"drop": found["drop"] * ~is_corrected, "corrected": found["drop"] * is_corrected}
    if (gamma := values.get(VALIDITY + "gamma")) is not None:
        found["packing"] = gamma * np.isfinite(values.get("model_biot", np.inf))
        if "scale_gamma" in values:  # laboratory units give a surfactant by its Langmuir constants
            is_linear = values.get("surfactant_equation_of_state", "") == "linear"
            found["tension"] = linear_tension_error(values["model_elasticity"], gamma * is_linear)
    return found


def _can_move(values: Mapping[Any, Any]) -> Any:
    """Whether a run has any flow at all. A round drop without a far field or buoyancy has none."""
    drive = sum(abs(values.get(f"model_{name}", 0.0)) for name in ("Q", "B", "G", "bond"))
    return (drive > 0) | (values.get("shape") != "circle")


def names(of_run: Ratios | None) -> str:
    """Return the value of the variable `warnings` for one run: the short name of each assumption that it breaks."""
    return "; ".join(own.name for key, own in ASSUMPTIONS.items() if of_run and of_run.get(key, 0.0) > own.limit)


def sentences(of_runs: Ratios, count: int) -> dict[str, str]:
    """Return a sentence for each assumption that any of `count` runs breaks, under its key."""
    found = {}
    for key, (name, limit, problem, remedy, _) in ASSUMPTIONS.items():
        values = np.asarray(of_runs.get(key, np.nan))
        if broken := int((values > limit).sum()):
            where = f" in {broken} of {count} runs" if count > 1 else ""
            found[key] = f"{name}: {problem}{where} (up to {np.nanmax(values):.3g}){f'; {remedy}' * bool(remedy)}"
    return found


def grouped(each: Iterable[Ratios | None]) -> list[str]:
    """Return the `sentences` for the ratios of single runs. None stands for a run without results."""
    runs = [run for run in each if run is not None]
    joined = {key: np.array([run.get(key, np.nan) for run in runs], float) for key in ASSUMPTIONS}
    return list(sentences(joined, len(runs)).values())
