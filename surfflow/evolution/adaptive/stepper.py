"""`method=adaptive`: a variable-step predictor-corrector for the markers, from whose positions Γ follows.

**The equations.** A marker at x moves with the flow u. Its area has been stretched by the factor S since it was placed,
its layer holds L (see `layer.modes`), and M is all the surfactant that it carries:

    dx/dt = u(x, Γ),     Γ·S + J₀·L = M,     dM/dt = S·∇ₛ²Γ/Peₛ.

The second is the Ward–Tordai relation on a stretching surface. L is linear in the new h = C − 1, and sorption ties h to
Γ. The third is taken by the backward difference formula, so surface diffusion sets no limit on the step. Together they
give Γ for any positions at the step's end. Positions with their Γ are called a *candidate*.

**A step** of length Δt uses the polynomial P(t) through the last four velocities, which `past` keeps.

1. Predict x* = x + ∫P dt, which is Adams and Bashforth's formula of fourth order, and make its candidate.
2. Solve for the flow on it, and let d = u(x*) − P(t + Δt).
3. Correct the positions to x* + γ_A·d + (γ_B − γ_A)·W·d, and make their candidate.
4. Take the difference between the two candidates for the error, and estimate those of M and h. If any is above the
   tolerance, go back to 1 with a shorter step. `control` has the rules for the length.
5. Check the corrected interface, and solve for its flow.
6. Let the layer take the step, and add the step to the past. `drop` does that, and moves both to new markers.

In 3, γ_A and γ_B are the weights of the newest velocity in Adams and Moulton's formula and in the backward difference
formula. An *explicit* step has W = 0. It is of fifth order, but stable only if it is about as short as the life of the
shortest ripple. A longer one is *implicit*, and blends the two formulas after Skeel and Kong (ACM Trans. Math. Softw.
3, 1977): a ripple that decays at the rate r has W = b/(1 + b), with b = r·Δt/2. That is stable at any length. W
vanishes with Δt, so it is still of fifth order however wrong r is. Its d must be that of the final positions, so it
goes back from 5 to 3 until they have converged, which they mostly have at once. `correctors` has both kinds.

One try at steps 1 to 5 is an `Attempt`. Several drops take the same steps, and each has its own attempt, error and
choice between explicit and implicit. Where the far field has a jump or a kink, a step ends, and the formulas start
again from first order.
"""

import math
from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution.adaptive import control
from surfflow.evolution.adaptive.attempt import Attempt
from surfflow.evolution.adaptive.drop import AdaptiveDrop
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.state import State
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.stopping.endings import Ending, TooFewPoints, for_each_drop
from surfflow.evolution.stopping.limits import stable_step
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.surface import Surface
from surfflow.numerics.krylov import ConvergenceError
from surfflow.statuses import Status

MAX_CORRECTIONS = 8  # in one step; beyond that, a shorter one is cheaper


class AdaptiveStepper(Stepper[AdaptiveDrop]):
    """Two Stokes solves a step, and one more for each rejection or further correction."""

    def _solver_tolerance(self) -> float:
        """The residual must not show in the error estimate or in the spectra, and cannot beat rounding."""
        return min(1e-9, max(1e-13, self.case.step_tolerance / 100))

    def start(self) -> State[AdaptivePast]:
        """With the key `start`, it is another run's last state. Twins stay twins only if they have one λ."""
        if not (origin := self.case.origin):
            return super().start()
        symmetry = Symmetry.restore(origin.saved)
        if len(set(self.physics.viscosity_ratios)) > 1:
            symmetry = symmetry._replace(about_origin=False)
        state = self._first_state([drop.inherited(origin) for drop in self.drops], symmetry)
        state = state._replace(drops=for_each_drop(AdaptiveDrop.begin_from, self.drops, state.drops, origin.drops))
        markers = [drop.marker_policy.for_inherited(state) for drop in self.drops]
        return self.with_markers(state, markers) if any(markers) else state

    def step(self, state: State[AdaptivePast], target: float) -> State[AdaptivePast]:
        """Take the six steps of this module's docstring, and go no further than `target`."""
        next_break = self.physics.far_field.strength.next_break(state.time)
        new, attempts = self._first_good_attempt(state, min(target, next_break))
        for_each_drop(lambda drop: drop.checks.cusp(state, new, drop.number), self.drops)
        return new._replace(drops=for_each_drop(AdaptiveDrop.accept, self.drops, new.drops, attempts))

    def after_break(self, state: State[AdaptivePast]) -> State[AdaptivePast]:
        """The formulas start again from first order."""
        self.solver.forget()
        after = math.nextafter(state.time, math.inf)
        flows = self.solver.solve(state.surfaces, [own.tension for own in state.drops], after)
        new = self._with_flow(state.drops, flows, after, state.steps, state.symmetry)
        return new._replace(time=state.time, drops=for_each_drop(AdaptiveDrop.restarted, self.drops, new.drops))

    def _velocities(
        self, old: State[AdaptivePast], time: float, surfaces: list[Surface], tensions: Sequence[Array]
    ) -> list[Array]:
        """Return the flow in the run's frame, without the checks that a state must pass."""
        velocities = [flow.velocity for flow in self.solver.solve(surfaces, tensions, time)]
        return old.symmetry.in_frame(surfaces, velocities, self.case.moving_frame)[0]

    def _first_good_attempt(
        self, state: State[AdaptivePast], target: float
    ) -> tuple[State[AdaptivePast], list[Attempt]]:
        """Try ever shorter steps until one has an error of at most 1 on every drop.

        If a check or a solve fails, the step may be to blame, so that counts as an infinite error. It is believed, and
        ends the run, only in an explicit step that has met the tolerance. The time of a contact is a result in itself,
        so there the steps also shrink until they have located it. And a drop that is about to get more points takes
        a shorter step, in which the present ones still do.
        """
        time, pasts = state.time, [own.past for own in state.drops]
        stable = [control.STABLE * stable_step(drop.physics, state.drops[drop.number]) for drop in self.drops]
        worthwhile = map(control.longest_worthwhile, stable, [past.implicit_step for past in pasts])
        planned = min([past.next_step for past in pasts])
        length = min(planned, self.physics.far_field.strength.longest_step, *worthwhile)
        while True:
            end, trouble = control.toward(target, time, length), None
            attempts = []
            for drop, own, longest_explicit in zip(self.drops, state.drops, stable, strict=True):
                tolerance, least = own.past.tolerance(self.case), drop.marker_policy.least_tolerance(own)
                implicit = min(length, end - time) > longest_explicit
                attempts.append(Attempt(drop.physics, drop.exchange, own, end, tolerance, implicit, least))
            try:
                with np.errstate(all="ignore"):
                    if new := self._carry_out(attempts, state, end):
                        return new, attempts
            except (Ending, ConvergenceError) as problem:
                is_accurate = all(attempt.error <= 1 and not attempt.implicit for attempt in attempts)
                if is_accurate and not self._wants_a_shorter_step(problem, state, end - time):
                    raise
                trouble = problem
            error = math.inf if trouble else max(attempt.error for attempt in attempts)
            length = control.next_step(end - time, error, order=len(pasts[0].times))
            if control.is_too_short(self.physics, length, time) or (trouble and length < control.HOPELESS * planned):
                raise trouble or Ending(Status.UNRESOLVED, f"no step meets the tolerance at t={time:.6g}, not even the "
                                        "shortest allowed; use a larger tolerance")  # fmt: skip

    def _wants_a_shorter_step(self, problem: Exception, state: State[AdaptivePast], length: float) -> bool:
        if isinstance(problem, TooFewPoints):
            return any(drop.marker_policy.grows_in_time(state.drops[drop.number]) for drop in self.drops)
        is_contact = isinstance(problem, Ending) and problem.status == Status.CONTACT
        return is_contact and not control.locates_contact(length, state.time, self.case.step_tolerance)

    def _carry_out(self, attempts: list[Attempt], old: State[AdaptivePast], end: float) -> State[AdaptivePast] | None:
        """Take steps 1 to 5. Returns the new state with the old flux and past, or None if an error is too large."""
        predicted = [attempt.predict() for attempt in attempts]
        tensions = for_each_drop(lambda drop, own: drop.checks.tension(end, own.gamma), self.drops, predicted)
        velocities = self._velocities(old, end, [own.surface for own in predicted], tensions)
        for_each_drop(Attempt.take_flow, attempts, velocities)
        for _ in range(MAX_CORRECTIONS):
            corrected = [attempt.correct() for attempt in attempts]
            if any(attempt.error > 1 for attempt in attempts):
                return None
            new, _flows = self._next_state(old, end, [own.surface for own in corrected], [c.gamma for c in corrected])
            for_each_drop(Attempt.take_flow, attempts, [own.velocity for own in new.drops])
            if all(attempt.is_converged() for attempt in attempts):
                return new
        raise ConvergenceError("an implicit step did not converge")
