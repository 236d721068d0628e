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
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.numerics import fourier
from surfflow.numerics.spectra import tail_of_modes, transform_row
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.iteration import DENSITY, LEFT_SIDE, IterativeSolver
from surfflow.stokes.planar.multipole import multipole_sums
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.stokes.solver import GapCheck, Gaps, Solution

MULTIPOLE_FROM = 768  # points; the crossover in workflows/benchmark.py

VELOCITY = 2
"""The operator's third row, which is u without its terms in ω_α and in the far field."""


class _FarFlow(NamedTuple):
    """The part strain·conj(z) − i·vorticity·z/2 of the velocity, which is added undamped, and where to take it."""

    strain: complex
    vorticity: float
    z: Array
    dz: Array


class PlanarSolver(IterativeSolver):
    """A `FlowSolver`. Each call of its operator is a sum over all pairs, and those are most of its cost."""

    def solve(self, surface: Surface, tension: Array, time: float = 0.0, check: GapCheck = None) -> Solution:
        """The top modes of the drop's own flow are damped, because aliasing would let errors grow there.

        A drop with λ > 1 cancels the share −β of the imposed strain, so that share is damped with it. Left whole, it
        would stretch the curve's top modes at the full strain rate, while the tension smooths them 1 + λ times more
        slowly.
        """
        curve, beta, gradient = surface.curve, self._beta, self._physics.far_field.at(time)
        z, dz, strain, near = curve.z, curve.dz, gradient.strain, NearField(curve)
        if check:
            check(near.gaps)
        pair_sums = multipole_sums(z, dz) if curve.size >= MULTIPOLE_FROM else partial(direct_sums, z, z, dz)

        def operator(density: Array) -> Array:
            sums = pair_sums(density)
            near.correct(density, sums)
            return _operator_rows(density, sums, z, curve.tangent, curve.speed, curve.dlog, beta)

        rhs = _right_side(z, curve.tangent, tension, beta, -1j * strain)
        rows = self._iterate(operator, rhs, time, self._tolerance)
        if beta < 0:
            rows[VELOCITY] -= beta * strain * z.conj()
            strain *= 1 + beta
        symbols = fourier.derivative_symbol(curve.size), fourier.filter_symbol(curve.size)
        velocity, compression_rate, tail = _velocity(rows, *symbols, _FarFlow(strain, gradient.G, z, dz))
        return Solution(velocity, compression_rate, tail, near.gaps, rows[DENSITY])

    def gaps(self, surface: Surface) -> Gaps:
        return NearField(surface.curve).gaps


@kernel
def _right_side(z: Array, tangent: Array, tension: Array, beta: float, turned_strain: complex) -> Array:
    """Return the right-hand side. `turned_strain` is B − iQ."""
    return -0.25 * (1 + beta) * tension * tangent - beta * turned_strain * np.conj(z)


@kernel
def _operator_rows(density: Array, sums: Array, z: Array, unit: Array, speed: Array, dlog: Array, beta: float) -> Array:
    """Add the singular limits and the projection P to the sums D and C, and return the operator's rows.

    `unit` is the tangent. P takes ω's mean, and its rotation `spin`/`inertia` about the curve's centre.
    """
    size, double_layer, cauchy = len(z), sums[0], sums[1]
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
        along = unit[j].real * density[j].real + unit[j].imag * density[j].imag
        layer = (2 / math.pi) * double_layer[j] + (2 / size) * dlog[j].imag * along * unit[j]
        rows[LEFT_SIDE, j] = density[j] + beta * (layer + mean + 1j * (spin / inertia) * (z[j] - centre))
        rows[DENSITY, j] = density[j]
        rows[VELOCITY, j] = 1j * layer - (1 / math.pi) * cauchy[j] - (1 / size) * density[j] * dlog[j]
    return rows


@kernel
def _velocity(rows: Array, derivative: Array, damping: Array, far: _FarFlow) -> tuple[Array, Array, float]:
    """Add the terms in ω_α and in the far field to the operator's last row. Returns u, ψ₀ and the spectral tail."""
    size, modes = len(damping), rows[DENSITY:].copy()
    parallel_for(transform_row, 2, (modes,))
    density_modes, velocity_modes = modes[0], modes[1]
    for k in range(size):
        velocity_modes[k] -= (2 / size) * derivative[k] * density_modes[k]
    velocity, compression_rate = np.empty(size, np.complex128), np.empty(size)
    parallel_for(_from_modes, 2, (velocity_modes, derivative, damping, far, (velocity, compression_rate)))
    return velocity, compression_rate, tail_of_modes(modes)


@kernel
def _from_modes(item: int, modes: Array, derivative: Array, damping: Array, far: _FarFlow, out: Any) -> None:
    """Write u (item 0) or ψ₀ = −Re(u_α/z_α) (item 1), from the modes of the velocity's damped part."""
    (strain, vorticity, z, dz), (velocity, compression_rate), work = far, out, np.empty_like(modes)
    for k in range(len(z)):
        work[k] = damping[k] * (derivative[k] * modes[k] if item else modes[k])
    fft(work, work, inverse=True)
    if item == 0:
        for j in range(len(z)):
            velocity[j] = work[j] + strain * z[j].conjugate() - 0.5j * vorticity * z[j]
    else:
        for j in range(len(z)):
            slope, squared_speed = work[j] + strain * dz[j].conjugate(), dz[j].real ** 2 + dz[j].imag ** 2
            compression_rate[j] = -(slope.real * dz[j].real + slope.imag * dz[j].imag) / squared_speed
