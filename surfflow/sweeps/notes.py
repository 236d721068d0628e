"""What a sweep tells its user before anything runs."""

import random
import re
from collections.abc import Iterable

from surfflow.case import Case
from surfflow.case.method import exchange_per_step
from surfflow.storage.folder import Folder
from surfflow.storage.runs import open_run

_SAMPLE = 30  # cases that are searched for keys without effect; each search builds a case for every key


def before_running(cases: list[Case], method_choice: str) -> list[str]:
    """Return the notes on these cases. `method_choice` says why they use `adaptive`, if that was chosen for them."""
    found = [method_choice, *_one_of_each_kind([warning for case in cases for warning in case.warnings()])]
    if idle := _idle_keys(cases):
        found.append(
            f"these keys have no effect with the chosen flow, surfactant, method and regrid: {', '.join(idle)}"
        )
    return [note for note in found if note]


def on_stored_runs(folder: Folder, cases: Iterable[Case]) -> list[str]:
    """Point out the stored runs of a kind that surfflow 0.1 could get wrong. They keep their ids, and so are reused."""
    doubted: dict[str, list[str]] = {}
    for case in cases:
        fast = case.method in ("fmm", "direct") and exchange_per_step(case.physics, case.dt) > 1
        if not (fast or case.steady_tolerance or case.shape.outline):
            continue
        run = open_run(folder, case.run_id)
        if not run or not run.attrs["surfflow_version"].startswith("0.1."):
            continue
        doubts = {
            "missed a fast exchange with the bulk": fast,
            "taken a slow drop for a steady one": run["status"] == "steady",
            "fitted an outline's noise as its shape": case.shape.outline,
        }
        for doubt in filter(doubts.get, doubts):
            doubted.setdefault(doubt, []).append(folder.run(case.run_id).name)
    return [
        f"surfflow 0.1 may have {doubt} in {len(names)} of the stored runs, such as runs/{names[0]}; "
        "to redo them, delete their stores or give another output"
        for doubt, names in doubted.items()
    ]


def _one_of_each_kind(warnings: list[str]) -> list[str]:
    """Of warnings that differ only in their numbers, keep the first, so that a large sweep does not bury the rest."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        path, colon, text = warning.rpartition(": ")
        kinds.setdefault(path + colon + re.sub(r"\d[\d.e+-]*", "", text), []).append(warning)
    return [first + f" (and {len(more)} more such)" * bool(more) for first, *more in kinds.values()]


def _idle_keys(cases: list[Case]) -> list[str]:
    """Return the keys that were set and have no effect on any of a sample of the cases."""
    sample = random.Random(0).sample(cases, min(len(cases), _SAMPLE))
    defaults, idle = Case().to_dict(), [(case.to_dict(), case.idle_keys()) for case in sample]
    names = dict.fromkeys(name for _, found in idle for name in found)
    return [n for n in names if all(n in found or given.get(n) == defaults[n] for given, found in idle)]
