"""The columns of a trace's rows, and how much an error in each counts."""

import numpy as np

from surfflow.arrays import Array, Arrays

NOT_FOLLOWED = "n_points", "resolution"  # they describe the numerics, and jump at each regridding
OF_THE_SHAPES = "deformation", "angle", "gap"  # these can have corners, where no cubic follows them
ROUND_BELOW = 0.01  # the deformation below which the angle matters ever less, since a round drop has none
THIN, THINNEST = 0.2, 2e-3  # between these widths a gap's error counts against itself, so that its logarithm plots well
FAR = 3.0  # beyond this, so does that of a gap or a centroid, since a strain parts drops exponentially


class Columns(dict[str, slice]):
    """Where each scalar lies in a row. The first column is the time, and each of the `names` has one for every drop.

    `of_the_shapes` marks the columns of those scalars.
    """

    def __init__(self, names: list[str], drops: int) -> None:
        super().__init__((name, slice(1 + k * drops, 1 + (k + 1) * drops)) for k, name in enumerate(names))
        self.of_the_shapes = np.append(False, np.repeat([name in OF_THE_SHAPES for name in names], drops))

    def row(self, time: float, scalars: Arrays) -> Array:
        return np.concatenate([[time], *(scalars[name] for name in self)])

    def weights(self, rows: Array) -> Array:
        """Return how much an error in each entry of one or more rows counts."""
        weights = np.ones_like(rows)
        weights[..., 0] = 0
        for name in NOT_FOLLOWED:
            weights[..., self[name]] = 0
        weights[..., self["angle"]] = np.minimum(abs(rows[..., self["deformation"]]) / ROUND_BELOW, 1)
        if "gap" in self:
            for name in "gap", "centroid_x", "centroid_y":
                weights[..., self[name]] = FAR / np.maximum(abs(rows[..., self[name]]), FAR)
            weights[..., self["gap"]] *= THIN / np.clip(rows[..., self["gap"]], THINNEST, THIN)
        return weights
