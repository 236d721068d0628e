"""One try at a step of the adaptive method, which asks its caller for the flow on each of its trials."""

import math

from surfflow.arrays import Array
from surfflow.evolution import control, ripples
from surfflow.evolution.adaptive_past import AdaptivePast
from surfflow.evolution.correctors import BlendedCorrector, Corrector, Formula
from surfflow.evolution.estimates import Estimates
from surfflow.evolution.state import State
from surfflow.evolution.trials import Step

LEFT_OVER = 0.05  # of the tolerance, which the iteration may leave; the next predictions magnify that about 15 times
LAYER_STRICTNESS = 80.0  # in a long step. The layer's error adds up at a tip; this keeps it near that of explicit steps


class Attempt:
    """Call `predict`, and then `observe` and `correct` in turn, until `is_converged` or `error` is above 1.

    `trial` is the latest interface, and `error` is infinite until there is a corrected one.
    """

    def __init__(self, step: Step, state: State[AdaptivePast], tolerance: float, implicit: bool) -> None:
        self.step, self.implicit, self.error, self._state = step, implicit, math.inf, state
        self._estimates = Estimates(step, tolerance, state.surface.curve.spacing)

    def predict(self) -> None:
        """The flow's top modes are damped, so in a long step nothing would correct those of the past velocities."""
        step, state, z = self.step, self._state, self._state.surface.curve.z
        velocities = ripples.damped_past(step.past.velocities) if self.implicit else step.past.velocities
        formula = Formula(z, velocities, step.weights, step.length)
        self.trial = self._predicted = trial = step.trial(formula.predicted, state.gamma)
        change = max(abs(formula.predicted - z).max(), abs(trial.gamma - state.gamma).max())
        self._strictness = control.strictness(step.physics, change / step.length)
        self._corrector = Corrector(formula)
        if self.implicit:
            rates = ripples.decay_rates(step.physics, trial.surface.curve, trial.gamma, trial.coupling, step.duration)
            self._corrector = BlendedCorrector(formula, rates, trial.surface.curve.tangent, step.past.learnt)

    def observe(self, velocity: Array) -> None:
        """Take note of the flow on the latest trial."""
        self._corrector.observe(velocity)

    def correct(self) -> None:
        self._before, self.trial = self.trial, self.step.trial(self._corrector.correct(), self.trial.gamma)
        of_interface, of_layer = self._estimates.errors(self._predicted, self.trial)
        self._strict_error = max(self._strictness * of_interface, max(self._strictness, LAYER_STRICTNESS) * of_layer)
        self.error = max(of_interface, of_layer)

    def is_converged(self) -> bool:
        """Whether the next correction, of Γ too, would be negligible."""
        if not (contraction := self._corrector.contraction()):
            return True
        return contraction * self._estimates.distance(self._before, self.trial) * self._strictness <= LEFT_OVER

    def new_past(self) -> AdaptivePast:
        """Return the past with this step, and with the length of the next."""
        step, trial, order = self.step, self.trial, len(self.step.past.times)
        past = step.past.with_step(step.end, self._corrector.new_velocities(), trial.stretch, trial.mass, trial.excess)
        return past._replace(
            next_step=control.next_step(step.length, self.error, order),
            implicit_step=control.implicit_step(step.length, self._strict_error, order),
            learnt=self._corrector.learnt(past.learnt),
        )
