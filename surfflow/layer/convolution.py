"""The paper's exchange flux at a fixed step: the corrected trapezoidal rule around a history sum."""

import math
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.layer import causal, quadrature
from surfflow.layer.causal import CausalHistory
from surfflow.layer.exchange import Exchange, Profile, Remap, Response
from surfflow.layer.history import Histories, Record
from surfflow.physics.model import Physics
from surfflow.physics.sorption import Affine

ROOT_PI = math.sqrt(math.pi)


class StartSeries(NamedTuple):
    """Γ = Γ₀ + `root`·√t + `linear`·t + `three_halves`·t^(3/2) + … at the start.

    `boundary_rate` has the rows A₀, A₁ and A₂ of g = A₀/√t + A₁ + A₂√t + ….
    """

    root: Array
    linear: Array
    three_halves: Array
    boundary_rate: Array


def start_series(physics: Physics, dt: float, compression_rate: Array, rate_root: Array | None = None) -> StartSeries:
    """Return the series for an interface whose `compression_rate` at t = 0 is ψ₀ = −(dS/dt)/S.

    `rate_root` is the coefficient of √t in R̃ = Γψ₀ + surface diffusion; until a step has measured it, that of Γψ₀ at
    a constant ψ₀ stands in. The paper's A₁ and A₂ are these for h(0) = 0.

    The series holds only for √t ≪ 1/(J₀ dh/dΓ). Its last terms are divided by 1 + J₀ (dh/dΓ) √dt, which leaves the
    order alone and keeps them from swamping the solution when the exchange is faster than a step.
    """
    exchange, excess, psi = physics.sorption.exchange, physics.initial_excess, compression_rate
    h1, h2, h3 = (physics.sorption.derivative(physics.initial, order) for order in (1, 2, 3))
    a = np.full_like(psi, -2 * exchange * excess / ROOT_PI)
    a0 = h1 * a / 2
    b = physics.initial * psi - ROOT_PI * exchange * a0
    a1 = h1 * b + h2 * a**2 / 2
    d = ((a * psi if rate_root is None else rate_root) + exchange * (excess * psi / 2 - 2 * a1) / ROOT_PI) / 1.5
    a2 = 1.5 * (h1 * d + h2 * a * b + h3 * a**3 / 6)
    damping = 1 + exchange * h1 * math.sqrt(dt)
    return StartSeries(a, b, d / damping, np.array([a0, a1, a2 / damping]))


class FixedStep(NamedTuple):
    """How much each marker's clock U grows over a step, and its stretch S at the end."""

    clock_increment: Array
    stretch: Array


class Convolution(Exchange[FixedStep]):
    """The flux −(S/√π) [∫₀ᵗ g(τ) (U(t) − U(τ))^(−1/2) dτ + h(0)/√U(t)]. Its boundary value is g.

    `order` is the FMM's q, or 0 for the direct sum, and `initial_excess` is h(0). A step can be tried only once.
    """

    def __init__(self, histories: Histories, dt: float, order: int, initial_excess: float = 0.0) -> None:
        self._histories, self._dt, self._order, self._initial_excess = histories, dt, order, float(initial_excess)
        self._steps, self._may_merge = 0, False

    def start(self, initial: Array) -> None:
        """Begin at t = 0, with the rows A₀, A₁ and A₂ of g's series."""
        self._series, size = initial, initial.shape[-1]
        self._clock = self._last_rate = self._unaccepted = np.zeros(size)  # U, the last g, and a tried step's increment
        self._histories.load(CausalHistory, causal.empty_record(size, self._order))

    def revise_start(self, initial: Array) -> None:
        self._series = initial

    def try_step(self, step: FixedStep) -> None:
        (self._unaccepted, self._stretch), submit = step, self._histories.submit
        self._sum = submit(CausalHistory.advance, self._last_rate, step.clock_increment, merge=self._may_merge)

    def response(self) -> Response:
        total, merge_error = self._sum()
        self._may_merge = bool(merge_error[merge_error.argmax()] <= causal.merge_tolerance(self._order))
        n, past = self._steps + 1, quadrature.PastTerms(self._clock, self._unaccepted, self._last_rate, total)
        start = self._series, self._initial_excess
        known = quadrature.known_flux(n, self._dt, quadrature.start_weights(n), past, start, self._stretch)
        return Response(Affine(known, quadrature.diagonal(n, self._dt)))

    def accept(self, boundary_value: Array) -> None:
        self._steps, self._last_rate = self._steps + 1, boundary_value
        self._clock, self._unaccepted = self._clock + self._unaccepted, np.zeros(len(boundary_value))

    def profile(self, stretch: Array, normals: Array) -> Profile:
        """C − 1 = h(0) erfc(N·S/(2√U)) + ∫ g erfc(N·S/(2√(U − U(τ)))) dτ needs no split near τ = t, unlike the
        paper's form.
        """
        first_weight = (self._initial_excess + quadrature.bulk_start(self._dt, self._series)) / self._dt
        first_row = self._clock, first_weight
        sums = self._histories.submit(CausalHistory.profile, stretch, *first_row, self._unaccepted, normals=normals)()
        ends = np.outer(quadrature.bulk_end(self._dt, tuple(normals)), self._last_rate)
        return Profile(self._dt * sums.excess + ends[:-1], self._dt * sums.integral + ends[-1])

    def resample(self, remap: Remap) -> None:
        """Ages span many decades and must stay positive, so it is their logarithms that are interpolated."""
        record, move = self._histories.submit(CausalHistory.export)(), remap.move
        self._series, self._last_rate = move(self._series), move(self._last_rate)
        self._clock, self._unaccepted = np.exp(move(np.log(self._clock))), np.zeros(len(self._last_rate))
        ages = np.exp(move(np.log(record.markers["ages"] + record.markers["recent"])))
        markers = {"recent": self._unaccepted, "ages": ages, "weights": move(record.markers["weights"])}
        self._histories.load(CausalHistory, Record(record.shared, markers))

    def save(self) -> Arrays:
        own = {"steps": self._steps, "clock": self._clock, "series": self._series, "accept": self._may_merge}
        record = self._histories.submit(CausalHistory.export)()
        return nest("layer", own | {"vectors": [self._last_rate, self._unaccepted]} | record.save())

    def restore(self, saved: Arrays) -> None:
        own = unnest("layer", saved)
        self._steps, self._may_merge, self._series = int(own["steps"]), bool(own["accept"]), own["series"]
        self._clock, (self._last_rate, self._unaccepted) = own["clock"], own["vectors"]
        self._histories.load(CausalHistory, Record.restore(own))
