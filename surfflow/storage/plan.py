"""Every case that a folder has been asked for, and the axes that they span."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from surfflow.case import Case, InputError
from surfflow.case.case import KEYS, WITH_OWN_KEYS
from surfflow.case.drops import DROPS
from surfflow.storage import variables
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.plans import upgraded_keys
from surfflow.storage.variables import CASE
from surfflow.storage.zarr2 import DamagedError, GroupReader
from surfflow.version import FORMAT_VERSION

MAX_CELLS = 1_000_000


class TooLargeError(Exception):
    """The axes span more than `MAX_CELLS` combinations."""


class Source(NamedTuple):
    """A file that a case reads, `what` it reads there, and the keys that say how."""

    path: str | None
    what: str
    options: Any = None


class Entry(NamedTuple):
    """A case, as much of it as labels its run. Entries that differ only where it has no effect share a run."""

    parameters: dict[str, Any]
    derived: dict[str, float]
    run_id: str
    content: str = ""  # the digest of each of its `sources`, with spaces between them
    case: int | None = None  # its place along the dimension `case`, if the output has that
    name: str = ""  # of that case, from a table

    @classmethod
    def of(cls, case: Case) -> "Entry":
        digests = (source.digest for source in (case.origin or case.outline, case.forcing.history) if source)
        return cls(case.to_dict(), variables.derived(case), case.run_id, " ".join(digests))

    @classmethod
    def stored(cls, parameters: dict[str, Any], derived: dict[str, float], *rest: Any) -> "Entry":
        """Return an entry that was read."""
        return cls(*upgraded_keys(parameters, derived), *rest)

    @property
    def labels(self) -> frozenset[tuple[str, Any]]:
        """Its keys with their values, by which it is told from other entries."""
        return frozenset(self.parameters.items())

    @property
    def time_unit(self) -> float | None:
        """The model's unit of time in seconds, if the case has laboratory units."""
        return self.derived.get("scale_time")

    @property
    def drops(self) -> int:
        """How many it has."""
        keys = {key.removeprefix("drops."): value for key, value in self.parameters.items() if key.startswith("drops.")}
        return len(DROPS.parse(keys | {"name": self.parameters["drops"]}).places())

    @property
    def sources(self) -> list[Source]:
        """The files that its run was made from: an earlier run or an outline, and then the course of the flow."""
        own = self.parameters
        of_outline = tuple(map(own.get, ("shape.flip_y", "shape.columns", "shape.decimal", "geometry")))
        first = Source(own["start"], "state") if own["start"] else Source(own.get("shape.path"), "outline", of_outline)
        of_flow = Source(own.get("forcing.path"), "course of the flow", own.get("forcing.columns"))
        return [source for source in (first, of_flow) if source.path]

    @property
    def digests(self) -> dict[Source, str]:
        """What each of its sources held when it was read, as far as that is known."""
        return dict(zip(self.sources, self.content.split(), strict=False))


class Plan:
    """Entries and their places in the sweep array. Of two entries with the same labels, the later one stays.

    A key is an axis if it varies. A key of one kind of flow, shape, forcing or drops must vary within that kind, and
    runs of kinds that lack it have the label null there. So do runs whose `lab.*` keys set a key that others give.

    If the entries have case numbers, the first axis is `case`, and a key that has one value within each case is no axis
    but one of the `case_keys`. A grid of more than `MAX_CELLS` raises `TooLargeError`.
    """

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = list({(entry.case, entry.labels): entry for entry in entries}.values())
        self.entries.sort(key=lambda entry: entry.case or 0)
        check_units(self.entries)
        self._values: dict[str, dict[Any, set[Any]]] = {}  # key → kind → values
        for entry in self.entries:
            for key, value in entry.parameters.items():
                group, _, member = key.partition(".")
                kind = entry.parameters[group] if member and group in WITH_OWN_KEYS else None
                self._values.setdefault(key, {}).setdefault(kind, set()).add(value)
        for key, by_kind in self._values.items():
            if None in by_kind and any(key not in entry.parameters for entry in self.entries):
                by_kind[None].add(None)
        in_order = sorted(self._values, key=lambda key: list(Case.defaults()).index(key.partition(".")[0]))
        self.varying = [key for key in in_order if any(len(values) > 1 for values in self._values[key].values())]
        cases = by_case(self.entries)
        self.case_keys = [key for key in self.varying if cases and all(_is_one(key, own) for own in cases.values())]
        self.axes: dict[str, list[Any]] = {CASE: sorted(cases)} if cases else {}
        for key in (key for key in self.varying if key not in self.case_keys):
            self.axes[key] = sorted({entry.parameters.get(key) for entry in self.entries}, key=_order)
        self.shape = tuple(len(values) for values in self.axes.values())
        if math.prod(self.shape) > MAX_CELLS:
            raise TooLargeError

    def along_cases(self, key: str) -> list[Any]:
        """Return a key's value in each case, or None where a case lacks it."""
        cases = by_case(self.entries)
        return [value_in(cases[number], key) for number in self.axes[CASE]]

    def case_names(self) -> list[str]:
        """Return the name of each case, or nothing if none has one."""
        named = {entry.case: entry.name for entry in self.entries if entry.name}
        return [named.get(number, "") for number in self.axes[CASE]] if named else []

    def constants(self) -> dict[str, dict[Any, Any]]:
        """Return each key that does not vary, with its value for each kind that has it (None stands for all runs)."""
        keys = (key for key in KEYS if key in self._values and key not in self.varying)
        return {key: {kind: next(iter(values)) for kind, values in self._values[key].items()} for key in keys}

    def cells(self) -> Iterator[tuple[tuple[int, ...], Entry]]:
        places = {key: {value: k for k, value in enumerate(values)} for key, values in self.axes.items()}
        for entry in self.entries:
            values = entry.parameters | {CASE: entry.case}
            yield tuple(index[values.get(key)] for key, index in places.items()), entry

    def describe(self, entry: Entry) -> str:
        """Name an entry by the keys that vary. Where it has a case number, that names it, and they are rounded.

        A name from a table is quoted, so that a line break or a control character in it is shown as text.
        """
        shown = {key: entry.parameters[key] for key in self.varying if key in entry.parameters}
        if entry.case is not None:
            rounded = {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in shown.items()}
            shown = {CASE: entry.case} | ({"name": repr(entry.name)} if entry.name else {}) | rounded
        return " ".join(f"{key}={variables.as_text(value)}" for key, value in shown.items()) or "the run"

    def write(self, folder: Folder) -> None:
        """Store the keys that all entries share once, and each entry as a row of its fields."""
        shared = {key: values[None] for key, values in self.constants().items() if None in values}
        own = ({key: value for key, value in e.parameters.items() if key not in shared} for e in self.entries)
        entries = [entry._replace(parameters=keys) for keys, entry in zip(own, self.entries, strict=True)]
        folder.write_json(folder.plan, {"format_version": FORMAT_VERSION, "shared": shared, "entries": entries}, True)


def check_units(entries: list[Entry]) -> None:
    if len({"lab.radius" in entry.parameters for entry in entries}) > 1:
        raise InputError("one output cannot hold runs both with and without laboratory units; give another output")


def by_case(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    """Return the entries of each case number."""
    cases: dict[int, list[Entry]] = {}
    for entry in entries:
        if entry.case is not None:
            cases.setdefault(entry.case, []).append(entry)
    return cases


def value_in(entries: list[Entry], key: str) -> Any:
    """Return the key's value in the first of the entries that has it."""
    return next((entry.parameters[key] for entry in entries if key in entry.parameters), None)


def _is_one(key: str, entries: list[Entry]) -> bool:
    """Whether the key has one value in these entries. Those of another kind of flow or shape may lack it."""
    may_lack = key.partition(".")[0] in WITH_OWN_KEYS
    return len({e.parameters.get(key) for e in entries if key in e.parameters or not may_lack}) <= 1


def _order(value: Any) -> tuple[bool, Any]:
    return value is None, value


def _hashable(parameters: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in parameters.items()}


def read_entries(folder: Folder) -> list[Entry]:
    """Raise `DamagedError` if the plan cannot be read."""
    try:
        if not (text := folder.plan.read_bytes() if folder.plan.exists() else b""):
            if any(folder.path.glob("runs/*.zarr")) or any(folder.path.glob("checkpoints/*.npz")):
                raise DamagedError("it is missing or empty")
            return []
        content = json.loads(text)
        version, shared, entries = content["format_version"], _hashable(content["shared"]), content["entries"]
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError("it is truncated or corrupt") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{folder.given} has format version {version}, and this surfflow reads up to "
                         f"{FORMAT_VERSION}; upgrade surfflow")  # fmt: skip
    return [Entry.stored(shared | _hashable(own), *rest) for own, *rest in entries]


def entries_at_hand(folder: Folder, note: Callable[[str], None]) -> list[Entry]:
    """Return the plan's entries. If it is lost, tell `note`, and return those that the run stores can give."""
    try:
        return read_entries(folder)
    except DamagedError as error:
        note(f"{folder.plan.name} cannot be read ({error}), so the list of cases is rebuilt from the run stores. Cases "
             "that shared their simulation with another case, or had not ended, are left out until you repeat the "
             "command that asked for them")  # fmt: skip
        return _entries_from_runs(folder)


def _entries_from_runs(folder: Folder) -> list[Entry]:
    """Recover one entry from each run store, but for those whose file has changed and has been run again since.

    The newest come last, so that they stay where two have the same labels.
    """
    entries = []
    for path in sorted(folder.path.glob("runs/*.zarr"), key=lambda path: path.stat().st_mtime_ns):
        try:
            run = GroupReader(path)
            given = _hashable(json.loads(run.attrs["parameters"]))
            parameters = {key: math.inf if value == "inf" else value for key, value in given.items()}
            names = (name for name in run.names if name.startswith(("model_", "scale_", "outline_")))
            entry = Entry.stored(parameters, {name: run[name].item() for name in names}, path.stem)
        except DamagedError:
            continue
        entries.append(entry._replace(content=_content_now(entry)) if entry.sources else entry)
    current = {tuple(entry.sources) for entry in entries if entry.content}
    return [entry for entry in entries if entry.content or tuple(entry.sources) not in current]


def _content_now(entry: Entry) -> str:
    """Return `Entry.content` if the files that the run was made from are still the same, and otherwise ""."""
    try:
        again = Entry.of(Case.from_dict(entry.parameters))
    except InputError:
        return ""
    return again.content if again.run_id == entry.run_id else ""
