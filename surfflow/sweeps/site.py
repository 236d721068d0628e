"""The site's settings for Slurm: the section `jobqueue.slurm` of Dask's configuration.

dask-jobqueue reads a setting only if its argument is None. surfflow has something to add to most of them, so it must
read them itself.
"""

import contextlib
import re
from pathlib import Path
from typing import Any

import dask.config

from surfflow.case.values import refuse
from surfflow.sweeps.walltime import ALLOWED, SHORTEST, seconds_in

SECTION = "jobqueue.slurm."
_OLDER_NAMES = {
    "account": "project",
    "job-directives-skip": "header-skip",
    "job-extra-directives": "job-extra",
    "job-script-prologue": "env-extra",
    "worker-extra-args": "extra",
}
"""dask-jobqueue still reads these, where the newer setting is empty."""
_NO_LIMIT = "0", "-1", "infinite", "unlimited"  # Slurm's ways to ask for no time limit


def setting(name: str) -> Any:
    """Return a setting under its present name or its older one, or None if it is empty."""
    values = (dask.config.get(SECTION + key, None) for key in (name, _OLDER_NAMES.get(name, name)))
    return next(filter(None, values), None)


def entries(name: str) -> list[str]:
    """Return a setting that is a list. A single text, as from an environment variable, is a list of one."""
    value = setting(name) or []
    return [str(entry) for entry in ([value] if isinstance(value, str) else value) if entry is not None]


def walltime() -> str | None:
    """Return the site's wall time in one of Slurm's forms, or None if it sets no limit.

    dask-jobqueue's own default does not count, although it stands in the same configuration.
    """
    key, value = SECTION + "walltime", setting("walltime")
    default = dask.config.get(key, None, config=dask.config.merge(*dask.config.defaults))
    if value is None or (value == default and dask.config.get(key, None, config=dask.config.collect()) is None):
        return None
    text = _as_written(value) if isinstance(value, int) else str(value)
    if text.lower() in _NO_LIMIT:
        return None
    if seconds_in(text) < SHORTEST:
        raise refuse(key, text, f"{ALLOWED}. Mend Dask's configuration, or give cluster.walltime")
    return text


def _as_written(number: int) -> str:
    """Return the time with colons that YAML has turned into this number, if one of Dask's files has such a time.

    Otherwise it was written as a number, which means minutes.
    """
    for place in map(Path, dask.config.paths):
        for path in place.glob("*.y*ml") if place.is_dir() else [place]:
            with contextlib.suppress(OSError):
                for text in re.findall(r"(?m)^[^#\n]*walltime: +([1-9]\d*(?::\d+)+)", path.read_text(errors="replace")):
                    if seconds_in(text) == number:
                        return text
    return str(number)
