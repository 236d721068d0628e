"""The cluster that an output's last command ran on, for `surfflow verify`.

A Slurm cluster's settings hold shell commands, and a scheduler's an address. So they count only in the very folder in
which they were recorded: an output that was copied, or that came from someone else, runs nothing of theirs.
"""

from typing import Any

from surfflow.storage.folder import Folder, read_json
from surfflow.sweeps.execution import Execution

REMEMBERED = "chunks", "threads", "checkpoint_seconds"  # beside the cluster; the other keys are each command's own


def _mark(folder: Folder) -> list[Any]:
    """Return what tells a folder from a copy of it."""
    return [str(folder.path.resolve()), folder.path.stat().st_ino]


def record_cluster(folder: Folder, execution: Execution) -> None:
    keys = {name: str(getattr(execution, name)) for name in REMEMBERED} | {"cluster": execution.cluster.as_dict()}
    folder.write_json(folder.execution, {"folder": _mark(folder), "keys": keys})


def remembered(folder: Folder) -> dict[str, Any] | None:
    """Return the keys of `Execution` that were recorded in this folder, or None if there are none."""
    record = read_json(folder.execution)
    return dict(record["keys"]) if record.get("folder") == _mark(folder) else None
