"""All figures of docs/performance.md, into results/benchmarks: `python -m workflows.benchmarks [PART ...]`.

Needs the `benchmark` extra, and a quiet machine. Compare numbers only within one run of this command.
"""

from workflows.benchmarks import solver, sweeps
from workflows.benchmarks.adaptive import against_release, implicit_steps
from workflows.benchmarks.axisymmetric import axisymmetric
from workflows.benchmarks.drops import many_drops, pair
from workflows.common import run_parts

if __name__ == "__main__":
    parts = [solver.step, solver.history, solver.caputo, solver.sums, solver.scaling, solver.threads, axisymmetric]
    parts += [against_release, implicit_steps, pair, many_drops]
    parts += [sweeps.start_up, sweeps.many_runs, sweeps.workers, sweeps.planning, sweeps.chunks]
    parts += [sweeps.snapshots, sweeps.snapshot_cost, sweeps.sobol, sweeps.own_times, sweeps.long_table]
    run_parts({part.__name__: part for part in parts})
