"""Benchmarks of a 3D drop."""

import time
import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from surfflow import simulate
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.numerics.harmonics import harmonics
from surfflow.runtime.pool import ThreadPool
from surfflow.stokes.spatial.layers import Layers
from tests.support import reference
from workflows.benchmarks.solver import median_seconds, one_pass
from workflows.common import save_table

REPEATS = 9  # of each run, with passes timed before and after it, since a machine's speed drifts
AXES = np.array([[1.6], [0.8], [0.8]])  # of the spheroid on which a solve is timed, which has D = 1/3


def runs_in_3d() -> None:
    """Whole runs on one core with the default settings, from the case to the dataset."""
    cases = {
        "clean, Ca = 0.3, to t = 2": (reference.settings("solid_clean"), reference.SOLID_CLEAN_DEFORMATION),
        "soluble, Ca = 0.25, to t = 20": (reference.LONG_SOLUBLE, reference.LONG_SOLUBLE_VALUES[20][0]),
    }
    unit, rows = one_pass(512), []
    for name, (keys, expected) in cases.items():
        run, seconds, passes = simulate(keys, threads=1), [], []
        for _ in range(REPEATS):
            before, start = median_seconds(unit, 0.2), time.perf_counter()
            simulate(keys, threads=1)
            seconds.append(time.perf_counter() - start)
            passes.append(2 * seconds[-1] / (before + median_seconds(unit, 0.2)))
        row = {"case": name, "error": abs(float(run.final_deformation) - expected), "solves": int(run.stokes_solves)}
        rows.append(row | {"seconds": np.median(seconds), "passes": np.median(passes)})
    save_table(rows, "benchmarks/runs_in_3d", 3)


def solves_in_3d() -> None:
    """The single layer is all that λ = 1 needs. Any other λ adds one to three double layers."""
    rows, pool = [], ThreadPool(2)
    for degree in 12, 16, 20, 24, 32, 40, 48, 64:
        surface = SpatialSurface(AXES * harmonics(2 * degree + 12).directions)
        single = partial((layers := Layers()).single, surface, surface.curvature, np.zeros_like(surface.positions))
        with threadpool_limits(1):
            lopsided = median_seconds(partial(single, half_turn=False))
            alone = median_seconds(partial(single, half_turn=True))
            double = median_seconds(partial(layers.double, surface.positions))
            with pool.active():
                shared = median_seconds(partial(single, half_turn=True))
        tracemalloc.start()
        Layers().single(surface, surface.curvature, np.zeros_like(surface.positions), half_turn=True)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        row = {"degree": degree, "points": surface.grid.points, "single_ms": 1e3 * alone, "double_ms": 1e3 * double}
        rows.append(row | {"buoyant_ms": 1e3 * lopsided, "two_threads": alone / shared, "megabytes": megabytes})
    pool.close()
    save_table(rows, "benchmarks/solves_in_3d", 3)
