"""What a sweep tells its user before anything runs."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from surfflow.case import Case
from surfflow.storage.plan import MAX_CELLS, Entry
from surfflow.storage.shorter import Shorter
from surfflow.sweeps.ignored import on_ignored_keys
from surfflow.units import with_seconds

REOPEN = (
    "sweep.zarr has been replaced by one with other contents. Reopen any dataset that was opened from it with "
    "xarray.open_zarr, since that would now read values under the wrong labels"
)
_CYLINDER = (
    "with geometry=planar the drop is an infinitely long cylinder, so its numbers are not those of a real drop of this "
    "radius; for a real drop, set geometry=3d, or geometry=axisymmetric if it has an axis of symmetry"
)


def before_running(cases: list[Case], method_choice: str, given: Collection[str] = ()) -> list[str]:
    """Return the notes on these cases. `method_choice` says why they use `adaptive`, if that was chosen for them.

    `given` are the keys that the user has named, as far as they are known.
    """
    found = method_choice, *on_the_cases(cases, Case.warnings), on_ignored_keys(cases, given)
    return [note for note in found if note]


def on_the_cases(cases: list[Case], doubts_of: Callable[[Case], list[str]]) -> list[str]:
    """Return the doubts about the cases, with one of each kind."""
    found = _one_of_each_kind([warning for case in cases for warning in doubts_of(case)])
    return found + [_CYLINDER] * any(case.lab is not None and case.geometry == "planar" for case in cases)


def on_other_methods(methods: list[Any], chosen: str) -> str:
    """Explain why an output's array has the axis `method`, which the command did not ask for."""
    other = next(method for method in methods if method != chosen)
    return (f"this command uses {chosen} and earlier runs in the output used {other}, so `method` is an axis of the "
            f"dataset in sweep.zarr; add method={other} to go on with those runs, or give another output")  # fmt: skip


def on_numbering(earlier: list[Entry], asked: list[Entry], placed: list[Entry]) -> Iterator[str]:
    """Say where the dimension `case` may surprise. `placed` are the `asked` entries as the output numbers them."""
    if placed[0].case is None:
        return
    if asked[0].case is None and all(entry.case is None for entry in earlier):
        yield (f"the keys that vary span more than {MAX_CELLS:,} combinations, so the dataset lists the runs along one "
               "dimension, `case`, instead of having a dimension for each key")  # fmt: skip
    elif any(entry.case is None for entry in earlier):
        yield ("the output's earlier runs are combined with those of the design, so its dataset now lists the runs "
               "along the dimension `case`")  # fmt: skip
    pairs = zip(asked, placed, strict=True)
    if moved := next(((own.case, new.case) for own, new in pairs if own.case not in (None, new.case)), None):
        yield ("the cases that are already in the output keep their numbers, so the numbering does not follow this "
               f"design's order: its case {moved[0]} is case={moved[1]} in the dataset. Select cases by their keys, or "
               "give another output")  # fmt: skip


def on_beginning_again(case: Case, shorter: Shorter) -> str:
    """Return the end of a sentence on why a case cannot go on from a shorter run."""
    if not shorter.reached:
        return f", since the shorter run {shorter.run_id} has no state to go on from"
    if math.isinf(shorter.save_every):
        return f", since the shorter run {shorter.run_id} has its snapshots at other times"
    key, unit = ("lab.save_every", case.lab.time) if case.lab and not case.save_every else ("save_every", 1.0)
    reached = with_seconds(f"t={shorter.reached:g}", case.time_unit)
    return f"; to go on from {reached}, keep the snapshots as they were, with {key}={shorter.save_every * unit:.12g}"


def _one_of_each_kind(warnings: list[str]) -> list[str]:
    """Of warnings that differ only in their numbers, keep the first, so that a large sweep does not bury the rest."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        path, colon, text = warning.rpartition(": ")
        kinds.setdefault(path + colon + re.sub(r"\d[\d.e+-]*", "", text), []).append(warning)
    return [f"{first} (and {len(more)} more such)" if more else first for first, *more in kinds.values()]
