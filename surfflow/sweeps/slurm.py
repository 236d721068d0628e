"""Workers in Slurm jobs, which are replaced as they end.

dask-jobqueue provides the scheduler and writes, submits and cancels each job. Which jobs there should be is decided
here, because its cluster does not notice the end of a job that has several workers.
"""

import contextlib
import getpass
import itertools
import logging
import math
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dask
from distributed import Client

from surfflow.case import InputError
from surfflow.sweeps import job_script, walltime
from surfflow.sweeps.execution import Slurm
from surfflow.sweeps.job_script import job_options as job_options
from surfflow.sweeps.workers import worker_states

LOOK_SECONDS = 1.0  # between looks at the workers
QUEUE_SECONDS = 30.0  # between calls of squeue or after a refusal, since Slurm's controller serves the whole cluster
FAILED_JOBS = 3  # in a row that end without a worker, after which the fault must be in the job itself
_ENDED = ("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "TIMEOUT")
_PASSING_TROUBLE = re.compile(r"unable to contact|timed out|temporarily", re.IGNORECASE)


@dataclass
class _Submitted:
    """A job, and when its workers were first and last seen. Those times are infinite while it has had none."""

    job: Any
    first_seen: float = math.inf
    last_seen: float = math.inf
    listed: bool = False  # by squeue, so that its absence there means something


class SlurmJobs:
    """Keeps `cluster.jobs` jobs in the queue, as long as `maintain` is called."""

    def __init__(
        self, client: Client, settings: Slurm, make_job: Callable[[str], Any], note: Callable[[str], None]
    ) -> None:
        self._client, self._settings, self._make_job, self._note = client, settings, make_job, note
        self._jobs: dict[str, _Submitted] = {}
        self._lifetime = job_script.lifetime(settings)
        self._numbers = itertools.count()
        self._looked = self._asked_queue = time.monotonic()
        self._retry_at, self._refusal, self._failed_in_a_row = 0.0, "", 0

    def fill(self) -> str:
        """Submit the jobs that are lacking. Returns why Slurm did not take one, or ""."""
        while len(self._jobs) < self._settings.jobs:
            name = f"surfflow-{next(self._numbers)}-job"
            job = self._make_job(name)
            try:
                self._client.sync(job.start)
            except (OSError, RuntimeError, ValueError) as error:
                return " ".join((str(error).rpartition("stderr:")[2].strip() or str(error)).split())
            self._jobs[name] = _Submitted(job)
            self._looked = self._asked_queue = -math.inf  # see it in the queue before it can end and be forgotten there
        return ""

    def maintain(self) -> str:
        """Replace the jobs that have ended. Returns why no more workers will come, or ""."""
        now = time.monotonic()
        if now - self._looked < LOOK_SECONDS:
            return ""
        self._looked = now
        for name in self._without_workers(now) | self._out_of_queue(now):
            self._cancel(ended := self._jobs.pop(name))
            self._failed_in_a_row = self._failed_in_a_row + 1 if ended.first_seen == math.inf else 0
        if self._failed_in_a_row >= FAILED_JOBS:
            why = "see their logs in the output's slurm/, and check cluster.prologue and cluster.interface"
            return (
                ""
                if self._jobs
                else f"{self._failed_in_a_row} Slurm jobs in a row ended without starting a worker; {why}"
            )
        if now >= self._retry_at:
            refusal = self.fill()
            if refusal and not self._jobs and not _PASSING_TROUBLE.search(refusal):
                return f"Slurm did not take a new job ({refusal})"
            if refusal and refusal != self._refusal:
                self._note(f"Slurm did not take a new job ({refusal}); it is asked again every {QUEUE_SECONDS:g} s")
            self._refusal, self._retry_at = refusal, now + QUEUE_SECONDS * bool(refusal)
        return ""

    def cancel_all(self) -> None:
        while self._jobs:
            self._cancel(self._jobs.popitem()[1])

    def _cancel(self, submitted: _Submitted) -> None:
        with contextlib.suppress(OSError):
            self._client.sync(submitted.job.close)

    def _without_workers(self, now: float) -> set[str]:
        """Return the jobs whose workers have come and gone. One that crashed gets time to be restarted."""
        present = [state.name for state in worker_states(self._client).values()]
        patience = dask.utils.parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        found = set()
        for name, submitted in self._jobs.items():
            if any(worker.startswith(name) for worker in present):
                submitted.first_seen, submitted.last_seen = min(submitted.first_seen, now), now
            elif now - submitted.last_seen > patience or now - submitted.first_seen > self._lifetime:
                found.add(name)
        return found

    def _out_of_queue(self, now: float) -> set[str]:
        """Return the jobs that were cancelled or failed before any worker came, as far as squeue tells."""
        waiting = {name: submitted for name, submitted in self._jobs.items() if submitted.first_seen == math.inf}
        if not waiting or now - self._asked_queue < QUEUE_SECONDS:
            return set()
        self._asked_queue = now
        if (states := _queue()) is None:
            return set()
        found = set()
        for name, submitted in waiting.items():
            state = states.get(submitted.job.job_id)
            if state in _ENDED or (submitted.listed and state is None):
                found.add(name)
            submitted.listed = state is not None
        return found


def _queue() -> dict[str, str] | None:
    """Return the state of each of the user's jobs by its id, or None if squeue does not answer."""
    try:
        command = ["squeue", "--noheader", "--states=all", "--format=%i %T", f"--user={getpass.getuser()}"]
        answer = subprocess.run(command, capture_output=True, text=True, check=True, timeout=10)
    except (OSError, KeyError, subprocess.SubprocessError):
        return None
    return dict(re.findall(r"^\s*(\d+) (\w+)", answer.stdout, re.MULTILINE))


@contextlib.contextmanager
def slurm_client(
    settings: Slurm, options: dict[str, Any], note: Callable[[str], None]
) -> Iterator[tuple[Client, SlurmJobs]]:
    """Start a scheduler and submit the first jobs, with `options` from `job_options`. All are cancelled on leaving."""
    try:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
    except ImportError:
        raise InputError("cluster=slurm needs dask-jobqueue; install the extra surfflow[slurm]") from None
    if reading := walltime.on_reading(settings.walltime):
        note(reading)
    scheduler = job_script.scheduler_options(settings)
    try:
        cluster = SLURMCluster(**options, scheduler_options=scheduler, silence_logs=logging.CRITICAL)
    except RuntimeError as error:
        raise InputError(f"the scheduler could not start ({error.__cause__ or error}); check cluster.interface, and "
                         "jobqueue.slurm.scheduler-options in Dask's configuration") from None  # fmt: skip
    with cluster, Client(cluster, set_as_default=False) as client:
        address = scheduler.get("contact_address") or cluster.scheduler_address
        jobs = SlurmJobs(client, settings, lambda name: SLURMJob(address, name=name, **options), note)
        try:
            if refusal := jobs.fill():
                raise InputError(f"Slurm did not take the job: {refusal}")
            yield client, jobs
        finally:
            jobs.cancel_all()
