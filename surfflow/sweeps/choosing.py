"""The method of the cases that name none.

Each case has chosen for itself; see `Case.why_adaptive`. Three things can overrule that, in this order:

1. A run by `fmm` in the output has given up for its fixed step. Then `adaptive` takes over.
2. The command was begun by `fmm` in the output, or adds runs that are not much longer to a study by `fmm`. Then it goes
   on so: the stored runs and checkpoints serve, and the method does not become an axis.
3. Another case of the same grid needs `adaptive`. Then all use it, so that the method does not become an axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

from surfflow.case import Case
from surfflow.case.methods import MAX_STEPS, beyond_fixed_steps, exchange_per_step, fmm_gave_up, is_short, why_adaptive
from surfflow.storage.folder import Folder
from surfflow.storage.plan import entries_at_hand
from surfflow.storage.runs import open_run
from surfflow.storage.zarr2 import DamagedError
from surfflow.sweeps.study import Study

BEARABLE = 3.0  # times the length of a short run: a few seconds by fmm, which are worth an array without a new axis
_BECAUSE = "no method is named, and method=adaptive is used, because "


class _Planned(NamedTuple):
    """What an output has been asked for: the runs' `ids`, and the largest t_end of those by `fmm`."""

    ids: frozenset[str] = frozenset()
    all_by_fmm: bool = False
    longest_by_fmm: float = 0.0

    @classmethod
    def of(cls, folder: Folder) -> "_Planned":
        """If the plan is lost, its stores and checkpoints stand for it. The sweep itself says so."""
        entries = entries_at_hand(folder, lambda note: None) if folder.is_output() else []
        ends = [entry.derived["model_t_end"] for entry in entries if entry.parameters["method"] == "fmm"]
        checkpoints = () if folder.plan.exists() else folder.path.glob("checkpoints/*.npz")
        ids = {entry.run_id for entry in entries} | {path.stem for path in checkpoints}
        return cls(frozenset(ids), 0 < len(ends) == len(entries), max(ends, default=0.0))

    def can_take(self, case: Case) -> bool:
        """Whether `fmm` takes no longer for a case than for the output's runs, or else only a few seconds."""
        end = case.final_time
        return end <= self.longest_by_fmm or is_short(case.physics, end / BEARABLE, case.shape.effort)


def with_methods(study: Study, folder: Folder) -> tuple[list[Case], str]:
    """Return the cases with the methods that they are to use, and a sentence on why some use `adaptive`, or "".

    A grid has one method. A design has one for each row, so that more rows never change the earlier ones.
    """
    groups: dict[int, list[int]] = {}
    for place, case in enumerate(study.cases):
        if not case.method_named:
            groups.setdefault(study.rows[place].number if study.rows else 0, []).append(place)
    cases, planned = list(study.cases), _Planned.of(folder) if groups else _Planned()
    reasons: dict[int, str] = {}
    for number, places in groups.items():
        chosen, reason = _one_method([cases[place] for place in places], folder, planned)
        for place, case in zip(places, chosen, strict=True):
            cases[place] = case
        reasons |= {number: reason} if reason else {}
    if not reasons:
        return cases, ""
    number, reason = next(iter(reasons.items()))
    if study.rows:
        reason = f"{len(reasons)} of the cases. For example, in case {number}, {reason}"
        return cases, f"no method is named, and method=adaptive was chosen for {reason}"
    return cases, _BECAUSE + reason


def _one_method(cases: list[Case], folder: Folder, planned: _Planned) -> tuple[list[Case], str]:
    """Give one method to cases that name none. Returns them, and why they use `adaptive`, or ""."""
    needy = [case.method == "adaptive" for case in cases]
    twins = by_fmm(cases) if planned.ids or not any(needy) else None
    given_up = [
        case
        for case, twin, is_needy in zip(cases, twins or (), needy, strict=False)
        if (is_needy or is_on_trial(case)) and _has_given_up(folder, twin)
    ]
    if twins and not (given_up or any(needy)):
        return twins, ""
    adaptive = [case if is_needy else case.with_method("adaptive") for case, is_needy in zip(cases, needy, strict=True)]
    if twins and not given_up:
        is_begun = [twin.run_id in planned.ids for twin in twins]
        is_extended = any(begun and is_needy for begun, is_needy in zip(is_begun, needy, strict=True))
        is_like_the_rest = planned.all_by_fmm and all(by_the_model_alone(case).method == "fmm" for case in cases)
        may_join = (is_extended or is_like_the_rest) and all(map(planned.can_take, cases))
        if all(is_begun) or (may_join and not any(case.run_id in planned.ids for case in adaptive)):
            return twins, ""
    return adaptive, _reason(cases, given_up)


def explained(cases: Sequence[Case], given_up: Sequence[Case] = ()) -> str:
    """Return the note on why cases use `adaptive`, or "" if none needs it. `fmm` has `given_up` on some of them."""
    reason = _reason(cases, given_up)
    return reason and _BECAUSE + reason


def _reason(cases: Sequence[Case], given_up: Sequence[Case]) -> str:
    needy = [case for case in cases if case.method == "adaptive" and not case.method_named]
    if not (needy or given_up) or all(case.geometry in ("3d", "sphere") for case in cases):  # they had no choice
        return ""
    reason = needy[0].why_adaptive() if needy else "the fixed steps of fmm could not carry the run to its end"
    if len(cases) > 1:
        reason = f"fmm is not suitable for {len(needy or given_up)} of the {len(cases)} cases: in the first, {reason}"
    return reason


def on_going_on_by_fmm(given: Sequence[Case], chosen: Sequence[Case], folder: Folder) -> str:
    """Return a note if a run that is still to be done has `fmm` only because the output was begun so, or else ""."""
    kept = (case for own, case in zip(given, chosen, strict=True) if (own.method, case.method) == ("adaptive", "fmm"))
    if all(folder.run(case.run_id).exists() for case in kept):
        return ""
    return ("this output was begun with method=fmm, so this command keeps that method. For a long run, method=adaptive "
            "is usually far faster")  # fmt: skip


def is_on_trial(case: Case) -> bool:
    """Whether the case has `fmm` only because it is short, so that `adaptive` must take over if that gives up."""
    return case.method == "fmm" and not (case.method_named or case.wants_fixed_steps)


def by_fmm(cases: Sequence[Case]) -> list[Case] | None:
    """Return the cases with `fmm` where `adaptive` was chosen for them, or None if `fmm` cannot serve one of those.

    The choice leaves a margin, within which `fmm` is right or says that it is not.
    """
    chosen = [case.method == "adaptive" and not case.method_named for case in cases]
    if not all(_can_take_fixed_steps(case) for case, is_chosen in zip(cases, chosen, strict=True) if is_chosen):
        return None
    return [case.with_method("fmm") if is_chosen else case for case, is_chosen in zip(cases, chosen, strict=True)]


def by_the_model_alone(case: Case) -> Case:
    """Return the case with `fmm` if only its length has brought it `adaptive`."""
    is_chosen = case.method == "adaptive" and not case.method_named
    is_only_long = is_chosen and not why_adaptive(case.physics, case.dt) and case.steps <= MAX_STEPS
    return case.with_method("fmm") if is_only_long else case


def _can_take_fixed_steps(case: Case) -> bool:
    physics, dt = case.physics, case.dt
    return not (beyond_fixed_steps(physics, dt) or exchange_per_step(physics, dt) > 1 or case.steps > MAX_STEPS)


def _has_given_up(folder: Folder, case: Case) -> bool:
    try:
        run = open_run(folder, case.run_id)
        return bool(run and fmm_gave_up(run["status"].item(), run["message"].item()))
    except DamagedError:  # the sweep sets it aside, and says so
        return False
