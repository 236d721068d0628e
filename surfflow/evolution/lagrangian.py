"""The paper's scheme (`method=fmm` and `method=direct`): material markers and second-order Adams-Bashforth.

    dz/dt = u,     dΓ/dt = R̃ + J₀F,     R̃ = Γψ₀ + Γ_ss/Pe_s,     ψ₀ = −Re(u_α/z_α)

For material markers dz/dt = u is the paper's arc-length–angle motion, and it keeps the curve closed. The flux F holds
the new g = (dh/dΓ) dΓ/dt linearly, and is solved for. Γ's term in √t, which a start out of
equilibrium has, is integrated exactly. Its term in t^(3/2) is what limits the paper's scheme to order 3/2 at a fixed
time; `second_order` integrates that one exactly too, and so do the runs that the paper's scheme does not cover: those
out of equilibrium or with surface diffusion.
"""

import math

import numpy as np

from surfflow.arrays import Array, State, nest, unnest
from surfflow.case.method import exchange_per_step
from surfflow.evolution.balance import SurfaceDiffusion
from surfflow.evolution.endings import Ending, round_down
from surfflow.evolution.stepper import FixedStepper, plus
from surfflow.geometry.quick import QuickCurve
from surfflow.layer import causal
from surfflow.layer.convolution import ROOT_PI, Convolution, start_series
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel

SURFACE_ERROR = 0.04  # the estimated error in C, against its variation, that ends a run; 5% is promised
LAYER_ERROR = 0.03  # the layer's own C errs by up to this times (J₀ dh/dΓ)² dt over the step count, by measurement


class LagrangianStepper(FixedStepper):
    SAVED = ("initial_speed", "singular", "earlier_velocity", "earlier_gamma", "rates", "compressions")

    initial_speed: Array
    singular: Array  # rows a and d of Γ's terms a√t + d·t^(3/2)
    earlier_velocity: Array
    earlier_gamma: Array
    rates: Array  # dΓ/dt less that of the singular terms, now and one step back
    compressions: Array  # Γψ₀, likewise
    _ahead: QuickCurve | None = None  # the next step's curve, if there was time to spare for it

    def start(self, size: int) -> None:
        super().start(size)
        physics = self.physics
        self.initial_speed, self.earlier_velocity, self.earlier_gamma = self.curve.speed, self.velocity, self.gamma
        squeeze = self.stokes.squeeze
        rate, self.singular = physics.initial * squeeze, np.zeros((2, size))
        self.compressions = np.array([rate, rate])
        if physics.soluble:
            terms, series = start_series(physics, self.dt, squeeze)
            exact = self.case.second_order or physics.initial_excess != 0 or math.isfinite(physics.surface_peclet)
            rate, self.singular = terms[1], terms[::2] * [[1], [exact]]
            self._connect(series)
        self.rates = np.array([rate, rate])

    def _connect(self, series: Array) -> None:
        order = causal.interpolation_order(self.case.steps) if self.case.method == "fmm" else 0
        self.convolution = Convolution(self.host, self.dt, order, series, self.physics.initial_excess)

    def step(self, target: float) -> None:
        physics, time = self.physics, self._next_time()
        if physics.soluble and not self.steps:
            self._check_start()
        curve = self._ahead or QuickCurve(self._adams(self.curve.z, self.velocity, self.earlier_velocity), self.team)
        self._ahead = None
        if physics.soluble:
            self.convolution.start(_tick(self.dt, self.curve.speed, curve.speed, self.initial_speed))
        stretch = curve.speed / self.initial_speed
        if math.isinf(physics.surface_peclet):
            gamma = self._with_singular(self._adams(self.gamma, self.rates[0], self.rates[1]), self.time, time)
            try:  # the host sums the history meanwhile
                solved = self._solve(time, curve, gamma)
                if self.steps:
                    self._ahead = QuickCurve(self._adams(curve.z, solved[1], self.velocity), self.team)
            finally:
                known, diagonal = self._history()
            rate = compression = gamma * self.stokes.squeeze
        else:
            known, diagonal = self._history()
            diffusion = SurfaceDiffusion(curve, physics.surface_peclet)
            gamma = self._diffuse(time, diffusion, stretch * known, diagonal)
            solved = self._solve(time, curve, gamma)
            compression = gamma * self.stokes.squeeze
            rate = compression + diffusion(gamma)
        if physics.soluble:
            if not self.steps:
                known = self._complete_series(rate)
            self.flux, rate, g = _exchange(gamma, stretch * known, diagonal, rate, physics.partition, physics.exchange)
            self.convolution.commit(g)
            rate = self._less_singular_rate(rate, time)
        self.rates[1], self.rates[0] = self.rates[0], rate
        self.compressions[1], self.compressions[0] = self.compressions[0], compression
        self.earlier_velocity, self.earlier_gamma = self.velocity, self.gamma
        self._adopt(time, curve, gamma, solved)

    def _history(self) -> tuple[Array, float]:
        return self.convolution.finish() if self.physics.soluble else (np.zeros(1), 0.0)

    def _with_singular(self, values: Array, start: float, end: float) -> Array:
        """Add the change of Γ's singular terms from `start` to `end`."""
        return plus(values, end**0.5 - start**0.5, self.singular[0], end**1.5 - start**1.5, self.singular[1])

    def _less_singular_rate(self, values: Array, time: float) -> Array:
        return plus(values, -0.5 * time**-0.5, self.singular[0], -1.5 * time**0.5, self.singular[1])

    def _check_start(self) -> None:
        """The rule rests on a series in √t, which fast exchange makes useless within the first step."""
        allowed = 1.5 * self.case.limits.conservation * max(1, self.physics.initial_excess)
        if abs(self.convolution.series[2]).max() * self.dt**1.5 > allowed:
            undamped = start_series(self.physics, 0.0, self._initial_squeeze())[1]
            needed = round_down((allowed / abs(undamped[2]).max()) ** (2 / 3))
            raise Ending("unstable", f"dt={self.dt:g} cannot follow so fast an exchange with the bulk from t=0; use "
                         f"method=adaptive (the first step alone needs dt below {needed})")  # fmt: skip

    def inconsistency(self) -> Ending | None:
        """Compare the two values of C at the interface: the isotherm's for Γ, and the layer's own.

        The scheme advances Γ and the layer side by side, and nothing brings them together again. A fast exchange
        parts them in the first steps, by an error in Γ that is tiny but that dh/dΓ magnifies.
        """
        physics, gamma = self.physics, self.gamma
        per_step = exchange_per_step(physics, self.dt, gamma.max())
        if not self.steps or per_step <= 1:
            return None
        excess = self._layer(np.zeros(1))[0]
        variation = np.ptp(excess) + 1e-9  # on a circle at rest C is uniform
        if physics.initial_excess:  # and then varies in time
            variation += 0.1 * abs(excess).max()
        mismatch = physics.excess(gamma) - excess  # its own range is what it can add to the range of C
        error = max(abs(mismatch).max(), np.ptp(mismatch)) / variation + LAYER_ERROR * per_step**2 / self.steps
        if error <= SURFACE_ERROR:
            return None
        return Ending("unresolved", f"dt={self.dt:g} cannot follow so fast an exchange with the bulk: at "
                      f"t={self.time:.6g}, C at the interface may be off by {min(error, 1):.0%} of its variation; "
                      "use method=adaptive")  # fmt: skip

    def _complete_series(self, rate: Array) -> Array:
        """Measure R̃'s term in √t over the first step, as the paper does for A₂, and redo the history term."""
        rate_root = (rate - self.compressions[0]) / math.sqrt(self.dt)
        self.convolution.series = start_series(self.physics, self.dt, self._initial_squeeze(), rate_root)[1]
        return self.convolution.reweigh()[0]

    def _initial_squeeze(self) -> Array:
        return -(fourier.derivative(self.velocity) / self.curve.dz).real

    def _diffuse(self, time: float, diffusion: SurfaceDiffusion, history: Array, diagonal: float) -> Array:
        """Return the new Γ by the second-order backward difference formula, with only Γψ₀ extrapolated.

        The history term is taken at the new time: extrapolating it is unstable when diffusion and exchange are both
        fast.
        """
        physics, dt = self.physics, self.dt
        base, trend = self._with_singular(self.gamma, self.time, time), 0 * self.gamma
        if self.steps:
            trend = self._with_singular(self.gamma - self.earlier_gamma, self.time, (self.steps - 1) * dt)
        guess, inertia = base + trend, np.ones_like(base)
        if physics.soluble:
            inertia += physics.exchange * diagonal / (ROOT_PI * physics.partition * (1 - guess) ** 2)
        source = 2 * self.compressions[0] - self.compressions[1] - physics.exchange / ROOT_PI * history
        residual = source + diffusion(guess) + inertia * self._less_singular_rate(-trend / dt, time)
        return guess + diffusion.solve(inertia * (1.5 if self.steps else 1) / dt, residual)

    def spectra(self) -> list[Array]:
        # The flux carries the layer's memory of features that the interface has lost.
        return [*super().spectra(), 0.01 * np.nan_to_num(self.flux)]

    def resize(self, size: int) -> None:
        def carry(values: Array) -> Array:
            return fourier.sample(values, size)

        stretch = np.exp(carry(np.log(self.curve.speed / self.initial_speed)))
        self._move(carry)
        self._ahead = None
        for name in self.SAVED[1:]:
            setattr(self, name, carry(getattr(self, name)))
        self.initial_speed = self.curve.speed / stretch
        if self.physics.soluble:
            self.convolution.move(carry)

    def _layer(self, normals: Array) -> Array:
        return self.convolution.bulk(self.curve.speed / self.initial_speed, normals)

    def state(self) -> State:
        return super().state() | (nest("layer", self.convolution.state()) if self.physics.soluble else {})

    def restore(self, state: State) -> None:
        super().restore(state)
        if self.physics.soluble:
            self._connect(state["layer.series"])
            self.convolution.restore(unnest("layer", state))


@kernel
def _tick(step: float, before: Array, after: Array, initial: Array) -> Array:
    """Return the growth of U = ∫S² dt over a step, by the trapezoidal rule, from the values of |z_α|."""
    out = np.empty_like(initial)
    for j in range(len(out)):
        out[j] = 0.5 * step * (before[j] ** 2 + after[j] ** 2) / initial[j] ** 2
    return out


@kernel
def _exchange(
    gamma: Array, history: Array, diagonal: float, rate: Array, partition: float, exchange: float
) -> tuple[Array, Array, Array]:
    """Solve F = −(history + diagonal·g)/√π with g = (dh/dΓ)(R̃ + J₀F), for `rate` = R̃. Returns F, dΓ/dt and g."""
    flux, total, g = np.empty_like(gamma), np.empty_like(gamma), np.empty_like(gamma)
    for j in range(len(gamma)):
        slope = 1 / (partition * (1 - gamma[j]) ** 2)
        flux[j] = -(history[j] + diagonal * slope * rate[j]) / (math.sqrt(math.pi) + exchange * diagonal * slope)
        total[j] = rate[j] + exchange * flux[j]
        g[j] = slope * total[j]
    return flux, total, g
