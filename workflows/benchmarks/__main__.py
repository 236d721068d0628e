"""All figures of docs/explanation/performance.md, into results/benchmarks: `python -m workflows.benchmarks [PART ...]`.

Needs the `benchmark` extra, and a quiet machine. Compare numbers only within one run of this command. The part
`against_release` runs only if it is named.
"""

import datetime
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import surfflow
from workflows.benchmarks import solver, sweeps
from workflows.benchmarks.adaptive import against_release, implicit_steps, whole_runs
from workflows.benchmarks.axisymmetric import axisymmetric
from workflows.benchmarks.drops import many_drops, pair
from workflows.benchmarks.fits import fits
from workflows.benchmarks.resting import tensiometer
from workflows.benchmarks.spatial import runs_in_3d, solves_in_3d
from workflows.benchmarks.viscous import viscous_interfaces
from workflows.common import run_parts, save_table


def machine() -> None:
    """Record where and when the tables were measured."""
    details = Path("/proc/cpuinfo")  # only Linux has it
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    row = {"processor": model[1] if model else platform.processor(), "cores": os.cpu_count()}
    row |= {"python": platform.python_version(), "numba": version("numba"), "date": datetime.date.today().isoformat()}
    save_table([row], "benchmarks/machine")


def compile_kernels() -> None:
    """Use the kernels that a run or a figure first needs late, so that no benchmark times their compilation."""
    for keys in (
        {"shape": "c_shape", "capillary": 0.5, "points": 1024, "t_end": 4},
        {"geometry": "axisymmetric", "capillary": 0.05, "t_end": 20},
    ):
        run = surfflow.simulate(keys | {"method": "adaptive", "viscosity_ratio": 0.5})
        surfflow.plots.streamlines(run)
        surfflow.plots.bulk_field(run)


if __name__ == "__main__":
    parts = [machine, compile_kernels]
    parts += [solver.step, solver.history, solver.caputo, solver.sums, solver.scaling, solver.threads]
    parts += [axisymmetric, runs_in_3d, solves_in_3d, tensiometer, whole_runs, implicit_steps, pair, many_drops]
    parts += [viscous_interfaces]
    parts += [sweeps.start_up, sweeps.many_runs, sweeps.workers, sweeps.planning, sweeps.chunks]
    parts += [sweeps.snapshots, sweeps.snapshot_cost, sweeps.sobol, sweeps.own_times, sweeps.long_table, fits]
    run_parts({part.__name__: part for part in parts}, on_request={"against_release": against_release})
