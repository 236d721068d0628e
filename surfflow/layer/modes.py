"""The history as exponential modes, for steps of any length.

The layer over a marker holds L = ∫₀ᵁ h(U′)/√(π(U − U′)) dU′ of surfactant, and the flux is −S dL/dU. The trapezoidal
rule in log p turns 1/√(πU) = (1/π)∫ p^(−1/2) exp(−pU) dp into L = Σ w_k y_k, with dy_k/dU = h − p_k y_k. Over a step,
h is the polynomial in U through its new value and the last few, and all integrals are exact.

y is also the sine transform of C − 1, so the same modes give the bulk field, and nothing grows with time.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.layer.history import Control, Record
from surfflow.runtime.compiled import inner, kernel, wide_vectors
from surfflow.runtime.parallel import share
from surfflow.runtime.pool import SOLO, Team

SPACING = 0.35  # in log p; the kernel is then good to 1e-12
RATES = np.exp(SPACING * np.arange(-64, 96))  # 2e-10 … 3e14
_TAIL = 1 / math.expm1(SPACING / 2)  # Σ exp(−k·SPACING/2) over k ≥ 1
WEIGHTS = SPACING / math.pi * np.sqrt(RATES)
WEIGHTS[0] *= 1 + _TAIL  # slower modes equal the slowest

BACK = 4  # earlier values of h in the polynomial
_STENCIL = 16
_BLOCK = 32  # markers in one item of work


def empty_record(excess: Array) -> Record:
    """Return the history at t = 0, with h = `excess` at the interface."""
    size = len(excess)
    return Record(
        {}, {"modes": np.zeros((len(RATES), size)), "values": np.array([excess]), "ticks": np.ones((0, size))}
    )


@kernel
def order_shares(stiffness: Array) -> Array:
    """Return how much of its cubic and of its quartic term the polynomial keeps, in two rows.

    `stiffness` is J₀ (dh/dΓ) √step. Where it is large, the layer's content dictates h, which is an equation of the
    first kind: degree 4 is unstable from a stiffness of 2.5, and degree 3 from 9. Degree 2 never is.
    """
    shares = np.empty((2, len(stiffness)))
    for row, onset in enumerate((6.5, 2.2)):
        for j in range(len(stiffness)):
            shares[row, j] = math.exp(-(min(stiffness[j] / onset, 3.0) ** 8))
    return shares


def content(record: Record) -> Array:
    """Return L. The modes beyond the fastest have y = h/p."""
    return WEIGHTS @ record.markers["modes"] + WEIGHTS[-1] / RATES[-1] * _TAIL * record.markers["values"][0]


def rescaled(record: Record, stretch: Array) -> Record:
    """Return the same layer in a clock in which the stretch is 1: U → U/S², y(p) → y(p/S²)/S²."""
    markers = record.markers
    modes = _rescale(np.ascontiguousarray(markers["modes"].T), stretch).T
    return Record({}, {"modes": modes, "values": markers["values"], "ticks": markers["ticks"] / stretch**2})


def after_jump(record: Record, jump: Array, age: float) -> Record:
    """Return the layer as it would be had h risen by `jump` a time `age` ago. L gains 2·jump·√(age/π)."""
    markers = record.markers
    response = -np.expm1(-RATES * age) / RATES
    changed = {"modes": markers["modes"] + np.outer(response, jump), "values": markers["values"] + jump}
    return Record({}, markers | changed)


class ExponentialModes:
    """A `History`. `step` takes rows (tick, stiffness) for a trial, then (tick, stiffness, h) of a step to accept, and
    whether to accept and whether to try.

    Accepting advances the modes. Trying changes nothing, and returns rows (L₀, L₁, F₀, F₁) such that after the trial
    tick L = L₀ + L₁h and dL/dU = F₀ + F₁h, for a new boundary value h.
    """

    def __init__(self, record: Record, team: Team = SOLO) -> None:
        self._team = team
        self._modes = record.markers["modes"].T.copy()
        self._values, self._ticks = record.markers["values"], record.markers["ticks"]

    def step(self, vectors: Array, control: Control) -> Array:
        trial, trial_stiffness, tick, stiffness, excess = vectors
        board, out = self._team.board(len(trial)), np.zeros((4, len(trial)))
        if control[0]:
            past = self._modes, RATES, self._values, self._ticks
            _accept(board, *past, tick, stiffness, excess)
            self._values = np.concatenate([excess[None], self._values[: BACK - 1]])
            self._ticks = np.concatenate([tick[None], self._ticks[: BACK - 2]])
        if control[1]:
            past = self._modes, RATES, self._values, self._ticks
            _try(board, *past, trial, trial_stiffness, WEIGHTS, out)
        return out

    def bulk(self, vectors: Array, normals: Array) -> Array:
        """`vectors` has the one row S."""
        record = self.export()
        profile = _profile_weights(tuple(normals)) @ rescaled(record, vectors[0]).markers["modes"]
        return np.concatenate([profile, content(record)[None] / vectors[0]])

    def export(self) -> Record:
        return Record({}, {"modes": self._modes.T.copy(), "values": self._values.copy(), "ticks": self._ticks.copy()})


@lru_cache(maxsize=8)
def _profile_weights(normals: tuple[float, ...]) -> Array:
    """Return W such that C − 1 = W y at S = 1.

    After a unit jump in h, p y = 1 − exp(−pU) and C − 1 = erfc(N/(2√U)). A damped least-squares fit of one to the
    other holds to 1e-6 at all ages, and so for any h.
    """
    ages = np.exp(np.arange(-30, 26, SPACING / 3))
    wanted = np.array([[math.erfc(depth / (2 * math.sqrt(age))) for depth in normals] for age in ages])
    system = np.concatenate([-np.expm1(-np.outer(ages, RATES)), 1e-7 * np.eye(len(RATES))])
    right = np.concatenate([wanted.reshape(len(ages), -1), np.zeros((len(RATES), len(normals)))])
    return np.linalg.lstsq(system, right, rcond=0)[0].T * RATES


@inner
def _polynomials(start: int, values: Array, ticks: Array, tick: Array, stiffness: Array) -> Array:
    """Return h = known + h_new·unit for the block of markers from `start`, as coefficients in s, the age in units of
    `tick`. The shape is (2, markers, BACK + 1).
    """
    count, size = len(values), min(_BLOCK, len(tick) - start)
    out, shares = np.zeros((2, size, BACK + 1)), order_shares(stiffness[start : start + size])
    nodes, table = np.zeros(BACK + 1), np.zeros((2, BACK + 1))
    for j in range(start, start + size):
        table[0, 0], table[1, 0] = 0.0, 1.0
        for k in range(count):
            nodes[k + 1] = nodes[k] + (ticks[k - 1, j] / tick[j] if k else 1.0)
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


@inner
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


@inner
def _remembering(rates: Array, tick: float) -> int:
    """Return a number of modes, in whole vectors, beyond which none remembers anything after `tick`."""
    count = len(rates)
    while count > 32 and rates[count - 32] * tick >= 40:
        count -= 32
    return count


@kernel
def _try(board: Array, *work: Any) -> None:
    share(board, _try_block, -(-len(work[0]) // _BLOCK), work)


@inner
def _try_block(
    block: int,
    modes: Array,
    rates: Array,
    values: Array,
    ticks: Array,
    tick: Array,
    stiffness: Array,
    weights: Array,
    out: Array,
) -> None:
    wide_vectors()
    start = block * _BLOCK
    polynomials = _polynomials(start, values, ticks, tick, stiffness)
    for j in range(start, start + polynomials.shape[1]):
        y, held, draining, length = modes[j], 0.0, 0.0, tick[j]
        for k in range(_remembering(rates, length)):
            x = rates[k] * length
            kept = weights[k] * y[k] * (1 + _decay(x)) * (x < 36)
            held += kept
            draining += kept * rates[k]
        out[0, j], out[2, j] = held, -draining
        root = math.sqrt(length / math.pi)
        for part in range(2):
            for m in range(BACK + 1):
                out[part, j] += root * polynomials[part, j - start, m] / (m + 0.5)
                out[part + 2, j] += root / length * polynomials[part, j - start, m] / (1 - 2 * m)


@kernel
def _accept(board: Array, *work: Any) -> None:
    share(board, _accept_block, -(-len(work[0]) // _BLOCK), work)


@inner
def _accept_block(
    block: int, modes: Array, rates: Array, values: Array, ticks: Array, tick: Array, stiffness: Array, excess: Array
) -> None:
    """y ← y exp(−x) + tick ∫₀¹ h(s) exp(−xs) ds with x = p·tick: by a series for small x, and by parts otherwise."""
    wide_vectors()
    start, c = block * _BLOCK, np.empty(BACK + 1)
    polynomials = _polynomials(start, values, ticks, tick, stiffness)
    for j in range(start, start + polynomials.shape[1]):
        y, length = modes[j], tick[j]
        for m in range(BACK + 1):
            c[m] = polynomials[0, j - start, m] + excess[j] * polynomials[1, j - start, m]
        c0, c1, c2, c3, c4 = c[0], c[1], c[2], c[3], c[4]
        e0, e1 = c0 + c1 + c2 + c3 + c4, c1 + 2 * c2 + 3 * c3 + 4 * c4
        e2, e3 = 2 * c2 + 6 * c3 + 12 * c4, 6 * c3 + 24 * c4
        slow = _remembering(rates, length)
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
def _rescale(modes: Array, stretch: Array) -> Array:
    """Interpolate in log p. Beyond the ends, y is constant for slow modes and falls as 1/p for fast ones."""
    size, count = modes.shape
    out, weights = np.zeros_like(modes), np.empty(_STENCIL)
    for j in range(size):
        shift = -2 * math.log(stretch[j]) / SPACING
        first = math.floor(shift) - (_STENCIL // 2 - 1)
        for a in range(_STENCIL):
            weights[a] = 1 / stretch[j] ** 2
            for b in range(_STENCIL):
                if b != a:
                    weights[a] *= (shift - first - b) / (a - b)
        for k in range(count):
            for a in range(_STENCIL):
                source = max(k + first + a, 0)
                if source < count:
                    out[j, k] += weights[a] * modes[j, source]
                else:
                    out[j, k] += weights[a] * modes[j, count - 1] * math.exp(SPACING * (count - 1 - source))
    return out
