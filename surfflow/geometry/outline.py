"""A drop's outline from a file of points."""

from dataclasses import dataclass

from surfflow.arrays import Array


class OutlineError(ValueError):
    """A file that does not describe one smooth closed outline."""


@dataclass(frozen=True)
class Outline:
    """A smooth closed curve fitted to a file's points."""

    points: Array  # x + iy, clockwise, an even number of samples of a band-limited curve
    fit_error: float  # the largest distance from a point of the file to the curve, in the curve's units
    digest: str  # a hash of the numbers in the file, whatever its name, encoding or layout


def read_outline(
    path: str,
    smoothing: float = 0.0,
    normalize: bool = True,
    columns: tuple[str, ...] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Outline:
    raise OutlineError("this build cannot read outlines")
