"""What travels between the sweep and its workers."""

from dataclasses import dataclass, field
from typing import Literal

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
