"""The output folder: who owns it, where things are, and how they appear whole or not at all."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from surfflow.case import InputError
from surfflow.case.start import PLAN, RUNS, keys_in_stores
from surfflow.storage import files, lock
from surfflow.storage.npz import read_arrays
from surfflow.storage.pending import Move, moves_in
from surfflow.storage.zarr2 import DamagedError, GroupReader

PROGRESS_PATIENCE = 0.02  # seconds: a run stands still while it waits, and it soon writes its progress again anyway
_IN_THE_WAY = "close any program that has it open, and give the command again"


class Folder:
    """The paths within one output, and the ways to write there safely. Making the object touches nothing.

    `given` is the path as the user typed it, for messages. `plan` lists the cases.
    `scratch` holds unfinished writes and the running sweep's `session` file, and is emptied by each owner.
    `pending` holds stores on their way into place, and each owner first finishes the moves that it finds there.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.given = os.fspath(path)
        self.path = Path(os.path.abspath(Path(path).expanduser()))  # workers may start in another folder
        self.plan = self.path / PLAN
        self.array = self.path / "sweep.zarr"
        self.execution = self.path / "execution.json"
        self.verification = self.path / "verification"
        self.fit = self.path / "fit.zarr"
        self.fit_state = self.path / "fit.json"  # which marks the output of a fit
        self.scratch = self.path / "scratch"
        self.pending = self.path / "pending"
        self.session = self.scratch / "session.json"

    def run(self, run_id: str) -> Path:
        return self.path / RUNS / f"{run_id}.zarr"

    def checkpoint(self, run_id: str) -> Path:
        return self.path / "checkpoints" / f"{run_id}.npz"

    def partial(self, run_id: str) -> Path:
        return self.path / "partial" / run_id

    def snapshots(self, run_id: str) -> Path:
        return self.path / "snapshots" / run_id

    def progress(self, run_id: str) -> Path:
        return self.path / "progress" / f"{run_id}.json"

    def traceback(self, run_id: str) -> Path:
        return self.path / "errors" / f"{run_id}.txt"

    def is_output(self) -> bool:
        """Whether surfflow made this folder. The plan shows that, and if it was deleted, a run or a checkpoint."""
        return self.plan.is_file() or any(keys_in_stores(self.path)) or self._has_own_checkpoint()

    def _has_own_checkpoint(self) -> bool:
        for path in self.path.glob("checkpoints/r*.npz"):
            with contextlib.suppress(DamagedError, OSError):
                if (read_arrays(path) or {}).get("run_id") == path.stem:
                    return True
        return False

    def require(self) -> None:
        """Raise unless surfflow made this folder."""
        if not self.is_output():
            what = "is not a surfflow output folder" if self.path.exists() else "does not exist"
            raise InputError(f"{self.given} {what}; give the folder that was the `output` of a `surfflow run`")

    def check_usable(self) -> None:
        """Raise if the folder holds anything that surfflow did not put there."""
        try:
            if self.is_output() or not self.path.exists():
                return
            if not self.path.is_dir():
                raise InputError(f"output={self.given} is a file; give a folder")
            if any(not name.startswith((lock.LOCK, ".DS_Store")) for name in os.listdir(self.path)):
                raise InputError(f"output={self.given} holds files that surfflow did not make; give a new or empty "
                                 "folder")  # fmt: skip
        except OSError as error:
            raise InputError(f"output={self.given} cannot be used: {error.strerror}") from None

    def free_bytes(self) -> int:
        """Return the free space on the disk that holds the folder, which need not exist yet."""
        return shutil.disk_usage(next(path for path in (self.path, *self.path.parents) if path.exists())).free

    @contextlib.contextmanager
    def owned(self, note: Callable[[str], None]) -> Iterator[None]:
        """Be the folder's only writer, and create its layout, or raise `InputError`. `note` is told of a long wait."""
        self.check_usable()
        with contextlib.ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(lock.held(self.path, note))
                self.plan.touch()
                files.remove(self.session)  # a killed command's, which would pass for that of a live one
                files.discard(self.scratch)
                for name in "runs", "checkpoints", "progress", "scratch":
                    (self.path / name).mkdir(exist_ok=True)
            except lock.LockedError as owner:
                raise InputError(f"output={self.given} is in use by {owner}; wait for it, or give "
                                 "another output") from None  # fmt: skip
            except OSError as error:
                raise InputError(f"output={self.given} cannot be written: {error.strerror}") from None
            stack.callback(self._tidy)
            self._finish_moves()
            self._clear_up_after_killed_runs()
            yield

    def has_unfinished_moves(self) -> bool:
        """Whether a whole store waits in pending/."""
        return any(move.is_unfinished() for move in moves_in(self.pending))

    def _finish_moves(self) -> None:
        """Put in place the stores that an earlier command had to leave in pending/, or raise `InputError`."""
        for move in moves_in(self.pending):
            if not move.is_unfinished():
                move.drop()
                continue
            target = {self.array.stem: self.array, self.fit.stem: self.fit}.get(move.name) or self.run(move.name)
            try:
                self._finish(move, target)
            except OSError as error:
                if move.is_unfinished():
                    raise InputError(f"{target} cannot be put in place ({error.strerror}); {_IN_THE_WAY}") from None

    def _finish(self, move: Move, target: Path) -> None:
        """Finish a move, or raise `OSError`. The new store then waits, unless it is an array and the old one is back.

        An array is quickly made again from the runs, so a program that keeps the old one open holds up no command.
        """
        try:
            move.finish(target)
        except OSError as error:
            if target == self.array and target.exists():
                move.drop()
                raise
            raise OSError(error.errno, f"{error.strerror}; it is kept in pending/ for the next command") from error

    def clear_up_after(self, run_id: str, status: str) -> None:
        """Delete what a run no longer needs now that it is stored. A failed run keeps what it can be resumed from."""
        files.discard(self.partial(run_id))
        files.discard(self.progress(run_id))
        if status != "failed":
            files.discard(self.checkpoint(run_id))
            files.discard(self.snapshots(run_id))

    def _clear_up_after_killed_runs(self) -> None:
        """Clear up after the runs that are stored, but whose command ended before it could do so itself.

        What lies beside the store of a failed run may belong to a later attempt, so that stays.
        """
        kinds = "progress", "partial", "checkpoints", "snapshots"
        for run_id in {path.stem for kind in kinds for path in self.path.glob(f"{kind}/r*")}:
            if self.run(run_id).exists():
                with contextlib.suppress(DamagedError):
                    (store := GroupReader(self.run(run_id))).verify()
                    if (status := store["status"].item()) != "failed":
                        self.clear_up_after(run_id, status)

    def _tidy(self) -> None:
        files.discard(self.scratch)
        with contextlib.suppress(OSError):
            self.pending.rmdir()  # only if it is empty

    def in_use(self) -> bool:
        """Whether a sweep is running here. A session file that a killed command left behind does not count."""
        return self.session.exists() and lock.is_held(self.path)

    def replacing(self, target: Path) -> contextlib.AbstractContextManager[Path]:
        """Yield a path to write a file or a Zarr store at, and move that to `target` if all goes well.

        If the move raises `OSError`, what was at `target` is not lost, and neither is a run's new store.
        """
        return self._replacing_store(target) if target.suffix == ".zarr" else self._replacing_file(target)

    @contextlib.contextmanager
    def _replacing_file(self, target: Path) -> Iterator[Path]:
        new = self.scratch / uuid.uuid4().hex
        try:
            yield new
            files.rename(new, target, PROGRESS_PATIENCE if target == self.progress(target.stem) else None)
        finally:
            files.discard(new)

    @contextlib.contextmanager
    def _replacing_store(self, target: Path) -> Iterator[Path]:
        move = Move.begin(self.pending, target)
        try:
            yield move.new
            move.mark_whole()
        except BaseException:
            move.drop()
            raise
        self._finish(move, target)

    def write_json(self, target: Path, content: Any, durable: bool = False) -> None:
        """Replace `target` whole. With `durable`, the content reaches the disk before it takes that name."""
        with self.replacing(target) as path, path.open("w") as file:
            file.write(json.dumps(content))
            if durable:
                file.flush()
                os.fsync(file.fileno())

    def set_aside(self, path: Path, reason: str) -> str:
        """Move something damaged out of the way, and return a line that reports it.

        A file that cannot be moved is left to be overwritten. A store would be read again, so it raises `InputError`.
        """
        place = self.path / "damaged" / f"{uuid.uuid4().hex[:6]}-{path.name}"
        problem = f"{path.relative_to(self.path)} is damaged ({reason})"
        try:
            place.parent.mkdir(exist_ok=True)
            files.rename(path, place)
        except OSError as error:
            problem += f", and cannot be moved to damaged/ ({error.strerror})"
            if path.is_dir():
                raise InputError(f"{problem}; {_IN_THE_WAY}") from None
            return f"{problem}; it is made again"
        return f"{problem}; it was set aside in damaged/ and is made again"


def existing_output(output: str) -> Folder:
    """Return the output at this path, which may also name its array. Raises unless surfflow made it."""
    folder = Folder(Path(output).parent if Path(output).name == "sweep.zarr" else output)
    folder.require()
    return folder


def read_json(path: Path) -> dict[str, Any]:
    """Return a small record of running work, or {} if there is none to read."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
