"""The built-in initial shapes, each sampled clockwise in a parameter in which it is smooth."""

from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.polygon import first_crossing
from surfflow.numerics import fourier


def ellipse(size: int, aspect_ratio: float = 1.0, angle: float = 0.0) -> Array:
    """An ellipse of area π, turned anticlockwise by `angle` radians."""
    alpha, a = fourier.grid(size), np.sqrt(aspect_ratio)
    return (a * np.cos(alpha) - 1j * np.sin(alpha) / a) * np.exp(1j * angle)


def spheroid(size: int, aspect_ratio: float) -> Array:
    """The section of a spheroid with the unit sphere's volume. `aspect_ratio` is its length over its diameter."""
    alpha, radius = fourier.grid(size), aspect_ratio ** (-1 / 3)
    return radius * (aspect_ratio * np.cos(alpha) - 1j * np.sin(alpha))


def rose(size: int, r1: int, r2: int, r3: float, r4: float) -> Array:
    """The paper's polar rose: (sin r₁φ + cos r₂φ + r₃) cos φ + i (sin r₁φ + cos r₂φ + r₄) sin φ."""
    phi = fourier.grid(size)
    petals = np.sin(r1 * phi) + np.cos(r2 * phi)
    return clockwise((petals + r3) * np.cos(phi) + 1j * (petals + r4) * np.sin(phi))


def c_shape(size: int, b1: float, b2: float) -> Array:
    """The paper's C: (b₁ + sin φ) exp(iπ b₂ cos φ)."""
    phi = fourier.grid(size)
    return clockwise((b1 + np.sin(phi)) * np.exp(1j * np.pi * b2 * np.cos(phi)))


def swiss_roll(size: int, turns: float, width: float, gap: float) -> Array:
    """A band of `width` around an Archimedean spiral, closed by two half circles, with `gap` between its turns.

    The spiral starts one pitch (width + gap) from its centre. A heat kernel of standard deviation width/4 in arc
    length rounds off the jumps in curvature. The centroid is at the origin.
    """
    return fourier.resample(_fine_swiss_roll(turns, width, gap), size)


@lru_cache(maxsize=16)
def _fine_swiss_roll(turns: float, width: float, gap: float) -> Array:
    """Return the roll at 2¹⁷ points, evenly spaced in arc length."""
    from surfflow.geometry.curves.curve import Curve  # loads numba, which checking a case does without

    pitch = width + gap
    phi = np.linspace(0, 2 * np.pi * turns, 2**17)
    radius = pitch * (1 + phi / (2 * np.pi))
    centre = radius * np.exp(1j * phi)
    heading = (pitch / (2 * np.pi) + 1j * radius) * np.exp(1j * phi)
    side = 0.5j * width * heading / abs(heading)
    cap = np.exp(-1j * np.linspace(0, np.pi, 2**12)[1:-1])
    z = np.concatenate([centre + side, centre[-1] + side[-1] * cap, (centre - side)[::-1], centre[0] - side[0] * cap])
    z = np.append(z, z[0])
    arc = np.append(0, np.cumsum(abs(np.diff(z))))
    size = 2**17
    even = np.interp(arc[-1] * np.arange(size) / size, arc, z)
    even = fourier.apply(np.exp(-0.5 * (fourier.wavenumbers(size) * np.pi * width / (2 * arc[-1])) ** 2), even)
    return even - Curve(even).centroid


def clockwise(z: Array) -> Array:
    """Return the curve running clockwise from the same first point."""
    return z if np.vdot(z, np.roll(z, -1)).imag < 0 else np.roll(z[::-1], 1)


def is_simple(z: Array) -> bool:
    """Whether a finely sampled loop neither crosses itself nor has a cusp, at which its polygon would turn back."""
    edges = np.roll(z, -1) - z
    sharpest_turn = abs(np.angle(edges * np.roll(edges, 1).conj())).max()
    return bool(sharpest_turn < 2.5) and first_crossing(z) is None
