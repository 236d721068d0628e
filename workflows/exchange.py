"""The cost of the exchange term alone, by each of the paper's three methods."""

import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from surfflow.layer import causal
from surfflow.layer.convolution import Convolution
from surfflow.layer.history import LocalHost
from surfflow.layer.mesh import MeshLayer
from surfflow.numerics import fourier

POINTS, END = 128, 1.6  # as in the paper's timing figure
_SQUEEZE = 0.5 * np.cos(2 * fourier.grid(POINTS))  # ψ₀ of a circle at Q = 0.5 and λ = 1


def history_seconds(steps: int, fast: bool) -> tuple[float, int]:
    """Return the time for all steps, and the bytes that the history holds at the end."""
    step, host = END / steps, LocalHost()
    series = np.array([0 * _SQUEEZE, _SQUEEZE, -_SQUEEZE])
    convolution = Convolution(host, step, causal.interpolation_order(steps) if fast else 0, series)
    tick, growth = np.full(POINTS, step), np.exp(-2 * step * _SQUEEZE)
    start = time.perf_counter()
    for _ in range(steps):
        tick *= growth
        convolution.start(tick)
        convolution.finish()
        convolution.commit(_SQUEEZE)
    return time.perf_counter() - start, sum(values.nbytes for values in host.export().markers.values())


def mesh_seconds(steps: int, points: int) -> float:
    """Return the time for all steps. They all cost the same, so a few are timed, once."""
    return steps * _mesh_step_seconds(points)


@cache
def _mesh_step_seconds(points: int) -> float:
    step, timed = 5e-4, 200
    mesh, drift = MeshLayer(points, 40.0, step, POINTS), 0.25 * np.sin(2 * fourier.grid(POINTS))
    with threadpool_limits(1):
        start = time.perf_counter()
        for n in range(timed):
            mesh.prepare(drift, _SQUEEZE)
            mesh.commit(n * step * _SQUEEZE)
        return (time.perf_counter() - start) / timed
