"""The method of a command that names none, in an output that has seen that command before."""

from surfflow.case import Case
from surfflow.case.methods import beyond_fixed_steps, exchange_per_step
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, read_entries
from surfflow.storage.survey import survey
from surfflow.storage.variables import SUCCESSES, UNFINISHED
from surfflow.storage.zarr2 import DamagedError


def by_fmm(cases: list[Case]) -> list[Case] | None:
    """Return the cases with `fmm` where `adaptive` was chosen, or None if it was not, or if `fmm` cannot serve.

    The choice leaves a margin, within which `fmm` is right or says that it is not.
    """
    chosen = [case for case in cases if _was_given_adaptive(case)]
    if not chosen or any(beyond_fixed_steps(c.physics, c.dt) or exchange_per_step(c.physics, c.dt) > 1 for c in chosen):
        return None
    return [case.with_method("fmm") if _was_given_adaptive(case) else case for case in cases]


def as_begun(folder: Folder, cases: list[Case]) -> list[Case] | None:
    """Return `by_fmm(cases)` if the folder has begun all of them that way, and `fmm` has not given up on any.

    surfflow 0.1 used `fmm` whenever no method was named, and the same command must go on with its work.
    """
    if not folder.plan.is_file() or (twins := by_fmm(cases)) is None:
        return None
    try:
        planned = {entry.run_id for entry in read_entries(folder)}
    except DamagedError:
        return None
    changed = [Entry.of(twin) for case, twin in zip(cases, twins, strict=True) if twin is not case]
    serves = all(row.status in (*SUCCESSES, *UNFINISHED, "failed") for row in survey(folder, changed))
    return twins if serves and all(twin.run_id in planned for twin in twins) else None


def _was_given_adaptive(case: Case) -> bool:
    return case.method == "adaptive" and not case.method_named
