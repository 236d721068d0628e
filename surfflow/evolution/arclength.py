"""The mesh-based method (`method=mesh`): arc-length–angle variables in the equal-arc-length frame.

    z_α = s e^{iθ},     ds/dt = −mean(u_n θ_α),     θ_t = (∂u_n/∂α + φθ_α)/s,     φ_α = u_n θ_α + ds/dt

Fluid drifts along this frame at v = (u_s − φ)/s. The forward map follows each material marker through it, and
snapshots are taken at those markers, so they compare with the other methods' point by point.
"""

from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.balance import Balance, solve_balance
from surfflow.evolution.drop import FINE_POINTS, FixedDrop, Move
from surfflow.evolution.endings import Ending
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.state import State
from surfflow.geometry.curve import Curve
from surfflow.layer.exchange import Remap
from surfflow.layer.history import Histories
from surfflow.layer.mesh import MeshExchange, MeshStep
from surfflow.numerics import fourier
from surfflow.numerics.multistep import adams_bashforth
from surfflow.numerics.spectra import tail

MESH_CHECK_EVERY = 16  # steps, since the check costs as much as the layer's own step
LOST_FROM = 1e-5  # the outer C − 1 from which surfactant leaves through the mesh's edge, and its total is no check
MARKER_SLACK = 3.0  # how far past limits.resolution the material markers may go, which only show the result


class Frame(NamedTuple):
    """The unknowns of the shape, or their rates. The last three are uniform rows, so that all stack into one array."""

    angle: Array
    """θ + α, which is periodic."""
    forward_map: Array
    """Where each material marker is, less its label."""
    speed: Array
    """s."""
    x0: Array
    y0: Array
    """With `x0`, the point at α = 0."""

    def points(self) -> Array:
        tangent = np.exp(1j * (self.angle - fourier.grid(len(self.angle))))
        return self.x0 + 1j * self.y0 + self.speed * fourier.antiderivative(tangent)


class FramePast(NamedTuple):
    """A stacked `Frame`, its rates one step back, and that step's share of the right-hand side for Γ."""

    frame: Array
    earlier_rates: Array
    earlier_source: Array


class ArclengthDrop(FixedDrop[FramePast]):
    """Adams–Bashforth for the shape, and the semi-implicit backward difference formula for Γ and the layer.

    Its equations are those of a curve in the plane.
    """

    PAST = FramePast

    def _new_exchange(self, histories: Histories) -> MeshExchange:
        return MeshExchange(self.case.mesh.points, self.case.mesh.depth, self.dt)

    def _material_curve(self, size: int) -> Curve:
        return Curve(self.case.shape.points(max(4 * size, FINE_POINTS)))

    def _initial_points(self, size: int) -> Array:
        fine = self._material_curve(size)
        return fourier.interpolate(fine.z, fourier.equidistribute(fine.speed, size))

    def begin(self, state: State[Any]) -> FramePast:
        """The forward map begins where the shape's own parameter puts the material markers."""
        curve, size = state.surface.curve, state.surface.size
        self.exchange.start(np.full(size, self.physics.initial_excess))
        angle = np.unwrap(np.angle(curve.tangent * np.exp(1j * fourier.grid(size))))
        material_speed = self._material_curve(size).speed
        forward_map = fourier.sample(fourier.antiderivative(material_speed / material_speed.mean()), size)
        frame = np.array(np.broadcast_arrays(angle, forward_map, curve.speed.mean(), curve.z[0].real, curve.z[0].imag))
        return FramePast(frame, np.zeros_like(frame), np.zeros(size))

    def stretch(self, state: State[FramePast]) -> Array:
        """The mesh is in N itself, so no stretch enters."""
        return np.ones(state.surface.size)

    def move(self, state: State[FramePast], time: float) -> Move:
        """Move the shape, and solve for Γ and the layer together on it."""
        past, sorption, dt = state.past, self.physics.sorption, self.dt
        self.check_stable(state)
        rates, motion = _motion(state)
        self.checks.stability(state.time, dt, 1 / (state.surface.size * abs(motion.drift).max() + 1e-300))
        frame = adams_bashforth(past.frame, dt, rates, past.earlier_rates, not state.steps)
        surface = self.geometry.surface(Frame(*frame).points())

        advection = state.gamma * motion.compression_rate - motion.drift * fourier.derivative(state.gamma)
        explicit = state.gamma + dt * fourier.smooth(advection)
        total, duration = ((2 * explicit - past.earlier_source) / 1.5, dt / 1.5) if state.steps else (explicit, dt)
        self.exchange.try_step(motion)
        flux, exchanged = self.exchange.response().flux, duration * sorption.exchange
        balance = Balance(total + exchanged * flux.known, -exchanged * flux.slope, duration, flux)
        gamma, excess, _ = solve_balance(self.physics, surface, balance, state.gamma)
        self._check_mesh(state, motion.compression_rate)
        past = FramePast(frame, rates, explicit - 0.5 * state.gamma)

        def finish(new: State[FramePast], compression_rate: Array) -> State[FramePast]:
            self.exchange.accept(excess)
            flow_resolution = max(new.flow_resolution, tail(Frame(*frame).forward_map))
            return new._replace(flux=flux.at(excess), past=past, flow_resolution=flow_resolution)

        return Move(surface, gamma, finish)

    def _check_mesh(self, state: State[FramePast], compression_rate: Array) -> None:
        """Now and then, and at the last step, see that the mesh is both fine enough and deep enough."""
        mesh, limits, steps = self.exchange, self.case.limits, state.steps + 1
        if not isinstance(mesh, MeshExchange) or (steps % MESH_CHECK_EVERY and steps != self.case.steps):
            return
        scale = max(1.0, abs(mesh.field[0]).max())
        if not mesh.tail() <= limits.resolution * scale:
            raise Ending("unresolved", f"the mesh no longer resolves the layer at t={state.time:.6g}; raise "
                         "mesh.points, or lower dt or mesh.depth")  # fmt: skip
        # Where the flow carries the layer away from the drop, cutting it off does not reach back to the interface.
        outer = mesh.outer_excess() * np.exp(-np.maximum(compression_rate, 0) * self.case.mesh.depth**2 / 2)
        if outer.max() > limits.conservation * scale:
            raise Ending("unresolved", f"the layer has outgrown the mesh at t={state.time:.6g}; raise mesh.depth")

    def check_snapshot(self, state: State[FramePast], time: float, snapshot: Arrays, first: Arrays) -> None:
        if not isinstance(self.exchange, MeshExchange) or self.exchange.outer_excess().max() < LOST_FROM:
            super().check_snapshot(state, time, snapshot, first)
        if snapshot["resolution"] > MARKER_SLACK * self.case.limits.resolution:
            raise Ending("unresolved", f"the material markers are too few at t={time:.6g}; use more points")

    def fields_to_resolve(self, state: State[FramePast]) -> list[Array]:
        return [*super().fields_to_resolve(state), Frame(*state.past.frame).forward_map]

    def with_markers(self, state: State[FramePast], markers: NewMarkers) -> State[FramePast]:
        self.exchange.resample(Remap(markers.move, self.stretch(state)))
        return self._moved(state, markers)._replace(past=FramePast(*map(markers.move, state.past)))

    def fields(self, state: State[FramePast], bulk: bool = True) -> Arrays:
        markers = fourier.grid(state.surface.size) + Frame(*state.past.frame).forward_map
        fields = super().fields(state, bulk).items()
        return {name: fourier.interpolate(values, markers) if values.ndim else values for name, values in fields}


def _motion(state: State[FramePast]) -> tuple[Array, MeshStep]:
    """Return the rates of the stacked frame, and how the fluid moves along it."""
    frame, alpha = Frame(*state.past.frame), fourier.grid(state.surface.size)
    local = state.velocity * np.exp(-1j * (frame.angle - alpha))  # u_s + i u_n
    turning, normal_slope, along_slope = fourier.derivative(np.array([frame.angle, local.imag, local.real]))
    turning -= 1  # θ_α
    sliding = fourier.antiderivative(local.imag * turning)  # φ
    drift, origin = (local.real - sliding) / frame.speed, local[0].imag * state.surface.curve.normal[0]
    angle_rate = fourier.smooth((normal_slope + sliding * turning) / frame.speed)
    marker_rate = fourier.interpolate(drift, alpha + frame.forward_map)
    rates = np.broadcast_arrays(angle_rate, marker_rate, -np.mean(local.imag * turning), origin.real, origin.imag)
    return np.array(rates), MeshStep(drift, (local.imag * turning - along_slope) / frame.speed)
