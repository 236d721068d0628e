"""The interface's velocity, from the Sherman-Lauricella equation.

With β = (1 − λ)/(1 + λ), the sums D and C of `pairs` as integrals, and K = 2D/π:

    ω + β (K + P) ω = −σ·tangent / (2(1 + λ)) − β (B − iQ) conj(η)
    u = −C/π + i K ω + (Q + iB) conj(η) − iGη/2

With several drops the sums run over all curves, while β, λ and P are those of the drop on which η lies.

P projects on constants and on iη, the two densities that carry no velocity. It replaces the paper's term 2H, which
leaves the equation without a solution at λ = 0 and makes it singular at one λ > 1 (1.467 for the unit circle).

At its own point, D's integrand has the limit θ_α/2 · tangent (tangent·ω), and the principal value in C leaves
ω_α + ω z_αα/(2 z_α). With these the trapezoidal rule is spectrally accurate.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.surface import CurveSurface
from surfflow.numerics import fourier
from surfflow.numerics.spectra import tail_of_modes, transform_row
from surfflow.physics.far_field import Gradient
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.iteration import DENSITY, LEFT_SIDE, IterativeSolver, Operator
from surfflow.stokes.planar.multipole import multipole_sums
from surfflow.stokes.planar.near import NearField, NearFields
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.stokes.solver import GapCheck, Gaps, Solution

MULTIPOLE_FROM = 768  # points of all drops; the crossover in workflows/benchmarks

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

    def solve(
        self, surfaces: Sequence[CurveSurface], tensions: Sequence[Array], time: float = 0.0, check: GapCheck = None
    ) -> list[Solution]:
        """The unknown is one vector, in which the drops' points follow each other."""
        curves, gradient = [surface.curve for surface in surfaces], self._physics.far_field.at(time)
        starts = [0, *itertools.accumulate(curve.size for curve in curves)]
        drops, near = list(zip(curves, self._betas, starts, strict=False)), NearFields(curves, starts)
        if check:
            check(near.gaps)
        z, dz, rhs = joined = np.empty((3, starts[-1]), complex)
        for (curve, beta, start), tension in zip(drops, tensions, strict=True):
            _join((curve.z, curve.dz, curve.tangent), tension, beta, gradient.strain, joined, start)
        pair_sums = multipole_sums(z, dz, starts) if len(z) >= MULTIPOLE_FROM else partial(direct_sums, z, z, dz)

        def operator(density: Array) -> Array:
            sums, rows = pair_sums(density), np.empty((3, len(z)), complex)
            near.correct(density, sums)
            for curve, beta, start in drops:
                _operator_rows(density, sums, (curve.z, curve.tangent, curve.speed, curve.dlog), beta, rows, start)
            return rows

        rows = self._solve_equation(surfaces, operator, rhs, time)
        return [_solution(rows, *drop, gradient, gaps) for drop, gaps in zip(drops, near.gaps, strict=True)]

    def _solve_equation(self, surfaces: Sequence[CurveSurface], operator: Operator, rhs: Array, time: float) -> Array:
        """Return the operator's rows for the solution. A viscous interface adds its terms here."""
        return self._iterate(operator, rhs, time, self._tolerance)

    def gaps(self, surface: CurveSurface) -> Gaps:
        return NearField(surface.curve).gaps


def _solution(rows: Array, curve: Curve, beta: float, start: int, gradient: Gradient, gaps: Gaps) -> Solution:
    """Return one drop's flow. The top modes of what the drops add are damped, as aliasing would let errors grow there.

    A drop with λ > 1 cancels the share −β of the imposed strain, so that share is damped with it. Left whole, it would
    stretch the curve's top modes at the full strain rate, while the tension smooths them 1 + λ times more slowly.
    """
    own, strain = rows[DENSITY:, start : start + curve.size].copy(), gradient.strain
    if beta < 0:
        own[1] -= beta * strain * curve.z.conj()
        strain *= 1 + beta
    symbols = fourier.derivative_symbol(curve.size), fourier.filter_symbol(curve.size)
    velocity, compression_rate, tail = _velocity(own, *symbols, _FarFlow(strain, gradient.G, curve.z, curve.dz))
    return Solution(velocity, compression_rate, tail, gaps, rows[DENSITY, start : start + curve.size])


@kernel
def _join(curve: Any, tension: Array, beta: float, strain: complex, out: Array, at: int) -> None:
    """Write a drop's points, line elements and right-hand side into the rows of `out`, from the column `at`.

    `curve` has its points, z_α and tangent. A constant in the right-hand side drives no flow, so the far field is taken
    about the drop's middle. The tolerance then does not depend on how far from the origin the drop is.
    """
    z, dz, unit = curve
    middle, d_alpha = z.mean(), 2 * math.pi / len(z)
    for j in range(len(z)):
        out[0, at + j], out[1, at + j] = z[j], d_alpha * dz[j]
        out[2, at + j] = -0.25 * (1 + beta) * tension[j] * unit[j] + 1j * beta * strain * (z[j] - middle).conjugate()


@kernel
def _operator_rows(densities: Array, sums: Array, curve: Any, beta: float, rows: Array, start: int) -> None:
    """Add the singular limits and the projection P to the sums D and C, and write one drop's part of the `rows`.

    `curve` has its points, tangent, `speed` and `dlog`. P takes ω's mean, and its rotation `spin`/`inertia` about the
    curve's centre.
    """
    (z, unit, speed, dlog), size = curve, len(curve[0])
    density, double_layer, cauchy = densities[start:], sums[0, start:], sums[1, start:]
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
    left_side, copy, velocity = rows[LEFT_SIDE, start:], rows[DENSITY, start:], rows[VELOCITY, start:]
    for j in range(size):
        along = unit[j].real * density[j].real + unit[j].imag * density[j].imag
        layer = (2 / math.pi) * double_layer[j] + (2 / size) * dlog[j].imag * along * unit[j]
        left_side[j] = density[j] + beta * (layer + mean + 1j * (spin / inertia) * (z[j] - centre))
        copy[j] = density[j]
        velocity[j] = 1j * layer - (1 / math.pi) * cauchy[j] - (1 / size) * density[j] * dlog[j]


@kernel
def _velocity(modes: Array, derivative: Array, damping: Array, far: _FarFlow) -> tuple[Array, Array, float]:
    """Add the terms in ω_α and in the far field to the operator's last row. Returns u, ψ₀ and the spectral tail.

    `modes` comes with one drop's part of the last two rows, and is transformed in place.
    """
    size = len(damping)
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
