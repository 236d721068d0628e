"""What a sweep tells its user before anything runs."""

import contextlib
import functools
import random
import re
from collections.abc import Iterator
from typing import Any

from surfflow.case import Case, InputError
from surfflow.storage.plan import MAX_CELLS, Entry
from surfflow.storage.shorter import Shorter

_SAMPLE = 30  # cases that are searched for keys without effect; each search builds a case for every key
_NOT_SEARCHED = "peclet", "bulk", "method", "t_end"  # these label or draw a run, or always have an effect
_NEEDS = {  # what turns on the keys whose names do not say
    "surfactant.interaction": "surfactant.equation_of_state=frumkin",
    "surfactant.inside_diffusivity": "soluble surfactant with an inside_partition",
    "surfactant.inside_initial": "soluble surfactant with an inside_partition",
}


def before_running(cases: list[Case], method_choice: str) -> list[str]:
    """Return the notes on these cases. `method_choice` says why they use `adaptive`, if that was chosen for them."""
    found = [method_choice, *_one_of_each_kind([warning for case in cases for warning in case.warnings()])]
    if idle := ", ".join(f"{key} (it needs {_NEEDS[key]})" if key in _NEEDS else key for key in _idle_keys(cases)):
        found.append(
            f"these keys have no effect with the chosen flow, surfactant, drops, start, method and regrid: {idle}"
        )
    return [note for note in found if note]


def on_other_methods(methods: list[Any], chosen: str) -> str:
    """Explain why an output's array has the axis `method`, which the command did not ask for."""
    other = next(method for method in methods if method != chosen)
    return (f"this command uses {chosen} and earlier runs in the output used {other}, so `method` is an axis of the "
            f"array; add method={other} to go on with those runs, or give another output")  # fmt: skip


def on_numbering(earlier: list[Entry], asked: list[Entry], placed: list[Entry]) -> Iterator[str]:
    """Say where the dimension `case` may surprise. `placed` are the `asked` entries as the output numbers them."""
    if placed[0].case is None:
        return
    if asked[0].case is None and all(entry.case is None for entry in earlier):
        yield f"the keys that vary span more than {MAX_CELLS:,} combinations, so the array has the dimension `case`"
    elif any(entry.case is None for entry in earlier):
        yield "the output's earlier runs join the design's, so its array now has the dimension `case`"
    pairs = zip(asked, placed, strict=True)
    if moved := next(((own.case, new.case) for own, new in pairs if own.case not in (None, new.case)), None):
        yield ("the output's cases keep their numbers, so those do not follow this design's order: its case "
               f"{moved[0]} is case={moved[1]}. Match them by their keys, or give another output")  # fmt: skip


def on_beginning_again(case: Case, shorter: Shorter) -> str:
    """Return the end of a sentence on why a case cannot go on from a shorter run."""
    if not shorter.reached:
        return f", since the shorter run {shorter.run_id} has no state to go on from"
    key, unit = ("lab.save_every", case.lab.time) if case.lab and not case.save_every else ("save_every", 1.0)
    return (f"; to go on from t={shorter.reached:g}, keep the snapshots as they were, with "
            f"{key}={shorter.save_every * unit:.12g}")  # fmt: skip


def _one_of_each_kind(warnings: list[str]) -> list[str]:
    """Of warnings that differ only in their numbers, keep the first, so that a large sweep does not bury the rest."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        path, colon, text = warning.rpartition(": ")
        kinds.setdefault(path + colon + re.sub(r"\d[\d.e+-]*", "", text), []).append(warning)
    return [f"{first} (and {len(more)} more such)" if more else first for first, *more in kinds.values()]


@functools.cache
def _default_keys() -> dict[str, Any]:
    return Case().to_dict()


def _idle_keys(cases: list[Case]) -> list[str]:
    """Return the keys that were set and have no effect on any of a sample of the cases."""
    sample = random.Random(0).sample(cases, min(len(cases), _SAMPLE))
    defaults, idle = _default_keys(), [(case.to_dict(), _idle_keys_of(case)) for case in sample]
    names = dict.fromkeys(name for _, found in idle for name in found)
    return [n for n in names if all(n in found or given.get(n) == defaults[n] for given, found in idle)]


def _idle_keys_of(case: Case) -> list[str]:
    """Return the keys that differ from their defaults and yet have no effect on the run."""
    given, defaults, idle = case.to_dict(), _default_keys(), []
    for name, value in given.items():
        if name not in _NOT_SEARCHED and value != defaults.get(name, value) and defaults[name] is not None:
            its_keys = f"{name}." if name in ("shape", "forcing", "drops") else ()  # the default kind would refuse them
            others = {key: item for key, item in given.items() if not key.startswith(its_keys)}
            with contextlib.suppress(InputError):
                idle += [name] * (Case.from_dict(others | {name: defaults[name]}).run_id == case.run_id)
    return idle
