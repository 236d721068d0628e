"""Laboratory quantities in SI units, and the dimensionless groups that follow from them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np

from surfflow.case.fields import OPTIONAL_LIST, NonNegative, Number, Positive
from surfflow.case.identity import KEYS_1
from surfflow.case.schema import Section
from surfflow.case.values import refuse, tidy
from surfflow.physics.model import Physics
from surfflow.physics.tension import Linear

GAS_CONSTANT = 8.31446261815324  # J/(mol K)
GRAVITY = 9.80665  # m/s²
MAX_REYNOLDS = 0.1
MAX_TENSION_ERROR = 0.05  # of the linear tension against Langmuir's; the deformation errs by about as much
USE_LANGMUIR = "set surfactant.equation_of_state=langmuir"
MICELLES = (
    "A real surfactant forms micelles above its critical micelle concentration, and its tension then falls no further. "
    "The model has no micelles, so stay below that concentration"
)
_RECORD_KEYS = frozenset(key.removeprefix("lab.") for key in KEYS_1 if key.startswith("lab."))


class Lab(Section, prefix="lab."):
    """A drop as an experiment describes it, in SI units. The defaults are a drop of radius 0.1 mm in a viscous oil.

    Args:
        radius: The radius a₀ of the drop.
        outer_viscosity: The viscosity μ of the fluid around the drop.
        inner_viscosity: The viscosity of the drop.
        clean_tension: The tension σ₀ of the clean interface.
        rate: The rate of strain or of shear. If you give it, `flow.Q`, `flow.B` and `flow.G` are multiples of it. If
            you do not, they are dimensionless.
        max_packing: The largest surface concentration Γ∞ that the surfactant can reach.
        concentration: The concentration C∞ of the surfactant far from the drop. With `surfactant.phase=inside`, it is
            that with which the drop begins.
        adsorption_constant: Langmuir's adsorption constant, which is the rate constant of adsorption divided by that of
            desorption.
        diffusivity: The diffusivity D of the surfactant in the fluid around the drop, or with
            `surfactant.phase=inside` in the drop.
        surface_diffusivity: The diffusivity Dₛ of the surfactant along the interface.
        temperature: The temperature T.
        density: The density ρ of the fluid around the drop. It is used only for the Reynolds number.
        density_difference: The density outside minus that inside, Δρ, for an axisymmetric or 3D drop. Gravity is
            9.80665 m/s².
        desorption_rate: The rate constant of desorption. If it is set, it replaces `surfactant.biot`.
        duration: The length of the run. If it is set, it replaces `t_end`.
        save_every: The time between two snapshots. If it is set, it replaces `save_every`.
        save_times: A list of the times of the snapshots. If it is set, it replaces `save_times`.
        surface_dilatational_viscosity: The viscosity with which the interface resists a change of its area.
        surface_shear_viscosity: The viscosity with which the interface resists a change of its shape.

    Example:
        >>> lab = surfflow.Lab(radius=2e-4, outer_viscosity=0.5, clean_tension=0.02, rate=40)
        >>> round(surfflow.Case(lab=lab).groups["capillary"], 6)
        0.2
    """

    radius: Annotated[Positive, "m"] = 1e-4
    outer_viscosity: Annotated[Positive, "Pa s"] = 1.0
    inner_viscosity: Annotated[NonNegative, "Pa s"] = 0.1
    clean_tension: Annotated[Positive, "N m-1"] = 0.03
    rate: Annotated[Number, "s-1"] = 30.0
    max_packing: Annotated[Positive, "mol m-2"] = 2e-6
    concentration: Annotated[Positive, "mol m-3"] = 1.0
    adsorption_constant: Annotated[Positive, "m3 mol-1"] = 1.0
    diffusivity: Annotated[Positive, "m2 s-1"] = 1e-11
    surface_diffusivity: Annotated[NonNegative, "m2 s-1"] = 0.0
    temperature: Annotated[Positive, "K"] = 298.15
    density: Annotated[Positive, "kg m-3"] = 1000.0
    density_difference: Annotated[Number, "kg m-3"] = 0.0
    desorption_rate: Annotated[Positive | None, "s-1"] = None
    duration: Annotated[Positive | None, "s"] = None
    save_every: Annotated[Positive | None, "s"] = None
    save_times: Annotated[tuple[NonNegative, ...], OPTIONAL_LIST, "s"] = ()
    surface_dilatational_viscosity: Annotated[NonNegative, "Pa s m"] = 0.0
    surface_shear_viscosity: Annotated[NonNegative, "Pa s m"] = 0.0

    @classmethod
    def parse(cls, value: Any) -> Self:
        """Also take the name `si`, by which the command line switches these keys on, alone or beside them."""
        if isinstance(value, cls):
            return value
        keys = dict(value) if isinstance(value, Mapping) else {"name": value}
        if (name := keys.pop("name", "si")) != "si":
            raise refuse("lab", name, "set it to si, or give its keys, such as lab.radius")
        return super().parse(keys)

    @classmethod
    def unit(cls, name: str) -> str:
        """Return a quantity's SI unit, which is the last part of its type."""
        return str(cls.__annotations__[name].__metadata__[-1])

    @property
    def has_own_rate(self) -> bool:
        """Whether `rate` was chosen. A record of all quantities, as Hydra or `dataclasses` make, lists the default."""
        return self.rate != Lab.rate or ("rate" in self.named and not self.named >= _RECORD_KEYS)

    @property
    def velocity(self) -> float:
        """The capillary velocity σ₀/μ, the model's unit of speed."""
        return self.clean_tension / self.outer_viscosity

    @property
    def time(self) -> float:
        """The model's unit of time, a₀μ/σ₀."""
        return self.radius / self.velocity

    def optional_keys(self) -> dict[str, Any]:
        """Return the keys of a case that the quantities without a default determine, for those that are set."""
        found = {
            "surfactant.biot": self.desorption_rate and self.desorption_rate * self.time,
            "t_end": self.duration and self.duration / self.time,
            "save_every": self.save_every and self.save_every / self.time,
        }
        listed = {"save_times": tuple(tidy(time / self.time) for time in self.save_times)} if self.save_times else {}
        return {key: tidy(value) for key, value in found.items() if value} | listed

    @property
    def bond(self) -> float:
        return self.density_difference * GRAVITY * self.radius**2 / self.clean_tension

    def optional_groups(self) -> dict[str, float]:
        """Return the Bond number and the two Boussinesq numbers under the names of their keys, even if they are 0."""
        bulk = self.outer_viscosity * self.radius
        return {
            "bond": self.bond,
            "interface.dilatational_viscosity": self.surface_dilatational_viscosity / bulk,
            "interface.shear_viscosity": self.surface_shear_viscosity / bulk,
        }

    def groups(self) -> dict[str, float]:
        """Return a dict of Ca, λ, Pe, E, K, J₀ and Peₛ under the names of their keys.

        It also has the Bond number and the Boussinesq numbers, unless they are 0.

        Example:
            >>> surfflow.Lab(inner_viscosity=0.5, outer_viscosity=2).groups()["viscosity_ratio"]
            0.25
        """
        transport = self.velocity * self.radius
        peclet = transport / self.diffusivity
        depletion_depth = self.max_packing / (self.radius * self.concentration)
        return {
            "capillary": self.rate * self.radius / self.velocity,
            "viscosity_ratio": self.inner_viscosity / self.outer_viscosity,
            "peclet": peclet,
            "surfactant.elasticity": GAS_CONSTANT * self.temperature * self.max_packing / self.clean_tension,
            "surfactant.partition": self.adsorption_constant * self.concentration,
            "surfactant.exchange": 1 / (depletion_depth * math.sqrt(peclet)),
            "surfactant.surface_peclet": transport / self.surface_diffusivity if self.surface_diffusivity else math.inf,
        } | {key: value for key, value in self.optional_groups().items() if value}

    def scales(self) -> dict[str, float]:
        """Return a dict with the SI value of the model's unit of length, time, velocity and each other quantity.

        Example:
            >>> surfflow.Lab(radius=1e-3, outer_viscosity=2, clean_tension=0.02).scales()["time"]  # a₀μ/σ₀, in seconds
            0.1
        """
        return {
            "length": self.radius,
            "time": self.time,
            "velocity": self.velocity,
            "tension": self.clean_tension,
            "pressure": self.clean_tension / self.radius,
            "gamma": self.max_packing,
            "concentration": self.concentration,
        }

    @property
    def reynolds(self) -> float:
        """The Reynolds number ρVa₀/μ. V is the fastest of the imposed flow, the capillary flow and a clean drop's rise.

        Example:
            >>> round(surfflow.Lab(radius=1e-3, rate=100).reynolds, 6)  # here V is the imposed 0.1 m/s
            0.1
        """
        return max(self._reynolds_numbers())

    def _reynolds_numbers(self) -> tuple[float, float, float]:
        """Return those of the three flows, whose speeds are rate·a₀, σ₀/(μ + μ_inside), and Hadamard's."""
        per_speed = self.density * self.radius / self.outer_viscosity
        capillary_speed = self.clean_tension / (self.outer_viscosity + self.inner_viscosity)
        ratio = self.inner_viscosity / self.outer_viscosity
        rise_speed = 2 / 3 * abs(self.bond) * (1 + ratio) / (2 + 3 * ratio) * self.velocity
        return per_speed * abs(self.rate) * self.radius, per_speed * capillary_speed, per_speed * rise_speed

    def warnings(self) -> list[str]:
        """Return a sentence for each of the model's assumptions that these quantities break.

        Example:
            >>> "Reynolds number" in surfflow.Lab(outer_viscosity=1e-3, inner_viscosity=1e-3).warnings()[0]  # water
            True
        """
        found, (imposed, capillary, rising) = [], self._reynolds_numbers()
        if max(imposed, capillary) > MAX_REYNOLDS:
            found.append(f"the Reynolds number ρUa₀/μ is {imposed:.2g} for the imposed flow (U = rate·a₀) and "
                         f"{capillary:.2g} for the capillary flow by which the shape relaxes (U = σ₀/(μ + μ_inside)); "
                         "Stokes flow needs both to be small")  # fmt: skip
        if rising > MAX_REYNOLDS:
            found.append(f"the Reynolds number of a clean drop's rise is {rising:.2g}, and Stokes flow needs it small")
        if (peclet := self.groups()["peclet"]) < 100:
            found.append(
                f"Pe is {peclet:.2g}, so the diffusion layer is not thin compared with the drop; the model needs a "
                "large Pe, and layer_curvature=true removes most of its error at a moderate one"
            )
        return found


def linear_tension_error(elasticity: Any, gamma: Any) -> Any:
    """Return by what share of itself the linear tension exceeds Langmuir's; it is 1 where nothing is left of that."""
    langmuir = 1 + elasticity * np.log(np.maximum(1 - gamma, 1e-300))
    return 1 - np.maximum(langmuir, 0) / (1 - elasticity * gamma)


def tension_warning(physics: Physics, lab: Lab) -> list[str]:
    """Say so if the linear tension misrepresents a surfactant that was given by its Langmuir constants."""
    gamma = max(physics.initial, physics.sorption.equilibrium if physics.soluble else 0.0)
    elasticity = physics.equation_of_state.elasticity
    linear = 1 - elasticity * gamma
    error = linear_tension_error(elasticity, gamma) if linear > 0 else 0.0
    if not isinstance(physics.equation_of_state, Linear) or error <= MAX_TENSION_ERROR:
        return []
    langmuir = f"{1e3 * lab.clean_tension * linear * (1 - error):.3g} mN/m" if error < 1 else "no positive tension"
    return [f"at Γ={gamma:.3g} Γ∞ the linear tension law gives σ={1e3 * lab.clean_tension * linear:.3g} mN/m, whereas "
            f"Langmuir's law with the constants in lab.* gives "
            f"{langmuir}; {USE_LANGMUIR}" + f". {MICELLES}" * bool(error >= 1)]  # fmt: skip
