"""Hydra's shell completion, for a program that has subcommands.

`eval "$(surfflow run -sc install=bash)"` installs Hydra's script. On each Tab it calls `surfflow -sc query=bash`, with
the line so far in COMP_LINE.
"""

import os
import re

from surfflow.cli.compose import compose
from surfflow.fitting.settings import FitSettings

COMMANDS = ("run", "fit", "status", "verify", "plot", "export")


def complete(arguments: list[str]) -> int:
    """Answer `-sc`, and return the exit code. Subcommands are completed here, and all else is left to Hydra."""
    own_keys = {}
    if any(argument.startswith("query=") for argument in arguments):
        words = re.split(r"\s+", os.environ.get("COMP_LINE", "").lstrip(), maxsplit=2)  # program, command, the rest
        if len(words) < 3:
            typed = words[1] if len(words) == 2 else ""
            print(*(name for name in COMMANDS if name.startswith(typed)), sep="\n")
        if len(words) < 3 or words[1] not in ("run", "fit"):
            return 0  # the other commands take a folder, which the shell completes itself
        own_keys = {"fit": FitSettings()} if words[1] == "fit" else {}
        os.environ["COMP_LINE"] = f"surfflow {words[2]}"
    compose([argument for argument in arguments if argument not in ("run", "fit")], "surfflow", own_keys)
    return 0
