"""The groups of keys within a case, except those that have a file of their own."""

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
    """The fluid far from the drop is at rest."""

    name: str = "rest"

    def far_field(self, capillary: float) -> FarField:
        return FarField(Gradient())


class Strain(Flow):
    """A pure strain u = (Qx, −Qy), with Q = `capillary`.

    For an axisymmetric drop it is u = (Qx, −Qy/2), which is uniaxial extension for Q > 0 and biaxial extension for Q <
    0. For a 3D drop it is the planar flow of a four-roll mill, with no velocity along z.
    """

    name: str = "strain"

    def far_field(self, capillary: float) -> FarField:
        return FarField(Gradient(Q=capillary))


class Shear(Flow):
    """A simple shear u = (Gy, 0), with G = `capillary`. An axisymmetric drop cannot take it."""

    name: str = "shear"

    def far_field(self, capillary: float) -> FarField:
        return FarField(Gradient(B=capillary / 2, G=capillary))


class LinearFlow(Flow):
    """Any linear flow, u = (Qx + (B + G/2)y, (B − G/2)x − Qy). An axisymmetric drop takes only Q.

    Args:
        Q: The rate of strain along the axes.
        B: The rate of strain along the diagonals.
        G: The clockwise vorticity.
        scaled: Whether the rates are multiples of `capillary`, or of `lab.rate`. Giving `lab.rate` switches this on.
        W: For a 3D drop, the rate of extension along z, which adds W(−x/2, −y/2, z) to the flow. Uniaxial extension
            along x at the rate q has Q = 3q/4 and W = −q/2.
    """

    name: str = "linear"
    Q: Number = 0.0
    B: Number = 0.0
    G: Number = 0.0
    scaled: Flag = False
    W: Number = 0.0

    def far_field(self, capillary: float) -> FarField:
        gradient = Gradient(self.Q, self.B, self.G, self.W)
        return FarField(Gradient(*map(tidy, gradient.times(capillary))) if self.scaled else gradient)


FLOWS = Kinds([Strain, Shear, Flow, LinearFlow])


class Surfactant(Section, prefix="surfactant."):
    """The surfactant dissolves in the fluid, and the interface exchanges it with a thin layer.

    Args:
        elasticity: The elasticity number E = RTΓ∞/σ₀, which says how strongly the surfactant lowers the tension.
        partition: The partition coefficient K: the Langmuir adsorption constant times the concentration C∞ far from the
            drop.
        exchange: The exchange coefficient J₀, which says how fast the layer supplies surfactant to the interface.
        depletion_depth: The depletion depth δ = Γ∞/(a₀C∞). If it is set, then J₀ = 1/(δ√Pe), and you may not give
            `surfactant.exchange` too.
        initial: The surface concentration Γ₀ at the start. By default it is in equilibrium with the fluid, which for A
            = 0 means K/(1 + K). For insoluble surfactant it may be above 1.
        surface_peclet: The surface Péclet number Peₛ. With `inf`, the surfactant does not diffuse along the interface.
        equation_of_state: How the tension depends on Γ. `linear` is the paper's choice, and a real surfactant needs one
            of the others. `frumkin` also changes the isotherm.
        biot: The Biot number Bi, which is the rate of desorption. With `inf`, adsorption and desorption are instant.
        interaction: Frumkin's interaction parameter A, for `surfactant.equation_of_state=frumkin`. It is positive if
            the molecules repel each other, and must be above −4.
        inside_partition: The partition coefficient m between the fluids: the concentration inside the drop divided by
            that outside, in equilibrium. With 0 there is no surfactant inside. Any other value needs Bi = ∞.
        inside_diffusivity: The ratio d of the surfactant's diffusivity inside the drop to that outside.
        inside_initial: The concentration c₀ inside the drop at the start, divided by its value in equilibrium with the
            fluid far outside.
        phase: The fluid in which the surfactant dissolves. With `inside` it dissolves only in the drop, as for water in
            oil. C∞ is then the concentration with which the drop begins, and Pe, K, J₀, Bi, `flux` and `bulk` all
            describe the inner fluid.
    """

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
    phase: Annotated[str, choice("outside", "inside")] = "outside"

    def __post_init__(self) -> None:
        if self.interaction <= FOLD:
            raise refuse("surfactant.interaction", self.interaction, f"it must be above {FOLD:g}. With so strong an "
                         "attraction the isotherm folds back on itself, and the monolayer would separate into two "
                         "phases")  # fmt: skip
        if self.phase == "inside" and self.is_inside:
            raise refuse("surfactant.inside_partition", self.inside_partition, "with surfactant.phase=inside there is "
                         "no surfactant outside the drop; for surfactant on both sides, leave out "
                         "surfactant.phase")  # fmt: skip

    @property
    def is_inside(self) -> bool:
        """Whether there is surfactant inside the drop too."""
        return self.name == "soluble" and self.inside_partition > 0

    def unused(self) -> set[str]:
        """The parameters of other equations of state, and those of the inside if there is no surfactant in it."""
        keys = {name: {field.name for field in fields(kind)} for name, kind in EQUATIONS_OF_STATE.items()}
        idle = set().union(*keys.values()) - (set() if self.name == "clean" else keys[self.equation_of_state])
        idle |= set() if self.name == "soluble" else {"phase"}
        return idle | {name for name in self.defaults() if name.startswith("inside_") and not self.is_inside}


class Insoluble(Surfactant):
    """The surfactant stays on the interface. `surfactant.partition` then only sets the default of Γ₀."""

    name: str = "insoluble"


class Clean(Surfactant):
    """There is no surfactant."""

    name: str = "clean"


SURFACTANTS = Kinds([Surfactant, Insoluble, Clean])


class Interface(Section, prefix="interface."):
    """The viscosity of the interface itself, which is the same all over it and for all drops.

    Args:
        dilatational_viscosity: The Boussinesq number for dilation: the surface viscosity that resists a change of area,
            divided by μa₀. In SI units, give `lab.surface_dilatational_viscosity` instead.
        shear_viscosity: The Boussinesq number for shear: the surface viscosity that resists a change of shape at a
            fixed area, divided by μa₀. In SI units, give `lab.surface_shear_viscosity` instead. A planar drop feels
            only the sum of the two numbers.
    """

    dilatational_viscosity: NonNegative = 0.0
    shear_viscosity: NonNegative = 0.0


class Regrid(Section, prefix="regrid."):
    """The number of points goes up and down, as the Fourier spectra of the shape and of Γ require.

    Args:
        max_points: The most points that surfflow chooses by itself, at the start or with `regrid=auto`. For a 3D drop
            the default stands for 76, which is the degree 32, and any other value above 140 stands for 140.
        tolerance: How small `fmm`, `direct` and `mesh` keep the highest Fourier modes when they choose the number of
            points.
        times: With `regrid=schedule`, the times at which the number of points changes, as in `[1.28,5]`.
        points: With `regrid=schedule`, the number of points from each of those times on.
    """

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
    """The number of points stays as it was at the start."""

    name: str = "fixed"


class Schedule(Regrid):
    """The number of points changes at times that you give."""

    name: str = "schedule"


REGRIDS = Kinds([Regrid, Fixed, Schedule])


class Mesh(Section, prefix="mesh."):
    """The Chebyshev mesh across the layer, for `method=mesh`.

    Args:
        points: The number M of Chebyshev intervals across the layer, for `method=mesh`.
        depth: The scaled distance N_max at which `method=mesh` cuts the layer off.
    """

    points: Annotated[int, integer(8, 2048)] = 128
    depth: Positive = 40.0


class Limits(Section, prefix="limits."):
    """Where a run stops rather than go on with numbers that cannot be trusted, or that are not wanted.

    Args:
        resolution: A run ends as `unresolved` if its points no longer resolve the drop to this level. The measure is
            the largest Fourier amplitude of the tangent or of Γ in the top quarter of the wavenumbers. For a 3D drop
            it is that of the last two degrees, and the flow's counts ten times.
        conservation: A run ends as `unresolved` if its relative error in area or volume passes this. With `fmm` and
            `direct`, the same holds for the total surfactant.
        stability: A run ends as `unstable` if `dt` is more than this many times the longest stable step.
        gap: A run ends as `contact` if the gap between two drops, or between two parts of one drop, is narrower than
            this. A gap within one drop is seen only once it is narrower than five point spacings.
        tension: A run ends as `unphysical` if the tension falls to this value.
        neck: An axisymmetric run ends as `contact` if the radius of a neck falls below this many drop radii.
        deformation: If set, a run ends as `stretched` once its deformation D grows past this value.
        sharpness: An adaptive run ends as `unresolved` at a cusp, which is a tip this many times as curved as that of
            an ellipse of the drop's length and breadth. With `inf`, no tip counts as a cusp.
        length: If set, a run ends as `stretched` once the `length` of a drop grows past this many drop radii. A round
            drop has the length 2.
    """

    resolution: PositiveOrInf = 1e-3
    conservation: PositiveOrInf = 1e-2
    stability: PositiveOrInf = 1.0
    gap: NonNegative = 1e-6
    tension: Annotated[float, number(0, 1)] = 0.0
    neck: Annotated[float, number(0, 1)] = 0.01
    deformation: Annotated[float, number(0, 1, above=True)] | None = None
    sharpness: PositiveOrInf = 8.0
    length: Positive | None = None

    def __post_init__(self) -> None:
        if self.length is not None and self.length <= 2:
            raise refuse("limits.length", self.length, "it must be above 2, the length of a round drop. It is in drop "
                         "radii, even with laboratory units")  # fmt: skip

    @property
    def ends_stretching(self) -> bool:
        """Whether some limit stops a drop that the flow stretches without end."""
        return self.deformation is not None or self.length is not None
