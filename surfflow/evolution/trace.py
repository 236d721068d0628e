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
from surfflow.evolution.state import State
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
SMOOTH = 0.3 * TOLERANCE  # the share of its highest term, beyond which the cubic is not trusted with D and the angle
FINE = 0.1 * TOLERANCE  # of the rows that come from the cubic; they cost little, and let a weak flow plot smoothly
MOST_BETWEEN = 256  # such rows between two knots
TURN = 1.0  # radians; the angle has jumped, as the drop passed through round or its axis through the vertical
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
        self._spacing = min(KNOT_SPACING / rate, KNOT_PHASE * self._strength.time_scale or math.inf)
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
        is cheap to find at every step, so a knot is also due once that leaves the cubic of the last knots.
        """
        last = self.time
        wait = min(self._spacing, KNOT_GROWTH * (last - self._since))
        if state.time >= min(last + wait, self._strength.next_break(last)):
            return True
        column, shares = self._column("surface_mass"), self._shares(self._knots, state.time)
        expected = sum(share * knot[column] for share, knot in zip(shares, self._knots, strict=True))
        return abs(state.surface.integrate(state.gamma) - expected) > STRAY

    def add_knot(self, state: State[Any], scalars: Scalars) -> None:
        """Add a state, on the markers of the last knot, and the rows that are needed on the way there."""
        first, last, before = self._rows[-1], self._row(state.time, scalars), self._motion
        if self.time in self._strength.jumps:
            first = first.copy()
            first[0] = math.nextafter(first[0], math.inf)
            first[self._column("strength")] = self._strength.after(self.time)
            self._rows.append(first)
        crowded = self.time - (state.time - self.time) / 8  # a knot so near the last would magnify their errors
        self._knots = [*(row for row in self._knots[-3:-1] if row[0] < crowded), self._knots[-1], last]
        self._motion = _motion_of(state)
        times = self._times_between(first, last)
        if self._is_smooth():
            self._rows.extend(self._interpolated(times))
        else:
            self._rows.extend(self._with_measured_shape(times, first, last, before))
        self._rows.append(last)
        if self._strength.breaks_at(state.time):
            self._knots, self._since = [last], state.time

    def _row(self, time: float, scalars: Scalars) -> Array:
        return np.array([time, *(scalars[name] for name in self._names)])

    def _column(self, name: str) -> int:
        return 1 + self._names.index(name)

    def _shares(self, knots: list[Array], time: Any) -> list[Any]:
        """Return each knot's share in the polynomial through them, at a time or an array of times.

        It is a polynomial in √t, which is how the exchange begins.
        """
        roots, root = [math.sqrt(knot[0] - self._since) for knot in knots], (time - self._since) ** 0.5
        return [math.prod((root - other) / (own - other) for other in roots if other != own) for own in roots]

    def _interpolated(self, times: Array) -> Array:
        """Return the rows at times between the last two knots, from the polynomial through all."""
        rows = np.transpose(self._shares(self._knots, times)) @ self._knots
        for column in map(self._column, NOT_FOLLOWED):
            rows[:, column] = self._knots[-1][column]
        if not self._physics.held:
            rows[:, self._column("strength")] = [self._strength.at(time) for time in times.tolist()]
        rows[:, 0] = times
        return rows

    def _is_smooth(self) -> bool:
        """Whether the knots' cubic follows the shape over the last interval, going by what the oldest knot adds."""
        if len(self._knots) < 4:
            return False
        middle = float(self._knots[-2][0] + self._knots[-1][0]) / 2
        cubic, quadratic = (np.dot(self._shares(own, middle), own) for own in (self._knots, self._knots[1:]))
        deformation, angle = self._column("deformation"), self._column("angle")
        is_round = max(knot[deformation] for knot in self._knots) < SMOOTH
        doubt, angle_weight = abs(cubic - quadratic), _angle_weight(self._knots[-1][deformation])
        has_turned = abs(self._knots[-1][angle] - self._knots[-2][angle]) > TURN
        return is_round or (doubt[deformation] < SMOOTH and doubt[angle] * angle_weight < SMOOTH and not has_turned)

    def _times_between(self, left: Array, right: Array) -> Array:
        """Return the times at which the cubic needs rows. A chord's distance from it falls as their number squared.

        At the start or a break they crowd, as a square root needs.
        """
        shares = np.array([[0.25], [0.5], [0.75]])
        chord = left + shares * (right - left)
        off_chord = abs(self._interpolated(chord[:, 0]) - chord)[:, 1:] * _weights(self._names, right[1:])
        off_chord[:, self._names.index("angle")] *= abs(right - left)[self._column("angle")] < TURN
        count = min(math.ceil(math.sqrt(np.fmax.reduce(off_chord, None) / FINE)), MOST_BETWEEN)
        times = left[0] + (right[0] - left[0]) * (np.arange(1, count) / count) ** (
            4 if self._knots[-2][0] == self._since else 1
        )
        return np.unique(times[(left[0] < times) & (times < right[0])])

    def _with_measured_shape(self, times: Array, left: Array, right: Array, before: Array) -> Array:
        """Return the rows at these times and at more, with D and the angle from the shape itself."""
        columns = [0, self._column("deformation"), self._column("angle")]
        shapes = np.array([left[columns], *self._halved(left[columns], right[columns], before), right[columns]])
        rows = self._interpolated(np.union1d(times, shapes[1:-1, 0]))
        for column, values in zip(columns[1:], shapes.T[1:], strict=True):
            rows[:, column] = np.interp(rows[:, 0], shapes[:, 0], values)
        return rows

    def _halved(self, left: Array, right: Array, before: Array, halvings: int = MOST_HALVINGS) -> list[Array]:
        """Return the time, D and the angle midway between two such; and more on both sides, if it is off the chord."""
        time = (left[0] + right[0]) / 2
        if not left[0] < time < right[0]:
            return []
        middle = self._shape_at(time, before)
        _, deformation, angle = abs(middle - (left + right) / 2)
        if halvings and (deformation > TOLERANCE or angle * _angle_weight(middle[1]) > TOLERANCE):
            earlier, later = (self._halved(*ends, before, halvings - 1) for ends in ((left, middle), (middle, right)))
            return [*earlier, middle, *later]
        return [middle]

    def _shape_at(self, time: float, before: Array) -> Array:
        """Return a time between the last two knots with D and the angle then. `before` is the motion at the first.

        The interface is the cubic in time through its positions and velocities at those two.
        """
        start, (z0, u0), (z1, u1) = self._knots[-2][0], before, self._motion
        length, share = self.time - start, (time - start) / (self.time - start)
        bend = (1 - share) * (length * u0 - (z1 - z0)) - share * (length * u1 - (z1 - z0))
        shape = GEOMETRIES[self._physics.geometry].surface(z0 + share * (z1 - z0 + (1 - share) * bend)).diagnostics()
        return np.array([time, shape["deformation"], shape["angle"]])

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
        kept = fewest_rows(times, values, weights / (ranges * tolerance))
        strength = self._names.index("strength")
        while kept.sum() > MOST_SAMPLES:
            if tolerance > LOOSEST and not self._physics.held and weights[0, strength] > LEAST_STRENGTH_WEIGHT:
                weights[:, strength] /= LOOSENING
            else:
                tolerance *= LOOSENING
            kept = fewest_rows(times, values, weights / tolerance)
        return Thinned(dict(zip(["time", *self._names], rows[kept].T, strict=True)), tolerance + self._error)

    def save(self) -> Arrays:
        own = {"names": self._names, "rows": self._rows, "knots": self._knots, "motion": self._motion}
        return {name: np.array(value) for name, value in (own | {"since": self._since, "error": self._error}).items()}

    def restore(self, saved: Arrays) -> None:
        self._names, self._rows, self._knots = saved["names"].tolist(), list(saved["rows"]), list(saved["knots"])
        self._motion, self._since, self._error = saved["motion"], float(saved["since"]), float(saved["error"])


def _motion_of(state: State[Any]) -> Array:
    return np.array([state.surface.curve.z, state.velocity])


def _angle_weight(deformation: Any) -> Any:
    return np.minimum(abs(deformation) / ROUND_BELOW, 1)


def _weights(names: list[str], values: Array) -> Array:
    """Return how much an error in each of `values` counts. Their last axis runs over the `names`."""
    weights = np.ones_like(values)
    for name in NOT_FOLLOWED:
        weights[..., names.index(name)] = 0
    weights[..., names.index("angle")] = _angle_weight(values[..., names.index("deformation")])
    return weights
