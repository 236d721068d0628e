"""Hydra's shell completion, for a program that has subcommands.

`eval "$(surfflow run -sc install=bash)"` installs Hydra's script. On each Tab it calls `surfflow -sc query=bash`, with
the line so far in COMP_LINE.
"""

import os
import re

from surfflow.cli.compose import compose

COMMANDS = ("run", "status", "plot", "export")


def complete(arguments: list[str]) -> int:
    if any(argument.startswith("query=") for argument in arguments):
        _, command, rest = (re.split(r"\s+", os.environ.get("COMP_LINE", "").lstrip(), maxsplit=2) + [None] * 2)[:3]
        if rest is None:
            print(*(name for name in COMMANDS if name.startswith(command or "")), sep="\n")
        if rest is None or command != "run":
            return 0  # the other commands take a folder, which the shell completes itself
        os.environ["COMP_LINE"] = f"surfflow {rest}"
    compose([argument for argument in arguments if argument != "run"], program="surfflow")
    return 0
