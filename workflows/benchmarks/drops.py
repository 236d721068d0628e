"""Benchmarks of several drops."""

import itertools
import time
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from surfflow import Case, simulate
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.stokes.planar.solver import PlanarSolver
from surfflow.sweeps.simulation import Simulation
from tests.support import reference
from tests.support.commands import times_of
from workflows.benchmarks.solver import in_turns, median_seconds, one_pass
from workflows.common import save_table

REPEATS = 9  # of each measurement, taken in turns with what it is compared with, since a machine's speed drifts
POINTS = 128  # on each of many drops


def pair() -> None:
    """Whole runs of the insoluble pair, from the case to the dataset, in passes at 512 points."""
    unit, rows = one_pass(512), []
    for tolerance in 1e-5, 1e-6, 1e-7, 1e-9:
        keys = reference.INSOLUBLE_PAIR | {"tolerance": tolerance}
        run, passes = simulate(keys), []
        for _ in range(REPEATS):
            before, start = median_seconds(unit, 0.1), time.perf_counter()
            simulate(keys)
            passes.append(2 * (time.perf_counter() - start) / (before + median_seconds(unit, 0.1)))
        row = {"tolerance": tolerance, "error": reference.insoluble_pair_error(run), "solves": int(run.stokes_solves)}
        rows.append(row | {"passes": np.median(passes), "fewest_passes": min(passes), "most_passes": max(passes)})
    save_table(rows, "benchmarks/pair", 3)


def _crowd(count: int) -> Case:
    """Return drops in shear that cover about a third of the plane, with unequal sizes and λ, and in no order."""
    random, side = np.random.default_rng(0), int(np.ceil(np.sqrt(count)))
    cells = random.permutation((np.arange(side) + 1j * np.arange(side)[:, None]).ravel()[:count])
    centres = 2.6 * cells + random.uniform(-0.2, 0.2, (count, 2)) @ [1, 1j]
    drops: dict[str, Any] = {"name": "list", "x": centres.real, "y": centres.imag}
    drops |= {"radius": random.uniform(0.7, 1, count), "viscosity_ratio": 10 ** random.uniform(-1, 0.7, count)}
    return Case(
        drops=drops, flow="shear", method="fmm", points=POINTS, regrid="fixed", bulk=False, t_end=0.2, save_every=1
    )


def _first_solve(case: Case) -> int:
    """Solve for the flow with nothing learnt, and return the number of sums that it took."""
    surfaces = [PlanarSurface(place.of(case.initial_points(POINTS))) for place in case.drops.places()]
    solver = PlanarSolver(case.physics, 1e-10)
    solver.solve(surfaces, [np.ones(POINTS)] * len(surfaces))
    return solver.passes


def many_drops() -> None:
    """The first Stokes solve, a whole step of `fmm`, and the memory of a run, as the drops grow in number."""
    cases, rows = [_crowd(count) for count in (8, 16, 32, 64, 128, 256)], []
    with threadpool_limits(1):
        solves = in_turns([(_first_solve(case) for case in [own] * REPEATS) for own in cases], 1, warm_up=1)
    steps = in_turns([times_of(Simulation(case)) for case in cases], 16).mean(axis=1)
    for case, solve, step in zip(cases, np.median(solves, axis=1), steps, strict=True):
        row = {"drops": len(case.physics.drops), "sums": _first_solve(case), "solve_ms": 1e3 * solve}
        row |= {"solve_megabytes": _peak(partial(_first_solve, case)), "step_ms": 1e3 * step}
        rows.append(row | {"run_megabytes": _peak(partial(list, itertools.islice(times_of(Simulation(case)), 100)))})
    save_table(rows, "benchmarks/many_drops", 3)


def _peak(call: Any) -> float:
    """Return the megabytes that a call allocates at most."""
    tracemalloc.start()
    call()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return megabytes
