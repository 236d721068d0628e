"""How runs are executed. None of it enters a run's id or changes its result."""

import math
import re
from typing import Annotated

from pydantic import PlainValidator

from surfflow.case import Case, InputError
from surfflow.case.fields import AS_LIST, Flag, Positive, PositiveOrInf, Text, integer, number
from surfflow.case.schema import Kinds, Section
from surfflow.case.values import refuse
from surfflow.geometry.sphere.grid import SphereGrid
from surfflow.sweeps.walltime import accepted

SECONDS_AT_REST = 0.15  # for a sphere, however long it rests, by the benchmark `tensiometer`
CHUNK_TERMS = 1.5e7  # history terms per step from which a trip to another worker pays, by the benchmark `chunks`
TINY = 1.0  # seconds of work below which worker processes cost more than they save
SECONDS_PER_STEP, SECONDS_PER_TERM = 2e-4, 6e-10  # rough costs, beside each method's own for a point
SECONDS_PER_POINT = {"axisymmetric": 5e-6, "3d": 1e-5}  # more than in the plane, at the sizes that most runs have
USUAL_3D_POINTS = 40  # round the section


class Local(Section, prefix="cluster."):
    """The runs go to worker processes on this machine.

    Args:
        workers: The number of worker processes. `auto` starts one for each core that the sweep can use.
    """

    name: str = "local"
    workers: Annotated[int | str, integer(1, 4096, auto=True)] = "auto"


class Scheduler(Section, prefix="cluster."):
    """The runs go to a Dask scheduler that you have started.

    Args:
        address: The address of the scheduler, such as `tcp://127.0.0.1:8786`.
        timeout: How many seconds to wait for the scheduler to answer.
    """

    name: str = "scheduler"
    address: Text | None = None
    timeout: Positive = 5.0

    def __post_init__(self) -> None:
        if not self.address:
            raise InputError("cluster=scheduler needs cluster.address, such as tcp://127.0.0.1:8786")


class Slurm(Section, prefix="cluster."):
    """The runs go to workers in Slurm jobs, which surfflow submits and replaces.

    Args:
        interface: The network interface on which the nodes reach each other, such as `ib0`. It is required unless your
            site's Dask settings name one.
        jobs: The number of jobs that are kept in the queue.
        cores: The number of cores of each job.
        memory: The memory of each job, such as `16GB`. The default is the site's, or else 1 GB for each worker and at
            least 4 GB. Less than 300 MB for each worker is refused.
        walltime: The time limit of each job, such as `04:00:00`. The default is the site's, or else one hour.
        queue: The partition to submit to. The default is the site's.
        account: The account to charge. The default is the site's.
        directives: More `#SBATCH` options, one line each. They come after the site's.
        prologue: Shell commands that each job runs before its workers start. They come after the site's.
    """

    name: str = "slurm"
    interface: Text | None = None
    jobs: Annotated[int, integer(1, 100_000)] = 1
    cores: Annotated[int, integer(1, 4096)] = 1
    memory: Text | None = None
    walltime: Annotated[str | int, PlainValidator(accepted)] | None = None
    queue: Text | None = None
    account: Text | None = None
    directives: Annotated[tuple[Text, ...], AS_LIST] = ()
    prologue: Annotated[tuple[Text, ...], AS_LIST] = ()

    def __post_init__(self) -> None:
        if not self.interface and not _site_has_interface():
            raise InputError("cluster=slurm needs cluster.interface: the network interface, such as ib0, on which "
                             "the compute nodes reach this one")  # fmt: skip
        for directive in self.directives:
            check_one_line("cluster.directives", directive.rstrip("\n"))  # YAML ends a block of text with a line break
        for name in "interface", "memory", "queue", "account":
            if not re.fullmatch(r"[\w.,:@+-]*", getattr(self, name) or ""):
                raise refuse(f"cluster.{name}", getattr(self, name), "it must be one word of letters and digits")


def _site_has_interface() -> bool:
    from surfflow.sweeps import site  # Dask is slow to import

    return site.setting("interface") is not None


def check_one_line(key: str, text: str) -> None:
    """Refuse text for a job script if it has a line break, since what follows that would run as a command."""
    if text.splitlines() not in ([], [text]):
        raise refuse(key, repr(text), "it goes into a Slurm job's script, so it must not contain a line break")


CLUSTERS = Kinds([Local, Scheduler, Slurm], lenient=True)  # an experiment may set the keys of any kind


class Execution(Section):
    """The keys that say how a sweep runs, and what `auto` means for each.

    Args:
        chunks: The number of blocks into which the points of a run are split, so that other workers hold their
            histories. `auto` splits a run only where that saves time.
        threads: The number of threads of each run, at most one for each core. `auto` gives a run the local cores that
            other runs leave idle.
        checkpoint_seconds: The wall time between two checkpoints of a run, in seconds.
        cluster: Where the runs are computed.
        output: The folder for the results. By default a folder under `results/` is named after the keys that you gave.
        max_seconds: The wall time that each run may take in one command, in seconds. After it the run saves a
            checkpoint and shows as `timeout`, with its results so far. A step is never cut short.
        fail_fast: Whether to stop the sweep at the first run that goes wrong. The other runs save checkpoints. A
            `timeout` does not count, and neither does a run of an earlier command.
    """

    chunks: Annotated[int | str, integer(1, 1024, auto=True)] = "auto"
    threads: Annotated[int | str, integer(1, 1024, auto=True)] = "auto"
    checkpoint_seconds: Annotated[float, number(0, infinite=True)] = 60.0
    cluster: Annotated[Local | Scheduler | Slurm, PlainValidator(CLUSTERS.parse)] = Local()
    output: Text | None = None
    max_seconds: PositiveOrInf | None = None
    fail_fast: Flag = False

    def __post_init__(self) -> None:
        if isinstance(self.cluster, Slurm):
            check_one_line("output", self.output or "")

    def chunks_for(self, case: Case, workers_per_run: int) -> int:
        """Return how many blocks the case's history is split into; 1 keeps it with the run."""
        if not (case.physics.soluble and case.scheme.splits and case.physics.has_flow):
            return 1
        if self.chunks != "auto":
            return int(self.chunks)
        return max(1, min(workers_per_run, 16)) if _history_terms(case) >= CHUNK_TERMS else 1

    def threads_for(self, cores_per_run: int) -> int:
        return max(1, min(8, cores_per_run)) if self.threads == "auto" else int(self.threads)

    def is_tiny(self, cases: list[Case]) -> bool:
        """Whether the cases are best run without a cluster, and the user has not asked for one."""
        return self.cluster == Local() and sum(map(likely_seconds, cases)) < TINY and not self.may_split(cases)

    def may_split(self, cases: list[Case]) -> bool:
        """Whether any of the cases would use point chunks, given the workers."""
        return any(self.chunks_for(case, 2) > 1 for case in cases)


def _likely_points(case: Case) -> int:
    """Return those of all drops together."""
    if case.origin and not case.points:
        return sum(len(drop["gamma"]) for drop in case.origin.drops)
    if case.geometry == "3d":
        return SphereGrid(case.points or USUAL_3D_POINTS).size
    return len(case.physics.drops) * (case.points or (96 if case.shape.name in ("circle", "ellipse") else 512))


def _history_terms(case: Case) -> float:
    """Return the terms of a direct sum in an average step. Other histories have too few to count."""
    return case.steps / 2 * _likely_points(case) if case.scheme.keeps_every_step else 0


def likely_seconds(case: Case) -> float:
    """Return a rough cost, good for ordering runs and for telling tiny sweeps from others."""
    if not case.physics.has_flow:
        return SECONDS_AT_REST
    steps = case.steps if case.scheme.fixed_step else 100 * (1 + case.final_time) * math.log10(1 / case.tolerance) / 6
    per_step = _likely_points(case) * case.scheme.seconds_per_point + _history_terms(case) * SECONDS_PER_TERM
    per_step += _likely_points(case) * SECONDS_PER_POINT.get(case.geometry, 0.0)
    return steps * (len(case.physics.drops) * SECONDS_PER_STEP + per_step)
