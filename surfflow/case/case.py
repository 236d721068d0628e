"""One simulation's parameters: validation across keys, labels and identity."""

import contextlib
import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from surfflow.arrays import Array
from surfflow.case.conflicts import refuse_conflicts
from surfflow.case.lab import Lab, tension_warning
from surfflow.case.method import DEFAULT_STEP, why_adaptive
from surfflow.case.physics import Physics
from surfflow.case.sections import POINTS, Flow, Limits, Mesh, Regrid, Shape, Surfactant
from surfflow.case.values import (
    POSITIVE,
    InputError,
    Section,
    choice,
    dotted,
    flag,
    integer,
    key,
    number,
    plain,
    refuse,
    suggest,
    tidy,
)

MAX_STEPS = 10**8
MAX_SNAPSHOTS = 100_000
SECTIONS: tuple[type[Section], ...] = (Flow, Shape, Surfactant, Regrid, Mesh, Limits, Lab)
RECORD_KEYS = frozenset({"second_order", "moving_frame", "mesh", "limits", "bulk_points", "bulk_depth"})
"""How a record of a whole case is known, such as a stored run's `parameters`: nobody gives all of these by hand."""


@dataclass(frozen=True)
class Case(Section):
    """The physics and numerics of one run; docs/configuration.md explains each key.

    A group takes the name of one of its kinds or a mapping of its keys:
    `Case(flow="shear", surfactant={"partition": 1.5})`. Bad values raise `InputError`. If no `method` is named, the
    case holds the one that it needs.
    """

    flow: Any = key("strain", Flow.parse)
    capillary: float = key(0.25, number())
    viscosity_ratio: float = key(1.0, number(0, 1e6))
    peclet: float = key(1000.0, POSITIVE)
    shape: Any = key("circle", Shape.parse)
    surfactant: Any = key("soluble", Surfactant.parse)
    lab: Any = key(None, Lab.parse)
    method: str = key("auto", choice("auto", "fmm", "direct", "mesh", "adaptive"))
    t_end: float = key(1.0, POSITIVE)
    save_every: float | None = key(None, POSITIVE)
    dt: float = key(DEFAULT_STEP, POSITIVE)
    second_order: bool = key(False, flag)
    tolerance: float = key(1e-6, number(1e-12, 1e-2))
    steady_tolerance: float | None = key(None, POSITIVE)
    moving_frame: bool = key(False, flag)
    points: int | None = key(None, POINTS)
    regrid: Any = key("auto", Regrid.parse)
    mesh: Any = key(Mesh(), Mesh.parse)
    limits: Any = key(Limits(), Limits.parse)
    bulk: bool = key(True, flag)
    bulk_points: int = key(64, integer(8, 1024))
    bulk_depth: float = key(100.0, number(1, 1e6))

    method_named: ClassVar[bool] = True  # each case sets its own; it is no key, and no part of a case's identity

    def __new__(cls, *values: Any, **keys: Any) -> Self:
        """Refuse a key that another one sets, even at its default; only here is it known which keys were given.

        A full record lists the defaults of keys that nobody gave, so there they pass. `to_dict`, Hydra and
        `dataclasses.replace` all make such records.
        """
        if not keys.keys() >= RECORD_KEYS:
            given = _given(keys)
            refuse_conflicts(given | (_flatten(Lab) if keys.get("lab") is not None else {}), given)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        super().__post_init__()
        values = _flatten(self) | {"flow": self.flow.name}
        refuse_conflicts(values, {name: value for name, value in values.items() if value != _DEFAULTS.get(name)})
        self._check_surfactant()
        self._choose_method()
        if self.method != "adaptive" and self.t_end / self.dt > MAX_STEPS * (1 + 1e-12):
            raise refuse("dt", self.dt, f"t_end={self.t_end:g} would take more than the limit of {MAX_STEPS:,} steps")
        if self.save_every and self.t_end / self.save_every > MAX_SNAPSHOTS:
            raise refuse("save_every", self.save_every, f"a run stores at most {MAX_SNAPSHOTS:,} snapshots")

    def _check_surfactant(self) -> None:
        physics = self.physics
        if physics.initial >= 1 and (physics.soluble or physics.saturates):
            why = "soluble surfactant" if physics.soluble else "the Langmuir equation of state"
            raise refuse("surfactant.initial", physics.initial, f"{why} needs 0 <= initial < 1")
        tension = float(physics.tension(np.array(physics.initial)))
        if tension <= 0 and self.lab:
            raise refuse(
                "lab.max_packing",
                self.lab.max_packing,
                f"it makes E = RTΓ∞/σ₀ = {physics.elasticity:.3g}, "
                f"and the initial tension {tension:.3g}; lower it or lab.concentration",
            )
        if tension <= 0:
            allowed = f"it must be below {physics.elasticity / (1 - tension):.6g} at Γ₀={physics.initial:g}"
            raise refuse(
                "surfactant.elasticity", physics.elasticity, f"the initial tension is {tension:.3g}; {allowed}"
            )

    def _choose_method(self) -> None:
        self._set("method_named", self.method != "auto")
        if not self.method_named:
            self._set("method", "adaptive" if why_adaptive(self.physics, self.dt) else "fmm")
        if math.isfinite(self.physics.biot) and self.method != "adaptive":
            raise refuse("surfactant.biot", self.physics.biot, f"method={self.method} has no finite sorption "
                         "kinetics; use method=adaptive")  # fmt: skip

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Case":
        """Build a case from config keys, nested or dotted: `{"flow": "shear", "surfactant.partition": 1.5}`."""
        groups = {section.prefix[:-1] for section in SECTIONS}
        known = cls.names() + [section.prefix + name for section in SECTIONS for name in section.names()]
        nested: dict[str, Any] = {}
        for name, value in sorted(values.items(), key=lambda item: "." in item[0]):
            if name not in known:
                raise InputError(f"{name} is not a known key.{suggest(name, known)}")
            group, _, member = name.partition(".")
            if group in groups and member:
                base = nested.get(group) or {}
                if isinstance(base, Section):
                    base = _changed_keys(base)
                nested[group] = {**(base if isinstance(base, Mapping) else {"name": base}), member: value}
            else:
                nested[name] = plain(value)
        return cls(**nested)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys as given, dotted and normalised. `from_dict` reads them back.

        A group's kind stands under the group's name. Keys of other kinds of flow or shape are left out, and so are
        those that laboratory units derive.
        """
        own = {f"shape.{name}" for name in self.shape.options}
        values = {
            name.removesuffix(".name"): value
            for name, value in _flatten(self).items()
            if value is not None or name in own or not name.startswith(("flow.", "shape.", "lab"))
        }
        for name in self.lab.groups() if self.lab else ():
            del values[name]
        return values

    def warnings(self) -> list[str]:
        """Return what the user should hear before the run: doubts about the outline, and about the model."""
        outline = self.shape.outline
        found = [f"{self.shape.path}: {warning}" for warning in outline.warnings] if outline else []
        return found + (self.lab.warnings() + tension_warning(self.physics) if self.lab else [])

    def idle_keys(self) -> list[str]:
        """Return the keys that differ from their defaults and yet have no effect on the run."""
        given, defaults = self.to_dict(), Case().to_dict()
        idle = []
        for name, value in given.items():
            if name not in ("peclet", "bulk") and value != defaults.get(name, value) and defaults[name] is not None:
                with contextlib.suppress(InputError):
                    idle += [name] * (Case.from_dict(given | {name: defaults[name]}).run_id == self.run_id)
        return idle

    @cached_property
    def groups(self) -> dict[str, float]:
        """Ca, λ, Pe, E, K, J₀ and Pe_s under their config keys, whether given or derived."""
        if self.lab:
            return dict(self.lab.groups())
        surfactant = self.surfactant
        depth = surfactant.depletion_depth
        return {
            "capillary": self.capillary,
            "viscosity_ratio": self.viscosity_ratio,
            "peclet": self.peclet,
            "surfactant.elasticity": surfactant.elasticity,
            "surfactant.partition": surfactant.partition,
            "surfactant.exchange": 1 / (depth * math.sqrt(self.peclet)) if depth else surfactant.exchange,
            "surfactant.surface_peclet": surfactant.surface_peclet,
        }

    @cached_property
    def physics(self) -> Physics:
        """The dimensionless model, without the keys that have no effect on it."""
        groups = {name.removeprefix("surfactant."): tidy(value) for name, value in self.groups.items()}
        strength, flow, surfactant = groups["capillary"], self.flow, self.surfactant
        values: dict[str, Any] = {
            "strain": {"Q": strength},
            "shear": {"B": strength / 2, "G": strength},
            "rest": {},
            "linear": {"Q": flow.Q, "B": flow.B, "G": flow.G},
        }[flow.name]
        values |= {"viscosity_ratio": groups["viscosity_ratio"], "surfactant": surfactant.name}
        if surfactant.name != "clean":
            equilibrium = tidy(groups["partition"] / (1 + groups["partition"]))
            values |= {name: groups[name] for name in ("elasticity", "surface_peclet")}
            values["initial"] = equilibrium if surfactant.initial is None else surfactant.initial
            values["equation_of_state"] = surfactant.equation_of_state
        if surfactant.name == "soluble":
            values |= {"partition": groups["partition"], "exchange": groups["exchange"], "biot": surfactant.biot}
        return Physics(**values)

    @property
    def steps(self) -> int:
        """The step count of the fixed-step methods, which shorten `dt` if it does not divide `t_end`."""
        return max(1, math.ceil(self.t_end / self.dt * (1 - 1e-12)))

    @property
    def times(self) -> Array:
        """The snapshot times: the multiples of `save_every`, and `t_end`."""
        interval = self.save_every or self.t_end / 10
        count = math.ceil(self.t_end / interval * (1 - 1e-10))
        return np.array([tidy(n * interval) for n in range(count)] + [self.t_end])

    @property
    def stores_bulk(self) -> bool:
        return self.bulk and self.physics.soluble

    @property
    def normals(self) -> Array:
        """Where C is stored: N = sinh(ξ)/4 at even steps of ξ, so fine at the interface and wide enough for tips."""
        depths = np.sinh(np.linspace(0, math.asinh(4 * self.bulk_depth), self.bulk_points)) / 4
        return np.array([float(f"{depth:.6g}") for depth in depths])

    @cached_property
    def run_id(self) -> str:
        """A hash of everything that changes the result, and of nothing else.

        Stored runs are found by it, so it must never change for an existing case: a key that is added later enters
        only where it differs from its default.
        """
        shape, regrid, adaptive = self.shape, self.regrid, self.method == "adaptive"
        outline = [shape.outline.digest, shape.smoothing, shape.normalize] if shape.outline else None
        identity = {
            "physics": dataclasses.asdict(self.physics),
            "shape": outline or [shape.name.rstrip("35"), shape.options],
            "method": [self.method, self.tolerance if adaptive else self.steps],
            "second_order": self.second_order and self.method in ("fmm", "direct") and self.physics.soluble,
            "mesh": dataclasses.asdict(self.mesh) if self.method == "mesh" and self.physics.soluble else None,
            "time": [self.t_end, min(self.t_end, self.save_every or tidy(self.t_end / 10)), self.steady_tolerance],
            "moving_frame": self.moving_frame,
            "points": self.points,
            "regrid": {
                "auto": [regrid.max_points, None if adaptive else regrid.tolerance],
                "fixed": [] if self.points else [regrid.max_points, None if adaptive else regrid.tolerance, "fixed"],
                "schedule": [
                    regrid.times,
                    regrid.points,
                    None if self.points else [regrid.max_points, regrid.tolerance],
                ],
            }[regrid.name],
            "limits": dataclasses.asdict(self.limits),
            "bulk": [self.bulk_points, self.bulk_depth] if self.stores_bulk else None,
        }
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        return "r" + digest[:15]  # the letter keeps spreadsheets from reading it as a number


def _flatten(section: Section | type[Section]) -> dict[str, Any]:
    """Return a section's values, or a section class's defaults, under dotted keys."""
    values: dict[str, Any] = {}
    for name in section.names():
        value = getattr(section, name)
        values |= _flatten(value) if isinstance(value, Section) else {section.prefix + name: value}
    return values


def _changed_keys(section: Section) -> dict[str, Any]:
    """Return a section's keys that are not at their defaults: those that are known to have been given."""
    values = {name: getattr(section, name) for name in section.names()}
    return {name: value for name, value in values.items() if value != getattr(type(section), name)}


def _given(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a constructor's arguments under dotted keys. A group's kind stands under the group's name."""
    nested = {name: _changed_keys(value) if isinstance(value, Section) else value for name, value in keys.items()}
    return {name: plain(value) for name, value in dotted(nested).items()}


_DEFAULTS = _flatten(Case) | _flatten(Surfactant) | _flatten(Lab)


def with_one_method(cases: Sequence[Case]) -> tuple[list[Case], str]:
    """Give all cases that name no method the same one, so that it does not become an axis of their sweep.

    Returns the cases, and a sentence on why they use `adaptive`, or "" if they use `fmm`.
    """
    unnamed = [case for case in cases if not case.method_named]
    needy = [case for case in unnamed if case.method == "adaptive"]
    if not needy:
        return list(cases), ""
    reason = why_adaptive(needy[0].physics, needy[0].dt)
    if len(unnamed) > 1:
        reason = f"fmm cannot serve {len(needy)} of the {len(unnamed)} cases: in the first, {reason}"
    same = [case if case.method_named else dataclasses.replace(case, method="adaptive") for case in cases]
    return same, f"no method is named, and method=adaptive is used, because {reason}"
