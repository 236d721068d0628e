"""A drop's outline from a file: read, checked, and fitted by a smooth closed curve."""

import hashlib
import os
import stat
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves import section
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.polygon import first_crossing
from surfflow.numerics import fourier
from surfflow.outlines import pixels, roughness
from surfflow.outlines.axis import MirrorAxis, symmetric_section
from surfflow.outlines.curves import fine_curve, project, scaled_curvature
from surfflow.outlines.fit import Fitter
from surfflow.outlines.half import Completed, completed
from surfflow.outlines.loop import closed_loop, without_spurs
from surfflow.outlines.ordering import order_along_outline
from surfflow.outlines.points import OutlineError, Points, nearest
from surfflow.outlines.table import read_points

MAX_BYTES = 50_000_000
# A fit is loose if it misses a point by this many drop radii, and by more than a staircase or scatter explains.
LOOSE_RADII, LOOSE_PIXELS, LOOSE_SCATTERS = 0.03, 2.0, 4.5
NOTABLE_TILT = np.radians(3)  # of a drop's axis from the file's x axis; less is a camera that was not quite level
OBLATE = 0.95  # length over diameter, below which a whole outline may well be that of an upright, prolate drop


@dataclass(frozen=True)
class Outline:
    """A smooth closed curve fitted to a file's points."""

    points: Array  # x + iy, clockwise, an even number of samples of a band-limited curve
    fit_error: float  # the largest distance from a point of the file to the curve, in the curve's units
    digest: str  # a hash of the file's points, whatever its name, encoding, layout or direction
    warnings: tuple[str, ...] = ()  # what the user should know of the fit, as sentences without the file's name
    radius: float = 1.0  # of a round drop with its area or volume, in the file's units


def read_outline(path: str, axisymmetric: bool = False, **options: Any) -> Outline:
    """Return the smooth closed curve that a file's points describe, or raise `OutlineError`.

    The `options` are the keys of `shape=file`, whose class holds their defaults.
    `smoothing` is the root-mean-square distance, in the file's units, by which the curve may miss the points. None
    estimates it from their scatter. `normalize` centres the curve and scales it to area π. `flip_y` changes the sign of
    y. `columns` gives the columns of x and y by name or by number from 1, and `decimal` is "point" or "comma". Where
    these two are None, they are inferred from the file.

    If `axisymmetric`, the curve is the section of a drop of revolution about the x axis, and `normalize` scales that
    drop to the unit sphere's volume. The file may then hold half of it.
    """
    file = Path(os.path.abspath(os.path.expanduser(path)))
    try:
        about = file.stat()
        if not stat.S_ISREG(about.st_mode):
            raise OutlineError("it is not a file")
        if about.st_size > MAX_BYTES:
            raise OutlineError(f"it has {about.st_size / 1e6:.0f} MB, and the limit is {MAX_BYTES / 1e6:.0f} MB")
        content = file.read_bytes()
    except (OSError, ValueError) as error:
        raise OutlineError(getattr(error, "strerror", None) or str(error)) from None
    return _outline(content, axisymmetric, **options)


@lru_cache(maxsize=16)
def _outline(
    content: bytes,
    axisymmetric: bool,
    smoothing: float | None,
    normalize: bool,
    flip_y: bool,
    columns: tuple[str, ...],
    decimal: str,
) -> Outline:
    """Run the stages on a file's bytes. The cache spares the cases of a sweep from fitting the same outline again.

    The fit works about the points' mean, and its `unit` of length is their largest distance from it.
    """
    loop, digest, direction, warnings = _read_loop(content, axisymmetric, flip_y, columns, decimal)
    z, lines = without_spurs(loop)
    z, pitch = pixels.snap_to_lattice(z)
    middle, unit = z.mean(), float(abs(z - z.mean()).max())
    scaled = (z - middle) / unit
    grid = pixels.recognise_grid(scaled, pitch / unit)
    points = pixels.fill_straight_edges(Points(scaled, lines), grid)
    fitter = Fitter(points.z, grid)
    fit = fitter.automatic() if smoothing is None else fitter.within(smoothing / unit)
    curve = fine_curve(fit.curve)
    _refuse_if_crossing(curve, points, fitter, unit)
    if curve.area <= 0:
        raise OutlineError(f"the points from line {lines.min()} on run partly clockwise and partly anticlockwise, so "
                           "they enclose no clear area; list them in their order along the outline")  # fmt: skip

    samples, given = fit.curve, (loop.z - middle) / unit
    centroid, radius = curve.centroid, float(np.sqrt(curve.area / np.pi))
    if axisymmetric:
        samples, axis = symmetric_section(samples, max(fit.miss, fitter.least_noise), unit, direction)
        given, middle = axis.aligned(given), -axis.aligned(np.array(-middle / unit)).real * unit
        measures = section.measure(fine_curve(samples))
        centroid, radius = measures.centroid, measures.radius
        warnings += _axis_warnings(axis, samples, named=bool(direction or columns))
    distances = _distances(fine_curve(samples), given)
    error = float(distances.max())
    allowed_error = max(LOOSE_RADII * radius, LOOSE_PIXELS * grid.pixel, LOOSE_SCATTERS * fitter.scatter)
    if roughness.is_rough(fit):
        warnings.append(_rough_warning(curve, points, roughness.advised_smoothing(fitter, unit)))
    elif smoothing is None and error > allowed_error:
        warnings.append(f"the fit is loose: it misses the point on line {loop.lines[distances.argmax()]} by "
                        f"{error / radius:.2g} drop radii. Plot the drop's initial shape, and if it is too smooth, set "
                        f"shape.smoothing below {fit.miss * unit:.2g}")  # fmt: skip
    if normalize:
        return Outline((samples - centroid) / radius, error / radius, digest, tuple(warnings), radius * unit)
    return Outline(samples * unit + middle, error * unit, digest, tuple(warnings), radius * unit)


def _read_loop(
    content: bytes, axisymmetric: bool, flip_y: bool, columns: tuple[str, ...], decimal: str
) -> tuple[Points, str, complex | None, list[str]]:
    """Return a file's closed loop, its digest, the direction of a drop's axis if the file fixes it, and warnings."""
    (z, lines), naming = read_points(content, columns, decimal, axisymmetric)
    flipped = -z.conj() if naming.x_is_axial else z.conj()  # the file's upright coordinate has then become x
    listed = Points(flipped if flip_y else z, lines)
    ordered = order_along_outline(listed)
    points = ordered or listed
    whole, direction, doubt = completed(points, naming.y_is_radius) if axisymmetric else Completed(points)
    loop = closed_loop(whole)
    hashed = np.append(loop.z, direction**2) if direction else loop.z  # a half also fixes which line is the axis
    digest = hashlib.sha256((hashed + 0).tobytes()).hexdigest()  # adding 0 turns −0.0 into 0.0
    warnings = ["the points were not listed along the outline, and have been put in order"] if ordered else []
    if doubt:
        warnings.append(doubt)
    return loop, digest, direction or (1 if naming.x_is_axial else None), warnings


def _axis_warnings(axis: MirrorAxis, samples: Array, named: bool) -> list[str]:
    """Say what was assumed of a drop's axis. `named` is whether the file or the user has said which line it is."""
    found = []
    if abs(axis.angle) > NOTABLE_TILT:
        found.append(f"its axis of symmetry lies {np.degrees(axis.angle):.0f}° anticlockwise from the file's x axis; "
                     "the drop has been turned so that this direction is +x")  # fmt: skip
    if not named and abs(axis.angle) < np.pi / 4 and np.ptp(samples.real) < OBLATE * np.ptp(samples.imag):
        found.append("it has been revolved about the axis that is nearer to the file's x axis, which makes an oblate "
                     "drop. If you meant the other axis, swap the columns, as with shape.columns=[2,1]")  # fmt: skip
    return found


def _distances(curve: Curve, z: Array) -> Array:
    """Return how far each point is from the curve."""
    _, closest = nearest(curve.z, z)
    _, misses = project(curve.z, z, fourier.grid(curve.size)[closest], rounds=3)
    return abs(misses)


def _line_near(place: complex, points: Points) -> int:
    """Return the file's line of the point that is nearest to `place`."""
    return int(points.lines[abs(points.z - place).argmin()])


def _refuse_if_crossing(curve: Curve, points: Points, fitter: Fitter, unit: float) -> None:
    """Raise if the fitted curve crosses itself, and say whether the file's points do so too or only turn sharply."""
    if not (crossing := first_crossing(curve.z)):
        return
    first, second = sorted(_line_near(curve.z[edge], points) for edge in crossing)
    smoothing = roughness.advised_smoothing(fitter, unit)
    remedy = "change shape.smoothing" if smoothing is None else f"set shape.smoothing={smoothing:g}"
    if first != second and first_crossing(fitter.z):
        raise OutlineError(f"the outline crosses itself, near the points on lines {first} and {second}; list the "
                           f"points in their order along it, or {remedy}")  # fmt: skip
    raise OutlineError(f"no smooth curve fits near line {first}, where the outline turns too sharply; remove a stray "
                       f"point, or {remedy}")  # fmt: skip


def _rough_warning(curve: Curve, points: Points, smoothing: float | None) -> str:
    """Say where a rough curve is sharpest, and advise `smoothing` if a value that mends it has been found."""
    curvature = scaled_curvature(curve)
    line = _line_near(curve.z[abs(curvature).argmax()], points)
    remedy = "raise shape.smoothing" if smoothing is None else f"set shape.smoothing={smoothing:g}"
    return (f"the fitted outline is rough: its curvature runs from {curvature.min():.3g} to {curvature.max():.3g}, "
            f"where a circle's is 1, and is sharpest near line {line}; if that is noise or a corner, {remedy} to "
            "smooth it")  # fmt: skip
