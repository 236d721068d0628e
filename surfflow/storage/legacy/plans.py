"""The keys of a case that an earlier release has listed in a plan or a store."""

import math
from typing import Any

from surfflow.case import Case, Lab
from surfflow.case.identity import KEYS_1
from surfflow.case.values import tidy
from surfflow.physics.model import Physics
from surfflow.physics.sorption import FrumkinSorption, Sorption
from surfflow.physics.tension import EQUATIONS_OF_STATE
from surfflow.storage.quantities import SURFACE_VISCOSITIES
from surfflow.storage.variables import at_equilibrium

_LATER_DEFAULTS = {
    bool(lab): {key: value for key, value in Case(lab=lab).to_dict().items() if key not in KEYS_1}
    for lab in (None, Lab())
}
"""The defaults of the keys that are newer than format version 1, for a case without and with laboratory units."""
_LATER_ZEROS = "model_W", *SURFACE_VISCOSITIES


def upgraded_keys(parameters: dict[str, Any], derived: dict[str, float]) -> tuple[dict[str, Any], dict[str, float]]:
    """Return all of today's keys and derived numbers. A case that is older than a key had that key's default."""
    defaults = _LATER_DEFAULTS["lab.radius" in parameters]
    if parameters["flow"] == "linear":
        defaults = defaults | {"flow.scaled": False, "flow.W": 0.0}
    if parameters.get("forcing") == "table":
        defaults = defaults | {"forcing.path": None, "forcing.columns": None}
    if parameters.get("lab.save_times"):  # such a case leaves out the key that this one sets
        defaults = {key: value for key, value in defaults.items() if key != "save_times"}
    if "model_t_end" not in derived:  # then no laboratory quantity could set these numbers
        t_end, biot = parameters["t_end"], parameters["surfactant.biot"]
        numbers = {"t_end": t_end, "save_every": parameters["save_every"] or tidy(t_end / 10), "bond": 0.0}
        numbers["biot"] = biot if parameters["surfactant"] == "soluble" else math.inf
        derived = {f"model_{name}": value for name, value in numbers.items()} | derived
    if "model_equilibrium_tension" not in derived:
        derived = derived | _at_equilibrium(defaults | parameters, derived)
    return defaults | parameters, derived | {name: derived.get(name, 0.0) for name in _LATER_ZEROS}


def _at_equilibrium(keys: dict[str, Any], derived: dict[str, float]) -> dict[str, float]:
    """Return the numbers of the equilibrium. No `Case` is made for that, since its files may be gone."""
    interaction, name = keys["surfactant.interaction"], keys["surfactant.equation_of_state"]
    constants = {"interaction": interaction} if name == "frumkin" else {}
    physics = Physics(
        surfactant=keys["surfactant"],
        equation_of_state=EQUATIONS_OF_STATE[name](derived["model_elasticity"], **constants),
        initial=derived["model_initial"],
        sorption=(FrumkinSorption if constants else Sorption)(derived["model_partition"], **constants),
        prior_time=float(bool(keys["start"])),
    )
    return {f"model_{name}": value for name, value in at_equilibrium(physics, derived["model_capillary"]).items()}
