"""The trace: a run's scalars at so many times that straight lines between them follow the run.

It only watches, and never changes a step. The scalars are measured at *knots*, which are states a short while apart,
and a cubic through the last four gives the rows in between. Where that cannot follow the shape, as at the corner of D
when a drop passes through round, the shape itself is interpolated and measured, and the interval is halved until its
middle lies on the chord. When the run has ended, `thinned` keeps the fewest rows that serve.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.snapshots import arrangement
from surfflow.evolution.state import States
from surfflow.evolution.trace_columns import NOT_FOLLOWED, OF_THE_SHAPES, Columns
from surfflow.numerics.thinning import fewest_rows
from surfflow.physics.model import Physics
from surfflow.stokes.geometries import GEOMETRIES

MOST_SAMPLES = 500
TOLERANCE = 1.5e-4  # of the halving, and again of the thinning
ROW_ERROR = 3.5e-4  # of straight lines between all rows: the halving's tolerance, and the error between the knots
LOOSENING = 1.2  # the factor by which a tolerance grows while there are too many samples
LOOSEST = 5.4e-4  # one more loosening from below it still keeps the whole error under the promised 1e-3
LEAST_STRENGTH_WEIGHT = 0.03  # a sine is then still drawn to 3% when the other scalars must give way too
KNOT_SPACING = 0.15  # of the flow's time scale, where a cubic is good to 2e-5; measuring costs about one step
KNOT_GROWTH = 0.5  # of the time since the start or a break, after which things change as its square root
KNOT_PHASE = 0.3  # of the time scale of a flow that changes, which is some twenty knots in a period
STRAY = 1e-4  # of the surfactant from the knots' cubic; one long step can overshoot that severalfold
STRAY_EVERY = 4  # fixed steps between looks at that; they are short, and a look costs a few percent of one
SMOOTH = 0.3 * TOLERANCE  # the share of its highest term, beyond which the cubic is not trusted with D and the angle
FINE = 0.1 * TOLERANCE  # of the rows that come from the cubic; they cost little, and let a weak flow plot smoothly
MOST_BETWEEN = 256  # such rows between two knots
TURN = 1.0  # radians; the angle has jumped, as the drop passed through round or its axis through the vertical
MOST_HALVINGS = 8  # reached only where a scalar jumps, as the angle does
SMALLEST_RANGE = 0.01  # a scalar that varies less than this is not followed more closely for that


class Thinned(NamedTuple):
    """A finished trace: `time`, each scalar along (sample, drop), and how far straight lines may be from the run."""

    series: Arrays
    error: float


class Trace:
    """Collects the rows of a trace, which all drops share, for a run that is to go on until the time `end`."""

    def __init__(self, physics: Physics, fixed_step: bool, end: float) -> None:
        self._stray_every = STRAY_EVERY if fixed_step else 1
        self._physics, self._strength = physics, physics.far_field.strength
        gradient, reached = physics.far_field.gradient, self._strength.until(end)
        self._jumps = frozenset(reached.jumps)
        rate = max(1.0, reached.peak * (abs(gradient.strain) + abs(gradient.G) / 2), abs(physics.bond))
        self._spacing = min(KNOT_SPACING / rate, KNOT_PHASE * reached.time_scale or math.inf)
        self._columns = Columns([], 0)  # until the first row shows which scalars there are
        self._rows: list[Array] = []
        self._knots: list[Array] = []  # the latest few rows that were measured, since the start or a break
        self._since = 0.0  # the time of that start or break
        self._error = ROW_ERROR
        self._motion = np.empty((2, 0), complex)  # the positions and velocities of all markers at the last knot

    def begin(self, states: States[Any], rows: Iterable[tuple[float, Arrays]], is_coarse: bool = False) -> None:
        """Begin with the scalars at some times, of which the last is that of the `states`.

        If they are too far apart for straight lines, `is_coarse` leaves the trace's error unknown.
        """
        self._error = math.nan if is_coarse else ROW_ERROR
        for time, scalars in rows:
            self._columns = self._columns or Columns(sorted(scalars), len(states))
            self._rows.append(self._columns.row(time, scalars))
        self._knots = self._rows[-1:]
        self._motion = _motion_of(states)

    def regridded(self, states: States[Any], scalars: Arrays) -> None:
        """Go on with the states of the last knot on new markers. `bulk_mass` jumps if they lose a far plume."""
        row = self._columns.row(math.nextafter(self.time, math.inf), scalars)
        jump = np.append(0.0, np.nan_to_num(row - self._knots[-1])[1:])
        self._knots, self._motion = [knot + jump for knot in self._knots], _motion_of(states)
        self._rows.append(row)

    @property
    def time(self) -> float:
        """That of the last knot."""
        return float(self._knots[-1][0])

    def is_due(self, states: States[Any]) -> bool:
        """Whether the states should be a knot.

        Sorption has a pace of its own, which can change abruptly, as when the interface fills up. The surfactant on it
        is cheap to find, so a knot is also due once that leaves the cubic of the last knots.
        """
        last, time = self.time, states[0].time
        wait = min(self._spacing, KNOT_GROWTH * (last - self._since))
        if time >= min(last + wait, self._strength.next_break(last)):
            return True
        if states[0].steps % self._stray_every:
            return False
        shares = self._shares(self._knots, time)
        for column, state in enumerate(states, self._columns["surface_mass"].start):
            expected = sum(share * knot[column] for share, knot in zip(shares, self._knots, strict=True))
            if abs(state.surface.integrate(state.gamma) - expected) > STRAY:
                return True
        return False

    def add_knot(self, states: States[Any], scalars: Arrays) -> None:
        """Add the states, on the markers of the last knot, and the rows that are needed on the way there."""
        time = states[0].time
        first, last, before = self._rows[-1], self._columns.row(time, scalars), self._motion
        if self.time in self._jumps:
            first = first.copy()
            first[0] = math.nextafter(first[0], math.inf)
            first[self._columns["strength"]] = self._strength.after(self.time)
            self._rows.append(first)
        crowded = self.time - (time - self.time) / 8  # a knot so near the last would magnify their errors
        self._knots = [*(row for row in self._knots[-3:-1] if row[0] < crowded), self._knots[-1], last]
        self._motion = _motion_of(states)
        times = self._times_between(first, last)
        if self._is_smooth():
            self._rows.extend(self._interpolated(times))
        else:
            self._rows.extend(self._with_measured_shape(times, first, last, before))
        self._rows.append(last)
        if self._strength.breaks_at(time):
            self._knots, self._since = [last], time

    def _shares(self, knots: list[Array], time: Any) -> list[Any]:
        """Return each knot's share in the polynomial through them, at a time or an array of times.

        It is a polynomial in √t, which is how the exchange begins.
        """
        roots, root = [math.sqrt(knot[0] - self._since) for knot in knots], (time - self._since) ** 0.5
        return [math.prod((root - other) / (own - other) for other in roots if other != own) for own in roots]

    def _interpolated(self, times: Array) -> Array:
        """Return the rows at times between the last two knots, from the polynomial through all."""
        rows = np.transpose(self._shares(self._knots, times)) @ self._knots
        for name in NOT_FOLLOWED:
            rows[:, self._columns[name]] = self._knots[-1][self._columns[name]]
        if not self._physics.held:
            rows[:, self._columns["strength"]] = np.array([self._strength.at(t) for t in times.tolist()])[:, None]
        rows[:, 0] = times
        return rows

    def _is_smooth(self) -> bool:
        """Whether the knots' cubic follows the shapes over the last interval, going by what the oldest knot adds."""
        if len(self._knots) < 4:
            return False
        middle = float(self._knots[-2][0] + self._knots[-1][0]) / 2
        cubic, quadratic = (np.dot(self._shares(own, middle), own) for own in (self._knots, self._knots[1:]))
        deformation, angle = self._columns["deformation"], self._columns["angle"]
        is_round = np.max([knot[deformation] for knot in self._knots], axis=0) < SMOOTH
        trusted = abs(cubic - quadratic) * self._columns.weights(self._knots[-1]) < SMOOTH
        trusted[angle] &= ~(abs(self._knots[-1][angle] - self._knots[-2][angle]) > TURN)
        trusted[angle] |= is_round
        trusted[deformation] |= is_round
        return bool(trusted[self._columns.of_the_shapes].all())

    def _times_between(self, left: Array, right: Array) -> Array:
        """Return the times at which the cubic needs rows. A chord's distance from it falls as their number squared.

        At the start or a break they crowd, as a square root needs.
        """
        shares = np.array([[0.25], [0.5], [0.75]])
        chord = left + shares * (right - left)
        off_chord = abs(self._interpolated(chord[:, 0]) - chord) * self._columns.weights(right)
        off_chord[:, self._columns["angle"]] *= abs(right - left)[self._columns["angle"]] < TURN
        count = min(math.ceil(math.sqrt(np.fmax.reduce(off_chord, None) / FINE)), MOST_BETWEEN)
        times = left[0] + (right[0] - left[0]) * (np.arange(1, count) / count) ** (
            4 if self._knots[-2][0] == self._since else 1
        )
        return np.unique(times[(left[0] < times) & (times < right[0])])

    def _with_measured_shape(self, times: Array, left: Array, right: Array, before: Array) -> Array:
        """Return the rows at these times and at more, in which what is `OF_THE_SHAPES` has been measured."""
        measured = np.array([left, *self._halved(left, right, before), right])
        rows = self._interpolated(np.union1d(times, measured[1:-1, 0]))
        for column in np.flatnonzero(self._columns.of_the_shapes):
            rows[:, column] = np.interp(rows[:, 0], measured[:, 0], measured[:, column])
        return rows

    def _halved(self, left: Array, right: Array, before: Array, halvings: int = MOST_HALVINGS) -> list[Array]:
        """Return the measured row midway between two such; and more on both sides, if it is off the chord."""
        chord = (left + right) / 2
        if not left[0] < chord[0] < right[0]:
            return []
        middle = self._measured(chord, before)
        if halvings and (abs(middle - chord) * self._columns.weights(middle) > TOLERANCE).any():
            earlier, later = (self._halved(*ends, before, halvings - 1) for ends in ((left, middle), (middle, right)))
            return [*earlier, middle, *later]
        return [middle]

    def _measured(self, row: Array, before: Array) -> Array:
        """Return a row between the last two knots, with what is `OF_THE_SHAPES` measured at its time.

        An interface is the cubic in time through its positions and velocities at those two. `before` is the motion at
        the first.
        """
        start, (z0, u0), (z1, u1), row = self._knots[-2][0], before, self._motion, row.copy()
        length, share = self.time - start, (row[0] - start) / (self.time - start)
        bend = (1 - share) * (length * u0 - (z1 - z0)) - share * (length * u1 - (z1 - z0))
        cuts = np.cumsum(self._knots[-1][self._columns["n_points"]], dtype=int)[:-1]
        outlines = np.split(z0 + share * (z1 - z0 + (1 - share) * bend), cuts)
        surfaces = list(map(GEOMETRIES[self._physics.geometry].surface, outlines))
        found = [surface.diagnostics() | place for surface, place in zip(surfaces, arrangement(surfaces), strict=True)]
        for name in found[0].keys() & OF_THE_SHAPES:
            row[self._columns[name]] = [own[name] for own in found]
        return row

    def thinned(self, end: float, final: Arrays) -> Thinned:
        """Return the trace up to the time `end`, at which the scalars are `final`.

        A scalar with a small range is followed more closely, so that it plots smoothly. If that takes more than
        `MOST_SAMPLES`, the tolerance is the same for all, and is loosened until they suffice. Past `LOOSEST`, as over
        many periods, an imposed `strength` gives way first and no longer counts in the error: the case defines it.
        """
        rows = np.array([*(row for row in self._rows if row[0] < end), self._columns.row(end, final)])
        times, weights, tolerance = rows[:, 0].copy(), self._columns.weights(rows), TOLERANCE
        ranges = np.fmin(np.fmax(np.fmax.reduce(rows) - np.fmin.reduce(rows), SMALLEST_RANGE), 1)
        kept, strength = fewest_rows(times, rows, weights / (ranges * tolerance)), self._columns["strength"]
        while kept.sum() > MOST_SAMPLES:
            if tolerance > LOOSEST and not self._physics.held and weights[0, strength.start] > LEAST_STRENGTH_WEIGHT:
                weights[:, strength] /= LOOSENING
            else:
                tolerance *= LOOSENING
            kept = fewest_rows(times, rows, weights / tolerance)
        series = {name: rows[kept, columns] for name, columns in self._columns.items()}
        return Thinned(series | {"time": times[kept]}, tolerance + self._error)

    def save(self) -> Arrays:
        own = {"names": list(self._columns), "rows": self._rows, "knots": self._knots, "motion": self._motion}
        return {name: np.array(value) for name, value in (own | {"since": self._since, "error": self._error}).items()}

    def restore(self, saved: Arrays) -> None:
        self._columns = Columns(saved["names"].tolist(), len(self._physics.drops))
        self._rows, self._knots = list(saved["rows"]), list(saved["knots"])
        self._motion, self._since, self._error = saved["motion"], float(saved["since"]), float(saved["error"])


def _motion_of(states: States[Any]) -> Array:
    return np.concatenate([[state.surface.curve.z, state.velocity] for state in states], axis=1)
