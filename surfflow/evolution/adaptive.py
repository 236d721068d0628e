"""`method=adaptive`: a variable-step Adams predictor-corrector around the Ward–Tordai relation.

In each marker's own clock, surface conservation integrates to

    Γ·S + J₀·L = M,     dM/dt = S·Γ_ss/Pe_s,

with L the layer's content (see `layer.modes`). So Γ follows from the markers' positions, with no start-up series. A
step predicts z to fourth order, solves for the flow, corrects to fifth order and solves again; the difference controls
the step. Surface diffusion enters M by the backward difference formula, so it sets no limit on the step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array, State, nest, unnest
from surfflow.evolution import seeding
from surfflow.evolution.balance import Sorption, solve_balance
from surfflow.evolution.endings import Ending, tail
from surfflow.evolution.stepper import Stepper
from surfflow.geometry.curve import Curve
from surfflow.geometry.quick import QuickCurve
from surfflow.layer import modes
from surfflow.layer.history import Record
from surfflow.numerics import fourier
from surfflow.numerics.krylov import ConvergenceError
from surfflow.runtime.compiled import kernel

GROWTH = 1.3  # of the step, at most
STABLE = 1.25  # times the bound of Adams-Bashforth; the pair's own limit is 1.41
SETTLING_TIME = 1.0  # over which a reseeding's mismatch between Γ and h is shared out; many steps, so h stays smooth


class _Trial(NamedTuple):
    curve: Curve
    stretch: Array
    request: Array  # rows: the growth of U, and the exchange's stiffness
    gamma: Array
    excess: Array
    flux: Array
    mass: Array
    sensitivity: Array  # of Γ to an error in h over the step


class AdaptiveStepper(Stepper):
    SAVED = ("next_step", "times", "velocities", "squares", "masses", "excesses", "seeded_speed", "filtered")

    next_step: float
    times: Array  # of the last few steps, newest first; the next four have a row for each
    velocities: Array
    squares: Array  # S²
    masses: Array  # M
    excesses: Array  # h
    seeded_speed: Array  # |z_α| where S = 1
    filtered: float = math.nan  # when the filter was first needed
    _accepted: Array | None = None  # the request and h that the history has yet to be told of

    def start(self, size: int) -> None:
        super().start(size)
        physics, tolerance = self.physics, self.case.tolerance
        self.times, self.velocities, self.squares = np.zeros(1), self.velocity[None], np.ones((1, size))
        self.masses, self.seeded_speed = self.gamma[None], self.curve.speed
        self.excesses = np.full((1, size), physics.initial_excess if math.isinf(physics.biot) else 0.0)
        self.next_step = 0.1 * math.sqrt(tolerance)
        if physics.initial_excess:  # h starts as √t, which no polynomial follows
            self.next_step = max(1e-11, tolerance / (1 + physics.exchange_rate(physics.initial)) ** 2)
        if physics.soluble:
            self.host.load(modes.ExponentialModes, modes.empty_record(self.excesses[0]))

    @property
    def stretch(self) -> Array:
        return self.curve.speed / self.seeded_speed

    def keeps_surfactant(self) -> bool:
        return False  # by construction, but for the far end of a plume

    def may_pass(self, target: float) -> bool:
        return False

    def step(self, target: float) -> None:
        step, remaining = min(self.next_step, STABLE * self.stable_step()), target - self.time
        while True:
            pieces = math.ceil(remaining / step * (1 - 1e-9))
            step = remaining / pieces if pieces <= 4 else step  # even steps up to the target
            time = target if pieces == 1 else self.time + step
            trouble = None
            try:
                with np.errstate(all="ignore"):
                    trial, error = self._attempt(time)
            except (Ending, ConvergenceError) as problem:  # at the predicted state, which a shorter step may mend
                trouble, error = problem, math.inf
            factor = 0.85 * (error + 1e-10) ** (-1 / (len(self.times) + 1))
            if error <= 1:
                break
            step *= max(0.3, factor) if math.isfinite(error) else 0.3
            if step < (1e-6 * self.next_step if trouble else 0) or step < max(1e-12, 1e-13 * self.time):
                raise trouble or Ending("unresolved", f"no step meets the tolerance at t={self.time:.6g}; loosen it")
        solved = self._solve(time, trial.curve, trial.gamma)
        self._adopt(time, trial.curve, trial.gamma, solved)
        self.next_step = step * min(GROWTH, factor)
        self.flux, self._accepted = trial.flux, np.array([*trial.request, trial.excess])
        newest = time, self.velocity, trial.stretch**2, trial.mass, trial.excess
        for name, value in zip(("times", "velocities", "squares", "masses", "excesses"), newest, strict=True):
            setattr(self, name, np.concatenate([[value], getattr(self, name)[: modes.BACK - 1]]))

    def _attempt(self, time: float) -> tuple[_Trial, float]:
        """Return the corrected state at `time`, and its error estimate in units of the tolerance."""
        step = time - self.time
        weights = _weights((self.times - self.time) / step)
        predictor, corrector = step * weights[0, 1:], step * weights[1]
        guess = self._trial(self.curve.z + predictor @ self.velocities, step, weights, self.gamma)
        velocity = self.stokes.velocity(guess.curve, self.guard.tension(time, guess.gamma), time)
        z = self.curve.z + corrector[0] * self._in_frame(guess.curve, velocity) + corrector[1:] @ self.velocities
        trial = self._trial(z, step, weights, guess.gamma)
        errors = [abs(z - guess.curve.z).max(), abs(trial.gamma - guess.gamma).max()]
        if len(self.times) > 1 and self.physics.surfactant != "clean":
            # Interpolation over the step errs about 20 times less than extrapolation to its end.
            miss = abs(trial.excess - weights[2, 1:] @ self.excesses)
            if trial.request[1].max() > 3:  # h's polynomial may have dropped to degree 2
                cruder = _weights((self.times[:3] - self.time) / step)[2, 1:] @ self.excesses[:3]
                miss += (1 - modes.order_shares(trial.request[1])[0]) * abs(trial.excess - cruder)
            errors.append(0.05 * (trial.sensitivity * miss).max())
            errors.append(0.2 * abs((trial.mass - weights[2, 1:] @ self.masses) / trial.stretch).max())
        error = float(np.max(errors)) / self.case.tolerance
        return trial, error if math.isfinite(error) else math.inf

    def _trial(self, z: Array, step: float, weights: Array, guess: Array) -> _Trial:
        """Return the surfactant that goes with new positions."""
        physics, curve = self.physics, QuickCurve(z, self.team)
        stretch = curve.speed / self.seeded_speed
        tick = step * (weights[1, 0] * stretch**2 + weights[1, 1:] @ self.squares)
        diffuses = math.isfinite(physics.surface_peclet)
        mass = -weights[3, 1:] @ self.masses / weights[3, 0] if diffuses else self.masses[0]
        duration = step / weights[3, 0]
        if not physics.soluble:
            gamma = solve_balance(physics, curve, mass / stretch, duration, 0.0, Sorption(physics), guess)
            zero = np.zeros(curve.size)
            return _Trial(
                curve, stretch, np.array([tick, zero]), gamma, zero, zero, gamma * stretch if diffuses else mass, zero
            )
        resistance = physics.partition * (1 - self.gamma) + 1.3 * physics.exchange / (physics.biot * math.sqrt(step))
        slope = (1 + physics.partition * (1 + self.excesses[0])) / resistance  # dh/dΓ, as `Sorption` last found it
        request = np.array([tick, physics.exchange * math.sqrt(step) * slope])
        held, held_slope, drain, drain_slope = self._ask(request)
        sorption = Sorption(physics, -stretch * drain, -stretch * drain_slope)
        uptake, total = physics.exchange * held_slope / stretch, (mass - physics.exchange * held) / stretch
        gamma = solve_balance(physics, curve, total, duration, uptake, sorption, guess)
        excess, slope = sorption(gamma)
        if diffuses:
            mass = gamma * stretch + physics.exchange * (held + held_slope * excess)
        # The floor keeps C accurate where an error in it has next to no effect on Γ.
        floor = np.maximum(0.1 * uptake * slope / (1 + uptake * slope), 0.01 * math.sqrt(step)) / (1 + abs(excess))
        flux = -stretch * (drain + drain_slope * excess)
        return _Trial(
            curve, stretch, request, gamma, excess, flux, mass, np.maximum(uptake / (1 + uptake * slope), floor)
        )

    def _ask(self, request: Array | None = None) -> Array:
        """Try a step on the history. The last accepted step travels along, which saves a round trip."""
        vectors = np.zeros((5, self.curve.size))
        if request is not None:
            vectors[:2] = request
        if self._accepted is not None:
            vectors[2:] = self._accepted
        self.host.start(vectors, (float(self._accepted is not None), float(request is not None)))
        self._accepted = None
        return self.host.finish()

    def _layer(self, normals: Array) -> Array:
        self._ask()
        return self.host.bulk(self.stretch[None], normals) * bool(self.steps)

    def spectra(self) -> list[Array]:
        """Γ and h are reconciled on new markers, so h must be resolved as well."""
        weight = min(1.0, self.physics.partition * (1 - self.gamma.min()) ** 2)
        return [*super().spectra(), weight * self.excesses[0]]

    def resize(self, size: int) -> None:
        self.reseed(lambda values: fourier.sample(values, size))

    def reseed(self, carry: Callable[[Array], Array], smooth: bool = False) -> None:
        """Move to the markers that `carry` interpolates to, and make their stretch 1.

        `smooth` filters everything but the shape, which keeps a layer that narrows without end as wide as the grid.
        """
        physics, stretch = self.physics, self.stretch
        record = self._export() if physics.soluble else None
        gains = carry((self.masses - self.masses[0]) / stretch)
        surface_mass = self.curve.integrate(self.gamma)
        self._move(carry)
        curve = self.curve

        def move(values: Array) -> Array:
            return seeding.smoothed(carry(values), curve) if smooth else carry(values)

        self.seeded_speed, self.velocities = curve.speed, move(self.velocities)
        self.squares, self.excesses = move(self.squares / stretch**2), move(self.excesses)
        if smooth:
            self.gamma, self.filtered = seeding.smoothed(self.gamma, curve), np.fmin(self.filtered, self.time)
        if surface_mass and not record:  # insoluble surfactant never wins back what interpolation loses
            self.gamma = self.gamma * (surface_mass / curve.integrate(self.gamma))
        layer = np.zeros(1)
        if record:
            moved = {name: move(rows) for name, rows in modes.rescaled(record, stretch).markers.items()}
            record = Record({}, moved | {"modes": seeding.without_plumes(moved["modes"], curve)})
            if math.isinf(physics.biot):
                record = self._back_on_isotherm(record)
            self.host.load(modes.ExponentialModes, record)
            layer = physics.exchange * modes.content(record) * bool(self.steps)
        self.masses = self.gamma + layer + gains
        self.tension, self.resolution = physics.tension(self.gamma), tail(self.curve.tangent, self.gamma)

    def _back_on_isotherm(self, record: Record) -> Record:
        """Reconcile Γ and h, which were interpolated apart, and return the layer that goes with the new h.

        Neither can simply follow the other. Near saturation, a small error in Γ is a huge one in h. And h, which is
        in the hundreds on a saturated cap, rings enough to ruin Γ where it is near −1. So the two trade surfactant,
        as they would have over `SETTLING_TIME`. That conserves it, and magnifies neither error.
        """
        age = min(self.time, SETTLING_TIME)
        uptake = np.full(self.curve.size, max(2 * self.physics.exchange * math.sqrt(age / math.pi), 1e-12))
        sorption = Sorption(self.physics)
        self.gamma = sorption.root(uptake, self.gamma + uptake * self.excesses[0])
        jump = sorption(self.gamma)[0] - self.excesses[0]
        self.excesses = self.excesses + jump
        return modes.after_jump(record, jump, age)

    def caveat(self) -> str:
        if math.isnan(self.filtered):
            return ""
        return (f"from t={self.filtered:.4g}, Γ and C were smoothed where Γ has a corner (at a tip, or at the edge "
                "of a cap), and are not converged at that spot")  # fmt: skip

    def _export(self) -> Record:
        self._ask()
        return self.host.export()

    def state(self) -> State:
        return super().state() | (nest("history", self._export().state()) if self.physics.soluble else {})

    def restore(self, state: State) -> None:
        super().restore(state)
        if self.physics.soluble:
            self.host.load(modes.ExponentialModes, Record.from_state(unnest("history", state)))


@kernel
def _weights(past: Array) -> Array:
    """Return weights for a step from 0 to 1, with columns for the values at 1 and at the times `past`.

    The rows are: the integral over the step without the value at 1, and with it; the value at 1 without it; and the
    derivative at 1 with it.
    """
    count = len(past) + 1
    nodes, out, polynomial = np.ones(count), np.zeros((4, count)), np.empty(count)
    for k in range(1, count):
        nodes[k] = past[k - 1]
    for first in range(2):
        for k in range(first, count):
            for m in range(count):
                polynomial[m] = 1.0 if m == 0 else 0.0
            for other in range(first, count):
                if other != k:
                    for m in range(count - 1, -1, -1):
                        lower = polynomial[m - 1] if m else 0.0
                        polynomial[m] = (lower - nodes[other] * polynomial[m]) / (nodes[k] - nodes[other])
            for m in range(count):
                out[1 - first, k] += polynomial[m] / (m + 1)
                out[3 - first, k] += polynomial[m] * (1 if first else m)
    return out
