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
from surfflow.case.start import PLAN, RUNS
from surfflow.storage import lock


class Folder:
    """The paths within one output, and the ways to write there safely. Making the object touches nothing.

    `given` is the path as the user typed it, for messages. `plan` lists the cases, and marks the folder as surfflow's.
    `scratch` holds unfinished writes and the running sweep's `session` file, and is emptied by each owner.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.given = os.fspath(path)
        self.path = Path(os.path.abspath(Path(path).expanduser()))  # workers may start in another folder
        self.plan = self.path / PLAN
        self.array = self.path / "sweep.zarr"
        self.execution = self.path / "execution.json"
        self.verification = self.path / "verification"
        self.scratch = self.path / "scratch"
        self.session = self.scratch / "session.json"

    def run(self, run_id: str) -> Path:
        return self.path / RUNS / f"{run_id}.zarr"

    def checkpoint(self, run_id: str) -> Path:
        return self.path / "checkpoints" / f"{run_id}.npz"

    def snapshots(self, run_id: str) -> Path:
        return self.path / "snapshots" / run_id

    def progress(self, run_id: str) -> Path:
        return self.path / "progress" / f"{run_id}.json"

    def traceback(self, run_id: str) -> Path:
        return self.path / "errors" / f"{run_id}.txt"

    def require(self) -> None:
        """Raise unless surfflow made this folder."""
        if not self.plan.is_file():
            what = "is not a surfflow output folder" if self.path.exists() else "does not exist"
            raise InputError(f"{self.given} {what}; give the `output` of a `surfflow run`")

    def check_usable(self) -> None:
        """Raise if the folder holds anything that surfflow did not put there."""
        try:
            if self.plan.is_file() or not self.path.exists():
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
                shutil.rmtree(self.scratch, ignore_errors=True)
                for name in "runs", "checkpoints", "progress", "scratch":
                    (self.path / name).mkdir(exist_ok=True)
            except lock.LockedError as owner:
                raise InputError(f"output={self.given} is in use by {owner}; wait for it, or give "
                                 "another output") from None  # fmt: skip
            except OSError as error:
                raise InputError(f"output={self.given} cannot be written: {error.strerror}") from None
            stack.callback(shutil.rmtree, self.scratch, ignore_errors=True)
            yield

    def in_use(self) -> bool:
        """Whether a sweep is running here. A session file that a killed command left behind does not count."""
        return self.session.exists() and lock.is_held(self.path)

    @contextlib.contextmanager
    def replacing(self, target: Path) -> Iterator[Path]:
        """Yield a path to write a file or folder at, and move it to `target` if all goes well."""
        new = self.scratch / uuid.uuid4().hex
        old = new.with_suffix(".old")
        try:
            yield new
            if new.is_dir() and target.exists():
                target.rename(old)
            new.replace(target)
        finally:
            for leftover in new, old:
                if leftover.is_dir():
                    shutil.rmtree(leftover, ignore_errors=True)
                elif leftover.exists():
                    leftover.unlink()

    def write_json(self, target: Path, content: Any, durable: bool = False) -> None:
        """Replace `target` whole. With `durable`, the content reaches the disk before it takes that name."""
        with self.replacing(target) as path, path.open("w") as file:
            file.write(json.dumps(content))
            if durable:
                file.flush()
                os.fsync(file.fileno())

    def set_aside(self, path: Path, reason: str) -> str:
        """Move something damaged out of the way, and return a line that reports it."""
        place = self.path / "damaged" / f"{uuid.uuid4().hex[:6]}-{path.name}"
        place.parent.mkdir(exist_ok=True)
        path.rename(place)
        return f"{path.relative_to(self.path)} is damaged ({reason}); it was set aside in damaged/ and is made again"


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
