"""How runs are executed. None of it enters a run's id or changes its result."""

import math
import re
from dataclasses import dataclass
from typing import Any, ClassVar

from surfflow.case import Case, InputError
from surfflow.case.values import Parser, Section, choice, integer, key, number, refuse, sequence, text

CHUNK_TERMS = 1.5e7  # history terms per step from which a round trip to another worker pays; see docs/performance.md
TINY = 1.0  # seconds of work below which worker processes cost more than they save


def _or_auto(high: int) -> Parser:
    whole = integer(1, high)

    def parse(name: str, value: Any) -> Any:
        try:
            return value if value == "auto" else whole(name, value)
        except InputError as error:
            raise InputError(f"{error}, or auto") from None

    return parse


@dataclass(frozen=True)
class Cluster(Section):
    prefix: ClassVar[str] = "cluster."
    name: str = key("local", choice("local", "scheduler", "slurm"))
    workers: Any = key("auto", _or_auto(4096))
    address: str | None = key(None, text)
    timeout: float = key(5.0, number(0, above=True))
    interface: str | None = key(None, text)
    jobs: int = key(1, integer(1, 100_000))
    cores: int = key(1, integer(1, 4096))
    memory: str | None = key(None, text)
    walltime: str = key("01:00:00", text)
    queue: str | None = key(None, text)
    account: str | None = key(None, text)
    directives: tuple[str, ...] = key((), sequence(text))
    prologue: tuple[str, ...] = key((), sequence(text))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name == "scheduler" and not self.address:
            raise InputError("cluster=scheduler needs cluster.address, such as tcp://127.0.0.1:8786")
        if self.name == "slurm":
            if not self.interface:
                raise InputError("cluster=slurm needs cluster.interface: the network interface, such as ib0, on which "
                                 "the compute nodes reach this one")  # fmt: skip
            if self.walltime_seconds < 60:
                raise refuse("cluster.walltime", self.walltime, "it must be at least a minute, as [D-]HH:MM:SS")
            for name in "interface", "memory", "queue", "account":
                if not re.fullmatch(r"[\w.,:@+-]*", getattr(self, name) or ""):
                    raise refuse(f"cluster.{name}", getattr(self, name), "it must be one word of letters and digits")

    @property
    def walltime_seconds(self) -> int:
        match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", self.walltime)
        parts = match.groups("0") if match else "0000"
        return sum(int(part) * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True))


@dataclass(frozen=True)
class Execution(Section):
    chunks: Any = key("auto", _or_auto(1024))
    threads: Any = key("auto", _or_auto(1024))
    checkpoint_seconds: float = key(60.0, number(0, infinite=True))
    cluster: Any = key("local", Cluster.parse)

    def chunks_for(self, case: Case, workers_per_run: int) -> int:
        """Return how many blocks the case's history is split into; 1 keeps it with the run."""
        if not case.physics.soluble or case.method == "mesh":  # no history, or one whose points are coupled
            return 1
        if self.chunks != "auto":
            return int(self.chunks)
        terms = case.steps / 2 * likely_points(case) if case.method == "direct" else 0
        return max(1, min(workers_per_run, 16)) if terms >= CHUNK_TERMS else 1

    def threads_for(self, cores_per_run: int) -> int:
        return max(1, min(8, cores_per_run)) if self.threads == "auto" else int(self.threads)

    def is_tiny(self, cases: list[Case]) -> bool:
        """Whether the cases are best run without a cluster, and the user has not asked for one."""
        if self.cluster.name != "local" or self.cluster.workers != "auto" or sum(map(likely_seconds, cases)) >= TINY:
            return False
        return all(self.chunks_for(case, 2) == 1 for case in cases)


def likely_points(case: Case) -> int:
    return case.points or (96 if case.shape.name in ("circle", "ellipse") else 512)


def likely_seconds(case: Case) -> float:
    """Return a rough cost, good for ordering runs and for telling tiny sweeps from others."""
    steps = 100 * (1 + case.t_end) * math.log10(1 / case.tolerance) / 6 if case.method == "adaptive" else case.steps
    per_point = {"fmm": 2e-6, "direct": 2e-6 + 3e-10 * case.steps, "adaptive": 1e-5, "mesh": 1e-5}[case.method]
    return steps * (2e-4 + likely_points(case) * per_point)
