"""The `Curve` that steppers use. The plain one serves to check input, for which loading numba would take too long."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.runtime.compiled import inner, kernel
from surfflow.runtime.fft import fft, ifft
from surfflow.runtime.parallel import share
from surfflow.runtime.pool import Team


class QuickCurve(Curve):
    def __init__(self, z: Array, team: Team) -> None:
        self._team = team
        super().__init__(z)

    def _differentiate(self) -> tuple[Array, Array, Array, Array]:
        *fields, self.area = _geometry(self._team.board(self.size), self.z, fourier.two_derivatives(self.size))
        return tuple(fields)


@kernel
def _geometry(board: Array, z: Array, symbols: Array) -> tuple[Array, Array, Array, Array, float]:
    modes, derivatives = np.empty_like(z), np.empty_like(symbols)
    fft(z, modes)
    share(board, _derivative, 2, (modes, symbols, derivatives))
    dz, bend, speed, tangent, area = derivatives[0], derivatives[1], np.empty(len(z)), np.empty_like(z), 0.0
    for j in range(len(z)):
        speed[j] = math.sqrt(dz[j].real ** 2 + dz[j].imag ** 2)
        inverse = 1 / speed[j]
        tangent[j] = complex(dz[j].real * inverse, dz[j].imag * inverse)
        bend[j] *= complex(tangent[j].real * inverse, -tangent[j].imag * inverse)
        area += z[j].imag * dz[j].real - z[j].real * dz[j].imag
    return dz, speed, tangent, bend, area * math.pi / len(z)


@inner
def _derivative(item: int, modes: Array, symbols: Array, derivatives: Array) -> None:
    row, symbol = derivatives[item], symbols[item]
    for k in range(len(row)):
        row[k] = symbol[k] * modes[k]
    ifft(row, row)
