"""How a step moves the markers from their predicted positions to their final ones.

The past velocities define a cubic in time, whose integral predicts the positions. Let d be the true velocity at the
step's end less the cubic's. Adams and Moulton's formula then adds γ_A·d to the positions. It is of fifth order, but
only stable for steps about as short as the life of the shortest ripple. The backward difference formula adds γ_B·d and
bends the cubic, so that its integral still passes through the earlier positions. That is stable for any step, and of
fourth order.

A long step blends the two, after Skeel and Kong (ACM Trans. Math. Softw. 3, 1977). Each ripple gives the second formula
the share W = x/(1 + x) of its d, where x is `BLEND` times the step times its rate of decay. W vanishes with the step,
so the blend is of fifth order however wrong the rates are.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution import ripples
from surfflow.numerics.krylov import ApproximateInverse
from surfflow.numerics.multistep import Weights
from surfflow.runtime.compiled import kernel

BLEND = 0.5  # a ripple is then damped at any step, unless it decays over four times faster than `ripples` says


class Formula:
    """The cubic through the past `velocities`, newest first, over a step from the positions `z`."""

    def __init__(self, z: Array, velocities: Array, weights: Weights, length: float) -> None:
        self.velocities, self.weights, self.length = velocities, weights, length
        self.predicted = z + length * weights.predictor @ velocities
        self.extrapolated = weights.extrapolation @ velocities
        self.adams, self.backward = length * weights.corrector[0], length / weights.derivative[0]  # γ_A and γ_B


class Corrector:
    """Adams and Moulton's formula, applied once."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula

    def observe(self, velocity: Array) -> None:
        """Take note of the flow at the latest positions, which at first are the predicted ones."""
        self._velocity = velocity

    def correct(self) -> Array:
        """Return the next positions."""
        formula = self._formula
        return formula.predicted + formula.adams * (self._velocity - formula.extrapolated)

    def contraction(self) -> float:
        """Return the size of the correction that is still to come, against that of the last one."""
        return 0.0

    def new_velocities(self) -> Array:
        """Return the past velocities for the next step, with one more row in front."""
        return np.concatenate([self._velocity[None], self._formula.velocities])

    def learnt(self, earlier: Array) -> Array:
        """Return what the next `BlendedCorrector` on these markers should know."""
        return earlier


class BlendedCorrector(Corrector):
    """The blend, which is implicit. It is solved for by Broyden's method, preconditioned with the ripples' `rates`.

    Those are wrong for the longest waves. What earlier steps have `learnt` of that saves a third of the Stokes solves.
    """

    def __init__(self, formula: Formula, rates: Array, tangent: Array, learnt: Array) -> None:
        super().__init__(formula)
        self._tangent, self._inverse = tangent, ApproximateInverse(learnt.reshape(-1, 2, 2 * len(tangent)))
        self._factors = _preconditioner(rates, BLEND * formula.length, formula.adams, formula.backward)
        self._to_displacement = np.array([formula.adams, formula.backward - formula.adams])
        self._total = np.zeros((2, len(tangent)), complex)  # d, and W·d
        self._residual: Array | None = None
        self._direction: Array  # the change in the residual's terms that the latest correction is made from

    def observe(self, velocity: Array) -> None:
        residual = velocity - self._formula.extrapolated - self._total[0]
        if self._residual is not None and (norm := np.linalg.norm(fall := self._residual - residual)):
            self._inverse.learn((fall / norm).view(float)[None], (self._direction / norm).view(float)[None])
        self._residual, self._direction = residual, self._inverse(residual)
        self._change: Array = ripples.filtered(self._direction, self._tangent, self._factors)

    def correct(self) -> Array:
        self._total, self._last_change = self._total + self._change, self._change
        return self._formula.predicted + self._to_displacement @ self._total

    def contraction(self) -> float:
        to_come, last = (abs(self._to_displacement @ change).max() for change in (self._change, self._last_change))
        return float(to_come / last) if last else 0.0

    def new_velocities(self) -> Array:
        """They are the slopes of the bent polynomial. The flow itself would magnify what the iteration has left."""
        formula, slopes = self._formula, self._formula.weights.slopes
        newest = formula.extrapolated + self._total[0] + self._change[0]
        return np.concatenate([newest[None], formula.velocities + slopes[1:, None] / slopes[0] * self._total[1]])

    def learnt(self, earlier: Array) -> Array:
        return self._inverse.terms


@kernel
def _preconditioner(rates: Array, blend: float, adams: float, backward: float) -> Array:
    """Return the factors that turn a ripple's residual into its changes of d and of W·d.

    W goes by the faster of the two directions. On a curved interface a normal ripple compresses the surfactant too, and
    so takes on the tangential rate, which near full coverage is far the higher one.
    """
    factors = np.empty((2, *rates.shape))
    for octave in range(rates.shape[1]):
        for j in range(rates.shape[2]):
            fastest = blend * max(rates[0, octave, j], rates[1, octave, j])
            share = fastest / (1 + fastest)
            for direction in range(2):
                factor = 1 / (1 + (adams + share * (backward - adams)) * rates[direction, octave, j])
                factors[0, direction, octave, j], factors[1, direction, octave, j] = factor, share * factor
    return factors
