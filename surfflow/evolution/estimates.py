"""The error of a step of the adaptive method, in units of the tolerance."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution.trials import Step, Trial
from surfflow.layer import modes
from surfflow.numerics.multistep import step_weights
from surfflow.runtime.compiled import kernel

INTERPOLATION_ERROR = 0.05  # a polynomial errs about 20 times less within the step than extrapolated to its end
DIFFERENCE_ERROR = 0.2  # the backward difference formula for M errs by about 1/(order + 1) of that extrapolation
DEGRADED_FROM = 3.0  # the stiffness from which h's polynomial may have lost its cubic term; see `modes.order_shares`
LAYER_WEIGHT, LEAST_WEIGHT = 0.1, 0.01  # empirical floors for h's weight in the error; see `_layer_error`
RIPPLE_WIDTH = 3.0  # point spacings; markers that move by this times a disturbance of Γ could undo it


class Estimates:
    """Measures the trials of a step. `spacing` is that of the markers.

    Where a reseeding has just disturbed Γ, it would be idle to follow the aftermath more closely than that.
    """

    def __init__(self, step: Step, tolerance: float, spacing: Array) -> None:
        self._step, self._past = step, step.past
        self._gamma_allowed = np.maximum(np.full_like(spacing, tolerance), step.past.disturbance)
        self._z_allowed = np.maximum(tolerance, RIPPLE_WIDTH * spacing * step.past.disturbance)

    def distance(self, first: Trial, second: Trial) -> float:
        """Return the largest difference in position or Γ."""
        in_z = _largest(first.surface.curve.z - second.surface.curve.z, self._z_allowed)
        return max(in_z, _largest(first.gamma - second.gamma, self._gamma_allowed))

    def errors(self, predicted: Trial, corrected: Trial) -> tuple[float, float]:
        """Return the error of the interface, and that of the layer.

        Both trials share the formulas for M and h, so their distance misses those errors.
        """
        physics, error = self._step.physics, self.distance(predicted, corrected)
        if len(self._past.times) > 1 and physics.diffuses and math.isfinite(error):
            error = max(error, _largest(self._diffusion_error(corrected), self._gamma_allowed))
        if len(self._past.times) > 1 and physics.soluble:
            return error, _largest(self._layer_error(corrected), self._gamma_allowed)
        return error, 0.0

    def _diffusion_error(self, trial: Trial) -> Array:
        """Estimate Γ's error from the formula for M: its extrapolation's miss, less what leaves Γ within the step."""
        step = self._step
        miss = DIFFERENCE_ERROR * (trial.mass - step.weights.extrapolation @ self._past.masses) / trial.stretch
        diffusion = trial.surface.diffusion(step.physics.surface_peclet)
        return diffusion.solve((1 + trial.coupling) / step.duration, miss / step.duration)

    def _layer_error(self, trial: Trial) -> Array:
        """Estimate Γ's error from taking h as a polynomial: the miss of its extrapolation, times Γ's sensitivity.

        In Γ + uptake·h = total, an error δh in the layer moves Γ by uptake·δh/(1 + uptake·dh/dΓ). That vanishes with
        J₀, and near saturation, yet C is a result too. So the sensitivity has a floor, which counts δh against 1 + |h|.
        """
        step, past, coupling = self._step, self._past, trial.coupling
        miss = abs(trial.excess - step.weights.extrapolation @ past.excesses)
        if step.stiffness.max() > DEGRADED_FROM:
            quadratic = step_weights((past.times[:3] - past.times[0]) / step.length).extrapolation @ past.excesses[:3]
            miss += (1 - modes.order_shares(step.stiffness)[0]) * abs(trial.excess - quadratic)
        floor = np.maximum(LAYER_WEIGHT * coupling / (1 + coupling), LEAST_WEIGHT * math.sqrt(step.length))
        return INTERPOLATION_ERROR * miss * np.maximum(trial.uptake / (1 + coupling), floor / (1 + abs(trial.excess)))


@kernel
def _largest(errors: Array, allowed: Array) -> float:
    """Return the largest ratio, which is infinite if any is not a number."""
    largest = 0.0
    for j in range(len(errors)):
        ratio = (errors[j].real ** 2 + errors[j].imag ** 2) / allowed[j] ** 2
        largest = max(largest, ratio) if ratio == ratio else math.inf
    return math.sqrt(largest)
