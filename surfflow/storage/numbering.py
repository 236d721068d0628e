"""Joining a command's cases to those that an output has, so that no case ever changes its number."""

import itertools
from collections.abc import Collection
from typing import Any

from surfflow.storage.plan import Entry, Plan, TooLargeError, by_case, value_in


def joined(earlier: list[Entry], asked: list[Entry], design_keys: Collection[str] = ()) -> tuple[Plan, list[Entry]]:
    """Return the plan of all entries, and the `asked` ones with the case numbers that they have in it.

    They come with the numbers of their design's rows, or with none. The result is a grid if no entry has a number and
    the grid is not too large. If the array is too large even with the cases, each entry becomes a case of its own.
    """
    try:
        if any(entry.case is not None for entry in (*earlier, *asked)):
            earlier, asked = _numbered(earlier, asked, design_keys)
        return Plan(earlier + asked), asked
    except TooLargeError:
        earlier, asked = _each_its_own(earlier, asked)
        return Plan(earlier + asked), asked


def _numbered(earlier: list[Entry], asked: list[Entry], design_keys: Collection[str]) -> tuple[list[Entry], ...]:
    """Give each row the number of an earlier case with the same values, or else a new one. Equal rows stay apart.

    Entries without a number, such as those of a grid, join the case that has their values, or make a new one.
    """
    cases, rows = by_case(earlier), by_case(asked)
    keys = sorted({*design_keys, *_telling_apart(cases), *_telling_apart(rows)})
    keys = keys or _varying([*earlier, *asked])
    known: dict[tuple[Any, ...], list[int]] = {}
    for number, entries in sorted(cases.items()):
        known.setdefault(_values(entries, keys), []).append(number)
    fresh, unused = itertools.count(max(cases, default=-1) + 1), {values: iter(own[:]) for values, own in known.items()}
    numbers = {}
    for row, entries in sorted(rows.items()):
        values = _values(entries, keys)
        if (found := next(unused.get(values, iter(())), None)) is None:
            known.setdefault(values, []).append(found := next(fresh))
        numbers[row] = found

    def placed(entry: Entry) -> Entry:
        if (values := _values([entry], keys)) not in known:
            known[values] = [next(fresh)]
        return entry._replace(case=known[values][0])

    asked = [placed(entry) if entry.case is None else entry._replace(case=numbers[entry.case]) for entry in asked]
    return [placed(entry) if entry.case is None else entry for entry in earlier], asked


def _values(entries: list[Entry], keys: list[str]) -> tuple[Any, ...]:
    return tuple(value_in(entries, key) for key in keys)


def _varying(entries: list[Entry]) -> list[str]:
    keys = {key for entry in entries for key in entry.parameters}
    return sorted(key for key in keys if len({entry.parameters.get(key) for entry in entries}) > 1)


def _telling_apart(cases: dict[int, list[Entry]]) -> set[str]:
    """Return the keys that differ between cases, but never within one."""
    within = {key for entries in cases.values() if len(entries) > 1 for key in _varying(entries)}
    return set(_varying([entries[0] for entries in cases.values()])) - within


def _each_its_own(earlier: list[Entry], asked: list[Entry]) -> tuple[list[Entry], ...]:
    """Leave each case its first entry, and give all others new numbers."""
    numbers: dict[Any, int] = {}
    fresh, taken = itertools.count(max(by_case([*earlier, *asked]), default=-1) + 1), set[int]()

    def placed(entry: Entry) -> Entry:
        if (identity := (entry.case, frozenset(entry.parameters.items()))) not in numbers:
            numbers[identity] = next(fresh) if entry.case is None or entry.case in taken else entry.case
            taken.add(numbers[identity])
        return entry._replace(case=numbers[identity])

    return list(map(placed, earlier)), list(map(placed, asked))
