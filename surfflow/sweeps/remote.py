"""What a sweep asks a Dask worker to run."""

import pickle
from collections.abc import Callable
from typing import Any


def remote_calls() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return the functions that check a worker and that run a pickled job.

    Being nested, they travel by value: a worker without surfflow can then say so.
    """

    def unfit(version: str, session: str) -> str:
        """Return why this worker cannot take part, or ""."""
        import os
        import tempfile

        try:
            from surfflow.version import __version__ as found
        except ImportError:
            found = ""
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
        """Return the job's pickled report, or else why this worker is unfit."""
        from distributed import get_worker

        if problem := unfit(version, session):
            return problem
        from surfflow.sweeps.task import run_job

        return pickle.dumps(run_job(pickle.loads(payload), get_worker()))

    return unfit, simulate
