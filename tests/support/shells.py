"""Adsorption on a sphere at rest by finite volumes, in thin shells on both sides. It is good to about 1e-4.

Time is τ = t/Pe. The inner concentration is divided by its partition coefficient, so that it is continuous.
"""

import numpy as np
from scipy.integrate import solve_ivp

CELLS, THINNEST, FARTHEST = 160, 2e-4, 300.0


class Shells:
    """One side, whose cells count from the interface. `capacity` is m, or 0 for a side without surfactant."""

    def __init__(self, direction, capacity, diffusivity=1.0):
        reach = FARTHEST if direction > 0 else 1.0
        depths = THINNEST * np.sinh(np.linspace(0, np.arcsinh(reach / THINNEST), 2 * CELLS + 1))
        faces, self.radii = 1 + direction * depths[::2], 1 + direction * depths[1::2]
        self.volumes, self.capacity = abs(np.diff(faces**3)) / 3, capacity
        self.conductances = diffusivity / abs(np.diff(1 / np.append(1.0, self.radii)))

    def rates(self, values, at_interface):
        """Return dC/dτ, and the flux to the interface."""
        toward = np.append(self.conductances * np.diff(np.append(at_interface, values)), 0.0)
        return np.diff(toward) / self.volumes, self.capacity * toward[0]


def adsorb(times, depth, partition, outer=1.0, inner=0.0, diffusivity=1.0, kinetics=np.inf, start=(0.0, 1.0, 1.0)):
    """Return Γ, and C outside and inside at their radii, with Langmuir's isotherm. `kinetics` is Bi·Pe.

    `start` has Γ and the two concentrations at first, each of which may be a profile.
    """
    sides = Shells(1, outer), Shells(-1, inner, diffusivity)

    def change(_, state):
        gamma, fields = state[0], np.split(state[1:], 2)
        links = np.array([side.capacity * side.conductances[0] for side in sides]) / depth
        lag, supply = 1 / kinetics, links @ [field[0] for field in fields]
        at_interface = (gamma + lag * supply) / (partition * (1 - gamma) + lag * links.sum())
        rates, fluxes = zip(
            *(side.rates(field, at_interface) for side, field in zip(sides, fields, strict=True)), strict=True
        )
        return np.concatenate([[sum(fluxes) / depth], *rates])

    first = np.concatenate([[start[0]], *(np.broadcast_to(values, CELLS) for values in start[1:])])
    found = solve_ivp(change, (0, times[-1]), first, "BDF", times, rtol=1e-7, atol=1e-9).y
    return found[0], *((side.radii, field.T) for side, field in zip(sides, np.split(found[1:], 2), strict=True))
