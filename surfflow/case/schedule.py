"""When a run ends and takes its snapshots, and whether its forcing fits that span."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.case.values import tidy
from surfflow.physics.strength import Sine, Strength

MAX_SNAPSHOTS = 100_000
PER_PERIOD = 16  # snapshots at least, by default; they show an oscillation, and part it from its first seven overtones


def default_interval(end: float, strength: Strength) -> float:
    """Return a tenth of the run, cut into equal parts if an oscillating flow needs more snapshots."""
    parts = math.ceil(end / 10 / strength.period * PER_PERIOD * (1 - 1e-10)) if isinstance(strength, Sine) else 1
    return end / (10 * parts)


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
        return [f"the run ends at {shown(end)}, before the forcing's first turn at {shown(strength.breaks[0])}{remedy}"]
    unseen = (time for time in strength.jumps if time < end and abs(math.remainder(time, interval)) > 1e-9 * time)
    if missed := next(unseen, None):
        return [f"no snapshot falls on the flow's jump at {shown(missed)}, so a peak there will not show; choose a "
                "save_every that divides that time"]  # fmt: skip
    return []
