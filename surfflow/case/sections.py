"""The groups of keys within a case, but for `shapes` and `lab`. docs/configuration.md explains each key."""

import itertools
import math
from dataclasses import fields
from typing import Annotated

from surfflow.case.fields import AS_LIST, Flag, NonNegative, Number, Positive, PositiveOrInf, choice, integer, number
from surfflow.case.schema import Kinds, Section
from surfflow.case.shapes import Shape  # noqa: F401 (pickles from surfflow 0.1 look for it here)
from surfflow.case.values import refuse, tidy
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.sorption import FOLD
from surfflow.physics.tension import EQUATIONS_OF_STATE

Points = Annotated[int, integer(16, 65_536, even=True)]


class Flow(Section, prefix="flow."):
    """The far-field flow, of which each kind is a subclass. This one imposes none."""

    name: str = "rest"

    def far_field(self, capillary: float) -> FarField:
        return FarField(Gradient())


class Strain(Flow):
    """u = (Qx, −Qy), or about the x axis (Qx, −Qy/2), with Q = `capillary`."""

    name: str = "strain"

    def far_field(self, capillary: float) -> FarField:
        return FarField(Gradient(Q=capillary))


class Shear(Flow):
    """u = (Gy, 0), with G = `capillary`."""

    name: str = "shear"

    def far_field(self, capillary: float) -> FarField:
        return FarField(Gradient(B=capillary / 2, G=capillary))


class LinearFlow(Flow):
    """Any linear flow. It takes Q, B and G as they are, or if `scaled` as multiples of `capillary`."""

    name: str = "linear"
    Q: Number = 0.0
    B: Number = 0.0
    G: Number = 0.0
    scaled: Flag = False

    def far_field(self, capillary: float) -> FarField:
        gradient = Gradient(self.Q, self.B, self.G)
        return FarField(Gradient(*map(tidy, gradient.times(capillary))) if self.scaled else gradient)


FLOWS = Kinds([Strain, Shear, Flow, LinearFlow])


class Surfactant(Section, prefix="surfactant."):
    """Soluble surfactant. The other kinds take the same keys, so that all can be swept together, and ignore some."""

    name: str = "soluble"
    elasticity: NonNegative = 0.1
    partition: Positive = 1.0
    exchange: NonNegative = 1.0
    depletion_depth: Positive | None = None
    initial: NonNegative | None = None
    surface_peclet: PositiveOrInf = math.inf
    equation_of_state: Annotated[str, choice(*EQUATIONS_OF_STATE)] = "linear"
    biot: PositiveOrInf = math.inf
    interaction: Annotated[float, number(high=50)] = 0.0
    inside_partition: NonNegative = 0.0
    inside_diffusivity: Positive = 1.0
    inside_initial: NonNegative = 1.0

    def __post_init__(self) -> None:
        if self.interaction <= FOLD:
            raise refuse("surfactant.interaction", self.interaction, f"it must be above {FOLD:g}. With so strong an "
                         "attraction the isotherm folds, and the monolayer would split into two phases")  # fmt: skip

    @property
    def is_inside(self) -> bool:
        """Whether there is surfactant inside the drop too."""
        return self.name == "soluble" and self.inside_partition > 0

    def unused(self) -> set[str]:
        """The parameters of other equations of state, and those of the inside if there is no surfactant in it."""
        keys = {name: {field.name for field in fields(kind)} for name, kind in EQUATIONS_OF_STATE.items()}
        idle = set().union(*keys.values()) - (set() if self.name == "clean" else keys[self.equation_of_state])
        return idle | {name for name in self.defaults() if name.startswith("inside_") and not self.is_inside}


class Insoluble(Surfactant):
    """Surfactant that stays on the interface. `partition` only sets the default of `initial`."""

    name: str = "insoluble"


class Clean(Surfactant):
    """No surfactant."""

    name: str = "clean"


SURFACTANTS = Kinds([Surfactant, Insoluble, Clean])


class Regrid(Section, prefix="regrid."):
    """The number of points follows the spectra. The other kinds take the same keys, which also size their start."""

    name: str = "auto"
    max_points: Points = 4096
    tolerance: Annotated[float, number(1e-13, 1e-2)] = 1e-7
    times: Annotated[tuple[Positive, ...], AS_LIST] = ()
    points: Annotated[tuple[Points, ...], AS_LIST] = ()

    def __post_init__(self) -> None:
        if len(self.times) != len(self.points) or (self.name == "schedule" and not self.times):
            raise refuse("regrid.times", list(self.times), "give one time for each of regrid.points, and at least one")
        if any(early >= late for early, late in itertools.pairwise(self.times)):
            raise refuse("regrid.times", list(self.times), "the times must increase")


class Fixed(Regrid):
    """The number of points stays as it began."""

    name: str = "fixed"


class Schedule(Regrid):
    """The number of points changes to each of `points` at its time in `times`."""

    name: str = "schedule"


REGRIDS = Kinds([Regrid, Fixed, Schedule])


class Mesh(Section, prefix="mesh."):
    """The Chebyshev mesh across the layer, for `method=mesh`."""

    points: Annotated[int, integer(8, 2048)] = 128
    depth: Positive = 40.0


class Limits(Section, prefix="limits."):
    """Where a run stops rather than go on with numbers that cannot be trusted, or that are not wanted."""

    resolution: PositiveOrInf = 1e-3
    conservation: PositiveOrInf = 1e-2
    stability: PositiveOrInf = 1.0
    gap: NonNegative = 1e-6
    tension: Annotated[float, number(0, 1)] = 0.0
    neck: Annotated[float, number(0, 1)] = 0.01
    deformation: Annotated[float, number(0, 1, above=True)] | None = None
    sharpness: PositiveOrInf = 8.0
