"""The paper's appendix: the time convolution of five functions whose integrals are known."""

import math
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.layer.causal import interpolation_order
from surfflow.layer.convolution import Convolution, FixedStep
from surfflow.layer.history import Histories

END = 3.0
POWERS = [[-0.5, 0.0], [0.0], [0.5], [1.0], [1.5]]  # of U in g = U′ Σ U^power, for E0 … E4
SERIES = np.array([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [-0.75, 0, 1, 0, 0]])  # A₀, A₁, A₂ of each

# Tables 2 and 3 of Evans, Siegel, Tausch and Booty, whose errors agree. P: q, operations (fast, direct), E0 … E4.
PUBLISHED = {
    40: (2, 5.49e2, 8.19e2, 2.27e-2, 2.09e-2, 6.68e-3, 2.59e-2, 6.14e-3),
    80: (3, 1.84e3, 3.24e3, 7.75e-3, 7.33e-3, 1.66e-3, 9.41e-3, 1.60e-3),
    160: (3, 5.12e3, 1.29e4, 2.68e-3, 2.58e-3, 4.15e-4, 3.38e-3, 4.06e-4),
    320: (4, 1.55e4, 5.14e4, 9.36e-4, 9.10e-4, 1.04e-4, 1.20e-3, 1.03e-4),
    640: (4, 3.97e4, 2.05e5, 3.28e-4, 3.21e-4, 2.59e-5, 4.26e-4, 2.58e-5),
    1280: (5, 1.10e5, 8.20e5, 1.15e-4, 1.14e-4, 6.47e-6, 1.51e-4, 6.46e-6),
    2560: (5, 2.66e5, 3.28e6, 4.05e-5, 4.01e-5, 1.62e-6, 5.34e-5, 1.62e-6),
    5120: (6, 6.94e5, 1.31e7, 1.43e-5, 1.42e-5, 4.04e-7, 1.89e-5, 4.04e-7),
}


class Outcome(NamedTuple):
    errors: Array  # the largest over the steps, for E0 … E4
    operations: int  # kernel evaluations for one marker


def convolve(steps: int, fast: bool) -> Outcome:
    """Integrate over [0, END] in `steps` steps, by the FMM or directly."""
    time = np.arange(steps + 1) * END / steps
    clock, pace = 0.75 - (0.75 + time / 2) * np.exp(-2 * time), (1 + time) * np.exp(-2 * time)
    convolution = Convolution(Histories(), END / steps, interpolation_order(steps) if fast else 0)
    convolution.start(SERIES.astype(float))
    errors, operations = np.zeros(len(POWERS)), 0
    for n in range(1, steps + 1):
        rate = np.array([pace[n] * sum(clock[n] ** power for power in powers) for powers in POWERS])
        exact = [sum(clock[n] ** (power + 0.5) * _beta_half(1 + power) for power in powers) for powers in POWERS]
        ones, stretch = np.ones(len(POWERS)), np.sqrt(pace[n])
        convolution.try_step(FixedStep((clock[n] - clock[n - 1]) * ones, stretch * ones))
        integral = -math.sqrt(math.pi) / stretch * convolution.response().flux.at(rate)
        convolution.accept(rate)
        errors = np.maximum(errors, abs(integral - exact))
        operations += len(convolution.save()["layer.history.markers.ages"]) + 1
    return Outcome(errors, operations)


def _beta_half(x: float) -> float:
    return math.sqrt(math.pi) * math.gamma(x) / math.gamma(x + 0.5)
