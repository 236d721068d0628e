"""The scrambled Sobol sequence, which must stay the same for each seed because stored run ids depend on it.

SciPy gives the plain sequence, and the scrambling is done here. Its own scrambling depends on how the seed is passed:
`seed=`, which is to be dropped, and `rng=` give different samples for one number. This is the sample of `seed=`.
"""

import warnings

import numpy as np

BITS = 30  # binary digits in a coordinate; any other number gives another sample


def sobol_points(dimensions: int, size: int, seed: int) -> list[list[float]]:
    """Return the first `size` points in the unit cube, after a linear matrix scramble and a digital shift.

    In each dimension, the binary digits x of a coordinate become L x + s modulo 2. The digits s are random, and L is
    a random lower triangular matrix with ones on its diagonal. Digits are listed with the most significant first.
    """
    from scipy.stats import qmc  # slow to import

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # the manual says that powers of 2 are best
        plain = qmc.Sobol(dimensions, scramble=False, bits=BITS).random(size)
    stream = np.random.PCG64(seed)
    shifts = _random_bits(stream, dimensions * BITS).reshape(dimensions, BITS)[:, ::-1]
    matrices = _random_bits(stream, dimensions * BITS**2).reshape(dimensions, BITS, BITS)
    matrices = np.tril(matrices, -1) + np.eye(BITS, dtype=np.int64)
    weights = 2 ** np.arange(BITS, dtype=np.int64)[::-1]
    points = np.empty_like(plain)
    for k in range(dimensions):
        digits = (plain[:, k, None] * 2**BITS).astype(np.int64) // weights % 2
        points[:, k] = (digits @ matrices[k].T + shifts[k]) % 2 @ weights / 2**BITS
    return points.tolist()


def _random_bits(stream: np.random.PCG64, count: int) -> np.ndarray:
    """Return an even `count` of bits: the highest of each 32-bit half of the stream's words, the lower half first.

    These are the bits that `Generator.integers(2)` draws. NumPy promises to keep the stream, but not that method.
    """
    halves = stream.random_raw(count // 2).astype("<u8").view("<u4")
    return (halves >> 31).astype(np.int64)
