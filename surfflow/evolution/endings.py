"""The ways a run ends, and the checks that end it before its numbers go bad."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case, Physics
from surfflow.geometry.curve import Curve
from surfflow.runtime.compiled import inner, kernel
from surfflow.runtime.fft import fft
from surfflow.runtime.parallel import share
from surfflow.stokes.planar.near import NearField

TOP_BAND = 0.75  # wavenumbers above this share of the highest make up a spectrum's tail
CARRIED_OFF = 1e4  # distance from the origin, in drop sizes


class Ending(Exception):
    """Why a run stops. The stepper that raises it still holds its last good state."""

    def __init__(self, status: str, message: str = "") -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def round_down(value: float) -> str:
    """Format a bound with two digits, none of which overstates it."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.floor(value / unit) * unit:.2g}"


@kernel
def tail_of_modes(modes: Array) -> float:
    """Return the largest amplitude in the top band of unnormalised FFTs, one in each row."""
    size, largest = modes.shape[1], 0.0
    first = int(TOP_BAND * size / 2)
    for row in range(len(modes)):
        for k in range(first, size - first + 1):
            largest = max(largest, modes[row, k].real ** 2 + modes[row, k].imag ** 2)
    return math.sqrt(largest) / size


def tail(*fields: Array) -> float:
    return float(tail_of_modes(np.fft.fft(np.array(fields, complex))))


@kernel
def interface_tail(board: Array, tangent: Array, gamma: Array) -> float:
    """`tail(tangent, gamma)`, for every step."""
    tails = np.empty(2)
    share(board, _one_tail, 2, (tangent, gamma, tails))
    return float(max(tails[0], tails[1]))


@inner
def _one_tail(item: int, tangent: Array, gamma: Array, tails: Array) -> None:
    modes = np.empty((1, len(gamma)), np.complex128)
    for j in range(len(gamma)):
        modes[0, j] = gamma[j] if item else tangent[j]
    fft(modes[0], modes[0])
    tails[item] = tail_of_modes(modes)


def stable_step(physics: Physics, curve: Curve, gamma: Array, tension: Array) -> float:
    """Return the longest stable step of second-order Adams-Bashforth.

    A ripple of wavenumber k decays at the rate σk/(2(1 + λ)), and one in Γ likewise with −Γ dσ/dΓ for σ.
    """
    stiffness = _stiffest(tension, physics.marangoni_modulus(gamma), curve.speed)
    return float(2 / np.pi * (1 + physics.viscosity_ratio) * curve.step / stiffness)


@kernel
def _stiffest(tension: Array, modulus: Array, speed: Array) -> float:
    largest = 0.0
    for j in range(len(speed)):
        largest = max(largest, max(tension[j], modulus[j]) / speed[j])
    return largest


class Guard:
    """Checks each new state against the case's limits. `area` is the drop's initial area."""

    def __init__(self, case: Case, area: float) -> None:
        self._case, self.area = case, area
        self._refine = "lower the tolerance" if case.method == "adaptive" else "use a smaller dt"

    def tension(self, time: float, gamma: Array) -> Array:
        """Return the tension, if Γ allows one."""
        physics, limit, highest = self._case.physics, self._case.limits.tension, gamma.max()
        if not math.isfinite(highest):
            raise Ending("unstable", f"Γ is no longer finite at t={time:.6g}; {self._refine}")
        if highest >= 1 and physics.saturates:
            if physics.exchange and self._case.method != "adaptive":
                raise Ending("unstable", f"Γ overshot 1 at t={time:.6g}; use method=adaptive, or a smaller dt")
            raise Ending("unphysical", f"Γ reached the packing limit 1 at t={time:.6g}; lower surfactant.initial or "
                         "the flow's strength")  # fmt: skip
        tension = physics.tension(gamma)
        if tension.min() <= limit:
            raise Ending("unphysical", f"the tension fell to {limit:g} at t={time:.6g}, where Γ={highest:.4g}; lower "
                         "surfactant.elasticity or the flow's strength")  # fmt: skip
        return tension

    def shape(self, time: float, curve: Curve, resolution: float) -> None:
        limits, drift = self._case.limits, abs(curve.area / self.area - 1)
        if not math.isfinite(drift):
            raise Ending("unstable", f"the interface is no longer finite at t={time:.6g}; {self._refine}")
        if abs(curve.z[0]) > CARRIED_OFF * math.sqrt(self.area):
            raise Ending("unresolved", f"by t={time:.6g} the flow has carried the drop so far that its coordinates "
                         "lose digits; use moving_frame=true")  # fmt: skip
        if resolution > limits.resolution:
            remedy = self._more_points(time, curve.size)
            raise Ending("unresolved", f"{curve.size} points no longer resolve the interface at t={time:.6g} (spectral "
                         f"tail {resolution:.1e} > limits.resolution); {remedy}")  # fmt: skip
        if drift > limits.conservation:
            raise Ending("unresolved", f"the area is off by {drift:.1e} at t={time:.6g} (> limits.conservation); "
                         f"{self._refine}, or more points")  # fmt: skip

    def _more_points(self, time: float, size: int) -> str:
        regrid = self._case.regrid
        if regrid.name != "auto":
            return "use more points, or regrid=auto"
        if size >= regrid.max_points:
            return "raise regrid.max_points" + (", or use method=adaptive" if self._case.method != "adaptive" else "")
        if time == 0:
            return "use more points, or points=null"
        adaptive = self._case.method == "adaptive"
        return self._refine if adaptive else "use method=adaptive, since more points would need a smaller dt"

    def gap(self, time: float, near: NearField) -> None:
        if near.crossed or near.gap < self._case.limits.gap:
            how = "crossed itself" if near.crossed else f"came within {near.gap:.1e} of itself (< limits.gap)"
            remedy = f"{self._refine} or use more points" if near.crossed else "lower limits.gap"
            raise Ending("contact", f"the interface {how} at t={time:.6g}; the model has no coalescence or break-up. "
                         f"To follow the film further, {remedy}")  # fmt: skip

    def step(self, time: float, step: float, stable: float) -> None:
        allowed = stable * self._case.limits.stability
        if step > allowed:
            raise Ending("unstable", f"the step is unstable from t={time:.6g}; use method=adaptive. A fixed step needs "
                         f"dt below {round_down(allowed)} there, and less as the points crowd or multiply")  # fmt: skip
