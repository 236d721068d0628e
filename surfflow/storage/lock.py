"""One command at a time in an output folder, and never a lock that outlives its owner for good.

Where the file system has flock, the system drops the lock when its holder dies. Some Lustre and NFS mounts have none.
There the lock is a lease: a file that names its owner, who keeps renewing it. It is taken over at once if the owner is
a dead process of this machine, and otherwise when it has gone without renewal for `LEASE_SECONDS`.
"""

import contextlib
import errno
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

LOCK = ".surfflow.lock"
_LEASE = LOCK + ".lease"
LEASE_SECONDS = 30.0  # long enough for a stalled file server, and short enough to wait for
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


class LockedError(Exception):
    """A live command holds the folder. The text says which, as far as that is known."""


@contextlib.contextmanager
def held(folder: Path, note: Callable[[str], None]) -> Iterator[None]:
    """Hold the folder's lock, or raise `LockedError`. `note` is told of a long wait."""
    lock = FileLock(folder / LOCK) if _has_flock(folder) else _lease(folder)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        if not isinstance(lock, SoftFileLease):
            raise LockedError("another surfflow command") from None
        _wait_for_expiry(lock, note)
    try:
        yield
    finally:
        lock.release()


def is_held(folder: Path) -> bool:
    """Whether a live command holds the folder. A lock that this user may not take counts as held."""
    try:
        if (folder / _LEASE).exists():
            if time.time() - (folder / _LEASE).stat().st_mtime > LEASE_SECONDS:
                return False
            lock = _lease(folder)
        elif _has_flock(folder):
            lock = FileLock(folder / LOCK)  # type: ignore[assignment]
        else:
            return False
        with lock.acquire(timeout=0.2):
            return False
    except OSError:  # held, or not ours to take
        return True


def _lease(folder: Path) -> SoftFileLease:
    return SoftFileLease(folder / _LEASE, lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 10)


def _wait_for_expiry(lease: SoftFileLease, note: Callable[[str], None]) -> None:
    """Take the lease if its owner, on another machine, has stopped renewing it. Otherwise raise `LockedError`."""
    owner = lease.owner
    who = f"process {owner.pid} on {owner.hostname}" if owner else "an unknown process"
    if not owner or owner.hostname != socket.gethostname():
        note(f"{lease.lock_file} is held by {who}; waiting {LEASE_SECONDS:g} s to see whether that process is still "
             "running")  # fmt: skip
        with contextlib.suppress(Timeout):
            lease.acquire(timeout=1.2 * LEASE_SECONDS)
            return
    raise LockedError(f"another surfflow command ({who}; if that process is no longer running, remove "
                      f"{lease.lock_file})")  # fmt: skip


def _has_flock(folder: Path) -> bool:
    """Whether the folder's file system supports flock, which is found out by locking a temporary file in it."""
    if sys.platform == "win32":
        return True  # filelock has its like there
    import fcntl

    with tempfile.TemporaryFile(prefix=LOCK, dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            return False
    return True
