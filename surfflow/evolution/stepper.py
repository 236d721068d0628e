"""What all steppers share: the current state of the interface, its checks, and its place in a checkpoint."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from surfflow.arrays import Array, State, nest, unnest
from surfflow.case import Case
from surfflow.evolution import endings
from surfflow.geometry import shapes
from surfflow.geometry.curve import Curve
from surfflow.geometry.quick import QuickCurve
from surfflow.layer.history import Host
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel
from surfflow.runtime.pool import Team
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.solver import Stokes


class Stepper(ABC):
    """Call `start` or `restore`, then `step`. A `step` that raises `Ending` leaves `fields` as they were."""

    SAVED: ClassVar[tuple[str, ...]] = ()
    """The attributes, all arrays or floats, that a subclass adds to a checkpoint."""

    curve: Curve
    gamma: Array
    tension: Array
    velocity: Array
    flux: Array
    symmetric: bool  # about the origin
    resolution: float  # the spectral tail of the tangent and Γ
    flow_resolution: float  # that of the density and the velocity

    def __init__(self, case: Case, team: Team, host: Host) -> None:
        self.case, self.physics, self.team, self.host = case, case.physics, team, host
        tolerance = min(1e-9, max(1e-13, 1e-2 * case.tolerance)) if case.method == "adaptive" else 1e-10
        self.stokes = Stokes(case.physics, team, tolerance)
        self.time, self.steps = 0.0, 0

    def initial_curve(self, size: int) -> Curve:
        return self._shape(size)

    def lost_detail(self, size: int) -> float:
        """Return the largest mode of the shape's z_α that `size` points cannot hold, and so would not show."""
        outline = self.case.shape.outline
        fine = self._shape(max(2048, len(outline.points) if outline else 0))
        envelope = fourier.envelope(fine.dz / fine.speed.mean())
        return float(envelope[size // 2]) if size < fine.size else 0.0

    def _shape(self, size: int) -> Curve:
        shape = self.case.shape
        if shape.outline:
            return Curve(fourier.resample(shape.outline.points, size))
        return Curve(shapes.BUILT_IN[shape.name](size, **shape.options))

    def start(self, size: int) -> None:
        """Set up the state at t = 0, without judging it."""
        physics = self.physics
        self.curve = self.initial_curve(size)
        self.guard = endings.Guard(self.case, self.curve.area)
        self.gamma = np.full(size, physics.initial)
        self.tension = physics.tension(self.gamma)
        self.resolution = max(endings.tail(self.curve.tangent), self.lost_detail(size))
        self.symmetric = bool(abs(self.curve.z + np.roll(self.curve.z, size // 2)).max() < 1e-10)
        self.velocity = self._in_frame(self.curve, self.stokes.velocity(self.curve, self.tension))
        self.flow_resolution = endings.tail_of_modes(self.stokes.modes)
        flux = 0.0
        if physics.initial_excess:  # with instant sorption the flux starts as 1/√t
            kinetic = physics.biot * (physics.partition * (1 - physics.initial) - physics.initial)
            flux = kinetic / physics.exchange if physics.exchange and np.isfinite(kinetic) else np.nan
        self.flux = np.full(size, flux)

    @abstractmethod
    def step(self, target: float) -> None:
        """Advance by one step. A stepper that chooses its steps lands on `target`."""

    @abstractmethod
    def may_pass(self, target: float) -> bool:
        """Whether the next step will end beyond `target`."""

    @abstractmethod
    def resize(self, size: int) -> None:
        """Carry the state and its whole history to `size` points."""

    @abstractmethod
    def _layer(self, normals: Array) -> Array:
        """Return C − 1 at `normals` and its integral over N."""

    def spectra(self) -> list[Array]:
        """Return the fields that the points must resolve."""
        return [self.curve.tangent, self.gamma, self.velocity]

    def keeps_surfactant(self) -> bool:
        """Whether a change in the total surfactant is a sign of error."""
        return True

    def inconsistency(self) -> endings.Ending | None:
        """Return the ending that the state calls for, by a check of this method's own that is made at snapshots."""
        return None

    def caveat(self) -> str:
        """Return what a reader of the result must know, whatever its status."""
        return ""

    def shape_speed(self) -> float:
        """Return the largest normal velocity relative to the centroid: zero if the drop only tank-treads or drifts."""
        relative = self.velocity - self.curve.centroid_velocity(self.velocity)
        return float(abs((relative * self.curve.normal.conj()).real).max())

    def stable_step(self) -> float:
        return endings.stable_step(self.physics, self.curve, self.gamma, self.tension)

    def _solve(self, time: float, curve: Curve, gamma: Array) -> tuple[Array, Array, float]:
        """Check a new state, and return its tension, velocity and resolution."""
        tension = self.guard.tension(time, gamma)
        resolution = endings.interface_tail(self.team.board(curve.size), curve.tangent, gamma)
        self.guard.shape(time, curve, resolution)
        velocity = self.stokes.velocity(curve, tension, time, lambda near: self.guard.gap(time, near))
        return tension, self._in_frame(curve, velocity), resolution

    def _in_frame(self, curve: Curve, velocity: Array) -> Array:
        """Return the velocity in the run's frame. In a linear flow the frame has no effect on the shape.

        A drop that is symmetric about the origin stays there. That is enforced, since the origin of a straining flow is
        a saddle, from which rounding errors alone would carry it off.
        """
        if self.case.moving_frame:
            return velocity - curve.centroid_velocity(velocity)
        return _less_mean(velocity) if self.symmetric else velocity

    def _adopt(self, time: float, curve: Curve, gamma: Array, solved: tuple[Array, Array, float]) -> None:
        self.time, self.curve, self.gamma = time, curve, gamma
        self.tension, self.velocity, self.resolution = solved
        self.flow_resolution = endings.tail_of_modes(self.stokes.modes)
        self.steps += 1

    def _move(self, carry: Callable[[Array], Array]) -> None:
        """Carry the shared fields to new markers."""
        self.curve, self.gamma = QuickCurve(carry(self.curve.z), self.team), carry(self.gamma)
        self.tension, self.velocity, self.flux = carry(self.tension), carry(self.velocity), carry(self.flux)
        self.resolution = endings.tail(self.curve.tangent, self.gamma)
        self.flow_resolution = endings.tail(self.velocity)
        self.stokes.forget()

    def fields(self) -> State:
        """Return what a snapshot is made from; `layer` is the surfactant that the layer holds per unit length."""
        found = {"z": self.curve.z, "gamma": self.gamma, "velocity": self.velocity, "flux": self.flux}
        found["layer"] = np.zeros(self.curve.size)
        if self.physics.soluble:
            rows = self._layer(self.case.normals if self.case.bulk else np.empty(0))
            found["layer"] = self.physics.exchange * rows[-1]
            if self.case.bulk:
                found["bulk"] = 1 + rows[:-1]
                if np.isinf(self.physics.biot):
                    found["bulk"][0] = 1 + self.physics.excess(self.gamma)
        return found

    def state(self) -> State:
        saved = {name: np.array(getattr(self, name)) for name in _SAVED + self.SAVED}
        return saved | {"z": self.curve.z, "area": np.array(self.guard.area)} | nest("stokes", self.stokes.state())

    def restore(self, state: State) -> None:
        for name in _SAVED + self.SAVED:
            setattr(self, name, state[name].copy() if state[name].ndim else state[name].item())
        self.curve, self.guard = QuickCurve(state["z"], self.team), endings.Guard(self.case, float(state["area"]))
        self.stokes.restore(unnest("stokes", state))
        self.stokes.near = NearField(self.curve)


_SAVED = ("time", "steps", "gamma", "tension", "velocity", "flux", "resolution", "flow_resolution", "symmetric")


class FixedStepper(Stepper):
    """A stepper whose step is `dt`, shortened if need be to divide `t_end`."""

    def __init__(self, case: Case, team: Team, host: Host) -> None:
        super().__init__(case, team, host)
        self.dt = case.t_end / case.steps

    def may_pass(self, target: float) -> bool:
        return self.time + self.dt * (1 - 1e-6) > target

    def _next_time(self) -> float:
        """Return the time after the next step, if that step is stable."""
        self.guard.step(self.time, self.dt, self.stable_step())
        return (self.steps + 1) * self.dt

    def _adams(self, values: Array, rate: Array, earlier: Array) -> Array:
        """Return `values` one Adams-Bashforth step on; the first step is Euler's."""
        now, before = (1.5, -0.5) if self.steps else (1.0, 0.0)
        return plus(values, now * self.dt, rate, before * self.dt, earlier)


@kernel
def plus(base: Array, a: float, x: Array, b: float, y: Array) -> Array:
    """base + ax + by in one call, since on a few hundred points the calls cost more than the arithmetic."""
    out = np.empty_like(base)
    total, first = out.reshape(-1).view(np.float64), base.reshape(-1).view(np.float64)
    second, third = x.reshape(-1).view(np.float64), y.reshape(-1).view(np.float64)
    for j in range(len(total)):
        total[j] = first[j] + (a * second[j] + b * third[j])
    return out


@kernel
def _less_mean(values: Array) -> Array:
    out, mean = np.empty_like(values), 0j
    for j in range(len(values)):
        mean += values[j]
    mean *= 1 / len(values)
    for j in range(len(values)):
        out[j] = values[j] - mean
    return out
