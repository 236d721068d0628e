"""Where a run stands. docs/reference/statuses.md explains each status."""

from enum import StrEnum, auto


class Status(StrEnum):
    """The values of the dataset's `status`, each of which is its name in small letters."""

    COMPLETED = auto()
    STEADY = auto()
    STRETCHED = auto()
    CONTACT = auto()
    UNRESOLVED = auto()
    UNSTABLE = auto()
    UNPHYSICAL = auto()
    FAILED = auto()
    TIMEOUT = auto()
    MISSING = auto()


SUCCESSES = Status.COMPLETED, Status.STEADY, Status.STRETCHED
"""The statuses of runs that have done what was asked."""
UNFINISHED = Status.TIMEOUT, Status.MISSING
"""The statuses of runs that have no store yet."""
