"""The cost of the exchange term alone, by each of the paper's three methods."""

import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from surfflow.layer import causal
from surfflow.layer.convolution import Convolution, FixedStep
from surfflow.layer.history import Histories
from surfflow.layer.mesh import MeshExchange, MeshStep
from surfflow.numerics import fourier

POINTS, END = 128, 1.6  # as in the paper's timing figure
_COMPRESSION = 0.5 * np.cos(2 * fourier.grid(POINTS))  # ψ₀ of a circle at Q = 0.5 and λ = 1


def history_seconds(steps: int, fast: bool) -> tuple[float, int]:
    """Return the time for all steps, and the bytes that the history holds at the end."""
    step = END / steps
    convolution = Convolution(Histories(), step, causal.interpolation_order(steps) if fast else 0)
    convolution.start(np.array([0 * _COMPRESSION, _COMPRESSION, -_COMPRESSION]))
    increment, growth, stretch = np.full(POINTS, step), np.exp(-2 * step * _COMPRESSION), np.ones(POINTS)
    start = time.perf_counter()
    for _ in range(steps):
        increment *= growth
        convolution.try_step(FixedStep(increment, stretch))
        convolution.response()
        convolution.accept(_COMPRESSION)
    seconds = time.perf_counter() - start
    return seconds, sum(values.nbytes for name, values in convolution.save().items() if ".markers." in name)


def mesh_seconds(steps: int, points: int) -> float:
    """Return the time for all steps. They all cost the same, so a few are timed, once."""
    return steps * _mesh_step_seconds(points)


@cache
def _mesh_step_seconds(points: int) -> float:
    step, timed = 5e-4, 200
    mesh, drift = MeshExchange(points, 40.0, step), 0.25 * np.sin(2 * fourier.grid(POINTS))
    mesh.start(np.zeros(POINTS))
    with threadpool_limits(1):
        start = time.perf_counter()
        for n in range(timed):
            mesh.try_step(MeshStep(drift, _COMPRESSION))
            mesh.response()
            mesh.accept(n * step * _COMPRESSION)
        return (time.perf_counter() - start) / timed
