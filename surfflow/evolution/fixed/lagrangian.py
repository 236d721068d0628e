"""The paper's scheme (`method=fmm` and `method=direct`): material markers and second-order Adams-Bashforth.

    dx/dt = u,     dΓ/dt = R̃ + J₀F,     R̃ = Γψ₀ + ∇ₛ²Γ/Peₛ,     ψ₀ = −∇ₛ·u

For material markers dx/dt = u is the paper's arc-length–angle motion, and it keeps the curve closed. The flux F holds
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
from surfflow.evolution.fixed.stepper import FixedDrop, HalfStep
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.endings import Ending, round_down
from surfflow.geometry.grid import NewMarkers
from surfflow.layer import causal
from surfflow.layer.convolution import Convolution, FixedStep, StartSeries, start_series
from surfflow.layer.exchange import Remap
from surfflow.layer.history import Histories
from surfflow.numerics.diffusion import Diffusion
from surfflow.numerics.multistep import adams_bashforth, add_scaled
from surfflow.runtime.compiled import kernel
from surfflow.statuses import Status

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

    def _series(self, initial: DropState[Any], dt: float, rate_root: Array | None = None) -> StartSeries:
        return start_series(self.physics, dt, initial.surface.compression_rate(initial.velocity), rate_root)

    def begin(self, own: DropState[Any]) -> DropState[MarkerPast]:
        series, compression = self._series(own, self.dt), own.gamma * own.surface.compression_rate(own.velocity)
        self.exchange.start(series.boundary_rate)
        second_order = self.case.second_order or self.physics.initial_excess != 0 or self.physics.diffuses
        singular = series.root, series.three_halves * second_order
        rates, compressions = (series.linear, series.linear), (compression, compression)
        past = MarkerPast(own.surface.area_element, singular, own.velocity, own.gamma, rates, compressions)
        return own._replace(past=past)

    def stretch(self, own: DropState[MarkerPast]) -> Array:
        return own.surface.area_element / own.past.initial_element

    def move(self, state: State[MarkerPast], time: float) -> HalfStep:
        """Move the markers, set the history sum going, and advance Γ."""
        old, dt, first = state.drops[self.number], self.dt, not state.steps
        self.check_stable(state)
        if first:
            self._check_start(old)
        positions = adams_bashforth(old.surface.positions, dt, old.velocity, old.past.earlier_velocity, first)
        surface = self.geometry.surface(positions)
        motion = _marker_step(dt, old.surface.area_element, surface.area_element, old.past.initial_element)
        self.exchange.try_step(FixedStep(*motion))
        diffusion = surface.diffusion(self.physics.surface_peclet) if self.physics.diffuses else None
        if diffusion:
            gamma = self._implicit_gamma(state, time, diffusion)
        else:
            regular = adams_bashforth(old.gamma, dt, old.past.rates[0], old.past.rates[1], first)
            gamma = old.past.with_singular(regular, state.time, time)
        return HalfStep(surface, gamma, partial(self._finish, state, time, diffusion))

    def _finish(
        self, state: State[MarkerPast], time: float, diffusion: Diffusion | None, new: DropState[Any], psi: Array
    ) -> DropState[MarkerPast]:
        """Solve for the flux, now that the flow and its ψ₀ are known, and let the layer take the step."""
        old, sorption, compression = state.drops[self.number], self.physics.sorption, new.gamma * psi
        past, source = old.past, compression + diffusion(new.gamma) if diffusion else compression
        if not state.steps:  # measure R̃'s term in √t, as the paper does
            rate_root = (source - past.compressions[0]) / math.sqrt(self.dt)
            self.exchange.revise_start(self._series(old, self.dt, rate_root).boundary_rate)
        known, slope = self.exchange.response().flux
        flux, rate, g = _solve_for_flux(known, slope, sorption.derivative(new.gamma), source, sorption.exchange)
        self.exchange.accept(g)
        rates, compressions = (past.less_singular_rate(rate, time), past.rates[0]), (compression, past.compressions[0])
        past = MarkerPast(past.initial_element, past.singular, old.velocity, old.gamma, rates, compressions)
        return new._replace(flux=flux, past=past)

    def _implicit_gamma(self, state: State[MarkerPast], time: float, diffusion: Diffusion) -> Array:
        """Return the new Γ by the second-order backward difference formula, with only Γψ₀ extrapolated.

        The flux is taken at the new time: extrapolating it is unstable when diffusion and exchange are both fast. Its
        share that holds the new dΓ/dt adds to the `inertia`, the factor of that rate.
        """
        old = state.drops[self.number]
        past, sorption, dt, flux = old.past, self.physics.sorption, self.dt, self.exchange.response().flux
        trend = np.zeros_like(old.gamma)
        if state.steps:
            trend = past.with_singular(old.gamma - past.earlier_gamma, state.time, (state.steps - 1) * dt)
        guess = past.with_singular(old.gamma, state.time, time) + trend
        inertia = 1 - sorption.exchange * flux.slope * sorption.derivative(guess)
        source = 2 * past.compressions[0] - past.compressions[1] + sorption.exchange * flux.known
        residual = source + diffusion(guess) + inertia * past.less_singular_rate(-trend / dt, time)
        return guess + diffusion.solve(inertia * (1.5 if state.steps else 1) / dt, residual)

    def _check_start(self, own: DropState[MarkerPast]) -> None:
        """The rule rests on a series in √t, which a fast exchange makes useless within the first step.

        Its last term, A₂√t in g, adds (2/3) A₂ dt^(3/2) to h, which is held to `limits.conservation`.
        """
        allowed = 1.5 * self.case.limits.conservation * max(1, self.physics.initial_excess)
        damped, undamped = (abs(self._series(own, dt).boundary_rate[-1]).max() for dt in (self.dt, 0.0))
        if damped * self.dt**1.5 > allowed:
            needed = round_down((allowed / undamped) ** (2 / 3))
            raise Ending(Status.UNSTABLE, f"a fixed step of {self.dt:g} cannot follow so fast an exchange with the "
                         f"bulk from t=0; use method=adaptive (the first step needs dt below {needed})")  # fmt: skip

    def check_snapshot(self, state: State[MarkerPast], time: float, snapshot: Arrays, first: Arrays) -> None:
        """Also compare the two values of C at the interface: the isotherm's for Γ, and the layer's own.

        The scheme advances Γ and the layer side by side, and nothing brings them together again. A fast exchange
        parts them in the first steps, by an error in Γ that is tiny but that dh/dΓ magnifies.
        """
        super().check_snapshot(state, time, snapshot, first)
        physics, own = self.physics, state.drops[self.number]
        per_step = exchange_per_step(physics, self.dt, own.gamma.max())
        if not state.steps or per_step <= 1:
            return
        [excess] = self.exchange.profile(self.stretch(own), np.zeros(1)).excess
        variation = np.ptp(excess) + 1e-9  # on a circle at rest C is uniform
        if physics.initial_excess:  # and then varies in time
            variation += 0.1 * abs(excess).max()
        mismatch = physics.sorption.excess(own.gamma) - excess  # its own range is what it can add to the range of C
        error = max(abs(mismatch).max(), np.ptp(mismatch)) / variation + LAYER_ERROR * per_step**2 / state.steps
        if not error <= SURFACE_ERROR:
            raise Ending(Status.UNRESOLVED, f"a fixed step of {self.dt:g} cannot follow so fast an exchange with the "
                         f"bulk: at t={state.time:.6g}, the error in the concentration C at the interface may be "
                         f"{min(error, 1):.0%} of its variation; use method=adaptive")  # fmt: skip

    def fields_to_resolve(self, own: DropState[MarkerPast]) -> list[Array]:
        """The flux holds the layer's memory of features that the interface has lost."""
        return [*super().fields_to_resolve(own), FLUX_WEIGHT * np.nan_to_num(own.flux)]

    def with_markers(self, state: State[MarkerPast], markers: NewMarkers) -> DropState[MarkerPast]:
        """The stretch must stay positive, so it is its logarithm that is interpolated."""
        old = state.drops[self.number]
        new, stretch = self._moved(old, markers), self.stretch(old)
        self.exchange.resample(Remap(markers.grid, markers.move, stretch))
        past = MarkerPast(*(markers.move(np.array(field)) for field in old.past))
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
