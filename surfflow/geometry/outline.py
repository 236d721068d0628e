"""A drop's outline from a file: checked, and fitted by a smooth closed curve."""

import hashlib
import os
import stat
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry import fourier
from surfflow.geometry.curve import Curve, first_crossing
from surfflow.geometry.table import OutlineError, Points, read_points

MAX_BYTES = 50_000_000
MOST_POINTS = 32_768  # of a longer list, evenly many are used


@dataclass(frozen=True)
class Outline:
    """A smooth closed curve fitted to a file's points."""

    points: Array  # x + iy, clockwise, an even number of samples of a band-limited curve
    fit_error: float  # the largest distance from a point of the file to the curve, in the curve's units
    digest: str  # a hash of the file's points, whatever its name, encoding, layout or direction
    warnings: tuple[str, ...] = ()  # what the user should know of the fit, as sentences without the file's name


def read_outline(
    path: str,
    smoothing: float | None = None,
    normalize: bool = True,
    flip_y: bool = False,
    columns: tuple[str, ...] | None = None,
    decimal: str | None = None,
) -> Outline:
    """`smoothing` is the root-mean-square distance, in the file's units, by which the curve may miss the points. None
    estimates it from their scatter. `normalize` centres the curve and scales it to area π.
    """
    path = os.path.abspath(os.path.expanduser(path))
    try:
        about = os.stat(path)
        if not stat.S_ISREG(about.st_mode):
            raise OutlineError("it is not a file")
        if about.st_size > MAX_BYTES:
            raise OutlineError(f"it has {about.st_size / 1e6:.0f} MB, and the limit is {MAX_BYTES / 1e6:.0f} MB")
        with open(path, "rb") as file:
            content = file.read()
    except (OSError, ValueError) as error:
        raise OutlineError(getattr(error, "strerror", None) or str(error)) from None
    return _outline(content, smoothing, normalize, flip_y, columns, decimal)


@lru_cache(maxsize=16)
def _outline(
    content: bytes, smoothing: float | None, normalize: bool, flip_y: bool, columns: tuple[str, ...], decimal: str
) -> Outline:
    z, lines = read_points(content, columns, decimal)
    z, lines = _loop(Points(z.conj() if flip_y else z, lines))
    digest = hashlib.sha256((z + 0).tobytes()).hexdigest()
    middle, size = z.mean(), abs(z - z.mean()).max()
    scaled = (z - middle) / size
    pixel = _lattice(z) / size
    scaled, lines = _filled(Points(scaled, lines), pixel)
    fitted, labels = _fit(scaled, None if smoothing is None else smoothing / size, pixel)
    fine = fourier.resample(fitted, max(1024, 2 * len(fitted)))
    if crossing := first_crossing(fine):
        turns = abs(np.exp(1j * labels) - np.exp(2j * np.pi * np.array(crossing)[:, None] / len(fine)))
        first, second = sorted(lines[turns.argmin(axis=1)])
        if not first_crossing(scaled):
            raise OutlineError(
                f"no smooth curve fits near line {first}, where the outline turns too sharply; "
                "remove a stray point, or change shape.smoothing"
            )
        raise OutlineError(f"the outline crosses itself, near the points on lines {first} and {second}; list the "
                           "points in their order along it, or change shape.smoothing")  # fmt: skip
    curve, error = Curve(fine), float(abs(_distances(fitted, scaled, labels, 4)).max())
    if normalize:
        scale = np.sqrt(np.pi / curve.area)
        return Outline((fitted - curve.centroid) * scale, error * float(scale), digest)
    return Outline(fitted * size + middle, error * float(size), digest)


def _loop(points: Points) -> Points:
    """Return each point once, clockwise from the rightmost, or raise if they do not form a closed loop."""
    z, lines = points
    distinct = np.append(True, abs(np.diff(z)) > 1e-11 * abs(z - z[0]).max())
    z, lines = z[distinct], lines[distinct]
    closed = len(z) > 2 and abs(z[-1] - z[0]) <= 1e-3 * abs(z[1] - z[0])
    kept = slice(0, len(z) - closed, 1 + len(z) // MOST_POINTS)
    z, lines = z[kept], lines[kept]
    if len(z) < 8:
        raise OutlineError(f"it has {len(z)} distinct points, and an outline needs at least 8")
    edges = abs(np.roll(z, -1) - z)
    regular = edges[:-1].max() < 1.5 * np.median(edges)
    if not closed and edges[-1] > max((2.2 if regular else 3) * edges[:-1].max(), 0.02 * edges.sum()):
        raise OutlineError(f"the outline is open: its last point (line {lines[-1]}) is {edges[-1]:.3g} from its first "
                           f"(line {lines[0]}), where neighbours are {np.median(edges):.3g} apart")  # fmt: skip
    longest = edges.argmax()
    if edges[longest] > max(8 * np.sort(edges)[-3], 0.05 * edges.sum()):
        raise OutlineError(f"the outline jumps by {edges[longest]:.3g} from line {lines[longest]} to line "
                           f"{np.roll(lines, -1)[longest]}; a piece is missing, a point is astray, or there are two "
                           "outlines")  # fmt: skip
    offsets = z - z.mean()
    twice_area = np.vdot(offsets, np.roll(offsets, -1)).imag
    if not first_crossing(z) and abs(twice_area) < 1e-9 * edges.sum() ** 2:
        raise OutlineError(f"the points from line {lines[0]} on enclose no area")
    if twice_area > 0:
        z, lines = z[::-1], lines[::-1]
    start = np.lexsort((z.imag, z.real))[-1]
    return Points(np.roll(z, -start), np.roll(lines, -start))


def _lattice(z: Array) -> float:
    """Return the pixel size if the points lie on a square lattice, and otherwise 0."""
    steps = np.concatenate([np.diff(np.unique(z.real)), np.diff(np.unique(z.imag))])
    multiples = steps / steps.min()
    return float(steps.min()) if abs(multiples - multiples.round()).max() < 0.02 else 0.0


def _filled(points: Points, pixel: float) -> Points:
    """Add points along straight edges where a spline would bulge out: in a pixel trace that lists only its corners, and
    wherever else a long edge adjoins a short one at a sharp turn.
    """
    z, lines = points
    edges = np.roll(z, -1) - z
    lengths, turns = abs(edges), abs(np.angle(edges / np.roll(edges, 1)))
    if np.median(lengths) <= 4 * pixel:
        counts = np.ceil(lengths / (1.5 * pixel))
    else:
        before, after = np.roll(lengths, 1), np.roll(lengths, -1)
        abrupt = ((lengths > 4 * before) & (turns > 0.5)) | ((lengths > 4 * after) & (np.roll(turns, -1) > 0.5))
        counts = np.where(
            abrupt & (lengths > 0.05), np.minimum(np.ceil(lengths / np.minimum(before, after) / 2), 32), 1
        )
    owner = np.repeat(np.arange(len(z)), np.minimum(counts, 1000).astype(int))
    share = (np.arange(len(owner)) - np.searchsorted(owner, owner)) / np.bincount(owner)[owner]
    return Points(z[owner] + share * edges[owner], lines[owner])


def _by_index(z: Array, labels: Array, size: int) -> Array:
    """Interpolate points that are evenly spaced in some smooth parameter."""
    modes, padded = np.fft.fft(z, norm="forward"), np.zeros(size, complex)
    padded[np.fft.fftfreq(len(z), 1 / len(z)).round().astype(int)] = modes
    if len(z) % 2 == 0:
        padded[len(z) // 2] = padded[-len(z) // 2] = modes[len(z) // 2] / 2
    return np.fft.ifft(padded, norm="forward")


def _by_spline(z: Array, labels: Array, size: int) -> Array:
    from scipy.interpolate import make_interp_spline  # slow to import, and only files need it

    wrapped = np.arange(-min(len(z), 40), len(z) + min(len(z), 40))
    knots = labels[wrapped % len(z)] + 2 * np.pi * (wrapped // len(z))
    return make_interp_spline(knots, z[wrapped % len(z)], k=5)(fourier.grid(size))


def _distances(curve: Array, z: Array, labels: Array, rounds: int = 1) -> Array:
    """Return each point's signed distance from the curve, searched for from its label."""
    both = np.array([curve, fourier.derivative(curve)])
    for _ in range(rounds):
        place, slope = fourier.interpolate(both, labels)
        offset = (z - place) / slope
        labels = labels + np.clip(offset.real, -0.1, 0.1)
    return offset.imag * abs(slope)


def _fit(z: Array, allowed: float | None, pixel: float) -> tuple[Array, Array]:
    """Return the smoothest curve that misses `z` by at most `allowed`, and the points' labels on it.

    The points are interpolated by their index or by chord length, whichever makes them look less noisy. Then as many
    high modes go as can.
    """
    size = max(1024, 2 ** int(np.log2(8 * len(z))))
    edges = abs(np.roll(z, -1) - z)
    even, chords = fourier.grid(len(z)), 2 * np.pi * (np.cumsum(edges) - edges) / edges.sum()

    def scatter(labels: Array) -> float:
        misses = _distances(_by_spline(z[::2], labels[::2], size), z[1::2], labels[1::2])
        return float(np.median(abs(misses)) * 1.1)  # a normal scatter's standard deviation, less the spline's own share

    # Exact samples of a smooth curve leave the top of their spectrum all but empty.
    top = abs(np.fft.fft(z))[3 * len(z) // 8 : -(3 * len(z) // 8)]
    by_index, by_chord = float(np.median(top) / np.sqrt(len(z) * 1.4)), scatter(chords)
    labels, noise = (even, by_index) if by_index < by_chord / 2 else (chords, by_chord)
    modes = np.fft.fft((_by_index if labels is even else _by_spline)(z, labels, size))
    noise = min(noise, 0.03 * min(1, len(z) / 150) ** 2)  # among few points, what looks like scatter is shape
    allowed = max(1e-11, 1.25 * max(noise, pixel / np.sqrt(12)) if allowed is None else allowed)
    cutoff = 2.0
    while True:
        smooth = np.fft.ifft(modes * np.exp(-((abs(fourier.wavenumbers(size)) / cutoff) ** 12)))
        fitted = fourier.resample(smooth, min(size, 16 * int(np.ceil(1.36 * cutoff / 8))))
        if np.sqrt(np.mean(_distances(fitted, z, labels, 2) ** 2)) <= allowed or cutoff > size / 3:
            return fitted, labels
        cutoff *= 1.15
