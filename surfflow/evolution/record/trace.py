"""The trace: a run's scalars at so many times that straight lines between them follow the run.

It only watches, and never changes a step. The scalars are measured at *knots*, which are states a short while apart,
and a cubic through the last four gives the rows in between. Where that cannot follow the shape, as at the corner of D
when a drop passes through round, the shape itself is interpolated and measured, and the interval is halved until its
middle lies on the chord. When the run has ended, only the fewest rows that serve are kept.

The model's validity is measured at the same knots, which do not depend on what the case stores.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.case import Case
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.record.readings import Scalars, scalars_of
from surfflow.evolution.record.snapshots import Snapshots
from surfflow.evolution.record.validity import Validity
from surfflow.evolution.state import State
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.watcher import Watcher
from surfflow.geometry.grid import NewMarkers
from surfflow.numerics.thinning import fewest_rows
from surfflow.runtime.compiled import kernel
from surfflow.stokes.stresslet import STRESSES

MOST_SAMPLES = 500
TOLERANCE = 1.5e-4  # of the halving, and again of the thinning
ROW_ERROR = 3.5e-4  # of straight lines between all rows: the halving's tolerance, and the error between the knots
LOOSENING = 1.2  # the factor by which a tolerance grows while there are too many samples
LOOSEST = 5.4e-4  # one more loosening from below it still keeps the whole error under the promised 1e-3
LEAST_STRENGTH_WEIGHT = 0.03  # a sine is then still drawn to 3% when the other scalars must give way too
KNOT_SPACING = 0.15  # of the flow's time scale, where a cubic is good to 2e-5; measuring costs about one step
KNOT_GROWTH = 0.5  # of the time since the start or a break, after which things change as its square root
KNOT_PHASE = 0.15  # of the time scale of a flow that changes, or some forty knots in a period; the stress needs them
STEPS_PER_KNOT = 3  # adaptive ones, at the default tolerance or below; a cubic over them is still good to 1e-5
STRAIGHT_SAVING = 3  # times as many steps, where a straight line has served over a whole knot spacing
STRAY = 1e-4  # of the surfactant from the knots' cubic; one long step can overshoot that severalfold
STRAY_EVERY = 4  # fixed steps between looks at that; they are short, and a look costs a few percent of one
SMOOTH = 0.3 * TOLERANCE  # the share of its highest term, beyond which the cubic is not trusted with D and the angle
FINE = 0.1 * TOLERANCE  # of the rows that come from the cubic; they cost little, and let a weak flow plot smoothly
MOST_BETWEEN = 256  # such rows between two knots
TURN = 1.0  # radians; the angle has jumped, as the drop passed through round or its axis through the vertical
MOST_HALVINGS = 8  # reached only where a scalar jumps, as the angle does
SMALLEST_RANGE = 0.01  # a scalar that varies less than this is not followed more closely for that
NOT_FOLLOWED = "n_points", "resolution"  # they describe the numerics, and jump at each regridding
EXTENTS = "length", "breadth", "width"  # their errors count against their own size, as they would in the deformation
OF_THE_SHAPES = "deformation", "angle", "gap", "neck_radius", *EXTENTS  # these can have corners, unlike a cubic
ROUND_BELOW = 0.01  # the deformation below which the angle matters ever less, since a round drop has none
THIN, THINNEST = 0.2, 2e-3  # between these widths a gap's error counts against itself, so that its logarithm plots well
FAR = 3.0  # beyond this, so does that of a gap or a centroid, since a strain parts drops exponentially


class Columns(dict[str, slice]):
    """Where each scalar lies in a row. The first column is the time, and each of the `names` has one for every drop.

    `of_the_shapes` marks the columns of those scalars.
    """

    def __init__(self, names: list[str], drops: int) -> None:
        super().__init__((name, slice(1 + k * drops, 1 + (k + 1) * drops)) for k, name in enumerate(names))
        self.of_the_shapes = np.append(False, np.repeat([name in OF_THE_SHAPES for name in names], drops))

    def row(self, time: float, scalars: Sequence[dict[str, Any]]) -> Array:
        return np.array([time, *[own[name] for name in self for own in scalars]])

    def weights(self, rows: Array) -> Array:
        """Return how much an error in each entry of one or more rows counts."""
        weights = np.ones_like(rows)
        weights[..., 0] = 0
        for name in NOT_FOLLOWED:
            weights[..., self[name]] = 0
        weights[..., self["angle"]] = np.minimum(abs(rows[..., self["deformation"]]) / ROUND_BELOW, 1)
        for name in self.keys() & EXTENTS:
            weights[..., self[name]] = 1 / np.maximum(rows[..., self[name]], 2.0)
        for name in self.keys() & STRESSES:
            weights[..., self[name]] = 1 / np.maximum(abs(rows[..., self[name]]), 1.0)
        if "gap" in self:
            for name in "gap", "centroid_x", "centroid_y":
                weights[..., self[name]] = FAR / np.maximum(abs(rows[..., self[name]]), FAR)
            weights[..., self["gap"]] *= THIN / np.clip(rows[..., self["gap"]], THINNEST, THIN)
        return weights


class Trace(Watcher):
    """Collects the rows of the trace, which all drops share."""

    def __init__(self, case: Case, snapshots: Snapshots, stepper: Stepper[Any]) -> None:
        super().__init__(case, snapshots)
        physics = self._physics = case.physics
        self._stepper, self._strength, self.validity = stepper, physics.far_field.strength, Validity(physics)
        self._stray_every = STRAY_EVERY if case.scheme.fixed_step else 1
        self._knot_every = STEPS_PER_KNOT if not case.scheme.fixed_step and case.tolerance <= Case.tolerance else 1
        gradient, reached = physics.far_field.gradient, self._strength.until(case.final_time)
        self._jumps = frozenset(reached.jumps)
        rate = max(1.0, reached.peak * (gradient.strain_rate + abs(gradient.G) / 2), abs(physics.bond))
        self._spacing, self._widest = KNOT_SPACING / rate, KNOT_PHASE * reached.time_scale or math.inf
        self._columns: Columns
        self._rows: list[Array] = []
        self._knots: Array  # the latest few rows that were measured, since the start or a break
        self._since = 0.0  # the time of that start or break
        self._error = ROW_ERROR
        self._is_straight = False  # whether no rows were needed between the last two knots, though they lay far apart
        self._motion: Array  # the positions and velocities of all markers at the last knot

    @property
    def _time(self) -> float:
        """That of the last knot."""
        return float(self._knots[-1, 0])

    def begin(self, state: State[Any], earlier: Iterable[tuple[float, Sequence[dict[str, Any]]]] = ()) -> None:
        """A trace can begin after t = 0, with the scalars at some `earlier` times. Its error is then unknown."""
        self.validity.inherit(self.case.origin.validity if self.case.origin else {})
        scalars = self._measured(state)
        self._columns = Columns(sorted(scalars[0]), len(scalars))
        self._rows = [self._columns.row(*row) for row in (*earlier, (state.time, scalars))]
        self._knots, self._motion = np.array(self._rows[-1:]), _motion_of(state)
        self._error = math.nan if state.time else ROW_ERROR

    def observe(self, state: State[Any]) -> None:
        if self._is_due(state):
            self._add_knot(state)

    def before_new_markers(self, state: State[Any]) -> None:
        if state.time > self._time:
            self._add_knot(state)

    def after_new_markers(self, state: State[Any], markers: Sequence[NewMarkers | None]) -> None:
        """`bulk_mass` jumps if they lose a far plume. The knots jump with it, so that their cubic stays smooth."""
        self._jump_to(state)

    def after_break(self, state: State[Any]) -> None:
        """The stress jumps with the strength."""
        if state.time in self._jumps:
            self._jump_to(state)

    def _jump_to(self, state: State[Any]) -> None:
        """Add a row for a state that has the time of the last knot, and shift the knots to it."""
        scalars = scalars_of(self._physics, self._stepper.read(state, bulk=False))
        self._rows.append(row := self._columns.row(math.nextafter(self._rows[-1][0], math.inf), scalars))
        jump = np.where(np.isfinite(row + self._knots[-1]), row - self._knots[-1], 0.0)
        self._knots, self._motion = self._knots + np.append(0.0, jump[1:]), _motion_of(state)

    def conclude(self, outcome: Outcome, state: State[Any]) -> Outcome:
        self.before_new_markers(state)
        if outcome.ends_at(state.time):
            self._measured(state, is_last=True)
        series, error = self._thinned(self._columns.row(outcome.t_reached, outcome.final or []))
        outcome = outcome._replace(trace=series, trace_error=error, validity=self.validity.measures)
        return outcome.with_remarks(*self.validity.remarks(series))

    def _measured(self, state: State[Any], is_last: bool = False) -> Scalars:
        """Return the state's scalars, and show it to `validity`."""
        scalars = scalars_of(self._physics, readings := self._stepper.read(state, bulk=False))
        self.validity.observe(state.time, readings, scalars, is_last)
        return scalars

    def _is_due(self, state: State[Any]) -> bool:
        """Whether the state should be a knot.

        Sorption has a pace of its own, which can change abruptly, as when the interface fills up. The surfactant on it
        is cheap to find, so a knot is also due once that leaves the cubic of the last knots.
        """
        last = self._time
        every = self._knot_every * (STRAIGHT_SAVING if self._is_straight and self._knot_every > 1 else 1)
        wait = math.inf if state.steps % every else min(self._spacing, KNOT_GROWTH * (last - self._since))
        if state.time >= min(last + min(wait, self._widest), self._strength.next_break(last)):
            return True
        if state.steps % self._stray_every or self._physics.surfactant == "clean":
            return False
        expected = _through(self._knots, self._since, np.array([state.time]))[0, self._columns["surface_mass"]]
        each = zip(state.drops, expected, strict=True)
        return any(abs(own.surface.integrate(own.gamma) - mass) > STRAY for own, mass in each)

    def _add_knot(self, state: State[Any]) -> None:
        """Add the state, on the markers of the last knot, and the rows that are needed on the way there."""
        time, start = state.time, self._time
        first, last, before = self._rows[-1], self._columns.row(time, self._measured(state)), self._motion
        crowded = start - (time - start) / 8  # a knot so near the last would magnify their errors
        self._knots = np.array([*(row for row in self._knots[-3:-1] if row[0] < crowded), self._knots[-1], last])
        self._motion = _motion_of(state)
        weights = self._columns.weights(last)
        times, is_smooth = self._times_between(first, last, weights), self._is_smooth(weights)
        is_steady_flow = start > self._strength.last_change  # while it changes, `validity` needs every knot
        self._is_straight = is_smooth and not len(times) and time - start > self._spacing and is_steady_flow
        if not is_smooth:
            self._rows.extend(self._with_measured_shape(times, first, last, before))
        elif len(times):
            self._rows.extend(self._interpolated(times))
        self._rows.append(last)
        if self._strength.breaks_at(time):
            self._knots, self._since, self._is_straight = last[None], time, False

    def _interpolated(self, times: Array) -> Array:
        """Return the rows at times between the last two knots, from the polynomial through all."""
        rows = _through(self._knots, self._since, times)
        for name in NOT_FOLLOWED:
            rows[:, self._columns[name]] = self._knots[-1, self._columns[name]]
        if not self._physics.held:
            rows[:, self._columns["strength"]] = np.array([self._strength.at(t) for t in times.tolist()])[:, None]
        return rows

    def _is_smooth(self, weights: Array) -> bool:
        """Whether the knots' cubic follows the shapes over the last interval, going by what the oldest knot adds."""
        if len(self._knots) < 4:
            return False
        middle = (self._knots[-2, :1] + self._knots[-1, :1]) / 2
        cubic, quadratic = (_through(knots, self._since, middle)[0] for knots in (self._knots, self._knots[1:]))
        deformation, angle = self._columns["deformation"], self._columns["angle"]
        is_round = self._knots[:, deformation].max(axis=0) < SMOOTH
        trusted = abs(cubic - quadratic) * weights < SMOOTH
        trusted[angle] &= ~(abs(self._knots[-1][angle] - self._knots[-2][angle]) > TURN)
        trusted[angle] |= is_round
        for name in self._columns.keys() & {"deformation", *EXTENTS}:
            trusted[self._columns[name]] |= is_round
        if neck := self._columns.get("neck_radius"):  # a drop that has none needs no measuring
            trusted[neck] |= np.isnan(self._knots[-2:, neck]).all(axis=0)
        return bool(trusted[self._columns.of_the_shapes].all())

    def _times_between(self, left: Array, right: Array, weights: Array) -> Array:
        """Return the times at which the cubic needs rows. A chord's distance from it falls as their number squared.

        At the start or a break they crowd, as a square root needs.
        """
        shares = np.array([[0.25], [0.5], [0.75]])
        chord = left + shares * (right - left)
        off_chord = abs(self._interpolated(chord[:, 0]) - chord) * weights
        off_chord[:, self._columns["angle"]] *= abs(right - left)[self._columns["angle"]] < TURN
        count = min(math.ceil(math.sqrt(np.fmax.reduce(off_chord, None) / FINE)), MOST_BETWEEN)
        power = 4 if self._knots[-2, 0] == self._since else 1
        times = left[0] + (right[0] - left[0]) * (np.arange(1, count) / count) ** power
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
        middle = self._with_shape_at(chord, before)
        if halvings and (abs(middle - chord) * self._columns.weights(middle) > TOLERANCE).any():
            earlier, later = (self._halved(*ends, before, halvings - 1) for ends in ((left, middle), (middle, right)))
            return [*earlier, middle, *later]
        return [middle]

    def _with_shape_at(self, row: Array, before: Array) -> Array:
        """Return a row between the last two knots, with what is `OF_THE_SHAPES` measured at its time.

        An interface is the cubic in time through its positions and velocities at those two. `before` is the motion at
        the first.
        """
        start, (x0, u0), (x1, u1), row = self._knots[-2][0], before, self._motion, row.copy()
        length, share = self._time - start, (row[0] - start) / (self._time - start)
        bend = (1 - share) * (length * u0 - (x1 - x0)) - share * (length * u1 - (x1 - x0))
        cuts = np.cumsum(self._knots[-1][self._columns["n_points"]], dtype=int)[:-1]  # several drops are curves
        geometry = self._stepper.geometry
        surfaces = list(map(geometry.surface, np.split(x0 + share * (x1 - x0 + (1 - share) * bend), cuts, axis=-1)))
        each = zip(surfaces, geometry.of_the_arrangement(surfaces), strict=True)
        found = [surface.diagnostics() | place for surface, place in each]
        for name in self._columns.keys() & OF_THE_SHAPES:
            row[self._columns[name]] = [own[name] for own in found]
        return row

    def _thinned(self, final: Array) -> tuple[Arrays, float]:
        """Return the trace up to the `final` row, and how far straight lines through it may be from the run.

        A scalar with a small range is followed more closely, so that it plots smoothly. If that takes more than
        `MOST_SAMPLES`, the tolerance is the same for all, and is loosened until they suffice. Past `LOOSEST`, as over
        many periods, an imposed `strength` gives way first and no longer counts in the error: the case defines it. So
        does the stress, which follows the strength at once.
        """
        rows = np.array([*(row for row in self._rows if row[0] < final[0]), final])
        times, weights, tolerance = rows[:, 0].copy(), self._columns.weights(rows), TOLERANCE
        ranges = np.fmin(np.fmax(np.fmax.reduce(rows) - np.fmin.reduce(rows), SMALLEST_RANGE), 1)
        kept, strength = fewest_rows(times, rows, weights / (ranges * tolerance)), self._columns["strength"]
        while kept.sum() > MOST_SAMPLES:
            if tolerance > LOOSEST and not self._physics.held and weights[0, strength.start] > LEAST_STRENGTH_WEIGHT:
                for name in self._columns.keys() & {"strength", *STRESSES}:
                    weights[:, self._columns[name]] /= LOOSENING
            else:
                tolerance *= LOOSENING
            kept = fewest_rows(times, rows, weights / tolerance)
        series = {name: rows[kept, columns] for name, columns in self._columns.items()}
        return series | {"time": times[kept]}, tolerance + self._error

    def save(self) -> Arrays:
        own = {"names": list(self._columns), "rows": self._rows, "knots": self._knots, "motion": self._motion}
        own |= {"since": self._since, "error": self._error, "straight": self._is_straight}
        return nest("trace", own) | nest("validity", self.validity.save())

    def restore(self, checkpoint: Arrays, state: State[Any]) -> None:
        saved = unnest("trace", checkpoint)
        self._columns = Columns(saved["names"].tolist(), len(state.drops))
        self._rows, self._knots, self._is_straight = list(saved["rows"]), saved["knots"], bool(saved["straight"])
        self._motion, self._since, self._error = saved["motion"], float(saved["since"]), float(saved["error"])
        self.validity.restore(unnest("validity", checkpoint))


def _motion_of(state: State[Any]) -> Array:
    return np.concatenate([[own.surface.positions, own.velocity] for own in state.drops], axis=-1)


@kernel
def _through(knots: Array, since: float, times: Array) -> Array:
    """Return the rows at these times from the polynomial through the knots.

    It is a polynomial in the square root of the time `since` the start or a break, which is how the exchange begins.
    """
    rows, roots = np.zeros((len(times), knots.shape[1])), np.sqrt(knots[:, 0] - since)
    for row in range(len(times)):
        for k in range(len(knots)):
            share = 1.0
            for other in roots:
                share *= (math.sqrt(times[row] - since) - other) / (roots[k] - other) if other != roots[k] else 1.0
            for column in range(1, knots.shape[1]):
                rows[row, column] += share * knots[k, column]
        rows[row, 0] = times[row]
    return rows
