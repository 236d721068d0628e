"""The arithmetic of a history of exponential modes, for steps of any length.

The layer over a marker holds L = ∫₀ᵁ h(U′)/√(π(U − U′)) dU′ of surfactant, and the flux is −S dL/dU. The trapezoidal
rule in log p turns 1/√(πU) = (1/π)∫ p^(−1/2) exp(−pU) dp into L = Σ w_k y_k, with dy_k/dU = h − p_k y_k. Over a step,
h is the polynomial in U through its new value and the last few, and all integrals are exact.

y is also the sine transform of C − 1, so the same modes give the bulk field, and nothing grows with time.
"""

import math
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for

SPACING = 0.35  # in log p; the kernel is then good to 1e-12
RATES = np.exp(SPACING * np.arange(-64, 96))  # p, from 2e-10 to 3e14
_TAIL = 1 / math.expm1(SPACING / 2)  # Σ exp(−k·SPACING/2) over k ≥ 1
WEIGHTS = SPACING / math.pi * np.sqrt(RATES)
WEIGHTS[0] *= 1 + _TAIL  # slower modes equal the slowest
FASTER_MODES = WEIGHTS[-1] / RATES[-1] * _TAIL  # times h: what the modes beyond the fastest hold, with y = h/p

DEGREE = 4  # of h's polynomial, and so the number of past steps that the adaptive method keeps
CUBIC_ONSET, QUARTIC_ONSET = 6.5, 2.2  # the stiffness at which a term fades out, a little before it is unstable
_STENCIL = 16  # modes in an interpolation in log p
_LAGRANGE_SCALES = np.array([1 / math.prod(a - b for b in range(_STENCIL) if b != a) for a in range(_STENCIL)])
_BLOCK = 32  # markers in one item of work


class Modes(NamedTuple):
    """y with the axes (marker, mode); the last few h, newest first; and the growth of U between those."""

    amplitudes: Array
    excesses: Array
    clock_increments: Array

    def with_step(self, excess: Array, clock_increment: Array) -> "Modes":
        """Return these amplitudes with the h and the growth of U of one more step."""
        excesses = np.concatenate([excess[None], self.excesses[: DEGREE - 1]])
        increments = np.concatenate([clock_increment[None], self.clock_increments[: DEGREE - 2]])
        return Modes(self.amplitudes, excesses, increments)


class ModalStep(NamedTuple):
    """How much each marker's clock U grows over a step, the stiffness (see `order_shares`), and the new S."""

    clock_increment: Array
    stiffness: Array
    stretch: Array


@kernel
def order_shares(stiffness: Array) -> Array:
    """Return how much of its cubic and of its quartic term the polynomial keeps, in two rows.

    `stiffness` is J₀ (dh/dΓ) √step. Where it is large, the layer's content dictates h, which is an equation of the
    first kind: degree 4 is unstable from a stiffness of 2.5, and degree 3 from 9. Degree 2 never is.
    """
    shares = np.empty((2, len(stiffness)))
    for row, onset in enumerate((CUBIC_ONSET, QUARTIC_ONSET)):
        for j in range(len(stiffness)):
            shares[row, j] = math.exp(-(min(stiffness[j] / onset, 3.0) ** 8))
    return shares


@kernel
def polynomials(start: int, past: Modes, step: ModalStep) -> Array:
    """Return h = known + h_new·unit for the block of markers from `start`, as coefficients in s, the age in units of
    the step. The axes are (known or unit, marker, power of s).
    """
    (_, values, increments), (increment, stiffness, _) = past, step
    count, size = len(values), min(_BLOCK, len(increment) - start)
    out, shares = np.zeros((2, size, DEGREE + 1)), order_shares(stiffness[start : start + size])
    nodes, table = np.zeros(DEGREE + 1), np.zeros((2, DEGREE + 1))
    for j in range(start, start + size):
        table[0, 0], table[1, 0] = 0.0, 1.0
        for k in range(count):
            nodes[k + 1] = nodes[k] + (increments[k - 1, j] / increment[j] if k else 1.0)
            table[0, k + 1], table[1, k + 1] = values[k, j], 0.0
        for level in range(1, count + 1):  # divided differences
            for k in range(count, level - 1, -1):
                inverse = 1 / (nodes[k] - nodes[k - level])
                table[0, k] = (table[0, k] - table[0, k - 1]) * inverse
                table[1, k] = (table[1, k] - table[1, k - 1]) * inverse
        for k in range(3, count + 1):
            table[0, k] *= shares[k - 3, j - start]
            table[1, k] *= shares[k - 3, j - start]
        for level in range(count - 1, 0, -1):  # from Newton's form to powers
            for k in range(level, count):
                table[0, k] -= nodes[level] * table[0, k + 1]
                table[1, k] -= nodes[level] * table[1, k + 1]
        for k in range(count + 1):
            out[0, j - start, k], out[1, j - start, k] = table[0, k], table[1, k]
    return out


@kernel
def _decay(x: float) -> float:
    """exp(−x) − 1 for x ≥ 0, by a series and repeated squaring, which vectorises where the library's does not."""
    x = min(x, 40.0) * (-1 / 128)
    series = 1.0
    for k in range(10, 1, -1):
        series = 1 + series * x * (1 / k)
    value = series * x
    for _ in range(7):
        value *= 2 + value
    return value


@kernel
def _lasting_modes(rates: Array, increment: float) -> int:
    """Return a number of modes, in whole vectors, beyond which none keeps anything of its past over this increment."""
    count = len(rates)
    while count > 32 and rates[count - 32] * increment >= 40:
        count -= 32
    return count


@kernel
def try_step(past: Modes, step: ModalStep, rates: Array, weights: Array) -> Array:
    """Return [[L₀, L₁], [F₀, F₁]], such that after the step L = L₀ + L₁h and dL/dU = F₀ + F₁h."""
    out = np.zeros((2, 2, len(past.amplitudes)))
    parallel_for(_try_block, -(-len(past.amplitudes) // _BLOCK), (past, step, rates, weights, out))
    return out


@kernel
def _try_block(block: int, past: Modes, step: ModalStep, rates: Array, weights: Array, out: Array) -> None:
    """The past decays mode by mode. The step's own share is integrated against 1/√(πU) itself."""
    wide_vectors()
    start, content, rate = block * _BLOCK, out[0], out[1]
    excesses = polynomials(start, past, step)
    for j in range(start, start + excesses.shape[1]):
        y, held, decaying, length = past.amplitudes[j], 0.0, 0.0, step.clock_increment[j]
        for k in range(_lasting_modes(rates, length)):
            x = rates[k] * length
            kept = weights[k] * y[k] * (1 + _decay(x)) * (x < 36)
            held += kept
            decaying += kept * rates[k]
        content[0, j], rate[0, j] = held, -decaying
        root = math.sqrt(length / math.pi)
        for part in range(2):
            for m in range(DEGREE + 1):
                content[part, j] += root * excesses[part, j - start, m] / (m + 0.5)
                rate[part, j] += root / length * excesses[part, j - start, m] / (1 - 2 * m)


@kernel
def advance(past: Modes, step: ModalStep, rates: Array, excess: Array) -> None:
    """Advance the amplitudes in place, over a step that ends with h = `excess`."""
    parallel_for(_advance_block, -(-len(excess) // _BLOCK), (past, step, rates, excess))


@kernel
def _advance_block(block: int, past: Modes, step: ModalStep, rates: Array, excess: Array) -> None:
    """y ← y exp(−x) + ΔU ∫₀¹ h(s) exp(−xs) ds with x = p·ΔU: by a series for small x, and by parts otherwise.

    c0 … c4 are h's coefficients, and e0 … e3 its value and derivatives at s = 1.
    """
    wide_vectors()
    start, c = block * _BLOCK, np.empty(DEGREE + 1)
    excesses = polynomials(start, past, step)
    for j in range(start, start + excesses.shape[1]):
        y, length = past.amplitudes[j], step.clock_increment[j]
        for m in range(DEGREE + 1):
            c[m] = excesses[0, j - start, m] + excess[j] * excesses[1, j - start, m]
        c0, c1, c2, c3, c4 = c[0], c[1], c[2], c[3], c[4]
        e0, e1 = c0 + c1 + c2 + c3 + c4, c1 + 2 * c2 + 3 * c3 + 4 * c4
        e2, e3 = 2 * c2 + 6 * c3 + 12 * c4, 6 * c3 + 24 * c4
        slow = _lasting_modes(rates, length)
        fast, fast_rates = y[slow:], rates[slow:]
        for k in range(len(fast)):
            r = 1 / (fast_rates[k] * length)
            fast[k] = length * r * (c0 + r * (c1 + r * (2 * c2 + r * (6 * c3 + r * 24 * c4))))
        for k in range(slow):
            x = rates[k] * length
            small, series = min(x, 0.25), 0.0
            for n in range(9, -1, -1):
                moment = c0 / (n + 1) + c1 / (n + 2) + c2 / (n + 3) + c3 / (n + 4) + c4 / (n + 5)
                series = moment - series * small * (1 / (n + 1))
            decay, r = _decay(x), 1 / max(x, 0.25)
            at_start = c0 + r * (c1 + r * (2 * c2 + r * (6 * c3 + r * 24 * c4)))
            at_end = e0 + r * (e1 + r * (e2 + r * (e3 + r * 24 * c4)))
            y[k] += y[k] * decay + length * (series if x < 0.25 else r * (at_start - (1 + decay) * at_end))


@kernel
def rescaled(modes: Array, stretch: Array) -> Array:
    """Return y(p/S²)/S², the same layer in a clock in which the stretch is 1.

    It is interpolated in log p. Beyond the ends, y is constant for slow modes and falls as 1/p for fast ones.
    """
    wide_vectors()
    size, count = modes.shape
    out, shifted, falling = np.zeros_like(modes), np.empty(count + _STENCIL), math.exp(-SPACING)
    for j in range(size):
        shift, y, new = -2 * math.log(stretch[j]) / SPACING, modes[j], out[j]
        first = math.floor(shift) - (_STENCIL // 2 - 1)
        beyond = y[count - 1] * math.exp(-SPACING * max(0, first - count))
        for k in range(len(shifted)):
            if k + first >= count:
                beyond *= falling
            shifted[k] = y[max(k + first, 0)] if k + first < count else beyond
        for a in range(_STENCIL):
            weight = _LAGRANGE_SCALES[a] / stretch[j] ** 2
            for b in range(_STENCIL):
                weight *= shift - first - b if b != a else 1.0
            source = shifted[a:]
            for k in range(count):
                new[k] += weight * source[k]
    return out
