"""The exchange of `method=adaptive`, whose history is the exponential modes of `modes`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.surface import Surface
from surfflow.layer import modes
from surfflow.layer.exchange import Exchange, Profile, Remap, Response
from surfflow.layer.history import Histories, Record
from surfflow.layer.modes import RATES, ModalStep, Modes
from surfflow.physics.sorption import Affine

PLUME_RATE = 0.1  # modes that decay more slowly than this lie farther out than N ≈ 3, and do not act on the interface
PLUME_TAIL = 1e-4  # a mode's spectral tail, against its largest amplitude, from which it counts as unresolved


class Stride(NamedTuple):
    """A step as the adaptive method tells it to its layers. The first three fields are those of a `ModalStep`.

    `surface` is the interface at the step's end. `derivative` has the weights of the backward difference formula in
    time, for the new value and then the past ones.
    """

    clock_increment: Array
    stiffness: Array
    stretch: Array
    surface: Surface
    derivative: Array


class ModalHistory:
    """The modes of a block of markers. Its record has the fields of `Modes`, each with the markers on the last axis."""

    def __init__(self, record: Record) -> None:
        self._past = Modes(record.markers["modes"].T.copy(), record.markers["values"], record.markers["ticks"])

    def try_step(self, clock_increment: Array, stiffness: Array, stretch: Array) -> Response:
        """Return the layer's response to this step. Changes nothing."""
        step = ModalStep(clock_increment, stiffness, stretch)
        content, rate = modes.try_step(self._past, step, RATES, modes.WEIGHTS)
        return Response(Affine(-stretch * rate[0], -stretch * rate[1]), Affine(content[0], content[1]))

    def accept(self, clock_increment: Array, stiffness: Array, stretch: Array, excess: Array) -> None:
        """Advance the modes over a step that ends with h = `excess`."""
        modes.advance(self._past, ModalStep(clock_increment, stiffness, stretch), RATES, excess)
        self._past = self._past.with_step(excess, clock_increment)

    def profile(self, stretch: Array, *, normals: Array) -> Profile:
        amplitudes, excesses, _ = self._past
        integral = (amplitudes @ modes.WEIGHTS + modes.FASTER_MODES * excesses[0]) / stretch
        if not len(normals):
            return Profile(np.empty((0, len(stretch))), integral)
        return Profile(_profile_weights(tuple(normals)) @ modes.rescaled(amplitudes, stretch).T, integral)

    def export(self) -> Record:
        return _record(self._past.amplitudes.T.copy(), self._past.excesses, self._past.clock_increments)


def _record(amplitudes: Array, excesses: Array, clock_increments: Array) -> Record:
    return Record({}, {"modes": amplitudes, "values": excesses, "ticks": clock_increments})


class ModalExchange(Exchange[Stride]):
    """Its boundary value is h. Any number of steps can be tried."""

    def __init__(self, histories: Histories) -> None:
        self._histories = histories

    def start(self, initial: Array) -> None:
        self._load(np.zeros((len(RATES), len(initial))), initial[None], np.ones((0, len(initial))))

    def try_step(self, step: Stride) -> None:
        self._step = ModalStep(step.clock_increment, step.stiffness, step.stretch)
        self._response = self._histories.submit(ModalHistory.try_step, *self._step)

    def response(self) -> Response:
        return self._response()

    def accept(self, boundary_value: Array) -> None:
        self._histories.submit(ModalHistory.accept, *self._step, boundary_value)

    def profile(self, stretch: Array, normals: Array) -> Profile:
        return self._histories.submit(ModalHistory.profile, stretch, normals=normals)()

    def restart(self, boundary_value: Array) -> None:
        self._load(self._export()[0], boundary_value[None], np.ones((0, len(boundary_value))))

    def resample(self, remap: Remap) -> None:
        """The new markers have S = 1, so the clock changes too: U → U/S², and y(p) → y(p/S²)/S²."""
        amplitudes, excesses, increments = self._export()
        amplitudes = modes.rescaled(np.ascontiguousarray(amplitudes.T), remap.stretch).T
        moved = remap.move(np.concatenate([amplitudes, excesses, increments / remap.stretch**2]))
        amplitudes, excesses, increments = np.split(moved, [len(RATES), len(RATES) + len(excesses)])
        self._load(without_plumes(amplitudes, remap), excesses, increments)

    def add_jump(self, jump: Array, age: float) -> None:
        amplitudes, excesses, increments = self._export()
        self._load(amplitudes + np.outer(-np.expm1(-RATES * age) / RATES, jump), excesses + jump, increments)

    def save(self) -> Arrays:
        return _record(*self._export()).save()

    def restore(self, saved: Arrays) -> None:
        self._histories.load(ModalHistory, Record.restore(saved))

    def _export(self) -> list[Array]:
        return list(self._histories.submit(ModalHistory.export)().markers.values())

    def _load(self, *past: Array) -> None:
        self._histories.load(ModalHistory, _record(*past))


def without_plumes(amplitudes: Array, remap: Remap) -> Array:
    """Smooth the slow modes that the markers no longer resolve, and fade that out over the next faster ones.

    They describe the far end of a plume that leaves a stagnation point and grows ever narrower. It does not act on the
    interface, but left alone it would alias and spoil the count of surfactant.
    """
    count = np.cumprod(remap.grid.relative_tails(amplitudes[RATES < PLUME_RATE]) > PLUME_TAIL).sum()
    if not count:
        return amplitudes
    return amplitudes + (remap.smooth(amplitudes) - amplitudes) / (1 + (RATES / RATES[count]) ** 2)[:, None]


@lru_cache(maxsize=8)
def _profile_weights(normals: tuple[float, ...]) -> Array:
    """Return the `fitted_profile` at S = 1, where a unit jump in h gives C − 1 = erfc(N/(2√U))."""
    ages = np.exp(np.arange(-30, 26, modes.SPACING / 3))
    wanted = np.array([[math.erfc(depth / (2 * math.sqrt(age))) for depth in normals] for age in ages])
    return fitted_profile(RATES, ages, wanted)


def fitted_profile(rates: Array, ages: Array, wanted: Array) -> Array:
    """Return W such that C − 1 = W y, given C − 1 with the axes (age, depth) after a unit jump in h.

    The modes then have p y = 1 − exp(−pU). A damped least-squares fit of one to the other holds to 1e-6 at all ages,
    and so for any h.
    """
    system = np.concatenate([-np.expm1(-np.outer(ages, rates)), 1e-7 * np.eye(len(rates))])
    right = np.concatenate([wanted, np.zeros((len(rates), wanted.shape[1]))])
    return np.linalg.lstsq(system, right, rcond=0)[0].T * rates
