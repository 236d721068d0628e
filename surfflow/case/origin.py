"""The end of an earlier run, from which a case with `start` begins: whether it can serve, and what to warn of."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from surfflow.arrays import Arrays, unnest_drops
from surfflow.case.conflicts import GROUP_KEYS
from surfflow.case.lab import Lab
from surfflow.case.values import InputError
from surfflow.physics.far_field import Gradient
from surfflow.physics.model import Physics
from surfflow.statuses import SUCCESSES

OF_THE_PROTOCOL = "rate", "duration", "save_every", "save_times"
"""The laboratory quantities that say what is done to a drop, and so are expected to change."""

SORPTION = "surfactant", "surfactant.partition", "surfactant.exchange", "surfactant.biot", "surfactant.interaction"
OF_THE_CONCENTRATION = "surfactant.partition", "surfactant.exchange", "lab.concentration"
INSIDE = "surfactant.inside_partition", "surfactant.inside_diffusivity", "surfactant.inside_initial"
VISCOSITIES = "interface.dilatational_viscosity", "interface.shear_viscosity"


def is_replaced(key: str) -> bool:
    """Whether `start` takes the place of this key, which says how the drops are shaped, placed or coated at t = 0."""
    places = "drops.dx", "drops.dy", "drops.size_ratio", "drops.x", "drops.y", "drops.radius"
    return key.partition(".")[0] == "shape" or key in ("surfactant.initial", *places)


def materials(physics: Physics) -> dict[str, Any]:
    """Return the properties of the drop and its surfactant, under the keys that have an effect on them."""
    found: dict[str, Any] = {"viscosity_ratio": physics.viscosity_ratio, "surfactant": physics.surfactant}
    found["bond"] = physics.bond
    if physics.viscosity_ratios:
        found["drops.viscosity_ratio"] = list(physics.viscosity_ratios)
    numbers, names = physics.numbers(), ["elasticity", "surface_peclet", "interaction"]
    names += ["partition", "exchange", "biot"] if physics.soluble else []
    if physics.surfactant != "clean":
        found["surfactant.equation_of_state"] = type(physics.equation_of_state).__name__.lower()
        found |= {f"surfactant.{name}": numbers[name] for name in names if name in numbers}
    found |= {"surfactant.phase": physics.phase} if physics.phase != "outside" else {}  # older runs have neither key
    found |= {"peclet": physics.peclet} if math.isfinite(physics.peclet) else {}
    found |= dict(zip(VISCOSITIES, physics.surface_viscosity, strict=True)) if physics.has_viscous_interface else {}
    return found | (dict(zip(INSIDE, physics.inside, strict=True)) if physics.soluble else {})


def _quantities(lab: Lab | None) -> dict[str, Any]:
    return {f"lab.{name}": value for name, value in lab.as_dict().items() if name not in OF_THE_PROTOCOL} if lab else {}


def about(physics: Physics, lab: Lab | None, status: str, time: float) -> str:
    """Return what a final state must say of its run, as JSON. `time` is where that ended."""
    facts = {"geometry": physics.geometry, "status": status, "age": physics.prior_time + time}
    facts |= {"materials": materials(physics), "lab": _quantities(lab)}
    facts["gradient"] = [] if physics.held else physics.far_field.gradient  # the keys do not set a held drop's flow
    return json.dumps(facts)


@dataclass(frozen=True, eq=False)
class Origin:
    """`saved` is a stepper's state as in a checkpoint. `age` is how long the drop has evolved in all its runs.

    `lab`, `gradient` and `keys` are that run's laboratory quantities, far field and keys, and `validity` has its
    measures of that, as in a checkpoint. `chosen` names its store, if the path that was given holds others too.
    """

    saved: Arrays
    geometry: str
    status: str
    age: float
    materials: dict[str, Any]
    lab: dict[str, Any]
    gradient: list[float]
    validity: Arrays = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)
    chosen: str = ""

    @cached_property
    def digest(self) -> str:
        """Of the state alone, so that it is the same wherever the store lies."""
        digest = hashlib.sha256(json.dumps([self.geometry, self.age, self.materials], sort_keys=True).encode())
        for name in sorted(self.saved):
            digest.update(name.encode() + self.saved[name].tobytes())
        return digest.hexdigest()

    @property
    def has_layer(self) -> bool:
        return bool(self.materials["surfactant"] == "soluble")

    @cached_property
    def drops(self) -> list[Arrays]:
        """Each drop's part of what was `saved`."""
        return unnest_drops(self.saved)

    @property
    def highest_gamma(self) -> float:
        return max(float(drop["gamma"].max()) for drop in self.drops)

    def has_same_sorption(self, physics: Physics) -> bool:
        own = materials(physics)
        return all(self.materials.get(key) == own.get(key) for key in (*SORPTION, "peclet"))

    def dilution(self, physics: Physics) -> float:
        """Return that sphere's C∞ over this one's, going by the depletion depth 1/(J₀√Pe), which falls as 1/C∞."""
        before = self.materials["surfactant.exchange"] * math.sqrt(self.materials["peclet"])
        now = physics.sorption.exchange * math.sqrt(physics.peclet)
        return float(before / now) if now else 1.0

    def is_washed_out(self, physics: Physics) -> bool:
        """Whether a sphere with this model has another concentration than that one, which changes K and J₀ alike."""
        if physics.has_flow or not (self.has_layer and physics.soluble):
            return False
        factors = self.materials["surfactant.partition"] / physics.sorption.partition, self.dilution(physics)
        return not all(math.isclose(factor, 1) for factor in factors)

    def _had_another_flow(self, physics: Physics) -> bool:
        return not self.gradient or Gradient(*self.gradient) != physics.far_field.gradient

    def check(self, path: str, physics: Physics) -> None:
        """Refuse to be the start of a run with this model, if the state would mean nothing there."""
        own, preface = materials(physics), f"start={path} cannot be used"
        if self.geometry != physics.geometry:
            raise InputError(
                f"{preface}: its run has geometry={self.geometry}, and this one geometry={physics.geometry}"
            )
        if (count := len(self.drops)) != len(physics.drops):
            raise InputError(f"{preface}: its run has {count} drop{'s' * (count > 1)}, and this one "
                             f"{len(physics.drops)}; set `drops` and the drops.* keys as that run had "
                             "them")  # fmt: skip
        if physics.surfactant == "clean" and self.highest_gamma:
            raise InputError(f"{preface}: its drop carries surfactant, and this run has surfactant=clean")
        phase = self.materials.get("surfactant.phase", "outside")
        if self.has_layer and physics.soluble and phase != physics.phase:
            raise InputError(f"{preface}: its run has surfactant.phase={phase}, so give this run the same")
        if self.has_layer and physics.soluble and any(self.materials[key] != own[key] for key in INSIDE):
            had = " ".join(f"{key}={self.materials[key]:.12g}" for key in INSIDE)
            raise InputError(f"{preface}: its diffusion layers were computed with {had}, so give this run the same "
                             "values")  # fmt: skip

    def warnings(self, physics: Physics, lab: Lab | None, in_default_flow: bool) -> list[str]:
        """Say what the new run changes, since a key that was forgotten is back at its default."""
        found, inviscid = [], dict.fromkeys(VISCOSITIES, 0.0)
        theirs, own = inviscid | self.materials | self.lab, inviscid | materials(physics) | _quantities(lab)
        changed = [key for key, value in theirs.items() if own.get(key, value) != value]
        if self.is_washed_out(physics):
            found.append(self._about_washout(physics))
            changed = [key for key in changed if key not in OF_THE_CONCENTRATION]
        if self.materials.get("peclet") and physics.soluble and physics.has_flow and not physics.is_curved:
            found.append("that run had layer_curvature=true, and this one has not")
        if changed := [key for key in changed if not (lab and self.lab and key in GROUP_KEYS)]:  # those only follow
            found.append(f"that run had {_listed(theirs, changed)}, and this one has {_listed(own, changed)}. A run "
                         "inherits only the state of the drop, not the keys, so repeat each key that should keep its "
                         "value")  # fmt: skip
        if self.lab and not lab:
            found.append("that run had laboratory units, and this one has none; give its lab.* keys again")
        if in_default_flow and not physics.held and self._had_another_flow(physics):
            found.append("the flow does not carry over from that run, so this one uses the default flow, a strain with "
                         f"Ca = {physics.far_field.gradient.Q:.3g}; to let the drop relax, set flow=rest")  # fmt: skip
        if self.status not in SUCCESSES:
            found.append(f"that run ended as {self.status}, and this one begins from its last good state")
        if self.chosen:
            found.append("that output also holds runs that were started from it, and this one begins where they did, "
                         f"at {self.chosen}")  # fmt: skip
        return found

    def _about_washout(self, physics: Physics) -> str:
        factor = physics.sorption.partition / self.materials["surfactant.partition"]
        text = (f"this is a washout: at t=0 the fluid {physics.phase} the drop is replaced by fresh fluid with "
                f"{factor:.4g} times that run's concentration")  # fmt: skip
        if math.isclose(factor * self.dilution(physics), 1, rel_tol=1e-6):
            return text
        return (f"{text}, going by K. But J₀√Pe is proportional to the concentration too, and it has changed by a "
                f"factor of {1 / self.dilution(physics):.4g}, so this is another surfactant or drop")  # fmt: skip


def _listed(values: Mapping[str, Any], keys: list[str]) -> str:
    """Return these keys as they would be typed."""
    texts = {key: f"{v:.6g}" if isinstance(v, float) else "null" if v is None else v for key, v in values.items()}
    return " ".join(f"{key}={texts[key]}".replace(", ", ",") for key in keys)
