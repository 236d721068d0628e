"""Closed forms for nearly spherical drops with a viscous interface, and a stresslet that is read off the far field."""

import itertools

import numpy as np

from surfflow import Case, simulate

WEAK = 1e-3  # Ca times the sum of all viscosities, at which the closed forms hold to 1e-4
FAR = 1000.0  # drop radii, at which the next term of the far field is under 1e-5 of the stresslet's


def viscous(dilatational, shear):
    return {"interface.dilatational_viscosity": dilatational, "interface.shear_viscosity": shear}


def in_weak_shear(ratio, dilatational, shear):
    """Return the steady D and shear stress over Ca, after Oldroyd (Proc. R. Soc. A 232, 1955)."""
    effective = ratio + (6 * dilatational + 4 * shear) / 5
    deformation = (19 * ratio + 16 + 24 * dilatational + 8 * shear) / (16 * (1 + effective))
    return deformation, (1 + 2.5 * effective) / (1 + effective)


def rise_velocity(ratio, dilatational):
    """Return Boussinesq's velocity over the Bond number."""
    effective = ratio + 2 * dilatational / 3
    return 2 / 3 * (1 + effective) / (2 + 3 * effective)


def closed_form_errors(ratio, dilatational, shear):
    """Return the relative errors of the three closed forms, in runs at the default tolerance."""
    keys = {"geometry": "3d", "surfactant": "clean", "viscosity_ratio": ratio} | viscous(dilatational, shear)
    capillary, end = WEAK / (1 + ratio + dilatational + shear), 30 * (1 + ratio + min(dilatational, shear))
    sheared = simulate(keys | {"flow": "shear", "capillary": capillary, "t_end": end})
    rising = simulate(keys | {"flow": "rest", "bond": 0.1})
    assert sheared.status == rising.status == "completed"
    found = sheared.final_deformation / capillary, sheared.final_stress_xy / capillary, rising.final_rise_velocity / 0.1
    expected = *in_weak_shear(ratio, dilatational, shear), rise_velocity(ratio, dilatational)
    return dict(zip(("deformation", "stress", "rise"), abs(np.array(found) / expected - 1).tolist(), strict=True))


def palierne(frequency, ratio, volume_fraction, tension=1.0, dilation=0.0, shear=0.0):
    """Return G′ + iG″ to first order in the volume fraction, after Palierne (Rheol. Acta 29, 1990).

    `dilation` and `shear` are the interface's complex moduli, such as iω times a Boussinesq number.
    """
    outer, inner = 1j * frequency, 1j * frequency * ratio
    shared = 16 * shear * (tension + dilation)
    above = 4 * tension * (2 * outer + 5 * inner) + (inner - outer) * (16 * outer + 19 * inner) + shared
    above += 24 * dilation * tension + dilation * (23 * inner - 16 * outer) + 2 * shear * (13 * inner + 8 * outer)
    below = 40 * tension * (outer + inner) + (2 * inner + 3 * outer) * (16 * outer + 19 * inner) + 2 * shared
    below += 48 * dilation * tension + 2 * dilation * (23 * inner + 32 * outer) + 4 * shear * (13 * inner + 12 * outer)
    return outer * (1 + 5 * volume_fraction * above / below)


def lamb(frequency, ratio, tension, dilation, shear):
    """Return what drops add to G′ + iG″ for each unit of their volume fraction, from Lamb's solution of degree 2.

    Each of its modes has the velocity rᵏY along the radius, with a spherical harmonic Y. The four unknown ones make the
    velocity continuous and balance the stresses. That with k = −2 is the stresslet.
    """

    def mode(k, viscosity):
        """The normal and the tangential velocity at r = 1, and then the two tractions."""
        tangential, pressure = (k + 2) / 6, {3: 7, -2: 2}.get(k, 0)
        return np.array([1, tangential, viscosity * (2 * k - pressure), viscosity * ((k - 1) * tangential + 1)])

    def with_interface(inner):
        normal, tangential = inner[:2]
        stretch = 2 * normal - 6 * tangential
        forces = [0, 0, 4 * tension * normal + 2 * dilation * stretch, 4 * shear * tangential - dilation * stretch]
        return inner + np.array(forces) / (1j * frequency)

    modes = [mode(-2, 1), mode(-4, 1), -with_interface(mode(1, ratio)), -with_interface(mode(3, ratio))]
    return 1j * frequency * np.linalg.solve(np.transpose(modes), mode(1, 1))[0]


def lucassen(frequency, elasticity, exchange):
    """Return the dilational modulus of a linear tension at K = 1, after Lucassen and van den Tempel.

    There Γ = 1/2, and the isotherm has dC/dΓ = 4.
    """
    return elasticity / 2 / (1 + 4 * exchange / np.sqrt(1j * frequency))


def far_field_error(keys):
    """Return how far a run's final stresslet is from the one that fits its flow far away, against its size.

    There the drops add −3 (x·Sx) x/(8πr⁵) to the flow, or in the plane −(x·Sx) x/(2πr⁴). A uniform flow, and the next
    term of a lopsided drop, cancel between opposite points.
    """
    final, physics = simulate(keys).surfflow.final(), Case.from_dict(keys).physics
    planar, spatial = physics.geometry == "planar", physics.geometry == "3d"
    line = FAR * np.array([-1, -0.4, 0.4, 1])
    field = final.surfflow.flow_field(line, line, **{"z": line} if spatial else {})
    x = np.array([(0 * field.u + field.get(name, 0.0)).values.ravel() for name in "xyz"])
    u = np.array([(0 * field.u + field.get(name, 0.0)).values.ravel() for name in "uvw"])
    gradient = physics.far_field.gradient
    u -= (np.diag([1, -0.5, -0.5]) * gradient.Q if physics.axisymmetric else gradient.matrix) @ x
    r = np.linalg.norm(x, axis=0)
    outward = ((u - u[:, ::-1]) / 2 * x).sum(axis=0) * (-2 * np.pi * r**2 if planar else -8 * np.pi / 3 * r**3)

    # These are x·Sx for Sxy, Sxx − Syy and Syy − Szz of 1. An axisymmetric drop has only the second.
    a, b, c = x
    forms = [2 * a * b, (a * a - b * b) / 2] if planar else [2 * a * b, a * a - r * r / 3, r * r / 3 - c * c]
    count = 3 if spatial else 2
    fitted = np.linalg.lstsq(np.transpose(forms[:count]), outward)[0]
    size = final.area if planar else final.volume
    stored = np.array([float((final[f"stress_{name}"] * size).sum()) for name in ("xy", "n1", "n2")[:count]])
    return abs(fitted - stored).max() / abs(stored).max()


FAR_FIELD_CASES = {
    f"{name}, {kind}": {"t_end": 1, "surfactant.elasticity": 0.3, "method": "adaptive", "bulk": False} | keys | film
    for (name, keys), (kind, film) in itertools.product(
        {
            "planar": {"flow": "shear", "viscosity_ratio": 0.1, "shape": "rose3"},
            "two drops": {"flow": "shear", "drops": "list", "drops.x": [-1, 2], "drops.y": [0.5, -0.5]}
            | {"drops.radius": [1.2, 0.7], "drops.viscosity_ratio": [0, 4]},
            "axisymmetric": {"geometry": "axisymmetric", "viscosity_ratio": 3, "shape": "ellipse"},
            "3d": {"geometry": "3d", "flow": "linear", "flow.B": 0.2, "flow.G": 0.3, "flow.W": 0.1}
            | {"viscosity_ratio": 0.3},
        }.items(),
        {"inviscid": {}, "viscous": viscous(3, 1)}.items(),
    )
}
