"""`method=adaptive`: a variable-step predictor-corrector for the markers, from whose positions Γ follows.

One step is:

1. Predict the positions to fourth order, and find the Γ that goes with them; see `trials`.
2. Solve for the flow there.
3. Correct the positions to fifth order, and find Γ again; see `correctors`.
4. Estimate the error from the difference. If it is too large, go back to 1 with a shorter step; see `control`.
5. Check the corrected interface, and solve for its flow. A step that is longer than the explicit formulas allow goes
   back to 3 until the positions have converged, which they mostly have at once.
6. Let the layer take the step.

Where the far field has a jump or a kink, a step ends, and the formulas start again from first order.

Several drops take the same steps, and each has its own formulas, error and choice between explicit and implicit.
"""

import math
from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.case.origin import Origin
from surfflow.evolution import control
from surfflow.evolution.adaptive_drop import AdaptiveDrop
from surfflow.evolution.adaptive_past import AdaptivePast
from surfflow.evolution.attempt import Attempt
from surfflow.evolution.endings import Ending, for_each_drop
from surfflow.evolution.limits import stable_step
from surfflow.evolution.state import States
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.trials import Step
from surfflow.geometry.surface import Surface
from surfflow.numerics.krylov import ConvergenceError

MAX_CORRECTIONS = 8  # in one step; beyond that, a shorter one is cheaper

AdaptiveStates = States[AdaptivePast]


class AdaptiveStepper(Stepper[AdaptiveDrop]):
    """Two Stokes solves a step, and one more for each rejection or further correction."""

    def _solver_tolerance(self) -> float:
        """The residual must not show in the error estimate or in the spectra, and cannot beat rounding."""
        return min(1e-9, max(1e-13, self.case.step_tolerance / 100))

    def start_from(self, origin: Origin) -> AdaptiveStates:
        """Twins stay twins only if they still have one viscosity ratio."""
        interfaces = [drop.inherited(origin, saved) for drop, saved in zip(self.drops, origin.drops, strict=True)]
        symmetric = bool(origin.saved["symmetric"]) and len(set(self.physics.viscosity_ratios)) <= 1
        states = self._first_states(interfaces, symmetric, complex(origin.saved.get("across_row", 0)))
        each = zip(self.drops, states, origin.drops, strict=True)
        return [state._replace(past=drop.begin_from(state, saved)) for drop, state, saved in each]

    def step(self, states: AdaptiveStates, target: float) -> AdaptiveStates:
        """Take the six steps of this module's docstring, and add the result to the past."""
        strength, time = self.physics.far_field.strength, states[0].time
        if strength.breaks_at(time):
            states = self._after_break(states)
        new, attempts = self._first_good_attempt(states, min(target, strength.next_break(time)))
        for_each_drop(lambda drop, before, after: drop.checks.cusp(before, after), self.drops, states, new)
        return for_each_drop(AdaptiveDrop.accept, self.drops, new, attempts)

    def _after_break(self, states: AdaptiveStates) -> AdaptiveStates:
        """Return the same interfaces with the flow just after the break."""
        self.solver.forget()
        surfaces, tensions = [state.surface for state in states], [state.tension for state in states]
        velocities = self._velocities(states, math.nextafter(states[0].time, math.inf), surfaces, tensions)
        return for_each_drop(AdaptiveDrop.restarted, self.drops, states, velocities)

    def _velocities(
        self, old: AdaptiveStates, time: float, surfaces: Sequence[Surface], tensions: Sequence[Array]
    ) -> list[Array]:
        """Return the flow in the run's frame, without the checks that a state must pass."""
        flows = self.solver.solve(surfaces, tensions, time)
        return self._in_frame(surfaces, flows, old[0].symmetric, old[0].across_row)[0]

    def _first_good_attempt(self, states: AdaptiveStates, target: float) -> tuple[AdaptiveStates, list[Attempt]]:
        """Try ever shorter steps until one has an error of at most 1 on every drop.

        Trouble that a shorter step may mend counts as an infinite error. That is all but the ending of an explicit step
        which has met the tolerance, so a run ends as close to a limit as such a step is long. The time of a contact is
        a result in itself, so there the steps shrink until they have located it.
        """
        time, order = states[0].time, len(states[0].past.times)
        stable = [control.STABLE * stable_step(d.physics, state) for d, state in zip(self.drops, states, strict=True)]
        worthwhile = map(control.longest_worthwhile, stable, [state.past.implicit_step for state in states])
        planned = min(state.past.next_step for state in states)
        length = min(planned, self.physics.far_field.strength.longest_step, *worthwhile)
        while True:
            end, attempts, trouble = control.toward(target, time, length), [], None
            for drop, state, explicit in zip(self.drops, states, stable, strict=True):
                step = Step(drop.physics, drop.exchange, state, end)
                is_implicit = min(length, step.length) > explicit
                attempts.append(Attempt(step, state, state.past.tolerance(self.case), is_implicit))
            try:
                with np.errstate(all="ignore"):
                    if new := self._carry_out(attempts, states):
                        return new, attempts
            except (Ending, ConvergenceError) as problem:
                is_contact = isinstance(problem, Ending) and problem.status == "contact"
                is_near = not is_contact or control.locates_contact(end - time, time, self.case.step_tolerance)
                if is_near and all(attempt.error <= 1 and not attempt.implicit for attempt in attempts):
                    raise
                trouble = problem
            error = math.inf if trouble else max(attempt.error for attempt in attempts)
            length = control.next_step(end - time, error, order)
            if control.is_too_short(length, time) or (trouble and length < control.HOPELESS * planned):
                raise trouble or Ending("unresolved", f"no step meets the tolerance at t={time:.6g}; loosen it")

    def _carry_out(self, attempts: list[Attempt], old: AdaptiveStates) -> AdaptiveStates | None:
        """Return the states at the step's end, still with the old flux and past; or None if an error is too large."""
        for attempt in attempts:
            attempt.predict()
        end, trials = attempts[0].step.end, [attempt.trial for attempt in attempts]
        tensions = for_each_drop(lambda drop, trial: drop.checks.tension(end, trial.gamma), self.drops, trials)
        velocities = self._velocities(old, end, [trial.surface for trial in trials], tensions)
        for_each_drop(Attempt.observe, attempts, velocities)
        for _ in range(MAX_CORRECTIONS):
            for attempt in attempts:
                attempt.correct()
            if any(attempt.error > 1 for attempt in attempts):
                return None
            trials = [attempt.trial for attempt in attempts]
            new, _flows = self._solve(old, end, [trial.surface for trial in trials], [trial.gamma for trial in trials])
            for_each_drop(Attempt.observe, attempts, [state.velocity for state in new])
            if all(attempt.is_converged() for attempt in attempts):
                return new
        raise ConvergenceError("an implicit step did not converge")
