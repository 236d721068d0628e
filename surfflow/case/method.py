"""Which cases are beyond the paper's scheme, so that `method=auto` must mean `adaptive`."""

import math

from surfflow.case.physics import Physics

DEFAULT_STEP = 1e-3

FAST_EXCHANGE = 0.5
"""The value of `exchange_per_step` from which `fmm` is not chosen.

The paper's scheme misses the first step's exchange, and never makes up for it: after n steps, C is off by up to this
number over √n of its variation. It leaves room for Γ to rise before the value reaches 1, where `fmm` may give up.
"""

FAST_START = 0.008
"""The size of the first term that the start's series in √t leaves out, from which that series is not relied on.

It is half of what `fmm` accepts at the default limits, which leaves room for the flow's share of the term.
"""


def exchange_per_step(physics: Physics, dt: float, gamma: float = 0.0) -> float:
    """Return J₀ (dh/dΓ) √dt, which is above 1 if the exchange is faster than a step.

    It is the largest of its values at the start, in equilibrium, and at the coverage `gamma`.
    """
    if not physics.exchange:
        return 0.0
    highest = max(physics.initial, physics.equilibrium, gamma)
    return physics.exchange_rate(highest) * math.sqrt(dt) if highest < 1 else math.inf


def why_adaptive(physics: Physics, dt: float) -> str:
    """Return what `fmm` cannot do for this model at a step of `dt`, or "" if it will serve.

    A step that is longer than the default is no reason: whoever asks for one wants fixed steps, as in a study of their
    order, and the run itself says if it is too long.
    """
    dt = min(dt, DEFAULT_STEP)
    if math.isfinite(physics.biot):
        return f"surfactant.biot={physics.biot:g} is finite"
    if exchange_per_step(physics, dt) > FAST_EXCHANGE:
        return f"the exchange with the bulk is too fast for a step of dt={dt:g}"
    if physics.initial_excess and _start_is_fast(physics, dt):
        return f"the start from Γ₀={physics.initial:g}, out of equilibrium, is too fast for a step of dt={dt:g}"
    return ""


def _start_is_fast(physics: Physics, dt: float) -> bool:
    """The series is in powers of two numbers: how far the first step relaxes h, and how much of 1 − Γ it changes."""
    jump = abs(physics.initial_excess)
    relaxed = physics.exchange_rate(physics.initial) * math.sqrt(dt)
    filled = 2 * physics.exchange * jump * math.sqrt(dt / math.pi) / (1 - physics.initial)
    return min(1, jump) ** (1 / 3) * (relaxed + filled) > FAST_START ** (1 / 3)
