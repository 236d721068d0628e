"""How a step moves the markers: the prediction, and the two kinds of correction. `stepper` has the formulas."""

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.state import DropState
from surfflow.geometry.surface import Surface
from surfflow.numerics.krylov import ApproximateInverse, as_reals
from surfflow.numerics.multistep import Weights, combined
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel
from surfflow.stokes.viscous import NORMAL, TANGENTIAL, mobility, slowing

BLEND = 0.5  # b over r·Δt; a ripple is then damped at any step, unless it decays over four times faster than r says
PAST_DAMPING = 3  # passes of the flow's filter; with one, ripples at its edge grow by a third in each long step


class ExplicitCorrector:
    """Adams and Moulton's formula, applied once, for a step of the drop `old`. `predicted` are the positions x*."""

    def __init__(self, old: DropState[AdaptivePast], weights: Weights, length: float) -> None:
        self._old, self._weights, self._length = old, weights, length
        self._velocities = self._past_velocities()
        self.predicted = old.surface.positions + combined(length * weights.predictor, self._velocities)
        self._extrapolated = combined(weights.extrapolation, self._velocities)  # P(t + Δt)
        self._adams = length * weights.corrector[0]  # γ_A

    def _past_velocities(self) -> Array:
        return self._old.past.velocities

    def prepare(self, physics: Physics, surface: Surface, gamma: Array, coupling: Array) -> None:
        """Take note of the predicted candidate."""

    def take_flow(self, velocity: Array) -> None:
        """Take note of the flow at the latest positions, which at first are the predicted ones."""
        self._velocity = velocity

    def correct(self) -> Array:
        """Return the next positions."""
        return self.predicted + self._adams * (self._velocity - self._extrapolated)

    def contraction(self) -> float:
        """Return the size of the correction that is still to come, against that of the last one."""
        return 0.0

    def new_velocities(self) -> Array:
        """Return the past velocities for the next step, with one more row in front."""
        return np.concatenate([self._velocity[None], self._velocities])

    def learnt(self) -> Array:
        """Return what the next `ImplicitCorrector` on these markers should know."""
        return self._old.past.learnt


class ImplicitCorrector(ExplicitCorrector):
    """The blend. It is solved for by Broyden's method, preconditioned with the ripples' rates of decay.

    Those are wrong for the longest waves. What earlier steps have `learnt` of that saves a third of the Stokes solves.
    """

    def _past_velocities(self) -> Array:
        """The flow's shortest waves are damped, so in a long step nothing would correct those of these velocities."""
        return self._old.surface.damped(self._old.past.velocities, PAST_DAMPING)

    def prepare(self, physics: Physics, surface: Surface, gamma: Array, coupling: Array) -> None:
        backward = self._length / self._weights.derivative[0]  # γ_B
        added = self._old.smoothing_tension(physics) - self._old.tension
        rates = decay_rates(physics, surface, gamma, coupling, backward, added)
        self._surface, self._factors = surface, _preconditioner(rates, BLEND * self._length, self._adams, backward)
        self._inverse = ApproximateInverse(self._old.past.learnt.reshape(-1, 2, as_reals(surface.positions).size))
        self._to_displacement = np.array([self._adams, backward - self._adams])
        self._total = np.zeros((2, *surface.positions.shape), surface.positions.dtype)  # d, and W·d
        self._residual: Array | None = None
        self._direction: Array  # the change in the residual's terms that the latest correction is made from

    def take_flow(self, velocity: Array) -> None:
        residual = velocity - self._extrapolated - self._total[0]
        if self._residual is not None and (norm := np.linalg.norm(fall := as_reals(self._residual - residual))):
            self._inverse.learn(fall[None] / norm, as_reals(self._direction)[None] / norm)
        self._residual, self._direction = residual, self._inverse(residual)
        # The change is damped as the flow is, since nothing would bring the shortest waves back.
        self._change: Array = self._surface.damped(self._surface.filter_ripples(self._direction, self._factors))

    def correct(self) -> Array:
        self._total, self._last_change = self._total + self._change, self._change
        return self.predicted + combined(self._to_displacement, self._total)

    def contraction(self) -> float:
        changes = self._change, self._last_change
        to_come, last = (self._surface.norm(combined(self._to_displacement, change)).max() for change in changes)
        return float(to_come / last) if last else 0.0

    def new_velocities(self) -> Array:
        """The backward difference formula bends P, so that its integral still passes through the earlier positions.

        These are the values of the bent P. The flow itself would magnify what the iteration has left.
        """
        slopes, newest = self._weights.slopes, self._extrapolated + self._total[0] + self._change[0]
        return np.concatenate(
            [newest[None], self._velocities + np.multiply.outer(slopes[1:] / slopes[0], self._total[1])]
        )

    def learnt(self) -> Array:
        return self._inverse.terms


def decay_rates(
    physics: Physics, surface: Surface, gamma: Array, coupling: Array, duration: float, added: Array | float = 0.0
) -> Array:
    """Return the rate r at which ripples decay, with the axes (normal or tangential, band, marker).

    On a flat interface, a ripple of wavenumber k in the normal position decays at the rate σk/(2(1 + λ)). One in the
    tangential position compresses the surfactant, and decays likewise with −Γ dσ/dΓ for σ. That is relieved by the
    layer's `coupling`, and by surface diffusion, which acts for the `duration`. A curved interface has these rates
    locally, for all but its longest waves. A viscous interface slows both kinds, as `stokes.viscous` explains, and its
    stress is `added` to σ.
    """
    state, own = physics.equation_of_state, mobility(physics)
    stresses = own * (state.tension(gamma) + added), own * state.modulus(gamma)
    rates = _rates(surface.ripple_wavenumbers(), *stresses, coupling, duration / physics.surface_peclet)
    return rates * slowing(physics.surface_viscosity, own, surface) if physics.has_viscous_interface else rates


@kernel
def _rates(wavenumbers: Array, tension: Array, modulus: Array, coupling: Array, diffusion: float) -> Array:
    rates = np.empty((2, *wavenumbers.shape))
    for band in range(len(wavenumbers)):
        for j in range(len(tension)):
            k = wavenumbers[band, j]
            rates[NORMAL, band, j] = tension[j] * k
            rates[TANGENTIAL, band, j] = max(modulus[j], 0.0) * k / (1 + coupling[j] + diffusion * k * k)
    return rates


@kernel
def _preconditioner(rates: Array, blend: float, adams: float, backward: float) -> Array:
    """Return the factors that turn a ripple's residual into its changes of d and of W·d.

    W goes by the faster of the two directions. On a curved interface a normal ripple compresses the surfactant too, and
    so takes on the tangential rate, which near full coverage is far the higher one.
    """
    factors = np.empty((2, *rates.shape))
    for band in range(rates.shape[1]):
        for j in range(rates.shape[2]):
            fastest = blend * max(rates[NORMAL, band, j], rates[TANGENTIAL, band, j])
            share = fastest / (1 + fastest)
            for direction in range(2):
                factor = 1 / (1 + (adams + share * (backward - adams)) * rates[direction, band, j])
                factors[0, direction, band, j], factors[1, direction, band, j] = factor, share * factor
    return factors
