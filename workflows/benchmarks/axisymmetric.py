"""Benchmarks of a drop of revolution."""

import itertools
import time

import numpy as np

from surfflow import Case, simulate
from surfflow.sweeps.simulation import Simulation
from tests.support.commands import times_of
from workflows.benchmarks.solver import in_turns, median_seconds, one_pass
from workflows.common import save_table

EXTENSION = {"geometry": "axisymmetric", "capillary": 0.1, "viscosity_ratio": 0.2, "surfactant.elasticity": 0.3}
REPEATS = 7  # of each run, with passes timed before and after it, since a machine's speed drifts


def _case(points: int, t_end: float) -> Case:
    return Case.from_dict(EXTENSION | {"method": "adaptive", "regrid": "fixed", "points": points, "t_end": t_end})


def axisymmetric() -> None:
    """Whole adaptive runs, from the case to the dataset with its bulk field, for each Stokes solve."""
    rows = []
    for points, t_end in (128, 10), (256, 1), (256, 10), (512, 3), (1024, 1), (2048, 0.25):
        unit, solves, passes = one_pass(points), [], []
        simulate(_case(points, 1e-3))  # loads the kernels
        for _ in range(REPEATS):
            before, start = median_seconds(unit, 0.2), time.perf_counter()
            count = int(simulate(_case(points, t_end)).stokes_solves)
            solves.append((time.perf_counter() - start) / count)
            passes.append((before + median_seconds(unit, 0.2)) / 2)
        ratios = np.divide(solves, passes)
        row = {"points": points, "t_end": t_end, "solves": count, "ms_per_solve": 1e3 * np.median(solves)}
        row |= {"passes": np.median(ratios), "fewest_passes": ratios.min(), "most_passes": ratios.max()}
        steps = 40 + 6 * (turn := max(10, 25_000 // points))
        runs = (Simulation(_case(points, 100), threads=count) for count in (1, 2))
        one, two = in_turns([itertools.islice(times_of(run), steps) for run in runs], turn)
        rows.append(row | {"two_threads_speed_up": one.sum() / two.sum()})
    save_table(rows, "benchmarks/axisymmetric", 3)
