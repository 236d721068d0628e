"""A clean, nearly round drop, whose deformation obeys τ dD/dt = D∞ s(t) − D."""

import numpy as np


def constants(geometry, strain, ratio):
    """Return D∞ and τ. For an axisymmetric drop they are Taylor's."""
    if geometry == "planar":
        return 2 * strain, 1 + ratio
    return 1.5 * strain * (19 * ratio + 16) / (16 * ratio + 16), (2 * ratio + 3) * (19 * ratio + 16) / (
        40 * (ratio + 1)
    )


def oscillation(geometry, strain, ratio, period):
    """Return the amplitude and the phase lag for s = sin(2πt/period)."""
    steady, time = constants(geometry, strain, ratio)
    turn = 2 * np.pi * time / period
    return steady / np.hypot(1, turn), np.arctan(turn)
