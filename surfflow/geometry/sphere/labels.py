"""Where the fresh markers of a 3D drop go: where the harmonics of its positions fall off most quickly.

The markers slide along the surface so as to lower the *roughness* Σ wₙ |xₙ|², where xₙ is the part of degree n of the
positions, and the weight wₙ rises steeply with n. An ellipsoid has only the degrees 0 and 1, which do not count. The
idea is that of Veerapaneni, Rahimian, Biros and Zorin (J. Comput. Phys. 230, 2011). They follow the gradient, which
moves the low degrees very slowly. Here it is Gauss and Newton's method, which needs only a few steps.

Γ counts as a fourth coordinate of the position, so that the markers also gather where it has a peak.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.sphere.grid import SphereGrid
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.geometry.sphere.symmetry import has_half_turn, symmetric
from surfflow.numerics.harmonics import Harmonics

STEEPNESS = 2  # wₙ grows as n to twice this power; 1.5 to 4 give nearly the same tails, and the higher converge slowly
GAMMA_WEIGHT = 0.3  # of Γ against the position, in drop radii; with 0 or with 1, sharp tips outgrow the degree sooner
LOW_DEGREES = 0.1  # the weight that a slide's degrees 0 and 1 get, against that of degree 2, so that it stays bounded
NEWTON_STEPS, INNER_STEPS = 4, 8  # at most; twice as many change the spectral tail by a few percent
LONGEST_SLIDE = 0.3  # of a label in one step, in radians, beyond which the surface is too far from its tangent plane
SETTLED = 1e-3  # a slide of the labels that is too short to matter


def fresh_labels(surface: SpatialSurface, gamma: Array, grid: SphereGrid) -> Array:
    """Return the labels of the `surface`, which carries this Γ, at which the markers of a new `grid` should lie."""
    old, new, offsets = surface.harmonics, grid.harmonics, surface.positions - surface.middle
    coefficients = old.analyse(np.vstack([offsets, GAMMA_WEIGHT * surface.radius * gamma]))
    slopes = np.einsum("aij,akj->kij", old.gradient(coefficients), old.unit_tangents)  # ∂xᵢ/∂(label)ₖ
    fields = np.concatenate([coefficients[:, :, None], old.analyse(slopes)], axis=2)
    labels, half_turn = new.directions, has_half_turn(offsets, gamma)
    for _ in range(NEWTON_STEPS):
        positions, *columns = old.evaluate(fields, labels)
        jacobians = np.transpose(columns)  # (marker, i, k)
        # A label cannot move along itself. With that direction added, the metric can be inverted.
        metrics = jacobians.swapaxes(1, 2) @ jacobians + labels.T[:, :, None] * labels.T[:, None]
        to_labels = np.linalg.solve(metrics, jacobians.swapaxes(1, 2))
        slide = _best_slide(new, positions, np.ascontiguousarray((jacobians @ to_labels).transpose(1, 2, 0)))
        change = np.einsum("jki,ij->kj", to_labels, slide)
        longest = np.linalg.norm(change, axis=0).max()
        labels = symmetric(labels + change * min(1.0, LONGEST_SLIDE / (longest + 1e-300)), half_turn)
        labels /= np.linalg.norm(labels, axis=0)
        if longest < SETTLED:
            break
    return labels


def _best_slide(sphere: Harmonics, positions: Array, projections: Array) -> Array:
    """Return the displacement within the tangent planes, onto which `projections` map, that leaves the least roughness.

    It comes from a few steps of conjugate gradients, preconditioned by the inverse weights. What the grid holds beyond
    its harmonics has the weight of the highest degree.
    """
    weights = (np.maximum(sphere.degrees - 1, 0) * (sphere.degrees + 2) / 4) ** STEEPNESS
    bounded = np.maximum(weights, LOW_DEGREES)

    def along_surface(factors: Array, vectors: Array) -> Array:
        weighted = factors[-1] * vectors + sphere.filtered(factors - factors[-1], vectors)
        return np.einsum("ikj,kj->ij", projections, weighted)

    def inner(first: Array, second: Array) -> float:
        return float((first * second).sum(axis=0) @ sphere.weights)

    residual = -along_surface(weights, positions)
    slide, direction, overlap = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(INNER_STEPS):
        improved = along_surface(1 / bounded, residual)
        earlier, overlap = overlap, inner(residual, improved)
        if overlap < SETTLED**4:
            break
        direction = improved + overlap / earlier * direction
        image = along_surface(bounded, direction)
        length = overlap / inner(direction, image)
        slide, residual = slide + length * direction, residual - length * image
    return slide
