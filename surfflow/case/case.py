"""One simulation's parameters: all keys together, and what follows from them."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator

from surfflow.arrays import Array
from surfflow.case import identity
from surfflow.case.conflicts import GROUP_KEYS, refuse_conflicts
from surfflow.case.fields import Flag, Number, Positive, choice, integer, number
from surfflow.case.geometry import check_geometry
from surfflow.case.lab import Lab, tension_warning
from surfflow.case.methods import DEFAULT_STEP, METHODS, Method, why_adaptive
from surfflow.case.physics import check_start, resolve
from surfflow.case.schema import Section
from surfflow.case.sections import FLOWS, REGRIDS, SURFACTANTS, Flow, Limits, Mesh, Points, Regrid, Surfactant
from surfflow.case.shapes import SHAPES, Shape
from surfflow.case.values import InputError, dotted, plain, refuse, tidy, unknown_key
from surfflow.physics.model import Physics

if TYPE_CHECKING:
    from surfflow.geometry.outlines import Outline

MAX_STEPS = 10**8
MAX_SNAPSHOTS = 100_000
GROUPS = {"flow": FLOWS, "shape": SHAPES, "surfactant": SURFACTANTS, "regrid": REGRIDS}
"""The keys whose value is one of several kinds."""

RECORD_KEYS = frozenset({"second_order", "moving_frame", "mesh", "limits", "bulk_points", "bulk_depth"})
"""How a record of a whole case is known, such as a stored run's `parameters`: nobody gives all of these by hand."""


class Case(Section):
    """The physics and numerics of one run; docs/configuration.md explains each key.

    A group takes the name of one of its kinds or a mapping of its keys:
    `Case(flow="shear", surfactant={"partition": 1.5})`. Bad values raise `InputError`. If no `method` is named, the
    case holds the one that it needs. With laboratory units, the fields that those replace keep their defaults, and
    `groups` has the values in use.
    """

    flow: Annotated[Flow, PlainValidator(FLOWS.parse)] = FLOWS.parse({})
    capillary: Number = 0.25
    viscosity_ratio: Annotated[float, number(0, 1e6)] = 1.0
    peclet: Positive = 1000.0
    shape: Annotated[Shape, PlainValidator(SHAPES.parse)] = SHAPES.parse({})
    surfactant: Annotated[Surfactant, PlainValidator(SURFACTANTS.parse)] = SURFACTANTS.parse({})
    lab: Annotated[Lab, PlainValidator(Lab.parse)] | None = None
    method: Annotated[str, choice("auto", *METHODS)] = "auto"
    t_end: Positive = 1.0
    save_every: Positive | None = None
    dt: Positive = DEFAULT_STEP
    second_order: Flag = False
    tolerance: Annotated[float, number(1e-12, 1e-2)] = 1e-6
    steady_tolerance: Positive | None = None
    moving_frame: Flag = False
    points: Points | None = None
    regrid: Annotated[Regrid, PlainValidator(REGRIDS.parse)] = REGRIDS.parse({})
    mesh: Annotated[Mesh, PlainValidator(Mesh.parse)] = Mesh()
    limits: Annotated[Limits, PlainValidator(Limits.parse)] = Limits()
    bulk: Flag = True
    bulk_points: Annotated[int, integer(8, 1024)] = 64
    bulk_depth: Annotated[float, number(1, 1e6)] = 100.0
    geometry: Annotated[str, choice("planar", "axisymmetric")] = "planar"  # new keys go last, for positional calls
    bond: Number = 0.0

    method_named: ClassVar[bool] = True  # each case sets its own; it is no key, and no part of a case's identity

    if TYPE_CHECKING:  # the fields' types are those of the values after parsing, and the arguments may be text

        def __init__(self, *values: Any, **keys: Any) -> None: ...

    def __new__(cls, *values: Any, **keys: Any) -> Self:
        """Refuse a key that another one sets, even at its default; only here is it known which keys were given.

        A full record lists the defaults of keys that nobody gave, so there they pass. `to_dict`, Hydra and
        `dataclasses.replace` all make such records.
        """
        if not keys.keys() >= RECORD_KEYS:
            nested = {name: value.given() if isinstance(value, Section) else value for name, value in keys.items()}
            given = {name: plain(value) for name, value in dotted(nested).items()}
            refuse_conflicts(given | (_LAB_DEFAULTS if keys.get("lab") is not None else {}), given)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        """Check the keys against each other, and choose the method if none is named."""
        values = _flatten(self.values())
        refuse_conflicts(values, {name: value for name, value in values.items() if value != DEFAULTS.get(name)})
        check_start(self.physics, self.lab)
        check_geometry(self.physics, values)
        _ = self.outline  # a file is read now, so that a bad one is refused at once, and workers need no copy
        vars(self)["method_named"] = self.method != "auto"
        if not self.method_named:
            vars(self)["method"] = "adaptive" if why_adaptive(self.physics, self.dt) else "fmm"
        if math.isfinite(biot := self.physics.sorption.biot) and not self.scheme.kinetics:
            raise refuse("surfactant.biot", biot, f"method={self.method} has no finite sorption kinetics; use "
                         "method=adaptive")  # fmt: skip
        if self.scheme.fixed_step and self.t_end / self.dt > MAX_STEPS * (1 + 1e-12):
            raise refuse("dt", self.dt, f"t_end={self.t_end:g} would take more than the limit of {MAX_STEPS:,} steps")
        if self.save_every and self.t_end / self.save_every > MAX_SNAPSHOTS:
            raise refuse("save_every", self.save_every, f"a run stores at most {MAX_SNAPSHOTS:,} snapshots")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from surfflow 0.1 has one type for all kinds of a group, so its keys are parsed again."""
        if type(state["flow"]) is Flow and "Q" in vars(state["flow"]):
            keys = {name: vars(v) if isinstance(v, Section) else v for name, v in state.items() if name in KEYS}
            state = vars(Case(**keys))
        vars(self).update(state)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Case":
        """Build a case from config keys, nested or dotted: `{"flow": "shear", "surfactant.partition": 1.5}`."""
        nested: dict[str, Any] = {}
        for name, value in sorted(values.items(), key=lambda item: "." in item[0]):
            if name not in KEYS:
                raise unknown_key(name, KEYS)
            group, _, member = name.partition(".")
            if member:
                base = nested.get(group) or {}
                if isinstance(base, Section):  # defaults of the other groups could conflict with the new key
                    base = base.values() if isinstance(base, Flow | Shape) else base.given()
                value = {**(base if isinstance(base, Mapping) else {"name": base}), member: value}
            nested[group] = plain(value)
        return cls(**nested)

    def with_method(self, method: str) -> "Case":
        return Case(**self.values() | {"method": method})

    def to_dict(self) -> dict[str, Any]:
        """Return the keys as given, dotted and normalised. `from_dict` reads them back.

        A group's kind stands under the group's name. Keys of other kinds of flow or shape are left out, and so are
        those that laboratory units derive.
        """
        derived = GROUP_KEYS if self.lab else ["lab"]
        return {name: value for name, value in _flatten(self.values()).items() if name not in derived}

    def identifying_keys(self) -> dict[str, Any]:
        """Return `to_dict` without the keys that are newer than format version 1, and at their defaults or unused.

        So a new key changes neither the id nor the default output of a case that does not use it.
        """
        sections = {name: value for name, value in self.values().items() if isinstance(value, Section)}
        unused = {section.prefix + name for section in (self, *sections.values()) for name in section.unused()}
        defaults = dotted(self.defaults() | {name: section.defaults() for name, section in sections.items()})
        keys = self.to_dict().items()
        return {key: v for key, v in keys if key in identity.KEYS_1 or (v != defaults[key] and key not in unused)}

    def unused(self) -> set[str]:
        """No neck can close in the plane."""
        return set() if self.physics.axisymmetric else {"limits.neck"}

    def warnings(self) -> list[str]:
        """Return what the user should hear before the run: doubts about the outline, and about the model."""
        doubts = self.outline.warnings if self.outline else ()
        found = [f"{self.shape.options['path']}: {doubt}" for doubt in doubts]
        at_default_rate = self.lab.rate == Lab.rate if self.lab else self.capillary == Case.capillary
        if self.physics.bond and self.flow.name == "strain" and at_default_rate:
            found.append(f"the buoyant drop is also in the default flow, an extension with Ca = "
                         f"{self.groups['capillary']:.3g}; for a quiet fluid, set flow=rest")  # fmt: skip
        return found + (lab.warnings() + tension_warning(self.physics) if (lab := self.lab_in_use) else [])

    @property
    def lab_in_use(self) -> Lab | None:
        """The laboratory quantities, without the `rate` that a fluid at rest ignores."""
        return Lab(**self.lab.values() | {"rate": 0}) if self.lab and self.flow.name == "rest" else self.lab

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
        """Ca, λ, Pe, E, K, J₀, Pe_s and Bo under their config keys, whether given or derived."""
        if self.lab:
            return self.lab.groups() | {"bond": self.lab.bond}
        values, depth = _flatten(self.values()), self.surfactant.depletion_depth
        exchange = 1 / (depth * math.sqrt(self.peclet)) if depth else self.surfactant.exchange
        return {key: values[key] for key in GROUP_KEYS} | {"surfactant.exchange": exchange}

    @cached_property
    def physics(self) -> Physics:
        """The dimensionless model, without the keys that have no effect on it."""
        return resolve(self.flow, self.surfactant, self.groups, self.geometry)

    @property
    def outline(self) -> "Outline | None":
        """What was read from a file, if the shape comes from one."""
        return self.shape.profile if self.physics.axisymmetric else self.shape.outline

    def initial_points(self, size: int) -> Array:
        """Return x + iy of the initial curve at `size` points."""
        return self.shape.section(size) if self.physics.axisymmetric else self.shape.points(size)

    @property
    def scheme(self) -> Method:
        """What is known of the case's `method`."""
        return METHODS[self.method]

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

    @cached_property
    def normals(self) -> Array:
        """Where C is stored: N = sinh(ξ)/4 at even steps of ξ, so fine at the interface and wide enough for tips."""
        depths = np.sinh(np.linspace(0, math.asinh(4 * self.bulk_depth), self.bulk_points)) / 4
        return np.array([float(f"{depth:.6g}") for depth in depths])

    @cached_property
    def run_id(self) -> str:
        """A hash of everything that changes the result, and of nothing else. Stored runs are found by it."""
        digest, steps = self.outline.digest if self.outline else "", self.scheme.fixed_step and self.steps
        return identity.run_id(self.identifying_keys(), self.physics, steps, digest)


def _flatten(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a case's values under dotted keys. A group's kind stands under the group's name."""
    return dotted({name: value.values() if isinstance(value, Section) else value for name, value in values.items()})


_LAB_DEFAULTS = _flatten({"lab": Lab()})
DEFAULTS = _flatten(Case.defaults()) | _LAB_DEFAULTS
"""Under dotted keys, for the default kind of each group."""

KEYS = dict.fromkeys([*Case.defaults(), *DEFAULTS, *(key for kinds in GROUPS.values() for key in kinds.keys_of_all())])
"""Every key that a case can have."""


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
    same = [case if case.method_named else case.with_method("adaptive") for case in cases]
    return same, f"no method is named, and method=adaptive is used, because {reason}"
