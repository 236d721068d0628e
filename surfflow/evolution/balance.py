"""The implicit part of a step in Γ: exchange with the layer, and surface diffusion."""

import math
from dataclasses import dataclass

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Physics
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.numerics.krylov import ConvergenceError
from surfflow.runtime.compiled import inner, kernel


class SurfaceDiffusion:
    """Γ_ss/Pe_s on a curve. Fluxes live midway between the points, so that the top mode diffuses too."""

    def __init__(self, curve: Curve, surface_peclet: float) -> None:
        k = fourier.wavenumbers(curve.size)
        shift = np.exp(0.5j * k * curve.step)
        self._curve, self._gradient = curve, 1j * k * shift
        self._conductance = 1 / (surface_peclet * abs(fourier.apply(shift, curve.dz)))

    def __call__(self, gamma: Array) -> Array:
        return -self._stiffness(gamma) / self._curve.speed

    def _stiffness(self, gamma: Array) -> Array:
        return fourier.apply(self._gradient.conj(), self._conductance * fourier.apply(self._gradient, gamma))

    def solve(self, diagonal: Array, rhs: Array, tolerance: float = 1e-13) -> Array:
        """Solve diagonal·x − x_ss/Pe_s = rhs by conjugate gradients, preconditioned by finite differences.

        `tolerance` is the absolute error allowed in x.
        """
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and most runs have no diffusion

        speed, size = self._curve.speed, self._curve.size
        mass, links = diagonal * speed, self._conductance / self._curve.step**2
        matrix = LinearOperator((size, size), lambda x: mass * x + self._stiffness(x), dtype=float)
        inverse = LinearOperator((size, size), lambda r: _solve_ring(mass, links, r), dtype=float)
        goal = tolerance * mass.min() * math.sqrt(size)
        solution, failed = cg(matrix, rhs * speed, rtol=1e-12, atol=goal, maxiter=200, M=inverse)
        if failed:
            raise ConvergenceError("the solve for surface diffusion did not converge")
        return solution


@kernel
def _solve_ring(mass: Array, links: Array, rhs: Array) -> Array:
    """Solve the periodic tridiagonal system in which `links[j]` joins points j and j + 1, last unknown first."""
    last = len(mass) - 1
    pivots, x, y = np.empty(last), rhs.copy(), np.zeros(last)  # x + y·x_last solves the other rows
    y[0], y[last - 1] = links[last], links[last - 1]
    for j in range(last):
        pivots[j] = mass[j] + links[j] + links[j - 1]
        if j:
            factor = links[j - 1] / pivots[j - 1]
            pivots[j] -= factor * links[j - 1]
            x[j] += factor * x[j - 1]
            y[j] += factor * y[j - 1]
    for j in range(last - 1, -1, -1):
        if j < last - 1:
            x[j] += links[j] * x[j + 1]
            y[j] += links[j] * y[j + 1]
        x[j] /= pivots[j]
        y[j] /= pivots[j]
    pivot = mass[last] + links[last] * (1 - y[0]) + links[last - 1] * (1 - y[last - 1])
    x[last] = (rhs[last] + links[last] * x[0] + links[last - 1] * x[last - 1]) / pivot
    for j in range(last):
        x[j] += y[j] * x[last]
    return x


@dataclass(frozen=True)
class Sorption:
    """The boundary value h as a function of Γ, when the layer answers h with the flux F₀ + F₁h.

    It solves J₀(F₀ + F₁h) = Bi (K(1 + h)(1 − Γ) − Γ), which for Bi = ∞ is the Langmuir isotherm.
    """

    physics: Physics
    flux_known: Array | float = 0.0
    flux_slope: Array | float = 0.0

    def __call__(self, gamma: Array) -> tuple[Array, Array]:
        """Return h and dh/dΓ."""
        return _boundary_values(gamma, *self._terms(len(gamma)))

    def _terms(self, size: int) -> tuple[Array, Array, float, float]:
        known, slope = (_filled(values, size) for values in (self.flux_known, self.flux_slope))
        return known, slope, float(self.physics.partition), self.physics.exchange / self.physics.biot

    @property
    def pole(self) -> Array | float:
        """The Γ at which h would be infinite."""
        return 1 - self.physics.exchange / self.physics.biot * self.flux_slope / self.physics.partition

    def root(self, uptake: Array | float, total: Array) -> Array:
        """Solve Γ + uptake·h(Γ) = total, a quadratic, for its root below the pole."""
        return _balanced(_filled(uptake, len(total)), total, *self._terms(len(total)))


def _filled(values: Array | float, size: int) -> Array:
    return values if isinstance(values, np.ndarray) and values.shape == (size,) else np.full(size, values, float)


@inner
def _boundary_value(gamma: float, known: float, slope: float, partition: float, lag: float) -> tuple[float, float]:
    room = partition * (1 - gamma)
    inverse = 1 / (room - lag * slope)
    excess = (lag * known + gamma - room) * inverse
    return excess, (1 + partition * (1 + excess)) * inverse


@kernel
def _boundary_values(gamma: Array, known: Array, slope: Array, partition: float, lag: float) -> tuple[Array, Array]:
    excess, derivative = np.empty(len(gamma)), np.empty(len(gamma))
    for j in range(len(gamma)):
        excess[j], derivative[j] = _boundary_value(gamma[j], known[j], slope[j], partition, lag)
    return excess, derivative


@kernel
def _balanced(uptake: Array, total: Array, known: Array, slope: Array, partition: float, lag: float) -> Array:
    out = np.empty(len(total))
    for j in range(len(total)):
        pole = 1 - lag * slope[j] / partition
        product = uptake[j] * (lag * known[j] + (1 + partition) * pole - partition) / partition
        half = (total[j] - pole + uptake[j] * (1 + partition) / partition) / 2
        larger = math.sqrt(half**2 + product) + abs(half)
        gamma = pole - (product / larger if half > 0 else larger)
        excess, derivative = _boundary_value(gamma, known[j], slope[j], partition, lag)
        # One Newton step wins back the digits lost to a distant pole.
        out[j] = gamma - (gamma + uptake[j] * excess - total[j]) / (1 + uptake[j] * derivative)
    return out


def solve_balance(
    physics: Physics,
    curve: Curve,
    total: Array,
    duration: float,
    uptake: Array | float,
    sorption: Sorption,
    guess: Array,
) -> Array:
    """Solve Γ + uptake·h(Γ) − duration·Γ_ss/Pe_s = total. Newton's method starts at `guess`, if it is needed."""
    exchanges = physics.exchange > 0
    if math.isinf(physics.surface_peclet):
        return sorption.root(uptake, total) if exchanges else total
    diffusion = SurfaceDiffusion(curve, physics.surface_peclet)
    gamma = np.minimum(guess, sorption.pole - 1e-9) if exchanges else guess
    for _ in range(60):
        excess, slope = sorption(gamma) if exchanges else np.zeros((2, curve.size))
        residual = (total - gamma - uptake * excess) / duration + diffusion(gamma)
        change = diffusion.solve((1 + uptake * slope) / duration, residual)
        if not exchanges:
            return gamma + change
        share = change / (sorption.pole - gamma)
        gamma = gamma + np.where(share > 0.5, 0.5 * (sorption.pole - gamma), change)
        if abs(share).max() < 1e-7:
            return gamma
    raise ConvergenceError("the surfactant balance did not converge")
