"""The exchange with the layers on both sides of the interface. `physics.inside` has the inner one's scaling."""

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.layer.exchange import Remap, Response
from surfflow.layer.history import Histories
from surfflow.layer.modal import ModalExchange
from surfflow.layer.modes import ModalStep
from surfflow.physics.inside import Inside
from surfflow.physics.sorption import Affine


class TwoSidedExchange(ModalExchange):
    """The outer layer, which takes the `inner` one along. Its `response` and `content` are those of both together.

    `inner_flux` is the inner layer's share of the flux after the last step. One set of modes could serve both sides,
    with the marker's clock to tell them apart. But no interpolation of that clock conserves a narrow plume.
    """

    def __init__(self, histories: Histories, inner_histories: Histories, inside: Inside) -> None:
        super().__init__(histories)
        self.inner, self._ratio, self._offset = ModalExchange(inner_histories), inside.ratio, 1 - inside.initial

    def start(self, initial: Array) -> None:
        super().start(initial)
        self.inner.start(initial + self._offset)
        self.inner_flux = np.zeros(len(initial))

    def try_step(self, step: ModalStep) -> None:
        super().try_step(step)
        self.inner.try_step(step)

    def _inner_response(self) -> Response:
        """Return the inner layer's response to h, and on the outer one's scale."""
        parts = self.inner.response()
        return Response(*(Affine(self._ratio * part.at(self._offset), self._ratio * part.slope) for part in parts))

    def response(self) -> Response:
        pairs = zip(super().response(), self._inner_response(), strict=True)
        return Response(*(Affine(outer.known + inner.known, outer.slope + inner.slope) for outer, inner in pairs))

    def accept(self, boundary_value: Array) -> None:
        self.inner_flux = self._inner_response().flux.at(boundary_value)
        super().accept(boundary_value)
        self.inner.accept(boundary_value + self._offset)

    def content(self, stretch: Array) -> Array:
        return super().content(stretch) + self._ratio * self.inner.content(stretch)

    def inner_side(self) -> tuple[ModalExchange, Array]:
        return self.inner, self.inner_flux

    def restart(self, boundary_value: Array) -> None:
        super().restart(boundary_value)
        self.inner.restart(boundary_value + self._offset)

    def resample(self, remap: Remap) -> None:
        super().resample(remap)
        self.inner.resample(remap)
        self.inner_flux = remap.move(self.inner_flux)

    def add_jump(self, jump: Array, age: float) -> None:
        super().add_jump(jump, age)
        self.inner.add_jump(jump, age)

    def save(self) -> Arrays:
        return super().save() | nest("inner", self.inner.save() | {"flux": self.inner_flux})

    def restore(self, saved: Arrays) -> None:
        super().restore(saved)
        self.inner.restore(unnest("inner", saved))
        self.inner_flux = saved["inner.flux"]
