"""Noticing a script that starts a sweep without `if __name__ == "__main__":`.

Python starts each worker process by importing the main script again, so every worker would begin the sweep anew. Dask
reports the death of those workers badly, and its older versions hang. So if the guard is not plain to see, one trial
process imports the script before any worker does. That also tells a script which guards itself in some other way.
"""

import ast
import inspect
import multiprocessing
import os
import sys
import traceback
from pathlib import Path

from surfflow.case import InputError

_TRIAL = "surfflow's trial import"  # the name of that process, which it has before it imports the script
_REACHED_A_SWEEP = 86  # its exit code then; Python itself gives only 0, 1, 2 and 120
_GUARD = '`if __name__ == "__main__":`'


class MissingGuardError(InputError):
    """Worker processes cannot import the main script."""


def leave_if_trial() -> None:
    """End this process if it is the trial. Call it before a sweep does anything.

    It raises nothing, since the script could catch that and go on, or delete results in a `finally` block.
    """
    if multiprocessing.current_process().name == _TRIAL:
        os._exit(_REACHED_A_SWEEP)


def check_main_script() -> None:
    """Raise `MissingGuardError` if worker processes could not import the main script. A notebook has none."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    if script is None or _is_plainly_guarded(script):
        return
    trial = multiprocessing.get_context("spawn").Process(name=_TRIAL, daemon=True)
    trial.start()
    trial.join()
    if trial.exitcode == _REACHED_A_SWEEP:
        raise MissingGuardError(f"{script} starts a sweep outside {_GUARD}. Each worker process imports the script, "
                                "and would start the sweep again. Put the script's work under that line")  # fmt: skip
    if trial.exitcode:
        raise MissingGuardError(f"each worker process imports {script}, and that fails. The script must be a file, and "
                                f"must do its work under {_GUARD}")  # fmt: skip


def _is_plainly_guarded(script: str) -> bool:
    """Whether the script's line that led here is under an `if` on `__name__`. That saves the time of a trial."""
    frames = traceback.walk_stack(inspect.currentframe())
    lines = [line for frame, line in frames if frame.f_globals is vars(sys.modules["__main__"])]
    try:
        statements = ast.parse(Path(script).read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return False
    guards = (node for node in statements if isinstance(node, ast.If) and "__name__" in ast.unparse(node.test))
    return any(node.lineno <= line <= (node.end_lineno or 0) for node in guards for line in lines)
