"""The kinds of initial shape, and their keys. `geometry.curves.shapes` has their formulas."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Annotated, Any

from surfflow.arrays import Array
from surfflow.case.fields import AS_LIST, Flag, NonNegative, Number, Text, choice, integer, number
from surfflow.case.schema import Kinds, Section
from surfflow.case.values import InputError
from surfflow.geometry.curves import shapes
from surfflow.numerics import fourier

if TYPE_CHECKING:
    from surfflow.outlines import Outline

Petals = Annotated[int, integer(0, 100)]
Offset = Annotated[float, number(-1e3, 1e3)]

INTRICATE = 3.0  # the effort of the paper's shapes, which stands for that of any other outline too
NEARLY_ROUND = 1.2  # the aspect ratio up to which an ellipse costs what a circle does; beyond it the cost grows alike


class Shape(Section, prefix="shape."):
    """The unit circle, or for an axisymmetric or 3D drop the unit sphere."""

    name: str = "circle"

    def __post_init__(self) -> None:
        if not self.is_simple():
            given = " ".join(f"shape.{name}={value}" for name, value in self.options.items())
            raise InputError(f"shape={self.name} with {given} is not allowed: the outline crosses itself or has a cusp")

    @property
    def options(self) -> dict[str, Any]:
        """The keys that this kind takes, with their values."""
        return {name: value for name, value in self.as_dict().items() if name != "name"}

    @property
    def effort(self) -> float:
        """About how many times longer a step takes than for a circle, because the outline needs more points."""
        return 1.0 if type(self) is Shape else INTRICATE

    @cached_property
    def outline(self) -> "Outline | None":
        """What was read from a file, if the shape comes from one."""
        return None

    @cached_property
    def profile(self) -> "Outline | None":
        """The same, read as the section of a drop of revolution."""
        return None

    def points(self, size: int) -> Array:
        """Return x + iy at `size` points, clockwise, and evenly spaced in a parameter in which the curve is smooth."""
        return shapes.ellipse(size, **self.options)

    def section(self, size: int) -> Array:
        """Return the same for a drop of revolution about the x axis, from its pole at the largest x."""
        return shapes.spheroid(size, self.options.get("aspect_ratio", 1.0))

    def is_simple(self) -> bool:
        """Whether these keys give a smooth loop that neither crosses nor touches itself."""
        return True


class Ellipse(Shape):
    """An ellipse of area π, or a spheroid with the volume of the unit sphere.

    Args:
        aspect_ratio: The length of the ellipse divided by its breadth. For a spheroid it is the length along the axis
            divided by the diameter.
        angle: The angle of the ellipse's length to the x axis, in radians.
    """

    name: str = "ellipse"
    aspect_ratio: Annotated[float, number(1e-3, 1e3)] = 2.0
    angle: Number = 0.0

    @property
    def effort(self) -> float:
        return max(self.aspect_ratio, 1 / self.aspect_ratio, NEARLY_ROUND) / NEARLY_ROUND


class Rose3(Shape):
    """The paper's rose with three petals, x = (sin r₁φ + cos r₂φ + r₃) cos φ and y = (sin r₁φ + cos r₂φ + r₄) sin φ.

    Args:
        r1: The wavenumber r₁ of the sine.
        r2: The wavenumber r₂ of the cosine.
        r3: The mean radius r₃ along x.
        r4: The mean radius r₄ along y.
    """

    name: str = "rose3"
    r1: Petals = 3
    r2: Petals = 3
    r3: Offset = 4.0
    r4: Offset = 4.0

    def points(self, size: int) -> Array:
        return shapes.rose(size, **self.options)

    @lru_cache(maxsize=1024)  # noqa: B019 (a sweep asks this of equal shapes again and again, and they are small)
    def is_simple(self) -> bool:
        return shapes.is_simple(self.points(2048))


class Rose5(Rose3):
    """The paper's rose with five petals. It has the keys of `rose3`, with r₁ = r₂ = 5 and r₃ = r₄ = 3."""

    name: str = "rose5"
    r1: Petals = 5
    r2: Petals = 5
    r3: Offset = 3.0
    r4: Offset = 3.0


class CShape(Shape):
    """The paper's letter C, x + iy = (b₁ + sin φ) exp(iπb₂ cos φ).

    Args:
        b1: The constant b₁, whose size is the radius of the C's centre line. That size must be above 1.
        b2: The share b₂ of a full turn that the C covers. Its two ends meet as b₂ nears 1.
    """

    name: str = "c_shape"
    b1: Offset = -1.5
    b2: Annotated[float, number(0, 1, above=True)] = 0.99

    def points(self, size: int) -> Array:
        return shapes.c_shape(size, **self.options)

    def is_simple(self) -> bool:
        return abs(self.b1) > 1 and self.b2 < 1


class SwissRoll(Shape):
    """A band that is wound into a spiral, which starts at the radius width + gap.

    Args:
        turns: The number of turns of the spiral.
        width: The width of the band. Its ends are rounded off with a Gaussian that is a quarter as wide.
        gap: The gap between two turns.
    """

    name: str = "swiss_roll"
    turns: Annotated[float, number(0.25, 20)] = 1.5
    width: Annotated[float, number(1e-2, 10)] = 1.2
    gap: Annotated[float, number(1e-3, 10)] = 0.6

    def points(self, size: int) -> Array:
        return shapes.swiss_roll(size, **self.options)


class File(Shape):
    """A smooth curve that is fitted to the points in a file.

    Args:
        path: The file with the points. With `-m` you can list several files.
        smoothing: The root-mean-square distance that the curve may keep from the points, in the units of the file. By
            default surfflow estimates the noise of the points.
        normalize: Whether to centre the outline, and scale it to the area π or to the volume of the unit sphere.
        flip_y: Whether to mirror the outline, as is needed for an image whose y runs downward.
        columns: The two columns that hold x and y, by name or by number, as in `[2,3]`. The first column has the number
            1.
        decimal: The decimal mark of the file. You need it only if a number such as 1,002 can be read in two ways.
    """

    name: str = "file"
    path: Text | None = None
    smoothing: NonNegative | None = None
    normalize: Flag = True
    flip_y: Flag = False
    columns: Annotated[tuple[Text, ...], AS_LIST] | None = None
    decimal: Annotated[str, choice("point", "comma")] | None = None

    @cached_property
    def outline(self) -> "Outline":
        return self._read(axisymmetric=False)

    @cached_property
    def profile(self) -> "Outline":
        return self._read(axisymmetric=True)

    def _read(self, axisymmetric: bool) -> "Outline":
        from surfflow.outlines import OutlineError, read_outline  # loads numba, which other shapes do without

        if self.path is None:
            raise InputError("shape=file needs shape.path, the file that holds the outline")
        try:
            return read_outline(**self.options, axisymmetric=axisymmetric)
        except OutlineError as error:
            raise InputError(f"shape.path={self.path}: {error}") from None

    def points(self, size: int) -> Array:
        return fourier.resample(self.outline.points, size)

    def section(self, size: int) -> Array:
        return fourier.resample(self.profile.points, size)


SHAPES = Kinds([Shape, Ellipse, Rose3, Rose5, CShape, SwissRoll, File])
SHAPES_OF_REVOLUTION = ("circle", "ellipse", "file")
"""The kinds whose `section` stands for an axisymmetric drop."""
