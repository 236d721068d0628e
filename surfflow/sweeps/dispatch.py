"""Keeping the workers fed, and dealing with whatever happens to them."""

import contextlib
import pickle
import queue
import time
import traceback
import uuid
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from distributed import Client, Future, KilledWorker

from surfflow.case import Case
from surfflow.storage.dataset import Outcome, label_run
from surfflow.storage.folder import Folder, read_json
from surfflow.storage.runs import write_run, write_traceback
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.job import Job, Report, remote_calls
from surfflow.sweeps.progress import Progress
from surfflow.sweeps.roster import Roster
from surfflow.version import __version__

CRASHES = 2  # deaths of its worker after which a run must wait to be tried alone, and again before it fails
RETRIES = 50  # resubmissions for reasons that are not the run's own
GRACE = 20.0  # seconds that runs get to checkpoint after an interruption


class Dispatcher:
    """Runs `cases` in order. Only a few more tasks than the workers can take are ever submitted.

    `problem` says why the sweep stopped early, if it did.
    """

    def __init__(
        self, client: Client, folder: Folder, execution: Execution, threads: int, progress: Progress, cases: list[Case]
    ) -> None:
        self._client, self._folder, self._execution, self._threads = client, folder, execution, threads
        self._progress, self._total = progress, len(cases)
        self._token = uuid.uuid4().hex
        self._waiting, self._suspects = deque(cases), deque[Case]()
        self._flying: dict[Future, Job] = {}
        self._landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._retries, self._started = Counter[str](), False
        self._splits = any(execution.chunks_for(case, 2) > 1 for case in cases)
        self._roster = Roster(client, folder, self._token, self._splits, progress.note)
        self._simulate = remote_calls()[1]
        self.problem = ""

    def run(self, interrupted: Callable[[], bool], upkeep: Callable[[], str]) -> None:
        """`upkeep` is called now and then to keep the cluster supplied with workers, and returns why it cannot."""
        looked, roster = 0.0, self._roster
        try:
            while (self._waiting or self._flying or self._suspects) and not (self.problem or interrupted()):
                if time.monotonic() - looked > (0.5 if self._flying else 0.05):
                    roster.update(strict=not self._started)
                    self.problem = roster.problem or upkeep()
                    self._progress.update(self._live(), bool(roster.slots))
                    looked = time.monotonic()
                self._submit()
                self._collect(0.1)
        except OSError as error:
            self.problem = f"the cluster or the output is out of reach ({error})"
        finally:
            with contextlib.suppress(OSError):
                self._folder.session.unlink(missing_ok=True)  # every run now checkpoints and returns
            deadline = time.monotonic() + GRACE * bool(roster.slots or roster.retiring)
            while self._flying and time.monotonic() < deadline and self._client.status == "running":
                self._collect(0.1)
            for future in self._flying:
                future.release()
            roster.close()

    def _live(self) -> dict[str, dict[str, Any]]:
        records = {job.case.run_id: read_json(self._folder.progress(job.case.run_id)) for job in self._flying.values()}
        return {name: news for name, news in records.items() if news.get("token") == self._token and news["running"]}

    def _submit(self) -> None:
        slots = sum(self._roster.slots.values())
        if self._roster.shelves_pending and not self._flying:
            return  # idle workers set up their shelves in a moment
        while self._waiting and len(self._flying) < (slots if self._splits or self._total <= 4 * slots else 2 * slots):
            self._launch(self._waiting.popleft(), CRASHES)
        if self._suspects and slots and not self._flying:
            self._launch(self._suspects.popleft(), 2 * CRASHES)

    def _launch(self, case: Case, crashes: int) -> None:
        self._started, workers = True, list(self._roster.slots)
        chunks = self._execution.chunks_for(case, len(workers) // self._total)
        job = Job(case, self._folder, self._token, self._threads, chunks, self._execution.checkpoint_seconds, crashes)
        preference: dict[str, Any] = {"workers": workers, "allow_other_workers": True} if self._roster.excluded else {}
        arguments = pickle.dumps(job), __version__, str(self._folder.session)
        key = f"surfflow-{case.run_id}-{uuid.uuid4().hex[:8]}"
        future = self._client.submit(self._simulate, *arguments, key=key, **preference)
        self._flying[future] = job
        future.add_done_callback(self._landed.put)

    def _collect(self, timeout: float) -> None:
        try:
            future = self._landed.get(timeout=timeout)
        except queue.Empty:
            return
        job = self._flying.pop(future)
        report, case = _report(future), job.case
        future.release()
        for note in report.notes:
            self._progress.note(note)
        if report.event == "stored":
            self._progress.finished(case.run_id, report.detail)
        elif report.event == "unwritable":
            self.problem = f"the output cannot be written ({report.detail})"
        elif report.event == "crashed" and job.crashes == CRASHES:
            self._suspects.append(case)  # it may only have shared a worker with the culprit
        elif report.event == "crashed" or self._retries[case.run_id] >= RETRIES:
            self._fail(case, report)
        else:
            self._retries[case.run_id] += report.event == "retry"
            (self._waiting if job.crashes == CRASHES else self._suspects).appendleft(case)
            time.sleep(0.2 * (report.event == "retry"))  # until the list of workers has caught up

    def _fail(self, case: Case, report: Report) -> None:
        if report.traceback:
            write_traceback(self._folder, case.run_id, report.traceback)
        write_run(self._folder, label_run(case, [], None, Outcome("failed", report.detail)))
        self._folder.progress(case.run_id).unlink(missing_ok=True)
        self._progress.finished(case.run_id, "failed")


def _report(future: Future) -> Report:
    """Wait for nothing: the future is done, though its result may have died with its worker."""
    try:
        result = future.result(timeout=5)
    except KilledWorker:
        return Report("retry", "its worker kept dying")
    except Exception as error:
        return Report("retry", f"{type(error).__name__}: {error}", traceback=traceback.format_exc())
    return Report("retry", f"its worker {result}") if isinstance(result, str) else pickle.loads(result)
