"""The keys of a case that an earlier release has listed in a plan or a store."""

import math
from typing import Any

from surfflow.case import Case, Lab
from surfflow.case.identity import KEYS_1
from surfflow.case.values import tidy

_LATER_DEFAULTS = {
    bool(lab): {key: value for key, value in Case(lab=lab).to_dict().items() if key not in KEYS_1}
    for lab in (None, Lab())
}
"""The defaults of the keys that are newer than format version 1, for a case without and with laboratory units."""


def upgraded_keys(parameters: dict[str, Any], derived: dict[str, float]) -> tuple[dict[str, Any], dict[str, float]]:
    """Return all of today's keys and derived numbers. A case that is older than a key had that key's default."""
    defaults = _LATER_DEFAULTS["lab.radius" in parameters]
    if parameters["flow"] == "linear":
        defaults = defaults | {"flow.scaled": False}
    if "model_t_end" not in derived:  # then no laboratory quantity could set these numbers
        t_end, biot = parameters["t_end"], parameters["surfactant.biot"]
        numbers = {"t_end": t_end, "save_every": parameters["save_every"] or tidy(t_end / 10), "bond": 0.0}
        numbers["biot"] = biot if parameters["surfactant"] == "soluble" else math.inf
        derived = {f"model_{name}": value for name, value in numbers.items()} | derived
    return defaults | parameters, derived
