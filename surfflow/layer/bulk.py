"""The bulk field of a `causal` history: Σ weight·erfc(N/depth) over its rows, with depth = 2√age/S.

Summed as it stands, that is an erfc for every row, marker and N. But erfc(N/depth) is a smooth function of log depth.
So the rows are sorted into bins of that logarithm, within each of which erfc is a short polynomial. A bin then needs
only the moments of its rows, whatever N is, and one product of matrices gives the field at all N.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from surfflow.arrays import Array
from surfflow.layer.table import AGE, BLOCK, WEIGHT, ProfileTerms
from surfflow.runtime.compiled import kernel, wide_vectors

BIN_WIDTH = 0.25  # in log depth
TERMS = 8  # of a bin's polynomial, which is then good to 3e-10; so many numbers also fill a vector register
DEEPEST = 160  # bins on either side of a depth of 1, which reach to 1e±17; only a run that has blown up goes further


def excess(tables: Array, rows: int, terms: ProfileTerms, normals: Array) -> Array:
    """Return the sum, in a row for each N of `normals`."""
    if not len(normals):
        return np.empty((0, len(terms.stretch)))
    ages, weights = _true_rows(tables, rows, terms)
    places = np.log(ages * (4 / terms.stretch[:, None] ** 2)) / (2 * BIN_WIDTH)
    places = np.fmax(np.fmin(places, DEEPEST), -DEEPEST)
    first, last = math.floor(places.min()), math.floor(places.max())
    moments = _moments(places - first, weights, last - first + 1)
    return _polynomials(tuple(normals), first, last) @ moments.reshape(len(moments), -1).T


@kernel
def _true_rows(tables: Array, rows: int, terms: ProfileTerms) -> tuple[Array, Array]:
    """Return the ages and the weights of all rows, with the axes (marker, row)."""
    size = len(terms.stretch)
    ages, weights = np.empty((size, rows + 1)), np.empty((size, rows + 1))
    for j in range(size):
        table, within = tables[j // BLOCK], j % BLOCK
        for row in range(rows):
            ages[j, row], weights[j, row] = table[AGE, row, within] + terms.recent[j], table[WEIGHT, row, within]
        ages[j, rows], weights[j, rows] = terms.first_age[j], terms.first_weight[j]
    return ages, weights


@kernel
def _moments(places: Array, weights: Array, bins: int) -> Array:
    """Return Σ weight·uᵏ with the axes (marker, bin, k). u runs from −1 to 1 across the bin of a row's place."""
    wide_vectors()
    moments = np.zeros((len(places), bins, TERMS))
    for j in range(len(places)):
        for row in range(places.shape[1]):
            own = int(places[j, row])
            u, term = 2 * (places[j, row] - own) - 1, weights[j, row]
            for k in range(TERMS):
                moments[j, own, k] += term
                term *= u
    return moments


@lru_cache(maxsize=8)
def _polynomials(normals: tuple[float, ...], first: int, last: int) -> Array:
    """Return the coefficients of erfc(N/depth) in u, with a row for each N and the columns (bin, k)."""
    nodes = chebyshev.chebpts1(TERMS)
    depths = np.exp(BIN_WIDTH * (np.arange(first, last + 1)[:, None] + (nodes + 1) / 2))
    values = np.vectorize(math.erfc)(np.array(normals)[:, None, None] / depths)
    return (values @ np.linalg.inv(polynomial.polyvander(nodes, TERMS - 1)).T).reshape(len(normals), -1)
