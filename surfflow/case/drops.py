"""The kinds of the key `drops`: how many drops there are, and where. Lengths are in the model's unit a₀."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations
from typing import Annotated, Any, NamedTuple

from surfflow.arrays import Array
from surfflow.case.fields import AS_LIST, number
from surfflow.case.schema import Kinds, Section
from surfflow.case.shapes import Shape
from surfflow.case.values import InputError, refuse

MOST_DROPS = 1024
FARTHEST = 1e4  # of a drop's radii from the origin; a run ends not far beyond that
OUTLINE_POINTS = 2048  # that stand for the shape in the search for an overlap
TOUCHING = 1e-9  # a gap that is 0 but for rounding

Coordinate = Annotated[float, number(-1e3, 1e3)]
Scale = Annotated[float, number(1e-2, 1e2)]
ViscosityRatio = Annotated[float, number(0, 1e6)]


class Place(NamedTuple):
    """Where one drop puts the shape's origin, and the factor by which it scales the shape."""

    centre: complex = 0j
    radius: float = 1.0

    def of(self, shape: Array) -> Array:
        """Return the drop's points, from those of the shape."""
        return self.centre + self.radius * shape


class Drops(Section, prefix="drops."):
    """There is one drop, at the origin."""

    name: str = "single"

    def places(self) -> tuple[Place, ...]:
        return (Place(),)

    def viscosity_ratios(self, common: float) -> tuple[float, ...]:
        """Return each drop's λ, where `common` is the case's."""
        return (common,) * len(self.places())


class Pair(Drops):
    """There are two drops. Drop 0 is at (dx, dy)/2, and drop 1 is at −(dx, dy)/2.

    Args:
        dx: The distance between the two drops along x, in units of a₀.
        dy: The distance between the two drops along y. With the defaults, the strain presses the drops together.
        size_ratio: The factor by which drop 1 is scaled.
    """

    name: str = "pair"
    dx: Coordinate = 0.0
    dy: Coordinate = 3.0
    size_ratio: Scale = 1.0

    def places(self) -> tuple[Place, ...]:
        half = complex(self.dx, self.dy) / 2
        return Place(half), Place(0 - half, self.size_ratio)


class Listed(Drops):
    """There are up to 1,024 drops, at places that you list.

    Args:
        x: The x coordinate of each drop, in units of a₀.
        y: The y coordinate of each drop.
        radius: The factor by which each drop is scaled. An empty list means 1 for all.
        viscosity_ratio: The viscosity ratio of each drop. An empty list gives all the value of the key
            `viscosity_ratio`.
    """

    name: str = "list"
    x: Annotated[tuple[Coordinate, ...], AS_LIST] = ()
    y: Annotated[tuple[Coordinate, ...], AS_LIST] = ()
    radius: Annotated[tuple[Scale, ...], AS_LIST] = ()
    viscosity_ratio: Annotated[tuple[ViscosityRatio, ...], AS_LIST] = ()

    def __post_init__(self) -> None:
        count = len(self.x)
        if not count or len(self.y) != count:
            raise InputError("drops=list needs drops.x and as many drops.y, as in [0,3] and [0,1]; it has "
                             f"{count} and {len(self.y)}")  # fmt: skip
        if count > MOST_DROPS:
            raise InputError(f"drops=list takes at most {MOST_DROPS:,} drops, and drops.x has {count:,}")
        for key, values in ("drops.radius", self.radius), ("drops.viscosity_ratio", self.viscosity_ratio):
            if values and len(values) != count:
                raise refuse(key, list(values), f"give one value for each of the {count} drops, or none")

    def places(self) -> tuple[Place, ...]:
        radii = self.radius or (1.0,) * len(self.x)
        return tuple(Place(complex(x, y), radius) for x, y, radius in zip(self.x, self.y, radii, strict=True))

    def viscosity_ratios(self, common: float) -> tuple[float, ...]:
        return self.viscosity_ratio or super().viscosity_ratios(common)


DROPS = Kinds([Drops, Pair, Listed])


def check_drops(drops: Drops, values: Mapping[str, Any]) -> None:
    """Refuse what is made for one drop near the origin. `values` are a case's, under dotted keys."""
    kind = values["drops"]
    if kind != DROPS.default and values["geometry"] != "planar":
        raise refuse("drops", kind, f"geometry={values['geometry']} takes one drop at the origin; several drops are "
                     "planar only")  # fmt: skip
    if kind != DROPS.default and values["forcing"] == "hold":
        raise refuse("forcing", "hold", "one strain holds one drop at the origin and cannot control several, but this "
                     f"case has drops={kind}")  # fmt: skip
    for drop, place in enumerate(drops.places()):
        if abs(place.centre) > FARTHEST * place.radius:
            raise InputError(f"drop {drop} is more than {FARTHEST:,.0f} of its radii from the origin, where rounding "
                             "errors spoil its coordinates; move it closer")  # fmt: skip


@lru_cache(maxsize=256)
def check_apart(shape: Shape, places: tuple[Place, ...], digest: str) -> None:
    """Refuse drops that overlap or touch. `digest` is that of the shape's file, which may have changed since."""
    if len(places) < 2:
        return
    outline = shape.points(OUTLINE_POINTS)
    reach = abs(outline).max()
    for (first, a), (second, b) in combinations(enumerate(places), 2):
        distance, clear = abs(a.centre - b.centre), reach * (a.radius + b.radius)
        if distance <= clear + TOUCHING and _touch(a.of(outline), b.of(outline)):
            where = " and ".join(f"({own.centre.real:g}, {own.centre.imag:g})" for own in (a, b))
            raise InputError(f"drops {first} and {second} overlap or touch at the start. They are at {where}, in units "
                             f"of the radius a₀. With shape={shape.name} and their sizes, they are sure not to touch "
                             f"if they are more than {clear:.6g} apart")  # fmt: skip


def _touch(first: Array, second: Array) -> bool:
    """Both orders count, since either drop may lie wholly inside the other."""
    from surfflow.geometry.curves.curve import Curve  # loads numba, which drops that are plainly apart do without
    from surfflow.geometry.curves.separation import gap

    a, b = Curve(first), Curve(second)
    return min(gap(a, b), gap(b, a)) <= TOUCHING
