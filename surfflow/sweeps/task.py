"""One run of a sweep: resume, step, report progress, checkpoint, store."""

import contextlib
import functools
import math
import time
import traceback
from collections.abc import Callable
from typing import Any

from surfflow.storage import runs
from surfflow.storage.dataset import LabelledRun, Outcome, label_run
from surfflow.storage.folder import read_json
from surfflow.storage.zarr2 import DamagedError
from surfflow.sweeps.chunks import ActorHost, ChunkLostError, Place
from surfflow.sweeps.job import Job, Report
from surfflow.sweeps.simulation import Simulation

POLL_SECONDS = 0.5


def _worker() -> Any:
    from distributed import get_worker  # a tiny sweep does without Dask

    return get_worker()


def _retiring(progress: dict[str, Any]) -> bool:
    return bool(_worker().status.name.startswith("clos"))


def run_job(job: Job, watch: Callable[[dict[str, Any]], bool] = _retiring) -> Report:
    """`watch` is shown the run's progress now and then, and returns whether the run must checkpoint and stop."""
    return _Task(job, watch).run()


class _Task:
    """The run's progress file also counts its starts since it last got anywhere, which survives a crashed worker."""

    def __init__(self, job: Job, watch: Callable[[dict[str, Any]], bool]) -> None:
        self.job, self.folder, self.run_id, self._watch = job, job.folder, job.case.run_id, watch
        self.notes: list[str] = []
        self._holders: list[str] = []  # the workers that hold its point chunks
        earlier = read_json(self.folder.progress(self.run_id))
        starts = earlier["starts"] if earlier.get("token") == job.token else 0
        self.progress: dict[str, Any] = {
            "token": job.token,
            "starts": starts,
            "time": 0.0,
            "eta": None,
            "running": True,
        }

    def run(self) -> Report:
        job = self.job
        if self._must_stop():
            return Report("stopped")
        with contextlib.suppress(DamagedError):  # Dask repeats a task whose worker died just after it finished
            if (stored := runs.open_run(self.folder, self.run_id)) and stored["status"] != "failed":
                return Report("stored", stored["status"].item())
        if self.progress["starts"] >= job.crashes:
            return Report("crashed", f"its worker died {job.crashes} times, perhaps for lack of memory")
        self._publish(starts=self.progress["starts"] + 1)
        try:
            self.folder.traceback(self.run_id).unlink(missing_ok=True)  # of an earlier attempt
            result = self._simulate()
        except ChunkLostError as error:
            self._publish(running=False, starts=self.progress["starts"] - 1)
            return Report("retry", str(error), self.notes)
        except Exception as error:
            runs.write_traceback(self.folder, self.run_id, traceback.format_exc())
            outcome = Outcome("failed", f"{type(error).__name__}: {error}", self.progress["time"])
            result = label_run(job.case, [], None, outcome)
        if result is None:
            self._publish(running=False, starts=0)
            return Report("stopped", notes=self.notes)
        return self._store(result)

    def _store(self, result: LabelledRun) -> Report:
        status = result.item("status")
        try:
            runs.write_run(self.folder, result)
        except OSError as error:
            problem = f"its result could not be written: {error.strerror}"
            self._publish(running=False, starts=0, problem=problem)
            return Report("unwritable", str(error.strerror), self.notes)
        with contextlib.suppress(OSError):
            self.folder.progress(self.run_id).unlink(missing_ok=True)
            if status != "failed":
                self.folder.checkpoint(self.run_id).unlink(missing_ok=True)
        return Report("stored", status, self.notes)

    def _simulate(self) -> LabelledRun | None:
        """Return the ended run, or None if it was told to stop."""
        job = self.job
        with contextlib.ExitStack() as stack:
            host = None
            if job.chunks > 1:
                retiring = read_json(self.folder.session).get("retiring", [])
                if not (places := [place for place in self._shelves() if place[0] not in retiring]):
                    raise ChunkLostError("no worker holds point chunks")
                self._holders = [address for address, _ in places[: job.chunks]]
                host = stack.enter_context(contextlib.closing(ActorHost(places, job.chunks, self._shelves)))
            simulation = self._resumed(host)
            steps = stack.enter_context(contextlib.closing(simulation.run()))
            polled = time.monotonic()
            due, mark = polled + job.checkpoint_seconds, (polled, math.nan)
            for reached in steps:
                now, stop = time.monotonic(), False
                if math.isnan(mark[1]):  # the first step may have compiled kernels
                    mark = now, reached
                if now - polled >= POLL_SECONDS:
                    polled, stop = now, self._must_stop()
                    eta = (
                        (job.case.t_end - reached) * (now - mark[0]) / (reached - mark[1])
                        if reached > mark[1]
                        else None
                    )
                    self._publish(time=reached, eta=eta)
                if stop or now >= due:
                    self._checkpoint(simulation, reached)
                    due = time.monotonic() + max(job.checkpoint_seconds, 2 * (time.monotonic() - now))
                if stop:
                    return None
            return simulation.result(job.chunks)

    def _resumed(self, host: ActorHost | None) -> Simulation:
        begin = functools.partial(Simulation, self.job.case, threads=self.job.threads, host=host)
        try:
            return begin(checkpoint=runs.read_checkpoint(self.folder, self.run_id))
        except (DamagedError, KeyError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            self.notes.append(self.folder.set_aside(self.folder.checkpoint(self.run_id), reason))
            return begin()

    def _checkpoint(self, simulation: Simulation, reached: float) -> None:
        try:
            runs.write_checkpoint(self.folder, self.run_id, simulation.checkpoint())
            self._publish(starts=1, time=reached)
        except OSError as error:  # the run goes on, in case there is room again by its end
            note = f"a checkpoint could not be written: {error.strerror}"
            self.notes += [note] * (note not in self.notes)

    def _publish(self, **news: Any) -> None:
        self.progress |= news | {"at": time.time()}
        with contextlib.suppress(OSError):
            self.folder.write_json(self.folder.progress(self.run_id), self.progress)

    def _must_stop(self) -> bool:
        """Whether the sweep was interrupted or replaced, or a worker that the run needs is about to retire."""
        session = read_json(self.folder.session)
        if self._watch(self.progress) or session.get("token") != self.job.token:
            return True
        retiring = session.get("retiring", [])
        return bool(retiring) and any(address in retiring for address in [_worker().address, *self._holders])

    def _shelves(self) -> list[Place]:
        """Return the live shelves, starting after this worker's own."""
        places = sorted((address, key) for address, key in read_json(self.folder.session).get("shelves", {}).items())
        own = _worker().address
        return sorted(places, key=lambda place: place[0] <= own)
