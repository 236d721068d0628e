"""One run of a sweep: resume, step, report progress, checkpoint, store."""

import contextlib
import time
import traceback
from typing import Any

from surfflow.arrays import Arrays
from surfflow.evolution.outcome import Outcome
from surfflow.runtime.compiled import told_of_compiling
from surfflow.statuses import Status
from surfflow.storage import files, runs
from surfflow.storage.continuation import continued
from surfflow.storage.dataset import LabelledRun, label_run
from surfflow.storage.folder import read_json
from surfflow.storage.legacy.checkpoints import upgraded
from surfflow.storage.streaming import StreamedSnapshots
from surfflow.storage.zarr2 import DamagedError
from surfflow.sweeps.chunks import ActorAddress, ChunkedHistories, ChunkLostError
from surfflow.sweeps.job import Job, Report
from surfflow.sweeps.simulation import Simulation

POLL_SECONDS = 0.5


def run_job(job: Job, worker: Any = None) -> Report:
    """Take a run as far as it may go. `worker` is the Dask worker that calls this, if one does."""
    return _Task(job, worker).run()


class _Task:
    """The run's progress file also counts its starts since it last got anywhere, which survives a crashed worker.

    So do the `seconds` that it has had of this command, which `max_seconds` bounds.
    """

    def __init__(self, job: Job, worker: Any) -> None:
        self.job, self.folder, self.run_id, self._worker = job, job.folder, job.case.run_id, worker
        self.notes: list[str] = []
        self._needed = [worker.address] if worker else []  # the workers that hold the run or its point chunks
        earlier = read_json(self.folder.progress(self.run_id))
        carried = {name: earlier[name] if earlier.get("token") == job.token else 0 for name in ("starts", "seconds")}
        self.progress: dict[str, Any] = {"token": job.token, "time": 0.0, **carried}
        self.progress |= {"eta": None, "running": True}

    def run(self) -> Report:
        """Skip a run that is stored or keeps crashing; otherwise simulate it, and store even a failure."""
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
            files.discard(self.folder.traceback(self.run_id))  # of an earlier attempt
            result = self._simulate()
        except ChunkLostError as error:
            self._publish(running=False, starts=self.progress["starts"] - 1)
            return Report("retry", str(error), self.notes)
        except Exception as error:
            runs.write_traceback(self.folder, self.run_id, traceback.format_exc())
            result = label_run(
                job.case, Outcome(Status.FAILED, f"{type(error).__name__}: {error}", self.progress["time"])
            )
        if result is None:
            timeout = self.progress["seconds"] >= job.max_seconds
            self._publish(running=False, starts=0, timeout=job.max_seconds if timeout else None)
            return Report("timeout" if timeout else "stopped", notes=self.notes)
        return self._store(result)

    def _store(self, result: LabelledRun) -> Report:
        """Write the result, and remove what is no longer needed."""
        status = result.item("status")
        try:
            runs.write_run(self.folder, result)
        except DamagedError as error:
            return self._store(
                label_run(self.job.case, Outcome(Status.FAILED, f"{error}; the same command runs it again"))
            )
        except OSError as error:
            problem = f"its result could not be written: {error.strerror}"
            self._publish(running=False, starts=0, problem=problem)
            return Report("unwritable", str(error.strerror), self.notes)
        self.folder.clear_up_after(self.run_id, status)
        return Report("stored", status, self.notes)

    def _simulate(self) -> LabelledRun | None:
        """Return the ended run, or None if it was told to stop or is out of time."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(told_of_compiling(self._compiling))
            histories = stack.enter_context(contextlib.closing(self._point_chunks())) if self.job.chunks > 1 else None
            return self._advance(stack.enter_context(self._resumed(histories)))

    def _compiling(self) -> None:
        """Let the progress line say that a kernel is being compiled. The next report of a step takes that back."""
        if not self.progress.get("compiling"):
            self._publish(compiling=True)

    def _advance(self, simulation: Simulation) -> LabelledRun | None:
        """Step, and between steps report progress, look for a reason to stop, and save checkpoints."""
        job, polled = self.job, time.monotonic()
        due, first, spent = polled + job.checkpoint_seconds, None, self.progress["seconds"]
        if simulation.time:  # it has been resumed, and its first step may take long
            self._publish(time=simulation.time)
        while (result := simulation.advance(job.chunks)) is None:
            now, reached = time.monotonic(), simulation.time
            first_clock, first_time = first = first or (now, reached)  # the first step may have compiled kernels
            stop = (seconds := spent + now - first_clock) >= job.max_seconds
            if stop or now - polled >= POLL_SECONDS:
                polled, stop = now, stop or self._must_stop()
                pace = (now - first_clock) / (reached - first_time) if reached > first_time else None
                eta = pace and pace * (job.case.final_time - reached)
                self._publish(time=reached, eta=eta, seconds=seconds, compiling=False, **simulation.outlook())
            if stop or now >= due:
                self._checkpoint(simulation)
                due = time.monotonic() + max(job.checkpoint_seconds, 2 * (time.monotonic() - now))
            if seconds >= job.max_seconds:
                runs.write_partial(self.folder, simulation.so_far(job.chunks))
            if stop:
                return None
        return result

    def _point_chunks(self) -> ChunkedHistories:
        retiring = read_json(self.folder.session).get("retiring", [])
        if not (actors := [actor for actor in self._actors() if actor.worker not in retiring]):
            raise ChunkLostError("no worker holds point chunks")
        self._needed += [actor.worker for actor in actors[: self.job.chunks]]
        return ChunkedHistories(actors, self.job.chunks, self._actors)

    def _resumed(self, histories: ChunkedHistories | None) -> Simulation:
        """Return the run at its checkpoint. If that is missing or damaged, begin it at a shorter run's end or at 0."""
        job = self.job

        def begin(checkpoint: Arrays | None) -> Simulation:
            return Simulation(job.case, job.threads, histories, checkpoint, StreamedSnapshots(self.folder, self.run_id))

        try:
            if checkpoint := runs.read_checkpoint(self.folder, self.run_id):
                return begin(upgraded(checkpoint, job.case, self.folder, self.run_id))
        except (DamagedError, KeyError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            self.notes.append(self.folder.set_aside(self.folder.checkpoint(self.run_id), reason))
        if job.shorter:
            with contextlib.suppress(KeyError):
                if checkpoint := continued(self.folder, job.case, job.shorter):
                    return begin(checkpoint)
            self.notes.append(f"the final state of the shorter run {job.shorter} is damaged, so the longer run began "
                              "again at t=0")  # fmt: skip
        return begin(None)

    def _checkpoint(self, simulation: Simulation) -> None:
        try:
            runs.write_checkpoint(self.folder, self.run_id, simulation.checkpoint())
            self._publish(starts=1, time=simulation.time)
        except OSError as error:  # the run goes on, in case there is room again by its end
            note = f"a checkpoint could not be written: {error.strerror}"
            self.notes = list(dict.fromkeys([*self.notes, note]))

    def _publish(self, **changes: Any) -> None:
        self.progress |= changes | {"at": time.time()}
        with contextlib.suppress(OSError):
            self.folder.write_json(self.folder.progress(self.run_id), self.progress)

    def _must_stop(self) -> bool:
        """Whether the sweep was interrupted or replaced, or a worker that the run needs is about to retire."""
        session = read_json(self.folder.session)
        closing = self._worker and self._worker.status.name.startswith("clos")
        retiring = any(address in session.get("retiring", []) for address in self._needed)
        return closing or retiring or session.get("token") != self.job.token

    def _actors(self) -> list[ActorAddress]:
        """Return the live history actors, starting after this worker's own."""
        actors = sorted(ActorAddress(*item) for item in read_json(self.folder.session).get("actors", {}).items())
        return sorted(actors, key=lambda actor: actor.worker <= self._worker.address)
