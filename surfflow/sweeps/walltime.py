"""A job's wall time, as Slurm writes it and as it arrives from a YAML file.

YAML 1.1 reads an unquoted 12:00:00 as a number in base 60, so it arrives as 43200, and 30:00 arrives as 1800. Those are
seconds, whereas a plain number means minutes to Slurm. Text is never in doubt, and the command line always gives text.
"""

import re
from typing import Any

MINUTE, HOUR, DAY = 60, 3600, 86400
SHORTEST = MINUTE  # Slurm's own limits are whole minutes
_FORMS = {
    r"(\d+)": (MINUTE,),
    r"(\d+):(\d+)": (MINUTE, 1),
    r"(\d+):(\d+):(\d+)": (HOUR, MINUTE, 1),
    r"(\d+)-(\d+)": (DAY, HOUR),
    r"(\d+)-(\d+):(\d+)": (DAY, HOUR, MINUTE),
    r"(\d+)-(\d+):(\d+):(\d+)": (DAY, HOUR, MINUTE, 1),
}
"""The six forms that sbatch takes, with the seconds that each of their numbers counts."""
ALLOWED = "it must be at least a minute, as HH:MM:SS, D-HH:MM:SS or a number of minutes"


def seconds_in(text: str) -> int:
    """Return the seconds of a time in one of Slurm's forms, and 0 for any other text."""
    for form, units in _FORMS.items():
        if match := re.fullmatch(form, text, re.ASCII):
            return sum(int(part) * unit for part, unit in zip(match.groups(), units, strict=True))
    return 0


def as_text(walltime: str | int) -> str:
    """Return an accepted value of `cluster.walltime` as Slurm should get it."""
    if isinstance(walltime, str):
        return walltime
    seconds = walltime * MINUTE if walltime < MINUTE else walltime
    return f"{seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"


def accepted(value: Any) -> str | int:
    """Return a value of `cluster.walltime` as it is, or raise `ValueError`.

    A number below 60 cannot have had a colon, so it is minutes. One from 3600 on is taken for H:MM:SS, which is far
    more common than so many minutes, and `on_reading` says so. In between, both readings are likely, so it is refused.
    """
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(ALLOWED)
    if isinstance(value, int) and MINUTE <= value < HOUR:
        raise ValueError(f"YAML reads both {value} and {value // MINUTE}:{value % MINUTE:02} as this number. Put the "
                         f'time in quotes: "{value}" for {value} minutes, or "{as_text(value)}"')  # fmt: skip
    if seconds_in(as_text(value)) < SHORTEST:
        raise ValueError(ALLOWED)
    return value


def on_reading(walltime: str | int | None) -> str:
    """Return a note if the value could have been meant in another way than it is read, and otherwise ""."""
    if not isinstance(walltime, int) or walltime < MINUTE:
        return ""
    return (f"cluster.walltime is taken as {as_text(walltime)}, which YAML reads as the number {walltime}. If you "
            f'meant {walltime} minutes, write "{walltime}" in quotes')  # fmt: skip
