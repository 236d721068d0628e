"""The interface's velocity, from the Sherman-Lauricella equation.

With β = (1 − λ)/(1 + λ), the sums D and C of `pairs` as integrals, and K = 2D/π:

    ω + β (K + P) ω = −σ·tangent / (2(1 + λ)) − β (B − iQ) conj(η)
    u = −C/π + i K ω + (Q + iB) conj(η) − iGη/2

P projects on constants and on iη, the two densities that carry no velocity. It replaces the paper's term 2H, which
leaves the equation without a solution at λ = 0 and makes it singular at one λ > 1 (1.467 for the unit circle).

At its own point, D's integrand has the limit θ_α/2 · tangent (tangent·ω), and the principal value in C leaves
ω_α + ω z_αα/(2 z_α). With these the trapezoidal rule is spectrally accurate.
"""

import math
from collections.abc import Callable

import numpy as np

from surfflow.arrays import Array, State
from surfflow.case import Physics
from surfflow.compiled import kernel
from surfflow.geometry import fourier
from surfflow.geometry.curve import Curve
from surfflow.stokes import krylov
from surfflow.stokes.multipole import MultipoleSum
from surfflow.stokes.near import NearField
from surfflow.stokes.pairs import DirectSum
from surfflow.threads import SOLO, Team

MULTIPOLE_FROM = 768  # points; the crossover in workflows/benchmark.py
MEMORY = 4  # earlier solutions that the guess is extrapolated from


class Stokes:
    """Solves for the flow on a sequence of curves, each time from a guess extrapolated from the earlier ones.

    After a solve, `density` is ω, `modes` the FFTs of ω and of the disturbance velocity, `squeeze` is the interface's
    rate of compression ψ₀ = −Re(u_α/z_α), and `near` describes the thin gaps. `tolerance` bounds the residual, relative
    to the right-hand side.
    """

    near: NearField

    def __init__(self, physics: Physics, team: Team = SOLO, tolerance: float = 1e-13) -> None:
        self.physics, self.team, self.tolerance = physics, team, tolerance
        self.multipole_from = MULTIPOLE_FROM
        self.solves = self.passes = 0
        self.forget()

    def forget(self) -> None:
        """Drop the earlier solutions, because the markers have changed."""
        self._times = np.empty(0)
        self._memory = np.empty((0, 0), complex)
        self._inverse = krylov.Recycler(0)

    def velocity(
        self, curve: Curve, tension: Array, time: float = 0.0, check: Callable[[NearField], None] | None = None
    ) -> Array:
        """Return u + iv at the curve's points. `check` sees the thin gaps first, and may raise.

        The top modes are damped, because aliasing would let errors grow there.
        """
        physics = self.physics
        beta = (1 - physics.viscosity_ratio) / (1 + physics.viscosity_ratio)
        summation = MultipoleSum if curve.size >= self.multipole_from else DirectSum
        sums = summation(curve.z, curve.dz * curve.step, self.team)
        near = self.near = NearField(curve)
        if check:
            check(near)

        def operator(density: Array) -> Array:
            out = sums(density)
            near.correct(density, out)
            return _close_operator(density, out, curve.z, curve.tangent, curve.speed, curve.bend, beta)

        rhs, scale = _right_side(curve.z, curve.tangent, tension, beta, complex(physics.B, -physics.Q))
        if beta == 0:
            rows, passes = operator(rhs), 1
        else:
            while len(self._times) and self._times[0] > time:
                self._times, self._memory = self._times[1:], self._memory[1:]
            if not len(self._inverse.terms):
                self._inverse = krylov.Recycler(curve.size)
            guess = _extrapolate(self._times, self._memory, time, rhs)
            rows, residual, passes = krylov.solve(operator, rhs, guess, self.tolerance * scale, self._inverse)
            self._remember(time, rows[1] + self._inverse(residual) - rhs)
        self.density = rows[1]
        self.solves += 1
        self.passes += passes

        self.modes = np.fft.fft(rows[1:])
        symbols = fourier.derivative_symbol(curve.size), fourier.filter_symbol(curve.size)
        disturbance = np.fft.ifft(_velocity_modes(self.modes, *symbols))
        velocity, self.squeeze = _add_far_field(
            disturbance, curve.z, curve.dz, complex(physics.Q, physics.B), physics.G
        )
        return velocity

    def _remember(self, time: float, correction: Array) -> None:
        """Keep ω − rhs, newest first. Unlike ω, it is free of the rounding noise in the tangent's top modes."""
        self._times, self._memory = _pushed(self._times, self._memory, time, correction)

    def state(self) -> State:
        counts = np.array([self.solves, self.passes])
        return {"times": self._times, "memory": self._memory, "inverse": self._inverse.terms, "counts": counts}

    def restore(self, state: State) -> None:
        self._times, self._memory, self._inverse.terms = state["times"], state["memory"], state["inverse"]
        self.solves, self.passes = (int(count) for count in state["counts"])


@kernel
def _right_side(z: Array, tangent: Array, tension: Array, beta: float, strain: complex) -> tuple[Array, float]:
    """Return the right-hand side and its norm."""
    rhs, norm = np.empty_like(z), 0.0
    for j in range(len(z)):
        rhs[j] = -0.25 * (1 + beta) * tension[j] * tangent[j] - beta * strain * z[j].conjugate()
        norm += rhs[j].real ** 2 + rhs[j].imag ** 2
    return rhs, math.sqrt(norm)


@kernel
def _pushed(times: Array, memory: Array, time: float, row: Array) -> tuple[Array, Array]:
    """Put a row in front, in place of one for the same time."""
    skipped = 1 if len(times) and times[0] == time else 0
    count = min(MEMORY, len(times) - skipped + 1)
    new_times, new_memory = np.empty(count), np.empty((count, len(row)), np.complex128)
    for k in range(count):
        new_times[k], source = (times[k - 1 + skipped], memory[k - 1 + skipped]) if k else (time, row)
        for j in range(len(row)):
            new_memory[k, j] = source[j]
    return new_times, new_memory


@kernel
def _extrapolate(times: Array, memory: Array, time: float, rhs: Array) -> Array:
    guess = rhs.copy()
    for k in range(len(times)):
        weight = 1.0
        for other in range(len(times)):
            if other != k:
                weight *= (time - times[other]) / (times[k] - times[other])
        for j in range(len(guess)):
            guess[j] += weight * memory[k, j]
    return guess


@kernel
def _close_operator(
    density: Array, sums: Array, z: Array, tangent: Array, speed: Array, bend: Array, beta: float
) -> Array:
    """Add the singular limits and P. Returns rows: the left-hand side, ω, and u without its ω_α and far-field terms."""
    size = len(z)
    length, centre, mean = 0.0, 0j, 0j
    for j in range(size):
        length += speed[j]
        centre += speed[j] * z[j]
        mean += speed[j] * density[j]
    centre, mean = centre * (1 / length), mean * (1 / length)
    spin = inertia = 0.0
    for j in range(size):
        arm = z[j] - centre
        spin += speed[j] * (arm.real * density[j].imag - arm.imag * density[j].real)
        inertia += speed[j] * (arm.real**2 + arm.imag**2)
    rows = np.empty((3, size), np.complex128)
    for j in range(size):
        along = tangent[j].real * density[j].real + tangent[j].imag * density[j].imag
        layer = (2 / math.pi) * sums[0, j] + (2 / size) * bend[j].imag * along * tangent[j]
        rows[0, j] = density[j] + beta * (layer + mean + 1j * (spin / inertia) * (z[j] - centre))
        rows[1, j] = density[j]
        rows[2, j] = 1j * layer - (1 / math.pi) * sums[1, j] - (1 / size) * density[j] * bend[j]
    return rows


@kernel
def _velocity_modes(modes: Array, derivative: Array, damping: Array) -> Array:
    """Add the term in ω_α to the velocity's modes in place, and return the filtered modes of u and u_α."""
    out = np.empty_like(modes)
    for k in range(len(damping)):
        modes[1, k] -= (2 / len(damping)) * derivative[k] * modes[0, k]
        out[0, k] = damping[k] * modes[1, k]
        out[1, k] = derivative[k] * out[0, k]
    return out


@kernel
def _add_far_field(disturbance: Array, z: Array, dz: Array, strain: complex, vorticity: float) -> tuple[Array, Array]:
    """Return u and ψ₀ from the disturbance's u and u_α."""
    velocity, squeeze = np.empty_like(z), np.empty(len(z))
    for j in range(len(z)):
        velocity[j] = disturbance[0, j] + strain * z[j].conjugate() - 0.5j * vorticity * z[j]
        slope = disturbance[1, j] + strain * dz[j].conjugate()
        squeeze[j] = -(slope.real * dz[j].real + slope.imag * dz[j].imag) / (dz[j].real ** 2 + dz[j].imag ** 2)
    return velocity, squeeze
