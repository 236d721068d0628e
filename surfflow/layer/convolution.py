"""The paper's exchange flux at a fixed step: the corrected trapezoidal rule around a history sum."""

import math
from collections.abc import Callable

import numpy as np

from surfflow.arrays import Array, State, nest, unnest
from surfflow.case import Physics
from surfflow.layer import causal, quadrature
from surfflow.layer.history import Host, Record

ROOT_PI = math.sqrt(math.pi)


def start_series(physics: Physics, step: float, squeeze: Array, rate_root: Array | None = None) -> tuple[Array, Array]:
    """Return (a, b, d) in Γ = Γ₀ + a√t + bt + dt^(3/2) + …, and (A₀, A₁, A₂) in g = A₀/√t + A₁ + A₂√t + ….

    `squeeze` is ψ₀ = −(dS/dt)/S at t = 0. `rate_root` is the coefficient of √t in R̃ = Γψ₀ + surface diffusion; until a
    step has measured it, aψ₀ stands in. The paper's A₁ and A₂ are these for h(0) = 0.

    The series holds only for √t ≪ 1/(J₀ dh/dΓ). Its last terms, d and A₂, are divided by 1 + J₀ (dh/dΓ) √step, which
    leaves the order alone and keeps them from swamping the solution when the exchange is faster than a step.
    """
    exchange, excess, free = physics.exchange, physics.initial_excess, 1 - physics.initial
    slope = 1 / (physics.partition * free**2)  # dh/dΓ
    a = np.full_like(squeeze, -2 * exchange * excess / ROOT_PI)
    a0 = slope * a / 2
    b = physics.initial * squeeze - ROOT_PI * exchange * a0
    a1 = slope * (b + a**2 / free)
    d = ((a * squeeze if rate_root is None else rate_root) + exchange * (excess * squeeze / 2 - 2 * a1) / ROOT_PI) / 1.5
    a2 = 1.5 * slope * (d + 2 * a * b / free + a**3 / free**2)
    damping = 1 + exchange * slope * math.sqrt(step)
    return np.array([a, b, d / damping]), np.array([a0, a1, a2 / damping])


class Convolution:
    """∫₀ᵗ g(τ) (U(t) − U(τ))^(−1/2) dτ + h(0)/√U(t) at every marker; times −S/√π it is the flux ∂C/∂N.

    Each step is `start`, `finish`, then `commit` with the new g. Until `commit`, `bulk` describes the previous step.
    `order` is the FMM's q, or 0 for the direct sum.
    """

    def __init__(self, host: Host, step: float, order: int, series: Array, jump: float = 0.0) -> None:
        self.host, self.step, self.series, self.jump = host, step, series, jump
        self.merge_tolerance = causal.merge_tolerance(order)
        markers = series.shape[-1]
        self.steps, self.clock = 0, np.zeros(markers)
        self._vectors = np.zeros((2, markers))  # g at the last committed step, and the uncommitted tick
        self._accept = False
        host.load(causal.CausalSum, causal.empty_record(markers, order))

    def start(self, tick: Array) -> None:
        """Begin the sum for the next step, over which U grows by `tick`."""
        self._vectors[1] = tick
        self.host.start(self._vectors, (float(self._accept),))

    def finish(self) -> tuple[Array, float]:
        """Return the part that is known, and the weight of the new g/S."""
        total, error = self.host.finish()
        self._accept = bool(error.max() <= self.merge_tolerance)
        self._total = total
        return self.reweigh()

    def reweigh(self) -> tuple[Array, float]:
        """Return what `finish` did, for the current `series`."""
        (last, tick), n = self._vectors, self.steps + 1
        clock = self.clock + tick
        known = quadrature.explicit_part(n, self.step, clock, tick, last, self._total, self.series)
        return known + self.jump / np.sqrt(clock) if self.jump else known, quadrature.diagonal(n, self.step)

    def commit(self, rate: Array) -> None:
        self.steps += 1
        self.clock += self._vectors[1]
        self._vectors[0], self._vectors[1] = rate, 0.0

    def bulk(self, stretch: Array, normals: Array) -> Array:
        """Return C − 1 at `normals`, and its integral over N.

        C − 1 = h(0) erfc(N·S/(2√U)) + ∫ g erfc(N·S/(2√(U − U(τ)))) dτ needs no split near τ = t, unlike the paper's
        form.
        """
        if not self.steps:
            return np.zeros((len(normals) + 1, len(stretch)))
        first = (self.jump + quadrature.bulk_start(self.step, self.series)) / self.step
        plain = self.host.bulk(np.array([stretch, self.clock, first, self._vectors[1]]), normals)
        return self.step * plain + np.outer(quadrature.bulk_end(self.step, normals), self._vectors[0])

    def move(self, carry: Callable[[Array], Array]) -> None:
        """Carry everything to new markers. Ages span many decades and must stay positive, so their logarithms move."""
        record = causal.with_true_ages(self.host.export())
        self.series, self._vectors = carry(self.series), carry(self._vectors)
        self.clock = np.exp(carry(np.log(self.clock))) if self.steps else carry(self.clock)
        ages, weights = np.exp(carry(np.log(record.markers["ages"]))), carry(record.markers["weights"])
        markers = {"recent": np.zeros_like(self.clock), "ages": ages, "weights": weights}
        self.host.load(causal.CausalSum, Record(record.shared, markers))

    def state(self) -> State:
        own = {"steps": self.steps, "clock": self.clock, "vectors": self._vectors, "accept": self._accept}
        saved = {name: np.array(value) for name, value in own.items()}
        return saved | {"series": self.series} | nest("history", self.host.export().state())

    def restore(self, state: State) -> None:
        self.steps, self._accept, self.series = int(state["steps"]), bool(state["accept"]), state["series"]
        self.clock, self._vectors = state["clock"].copy(), state["vectors"].copy()
        self.host.load(causal.CausalSum, Record.from_state(unnest("history", state)))
