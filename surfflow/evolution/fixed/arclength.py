"""The mesh-based method (`method=mesh`): arc-length–angle variables in the equal-arc-length frame.

    z_α = s e^{iθ},     ds/dt = −mean(u_n θ_α),     θ_t = (∂u_n/∂α + φθ_α)/s,     φ_α = u_n θ_α + ds/dt

Fluid drifts along this frame at v = (u_s − φ)/s. The forward map follows each material marker through it, and
snapshots are taken at those markers, so they compare with the other methods' point by point.
"""

from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.balance import Balance, solve_balance
from surfflow.evolution.fixed.stepper import FixedDrop, HalfStep
from surfflow.evolution.geometries.curves import FINE_POINTS
from surfflow.evolution.record.readings import Reading
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.endings import Ending
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.grid import NewMarkers
from surfflow.geometry.surface import Surface
from surfflow.layer.exchange import Remap
from surfflow.layer.history import Histories
from surfflow.layer.mesh import MeshExchange, MeshStep
from surfflow.numerics import fourier
from surfflow.numerics.multistep import adams_bashforth
from surfflow.numerics.spectra import tail
from surfflow.statuses import Status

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
    _mesh: MeshExchange | None = None  # the exchange, if the surfactant is soluble

    def _new_exchange(self, histories: Histories) -> MeshExchange:
        self._mesh = MeshExchange(self.case.mesh.points, self.case.mesh.depth, self.dt)
        return self._mesh

    def _material_curve(self, size: int) -> Curve:
        return Curve(self.case.shape.points(max(4 * size, FINE_POINTS)))

    def _first_surface(self, size: int) -> Surface:
        fine, place = self._material_curve(size), self.case.drops.places()[self.number]
        return self.geometry.surface(place.of(fourier.interpolate(fine.z, fourier.equidistribute(fine.speed, size))))

    def begin(self, own: DropState[Any]) -> DropState[FramePast]:
        """The forward map begins where the shape's own parameter puts the material markers."""
        curve, size = Curve(own.surface.positions), own.surface.size
        self.exchange.start(np.full(size, self.physics.initial_excess))
        angle = np.unwrap(np.angle(curve.tangent * np.exp(1j * fourier.grid(size))))
        material_speed = self._material_curve(size).speed
        forward_map = fourier.sample(fourier.antiderivative(material_speed / material_speed.mean()), size)
        frame = np.array(np.broadcast_arrays(angle, forward_map, curve.speed.mean(), curve.z[0].real, curve.z[0].imag))
        return own._replace(past=FramePast(frame, np.zeros_like(frame), np.zeros(size)))

    def stretch(self, own: DropState[FramePast]) -> Array:
        """The mesh is in N itself, so no stretch enters."""
        return np.ones(own.surface.size)

    def move(self, state: State[FramePast], time: float) -> HalfStep:
        """Move the shape, and solve for Γ and the layer together on it."""
        old = state.drops[self.number]
        past, sorption, dt = old.past, self.physics.sorption, self.dt
        self.check_stable(state)
        rates, motion = _motion(old)
        self.checks.stability(state.time, dt, 1 / (old.surface.size * abs(motion.drift).max() + 1e-300))
        frame = adams_bashforth(past.frame, dt, rates, past.earlier_rates, not state.steps)
        surface = self.geometry.surface(Frame(*frame).points())

        advection = old.gamma * motion.compression_rate - motion.drift * fourier.derivative(old.gamma)
        explicit = old.gamma + dt * fourier.smooth(advection)
        total, duration = ((2 * explicit - past.earlier_source) / 1.5, dt / 1.5) if state.steps else (explicit, dt)
        self.exchange.try_step(motion)
        flux, exchanged = self.exchange.response().flux, duration * sorption.exchange
        balance = Balance(total + exchanged * flux.known, -exchanged * flux.slope, duration, flux)
        gamma, excess, _ = solve_balance(self.physics, surface, balance, old.gamma)
        self._check_mesh(state, motion.compression_rate)
        past = FramePast(frame, rates, explicit - 0.5 * old.gamma)

        def finish(new: DropState[FramePast], compression_rate: Array) -> DropState[FramePast]:
            self.exchange.accept(excess)
            flow_resolution = max(new.flow_resolution, tail(Frame(*frame).forward_map))
            return new._replace(flux=flux.at(excess), past=past, flow_resolution=flow_resolution)

        return HalfStep(surface, gamma, finish)

    def _check_mesh(self, state: State[FramePast], compression_rate: Array) -> None:
        """Now and then, and at the last step, see that the mesh is both fine enough and deep enough."""
        mesh, limits, steps = self._mesh, self.case.limits, state.steps + 1
        if not mesh or (steps % MESH_CHECK_EVERY and steps != self.case.steps):
            return
        scale = max(1.0, abs(mesh.field[0]).max())
        if not mesh.tail() <= limits.resolution * scale:
            raise Ending(Status.UNRESOLVED, f"the mesh no longer resolves the layer at t={state.time:.6g}; raise "
                         "mesh.points, or lower dt or mesh.depth")  # fmt: skip
        # Where the flow carries the layer away from the drop, cutting it off does not reach back to the interface.
        outer = mesh.outer_excess() * np.exp(-np.maximum(compression_rate, 0) * self.case.mesh.depth**2 / 2)
        if outer.max() > limits.conservation * scale:
            raise Ending(Status.UNRESOLVED, f"the diffusion layer has outgrown the mesh at t={state.time:.6g}; raise "
                         "mesh.depth")  # fmt: skip

    def check_snapshot(self, state: State[FramePast], time: float, snapshot: Arrays, first: Arrays) -> None:
        if not self._mesh or self._mesh.outer_excess().max() < LOST_FROM:
            super().check_snapshot(state, time, snapshot, first)
        if snapshot["resolution"] > MARKER_SLACK * self.case.limits.resolution:
            raise Ending(Status.UNRESOLVED, "the material markers (points that move with the fluid) are too few to "
                         f"resolve the interface at t={time:.6g}; use more points")  # fmt: skip

    def fields_to_resolve(self, own: DropState[FramePast]) -> list[Array]:
        return [*super().fields_to_resolve(own), Frame(*own.past.frame).forward_map]

    def with_markers(self, state: State[FramePast], markers: NewMarkers) -> DropState[FramePast]:
        old = state.drops[self.number]
        self.exchange.resample(Remap(markers.grid, markers.move, self.stretch(old)))
        return self._moved(old, markers)._replace(past=FramePast(*map(markers.move, old.past)))

    def read(self, state: State[FramePast], bulk: bool = True) -> Reading:
        surface, velocity, values = super().read(state, bulk)
        labels = fourier.grid(surface.size) + Frame(*state.drops[self.number].past.frame).forward_map
        z, velocity = fourier.interpolate(np.array([surface.positions, velocity]), labels)
        values = {name: fourier.interpolate(field, labels) if field.ndim else field for name, field in values.items()}
        return Reading(self.geometry.surface(z), velocity, values)


def _motion(own: DropState[FramePast]) -> tuple[Array, MeshStep]:
    """Return the rates of the stacked frame, and how the fluid moves along it."""
    frame, alpha = Frame(*own.past.frame), fourier.grid(own.surface.size)
    local = own.velocity * np.exp(-1j * (frame.angle - alpha))  # u_s + i u_n
    turning, normal_slope, along_slope = fourier.derivative(np.array([frame.angle, local.imag, local.real]))
    turning -= 1  # θ_α
    sliding = fourier.antiderivative(local.imag * turning)  # φ
    drift, origin = (local.real - sliding) / frame.speed, local[0].imag * own.surface.normal[0]
    angle_rate = fourier.smooth((normal_slope + sliding * turning) / frame.speed)
    marker_rate = fourier.interpolate(drift, alpha + frame.forward_map)
    rates = np.broadcast_arrays(angle_rate, marker_rate, -np.mean(local.imag * turning), origin.real, origin.imag)
    return np.array(rates), MeshStep(drift, (local.imag * turning - along_slope) / frame.speed)
