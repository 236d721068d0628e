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


def in_shear(capillary, ratio):
    """Return Taylor's D∞ for a 3D drop in a weak shear, and τ."""
    return constants("axisymmetric", capillary / 1.5, ratio)


def start_of_shear(capillary, ratio, times):
    """Return D and the angle of a 3D drop that starts round. The shear also turns it, as in the theory of Cox."""
    steady, time = in_shear(capillary, ratio)
    rate = 1 / time + 1j * capillary
    shape = 1j * steady / (rate * time) * -np.expm1(-rate * times)  # D exp(2i·angle)
    return {"deformation": abs(shape), "angle": np.angle(shape) / 2}
