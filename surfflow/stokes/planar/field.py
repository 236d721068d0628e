"""Velocity and pressure anywhere in the plane.

Off the interfaces the velocity has the same formula as on them, on both sides. The pressure is (2/π) Re φ′ times the
local viscosity, with φ′ = ∮ ω_α dα/r over all curves; outside it vanishes at infinity, and inside each drop the
normal-stress balance fixes its constant.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.numerics import fourier
from surfflow.physics.model import Physics
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.stokes.planar.viscous import planar_solver
from surfflow.stokes.solver import FlowField


def flow_field(physics: Physics, outlines: Sequence[Array], tensions: Sequence[Array], points: Array) -> FlowField:
    """Return the flow at the complex `points`, however close they are to the drops' `outlines`."""
    surfaces = [PlanarSurface(z) for z in outlines]
    curves, flows = [s.curve for s in surfaces], planar_solver(physics, 1e-12).solve(surfaces, tensions)
    both_sides = [curve.z + np.array([[1e-9], [-1e-9]]) * curve.spacing * curve.normal for curve in curves]
    targets = np.concatenate([np.ravel(part) for part in (points, *both_sides)])
    velocity, pressure, insides = physics.far_field.at(0.0).velocity(targets), np.zeros(len(targets)), []
    for curve, flow in zip(curves, flows, strict=True):
        own_velocity, own_pressure, inside = _sums(curve, flow.density, targets)
        velocity, pressure = velocity + own_velocity, pressure + own_pressure
        insides.append(np.flatnonzero(inside[: points.size]))

    pressure, *at_sides = np.split(pressure, np.cumsum([points.size, *(part.size for part in both_sides[:-1])]))
    for k, (curve, drop) in enumerate(zip(curves, physics.drops, strict=True)):
        ratio, (outer, inner) = drop.viscosity_ratio, at_sides[k].reshape(2, -1)
        tension = tensions[k] - drop.surface_viscosity.longitudinal * flows[k].compression_rate
        jump = tension * curve.curvature - 2 * (1 - ratio) * flows[k].compression_rate
        constant = curve.integrate(jump + outer - ratio * inner) / curve.length
        pressure[insides[k]] = ratio * pressure[insides[k]] + constant
    found = velocity[: points.size], pressure, np.isin(np.arange(points.size), np.concatenate(insides))
    return FlowField._make([*(values.reshape(points.shape) for values in found), flows[0].velocity])


def _sums(curve: Curve, density: Array, targets: Array) -> tuple[Array, Array, Array]:
    """Return one curve's share of the velocity and of (2/π) Re φ′, and whether each target is inside it.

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
            out = direct_sums(chosen, sources.z, sources.d_alpha * sources.dz, values)
            near.correct(values, out)
            results[row][:, choice == k] = out
    return (2j * results[0, 0] - results[0, 1]) / np.pi, 2 / np.pi * results[1, 1].real, results[2, 1].imag < -np.pi
