"""Renaming and deleting, when another program may be in the way.

Windows refuses both while any process has the file open, or a file within the folder. That is usually a virus scanner
or a reader that is done in a moment, so the call is tried again, as zarr-python does. Windows' shared drives refuse in
the same way on other systems, so this does not depend on the platform.
"""

import contextlib
import errno
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path

PATIENCE = 2.0  # seconds of waiting in all: enough for a scanner to read a store, and short for a refusal that lasts
FIRST_WAIT = 0.001  # seconds; most refusals end at once, and each further wait is twice as long
_REFUSALS = errno.EACCES, errno.EPERM, errno.EBUSY  # Python gives EACCES for Windows' errors 5, 32 and 33


def rename(source: Path, target: Path, patience: float | None = None) -> None:
    """Do what `os.replace` does, and try again for `patience` seconds (by default `PATIENCE`) while it is refused.

    If it raises `OSError`, both paths are as they were.
    """
    _insist(lambda: os.replace(source, target), PATIENCE if patience is None else patience)


def remove(path: Path) -> None:
    """Delete a file or a folder if it exists. Raises `OSError` if that is still refused after `PATIENCE` seconds."""
    with contextlib.suppress(FileNotFoundError):
        _insist(lambda: shutil.rmtree(path) if path.is_dir() else path.unlink(), PATIENCE)


def discard(path: Path) -> None:
    """Delete as much of a file or a folder as can be deleted at once. This is for leftovers that do no harm."""
    with contextlib.suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _insist(action: Callable[[], None], patience: float) -> None:
    wait = FIRST_WAIT
    while True:
        try:
            return action()
        except OSError as error:
            if error.errno not in _REFUSALS or patience <= 0:
                raise
        time.sleep(min(wait, patience))
        patience -= wait
        wait *= 2
