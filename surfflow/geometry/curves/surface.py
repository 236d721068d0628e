"""What the surfaces share that one closed curve stands for."""

import math
from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.curves.polygon import first_crossing
from surfflow.geometry.curves.separation import clearance
from surfflow.geometry.surface import Surface, Vector
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol, apply_to_rows, tail
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft

RAYS = np.array([1, -1, 1j, -1j])  # from the centroid, along which a held drop's length and breadth are measured
NEWTON_STEPS = 3  # to where a ray meets the curve, from a linear interpolation that is good to three digits
ROUND = 1e-9  # the relative difference of length and breadth below which rounding would choose their directions
_grid_of = lru_cache(PeriodicGrid)


class CurveSurface(Surface):
    """A surface whose section is the `curve` through the points z. A vector is the complex number x + iy."""

    def __init__(self, z: Array) -> None:
        self.curve = Curve(z)
        self.positions, self.size, self.grid = self.curve.z, len(z), _grid_of(len(z))

    normal = property(lambda self: self.curve.normal)
    spacing = property(lambda self: self.curve.spacing)
    tip_curvature = property(lambda self: self.curve.curvature.max())
    sharpness = property(lambda self: np.maximum(self.curve.curvature, self.curvature - self.curve.curvature))

    def dot(self, first: Vector, second: Vector) -> Array:
        return (first * second.conjugate()).real

    def norm(self, vectors: Vector) -> Array:
        return abs(vectors)

    def along_x(self, vectors: Vector) -> Array:
        return vectors.real

    def slope(self, values: Array) -> Array:
        return abs(apply_symbol(fourier.derivative_symbol(self.size), values).real) / self.curve.speed

    def resolution(self, *fields: Array) -> float:
        return tail(self.curve.tangent, *fields)

    def damped(self, rows: Array, passes: int = 1) -> Array:
        return apply_to_rows(fourier.filter_symbol(self.size, passes=passes), rows)

    def symmetric(self, values: Array) -> Array:
        """Return a field without what breaks the geometry's symmetry, if it has one."""
        return values

    def filtered(self, symbol: Array, values: Array) -> Array:
        """Multiply the harmonics of real fields by `symbol`, which has a factor for each wavenumber.

        They are the harmonics of a round drop. So of their ratios to `area_element`, only the constant's has an
        integral over the surface.
        """
        return fourier.apply(symbol, values)

    def smoothed(self, values: Array) -> Array:
        """The filter is about exp(−36 (k/k_max)⁸)."""
        high_pass, element = np.sqrt(1 - fourier.filter_symbol(self.size, 8)), self.area_element
        return values - self.filtered(high_pass, element * self.filtered(high_pass, values)) / element

    def stress_on_ripples(self, stress: Array) -> tuple[Array, Array]:
        along = stress[0] + stress[1]
        return along, along

    def ripple_wavenumbers(self) -> Array:
        """The bands are octaves of the wavenumber in α."""
        return _octaves(self.size)[0][:, None] / self.curve.speed

    def filter_ripples(self, vectors: Array, factors: Array) -> Array:
        return _filter_ripples(vectors, self.curve.tangent, factors, _octaves(self.size)[1])

    def fields(self, velocity: Array) -> dict[str, Array]:
        z = self.positions
        return {"x": z.real, "y": z.imag, "u": velocity.real, "v": velocity.imag, "curvature": self.curvature}

    def clearance(self) -> float:
        return math.inf if self.curve.curvature.min() >= 0 else float(clearance(self.curve).min())

    def crosses_itself(self) -> bool:
        return bool(first_crossing(self.positions))

    def sliding_harmonics(self, velocity: Array) -> Array:
        """The fluid goes all one way in shear, in two cells in a rising drop, and in four in strain.

        Those are the harmonics 0, 1 and 2 of the sliding velocity in the angle of the normal.
        """
        curve = self.curve
        sliding = self.dot(velocity - self.centroid_velocity(velocity), curve.tangent)
        harmonics = np.array([np.ones(curve.size), 2 * curve.normal, 2 * curve.normal**2])
        return harmonics @ (sliding * curve.spacing) / (curve.length * self.radius)

    def deformation_along_axes(self, velocities: list[Array]) -> tuple[float, Array] | None:
        """Each of the four rays must cross the curve once. Values are turned so that their ray points along +x."""
        offset, derivative = self.positions - self.centroid, fourier.derivative_symbol(self.size)
        turned = offset / RAYS[:, None]
        before, after = turned.imag, np.roll(turned.imag, -1, axis=1)
        crosses = ((before > 0) != (after > 0)) & (turned.real > 0)
        if (crosses.sum(axis=1) != 1).any():
            return None
        labels = self.curve.d_alpha * (crosses.argmax(axis=1) + before[crosses] / (before - after)[crosses])
        relative = [velocity - self.centroid_velocity(velocity) for velocity in velocities]
        modes = np.fft.fft([offset, self.curve.dz, *relative], norm="forward")
        for _ in range(NEWTON_STEPS):
            point, slope, *speeds = modes @ np.exp(np.outer(derivative, labels)) / RAYS
            labels = labels - point.imag / slope.imag
        growth = (np.array(speeds) * slope.conj()).imag / -slope.imag  # of the distance along each ray
        length, breadth = point.real.reshape(2, 2).sum(axis=1)
        rates = growth.reshape(-1, 2, 2).sum(axis=2) @ [breadth, -length] * 2 / (length + breadth) ** 2
        return (length - breadth) / (length + breadth), rates

    def deformation_along_own_axes(self, velocities: list[Array], first_axis: complex) -> tuple[float, Array]:
        """Where the distance from the centroid has an extreme, it grows at the outward speed of the curve."""
        offset, (longest, shortest, *labels) = self.positions - self.centroid, self.curve.extremes(self.centroid)
        if longest - shortest < ROUND * longest:
            turned = np.unwrap(-np.angle(offset / offset[0]))  # clockwise from the first marker
            wanted = np.angle(offset[0] / (first_axis * np.array([1, 1j]))) % (2 * np.pi)
            labels = np.interp(wanted, [*turned, 2 * np.pi], [*fourier.grid(self.size), 2 * np.pi]).tolist()
        growth = fourier.interpolate(np.array(list(map(self.shape_velocity, velocities))), np.array(labels))
        total = longest + shortest
        return (longest - shortest) / total, growth @ [shortest, -longest] * 2 / total**2


@lru_cache(maxsize=16)
def _octaves(size: int) -> tuple[Array, Array]:
    """Return the wavenumbers 0, 1, 2, 4, … in α, and for each the symbol that falls linearly to its neighbours."""
    centres, wavenumbers = np.array([0, *2.0 ** np.arange(np.ceil(np.log2(size)))]), abs(fourier.wavenumbers(size))
    return centres, np.array([np.interp(wavenumbers, centres, unit) for unit in np.eye(len(centres))])


@kernel
def _filter_ripples(vectors: Array, tangent: Array, factors: Array, windows: Array) -> Array:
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
            across, along = factors[row, 0, octave], factors[row, 1, octave]
            for j in range(size):
                out[row, j] += complex(along[j] * part[j].real, across[j] * part[j].imag) * tangent[j]
    return out
