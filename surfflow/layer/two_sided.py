"""The exchange with the layers on both sides of the interface. `physics.inside` has the inner one's scaling."""

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.layer.exchange import Exchange, Profile, Remap, Response
from surfflow.layer.modal import Stride
from surfflow.physics.inside import Inside
from surfflow.physics.sorption import Affine


class TwoSidedExchange(Exchange[Stride]):
    """Its `response` and `content` are those of both layers together, and its `profile` is that of the `outer` one.

    `inner_flux` is the inner layer's share of the flux after the last step. One set of modes could serve both sides,
    with the marker's clock to tell them apart. But no interpolation of that clock conserves a narrow plume.
    """

    def __init__(self, outer: Exchange[Stride], inner: Exchange[Stride], inside: Inside) -> None:
        self.outer, self.inner, self._ratio, self._offset = outer, inner, inside.ratio, 1 - inside.initial

    def start(self, initial: Array) -> None:
        self.outer.start(initial)
        self.inner.start(initial + self._offset)
        self.inner_flux = np.zeros(len(initial))

    def try_step(self, step: Stride) -> None:
        self.outer.try_step(step)
        self.inner.try_step(step)

    def _inner_response(self) -> Response:
        """Return the inner layer's response to h, and on the outer one's scale."""
        parts = self.inner.response()
        return Response(*(Affine(self._ratio * part.at(self._offset), self._ratio * part.slope) for part in parts))

    def response(self) -> Response:
        return Response(*map(Affine.plus, self.outer.response(), self._inner_response()))

    def accept(self, boundary_value: Array) -> None:
        self.inner_flux = self._inner_response().flux.at(boundary_value)
        self.outer.accept(boundary_value)
        self.inner.accept(boundary_value + self._offset)

    def profile(self, stretch: Array, normals: Array) -> Profile:
        return self.outer.profile(stretch, normals)

    def content(self, stretch: Array) -> Array:
        return self.outer.content(stretch) + self._ratio * self.inner.content(stretch)

    def inner_side(self) -> tuple[Exchange[Stride], Array]:
        return self.inner, self.inner_flux

    def restart(self, boundary_value: Array) -> None:
        self.outer.restart(boundary_value)
        self.inner.restart(boundary_value + self._offset)

    def resample(self, remap: Remap) -> None:
        self.outer.resample(remap)
        self.inner.resample(remap)
        self.inner_flux = remap.move(self.inner_flux)

    def add_jump(self, jump: Array, age: float) -> None:
        self.outer.add_jump(jump, age)
        self.inner.add_jump(jump, age)

    def save(self) -> Arrays:
        return self.outer.save() | nest("inner", self.inner.save() | {"flux": self.inner_flux})

    def restore(self, saved: Arrays) -> None:
        self.outer.restore(saved)
        self.inner.restore(unnest("inner", saved))
        self.inner_flux = saved["inner.flux"]
