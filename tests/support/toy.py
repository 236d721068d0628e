"""A geometry that is no curve: a ball that swells unevenly, on rows and columns of markers with three real coordinates.

The marker in the direction n lies at n·exp(g·t), with g = `growth`(n). A stiff spring holds it to that path, so that
long steps must be implicit. Its stretch is S = exp(2g·t).
"""

import itertools
import math
from functools import cache
from types import SimpleNamespace

import numpy as np

from surfflow.evolution.geometries.base import Geometry
from surfflow.evolution.markers.policy import MarkerPolicy
from surfflow.geometry.grid import MarkerGrid, NewMarkers
from surfflow.geometry.surface import Surface
from surfflow.stokes.solver import Gaps, Solution
from surfflow.storage.quantities import ON_INTERFACE, Quantity
from surfflow.storage.variables import Layout

WAVENUMBER = 400.0  # of every ripple
SPRING = WAVENUMBER / 4  # the rate σk/(2(1 + λ)) at which the steps take a ripple to decay
FIRST, LATER, RENEWED_AT = 128, 200, 0.15  # markers before and after a time
DEGREE = 7  # of the polynomials by which fields are interpolated


def growth(n_x):
    return 0.3 + 0.2 * n_x


@cache
def sphere(size):
    """Return Gauss's rows, twice as many columns, and each marker's direction and share of the unit sphere."""
    heights, weights = np.polynomial.legendre.leggauss(math.isqrt(size // 2))
    angles = np.pi * np.arange(2 * len(heights)) / len(heights)
    z, angle = (values.ravel() for values in np.meshgrid(heights, angles, indexing="ij"))
    directions = np.array([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    return heights, angles, directions, np.repeat(weights, len(angles)) * np.pi / len(heights)


@cache
def polynomials(size):
    powers = [own for own in itertools.product(range(DEGREE + 1), range(DEGREE + 1), (0, 1)) if sum(own) <= DEGREE]
    return np.array([np.prod(sphere(size)[2].T ** own, axis=1) for own in powers])


class Globe(MarkerGrid):
    dims, fewest = ("row", "column"), FIRST
    axes = property(lambda self: dict(zip(self.dims, sphere(self.size), strict=False)))

    def resampled(self, values, labels=None):
        old = values.shape[-1]
        return values if old == self.size else values @ np.linalg.pinv(polynomials(old)) @ polynomials(self.size)

    interpolated = roughly_interpolated = resampled

    def relative_tails(self, rows):
        return np.zeros(len(rows))

    def nearby_maximum(self, values, reach):
        return np.full_like(values, values.max())


class Ball(Surface):
    volume, radius, centroid = 1.0, 1.0, np.zeros((3, 1))

    def __init__(self, positions):
        assert positions.dtype == float and positions.shape[0] == 3
        self.positions, self.size, self.grid = positions, positions.shape[1], Globe(positions.shape[1])
        self.normal, self.spacing = sphere(self.size)[2], np.full(self.size, np.pi / WAVENUMBER)
        self.area_element = self.dot(positions, positions)
        self.sharpness = 1 / self.distances()

    def dot(self, first, second):
        return (first * second).sum(axis=0)

    def along_x(self, vectors):
        return vectors[0]

    def integrate(self, values):
        return float(values * self.area_element @ sphere(self.size)[3])

    def dyad_integral(self, first, second):
        return np.zeros(3)

    def compression_rate(self, velocity):
        return -2 * self.dot(velocity, self.positions) / self.area_element

    def ripple_wavenumbers(self):
        return np.full((1, self.size), WAVENUMBER)

    def filter_ripples(self, vectors, factors):
        return factors[:, :1, 0] * vectors

    def fields(self, velocity):
        return dict(zip("xyzuvw", [*self.positions, *velocity], strict=True))

    def diagnostics(self):
        longest, shortest = np.exp(np.polyval(np.polyfit(self.normal[0], np.log(self.distances()), 1), [1, -1]))
        deformation = (longest - shortest) / (longest + shortest)
        return {"deformation": deformation, "angle": 0.0, "area": 1.0, "reach": longest}

    def slope(self, values):
        return 0 * values

    def diffusion(self, peclet):
        raise NotImplementedError

    def relaxation_time(self, viscosity_ratio, dilatational, shear):
        return 1.0

    def resolution(self, *fields):
        return 0.0

    def smoothed(self, values, passes=1):
        return values

    damped = smoothed

    def centroid_velocity(self, velocity):
        return self.centroid

    def deformation_rate(self, velocity):
        return 0.1


def swelling(physics, tolerance):
    """Return the solver."""

    def flow(ball, time):
        rate = growth(ball.normal[0])
        velocity = rate * ball.positions - SPRING * (ball.positions - np.exp(rate * time) * ball.normal)
        return Solution(velocity, ball.compression_rate(velocity), 0.0, Gaps(), velocity)

    def solve(surfaces, tensions, time=0.0, check=None):
        return [flow(ball, time) for ball in surfaces]

    return SimpleNamespace(solve=solve, solves=0, gaps=lambda ball: Gaps(), forget=dict, save=dict, restore=dict)


class RenewedOnce(MarkerPolicy):
    def initial_sizes(self, unresolved):
        return [FIRST]

    def decide(self, state):
        return NewMarkers(Globe(LATER)) if state.time > RENEWED_AT and state.surfaces[0].size == FIRST else None


class Toy(Geometry):
    surface, solver, marker_policy = Ball, staticmethod(swelling), RenewedOnce

    def first_surface(self, case, number, size):
        return Ball(sphere(size)[2])


FIELDS = {name: ON_INTERFACE.get(name, Quantity(name)) for name in (*"xyzuvw", "gamma", "flux", "tension")}
LAYOUT = Layout(Globe, FIELDS, {"reach": Quantity("largest radius", "length")})
