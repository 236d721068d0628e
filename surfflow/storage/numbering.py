"""Joining a command's cases to those that an output has, so that no case ever changes its number."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from typing import Any

from surfflow.case.origin import is_replaced
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, Plan, TooLargeError, by_case, entries_at_hand, value_in


def joined(earlier: list[Entry], asked: list[Entry], design_keys: Collection[str] = ()) -> tuple[Plan, list[Entry]]:
    """Return the plan of all entries, and the `asked` ones with the case numbers that they have in it.

    They come with the numbers of their design's rows, or with none. The result is a grid if no entry has a number and
    the grid is not too large. If the array is too large even with the cases, each entry becomes a case of its own.
    """
    both = _without_false_axes(earlier + asked)
    earlier, asked = both[: len(earlier)], both[len(earlier) :]
    try:
        if any(entry.case is not None for entry in (*earlier, *asked)):
            cases = _Cases(earlier, asked, design_keys)
            rows = cases.numbers_of_rows(by_case(asked))
            asked = [cases.placed(e) if e.case is None else e._replace(case=rows[e.case]) for e in asked]
            earlier = [cases.placed(entry) if entry.case is None else entry for entry in earlier]
        return Plan(earlier + asked), asked
    except TooLargeError:
        each = _each_its_own(earlier + asked)
        return Plan(each), each[len(earlier) :]


def whole_plan(folder: Folder, note: Callable[[str], None]) -> Plan:
    """Return an output's plan, made again from its runs if it is lost. `note` is told of that."""
    entries = _without_false_axes(entries_at_hand(folder, note))
    try:
        return Plan(entries)
    except TooLargeError:  # a design's cases have lost their numbers
        return Plan(_each_its_own(entries))


def _without_false_axes(entries: list[Entry]) -> list[Entry]:
    """Give one value to the keys that `start` replaces, if all entries have a start, so that those label no axis."""
    if not all(entry.parameters["start"] for entry in entries):
        return entries
    firsts: dict[tuple[str, int], dict[str, Any]] = {}  # for each kind and number of drops, whose keys differ
    found = []
    for entry in entries:
        replaced = {key: value for key, value in entry.parameters.items() if is_replaced(key)}
        kept = {key: value for key, value in entry.parameters.items() if key not in replaced}
        first = firsts.setdefault((entry.parameters["drops"], entry.drops), replaced)
        found.append(entry._replace(parameters=kept | first))
    return found


class _Cases:
    """An output's cases, to which rows and single entries are matched.

    The best match is a case that has the very same entry. The next is one with the same values of the keys that tell
    cases apart, which the entry then extends along an ordinary axis. Without either, it makes a new case.
    """

    def __init__(self, earlier: list[Entry], asked: list[Entry], design_keys: Collection[str]) -> None:
        cases, rows = by_case(earlier), by_case(asked)
        along_axes = {key for entries in (*cases.values(), *rows.values()) for key in _varying(entries)}
        firsts = ([entries[0] for entries in groups.values()] for groups in (cases, rows))
        along_axes.add("method")  # it may have been chosen for each case, and then says nothing new about it
        telling = {*design_keys, *(key for entries in firsts for key in _varying(entries) - along_axes)}
        self._keys = sorted(telling or _varying([*earlier, *asked]) - along_axes)
        self._fresh = itertools.count(max(cases, default=-1) + 1)
        self._by_entry: dict[Any, list[int]] = defaultdict(list)
        self._by_values: dict[Any, list[int]] = defaultdict(list)
        for number, entries in sorted(cases.items()):
            self._add(number, entries)

    def _add(self, number: int, entries: list[Entry]) -> None:
        self._by_values[self._values(entries)].append(number)
        for entry in entries:
            self._by_entry[entry.labels].append(number)

    def _values(self, entries: list[Entry]) -> tuple[Any, ...]:
        return tuple(value_in(entries, key) for key in self._keys)

    def _matches(self, entries: list[Entry]) -> list[int]:
        """Return the cases that these entries of one row could join, the best first."""
        same = Counter(number for entry in entries for number in self._by_entry[entry.labels])
        return [*sorted(same, key=lambda number: (-same[number], number)), *self._by_values[self._values(entries)]]

    def numbers_of_rows(self, rows: dict[int, list[Entry]]) -> dict[int, int]:
        """Give each row a case of its own, so that equal rows stay apart."""
        numbers, taken = {}, set[int]()
        for row, entries in sorted(rows.items()):
            free = (number for number in self._matches(entries) if number not in taken)
            numbers[row] = next(itertools.chain(free, self._fresh))
            taken.add(numbers[row])
            self._add(numbers[row], entries)
        return numbers

    def placed(self, entry: Entry) -> Entry:
        """Return an entry that is of no design, such as one of a grid, with the number of its case."""
        if matches := self._matches([entry]):
            return entry._replace(case=matches[0])
        self._add(number := next(self._fresh), [entry])
        return entry._replace(case=number)


def _varying(entries: list[Entry]) -> set[str]:
    first = entries[0].parameters.items() if entries else {}.items()
    return {key for entry in entries[1:] for key, _ in first ^ entry.parameters.items()}


def _each_its_own(entries: list[Entry]) -> list[Entry]:
    """Leave each case its first entry, and give each other entry a number that it shares only with its equals."""
    firsts = {number: own[0].labels for number, own in by_case(entries).items()}
    numbers, fresh = {labels: number for number, labels in firsts.items()}, itertools.count(max(firsts, default=-1) + 1)
    placed = []
    for entry in entries:
        if entry.labels not in numbers:
            numbers[entry.labels] = next(fresh)
        is_first = entry.case is not None and firsts[entry.case] == entry.labels
        placed.append(entry if is_first else entry._replace(case=numbers[entry.labels]))
    return placed
