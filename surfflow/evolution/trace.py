"""The trace: a run's scalars at so many times that straight lines between them follow the run.

It only watches, and never changes a step. The scalars are measured at *knots*, which are states a short while apart.
Between two knots the interface is the cubic in time through its positions and velocities, so the shape's scalars can be
measured there too. That finds the corner of D where a drop passes through round. An interval is halved until its middle
lies on the chord. When the run has ended, `thinned` keeps the fewest times that serve.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.state import State
from surfflow.physics.model import Physics
from surfflow.physics.strength import Sine
from surfflow.runtime.compiled import kernel
from surfflow.stokes.geometries import GEOMETRIES

MOST_SAMPLES = 500
TOLERANCE = 1.5e-4  # of the halving, and again of the thinning
ROW_ERROR = 2.5e-4  # of straight lines between all rows: the halving's tolerance, and the error between the knots
LOOSENING = 1.2  # the factor by which a tolerance grows while there are too many samples
LOOSEST = 6e-4  # one more loosening from below it still keeps the whole error under the promised 1e-3
LEAST_STRENGTH_WEIGHT = 0.03  # a sine is then still drawn to 3% when the other scalars must give way too
KNOT_SPACING = 0.06  # of the flow's time scale, where a cubic is good to 1e-7; measuring costs about one step
KNOT_GROWTH = 0.25  # of the time since the start or a break, after which things change as its square root
STRAY = 4e-4  # of the surfactant from its line; the chord to such a knot is off by a quarter of that
MOST_HALVINGS = 8  # reached only where a scalar jumps, as the angle does
ROUND_BELOW = 0.01  # the deformation below which the angle matters ever less, since a round drop has none
SMALLEST_RANGE = 0.01  # a scalar that varies less than this is not followed more closely for that
NOT_FOLLOWED = "n_points", "resolution"  # they describe the numerics, and jump at each regridding

Scalars = dict[str, float]


class Thinned(NamedTuple):
    """A finished trace: `time` and each scalar, and how far straight lines through them may be from the run."""

    series: Arrays
    error: float


class Trace:
    """Collects the rows of a trace. The first column of a row is its time, and the others are the `names`."""

    def __init__(self, physics: Physics) -> None:
        self._physics, self._strength = physics, physics.far_field.strength
        gradient = physics.far_field.gradient
        rate = max(1.0, self._strength.peak * (abs(gradient.strain) + abs(gradient.G) / 2), abs(physics.bond))
        self._spacing = min(KNOT_SPACING / rate, KNOT_GROWTH * self._strength.time_scale or math.inf)
        # The middle of a chord across a wave's inflection lies on the wave, so there the length must be bounded too.
        self._longest = KNOT_GROWTH * self._strength.time_scale if isinstance(self._strength, Sine) else math.inf
        self._names: list[str] = []
        self._rows: list[Array] = []
        self._knots: list[Array] = []  # the latest few rows that were measured, since the start or a break
        self._since = 0.0  # the time of that start or break
        self._error = ROW_ERROR
        self._motion = np.empty((2, 0), complex)  # the positions and velocities at the last knot

    def begin(self, state: State[Any], rows: Iterable[tuple[float, Scalars]], is_coarse: bool = False) -> None:
        """Begin with the scalars at some times, of which the last is that of `state`.

        If they are too far apart for straight lines, `is_coarse` leaves the trace's error unknown.
        """
        self._error = math.nan if is_coarse else ROW_ERROR
        for time, scalars in rows:
            self._names = self._names or sorted(scalars)
            self._rows.append(self._row(time, scalars))
        self._knots = self._rows[-1:]
        self._motion = _motion_of(state)

    def regridded(self, state: State[Any], scalars: Scalars) -> None:
        """Go on with the state of the last knot on new markers. `bulk_mass` jumps if they lose a far plume."""
        row = self._row(math.nextafter(state.time, math.inf), scalars)
        jump = np.append(0.0, np.nan_to_num(row - self._knots[-1])[1:])
        self._knots, self._motion = [knot + jump for knot in self._knots], _motion_of(state)
        self._rows.append(row)

    @property
    def time(self) -> float:
        """That of the last knot."""
        return float(self._knots[-1][0])

    def is_due(self, state: State[Any]) -> bool:
        """Whether a state should be a knot.

        Sorption has a pace of its own, which can change abruptly, as when the interface fills up. The surfactant on it
        is cheap to find at every step, so a knot is also due once that leaves the line through the last two.
        """
        last = self.time
        wait = min(self._spacing, KNOT_GROWTH * (last - self._since))
        if state.time >= min(last + wait, self._strength.next_break(last)):
            return True
        return abs(state.surface.integrate(state.gamma) - self._expected_mass(state.time)) > STRAY

    def _expected_mass(self, time: float) -> float:
        if len(self._knots) < 2:
            return math.inf
        (earlier, last), column = self._knots[-2:], 1 + self._names.index("surface_mass")
        return float(last[column] + (last[column] - earlier[column]) * (time - last[0]) / (last[0] - earlier[0]))

    def add_knot(self, state: State[Any], scalars: Scalars) -> None:
        """Add a state, on the markers of the last knot, and the rows that are needed on the way there."""
        first, last, before = self._rows[-1], self._row(state.time, scalars), self._motion
        if self.time in self._strength.jumps:
            first = first.copy()
            first[0] = math.nextafter(first[0], math.inf)
            first[1 + self._names.index("strength")] = self._strength.after(self.time)
            self._rows.append(first)
        crowded = self.time - (state.time - self.time) / 8  # a knot so near the last would magnify their errors
        self._knots = [*(row for row in self._knots[-3:-1] if row[0] < crowded), self._knots[-1], last]
        self._motion = _motion_of(state)
        self._fill(first, last, before, MOST_HALVINGS)
        self._rows.append(last)
        if self._strength.breaks_at(state.time):
            self._knots, self._since = [last], state.time

    def _row(self, time: float, scalars: Mapping[str, Any]) -> Array:
        return np.array([time, *(scalars[name] for name in self._names)])

    def _fill(self, left: Array, right: Array, before: Array, halvings: int) -> None:
        """Add the row midway between two, and more on both sides of it if it lies off their chord."""
        time = (left[0] + right[0]) / 2
        if not left[0] < time < right[0]:
            return
        middle = self._between_knots(time, before)
        off_chord = abs(middle - (left + right) / 2)[1:] * _weights(self._names, middle[1:])
        is_bent = halvings and ((off_chord > TOLERANCE).any() or right[0] - left[0] > self._longest)
        if is_bent:
            self._fill(left, middle, before, halvings - 1)
        self._rows.append(middle)
        if is_bent:
            self._fill(middle, right, before, halvings - 1)

    def _between_knots(self, time: float, before: Array) -> Array:
        """Return the row at a time between the last two knots. `before` is the motion at the first of them.

        What does not follow from the shape is a polynomial through the knots, in √t, as the exchange begins.
        """
        knots = np.array(self._knots)
        roots, root = np.sqrt(knots[:, 0] - self._since).tolist(), math.sqrt(time - self._since)
        weights = [math.prod((root - other) / (own - other) for other in roots if other != own) for own in roots]
        scalars = dict(zip(self._names, weights @ knots[:, 1:], strict=True))
        scalars |= {name: knots[-1, 1 + self._names.index(name)] for name in NOT_FOLLOWED}
        if not self._physics.held:
            scalars["strength"] = self._strength.at(time)
        length = knots[-1, 0] - knots[-2, 0]
        share, (z0, u0), (z1, u1) = (time - knots[-2, 0]) / length, before, self._motion
        bend = (1 - share) * (length * u0 - (z1 - z0)) - share * (length * u1 - (z1 - z0))
        surface = GEOMETRIES[self._physics.geometry].surface(z0 + share * (z1 - z0 + (1 - share) * bend))
        return self._row(time, scalars | surface.diagnostics())

    def thinned(self, end: float, final: Scalars) -> Thinned:
        """Return the trace up to the time `end`, at which the scalars are `final`.

        A scalar with a small range is followed more closely, so that it plots smoothly. If that takes more than
        `MOST_SAMPLES`, the tolerance is the same for all, and is loosened until they suffice. Past `LOOSEST`, as over
        many periods, an imposed `strength` gives way first and no longer counts in the error: the case defines it.
        """
        rows = np.array([*(row for row in self._rows if row[0] < end), self._row(end, final)])
        times, values = rows[:, 0].copy(), rows[:, 1:].copy()
        weights, tolerance = _weights(self._names, values), TOLERANCE
        ranges = np.fmin(np.fmax(np.fmax.reduce(values) - np.fmin.reduce(values), SMALLEST_RANGE), 1)
        kept = _fewest_rows(times, values, weights / (ranges * tolerance))
        strength = self._names.index("strength")
        while kept.sum() > MOST_SAMPLES:
            if tolerance > LOOSEST and not self._physics.held and weights[0, strength] > LEAST_STRENGTH_WEIGHT:
                weights[:, strength] /= LOOSENING
            else:
                tolerance *= LOOSENING
            kept = _fewest_rows(times, values, weights / tolerance)
        return Thinned(dict(zip(["time", *self._names], rows[kept].T, strict=True)), tolerance + self._error)

    def save(self) -> Arrays:
        own = {"names": self._names, "rows": self._rows, "knots": self._knots, "motion": self._motion}
        return {name: np.array(value) for name, value in (own | {"since": self._since, "error": self._error}).items()}

    def restore(self, saved: Arrays) -> None:
        self._names, self._rows, self._knots = saved["names"].tolist(), list(saved["rows"]), list(saved["knots"])
        self._motion, self._since, self._error = saved["motion"], float(saved["since"]), float(saved["error"])


def _motion_of(state: State[Any]) -> Array:
    return np.array([state.surface.curve.z, state.velocity])


def _weights(names: list[str], values: Array) -> Array:
    """Return how much an error in each of `values` counts. Their last axis runs over the `names`."""
    weights = np.ones_like(values) * [name not in NOT_FOLLOWED for name in names]
    weights[..., names.index("angle")] = np.clip(values[..., names.index("deformation")] / ROUND_BELOW, 0, 1)
    return weights


@kernel
def _fewest_rows(times: Array, values: Array, weights: Array) -> Array:
    """Mark rows such that no value is further from the lines between them than 1/weight.

    A line runs on from a marked row for as long as its slope suits all the rows that it passes. It cannot run from
    a NaN, so a row is marked where a scalar first has a value.
    """
    count, columns = values.shape
    kept, start = np.zeros(count, np.bool_), 0
    lowest, highest = np.full(columns, -np.inf), np.full(columns, np.inf)
    for row in range(1, count):
        fits = True
        for k in range(columns):
            slope = (values[row, k] - values[start, k]) / (times[row] - times[start])
            is_new = math.isnan(values[start, k]) and not math.isnan(values[row - 1, k]) and weights[row - 1, k] > 1
            fits = fits and not (slope < lowest[k] or slope > highest[k] or is_new)
        if not fits:
            start, kept[row - 1] = row - 1, True
            lowest.fill(-np.inf)
            highest.fill(np.inf)
        for k in range(columns):
            rise, run = values[row, k] - values[start, k], times[row] - times[start]
            if weights[row, k] > 0 and not math.isnan(rise):
                lowest[k] = max(lowest[k], (rise - 1 / weights[row, k]) / run)
                highest[k] = min(highest[k], (rise + 1 / weights[row, k]) / run)
    kept[0] = kept[count - 1] = True
    return kept
