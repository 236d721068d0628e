"""Running a tiny sweep in this thread, because even importing Dask would take longer than its runs."""

import contextlib
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

from surfflow.case import Case
from surfflow.storage.folder import Folder
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.job import Job
from surfflow.sweeps.progress import Progress
from surfflow.sweeps.task import run_job


def run_inline(
    folder: Folder,
    execution: Execution,
    threads: int,
    progress: Progress,
    cases: list[Case],
    interrupted: Callable[[], bool],
) -> str:
    """Do what a `Dispatcher` does, and return why that stopped early, or ""."""

    def watch(run_id: str, news: dict[str, Any]) -> bool:
        progress.update({run_id: news}, True)
        return interrupted()

    token = uuid.uuid4().hex
    try:
        folder.write_json(folder.session, {"token": token})
        for case in cases:
            job = Job(case, folder, token, threads, 1, execution.checkpoint_seconds, crashes=1)
            report = run_job(job, partial(watch, case.run_id))
            for note in report.notes:
                progress.note(note)
            if report.event == "unwritable":
                return f"the output cannot be written ({report.detail})"
            if report.event != "stored":
                return "" if interrupted() else f"{folder.session} was removed or changed"
            progress.finished(case.run_id, report.detail)
    except OSError as error:
        return f"the output is out of reach ({error})"
    finally:
        with contextlib.suppress(OSError):
            folder.session.unlink(missing_ok=True)
    return ""
