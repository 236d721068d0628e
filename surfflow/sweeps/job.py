"""What travels between the sweep and its workers."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from surfflow.case import Case
from surfflow.storage.folder import Folder


class Job(NamedTuple):
    """One run. It goes on only while the folder's session file holds `token`."""

    case: Case
    folder: Folder
    token: str
    threads: int
    chunks: int
    checkpoint_seconds: float
    crashes: int  # how many times it may take a worker down without getting anywhere
    shorter: str = ""  # the id of a run with an earlier t_end, from which it may go on
    max_seconds: float = math.inf  # of wall time under this token


class Report(NamedTuple):
    """What became of a job. `detail` is the status of a stored run, and otherwise the reason."""

    event: Literal["stored", "timeout", "stopped", "retry", "crashed", "unwritable"]
    detail: str = ""
    notes: Sequence[str] = ()
    traceback: str = ""  # of an error that Dask reported in place of the task's own answer
