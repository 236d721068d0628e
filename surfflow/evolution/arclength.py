"""The mesh-based method (`method=mesh`): arc-length–angle variables in the equal-arc-length frame.

    z_α = s e^{iθ},     ds/dt = −mean(u_n θ_α),     θ_t = (∂u_n/∂α + φθ_α)/s,     φ_α = u_n θ_α + ds/dt

Fluid drifts along this frame at v = (u_s − φ)/s. The forward map follows each material marker through it, and
snapshots are taken at those markers, so they compare with the other methods' point by point.
"""

import numpy as np

from surfflow.arrays import Array, State
from surfflow.evolution.balance import Sorption, solve_balance
from surfflow.evolution.endings import Ending, tail
from surfflow.evolution.stepper import FixedStepper
from surfflow.geometry.curve import Curve
from surfflow.geometry.quick import QuickCurve
from surfflow.layer.mesh import MeshLayer
from surfflow.numerics import fourier


class ArclengthStepper(FixedStepper):
    SAVED = ("frame", "earlier_rates", "carried")

    frame: Array  # rows θ + α, the forward map less α, then the uniform rows s, x(0) and y(0)
    earlier_rates: Array
    carried: Array  # the previous step's share of the right-hand side for Γ

    def _material_curve(self, size: int) -> Curve:
        return self._shape(max(4 * size, 2048))

    def initial_curve(self, size: int) -> Curve:
        fine = self._material_curve(size)
        return Curve(fourier.interpolate(fine.z, fourier.equidistribute(fine.speed, size)))

    def start(self, size: int) -> None:
        super().start(size)
        curve, speed = self.curve, self._material_curve(size).speed
        angle = np.unwrap(np.angle(curve.tangent * np.exp(1j * fourier.grid(size))))
        forward = fourier.sample(fourier.antiderivative(speed / speed.mean()), size)
        uniform = np.outer([curve.speed.mean(), curve.z[0].real, curve.z[0].imag], np.ones(size))
        self.frame = np.concatenate([[angle, forward], uniform])
        self.earlier_rates, self.carried = np.zeros_like(self.frame), np.zeros(size)
        if self.physics.soluble:
            self._connect()
            self.mesh.field[0] = self.physics.initial_excess

    def _connect(self) -> None:
        self.mesh = MeshLayer(self.case.mesh.points, self.case.mesh.depth, self.dt, self.curve.size)

    def _motion(self) -> tuple[Array, Array, Array]:
        """Return the rates of `frame`, the drift v, and ψ."""
        curve, spacing, alpha = self.curve, self.frame[2, 0], fourier.grid(self.curve.size)
        local = self.velocity * np.exp(-1j * (self.frame[0] - alpha))  # u_s + i u_n
        turning, normal_slope, along_slope = fourier.derivative(np.array([self.frame[0], local.imag, local.real]))
        turning -= 1
        sliding = fourier.antiderivative(local.imag * turning)
        drift = (local.real - sliding) / spacing
        rates = np.empty_like(self.frame)
        rates[0] = fourier.smooth((normal_slope + sliding * turning) / spacing)
        rates[1] = fourier.interpolate(drift, alpha + self.frame[1])
        origin = local[0].imag * curve.normal[0]
        rates[2:] = np.array([-np.mean(local.imag * turning), origin.real, origin.imag])[:, None]
        return rates, drift, (local.imag * turning - along_slope) / spacing

    def step(self, target: float) -> None:
        physics, time = self.physics, self._next_time()
        rates, drift, squeeze = self._motion()
        self.guard.step(self.time, self.dt, 1 / (self.curve.size * abs(drift).max() + 1e-300))
        frame = self._adams(self.frame, rates, self.earlier_rates)
        tangent = np.exp(1j * (frame[0] - fourier.grid(self.curve.size)))
        curve = QuickCurve(complex(frame[3, 0], frame[4, 0]) + frame[2, 0] * fourier.antiderivative(tangent), self.team)

        explicit = self.gamma + self.dt * fourier.smooth(self.gamma * squeeze - drift * fourier.derivative(self.gamma))
        total, duration = ((2 * explicit - self.carried) / 1.5, self.dt / 1.5) if self.steps else (explicit, self.dt)
        known, slope = self.mesh.prepare(drift, squeeze) if physics.soluble else (np.zeros(1), 0.0)
        reach = duration * physics.exchange
        gamma = solve_balance(
            physics, curve, total + reach * known, duration, -reach * slope, Sorption(physics), self.gamma
        )
        if physics.soluble and (self.steps % 16 == 15 or self.steps == self.case.steps - 1):
            self._check_mesh(squeeze)
        solved = self._solve(time, curve, gamma)
        if physics.soluble:
            self.mesh.commit(physics.excess(gamma))
            self.flux = known + slope * physics.excess(gamma)
        self.frame, self.earlier_rates, self.carried = frame, rates, explicit - 0.5 * self.gamma
        self._adopt(time, curve, gamma, solved)

    def _check_mesh(self, squeeze: Array) -> None:
        mesh, limits = self.mesh, self.case.limits
        scale = max(1.0, abs(mesh.field[0]).max())
        if not mesh.tail() <= limits.resolution * scale:
            raise Ending("unresolved", f"the mesh no longer resolves the layer at t={self.time:.6g}; raise "
                         "mesh.points, or lower dt or mesh.depth")  # fmt: skip
        # Where the flow carries the layer away from the drop, cutting it off does not reach back to the interface.
        outer = abs(mesh.field[2 * len(mesh.field) // 3]) * np.exp(-np.maximum(squeeze, 0) * mesh.depth**2 / 2)
        if outer.max() > limits.conservation * scale:
            raise Ending("unresolved", f"the layer has outgrown the mesh at t={self.time:.6g}; raise mesh.depth")

    def keeps_surfactant(self) -> bool:
        """Only until the layer nears N_max, beyond which it is lost."""
        return not self.physics.soluble or bool(abs(self.mesh.field[2 * len(self.mesh.field) // 3]).max() < 1e-5)

    def spectra(self) -> list[Array]:
        return [*super().spectra(), self.frame[1]]

    def _adopt(self, time: float, curve: Curve, gamma: Array, solved: tuple[Array, Array, float]) -> None:
        super()._adopt(time, curve, gamma, solved)
        self.flow_resolution = max(self.flow_resolution, tail(self.frame[1]))

    def resize(self, size: int) -> None:
        def carry(values: Array) -> Array:
            return fourier.sample(values, size)

        self._move(carry)
        for name in self.SAVED:
            setattr(self, name, carry(getattr(self, name)))
        if self.physics.soluble:
            self.mesh.field, self.mesh.carried = carry(self.mesh.field), carry(self.mesh.carried)

    def _layer(self, normals: Array) -> Array:
        return self.mesh.bulk(normals) * bool(self.steps)

    def fields(self) -> State:
        markers = fourier.grid(self.curve.size) + self.frame[1]
        return {name: fourier.interpolate(values, markers) for name, values in super().fields().items()}

    def state(self) -> State:
        layer = {"mesh.field": self.mesh.field, "mesh.carried": self.mesh.carried} if self.physics.soluble else {}
        return super().state() | layer

    def restore(self, state: State) -> None:
        super().restore(state)
        if self.physics.soluble:
            self._connect()
            self.mesh.field, self.mesh.carried = state["mesh.field"], state["mesh.carried"]
