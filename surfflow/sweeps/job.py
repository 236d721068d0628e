"""What travels between the sweep and its workers."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from surfflow.case import Case
from surfflow.storage.folder import Folder


@dataclass(frozen=True)
class Job:
    """One run. It goes on only while the folder's session file holds `token`."""

    case: Case
    folder: Folder
    token: str
    threads: int
    chunks: int
    checkpoint_seconds: float
    crashes: int  # how many times it may take a worker down without getting anywhere


@dataclass(frozen=True)
class Report:
    """What became of a job. `detail` is the status of a stored run, and otherwise the reason."""

    event: Literal["stored", "stopped", "retry", "crashed", "unwritable"]
    detail: str = ""
    notes: list[str] = field(default_factory=list)
    traceback: str = ""  # of an error that Dask reported in place of the task's own answer


def remote_calls() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return the functions that check a worker and that run a pickled job.

    Being nested, they travel by value: a worker without surfflow can then say so.
    """

    def unfit(version: str, session: str) -> str:
        """Return why this worker cannot take part, or ""."""
        import importlib
        import os
        import tempfile

        try:
            found = importlib.import_module("surfflow.version").__version__
        except ImportError:
            found = None
        if found != version:
            has = f"has surfflow {found}" if found else "has no surfflow"
            return f"{has}, and this command is {version}; install the same version there and restart the worker"
        scratch = os.path.dirname(session)
        try:
            tempfile.TemporaryFile(dir=scratch).close()
        except OSError as error:
            return (f"cannot write to {os.path.dirname(scratch)} ({error.strerror}); give an output on a file system "
                    "that all workers mount at that path, and may write to")  # fmt: skip
        return ""

    def simulate(payload: bytes, version: str, session: str) -> bytes | str:
        import importlib

        problem = unfit(version, session)
        return problem or pickle.dumps(importlib.import_module("surfflow.sweeps.task").run_job(pickle.loads(payload)))

    return unfit, simulate
