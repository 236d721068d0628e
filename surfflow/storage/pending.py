"""Stores on their way into place, which neither a refused rename nor a kill may lose.

A folder cannot be renamed onto another, so replacing a store takes two renames. Both the new store and the old one wait
in the output's pending/, under names that differ only in their ending:

    NAME.TOKEN.new     the new store, which is written here
    NAME.TOKEN.whole   an empty file, made once the new store is complete
    NAME.TOKEN.old     the store that it replaces, from the first rename until it is deleted

While the first two both exist, the move is unfinished, and the next owner of the output finishes it. Anything else in
pending/ is a leftover. The mark is a file of its own so that keeping a store needs no rename, which could be refused.
"""

import contextlib
import uuid
from pathlib import Path

from surfflow.storage import files


class Move:
    """The way of one store into its place. `name` is that of the place, without .zarr."""

    def __init__(self, new: Path) -> None:
        self.new = new
        self.name = new.name.partition(".")[0]
        self._mark = new.with_suffix(".whole")
        self._old = new.with_suffix(".old")

    @classmethod
    def begin(cls, pending: Path, target: Path) -> "Move":
        pending.mkdir(exist_ok=True)
        return cls(pending / f"{target.stem}.{uuid.uuid4().hex[:12]}.new")

    def mark_whole(self) -> None:
        self._mark.touch()

    def is_unfinished(self) -> bool:
        return self._mark.exists() and self.new.exists()

    def finish(self, target: Path) -> None:
        """Put the new store at `target`. If that raises `OSError`, the old one is put back, or else it waits too."""
        try:
            if target.exists():
                files.remove(self._old)  # of an earlier attempt, if a store has taken its place since
                files.rename(target, self._old)
            files.rename(self.new, target)
        except OSError:
            if self._old.exists() and not target.exists():
                with contextlib.suppress(OSError):
                    files.rename(self._old, target)
            raise
        self.drop()

    def drop(self) -> None:
        """Delete what is left of the move. A store that is marked as whole must never be deleted in part."""
        files.discard(self._mark)
        if not self.is_unfinished():
            files.discard(self.new)
            files.discard(self._old)


def moves_in(pending: Path) -> list[Move]:
    """Return the moves of which anything is left, finished or not."""
    return [Move(new) for new in sorted({path.with_suffix(".new") for path in pending.glob("*.*.*")})]
