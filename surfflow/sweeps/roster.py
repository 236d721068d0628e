"""Which of a cluster's workers can take runs, and telling the runs so through the folder's session file."""

import math
import time
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from distributed import Client, Future

from surfflow.case import InputError
from surfflow.storage.folder import Folder
from surfflow.sweeps.chunks import Shelf
from surfflow.sweeps.job import remote_calls
from surfflow.version import __version__

RETIRE_EARLY = 0.2  # the share of a worker's lifetime that is left when its runs checkpoint and move on
RETIRE_EARLY_MOST = 60.0  # seconds, which are enough for any checkpoint
LOOK_FOR_PAUSES = 5.0  # seconds between looks
SHELF_ERRORS = 5  # a dead worker's shelf fails too, but its address does not return to fail this often


class WorkerState(NamedTuple):
    name: str
    status: str
    age: float  # seconds since it joined


def worker_states(client: Client) -> dict[str, WorkerState]:
    """Return the scheduler's view of each worker, by address."""

    def states(dask_scheduler: Any) -> dict[str, tuple[str, str, float]]:
        """Being nested, this travels by value, and the scheduler needs no surfflow."""
        import time

        now, found = time.time(), {}
        for address, worker in dask_scheduler.workers.items():
            joined = min((stamp for stamp, _ in dask_scheduler.get_events(address)), default=now)
            found[address] = str(worker.name), worker.status.name, now - joined
        return found

    return {address: WorkerState(*state) for address, state in client.run_on_scheduler(states).items()}


class Roster:
    """`slots` has the thread count of each worker that may be given runs. `excluded` are those that may not.

    With `shelves`, each worker gets a `Shelf` for point chunks. Dask closes a worker at the end of its `--lifetime`
    with the shelf on it, too late for a checkpoint. So the roster announces each retirement ahead of time.
    """

    def __init__(self, client: Client, folder: Folder, token: str, shelves: bool, note: Callable[[str], None]) -> None:
        self._client, self._folder, self._token, self._wants_shelves, self._note = client, folder, token, shelves, note
        self.slots: dict[str, int] = {}
        self.retiring: set[str] = set()
        self.problem = ""
        self._unfit: set[str] = set()
        self._paused: set[str] = set()
        self._retires_at: dict[str, float] = {}
        self._shelves: dict[str, Future] = {}
        self._shelf_errors = Counter[str]()
        self._published: dict[str, Any] = {}
        self._looked_for_pauses = time.monotonic()

    @property
    def excluded(self) -> set[str]:
        return self._unfit | self.retiring

    @property
    def shelves_pending(self) -> bool:
        return self._wants_shelves and not self.slots.keys() <= self._published.get("shelves", {}).keys()

    def update(self, strict: bool) -> None:
        """Check newcomers, forget the dead, and keep the session file true. If `strict`, an unfit worker raises."""
        if self._client.status == "closed":
            raise OSError("the connection to the scheduler is lost")
        present = self._client.nthreads()
        self._unfit &= set(present)
        if new := [address for address in present if address not in self.slots and address not in self.excluded]:
            self._admit({address: present[address] for address in new}, strict)
        self.retiring = {address for address in present if self._retires_at.get(address, math.inf) < time.monotonic()}
        self.slots = {a: count for a, count in self.slots.items() if a in present and a not in self.retiring}
        self._keep_shelves()
        self._report_pauses()
        ready = {address: str(shelf.key) for address, shelf in self._shelves.items() if shelf.status == "finished"}
        session = {"token": self._token, "shelves": ready, "retiring": sorted(self.retiring)}
        if session != self._published:
            self._folder.write_json(self._folder.session, session)
            self._published = session

    def close(self) -> None:
        for shelf in self._shelves.values():
            shelf.release()

    def _admit(self, threads: dict[str, int], strict: bool) -> None:
        """Check these workers. One that does not answer is asked again later."""
        asked: dict[str, Any] = {"workers": list(threads), "on_error": "ignore", "callback_timeout": 20}
        try:
            lifetimes = self._client.run(lambda dask_worker: dask_worker.lifetime, **asked)
            problems = self._client.run(remote_calls()[0], __version__, str(self._folder.session), **asked)
        except TimeoutError:
            return
        for address, problem in problems.items():
            if problem and strict and not self.slots:
                raise InputError(f"the worker at {address} {problem}")
            if problem:
                self._unfit.add(address)
                self._note(f"the worker at {address} is left out: it {problem}")
            else:
                self.slots[address] = threads[address]
        for address, state in worker_states(self._client).items() if any(lifetimes.values()) else ():
            if lifetime := lifetimes.get(address):
                left = lifetime - state.age - min(RETIRE_EARLY * lifetime, RETIRE_EARLY_MOST)
                self._retires_at[address] = time.monotonic() + left

    def _keep_shelves(self) -> None:
        """A retiring worker keeps its shelf, from which the runs have yet to fetch their checkpoints."""
        for address, shelf in self._shelves.items():
            self._shelf_errors[address] += shelf.status == "error"
            if self._shelf_errors[address] >= SHELF_ERRORS:
                remedy = "install surfflow on the scheduler, or use chunks=1"
                self.problem = f"point chunks cannot start ({shelf.exception()}); {remedy}"
        self._shelves = {
            address: shelf
            for address, shelf in self._shelves.items()
            if (address in self.slots or address in self.retiring) and shelf.status in ("pending", "finished")
        }
        for address in self.slots.keys() - self._shelves.keys() if self._wants_shelves else ():
            name = f"surfflow-shelf-{uuid.uuid4().hex}"
            self._shelves[address] = self._client.submit(Shelf, actor=True, workers=[address], priority=100, key=name)

    def _report_pauses(self) -> None:
        """Dask gives no tasks to a worker that is near its memory limit, and only tells that worker's own log."""
        if time.monotonic() - self._looked_for_pauses < LOOK_FOR_PAUSES:
            return
        self._looked_for_pauses = time.monotonic()
        for address, state in worker_states(self._client).items():
            if state.status == "paused" and address not in self._paused:
                self._paused.add(address)
                self._note(f"Dask has paused the worker at {address}, which is near its memory limit; it takes no runs "
                           "meanwhile. Give each worker a --memory-limit of 1GB or more")  # fmt: skip
