"""Keeping the workers fed, and dealing with whatever happens to them."""

import contextlib
import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from distributed import Client, Future, KilledWorker

from surfflow.case import Case, InputError
from surfflow.dataset import Outcome, label_run
from surfflow.storage.folder import Folder, read_json
from surfflow.storage.runs import write_run
from surfflow.sweeps.chunks import Shelf
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.job import Job, Report, remote_calls
from surfflow.sweeps.progress import Progress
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
        self._retries, self._shelf_errors = Counter[str](), Counter[str]()
        self._slots: dict[str, int] = {}  # of the workers that passed their check
        self._unfit: set[str] = set()
        self._shelves: dict[str, Future] = {}
        self._ready: dict[str, str] | None = None
        self._splits = any(execution.chunks_for(case, 2) > 1 for case in cases)
        self._check, self._simulate = remote_calls()
        self.problem = ""

    def run(self, interrupted: Callable[[], bool]) -> None:
        looked = 0.0
        try:
            while (self._waiting or self._flying or self._suspects) and not (self.problem or interrupted()):
                if time.monotonic() - looked > (0.5 if self._flying else 0.05):
                    self._look_at_workers()
                    self._progress.update(self._live(), bool(self._slots))
                    looked = time.monotonic()
                self._submit()
                self._collect(0.1)
        except OSError as error:
            self.problem = f"the cluster or the output is out of reach ({error})"
        finally:
            with contextlib.suppress(OSError):
                self._folder.session.unlink(missing_ok=True)  # every run now checkpoints and returns
            deadline = time.monotonic() + GRACE
            while self._flying and self._slots and time.monotonic() < deadline and self._client.status == "running":
                self._collect(0.1)
            for future in [*self._flying, *self._shelves.values()]:
                future.release()

    def _live(self) -> dict[str, dict[str, Any]]:
        records = {job.case.run_id: read_json(self._folder.progress(job.case.run_id)) for job in self._flying.values()}
        return {name: news for name, news in records.items() if news.get("token") == self._token and news["running"]}

    def _look_at_workers(self) -> None:
        """Check newcomers, forget the dead, and keep the session file's list of shelves true."""
        if self._client.status == "closed":
            raise OSError("the connection to the scheduler is lost")
        present = self._client.nthreads()
        self._slots = {address: count for address, count in self._slots.items() if address in present}
        self._unfit &= set(present)
        if new := [address for address in present if address not in self._slots and address not in self._unfit]:
            for address, problem in self._checked(new).items():
                if problem:
                    self._unfit.add(address)
                    if not self._slots and len(self._waiting) == self._total:
                        raise InputError(f"the worker at {address} {problem}")
                    self._progress.note(f"the worker at {address} is left out: it {problem}")
                else:
                    self._slots[address] = present[address]
        for address, shelf in self._shelves.items():
            self._shelf_errors[address] += shelf.status == "error"
            if self._shelf_errors[address] >= 5:  # a dead worker's shelf fails too, but its address does not return
                remedy = "install surfflow on the scheduler, or use chunks=1"
                self.problem = f"point chunks cannot start ({shelf.exception()}); {remedy}"
        self._shelves = {
            a: s for a, s in self._shelves.items() if a in self._slots and s.status in ("pending", "finished")
        }
        for address in self._slots.keys() - self._shelves.keys() if self._splits else ():
            name = f"surfflow-shelf-{uuid.uuid4().hex}"
            self._shelves[address] = self._client.submit(Shelf, actor=True, workers=[address], priority=100, key=name)
        ready = {address: str(shelf.key) for address, shelf in self._shelves.items() if shelf.status == "finished"}
        if ready != self._ready:
            self._folder.write_json(self._folder.session, {"token": self._token, "shelves": ready})
            self._ready = ready

    def _checked(self, workers: list[str]) -> dict[str, str]:
        """Return each worker's problem, or "". One that does not answer is asked again later."""
        where = __version__, str(self._folder.session)
        try:
            return dict(self._client.run(self._check, *where, workers=workers, on_error="ignore", callback_timeout=20))
        except TimeoutError:
            return {}

    def _submit(self) -> None:
        slots = sum(self._slots.values())
        if self._splits and not self._flying and len(self._ready or ()) < len(self._slots):
            return  # idle workers set up their shelves in a moment
        while self._waiting and len(self._flying) < (slots if self._splits or self._total <= 4 * slots else 2 * slots):
            self._launch(self._waiting.popleft(), CRASHES)
        if self._suspects and slots and not self._flying:
            self._launch(self._suspects.popleft(), 2 * CRASHES)

    def _launch(self, case: Case, crashes: int) -> None:
        chunks = self._execution.chunks_for(case, len(self._slots) // self._total)
        job = Job(case, self._folder, self._token, self._threads, chunks, self._execution.checkpoint_seconds, crashes)
        preference: dict[str, Any] = {"workers": list(self._slots), "allow_other_workers": True} if self._unfit else {}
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
            self._fail(case, report.detail)
        else:
            self._retries[case.run_id] += report.event == "retry"
            (self._waiting if job.crashes == CRASHES else self._suspects).appendleft(case)
            time.sleep(0.2 * (report.event == "retry"))  # until the list of workers has caught up

    def _fail(self, case: Case, reason: str) -> None:
        write_run(self._folder, label_run(case, [], None, Outcome("failed", reason)))
        self._folder.progress(case.run_id).unlink(missing_ok=True)
        self._progress.finished(case.run_id, "failed")


def _report(future: Future) -> Report:
    """Wait for nothing: the future is done, though its result may have died with its worker."""
    try:
        result = future.result(timeout=5)
    except KilledWorker:
        return Report("retry", "its worker kept dying")
    except Exception as error:
        return Report("retry", f"{type(error).__name__}: {error}")
    return Report("retry", f"its worker {result}") if isinstance(result, str) else pickle.loads(result)
