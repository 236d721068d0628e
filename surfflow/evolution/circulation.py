"""How far the fluid inside a drop has circulated. Its layer's model ends once fluid comes back to the interface.

The interface drives that fluid by sliding: all one way in shear, in two cells in a rising drop, and in four in strain.
Those are the harmonics 0, 1 and 2 of the sliding velocity in the angle of the normal. Each is integrated over time with
its sign, since Stokes flow takes fluid back when it reverses.
"""

from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution.state import State

AT_REST = np.zeros(3, complex)


def sliding_harmonics(state: State[Any]) -> Array:
    """Return the complex amplitudes of the three harmonics, in drop radii per unit of time."""
    surface, curve = state.surface, state.surface.curve
    sliding = ((state.velocity - surface.centroid_velocity(state.velocity)) * curve.tangent.conj()).real
    harmonics = np.array([np.ones(curve.size), 2 * curve.normal, 2 * curve.normal**2])
    return harmonics @ (sliding * curve.spacing) / (curve.length * surface.radius)


def distance(travel: Array) -> float:
    """Return how far the fastest fluid may have gone, where `travel` is the time integral of `sliding_harmonics`."""
    return float(abs(travel).sum())
