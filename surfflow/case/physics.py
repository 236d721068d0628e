"""From a case's keys to the model that they stand for."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from surfflow.case.lab import Lab
from surfflow.case.sections import Flow, Surfactant
from surfflow.case.values import refuse, tidy
from surfflow.physics.model import Physics
from surfflow.physics.sorption import NoSorption, Sorption
from surfflow.physics.tension import EQUATIONS_OF_STATE


def resolve(flow: Flow, surfactant: Surfactant, groups: Mapping[str, float], geometry: str) -> Physics:
    """Return the model, without the keys that have no effect on it. `groups` are those of `Case.groups`."""
    numbers = {name.removeprefix("surfactant."): tidy(value) for name, value in groups.items()}
    far_field, ratio, bond = flow.far_field(numbers["capillary"]), numbers["viscosity_ratio"], numbers["bond"]
    if surfactant.name == "clean":
        return Physics(far_field, ratio, geometry=geometry, bond=bond)
    kind, keys = EQUATIONS_OF_STATE[surfactant.equation_of_state], surfactant.values() | numbers
    tension = kind(**{field.name: keys[field.name] for field in fields(kind)})
    sorption = Sorption(numbers["partition"], numbers["exchange"], surfactant.biot)
    initial = tidy(sorption.equilibrium) if surfactant.initial is None else surfactant.initial
    sorption = sorption if surfactant.name == "soluble" else NoSorption()
    peclet = numbers["surface_peclet"]
    return Physics(far_field, ratio, surfactant.name, tension, initial, peclet, sorption, geometry, bond)


def check_start(physics: Physics, lab: Lab | None) -> None:
    """Refuse a Γ₀ that the model cannot have, or that leaves no tension."""
    initial, state, elasticity = physics.initial, physics.equation_of_state, physics.equation_of_state.elasticity
    if initial >= 1 and (physics.soluble or physics.saturates):
        why = "soluble surfactant" if physics.soluble else f"the {type(state).__name__} equation of state"
        raise refuse("surfactant.initial", initial, f"{why} needs 0 <= initial < 1")
    tension = float(state.tension(np.array(initial)))
    if tension <= 0 and lab:
        raise refuse("lab.max_packing", lab.max_packing, f"it makes E = RTΓ∞/σ₀ = {elasticity:.3g}, and the initial "
                     f"tension {tension:.3g}; lower it or lab.concentration")  # fmt: skip
    if tension <= 0:
        allowed = f"it must be below {elasticity / (1 - tension):.6g} at Γ₀={initial:g}"
        raise refuse("surfactant.elasticity", elasticity, f"the initial tension is {tension:.3g}; {allowed}")
