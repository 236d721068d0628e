"""The groups of keys within a case."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

from surfflow.case.values import (
    POSITIVE,
    InputError,
    Section,
    choice,
    flag,
    integer,
    key,
    number,
    refuse,
    sequence,
    text,
)
from surfflow.geometry import shapes
from surfflow.geometry.outlines import Outline, OutlineError, read_outline

MAX_POINTS = 65_536
POINTS = integer(16, MAX_POINTS, even=True)

FLOWS: dict[str, dict[str, Any]] = {"strain": {}, "shear": {}, "rest": {}, "linear": {"Q": 0.0, "B": 0.0, "G": 0.0}}
SHAPES: dict[str, dict[str, Any]] = {
    "circle": {},
    "ellipse": {"aspect_ratio": 2.0, "angle": 0.0},
    "rose3": {"r1": 3, "r2": 3, "r3": 4.0, "r4": 4.0},
    "rose5": {"r1": 5, "r2": 5, "r3": 3.0, "r4": 3.0},
    "c_shape": {"b1": -1.5, "b2": 0.99},
    "swiss_roll": {"turns": 1.5, "width": 1.2, "gap": 0.6},
    "file": {"path": None, "smoothing": None, "normalize": True, "flip_y": False, "columns": None, "decimal": None},
}


@dataclass(frozen=True)
class Flow(Section):
    """The far-field flow. `linear` takes Q, B and G as they are; the others take their strength from `capillary`."""

    prefix: ClassVar[str] = "flow."
    name: str = key("strain", choice(*FLOWS))
    Q: float | None = key(None, number())
    B: float | None = key(None, number())
    G: float | None = key(None, number())

    def __post_init__(self) -> None:
        super().__post_init__()
        self._fill(self.name, FLOWS[self.name])


@dataclass(frozen=True)
class Shape(Section):
    """The initial outline. A file is read here, once, so that the case carries its content."""

    prefix: ClassVar[str] = "shape."
    name: str = key("circle", choice(*SHAPES))
    aspect_ratio: float | None = key(None, number(1e-3, 1e3))
    angle: float | None = key(None, number())
    r1: int | None = key(None, integer(0, 100))
    r2: int | None = key(None, integer(0, 100))
    r3: float | None = key(None, number(-1e3, 1e3))
    r4: float | None = key(None, number(-1e3, 1e3))
    b1: float | None = key(None, number(-1e3, 1e3))
    b2: float | None = key(None, number(0, 1, above=True))
    turns: float | None = key(None, number(0.25, 20))
    width: float | None = key(None, number(1e-2, 10))
    gap: float | None = key(None, number(1e-3, 10))
    path: str | None = key(None, text)
    smoothing: float | None = key(None, number(0))
    normalize: bool | None = key(None, flag)
    flip_y: bool | None = key(None, flag)
    columns: tuple[str, ...] | None = key(None, sequence(text))
    decimal: str | None = key(None, choice("point", "comma"))
    outline: Outline | None = dataclasses.field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._fill(self.name, SHAPES[self.name])
        if self.name == "file":
            if self.path is None:
                raise InputError("shape=file needs shape.path, the file that holds the outline")
            try:
                self._set("outline", read_outline(**self.options))
            except OutlineError as error:
                raise InputError(f"shape.path={self.path}: {error}") from None
        elif not shapes.is_simple(self.name, **self.options):
            given = " ".join(f"shape.{name}={value}" for name, value in self.options.items())
            raise InputError(f"shape={self.name} with {given} is not allowed: the outline crosses itself or has a cusp")

    @property
    def options(self) -> dict[str, Any]:
        """The keys that this kind of shape takes."""
        return {name: getattr(self, name) for name in SHAPES[self.name]}


@dataclass(frozen=True)
class Surfactant(Section):
    """One schema for all three kinds, so that they can be swept together; each ignores the keys it has no use for."""

    prefix: ClassVar[str] = "surfactant."
    name: str = key("soluble", choice("soluble", "insoluble", "clean"))
    elasticity: float = key(0.1, number(0))
    partition: float = key(1.0, POSITIVE)
    exchange: float = key(1.0, number(0))
    depletion_depth: float | None = key(None, POSITIVE)
    initial: float | None = key(None, number(0))
    surface_peclet: float = key(math.inf, number(0, above=True, infinite=True))
    equation_of_state: str = key("linear", choice("linear", "langmuir"))
    biot: float = key(math.inf, number(0, above=True, infinite=True))


@dataclass(frozen=True)
class Regrid(Section):
    """How the number of interface points changes during a run."""

    prefix: ClassVar[str] = "regrid."
    name: str = key("auto", choice("auto", "fixed", "schedule"))
    max_points: int = key(4096, POINTS)
    tolerance: float = key(1e-7, number(1e-13, 1e-2))
    times: tuple[float, ...] = key((), sequence(POSITIVE))
    points: tuple[int, ...] = key((), sequence(POINTS))

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.times) != len(self.points) or (self.name == "schedule" and not self.times):
            raise refuse("regrid.times", list(self.times), "give one time for each of regrid.points, and at least one")
        if any(early >= late for early, late in itertools.pairwise(self.times)):
            raise refuse("regrid.times", list(self.times), "the times must increase")


@dataclass(frozen=True)
class Mesh(Section):
    """The Chebyshev mesh across the layer, for `method=mesh`."""

    prefix: ClassVar[str] = "mesh."
    points: int = key(128, integer(8, 2048))
    depth: float = key(40.0, POSITIVE)


@dataclass(frozen=True)
class Limits(Section):
    """Where a run stops rather than go on with numbers that cannot be trusted."""

    prefix: ClassVar[str] = "limits."
    resolution: float = key(1e-3, number(0, above=True, infinite=True))
    conservation: float = key(1e-2, number(0, above=True, infinite=True))
    stability: float = key(1.0, number(0, above=True, infinite=True))
    gap: float = key(1e-6, number(0))
    tension: float = key(0.0, number(0, 1))
