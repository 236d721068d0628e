"""One simulation's parameters: all keys together, and what follows from them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import PlainValidator

from surfflow.arrays import Array
from surfflow.case import doubts, identity, methods, schedule
from surfflow.case.conflicts import GROUP_KEYS, refuse_conflicts, with_rate_in_use
from surfflow.case.depths import stored_depths
from surfflow.case.drops import DROPS, Drops, ViscosityRatio, check_apart, check_drops
from surfflow.case.fields import OPTIONAL_LIST, Flag, NonNegative, Number, Positive, choice, integer, number
from surfflow.case.forcings import FORCINGS, Forcing, check_hold, check_rates
from surfflow.case.geometries import GEOMETRIES, check_geometry
from surfflow.case.lab import Lab
from surfflow.case.length import check_length
from surfflow.case.methods import DEFAULT_STEP, METHODS, TIGHTEST, Method
from surfflow.case.origin import Origin
from surfflow.case.physics import check_start, resolve
from surfflow.case.schema import Section
from surfflow.case.sections import (
    FLOWS,
    REGRIDS,
    SURFACTANTS,
    Flow,
    Interface,
    Limits,
    Mesh,
    Points,
    Regrid,
    Surfactant,
)
from surfflow.case.shapes import SHAPES, Shape
from surfflow.case.start import as_path, read_origin
from surfflow.case.values import dotted, plain, refuse, tidy, unknown_key
from surfflow.physics.far_field import FarField
from surfflow.physics.model import Physics
from surfflow.units import with_seconds

if TYPE_CHECKING:
    from surfflow.outlines import Outline

WITH_OWN_KEYS = {"flow": FLOWS, "shape": SHAPES, "forcing": FORCINGS, "drops": DROPS}
"""The groups whose kinds have different keys."""
GROUPS = WITH_OWN_KEYS | {"surfactant": SURFACTANTS, "regrid": REGRIDS}
"""The keys whose value is one of several kinds."""
WITHOUT_KINDS: dict[str, type[Section]] = {"interface": Interface, "mesh": Mesh, "limits": Limits}
"""The groups that only gather keys, and have no value of their own."""

RECORD_KEYS = frozenset({"second_order", "moving_frame", "mesh", "limits", "bulk_points", "bulk_depth"})
"""How a record of a whole case is known, such as a stored run's `parameters`: nobody gives all of these by hand."""


class Case(Section):
    """The physics and the numerical settings of one run. A case is checked when it is made, and cannot be changed.

    A key that names one of several kinds, such as `flow`, takes the kind's name or a dict of its keys. If you name no
    `method`, the case holds the one that was chosen for it, so pass `method="auto"` to let a changed copy choose again.
    With laboratory units, the fields that those replace keep their defaults, and `groups` has the values in use.

    Args:
        flow: The flow far from the drop.
        capillary: The capillary number Ca, which is the rate of the flow in units of σ₀/(μa₀). It is the strain rate Q
            in strain, and the shear rate G in shear. `flow=rest` ignores it, and so does `flow=linear` unless
            `flow.scaled` is true.
        viscosity_ratio: The viscosity ratio λ: the viscosity of the drop divided by that of the fluid around it. A
            bubble has λ = 0.
        peclet: The Péclet number Pe of the dissolved surfactant. It sets the thickness of the layer around the drop. It
            changes the result only with `surfactant.depletion_depth`, `layer_curvature` or `geometry=sphere`.
        shape: The shape of the drop at the start.
        surfactant: The kind of surfactant. All kinds take the same keys, and each ignores those that it has no use for.
        lab: Set this to `si` to describe the drop in SI units. Giving any key that begins with `lab.` does the same.
        method: The numerical method: `auto`, `fmm`, `direct`, `mesh` or `adaptive`. `auto` means the paper's method
            `fmm` for a short planar or axisymmetric run, and `adaptive` otherwise.
        t_end: The time at which the run ends, in units of a₀μ/σ₀. If you raise it in the same output, an adaptive run
            continues from where it stopped.
        save_every: The time between two snapshots. By default it is a tenth of `t_end`. In an oscillating flow that
            default is halved, up to eight times, until a period has 16 snapshots. A snapshot that falls inside a fixed
            step is interpolated. `geometry=sphere` has another default: ten snapshots in each of the last six decades.
        dt: The time step of `fmm`, `direct` and `mesh`. It is shortened if it does not divide `t_end`.
        second_order: Whether to raise the order of `fmm` and `direct` in time from the paper's 3/2 to 2. This costs
            nothing. It is always on with surface diffusion, and for a start out of equilibrium.
        tolerance: The error that `method=adaptive` allows in each step, in position and in Γ.
        steady_tolerance: If set, the run ends as `steady` once the shape moves more slowly than this and is near its
            final form. If it is smaller than `tolerance`, the adaptive steps keep to it instead. On a sphere at rest,
            it bounds the relative change of Γ within the time of diffusion, a₀²/D.
        moving_frame: Whether the coordinates follow the centroid of the drop, or of all drops together. This changes no
            shape.
        points: The number of points on each drop at the start. By default surfflow takes as many as the shape needs.
            For an axisymmetric drop it counts the points of the whole section, which is twice those from pole to pole,
            and is at most 8,192. For a 3D drop it counts the points round the section z = 0. They are between 24 and
            140, and carry the spherical harmonics up to the degree `points`/2 − 6, rounded up to an even number. The
            run then never takes fewer.
        regrid: How the number of points changes during the run.
        mesh: The keys of `method=mesh`, as a dict.
        limits: The limits at which a run stops early, as a dict.
        bulk: Whether to store the concentration C in the layer around the drop. It makes up nine tenths of the output.
        bulk_points: The number of distances from the interface at which C is stored. It does not affect the motion or
            `bulk_mass`.
        bulk_depth: The largest scaled distance N = n√Pe at which C is stored. For `geometry=sphere` it is the distance
            n itself, in drop radii. It does not affect the motion or `bulk_mass`.
        geometry: What the drop is: with `planar` a cylinder in a planar flow, with `axisymmetric` a body of revolution
            about the x axis, and with `3d` a drop without an axis, which the plane z = 0 mirrors. With `sphere` it is a
            round drop at rest, as in a tensiometer, and the diffusion round it is exact at any Pe.
        bond: The Bond number Bo = (ρ_outside − ρ_inside) g a₀²/σ₀ of an axisymmetric or 3D drop. If it is positive, the
            drop rises along +x.
        forcing: How the strength s(t) of the flow changes in time. The flow far from the drop is multiplied by s(t),
            and buoyancy is not. `flow=rest` ignores the forcing, and refuses `hold`.
        start: An earlier run whose last state is the start of this one. Give the run's store, or an output folder that
            holds no other run. It replaces `shape` and `surfactant.initial`.
        drops: How many drops there are, and where. Several drops are planar only, and all have the same `shape`.
        save_times: A list of the times of the snapshots, as in `[0.1,1,10]`, in place of `save_every`. The start and
            `t_end` are always stored too.
        layer_curvature: Whether to correct the outer layer for the curvature of the interface. That removes most of the
            error which the model has at a finite Pe, and makes the motion depend on `peclet`. It needs
            `method=adaptive`.
        interface: The viscosities of the interface, as a dict.

    Raises:
        InputError: If a value is not allowed, or two keys contradict each other.

    Example:
        >>> case = surfflow.Case(flow="shear", capillary=0.2, surfactant={"partition": 1.5}, t_end=20)
        >>> case.method
        'adaptive'
    """

    flow: Annotated[Flow, PlainValidator(FLOWS.parse)] = FLOWS.parse({})
    capillary: Number = 0.25
    viscosity_ratio: ViscosityRatio = 1.0
    peclet: Positive = 1000.0
    shape: Annotated[Shape, PlainValidator(SHAPES.parse)] = SHAPES.parse({})
    surfactant: Annotated[Surfactant, PlainValidator(SURFACTANTS.parse)] = SURFACTANTS.parse({})
    lab: Annotated[Lab, PlainValidator(Lab.parse)] | None = None
    method: Annotated[str, PlainValidator(methods.parse_method)] = "auto"
    t_end: Positive = 1.0
    save_every: Positive | None = None
    dt: Positive = DEFAULT_STEP
    second_order: Flag = False
    tolerance: Annotated[float, number(TIGHTEST, 1e-2)] = 1e-6
    steady_tolerance: Positive | None = None
    moving_frame: Flag = False
    points: Points | None = None
    regrid: Annotated[Regrid, PlainValidator(REGRIDS.parse)] = REGRIDS.parse({})
    mesh: Annotated[Mesh, PlainValidator(Mesh.parse)] = Mesh()
    limits: Annotated[Limits, PlainValidator(Limits.parse)] = Limits()
    bulk: Flag = True
    bulk_points: Annotated[int, integer(8, 1024)] = 64
    bulk_depth: Annotated[float, number(1, 1e6)] = 100.0
    geometry: Annotated[str, choice(*GEOMETRIES)] = "planar"  # new keys go last, for positional calls
    bond: Number = 0.0
    forcing: Annotated[Forcing, PlainValidator(FORCINGS.parse)] = FORCINGS.parse({})
    start: Annotated[str | None, PlainValidator(as_path)] = None
    drops: Annotated[Drops, PlainValidator(DROPS.parse)] = DROPS.parse({})
    save_times: Annotated[tuple[NonNegative, ...], OPTIONAL_LIST] = ()
    layer_curvature: Flag = False
    interface: Annotated[Interface, PlainValidator(Interface.parse)] = Interface()

    # Each case sets these two itself. They are no keys, and no part of a case's identity.
    method_named: ClassVar[bool] = True
    wants_fixed_steps: ClassVar[bool] = False  # whether one of the keys that only fixed steps use was set

    if TYPE_CHECKING:  # the fields' types are those of the values after parsing, and the arguments may be text

        def __init__(self, *values: Any, **keys: Any) -> None: ...

    def __new__(cls, *values: Any, **keys: Any) -> Self:
        """Refuse a key that another one sets, even at its default; only here is it known which keys were given.

        A full record lists the defaults of keys that nobody gave, so there they pass. `to_dict`, Hydra and
        `dataclasses.replace` all make such records.
        """
        given = _given(keys)
        refuse_conflicts((_LAB_DEFAULTS if keys.get("lab") is not None else {}) | given, given)
        return super().__new__(cls)

    @classmethod
    def completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        keys = methods.with_fixed_steps_noted(keys, _given(keys))
        return with_rate_in_use(keys, keys.get("lab") is not None and Lab.parse(keys["lab"]).has_own_rate)

    def __post_init__(self) -> None:
        """Check the keys against each other, and choose the method if none is named."""
        values = _flatten(self.as_dict())
        refuse_conflicts(values, {name: value for name, value in values.items() if value != DEFAULTS.get(name)})
        if self.geometry == "sphere":  # any flow but the default one has just been refused
            vars(self)["flow"] = FLOWS.parse("rest")
        if self.start and self.origin:
            self.origin.check(self.start, self.physics)
        if values.get("flow.scaled") is False and self.lab and self.lab.rate != Lab.rate:  # as from a positional call
            raise refuse("lab.rate", self.lab.rate, "with flow=linear, the rate is used only if you also set "
                         "flow.scaled=true")  # fmt: skip
        check_start(self.physics, self.lab)
        check_drops(self.drops, values)
        check_geometry(self.physics, values)
        check_hold(self.physics, values)
        check_rates(self.forcing, self.lab, values)
        outline = self.outline  # a file is read now, so that a bad one is refused at once, and workers need no copy
        if not self.origin:
            check_apart(self.shape, self.drops.places(), outline.digest if outline else "")
        self._settle_method(values)
        check_length(self, values)

    def _settle_method(self, values: Mapping[str, Any]) -> None:
        """Choose the method if none is named, and refuse a named one that cannot serve."""
        is_set = (values[key] != DEFAULTS[key] for key in methods.OF_FIXED_STEPS)
        vars(self)["wants_fixed_steps"] = self.method == methods.AUTO_WITH_FIXED_STEPS or any(is_set)
        vars(self)["method_named"] = self.method in METHODS
        if not self.method_named:
            vars(self)["method"] = "adaptive" if self.why_adaptive() else "fmm"
        if self.scheme.fixed_step and (beyond := methods.beyond_fixed_steps(self.physics, self.dt)):
            key, lack = beyond
            raise refuse(key, {**values, **self.groups}[key], f"method={self.method} {lack}; use method=adaptive")

    def why_adaptive(self) -> str:
        """Return why `auto` means `adaptive` for this case, or "" if it means `fmm`."""
        if reason := methods.why_adaptive(self.physics, self.dt):
            return reason
        if self.wants_fixed_steps or methods.is_short(self.physics, self.final_time, self.shape.effort):
            return ""
        end = with_seconds(f"t={self.final_time:.4g}", self.time_unit)
        return f"a run to {end} is too long for the fixed steps of fmm, with this drop and flow"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from surfflow 0.1 has one type for all kinds of a group, so its keys are parsed again."""
        if type(state["flow"]) is Flow and "Q" in vars(state["flow"]):
            keys = {name: vars(v) if isinstance(v, Section) else v for name, v in state.items() if name in KEYS}
            state = vars(Case(**keys))
        vars(self).update(state)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Case":
        """Make a case from keys as the command line writes them.

        Args:
            values: The keys and their values. The keys of a group may be dotted or nested.

        Returns:
            The case.

        Example:
            >>> surfflow.Case.from_dict({"flow": "shear", "surfactant.partition": 1.5}).surfactant.partition
            1.5
        """
        nested: dict[str, Any] = {}
        for name, value in sorted(values.items(), key=lambda item: "." in item[0]):
            if name not in KEYS:
                raise unknown_key(name, KEYS)
            group, _, member = name.partition(".")
            if member:
                base = nested.get(group) or {}
                if isinstance(base, Section):  # defaults of the other groups could conflict with the new key
                    base = base.as_dict() if group in WITH_OWN_KEYS else base.given()
                value = {**(base if isinstance(base, Mapping) else {"name": base}), member: value}
            nested[group] = plain(value)
        return cls(**nested)

    def with_method(self, method: str) -> "Case":
        return Case(**self.as_dict() | {"method": method})

    def to_dict(self) -> dict[str, Any]:
        """Return the keys and their values, in the form that `from_dict` reads.

        The keys are dotted, and a group's kind stands under the group's name. The keys of other kinds of flow or shape
        are left out, and so are those that follow from laboratory units.

        Example:
            >>> keys = surfflow.Case(shape={"name": "ellipse", "aspect_ratio": "3/2"}).to_dict()
            >>> keys["shape"], keys["shape.aspect_ratio"]
            ('ellipse', 1.5)
        """
        derived = [*GROUP_KEYS, *self.lab.optional_keys()] if self.lab else ["lab"]
        return {name: value for name, value in _flatten(self.as_dict()).items() if name not in derived}

    def identifying_keys(self) -> dict[str, Any]:
        """Return `to_dict` without the keys that are newer than format version 1, and at their defaults or unused.

        So a new key changes neither the id nor the default output of a case that does not use it.
        """
        sections = {name: value for name, value in self.as_dict().items() if isinstance(value, Section)}
        unused = {section.prefix + name for section in (self, *sections.values()) for name in section.unused()}
        defaults = dotted(self.defaults() | {name: section.defaults() for name, section in sections.items()})
        defaults |= {"forcing": FORCINGS.default, "drops": DROPS.default}
        keys = self.to_dict().items()
        return {key: v for key, v in keys if key in identity.KEYS_1 or (v != defaults[key] and key not in unused)}

    def unused(self) -> set[str]:
        """No neck can close in the plane, a fixed step gives up long before a cusp, and a sphere is exact."""
        idle = {"limits.neck": not self.physics.axisymmetric, "limits.sharpness": self.scheme.fixed_step}
        idle["layer_curvature"] = not (self.physics.soluble and self.physics.has_flow)
        return {key for key, is_idle in idle.items() if is_idle}

    def warnings(self) -> list[str]:
        """Return a list of the doubts that the command prints before a run, about the outline and about the model.

        Example:
            >>> surfflow.Case(capillary=0.1).warnings()
            []
            >>> "flow=rest" in surfflow.Case(geometry="axisymmetric", bond=1).warnings()[0]
            True
        """
        return doubts.before_running(self)

    @property
    def time_unit(self) -> float | None:
        """The model's unit of time in seconds, if the case has laboratory units."""
        return self.lab.time if self.lab else None

    @property
    def lab_in_use(self) -> Lab | None:
        """The laboratory quantities, with the highest rate of strain or rotation that the flow has as `rate`."""
        if not self.lab:
            return None
        gradient, strength = self.physics.far_field.gradient, self.physics.far_field.strength
        rate = max(gradient.strain_rate, abs(gradient.G)) * strength.peak / self.lab.time
        return Lab.parse(self.lab.as_dict() | {"rate": rate})

    @cached_property
    def groups(self) -> dict[str, float]:
        """Ca, λ, Pe, E, K, J₀, Pe_s, Bo, Bi and the Boussinesq numbers under their keys, whether given or derived."""
        biot = {"surfactant.biot": self._in_use("surfactant.biot", self.surfactant.biot)}
        if self.lab:
            return self.lab.groups() | self.lab.optional_groups() | biot
        values, depth = _flatten(self.as_dict()), self.surfactant.depletion_depth
        exchange = 1 / (depth * math.sqrt(self.peclet)) if depth else self.surfactant.exchange
        return {key: values[key] for key in GROUP_KEYS} | {"surfactant.exchange": exchange} | biot

    def _in_use(self, key: str, own: Any) -> Any:
        """Return what the laboratory units make of a key that they may determine, or else its `own` value."""
        return self.lab.optional_keys().get(key, own) if self.lab else own

    @cached_property
    def physics(self) -> Physics:
        """The dimensionless model, without the keys that have no effect on it."""
        far_field = self.flow.far_field(tidy(self.groups["capillary"]))
        if self.flow.name != "rest":
            far_field = FarField(far_field.gradient, self.forcing.spelled_out(self.lab).strength(self.time_unit or 1.0))
        physics = resolve(far_field, self.surfactant, self.groups, self.geometry, self.origin, self.layer_curvature)
        ratios = self.drops.viscosity_ratios(physics.viscosity_ratio)
        return replace(physics, viscosity_ratio=max(ratios), viscosity_ratios=ratios if len(ratios) > 1 else ())

    @cached_property
    def origin(self) -> Origin | None:
        """The end of the run that `start` names. It replaces `shape`, `surfactant.initial` and the drops' places."""
        return read_origin(self.start) if self.start else None

    @property
    def outline(self) -> "Outline | None":
        """What was read from a file, if the shape comes from one."""
        if self.start:
            return None
        return self.shape.profile if self.physics.axisymmetric else self.shape.outline

    def initial_points(self, size: int) -> Array:
        """Return x + iy of the initial shape at `size` points, before it is put in each drop's place."""
        return self.shape.section(size) if self.physics.axisymmetric else self.shape.points(size)

    @property
    def scheme(self) -> Method:
        """What is known of the case's `method`."""
        return METHODS[self.method]

    @cached_property
    def final_time(self) -> float:
        """`t_end`, whether given or derived."""
        return float(self._in_use("t_end", self.t_end))

    @cached_property
    def listed_times(self) -> tuple[float, ...]:
        """`save_times`, whether given, derived or a sphere's default. It is empty for evenly spaced snapshots."""
        listed: tuple[float, ...] = self._in_use("save_times", self.save_times)
        if self.physics.has_flow or listed or self._in_use("save_every", self.save_every):
            return listed
        return schedule.even_in_log_time(self.final_time)

    @cached_property
    def interval(self) -> float:
        """`save_every`, whether given, derived or the default. It is infinite if there are `listed_times`."""
        if self.listed_times:
            return math.inf
        given = self._in_use("save_every", self.save_every)
        return float(given or schedule.default_interval(self.final_time, self.physics.far_field.strength))

    @property
    def step_tolerance(self) -> float:
        """The tolerance that the adaptive steps begin with; see `AdaptivePast.tolerance`.

        Their errors keep a drop trembling at about that speed, so it must not lie above the `steady_tolerance`.
        """
        return max(TIGHTEST, min(self.tolerance, self.steady_tolerance or math.inf))

    @property
    def steps(self) -> int:
        """The step count of the fixed-step methods, which shorten `dt` if it does not divide `t_end`."""
        return max(1, math.ceil(self.final_time / self.dt * (1 - 1e-12)))

    @property
    def times(self) -> Array:
        """The snapshot times, from 0 to `t_end`."""
        return schedule.snapshot_times(self.final_time, self.interval, self.listed_times)

    @property
    def stores_bulk(self) -> bool:
        return self.bulk and self.physics.soluble

    @cached_property
    def normals(self) -> Array:
        """The distances N from the interface at which C is stored."""
        return stored_depths(self.physics, self.bulk_depth, self.bulk_points)

    @cached_property
    def run_id(self) -> str:
        """A hash of everything that changes the result, and of nothing else. Stored runs are found by it.

        Example:
            >>> surfflow.Case(peclet=1e3).run_id == surfflow.Case(peclet=1e5).run_id  # Pe alone changes no motion
            True
        """
        return self.run_id_until(self.final_time, self.interval)

    def run_id_until(self, t_end: float, save_every: float) -> str:
        """Return the id that the run would have with these two times. For other values, its steps must not be fixed."""
        keys = self.identifying_keys() | {"t_end": t_end, "save_every": tidy(save_every)}
        keys.pop("save_times", None)
        if listed := math.isinf(save_every) and schedule.between(self.listed_times, t_end):
            keys["save_times"] = listed
        outline, origin = (source.digest if source else "" for source in (self.outline, self.origin))
        steps = self.scheme.fixed_step and self.steps
        return identity.run_id(keys, self.physics, steps, self.drops.places(), outline, origin)


def _given(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the constructor's keywords under dotted keys, or none if they are a full record, which nobody chose."""
    if keys.keys() >= RECORD_KEYS:
        return {}
    nested = {name: value.given() if isinstance(value, Section) else value for name, value in keys.items()}
    return {name: plain(value) for name, value in dotted(nested).items()}


def _flatten(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a case's values under dotted keys. A group's kind stands under the group's name."""
    return dotted({name: value.as_dict() if isinstance(value, Section) else value for name, value in values.items()})


_LAB_DEFAULTS = _flatten({"lab": Lab()})
DEFAULTS = _flatten(Case.defaults()) | _LAB_DEFAULTS
"""Under dotted keys, for the default kind of each group."""

KEYS = dict.fromkeys([*Case.defaults(), *DEFAULTS, *(key for kinds in GROUPS.values() for key in kinds.keys_of_all())])
"""Every key that a case can have."""
