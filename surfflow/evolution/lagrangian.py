"""The paper's scheme (`method=fmm` and `method=direct`): material markers and second-order Adams-Bashforth.

    dz/dt = u,     dΓ/dt = R̃ + J₀F,     R̃ = Γψ₀ + Γ_ss/Pe_s,     ψ₀ = −Re(u_α/z_α)

For material markers dz/dt = u is the paper's arc-length–angle motion, and it keeps the curve closed. The flux F holds
the new g = (dh/dΓ) dΓ/dt linearly, and is solved for. Γ's term in √t, which a start out of
equilibrium has, is integrated exactly. Its term in t^(3/2) is what limits the paper's scheme to order 3/2 at a fixed
time; `second_order` integrates that one exactly too, and so do the runs that the paper's scheme does not cover: those
out of equilibrium or with surface diffusion.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case.methods import exchange_per_step
from surfflow.evolution.drop import FixedDrop, Move
from surfflow.evolution.endings import Ending, round_down
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.state import State
from surfflow.layer import causal
from surfflow.layer.convolution import Convolution, FixedStep, StartSeries, start_series
from surfflow.layer.exchange import Remap
from surfflow.layer.history import Histories
from surfflow.numerics.diffusion import Diffusion
from surfflow.numerics.multistep import adams_bashforth, add_scaled
from surfflow.runtime.compiled import kernel

SURFACE_ERROR = 0.04  # the estimated error in C, against its variation, that ends a run; 5% is promised
LAYER_ERROR = 0.03  # the layer's own C errs by up to this times (J₀ dh/dΓ)² dt over the step count, by measurement
FLUX_WEIGHT = 0.01  # of the flux's spectrum in regridding; as a derivative it has two digits fewer than Γ

Pair = Array | tuple[Array, Array]


class MarkerPast(NamedTuple):
    """`rates` and `compressions` have their values now and one step back."""

    initial_element: Array
    """The area element at t = 0, against which the stretch S counts."""
    singular: Pair
    """The coefficients of Γ's terms in √t and in t^(3/2), which are integrated exactly."""
    earlier_velocity: Array
    earlier_gamma: Array
    rates: Pair
    """dΓ/dt, less that of the singular terms."""
    compressions: Pair
    """Γψ₀."""

    def with_singular(self, values: Array, start: float, end: float) -> Array:
        """Add the change of Γ's singular terms from the time `start` to `end`."""
        return add_scaled(values, end**0.5 - start**0.5, self.singular[0], end**1.5 - start**1.5, self.singular[1])

    def less_singular_rate(self, values: Array, time: float) -> Array:
        return add_scaled(values, -0.5 * time**-0.5, self.singular[0], -1.5 * time**0.5, self.singular[1])


class LagrangianDrop(FixedDrop[MarkerPast]):
    """The layer's history is summed while the flow is solved for, by other threads or workers if there are any."""

    PAST = MarkerPast

    def _new_exchange(self, histories: Histories) -> Convolution:
        order = 0 if self.case.scheme.keeps_every_step else causal.interpolation_order(self.case.steps)
        return Convolution(histories, self.dt, order, self.physics.initial_excess)

    def _series(self, initial: State[Any], dt: float, rate_root: Array | None = None) -> StartSeries:
        return start_series(self.physics, dt, initial.surface.compression_rate(initial.velocity), rate_root)

    def begin(self, state: State[Any]) -> MarkerPast:
        series, compression = self._series(state, self.dt), state.gamma * state.surface.compression_rate(state.velocity)
        self.exchange.start(series.boundary_rate)
        second_order = self.case.second_order or self.physics.initial_excess != 0 or self.physics.diffuses
        singular = series.root, series.three_halves * second_order
        rates, compressions = (series.linear, series.linear), (compression, compression)
        return MarkerPast(state.surface.area_element, singular, state.velocity, state.gamma, rates, compressions)

    def stretch(self, state: State[MarkerPast]) -> Array:
        return state.surface.area_element / state.past.initial_element

    def move(self, state: State[MarkerPast], time: float) -> Move:
        """Move the markers, set the history sum going, and advance Γ."""
        physics, past, dt, first = self.physics, state.past, self.dt, not state.steps
        self.check_stable(state)
        if first:
            self._check_start(state)
        z = adams_bashforth(state.surface.curve.z, dt, state.velocity, past.earlier_velocity, first)
        surface = self.geometry.surface(z)
        motion = _marker_step(dt, state.surface.area_element, surface.area_element, past.initial_element)
        self.exchange.try_step(FixedStep(*motion))
        diffusion = surface.diffusion(physics.surface_peclet) if physics.diffuses else None
        if diffusion:
            gamma = self._implicit_gamma(state, time, diffusion)
        else:
            regular = adams_bashforth(state.gamma, dt, past.rates[0], past.rates[1], first)
            gamma = past.with_singular(regular, state.time, time)
        return Move(surface, gamma, partial(self._finish, state, diffusion))

    def _finish(
        self, old: State[MarkerPast], diffusion: Diffusion | None, new: State[MarkerPast], compression_rate: Array
    ) -> State[MarkerPast]:
        """Solve for the flux, now that the flow is known."""
        past, compression = old.past, new.gamma * compression_rate
        source = compression + diffusion(new.gamma) if diffusion else compression
        flux, rate = self._exchange_step(old, new.gamma, source)
        rates = past.less_singular_rate(rate, new.time), past.rates[0]
        compressions = compression, past.compressions[0]
        past = MarkerPast(past.initial_element, past.singular, old.velocity, old.gamma, rates, compressions)
        return new._replace(flux=flux, past=past)

    def _exchange_step(self, old: State[MarkerPast], gamma: Array, source: Array) -> tuple[Array, Array]:
        """Let the layer take the step that was tried, for the new Γ and R̃. Returns the flux and dΓ/dt."""
        if not old.steps and isinstance(self.exchange, Convolution):  # measure R̃'s term in √t, as the paper does
            rate_root = (source - old.past.compressions[0]) / math.sqrt(self.dt)
            self.exchange.revise_series(self._series(old, self.dt, rate_root).boundary_rate)
        sorption, (known, slope) = self.physics.sorption, self.exchange.response().flux
        flux, rate, g = _solve_for_flux(known, slope, sorption.derivative(gamma), source, sorption.exchange)
        self.exchange.accept(g)
        return flux, rate

    def _implicit_gamma(self, state: State[MarkerPast], time: float, diffusion: Diffusion) -> Array:
        """Return the new Γ by the second-order backward difference formula, with only Γψ₀ extrapolated.

        The flux is taken at the new time: extrapolating it is unstable when diffusion and exchange are both fast. Its
        share that holds the new dΓ/dt adds to the `inertia`, the factor of that rate.
        """
        past, sorption, dt, flux = state.past, self.physics.sorption, self.dt, self.exchange.response().flux
        trend = np.zeros_like(state.gamma)
        if state.steps:
            trend = past.with_singular(state.gamma - past.earlier_gamma, state.time, (state.steps - 1) * dt)
        guess = past.with_singular(state.gamma, state.time, time) + trend
        inertia = 1 - sorption.exchange * flux.slope * sorption.derivative(guess)
        source = 2 * past.compressions[0] - past.compressions[1] + sorption.exchange * flux.known
        residual = source + diffusion(guess) + inertia * past.less_singular_rate(-trend / dt, time)
        return guess + diffusion.solve(inertia * (1.5 if state.steps else 1) / dt, residual)

    def _check_start(self, state: State[MarkerPast]) -> None:
        """The rule rests on a series in √t, which a fast exchange makes useless within the first step.

        Its last term, A₂√t in g, adds (2/3) A₂ dt^(3/2) to h, which is held to `limits.conservation`.
        """
        allowed = 1.5 * self.case.limits.conservation * max(1, self.physics.initial_excess)
        damped, undamped = (abs(self._series(state, dt).boundary_rate[-1]).max() for dt in (self.dt, 0.0))
        if damped * self.dt**1.5 > allowed:
            needed = round_down((allowed / undamped) ** (2 / 3))
            raise Ending("unstable", f"a fixed step of {self.dt:g} cannot follow so fast an exchange with the bulk "
                         f"from t=0; use method=adaptive (the first step needs dt below {needed})")  # fmt: skip

    def check_snapshot(self, state: State[MarkerPast], time: float, snapshot: Arrays, first: Arrays) -> None:
        """Also compare the two values of C at the interface: the isotherm's for Γ, and the layer's own.

        The scheme advances Γ and the layer side by side, and nothing brings them together again. A fast exchange
        parts them in the first steps, by an error in Γ that is tiny but that dh/dΓ magnifies.
        """
        super().check_snapshot(state, time, snapshot, first)
        physics, per_step = self.physics, exchange_per_step(self.physics, self.dt, state.gamma.max())
        if not state.steps or per_step <= 1:
            return
        [excess] = self.exchange.profile(self.stretch(state), np.zeros(1)).excess
        variation = np.ptp(excess) + 1e-9  # on a circle at rest C is uniform
        if physics.initial_excess:  # and then varies in time
            variation += 0.1 * abs(excess).max()
        mismatch = physics.sorption.excess(state.gamma) - excess  # its own range is what it can add to the range of C
        error = max(abs(mismatch).max(), np.ptp(mismatch)) / variation + LAYER_ERROR * per_step**2 / state.steps
        if not error <= SURFACE_ERROR:
            raise Ending("unresolved", f"a fixed step of {self.dt:g} cannot follow so fast an exchange with the bulk: "
                         f"at t={state.time:.6g}, C at the interface may be off by {min(error, 1):.0%} of its "
                         "variation; use method=adaptive")  # fmt: skip

    def fields_to_resolve(self, state: State[MarkerPast]) -> list[Array]:
        """The flux holds the layer's memory of features that the interface has lost."""
        return [*super().fields_to_resolve(state), FLUX_WEIGHT * np.nan_to_num(state.flux)]

    def with_markers(self, state: State[MarkerPast], markers: NewMarkers) -> State[MarkerPast]:
        """The stretch must stay positive, so it is its logarithm that is interpolated."""
        new, stretch = self._moved(state, markers), self.stretch(state)
        self.exchange.resample(Remap(markers.move, stretch))
        past = MarkerPast(*(markers.move(np.array(field)) for field in state.past))
        initial_element = new.surface.area_element / np.exp(markers.move(np.log(stretch)))
        return new._replace(past=past._replace(initial_element=initial_element))


@kernel
def _marker_step(dt: float, before: Array, after: Array, initial: Array) -> tuple[Array, Array]:
    """From the area elements, return the growth of U = ∫S² dt by the trapezoidal rule, and the new S."""
    return 0.5 * dt * (before * before + after * after) / (initial * initial), after / initial


@kernel
def _solve_for_flux(known: Array, slope: float, isotherm_slope: Array, source: Array, exchange: float) -> Any:
    """Solve F = known + slope·g with g = (dh/dΓ)(R̃ + J₀F), for `source` = R̃. Returns F, dΓ/dt and g."""
    flux = (known + slope * isotherm_slope * source) / (1 - exchange * slope * isotherm_slope)
    rate = source + exchange * flux
    return flux, rate, isotherm_slope * rate
