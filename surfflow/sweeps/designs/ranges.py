"""Ranges of numbers: the intervals that a Sobol design samples, and logarithmic axes."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from surfflow.case import InputError
from surfflow.case.values import refuse, to_float
from surfflow.sweeps.designs.row import Row
from surfflow.sweeps.designs.sobol import sobol_points

SAMPLE_DIGITS = 10  # so that the last bit of a logarithm, which differs between machines, changes no run id
RANGE_DIGITS = 6  # so that a value can be typed to select it, and is the same in a finer range
MOST_IN_RANGE = 10_000


class Interval(NamedTuple):
    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, key: str, sweep: Any) -> "Interval":
        """Return the interval for Hydra's `IntervalSweep`, or refuse it."""
        low, high, log = float(sweep.start), float(sweep.end), "log" in sweep.tags
        typed = f"interval({low:g},{high:g})"
        if unknown := sweep.tags - {"log"}:
            raise refuse(key, f"tag({min(unknown)},{typed})", "the only tag of an interval is log")
        if not -math.inf < low < high < math.inf:
            raise refuse(key, typed, "its ends must be finite, and the first below the second")
        if log and low <= 0:
            raise refuse(key, f"tag(log,{typed})", "a logarithmic interval must lie above 0")
        return cls(low, high, log)

    def at(self, share: float) -> float:
        """Return the value at a share of the way from `low` to `high`."""
        value = self.low * (self.high / self.low) ** share if self.log else self.low + share * (self.high - self.low)
        return min(max(float(f"{value:.{SAMPLE_DIGITS}g}"), self.low), self.high)


def sobol_rows(intervals: Mapping[str, Interval], size: int, seed: int) -> list[Row]:
    """Return the first `size` points of a scrambled Sobol sequence. The order in which keys are given plays no part."""
    if not intervals:
        raise InputError("design=sobol needs keys to sample, such as 'capillary=interval(0.05,0.2)' or "
                         "'peclet=tag(log,interval(1e2,1e5))'")  # fmt: skip
    keys = sorted(intervals)
    points = sobol_points(len(keys), size, seed)
    values = ({key: intervals[key].at(share) for key, share in zip(keys, point, strict=True)} for point in points)
    return [Row(k, own, f"case {k} of the Sobol sample", dict.fromkeys(keys, "")) for k, own in enumerate(values)]


def with_log_ranges_listed(override: str) -> str:
    """Rewrite each `logrange(first,last,count)` as the `choice` of its values. Hydra has no such function."""
    key, _, value = override.partition("=")

    def listed(found: re.Match[str]) -> str:
        numbers = [to_float(text) for text in found[1].split(",")]
        first, last, count = numbers if len(numbers) == 3 else [math.nan] * 3
        if not (0 < first * last < math.inf and first != last and 2 <= count <= MOST_IN_RANGE and count.is_integer()):
            allowed = f"write logrange(first,last,count), with two ends of one sign and 2 to {MOST_IN_RANGE:,} values"
            raise refuse(key, found[0], allowed)
        between = (float(f"{number:.{RANGE_DIGITS}g}") for number in np.geomspace(first, last, int(count))[1:-1])
        return f"choice({','.join(map(repr, [first, *between, last]))})"

    is_range = re.match(r"[^'\"]*\blogrange\(", value)
    return key + "=" + re.sub(r"\blogrange\(([^()]*)\)", listed, value) if is_range else override


def range_in(key: str, value: Any) -> Interval | list[Any] | None:
    """Return the interval or the logarithmic range that a value from Python spells out, or None if it does not."""
    if not isinstance(value, str) or not re.fullmatch(r"\s*(interval|tag|logrange)\(.*\)\s*", value):
        return None
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        [override] = OverridesParser.create().parse_overrides([with_log_ranges_listed(f"{key}={value.strip()}")])
    except HydraException:
        raise refuse(key, value, "write interval(a,b), tag(log,interval(a,b)) or logrange(first,last,count)") from None
    return Interval.of(key, override.value()) if override.is_interval_sweep() else list(override.sweep_iterator())
