"""Checking sweep.zarr before it is read, and building it again from the run stores.

Zarr reads a chunk that has gone missing as NaN, without a word. Some are rightly absent, and `chunking` tells
which those are.
"""

import contextlib
from collections.abc import Callable

from surfflow.case import InputError
from surfflow.statuses import UNFINISHED
from surfflow.storage import assembly
from surfflow.storage.chunking import StoredChunks
from surfflow.storage.folder import Folder
from surfflow.storage.numbering import whole_plan
from surfflow.storage.plan import read_entries
from surfflow.storage.zarr2 import DamagedError, GroupReader
from surfflow.version import FORMAT_VERSION

Attempts = dict[str, tuple[str, str]]
"""For each run id, its status and its computing time, which tell one attempt at a run from another."""


def ensure_whole(folder: Folder, note: Callable[[str], None]) -> None:
    """Leave a sweep.zarr that is whole, or raise `InputError`. `note` is told of what had to be done for that."""
    if folder.has_unfinished_moves() and not folder.in_use():
        try:
            with folder.owned(note):  # a new owner finishes them
                note("results that an earlier command had left in pending/ have been moved into place")
        except InputError as error:
            note(str(error))
    if not folder.array.exists() and (folder.in_use() or not any(folder.path.glob("runs/*.zarr"))):
        when = "once the sweep has ended" if folder.in_use() else "when the same `surfflow run` is given again"
        raise InputError(f"{folder.given} has no sweep.zarr yet; it is written {when}")
    try:
        held = _verify_array(folder)
    except DamagedError as error:
        _rebuild(folder, f"damaged ({error})" if folder.array.exists() else "missing", note, keep_old=True)
        return
    if outdated := len(_attempts_in_stores(folder).items() - held.items()):  # a command has not reached its end
        try:
            _rebuild(folder, f"out of date (it lacks {outdated} of the ended runs)", note, keep_old=False)
        except InputError as error:
            note(f"{error}. The existing sweep.zarr is read as it is")
    elif gone := sum(not folder.run(run_id).exists() for run_id in held):
        note(f"{gone} of the runs in sweep.zarr no longer have a store in runs/; it is read as it is")


def _attempts_in_stores(folder: Folder) -> Attempts:
    """Return the attempts of the planned runs whose stores can be read."""
    attempts: Attempts = {}
    for run_id in _stored_ids(folder):
        with contextlib.suppress(DamagedError):  # the array may well have it whole
            attempts |= _attempts(GroupReader(folder.run(run_id)))
    return attempts


def _attempts(group: GroupReader) -> Attempts:
    """Return the attempts of the ended runs in the array, or of the one in a run's store."""
    ids, statuses, seconds = (group[name].ravel().tolist() for name in ("run_id", "status", "wall_seconds"))
    runs = zip(ids, statuses, seconds, strict=True)
    return {run_id: (status, repr(time)) for run_id, status, time in runs if status not in UNFINISHED}


def _stored_ids(folder: Folder) -> set[str]:
    """Return the ids of the planned runs that have a store."""
    try:
        return {entry.run_id for entry in read_entries(folder) if folder.run(entry.run_id).exists()}
    except DamagedError:  # a whole array needs no plan
        return set()


def _verify_array(folder: Folder) -> Attempts:
    """Read every chunk that must exist, and return the attempts that the array holds, or raise `DamagedError`."""
    array = GroupReader(folder.array)
    if array.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{folder.given} was written by surfflow {array.attrs['surfflow_version']}; upgrade to read "
                         "it")  # fmt: skip
    try:
        array.verify_metadata()
        stored = StoredChunks(array)
        for name in array.names:
            for index, _ in stored.of(name):
                array.chunk(name, index)
        return _attempts(array)
    except KeyError as error:
        raise DamagedError(f"it lacks {error}") from error


def _rebuild(folder: Folder, problem: str, note: Callable[[str], None], keep_old: bool) -> None:
    """Assemble sweep.zarr again, or raise `InputError`. `problem` completes the sentence "sweep.zarr is …" in messages.

    It refuses if the array holds runs that have lost their store, since it may be all that is left of them. A damaged
    array may not be able to tell which it holds, so `keep_old` moves it to damaged/.
    """
    again = "repeat the same `surfflow run` to make it again"
    try:
        if folder.in_use():
            raise InputError("a sweep is running, and will write it when it ends")
        with folder.owned(note):
            plan = whole_plan(folder, note)
            if not plan.entries:
                raise InputError(f"no run has been planned; {again}")
            planned = {entry.run_id for entry in plan.entries}
            for line in assembly.set_aside_damaged(folder, planned):
                note(line)
            if lost := [run_id for run_id in _listed_ids(folder) & planned if not folder.run(run_id).exists()]:
                raise InputError(f"{len(lost)} of its runs have no store in runs/; {again}")
            if keep_old and folder.array.exists():
                folder.set_aside(folder.array, problem)
            assembly.assemble(folder, plan)
    except (InputError, DamagedError) as error:
        raise InputError(f"{folder.array} is {problem}, and cannot be rebuilt: {error}") from None
    except OSError as error:
        raise InputError(f"{folder.array} is {problem}, and cannot be rebuilt: {error.strerror}") from None
    note(f"sweep.zarr was {problem}; it has been rebuilt from the run stores")


def _listed_ids(folder: Folder) -> set[str]:
    """Return the runs that a damaged array says it holds, if it can still say."""
    try:
        return set(_attempts(GroupReader(folder.array)))
    except (DamagedError, KeyError):
        return set()
