"""Shapes in closed form, and their outlines as image tools produce them. Lengths are in pixels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import binary_erosion, gaussian_filter
from scipy.spatial import KDTree

from surfflow import outlines
from surfflow.case.shapes import File


def ellipse(ratio):
    return lambda phi: 1 / np.hypot(np.cos(phi) / ratio**0.5, np.sin(phi) * ratio**0.5)


def rose(lobes, depth):
    return lambda phi: 1 + depth * np.cos(lobes * phi)


def squircle(phi):
    return (np.cos(phi) ** 4 + np.sin(phi) ** 4) ** -0.25


@dataclass(frozen=True)
class Drop:
    """The curve r = radius · form(φ − angle) about a centre."""

    form: Callable
    radius: float
    angle: float = 0.0
    centre: complex = 0j

    def at(self, phi):
        return self.centre + self.radius * self.form(phi - self.angle) * np.exp(1j * phi)

    def samples(self, count):
        return self.at(2 * np.pi * np.arange(count) / count)

    def curvature(self, phi, step=1e-4):
        before, r, after = (self.radius * self.form(phi - self.angle + k * step) for k in (-1, 0, 1))
        slope, bend = (after - before) / (2 * step), (after - 2 * r + before) / step**2
        return (r**2 + 2 * slope**2 - r * bend) / (r**2 + slope**2) ** 1.5

    def errors(self, curve):
        """Return a Curve's largest distance from the drop, and its largest error in curvature over the drop's peak."""
        phi = np.linspace(0, 2 * np.pi, 8192, endpoint=False)
        z, curvature = self.at(phi), self.curvature(phi)
        nearest = KDTree(np.c_[z.real, z.imag]).query(np.c_[curve.z.real, curve.z.imag])[1]
        tangent = (np.roll(z, -1) - np.roll(z, 1))[nearest]
        distance = abs(((curve.z - z[nearest]) * tangent.conj()).imag / abs(tangent)).max()
        return distance, abs(curve.curvature - curvature[nearest]).max() / abs(curvature).max()

    def inside_by(self, z):
        """Return how far inside the edge points lie, along the ray from the centre."""
        offset = z - self.centre
        return self.radius * self.form(np.angle(offset) - self.angle) - abs(offset)

    def depth(self):
        """Return the pixels' coordinates along either axis, and how far inside the edge each pixel lies."""
        reach = int(abs(self.samples(720)).max()) + 12
        axis = np.arange(-reach, reach + 1.0)
        return axis, self.inside_by(axis + 1j * axis[:, None])


def _contour(axis, image):
    line = max(contour_generator(axis, axis, image).lines(0.5), key=len)
    return line[:, 0] + 1j * line[:, 1]


def _without_repeats(z):
    return z[z != np.roll(z, 1)]


def staircase(drop):
    """The 4-connected trace of the pixels that the edge passes through."""
    return _without_repeats(drop.samples(int(300 * drop.radius)).round())


def chain(drop):
    """The 8-connected trace of the mask's outermost pixels, as OpenCV gives it: half a pixel inside the edge."""
    between = mask_contour(drop)[:-1]
    low, high = (to(between.real) + 1j * to(between.imag) for to in (np.floor, np.ceil))
    return _without_repeats(np.where(drop.inside_by(low) > 0, low, high))


def corners(z):
    """A trace with only the points at which it turns."""
    return z[np.roll(z, -1) - z != z - np.roll(z, 1)]


def mask_contour(drop):
    axis, depth = drop.depth()
    return _contour(axis, (depth > 0).astype(float))


def image_contour(drop, noise=0.0, blur=0.0, width=1.5, seed=0):
    """The half-height contour of an image with an edge `width` pixels wide, with noise added and then blurred."""
    axis, depth = drop.depth()
    image = 0.5 + 0.5 * np.tanh(depth / width) + np.random.default_rng(seed).normal(0, noise, depth.shape)
    return _contour(axis, gaussian_filter(image, blur))


def edge_pixels(drop, thick=False):
    """The pixels of the mask that touch its outside, row by row; if `thick`, also those that do so by a corner."""
    axis, depth = drop.depth()
    rows, columns = np.nonzero((depth > 0) & ~binary_erosion(depth > 0, np.ones((3, 3)) if thick else None))
    return axis[columns] + 1j * axis[rows]


def clicked(drop, count, scatter, seed=0):
    """Whole pixels at roughly even distances along the edge, each set with an unsteady hand."""
    rng = np.random.default_rng(seed)
    z = drop.samples(4096)
    arc = np.cumsum(abs(z - np.roll(z, 1)))
    z = np.interp((np.arange(count) + rng.uniform(0.25, 0.75, count)) / count * arc[-1], arc, z)
    return (z + rng.normal(0, scatter, count) + 1j * rng.normal(0, scatter, count)).round()


def read_outline(path, **options):
    """Read a file with the defaults of `shape=file`."""
    defaults = {key: value for key, value in File.defaults().items() if key not in ("name", "path")}
    return outlines.read_outline(path, **defaults | options)
