"""When a run ends and takes its snapshots, and whether its forcing fits that span."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.case.values import tidy
from surfflow.physics.model import Physics
from surfflow.physics.strength import Sine, Strength

MAX_SNAPSHOTS = 100_000
PER_PERIOD = 16  # snapshots at least, by default; they show an oscillation, and resolve its first seven harmonics
MOST_HALVINGS = 8  # which make 2,560 snapshots, or about 100 MB with the bulk field; more must be asked for
DECADES, PER_DECADE = 6, 10  # of a sphere's snapshots: from 1 ms to 1,000 s, as far as tensiometers reach
SAME = 1e-10  # the relative difference of two times below which they make one snapshot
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


def even_in_log_time(end: float) -> tuple[float, ...]:
    """Return the default times of a sphere at rest, on which each decade of time is as telling as the next."""
    return tuple(tidy(end * 10 ** (-k / PER_DECADE)) for k in range(DECADES * PER_DECADE, 0, -1))


def between(listed: Iterable[float], end: float) -> list[float]:
    """Return those of the `listed` times that lie between 0 and `end`, in order and each once."""
    pairs = itertools.pairwise(sorted([*(time for time in listed if time < end), end]))
    return [time for time, following in pairs if 0 < time < following * (1 - SAME)]


def snapshot_times(end: float, interval: float, listed: Sequence[float]) -> Array:
    """Return 0, then the `listed` times or else the multiples of `interval` before `end`, and then `end`."""
    if listed:
        return np.array([0.0, *between(listed, end), end])
    count = math.ceil(end / interval * (1 - SAME))
    return np.array([tidy(n * interval) for n in range(count)] + [end])


def listing_warnings(listed: Sequence[float], end: float, has_lab: bool) -> list[str]:
    """Say so if some of the `listed` times of the snapshots lie beyond the `end` of the run."""
    if not (late := [time for time in listed if time > end * (1 + SAME)]):
        return []
    return [f"the run ends at t={end:.6g}, and so does not reach {len(late)} of the listed times of its snapshots, "
            f"which go up to t={max(late):.6g}; raise {'lab.duration' if has_lab else 't_end'}"]  # fmt: skip


def span_warnings(strength: Strength, end: float, has_lab: bool) -> list[str]:
    """Say so if a run ends before its forcing has shown itself."""
    remedy = "; with laboratory units the forcing's times are in seconds, and so is lab.duration" if has_lab else ""
    if isinstance(strength, Sine) and strength.period > end:
        return [f"the run ends at t={end:.4g}, before the flow's first period ends at t={strength.period:.4g}{remedy}"]
    if strength.breaks and strength.breaks[0] > end:
        return [f"the run ends at t={end:.4g}, before the forcing first jumps or changes its slope, at "
                f"t={strength.breaks[0]:.4g}{remedy}"]  # fmt: skip
    return []


def snapshot_warnings(strength: Strength, times: Array, has_lab: bool) -> list[str]:
    """Say so if snapshots at these `times` would not show the forcing."""
    end, interval = times[-1], np.diff(times).min(initial=times[1], where=times[1:] < times[-1])
    group = "lab." * has_lab
    if isinstance(strength, Sine) and strength.period <= end and interval > strength.period / 3 * (1 + 1e-9):
        return [f"the snapshots are too few to show a period of the flow, since there are only "
                f"{strength.period / interval:.2g} in each; lower {group}save_every"]  # fmt: skip
    unseen = (time for time in strength.until(end).jumps if time < end and abs(times - time).min() > 1e-9 * time)
    if missed := next(unseen, None):
        return [f"no snapshot falls on the flow's jump at t={missed:.4g}, so the shape there is not stored; choose a "
                f"{group}save_every that divides that time, or list it in {group}save_times"]  # fmt: skip
    return []


def hold_warnings(physics: Physics, end: float) -> list[str]:
    """Say so if a run ends before its drop can have reached the deformation at which it is to be held."""
    needed = SETTLED_AFTER * (1 + physics.effective_ratio)
    if not physics.held or end >= needed:
        return []
    return [f"with forcing=hold the drop takes until t={needed:.3g} or later to settle, but the run ends at "
            f"t={end:.4g}; give a large t_end, and a steady_tolerance to end the run once it has settled"]  # fmt: skip
