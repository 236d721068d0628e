"""Steady transfer to a rising sphere: where the model, which has no shear across its layer, is right and where not.

The Sherwood numbers are finite-difference solutions of the full equation, good to 0.2%. Both they and Pe are on the
diameter, and Pe is on the rise velocity.
"""

import math

PECLETS = 1e2, 1e4, 1e6
LONGEST = 3e4  # cuts short only the most viscous drop, whose layer would grow for thirty times as long
FULL = {
    0: (8.14, 66.8, 653),
    1: (6.91, 48.8, 464),
    10: (5.85, 28.2, 209),
    100: (5.64, 23.0, 114),
    1e4: (5.61, 22.3, 100),
}


def shortfall(ratio, peclet):
    """Return the share by which the model's Sherwood number is too low at this viscosity ratio."""
    return 1 - math.sqrt(4 * peclet / (3 * math.pi * (1 + ratio))) / FULL[ratio][PECLETS.index(peclet)]


def settings(ratio):
    """Return the keys of a sweep over the table's Pe, for a sphere that is a sink and has no Marangoni stress.

    It rises until its interface has slid by ten radii, by when the layer is steady, or until `LONGEST`.
    """
    rise, sliding = 2 * (1 + ratio) / (3 * (2 + 3 * ratio)), 1 / (3 * (2 + 3 * ratio))  # Hadamard's, at Bo = 1
    keys = {"geometry": "axisymmetric", "flow": "rest", "bond": 1, "moving_frame": True, "viscosity_ratio": ratio}
    keys |= {"surfactant.elasticity": 0, "surfactant.initial": 0, "surfactant.exchange": 1e-6}
    keys |= {"method": "adaptive", "tolerance": 1e-4, "t_end": min(10 / sliding, LONGEST), "bulk": False}
    return keys | {"peclet": [peclet / (2 * rise) for peclet in PECLETS]}
