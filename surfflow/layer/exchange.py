"""What a stepper sees of the layer."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.grid import MarkerGrid
from surfflow.physics.sorption import Affine

Motion = TypeVar("Motion")
"""A named tuple that says how the interface moves over a step, in the terms that a kind of exchange needs."""


class Response(NamedTuple):
    """The layer at a step's end, as a function of the boundary value that the stepper has yet to find.

    That value is h, or for the paper's convolution g. `flux` is ∂C/∂N. `content` is S∫(C − 1) dN, the surfactant over
    a unit of unstretched interface; only the modal exchange gives it.
    """

    flux: Affine = Affine()
    content: Affine = Affine()


class Profile(NamedTuple):
    """C − 1 with the axes (N, marker), and its integral over all N."""

    excess: Array
    integral: Array


class Remap(NamedTuple):
    """A change of markers. `move` takes fields from the old ones to those of the new `grid`.

    `stretch` is the old ones' S. `smooth` filters fields on the new markers, and keeps their surface integrals.
    `spread` returns the uniform value on the new surface that has the same integral as a field on the old one.
    """

    grid: MarkerGrid
    move: Callable[[Array], Array]
    stretch: Array
    smooth: Callable[[Array], Array] = np.asarray
    spread: Callable[[Array], float] = np.mean


class Exchange(Generic[Motion]):
    """The exchange of surfactant with the bulk. Each step is `try_step`, `response` and `accept`.

    This class is the trivial kind, that of clean drops and insoluble surfactant, which have no layer. Unlike the
    interface, a layer changes in place, since it may be large and may live in other processes.
    """

    def start(self, initial: Array) -> None:
        """Begin at t = 0. `initial` is the boundary value there, or for the paper's convolution its series."""

    def revise_start(self, initial: Array) -> None:
        """Use a better `initial`, once the first step has been tried and has measured it."""

    def try_step(self, step: Motion) -> None:
        """Begin to work out the response to a step. That may go on elsewhere while the caller solves for the flow."""

    def response(self) -> Response:
        """Return the response to the step that was tried last."""
        return Response()

    def accept(self, boundary_value: Array) -> None:
        """Take the step that was tried last. Until then, `profile` shows the layer as it was before."""

    def profile(self, stretch: Array, normals: Array) -> Profile:
        """Return the layer at the distances N = `normals`, after at least one step."""
        return Profile(np.zeros((len(normals), len(stretch))), np.zeros(len(stretch)))

    def content(self, stretch: Array) -> Array:
        """Return the `integral` of the `profile`, together with that of the layer inside the drop if there is one."""
        return self.profile(stretch, np.empty(0)).integral

    def inner_side(self) -> "tuple[Exchange[Motion], Array] | None":
        """Return the layer inside the drop and its share of the last step's flux, if there is one."""
        return None

    def add_jump(self, jump: Array, age: float) -> None:
        """Make the layer what it would be had h risen by `jump` a time `age` ago. L gains 2·jump·√(age/π)."""

    def restart(self, boundary_value: Array) -> None:
        """Keep the layer, but forget the earlier steps, since what follows is no smooth continuation of them."""

    def resample(self, remap: Remap) -> None:
        """Move the layer and its whole history to new markers."""

    def save(self) -> Arrays:
        """Return all that a restart needs, under the names that it has in a checkpoint."""
        return {}

    def restore(self, saved: Arrays) -> None:
        """Take on the layer that `save` returned."""
