"""A run's id: a hash of everything that changes its result, and of nothing else.

Stored runs and checkpoints are found by it, so the id of a case must never change. What format version 1 hashes is
therefore spelled out here, and **frozen**: a new field of some class does not enter it. A key that is added later
enters by itself, and only where it differs from its default. tests/data/run_ids_1.json pins the result.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from surfflow.case.drops import Place
from surfflow.case.values import tidy
from surfflow.physics.model import Physics

_NUMBERS_1 = "Q B G viscosity_ratio elasticity initial surface_peclet partition exchange biot"
_GROUPS_1 = {
    "": "flow capillary viscosity_ratio peclet shape surfactant method t_end save_every dt second_order tolerance "
    "steady_tolerance moving_frame points regrid bulk bulk_points bulk_depth",
    "flow.": "Q B G",
    "shape.": "aspect_ratio angle r1 r2 r3 r4 b1 b2 turns width gap path smoothing normalize flip_y columns decimal",
    "surfactant.": "elasticity partition exchange depletion_depth initial surface_peclet equation_of_state biot",
    "lab.": "radius outer_viscosity inner_viscosity clean_tension rate max_packing concentration adsorption_constant "
    "diffusivity surface_diffusivity temperature density",
    "regrid.": "max_points tolerance times points",
    "mesh.": "points depth",
    "limits.": "resolution conservation stability gap tension",
}
KEYS_1 = frozenset(prefix + name for prefix, names in _GROUPS_1.items() for name in names.split())
"""The keys that existed in version 1."""

_THROUGH_THE_MODEL = "lab.", "forcing", "flow.scaled", "flow.W", "start", "drops", "layer_curvature", "interface."
"""How the later keys begin that enter only through what they determine together with others."""


def run_id(
    keys: Mapping[str, Any],
    physics: Physics,
    steps: int,
    places: tuple[Place, ...],
    outline_digest: str,
    origin_digest: str,
) -> str:
    """Return the id for a case's `identifying_keys`, its model, its number of fixed steps, and what it begins from.

    `t_end`, `save_every` and any `save_times` must be among the keys, in the model's units. The digests are those of a
    file's points and of an earlier run's state, or "".
    """
    later = {key: keys[key] for key in keys.keys() - KEYS_1 if not key.startswith(_THROUGH_THE_MODEL)}
    if math.isfinite(physics.peclet):
        later["peclet"] = physics.peclet
    if physics.bond:
        later["bond"] = physics.bond
    if physics.has_viscous_interface:
        later["interface"] = physics.surface_viscosity
    if physics.far_field.gradient.W:
        later["flow.W"] = physics.far_field.gradient.W
    if strength := asdict(physics.far_field.strength):
        later["forcing"] = strength
    if physics.viscosity_ratios:
        later["drops.viscosity_ratio"] = physics.viscosity_ratios
    if origin_digest:
        later |= {"start": origin_digest, "shape": None}
    elif places != (Place(),):
        later["drops"] = [[centre.real, centre.imag, radius] for centre, radius in places]
    identity = _version_1(keys, physics, steps, outline_digest) | later
    if keys["flow"] not in ("strain", "shear", "rest", "linear"):  # those are told apart by Q, B and G alone
        identity["flow"] = keys["flow"]
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return "r" + digest[:15]  # the letter keeps spreadsheets from reading it as a number


def _version_1(keys: Mapping[str, Any], physics: Physics, steps: int, outline_digest: str) -> dict[str, Any]:
    """Return what version 1 hashed. Keys enter only where they have an effect, and the model as it resolves."""

    def group(prefix: str) -> dict[str, Any]:
        return {name: keys[prefix + name] for name in _GROUPS_1[prefix].split() if prefix + name in keys}

    method, points, t_end, numbers = keys["method"], keys["points"], keys["t_end"], physics.numbers()
    regrid, shape, surfactant = group("regrid."), group("shape."), keys["surfactant"]
    state = "linear" if surfactant == "clean" else keys["surfactant.equation_of_state"]
    model = {name: numbers[name] for name in _NUMBERS_1.split()}
    sizing = [regrid["max_points"], None if method == "adaptive" else regrid["tolerance"]]
    schedule = [regrid["times"], regrid["points"], None if points else [regrid["max_points"], regrid["tolerance"]]]
    outline = [outline_digest, shape["smoothing"], shape["normalize"]] if outline_digest else None
    return {
        "physics": model | {"surfactant": surfactant, "equation_of_state": state},
        "shape": outline or ["rose" if keys["shape"] in ("rose3", "rose5") else keys["shape"], shape],
        "method": [method, keys["tolerance"] if method == "adaptive" else steps],
        "second_order": keys["second_order"] and method in ("fmm", "direct") and physics.soluble,
        "mesh": group("mesh.") if method == "mesh" and physics.soluble else None,
        "time": [t_end, min(t_end, keys["save_every"] or tidy(t_end / 10)), keys["steady_tolerance"]],
        "moving_frame": keys["moving_frame"],
        "points": points,
        "regrid": {"auto": sizing, "fixed": [] if points else [*sizing, "fixed"], "schedule": schedule}[keys["regrid"]],
        "limits": group("limits."),
        "bulk": [keys["bulk_points"], keys["bulk_depth"]] if keys["bulk"] and physics.soluble else None,
    }
