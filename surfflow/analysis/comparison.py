"""How far apart two runs of one case are. Their markers differ, so the interfaces are compared as curves.

A 3D drop is compared in its section, and by its width.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.physics.far_field import held_rate
from surfflow.storage.shorter import SAME_TIME
from surfflow.storage.zarr2 import GroupReader

REFINEMENT = 8  # of the curve on which the nearest point is first sought; across a thin gap, fewer could mislead
ROWS_AT_ONCE = 256  # snapshots, which with 4,096 points take 25 MB
PROJECTIONS = 4  # each gains a factor of distance × curvature, which is small wherever the answer matters


class Differences(NamedTuple):
    """The largest differences between two runs, in the model's units. The first four are absolute.

    `position` is the distance between the curves, and `gamma` compares each point with the nearest on the other curve.
    `capillary` is the difference in the strain of the far field, which is 0 unless the drop is held. `gap` is the
    relative one in the narrowest gap, which is 0 for a single drop. `contact_time` is the relative one in the time of a
    contact, which is 0 for runs that end without one.
    """

    deformation: float
    position: float
    gamma: float
    capillary: float
    gap: float = 0.0
    contact_time: float = 0.0


class StoredDrop(NamedTuple):
    z: Array
    gamma: Array
    deformation: float
    strain: float
    gap: float
    half_width: float


def differences(run: GroupReader, other: GroupReader) -> Differences:
    """Compare two stored runs that end at one time, or both in contact: there, and at each snapshot that both have."""
    found = []
    for one, two in _at_shared_times(run, other):
        position, gamma = np.maximum(_distances(one, two), _distances(two, one))
        position = max(position, abs(one.half_width - two.half_width))
        deformation, strain = abs(one.deformation - two.deformation), abs(one.strain - two.strain)
        found.append([deformation, position, gamma, strain, abs(one.gap / two.gap - 1)])
    delay = abs(run["t_reached"] / other["t_reached"] - 1) if run["status"] == "contact" else 0.0
    return Differences(*np.max(found, axis=0).tolist())._replace(contact_time=float(delay))


def _at_shared_times(run: GroupReader, other: GroupReader) -> Iterator[tuple[StoredDrop, StoredDrop]]:
    """The runs have the same snapshots, but for the last of one that ends between two."""
    count = min(int(np.isfinite(own["area"]).sum()) for own in (run, other)) // run["final_area"].size
    count -= not np.isclose(run["time"][count - 1], other["time"][count - 1], rtol=SAME_TIME, atol=0)
    for start in range(0, count, ROWS_AT_ONCE):
        rows = range(start, min(start + ROWS_AT_ONCE, count))
        yield from zip(_interfaces(run, rows), _interfaces(other, rows), strict=True)
    yield from zip(_interfaces(run, None), _interfaces(other, None), strict=True)


def _interfaces(run: GroupReader, rows: range | None) -> Iterator[StoredDrop]:
    """Yield each drop in these rows of a run's store, or for None in its final state."""

    def read(name: str) -> Array:
        return run[f"final_{name}"][None] if rows is None else run.rows(name, rows.start, rows.stop)

    is_held, deformation = json.loads(run.attrs["parameters"]).get("forcing") == "hold", read("deformation").ravel()
    strain = held_rate(run["model_Q"], run["model_G"]) * read("strength") if is_held else np.zeros_like(deformation)
    z, gamma = (values.reshape(len(deformation), -1) for values in (read("x") + 1j * read("y"), read("gamma")))
    gap = np.repeat(read("gap"), run["final_area"].size) if "gap" in run.names else np.ones_like(deformation)
    half_width = read("width") / 2 if "z_3d" in run.names else np.zeros_like(deformation)
    return map(StoredDrop, z, gamma, deformation, strain, gap, half_width)


def _distances(one: StoredDrop, two: StoredDrop) -> Array:
    """Return the largest distance from `one`, at and between its markers, to `two`; and that of Γ at those places."""
    points, gamma = (fourier.resample(values, 2 * len(one.z)) for values in (one.z, one.gamma))
    fine = fourier.resample(two.z, REFINEMENT * len(two.z))
    nearest = KDTree(np.column_stack([fine.real, fine.imag])).query(np.column_stack([points.real, points.imag]))[1]
    alpha, spacing = fourier.grid(len(fine))[nearest], 2 * np.pi / len(fine)
    series = np.array([two.z, fourier.derivative(two.z), two.gamma])
    for _ in range(PROJECTIONS):
        z, slope = fourier.interpolate(series[:2], alpha)
        alpha = alpha + np.clip(((points - z) / slope).real, -spacing, spacing)
    z, _, other_gamma = fourier.interpolate(series, alpha)
    return np.array([abs(points - z).max(), abs(gamma - other_gamma.real).max()])
