"""The axis of a fitted outline, and the section of a drop of revolution that the outline stands for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves import section
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier
from surfflow.outlines.points import OutlineError

SAMPLES = 8192  # evenly spaced in arc length, which resolves a tip a thousandth as wide as the outline is long
NOISE_PEAK = 2.5  # times the noise's root mean square: how far the noise can move a fitted curve
LEAST_ASYMMETRY = 2e-3  # in radii; so much is allowed even of exact points, whose interpolant errs between them
MOST_TILT = np.radians(15)  # from the axis that a file names, which a camera that is not level could explain
MOST_AXES = 16  # that are tried; on a circle every rounding error makes one
FINEST_MODE = 1e-12  # of the radius; smaller Fourier modes of the section are dropped


class MirrorAxis(NamedTuple):
    """A line through an outline, and how far that is from mirroring it."""

    origin: complex
    angle: float
    """Anticlockwise from the file's x axis, to the direction that becomes +x."""
    pole: float
    """Where it leaves the outline in that direction, as arc length scaled to 2π."""
    asymmetry: float
    """The largest distance from the outline to the mean of itself and its mirror image."""

    def tilt(self, direction: complex) -> float:
        """Return the angle between this line and another."""
        return float(np.arcsin(abs(np.sin(self.angle - np.angle(direction)))))

    def aligned(self, z: Array) -> Array:
        """Return points turned and shifted so that this is the x axis."""
        return (z - self.origin) * np.exp(-1j * self.angle)


def symmetric_section(samples: Array, noise: float, unit: float, direction: complex | None) -> tuple[Array, MirrorAxis]:
    """Return a curve's mean with its mirror image, aligned with its axis, and that axis.

    Of the lines that mirror the curve within its `noise`, the axis is the nearest to `direction`, and must be near
    it; without one, it is the nearest to the file's x axis. `unit` converts lengths to the file's, for the message if
    there is none. The section keeps the curve's own spacing of labels, averaged over both sides, in which it has far
    fewer modes than in arc length.
    """
    fine = Curve(fourier.resample(samples, max(SAMPLES, 2 * len(samples))))
    by_arc = fourier.interpolate(np.array([fine.z, 1 / fine.speed]), fourier.equidistribute(fine.speed, fine.size))
    axes = sorted(_axes(by_arc[0], direction or 1), key=lambda axis: axis.tilt(direction or 1))
    if direction:
        axes = [axis for axis in axes if axis.tilt(direction) < MOST_TILT]
    allowed = max(NOISE_PEAK * noise, LEAST_ASYMMETRY)
    if not (axis := next((axis for axis in axes if axis.asymmetry <= allowed), None)):
        least = min((axis.asymmetry for axis in axes), default=np.inf) * unit
        raise OutlineError("it is not symmetric about an axis: it differs from the nearest symmetric outline by "
                           f"{least:.2g}, and its noise explains only {allowed * unit:.2g}. Give half of the outline, "
                           "from pole to pole. If the difference is noise after all, set shape.smoothing to at least "
                           "that difference")  # fmt: skip
    z, density = _from(axis.pole, by_arc)
    labels = fourier.equidistribute(section.symmetric(density.real), fine.size)
    z = fourier.interpolate(section.symmetric(axis.aligned(z)), labels)
    harmonics = int(np.count_nonzero(fourier.envelope(z) > FINEST_MODE))
    return section.symmetric(fourier.resample(z, min(fine.size, 16 * (harmonics // 8 + 1)))), axis


def _axes(z: Array, direction: complex) -> Iterator[MirrorAxis]:
    """Yield the lines that mirror a curve better than their neighbours do, and those along `direction`.

    `z` is evenly spaced in arc length s. The mirror image with its pole at τ misses the curve by a constant less |C| in
    the mean square, where C(τ) = ∮z(τ + s) z(τ − s) ds, and its axis has half C's angle. An FFT gives C at each half
    spacing of τ.
    """
    overlap = np.fft.ifft(np.fft.fft((z - z.mean()) / direction) ** 2)
    before, here, after = (abs(np.roll(overlap, shift)) for shift in (1, 0, -1))
    peaks = np.flatnonzero((here > before) & (here >= after))
    peaks = peaks[np.argsort(-here[peaks])[:MOST_AXES]]
    places = list(peaks + (after - before)[peaks] / (2 * (2 * here - before - after)[peaks]))
    now, then = overlap.imag, np.roll(overlap.imag, -1)
    level = np.flatnonzero((now * then <= 0) & (now != then) & (overlap.real > 0))
    places += list(level + now[level] / (now - then)[level])
    for place in places:
        yield _axis_at(z, np.pi * place / len(z))


def _axis_at(z: Array, pole: float) -> MirrorAxis:
    """Return the best axis through the two opposite points at `pole`. It points right, or if it is steep, up."""
    origin = complex(z.mean())
    turned = _from(pole, z - origin)
    angle = float(np.angle(np.sum(turned * np.roll(turned[::-1], 1)))) / 2
    angle += np.pi * (angle < -np.pi / 4)
    curve = Curve(turned * np.exp(-1j * angle))
    misses = ((curve.z - section.symmetric(curve.z)) * curve.normal.conj()).real
    return MirrorAxis(
        origin, angle, pole + np.pi * (curve.z[0].real < curve.z[len(z) // 2].real), float(abs(misses).max())
    )


def _from(label: float, values: Array) -> Array:
    """Return a periodic function on the grid that starts at `label`."""
    return fourier.apply(np.exp(1j * label * fourier.wavenumbers(values.shape[-1])), values)
