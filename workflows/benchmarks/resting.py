"""The benchmark of a sphere at rest."""

from functools import partial

from surfflow import simulate
from tests.support.reference import IN_WATER
from workflows.benchmarks.solver import median_seconds, one_pass
from workflows.common import save_table


def tensiometer() -> None:
    """Whole runs in water with the default settings, from the keys to the dataset."""
    unit, rows = one_pass(512), []
    for duration in 1, 1e3, 1e6:
        run = partial(simulate, IN_WATER | {"lab.duration": duration})
        first, seconds = run(), median_seconds(run, 2.0)
        row = {"duration": duration, "t_end": float(first.model_t_end), "steps": int(first.steps), "seconds": seconds}
        rows.append(row | {"passes": seconds / median_seconds(unit, 0.2)})
    save_table(rows, "benchmarks/tensiometer", 3)
