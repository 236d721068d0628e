"""One case of a design."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from surfflow.case import InputError

MAX_RUNS = 100_000


class Row(NamedTuple):
    """The `values` that a design gives its case with this `number`. Each is run at every point of the ordinary axes.

    For messages, `place` says where the row was read, and `columns` where each of the design's keys was. A key whose
    cell is empty has a column, but no value.
    """

    number: int
    values: dict[str, Any]
    place: str
    columns: Mapping[str, str]
    name: str = ""  # that the user has given the case
    note: str = ""  # a sentence for the user, which is the same in all the rows that it concerns

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Let an `InputError` say where the row is, and the column of the first of its keys that it mentions."""
        try:
            yield
        except InputError as error:
            key = next((word for word in re.findall(r"\w+(?:\.\w+)?", str(error)) if word in self.columns), "")
            where = ", ".join(filter(None, [self.place, self.columns.get(key)]))
            raise InputError(f"{where}: {error}") from None
