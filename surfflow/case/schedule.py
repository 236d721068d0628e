"""When a run ends and takes its snapshots, and whether its forcing fits that span."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.case.values import tidy
from surfflow.physics.model import Physics
from surfflow.physics.strength import Sine, Strength

MAX_SNAPSHOTS = 100_000
PER_PERIOD = 16  # snapshots at least, by default; they show an oscillation, and resolve its first seven harmonics
MOST_HALVINGS = 8  # which make 2,560 snapshots, or about 100 MB with the bulk field; more must be asked for
SETTLED_AFTER = 20.0  # times 1 + λ, which a held drop takes to come within about 1e-4 of its deformation


def default_interval(end: float, strength: Strength) -> float:
    """Return a tenth of the run, halved as often as an oscillating flow needs.

    So the runs of a sweep over the period share their times, and its array has no more than the shortest period needs.
    """
    interval = end / 10
    if not isinstance(strength, Sine):
        return interval
    halvings = math.ceil(math.log2(interval * PER_PERIOD / strength.period) - 1e-9)
    return interval * 0.5 ** min(max(halvings, 0), MOST_HALVINGS)


def snapshot_times(end: float, interval: float) -> Array:
    """Return the multiples of `interval` before `end`, and `end`."""
    count = math.ceil(end / interval * (1 - 1e-10))
    return np.array([tidy(n * interval) for n in range(count)] + [end])


def forcing_warnings(strength: Strength, end: float, interval: float, unit: float | None) -> list[str]:
    """Say so if the snapshots would not show the forcing. `unit` is the model's unit of time in seconds."""

    def shown(time: float) -> str:
        return f"t={time:.4g} ({time * unit:.4g} s)" if unit else f"t={time:.4g}"

    remedy = "; with laboratory units the forcing's times are in seconds, and so is lab.duration" if unit else ""
    if isinstance(strength, Sine) and strength.period > end:
        return [
            f"the run ends at {shown(end)}, before the flow's first period ends at {shown(strength.period)}{remedy}"
        ]
    if isinstance(strength, Sine) and interval > strength.period / 3 * (1 + 1e-9):
        return [
            f"snapshots every {interval:.4g} are too few to show a period of {strength.period:.4g}; lower save_every"
        ]
    if strength.breaks and strength.breaks[0] > end:
        return [f"the run ends at {shown(end)}, before the forcing first jumps or changes its slope, at "
                f"{shown(strength.breaks[0])}{remedy}"]  # fmt: skip
    unseen = (
        time for time in strength.until(end).jumps if time < end and abs(math.remainder(time, interval)) > 1e-9 * time
    )
    if missed := next(unseen, None):
        return [f"no snapshot falls on the flow's jump at {shown(missed)}, so the shape there is not stored; choose a "
                "save_every that divides that time"]  # fmt: skip
    return []


def hold_warnings(physics: Physics, end: float) -> list[str]:
    """Say so if a run ends before its drop can have reached the deformation at which it is to be held."""
    needed = SETTLED_AFTER * (1 + physics.viscosity_ratio)
    if not physics.held or end >= needed:
        return []
    return [f"with forcing=hold the drop takes until t={needed:.3g} or later to settle, but the run ends at "
            f"t={end:.4g}; give a large t_end, and a steady_tolerance to end the run once it has settled"]  # fmt: skip
