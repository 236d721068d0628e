"""What is known of each method, and which cases are beyond the paper's scheme, so that `auto` must mean `adaptive`."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from surfflow.case.values import not_one_of
from surfflow.physics.model import Physics


class Remedies(NamedTuple):
    """What a run's message suggests when it ends early. The defaults are those of a fixed step."""

    refine: str = "use a smaller dt"
    """For an error that comes from the step."""
    at_max_points: str = "raise regrid.max_points, or use method=adaptive"
    below_max_points: str = "use method=adaptive, since more points would need a smaller dt"
    """For too few points, although regrid=auto could have taken more."""
    conservation: str = "use method=adaptive, or a smaller dt"
    overshoot: str = "use method=adaptive, or a smaller dt"
    """For a Γ that reaches 1 despite the exchange. It is empty if the method cannot be to blame."""


class Method(NamedTuple):
    """One value of the key `method`. How each enters a run's id is frozen in `identity`."""

    stepper: str
    """Its name in `evolution.driver.STEPPERS`."""
    seconds_per_point: float
    """The rough cost of a step, by which a sweep orders its runs and tells whether it needs workers."""
    remedies: Remedies = Remedies()
    fixed_step: bool = True
    """Whether it steps by `dt`. If not, it keeps to `tolerance`, and takes what is `beyond_fixed_steps`."""
    keeps_every_step: bool = False
    """Whether its history is the direct sum, whose cost grows with the steps."""
    splits: bool = True
    """Whether the markers' histories are independent, so that they can be split into point chunks."""
    planar_only: bool = False


_TIGHTEN = "lower the tolerance"
_BY_TOLERANCE = Remedies(_TIGHTEN, "raise regrid.max_points", _TIGHTEN, _TIGHTEN, overshoot="")
_WITH_MESH = Remedies(conservation="use method=adaptive, or a smaller dt and more mesh.points")
METHODS = {
    "fmm": Method("lagrangian", 2e-6),
    "direct": Method("lagrangian", 2e-6, keeps_every_step=True),
    "mesh": Method("arclength", 1e-5, _WITH_MESH, splits=False, planar_only=True),
    "adaptive": Method("adaptive", 1e-5, _BY_TOLERANCE, fixed_step=False),
}

DEFAULT_STEP = 1e-3
TIGHTEST = 1e-12  # the least tolerance; below it, rounding would set the steps
MAX_STEPS = 10**8  # a day of computing or more, which is far likelier to be a slip in a key than to be meant
STEPS_PER_RADIUS = 10.0  # that `adaptive` takes at the least, while the flow carries a marker by one drop radius

OF_FIXED_STEPS = "dt", "second_order", "regrid.tolerance", "limits.stability"
"""The keys that only fixed steps use. Whoever sets one wants such steps, however long the run is."""
AUTO_WITH_FIXED_STEPS = "auto, with a key of the fixed steps"
"""What `method=auto` becomes on its way into a case if one of those keys was given, be it at its default value."""

SHORT = 3.0
"""The longest run of one round, planar drop that `auto` leaves to `fmm`, which takes about a second for it.

`adaptive` is several times faster than that. What matters is only that nobody has to wait.
"""
RING_EFFORT = 2.0  # how many times longer a step takes for a drop of revolution
MOST_STRAIN = 1.0  # the rate of strain times t_end, from which markers crowd at the tips until a fixed step is unstable

FEWEST_STEPS = 5  # fixed steps in a changing flow's time scale: 31 in a period, which follow it to about 2%

FAST_EXCHANGE = 0.5
"""The value of `exchange_per_step` from which `fmm` is not chosen.

The paper's scheme misses the first step's exchange, and never makes up for it: after n steps, C is off by up to this
number over √n of its variation. It leaves room for Γ to rise before the value reaches 1, where `fmm` may give up.
"""

FAST_START = 0.008
"""The size of the first term that the start's series in √t leaves out, from which that series is not relied on.

It is half of what `fmm` accepts at the default limits, which leaves room for the flow's share of the term.
"""


def parse_method(value: Any) -> str:
    """Accept a value of the key `method`."""
    if not isinstance(value, str) or value not in ("auto", AUTO_WITH_FIXED_STEPS, *METHODS):
        raise ValueError(not_one_of(value, ("auto", *METHODS)))
    return str(value)


def with_fixed_steps_noted(keys: dict[str, Any], given: Collection[str]) -> dict[str, Any]:
    """Return a case's nested keys, in which `method=auto` records it if a key of the fixed steps was `given`."""
    is_auto = isinstance(method := keys.get("method", "auto"), str) and method == "auto"
    return keys | {"method": AUTO_WITH_FIXED_STEPS} if is_auto and set(given) & set(OF_FIXED_STEPS) else keys


def is_short(physics: Physics, t_end: float, shape_effort: float) -> bool:
    """Whether `fmm` can be expected to carry a run at the default step, and within a second or two.

    `shape_effort` is the cost of a step for the initial shape, against that for a circle.
    """
    effort = len(physics.drops) * max(shape_effort, RING_EFFORT if physics.axisymmetric else 1.0)
    return t_end * effort <= SHORT and t_end * physics.driven_speed(1.0, 1.0) <= MOST_STRAIN


def fmm_gave_up(status: str, message: str) -> bool:
    """Whether a run by `fmm` has ended for a reason that lies in its fixed step, and not in the drop."""
    return status in ("unstable", "unresolved") or METHODS["fmm"].remedies.refine in message


def exchange_per_step(physics: Physics, dt: float, gamma: float = 0.0) -> float:
    """Return J₀ (dh/dΓ) √dt, which is above 1 if the exchange is faster than a step.

    It is the largest of its values at the start, in equilibrium, and at the coverage `gamma`.
    """
    if not physics.sorption.exchange:
        return 0.0
    highest = max(physics.initial, physics.sorption.equilibrium, gamma)
    return physics.exchange_rate(highest) * math.sqrt(dt) if highest < 1 else math.inf


def beyond_fixed_steps(physics: Physics, dt: float) -> tuple[str, str] | None:
    """Return what of this model the paper's methods cannot do with a step of `dt`: its key, and what they lack."""
    time_scale = physics.far_field.strength.time_scale
    if not physics.has_flow:
        return "geometry", "is made for a thin layer, and cannot model the diffusion round a sphere at rest"
    if physics.is_curved:
        return "layer_curvature", "has no term for the layer's curvature"
    if math.isfinite(physics.sorption.biot):
        return "surfactant.biot", "cannot model sorption kinetics with a finite Biot number"
    if physics.inside.partition:
        return "surfactant.inside_partition", "has no layer inside the drop, so cannot model surfactant there"
    if physics.prior_time:
        return "start", "cannot begin from another run's state"
    if physics.held:
        return "forcing", "cannot hold a drop, which takes a long run"
    if time_scale == 0:
        return "forcing", "cannot follow a jump in the flow"
    if time_scale < FEWEST_STEPS * dt:
        return "forcing", f"cannot follow so quick a change in the flow with its fixed step of {dt:g}"
    return None


def why_adaptive(physics: Physics, dt: float) -> str:
    """Return what `fmm` cannot do for this model at a step of `dt`, or "" if it will serve for a while.

    A step that is longer than the default is no reason: whoever asks for one wants fixed steps, as in a study of their
    order, and the run itself says if it is too long.
    """
    dt = min(dt, DEFAULT_STEP)
    if physics.geometry == "3d":
        return "the drop is 3D, and fixed steps would take a hundred times as long"
    if math.isfinite(physics.sorption.biot):
        return f"surfactant.biot={physics.sorption.biot:g} is finite"
    if math.isfinite(physics.far_field.strength.time_scale):
        return "the flow changes in time"
    if beyond := beyond_fixed_steps(physics, dt):
        return f"fmm {beyond[1]}"
    if exchange_per_step(physics, dt) > FAST_EXCHANGE:
        return f"the exchange with the bulk is too fast for a step of {dt:g}"
    if physics.initial_excess and _start_is_fast(physics, dt):
        return f"the start from Γ₀={physics.initial:g}, out of equilibrium, is too fast for a step of {dt:g}"
    return ""


def _start_is_fast(physics: Physics, dt: float) -> bool:
    """The series is in powers of two numbers: how far the first step relaxes h, and how much of 1 − Γ it changes."""
    jump = abs(physics.initial_excess)
    relaxed = physics.exchange_rate(physics.initial) * math.sqrt(dt)
    filled = 2 * physics.sorption.exchange * jump * math.sqrt(dt / math.pi) / (1 - physics.initial)
    return min(1, jump) ** (1 / 3) * (relaxed + filled) > FAST_START ** (1 / 3)
