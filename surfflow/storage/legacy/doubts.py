"""Stored runs of the kinds that surfflow 0.1 could get wrong. They keep their ids, and are reused until deleted."""

import contextlib
from collections.abc import Iterable, Iterator

from surfflow.case.methods import exchange_per_step
from surfflow.physics.model import Physics
from surfflow.physics.sorption import Sorption
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry
from surfflow.storage.runs import open_run
from surfflow.storage.zarr2 import DamagedError


def doubts(folder: Folder, entries: Iterable[Entry]) -> list[str]:
    """Return a sentence for each kind of doubtful run among the entries."""
    doubted: dict[str, list[str]] = {}
    for run_id, entry in {entry.run_id: entry for entry in entries}.items():
        with contextlib.suppress(DamagedError):
            run = open_run(folder, run_id)
            if run and run.attrs["surfflow_version"].startswith("0.1."):
                for fault in _faults(entry, run["status"].item()):
                    doubted.setdefault(fault, []).append(folder.run(run_id).name)
    remedy = "to compute them again, delete their stores from runs/ or give another output"
    found = ((fault, f"{len(names)} of the stored runs, such as runs/{names[0]}") for fault, names in doubted.items())
    return [f"surfflow 0.1 may have {fault} in {where}; {remedy}" for fault, where in found]


def _faults(entry: Entry, status: str) -> Iterator[str]:
    """Yield what surfflow 0.1 may have done wrong in a run of this case that ended with this status."""
    given, model = entry.parameters, entry.derived
    sorption = Sorption(model["model_partition"], model["model_exchange"])
    physics = Physics(initial=model["model_initial"], sorption=sorption)
    if given["method"] in ("fmm", "direct") and exchange_per_step(physics, given["dt"]) > 1:
        yield "missed a fast exchange with the bulk"
    if status == "steady":
        yield "taken a slow drop for a steady one"
    if given["shape"] == "file":
        yield "fitted an outline's noise as its shape"
    if given["method"] == "adaptive" and given["regrid"] == "schedule":
        yield "skipped a scheduled regridding"
    if given["method"] == "adaptive" and status == "unresolved":
        yield "stopped as unresolved where this version can go on"
