"""The first correction of the outer layer for the curvature of the interface.

Outside a convex interface the fluid widens, so it takes up more than over a flat one. With the sum κ of the principal
curvatures, the flux ∂C/∂N gains the term −κh/(2√Pe). Round a sphere at rest that is exact. A marker's layer then holds
Q more, where

    dQ/dt = S·κh/(2√Pe).

That is taken by the backward difference formula, since over a long step the term alone can dictate h.
"""

import math

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.layer.exchange import Exchange, Profile, Remap, Response
from surfflow.layer.modal import Stride
from surfflow.layer.modes import DEGREE
from surfflow.physics.sorption import Affine


class CurvedExchange(Exchange[Stride]):
    """The `flat` layer with that term. Q counts in its content, but is no part of its field of concentration."""

    def __init__(self, flat: Exchange[Stride], peclet: float) -> None:
        self._flat, self._factor = flat, 1 / (2 * math.sqrt(peclet))
        self._taken: Array  # Q after the last few steps, newest first

    def start(self, initial: Array) -> None:
        self._flat.start(initial)
        self._taken = np.zeros((1, len(initial)))

    def try_step(self, step: Stride) -> None:
        self._flat.try_step(step)
        self._conductance, (newest, *earlier) = self._factor * step.surface.curvature, step.derivative
        self._new = Affine(-np.dot(earlier, self._taken) / newest, step.stretch * self._conductance / newest)

    def response(self) -> Response:
        flux, content = self._flat.response()
        return Response(Affine(flux.known, flux.slope - self._conductance), content.plus(self._new))

    def accept(self, boundary_value: Array) -> None:
        self._flat.accept(boundary_value)
        self._taken = np.concatenate([self._new.at(boundary_value)[None], self._taken[: DEGREE - 1]])

    def profile(self, stretch: Array, normals: Array) -> Profile:
        excess, integral = self._flat.profile(stretch, normals)
        return Profile(excess, integral + self._taken[0] / stretch)

    def restart(self, boundary_value: Array) -> None:
        self._flat.restart(boundary_value)
        self._taken = self._taken[:1]

    def resample(self, remap: Remap) -> None:
        """Q never acts on the interface again, so only its total is kept, and not its peaks where the markers crowd."""
        self._flat.resample(remap)
        recent = remap.move((self._taken - self._taken[0]) / remap.stretch)
        self._taken = recent + remap.spread(self._taken[0] / remap.stretch)

    def add_jump(self, jump: Array, age: float) -> None:
        self._flat.add_jump(jump, age)

    def save(self) -> Arrays:
        return self._flat.save() | {"curved.taken": self._taken}

    def restore(self, saved: Arrays) -> None:
        """The run that a `start` names may have had no such term."""
        self._flat.restore(saved)
        self._taken = saved.get("curved.taken", np.zeros((1, len(saved["gamma"]))))
