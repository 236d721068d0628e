"""The scheduling loop: keeping the workers busy, and dealing with whatever happens to their runs."""

import contextlib
import math
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from surfflow.case import Case
from surfflow.evolution.outcome import Outcome
from surfflow.statuses import SUCCESSES, Status
from surfflow.storage.dataset import label_run
from surfflow.storage.folder import read_json
from surfflow.storage.runs import write_run, write_traceback
from surfflow.sweeps.executors import Capacity, Executor, Workload
from surfflow.sweeps.job import Job, Report

CRASHES = 2  # deaths of its worker after which a run must wait to be tried alone, and again before it fails
RETRIES = 50  # resubmissions for reasons that are not the run's own
GRACE = 20.0  # seconds that runs get to checkpoint after an interruption


class Dispatcher:
    """Runs a sweep's cases in order, with `threads` each. Only a few more than the workers can take are submitted.

    It talks to the runs through the folder. A run goes on while the session file holds this dispatcher's token, and
    learns there of the history actors and of retirements. In turn it writes a progress file.
    """

    def __init__(self, work: Workload, executor: Executor, threads: int) -> None:
        (cases, self._folder, self._execution, self._progress, self._shorter), self._executor = work, executor
        self._threads, self._total, self._splits = threads, len(cases), work.execution.may_split(cases)
        self._token, self._capacity = uuid.uuid4().hex, Capacity()
        self._waiting, self._suspects = deque(cases), deque[Case]()  # the latter may have crashed a worker
        self._submitted: dict[Any, Job] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._retries = Counter[str]()
        self.failures: list[tuple[str, str]] = []  # the id and status of the runs at which `fail_fast` has stopped

    def run(self, interrupted: Callable[[], bool]) -> str:
        """Return why the sweep had to stop early, or "" if it is done or was interrupted."""
        polled, problem = 0.0, ""
        try:
            while self._has_work() and not (problem or self.failures or interrupted()):
                if time.monotonic() - polled > (0.5 if self._submitted else 0.05):
                    self._poll()
                    polled = time.monotonic()
                self._submit()
                problem = self._collect() or self._capacity.problem
        except OSError as error:
            problem = f"the cluster or the output is out of reach ({error})"
        finally:
            self._stop_runs()
        return problem

    def _has_work(self) -> bool:
        return bool(self._waiting or self._submitted or self._suspects)

    def _poll(self) -> None:
        """Keep the session file true, and show the live runs."""
        capacity = self._capacity = self._executor.poll()
        session = {"token": self._token, "actors": dict(capacity.actors), "retiring": list(capacity.retiring)}
        if (found := read_json(self._folder.session)).get("token", self._token) != self._token:
            raise OSError("another command has taken over the output")
        if found != session:
            self._folder.write_json(self._folder.session, session)
        run_ids = (job.case.run_id for job in self._submitted.values())
        records = ((run_id, read_json(self._folder.progress(run_id))) for run_id in run_ids)
        live = {run_id: own for run_id, own in records if own.get("token") == self._token and own["running"]}
        self._progress.update(live, bool(capacity.slots))

    def _submit(self) -> None:
        """Many short runs are queued one deep behind each slot, so that no worker waits for this loop."""
        slots = self._capacity.slots
        if self._capacity.starting and not self._submitted:
            return  # idle workers start their actors in a moment
        most = slots if self._splits or self._execution.fail_fast or self._total <= 4 * slots else 2 * slots
        while self._waiting and len(self._submitted) < most:
            self._launch(self._waiting.popleft(), CRASHES)
        if self._suspects and slots and not self._submitted:
            self._launch(self._suspects.popleft(), 2 * CRASHES)

    def _launch(self, case: Case, crashes: int) -> None:
        chunks = self._execution.chunks_for(case, self._capacity.workers // self._total)
        job = Job(case, self._folder, self._token, self._threads, chunks, self._execution.checkpoint_seconds, crashes)
        seconds = self._execution.max_seconds or math.inf
        job = job._replace(shorter=self._shorter.get(case.run_id, ""), max_seconds=seconds)
        future = self._executor.submit(job)
        self._submitted[future] = job
        future.add_done_callback(self._done.put)

    def _collect(self) -> str:
        """Wait a moment for a job to end, and act on its report. Returns why the sweep must stop, or ""."""
        try:
            future = self._done.get(timeout=0.1)
        except queue.Empty:
            return ""
        job, report = self._submitted.pop(future), self._executor.report(future)
        for note in report.notes:
            self._progress.note(note)
        if report.event == "unwritable":
            return f"the output cannot be written ({report.detail})"
        if report.event in ("stored", "timeout"):
            self._finished(job.case, report.detail or report.event)
        elif report.event == "crashed" and job.crashes == CRASHES:
            self._suspects.append(job.case)  # it may only have shared a worker with the culprit
        elif report.event == "crashed" or self._retries[job.case.run_id] >= RETRIES:
            self._fail(job.case, report)
        else:
            (self._waiting if job.crashes == CRASHES else self._suspects).appendleft(job.case)
            if report.event == "retry":
                self._retries[job.case.run_id] += 1
                time.sleep(0.2)  # until the list of workers has caught up
        return ""

    def _fail(self, case: Case, report: Report) -> None:
        if report.traceback:
            write_traceback(self._folder, case.run_id, report.traceback)
        write_run(self._folder, label_run(case, Outcome(Status.FAILED, report.detail)))
        self._folder.clear_up_after(case.run_id, "failed")
        self._finished(case, "failed")

    def _finished(self, case: Case, status: str) -> None:
        """A run that is only out of time has not gone wrong."""
        self._progress.finished(case.run_id, status)
        if self._execution.fail_fast and status not in (*SUCCESSES, "timeout") and self._has_work():
            self.failures.append((case.run_id, status))

    def _stop_runs(self) -> None:
        """Remove the session file, on which every run checkpoints and returns, and give them time for that."""
        with contextlib.suppress(OSError):
            self._folder.session.unlink(missing_ok=True)
        deadline = time.monotonic() + (GRACE if self._capacity.slots or self._capacity.retiring else 0)
        while self._submitted and time.monotonic() < deadline and self._executor.is_connected():
            self._collect()
        self._executor.close(self._submitted)
