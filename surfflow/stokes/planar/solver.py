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
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier, krylov
from surfflow.numerics.extrapolation import Memory
from surfflow.runtime.compiled import inner, kernel
from surfflow.runtime.fft import fft, ifft
from surfflow.runtime.parallel import share
from surfflow.runtime.pool import SOLO, Team
from surfflow.stokes.planar.multipole import MultipoleSum
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.pairs import DirectSum

MULTIPOLE_FROM = 768  # points; the crossover in workflows/benchmark.py


class Stokes:
    """Solves for the flow on a sequence of curves, each time from a guess extrapolated from the earlier ones.

    After a solve, `density` is ω, `modes` the FFTs of ω and of the velocity's damped part, `squeeze` is the interface's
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
        self._memory = Memory([], [])
        self._inverse = krylov.Recycler(0, self.team)

    def velocity(
        self, curve: Curve, tension: Array, time: float = 0.0, check: Callable[[NearField], None] | None = None
    ) -> Array:
        """Return u + iv at the curve's points. `check` sees the thin gaps first, and may raise.

        The top modes of the drop's own flow are damped, because aliasing would let errors grow there. A drop with
        λ > 1 cancels the share −β of the imposed strain, so that share is damped with it. Left whole, it would stretch
        the curve's top modes at the full strain rate, while the tension smooths them 1 + λ times more slowly.
        """
        physics = self.physics
        beta = (1 - physics.viscosity_ratio) / (1 + physics.viscosity_ratio)
        summation = MultipoleSum if curve.size >= self.multipole_from else DirectSum
        sums = summation(curve.z, curve.dz, self.team)
        near = self.near = NearField(curve, team=self.team)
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
            if not len(self._inverse.terms):
                self._inverse = krylov.Recycler(curve.size, self.team)
            guess = self._memory.guess(time, rhs)
            rows, residual, passes = krylov.solve(operator, rhs, guess, self.tolerance * scale, self._inverse)
            self._memory.add(time, rows[1] + self._inverse(residual) - rhs)
        self.density = rows[1]
        self.solves += 1
        self.passes += passes

        symbols = fourier.derivative_symbol(curve.size), fourier.filter_symbol(curve.size)
        strain = complex(physics.Q, physics.B)
        if beta < 0:
            rows = np.array([rows[0], rows[1], rows[2] - beta * strain * curve.z.conj()])
            strain *= 1 + beta
        velocity, self.squeeze, self.modes = _close_velocity(
            self.team.board(curve.size), rows, curve.z, curve.dz, *symbols, strain, physics.G
        )
        return velocity

    def state(self) -> State:
        memory = {"times": np.array(self._memory.times), "memory": np.array(self._memory.rows, complex)}
        return memory | {"inverse": self._inverse.terms, "counts": np.array([self.solves, self.passes])}

    def restore(self, state: State) -> None:
        self._memory = Memory(state["times"].tolist(), [row.copy() for row in state["memory"]])
        self._inverse.terms = state["inverse"]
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
def _close_velocity(
    board: Array, rows: Array, z: Array, dz: Array, derivative: Array, damping: Array, strain: complex, vorticity: float
) -> tuple[Array, Array, Array]:
    """Add the terms in ω_α and the far field to the last of `_close_operator`'s rows. Returns u, ψ₀ and `modes`."""
    modes, velocity, squeeze = np.empty((2, len(z)), np.complex128), np.empty_like(z), np.empty(len(z))
    share(board, _analyse, 2, (rows, modes))
    for k in range(len(z)):
        modes[1, k] -= (2 / len(z)) * derivative[k] * modes[0, k]
    share(board, _synthesise, 2, (modes[1], z, dz, derivative, damping, strain, vorticity, velocity, squeeze))
    return velocity, squeeze, modes


@inner
def _analyse(item: int, rows: Array, modes: Array) -> None:
    fft(rows[2 - item], modes[1 - item])


@inner
def _synthesise(
    item: int,
    modes: Array,
    z: Array,
    dz: Array,
    derivative: Array,
    damping: Array,
    strain: complex,
    vorticity: float,
    velocity: Array,
    squeeze: Array,
) -> None:
    """Write u (item 0) or ψ₀ (item 1), from the modes of the velocity's damped part."""
    work = np.empty_like(z)
    for k in range(len(z)):
        work[k] = damping[k] * (derivative[k] * modes[k] if item else modes[k])
    ifft(work, work)
    if item == 0:
        for j in range(len(z)):
            velocity[j] = work[j] + strain * z[j].conjugate() - 0.5j * vorticity * z[j]
    else:
        for j in range(len(z)):
            slope = work[j] + strain * dz[j].conjugate()
            squeeze[j] = -(slope.real * dz[j].real + slope.imag * dz[j].imag) / (dz[j].real ** 2 + dz[j].imag ** 2)
