"""Velocity and pressure anywhere in the plane.

Off the interface the velocity has the same formula as on it, on both sides. The pressure is (2/π) Re φ′ times the
local viscosity, with φ′ = ∮ ω_α dα/r; outside it vanishes at infinity, and inside the normal-stress balance fixes its
constant.
"""

import numpy as np
from scipy.spatial import KDTree

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.physics.model import Physics
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.stokes.planar.solver import PlanarSolver
from surfflow.stokes.planar.surface import PlanarSurface
from surfflow.stokes.solver import Field


def flow_field(physics: Physics, z: Array, tension: Array, points: Array) -> Field:
    """Return the flow at the complex `points`, however close they are to the interface through `z`."""
    surface = PlanarSurface(z)
    curve, solution = surface.curve, PlanarSolver(physics, tolerance=1e-12).solve(surface, tension)
    offset = 1e-9 * curve.spacing * curve.normal
    targets = np.concatenate([curve.z + offset, curve.z - offset, np.ravel(points)])
    velocity, pressure, inside = _sums(curve, solution.density, targets)

    ratio, size = physics.viscosity_ratio, curve.size
    jump = tension * curve.curvature - 2 * (1 - ratio) * solution.compression_rate
    constant = curve.integrate(jump + pressure[:size] - ratio * pressure[size : 2 * size]) / curve.length
    pressure = np.where(inside, ratio * pressure + constant, pressure)
    far_field = physics.far_field.at(0.0).velocity(targets)
    velocity, pressure, inside = (v[2 * size :].reshape(points.shape) for v in (velocity + far_field, pressure, inside))
    return Field(velocity, pressure, inside, solution.velocity)


def _sums(curve: Curve, density: Array, targets: Array) -> tuple[Array, Array, Array]:
    """Return the disturbance velocity, (2/π) Re φ′, and whether each target is inside.

    A sum and its correction cancel where a target nearly sits on a source. So the sources are one of three
    interleaved grids: for each target, the one that keeps farthest from it.
    """
    z, density = fourier.resample(np.stack([curve.z, density]), 6 * curve.size)
    xy = np.column_stack([targets.real, targets.imag])
    clearances = [KDTree(np.column_stack([z[k::3].real, z[k::3].imag])).query(xy)[0] for k in range(3)]
    choice = np.argmax(clearances, axis=0)
    results = np.zeros((3, 2, len(targets)), complex)
    for k in np.unique(choice):
        sources, omega, chosen = Curve(z[k::3].copy()), density[k::3].copy(), targets[choice == k]
        near = NearField(sources, chosen)
        for row, values in enumerate([omega, fourier.derivative(omega) / sources.dz, np.ones_like(omega)]):
            out = direct_sums(chosen, sources.z, sources.dz, values)
            near.correct(values, out)
            results[row][:, choice == k] = out
    return (2j * results[0, 0] - results[0, 1]) / np.pi, 2 / np.pi * results[1, 1].real, results[2, 1].imag < -np.pi
