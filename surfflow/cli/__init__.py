"""The `surfflow` command. Each subcommand imports what it needs, so that help and errors come at once."""

from surfflow.cli.main import main

__all__ = ["main"]
