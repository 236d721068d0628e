"""The exchange with both sides of the interface, from one set of modes. `physics.inside` says why that serves."""

import math
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.layer.exchange import Profile, Remap, Response
from surfflow.layer.history import Histories
from surfflow.layer.modal import ModalExchange
from surfflow.numerics.spectra import tail
from surfflow.physics.inside import Inside
from surfflow.physics.sorption import Affine

ROUGH_CLOCK = 1e-6  # the spectral tail of log U from which a plume is narrower than the markers can follow


class Side(NamedTuple):
    """One of the two layers: what it gives the interface over J₀, C, and the surfactant that it has gained over J₀."""

    flux: Array
    concentration: Array
    integral: Array


class TwoSidedExchange(ModalExchange):
    """Its boundary value is h, and its `response` and `content` are those of both layers together.

    The modes follow h + offset. Each layer's own boundary value differs from that by a constant, to which the answer is
    known in closed form from the marker's clock U. So U is kept as well, but only to tell the layers apart in `sides`.
    """

    def __init__(self, histories: Histories, inside: Inside) -> None:
        super().__init__(histories)
        self._inside, self._capacity = inside, 1 + inside.ratio

    def start(self, initial: Array) -> None:
        super().start(initial + self._inside.offset)
        self._clock = np.zeros(len(initial))

    def response(self) -> Response:
        capacity, offset = self._capacity, self._inside.offset
        return Response(*(Affine(capacity * part.at(offset), capacity * part.slope) for part in super().response()))

    def accept(self, boundary_value: Array) -> None:
        super().accept(boundary_value + self._inside.offset)
        self._clock = self._clock + self._step.clock_increment

    def restart(self, boundary_value: Array) -> None:
        super().restart(boundary_value + self._inside.offset)

    def content(self, stretch: Array) -> Array:
        return self._capacity * super().content(stretch)

    def sides(self, stretch: Array, flux: Array, normals: Array) -> tuple[Side, Side]:
        """Return the outer layer and the inner one, whose N counts inward. `flux` is that of both together."""
        inside, outer_shift = self._inside, -self._inside.offset
        outer = self._side(stretch, flux, normals, outer_shift)
        inner = self._side(stretch, flux, normals / math.sqrt(inside.diffusivity), outer_shift + 1 - inside.initial)
        concentration = inside.partition * (inside.initial - 1 + inner.concentration)
        return outer, Side(inside.ratio * inner.flux, concentration, inside.ratio * inner.integral)

    def _side(self, stretch: Array, flux: Array, normals: Array, shift: float) -> Side:
        """Return the outer layer as it would be if its boundary value exceeded that of the modes by `shift`."""
        flux = flux / self._capacity
        if not self._clock.any():  # before the first step
            return Side(flux, np.ones((len(normals), len(stretch))), np.zeros_like(stretch))
        thickness = np.sqrt(self._clock) / stretch
        profile, unit = self.profile(stretch, normals), _answer_to_jump(thickness, normals)
        flux = flux - shift / (math.sqrt(math.pi) * thickness)
        return Side(flux, 1 + profile.excess + shift * unit.excess, profile.integral + shift * unit.integral)

    def resample(self, remap: Remap) -> None:
        """U spans many decades and must stay positive, so it is its logarithm that is interpolated."""
        super().resample(remap)
        if not self._clock.any():  # before the first step
            self._clock = remap.move(self._clock)
            return
        logarithm = remap.move(np.log(self._clock / remap.stretch**2))
        self._clock = np.exp(remap.smooth(logarithm) if tail(logarithm) > ROUGH_CLOCK else logarithm)

    def save(self) -> Arrays:
        return super().save() | {"clock": self._clock}

    def restore(self, saved: Arrays) -> None:
        super().restore(saved)
        self._clock = saved["clock"]


def _answer_to_jump(thickness: Array, normals: Array) -> Profile:
    """Return the layer whose boundary value has been 1 from the start, where √U/S is `thickness`."""
    from scipy.special import erfc  # slow to import, and only these runs need it

    return Profile(erfc(normals[:, None] / (2 * thickness)), 2 / math.sqrt(math.pi) * thickness)
