"""How long the adaptive method's steps are. An *error* here is a step's estimate, in units of the case's tolerance."""

import math

from surfflow.physics.model import Physics

SAFETY = 0.85  # of the step that would just meet the tolerance, so that few are rejected
MAX_GROWTH = 1.3  # from one step to the next, since multistep formulas are unstable where steps grow quickly
NEGLIGIBLE = 0.01  # an error that leaves room for `FAST_GROWTH`; if that began to be unstable, it would end by itself
FAST_GROWTH = 1.7  # which nearly halves the steps that lead from the first, tiny one to those that the tolerance allows
MAX_SHRINKING = 0.3  # after a rejection; an estimate that is far too large says little about the right step
STABLE = 1.25  # times the bound of second-order Adams–Bashforth; the predictor and corrector are stable up to 1.41
WORTHWHILE = 1.8  # times as long as an explicit step, from which an implicit one pays; it costs up to 1.5 times as much
SMALL_MOTION = 0.1  # of position or Γ within a relaxation time, below which errors count in proportion to the motion
STRICTEST = 30.0  # the most by which that tightens the tolerance; beyond it, steps would chase the solver's residual
GRADUAL = 0.9  # from one step to the next, where only that tightening asks for a shorter one
EVEN_STEPS = 4  # the last steps before a target are made equal, so that none is tiny and has to grow back
FIRST_STEP = 0.1  # times √tolerance, since the first step is of first order
CONTACT_TIME = 100.0  # times the tolerance: how closely a contact's time is found, relatively, in some 20 more steps
SHORTEST = 1e-12  # below this, or a tenth of it times t, a step is lost in the rounding of the time
SHORTEST_AT_REST = 1e-26  # of the time of diffusion, which is as far as the modes of `layer.radial` reach
HOPELESS = 1e-6  # a trouble that outlasts shrinking the step to this share is in the solution, and not in the step


def first_step(physics: Physics, tolerance: float) -> float:
    """Out of equilibrium h starts as √t, which no polynomial follows, so the whole first change in Γ must be small."""
    if physics.starts_in_equilibrium:
        return physics.time_scale * step_after_break(tolerance)
    return max(10 * shortest_step(physics), tolerance / (_pace(physics) + physics.exchange_rate(physics.initial)) ** 2)


def _pace(physics: Physics) -> float:
    """Return 1/√t for the quickest change beside the relaxation of h.

    That is the flow's. On a sphere at rest it is the filling of the interface, or the diffusion round the drop.
    """
    return 1.0 if physics.has_flow else physics.total_exchange + physics.time_scale**-0.5


def shortest_step(physics: Physics) -> float:
    return SHORTEST if physics.has_flow else SHORTEST_AT_REST * physics.time_scale


def step_after_break(tolerance: float) -> float:
    """Return the step with which the formulas start again, where the flow is switched on or has a jump or a kink."""
    return FIRST_STEP * math.sqrt(tolerance)


def toward(target: float, time: float, step: float) -> float:
    """Return the end of a step from `time` that is at most about `step` long, and leads evenly to `target`."""
    pieces = math.ceil((target - time) / step * (1 - 1e-9))
    if pieces > EVEN_STEPS:
        return time + step
    return target if pieces == 1 else time + (target - time) / pieces


def next_step(step: float, error: float, order: int, may_hurry: bool = False) -> float:
    """Return the step to take after one with this error, or in its place if the error is above 1 or infinite.

    It must not hurry where the layer is of lower order. A dilute surfactant's flux is then so small that its error
    would pass for negligible, although it is several percent.
    """
    growth = FAST_GROWTH if may_hurry and error < NEGLIGIBLE else MAX_GROWTH
    return min(growth * step, max(MAX_SHRINKING * step, accurate_step(step, error, order)))


def accurate_step(step: float, error: float, order: int) -> float:
    """Return the step that would meet the tolerance with some safety, judged by one that had this error."""
    return float(step * SAFETY * (error + 1e-10) ** (-1 / (order + 1)))


def implicit_step(step: float, strict_error: float, order: int) -> float:
    """Return the longest implicit step to follow one with this error, which `strictness` has magnified.

    That also magnifies the noise which a reseeding leaves for a few steps, so it may shorten them only gradually.
    """
    return max(GRADUAL * step, accurate_step(step, strict_error, order))


def longest_worthwhile(stable: float, implicit: float) -> float:
    """Return the step that an `implicit` one may have if that pays, and otherwise the `stable` explicit one."""
    return implicit if implicit > WORTHWHILE * stable else stable


def strictness(physics: Physics, speed: float) -> float:
    """Return by how much the tolerance is tightened for an implicit step, if position and Γ change at this `speed`.

    A weak flow, or the end of a relaxation, moves the interface by little more than the tolerance. Explicit steps are
    too short to spoil that, but implicit ones would be as long as the whole motion.
    """
    motion = speed * (1 + physics.effective_ratio)
    return SMALL_MOTION / min(SMALL_MOTION, max(motion, SMALL_MOTION / STRICTEST))


def locates_contact(step: float, time: float, tolerance: float) -> bool:
    """Whether a step from `time` that ends in contact is short enough to tell when that happens."""
    return step <= CONTACT_TIME * tolerance * max(1.0, time)


def is_too_short(physics: Physics, step: float, time: float) -> bool:
    return step < max(shortest_step(physics), SHORTEST * time / 10)
