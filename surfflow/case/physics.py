"""From a case's keys to the model that they stand for."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from surfflow.case.lab import MICELLES, Lab
from surfflow.case.origin import Origin
from surfflow.case.sections import Surfactant
from surfflow.case.values import InputError, refuse, tidy
from surfflow.physics.far_field import FarField
from surfflow.physics.inside import Inside
from surfflow.physics.interface import INVISCID, SurfaceViscosity
from surfflow.physics.model import Physics
from surfflow.physics.sorption import FrumkinSorption, NoSorption, Sorption
from surfflow.physics.tension import EQUATIONS_OF_STATE, Frumkin


def resolve(
    far_field: FarField,
    surfactant: Surfactant,
    groups: Mapping[str, float],
    geometry: str,
    origin: Origin | None,
    layer_curvature: bool,
) -> Physics:
    """Return the model, without the keys that have no effect on it. `groups` are those of `Case.groups`."""
    numbers = {name.removeprefix("surfactant."): tidy(value) for name, value in groups.items()}
    film = SurfaceViscosity(numbers["interface.dilatational_viscosity"], numbers["interface.shear_viscosity"])
    drop = Physics(
        far_field, numbers["viscosity_ratio"], geometry=geometry, bond=numbers["bond"], surface_viscosity=film
    )
    if not drop.has_flow:  # then no viscosity matters, and Γ is uniform
        drop = replace(drop, viscosity_ratio=1.0, surface_viscosity=INVISCID)
        numbers["surface_peclet"] = math.inf
    drop = replace(drop, prior_time=origin.age) if origin else drop
    if surfactant.name == "clean":
        return drop
    kind, keys = EQUATIONS_OF_STATE[surfactant.equation_of_state], surfactant.as_dict() | numbers
    tension = kind(**{field.name: keys[field.name] for field in fields(kind)})
    constants = keys["partition"], keys["exchange"], keys["biot"]
    sorption = (
        FrumkinSorption(*constants, tension.interaction) if isinstance(tension, Frumkin) else Sorption(*constants)
    )
    initial = tidy(sorption.equilibrium) if surfactant.initial is None else surfactant.initial
    inside = Inside(surfactant.inside_partition, surfactant.inside_diffusivity, surfactant.inside_initial)
    if surfactant.name == "soluble":
        depends_on_peclet = layer_curvature or not drop.has_flow
        drop = replace(drop, phase=surfactant.phase, peclet=numbers["peclet"] if depends_on_peclet else math.inf)
    return replace(
        drop,
        surfactant=surfactant.name,
        equation_of_state=tension,
        initial=origin.highest_gamma if origin else initial,
        surface_peclet=numbers["surface_peclet"],
        sorption=sorption if surfactant.name == "soluble" else NoSorption(),
        inside=inside if surfactant.is_inside else Inside(),
    )


def _check_concentration(physics: Physics, lab: Lab | None) -> None:
    """Refuse a solution whose equilibrium has no tension left.

    A dimensionless run with a flow is let through, since it may be meant to show only the start of such an adsorption.
    """
    if not physics.soluble or (tension := physics.equilibrium_tension) > 0:
        return
    if lab:
        raise refuse("lab.concentration", lab.concentration, "the tension in equilibrium with it would be "
                     f"{1e3 * tension * lab.clean_tension:.3g} mN/m, which is not positive. {MICELLES}. If you are "
                     "below it already, check lab.adsorption_constant and lab.max_packing")  # fmt: skip
    if not physics.has_flow:
        raise refuse("surfactant.partition", physics.sorption.partition, "the tension in equilibrium with it would be "
                     f"{tension:.3g}, which is not positive. {MICELLES}")  # fmt: skip


def check_start(physics: Physics, lab: Lab | None) -> None:
    """Refuse a Γ₀ that the model cannot have, or that leaves no tension, and kinetics that it lacks."""
    if physics.inside.partition and not physics.sorption.instant:
        raise refuse("surfactant.inside_partition", physics.inside.partition, "with surfactant on both sides of the "
                     "interface, sorption must be instantaneous, so leave out surfactant.biot and "
                     "lab.desorption_rate")  # fmt: skip
    if physics.phase == "inside" and physics.has_flow and math.isfinite(physics.peclet):
        raise refuse("layer_curvature", "true", "it corrects only the outer layer, and with surfactant.phase=inside "
                     "there is none. On the inner side the term would make errors grow")  # fmt: skip
    _check_concentration(physics, lab)
    initial, state, elasticity = physics.initial, physics.equation_of_state, physics.equation_of_state.elasticity
    if initial >= 1 and (physics.soluble or physics.saturates):
        why = "soluble surfactant" if physics.soluble else f"the {type(state).__name__} equation of state"
        if physics.prior_time:
            raise InputError(f"the run of `start` ends with Γ up to {initial:.4g}, and {why} needs Γ < 1")
        raise refuse("surfactant.initial", initial, f"{why} needs 0 <= initial < 1")
    tension = float(state.tension(np.array(initial)))
    if tension <= 0 and lab:
        raise refuse("lab.max_packing", lab.max_packing, f"it gives E = RTΓ∞/σ₀ = {elasticity:.3g} and an initial "
                     f"tension of {tension:.3g}, which must be positive; lower it or lab.concentration. "
                     f"{MICELLES}")  # fmt: skip
    if tension <= 0:
        allowed = f"it must be below {elasticity / (1 - tension):.6g} at Γ₀={initial:g}"
        raise refuse("surfactant.elasticity", elasticity, f"the initial tension is {tension:.3g}, which is not "
                     f"positive. For a positive tension, {allowed}")  # fmt: skip
