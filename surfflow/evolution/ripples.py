"""How fast ripples on the interface decay. That is what makes a step stiff, and it is known without a Stokes solve.

On a flat interface, a ripple of wavenumber k in the normal position decays at the rate σk/(2(1 + λ)). One in the
tangential position compresses the surfactant, and decays likewise with −Γ dσ/dΓ for σ, less what the layer and surface
diffusion relieve within the step. A curved interface has these rates locally, for all but its longest waves.

A function of the rates is applied to a field by splitting that into octaves of wavenumber, and weighting each by place.
"""

from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft

NORMAL, TANGENTIAL = range(2)
PAST_DAMPING = 3  # passes of the flow's filter; with one, ripples at its edge grow by a third in each long step


def decay_rates(physics: Physics, curve: Curve, gamma: Array, relief: Array, duration: float) -> Array:
    """Return the rates, with the axes (normal or tangential, octave, marker).

    `relief` is the surfactant that the layer takes up for a unit rise in Γ. Diffusion acts for the `duration`.
    """
    state, mobility = physics.equation_of_state, 1 / (2 * (1 + physics.viscosity_ratio))
    stresses = mobility * state.tension(gamma), mobility * state.modulus(gamma)
    return _rates(_octaves(curve.size)[0], curve.speed, *stresses, relief, duration / physics.surface_peclet)


@kernel
def _rates(octaves: Array, speed: Array, tension: Array, modulus: Array, relief: Array, diffusion: float) -> Array:
    rates = np.empty((2, len(octaves), len(speed)))
    for octave in range(len(octaves)):
        for j in range(len(speed)):
            k = octaves[octave] / speed[j]
            rates[NORMAL, octave, j] = tension[j] * k
            rates[TANGENTIAL, octave, j] = max(modulus[j], 0.0) * k / (1 + relief[j] + diffusion * k * k)
    return rates


def damped_past(velocities: Array) -> Array:
    """Return the past velocities without the ripples that a long step would extrapolate and only partly correct."""
    return fourier.apply(fourier.filter_symbol(velocities.shape[-1]) ** PAST_DAMPING, velocities)


def filtered(vectors: Array, tangent: Array, factors: Array) -> Array:
    """Multiply each ripple in a field of vectors by a factor that depends on its direction, wavenumber and place.

    `factors` has one more axis in front than the rates, and the result has a row for each of its entries. The top modes
    are damped as the flow's are, since nothing would bring them back.
    """
    return _filtered(vectors, tangent, factors, _octaves(len(vectors))[1], fourier.filter_symbol(len(vectors)))


@kernel
def _filtered(vectors: Array, tangent: Array, factors: Array, windows: Array, damping: Array) -> Array:
    size = len(vectors)
    modes, part, out = np.empty_like(vectors), np.empty_like(vectors), np.zeros((len(factors), size), np.complex128)
    for j in range(size):
        modes[j] = vectors[j] * tangent[j].conjugate()  # the tangential part is now real, and the normal one imaginary
    fft(modes, modes)
    for octave in range(len(windows)):
        for k in range(size):
            part[k] = windows[octave, k] * modes[k]
        fft(part, part, inverse=True)
        for row in range(len(out)):
            along, across = factors[row, TANGENTIAL, octave], factors[row, NORMAL, octave]
            for j in range(size):
                out[row, j] += complex(along[j] * part[j].real, across[j] * part[j].imag) * tangent[j]
    for row in range(len(out)):
        out[row] = apply_symbol(damping, out[row])
    return out


@lru_cache(maxsize=16)
def _octaves(size: int) -> tuple[Array, Array]:
    """Return the wavenumbers 0, 1, 2, 4, … in α, and for each the symbol that falls linearly to its neighbours."""
    centres, wavenumbers = np.array([0, *2.0 ** np.arange(np.ceil(np.log2(size)))]), abs(fourier.wavenumbers(size))
    return centres, np.array([np.interp(wavenumbers, centres, unit) for unit in np.eye(len(centres))])
