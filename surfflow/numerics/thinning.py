"""Leaving out the rows of a time series that straight lines between the others can stand for."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel


@kernel
def fewest_rows(times: Array, values: Array, weights: Array) -> Array:
    """Mark rows such that no value is further from the lines between them than 1/weight.

    A line runs on from a marked row for as long as its slope suits all the rows that it passes. It cannot run from
    a NaN, so a row is marked where a scalar first has a value.
    """
    count, columns = values.shape
    kept, start = np.zeros(count, np.bool_), 0
    lowest, highest = np.full(columns, -np.inf), np.full(columns, np.inf)
    for row in range(1, count):
        fits = True
        for k in range(columns):
            slope = (values[row, k] - values[start, k]) / (times[row] - times[start])
            is_new = math.isnan(values[start, k]) and not math.isnan(values[row - 1, k]) and weights[row - 1, k] > 1
            fits = fits and not (slope < lowest[k] or slope > highest[k] or is_new)
        if not fits:
            start, kept[row - 1] = row - 1, True
            lowest.fill(-np.inf)
            highest.fill(np.inf)
        for k in range(columns):
            rise, run = values[row, k] - values[start, k], times[row] - times[start]
            if weights[row, k] > 0 and not math.isnan(rise):
                lowest[k] = max(lowest[k], (rise - 1 / weights[row, k]) / run)
                highest[k] = min(highest[k], (rise + 1 / weights[row, k]) / run)
    kept[0] = kept[count - 1] = True
    return kept
