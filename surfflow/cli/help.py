"""The texts of `surfflow run --help`: an overview of all keys, and the whole description of a few."""

import re
import textwrap

from surfflow.case.values import unknown_key
from surfflow.cli import keys
from surfflow.cli.keys import KeyEntry

WIDTH = 100
COLUMN = 40  # where the overview's descriptions begin; the longest key and its default just fit before it
INTRODUCTION = """\
usage: surfflow run [-m] [key=value ...]

Simulates one case, or with -m every combination of the values that you list. For example:

  surfflow run flow=shear capillary=0.3 t_end=2 output=results/first
  surfflow run -m capillary=0.05,0.1 'viscosity_ratio=logrange(0.1,10,3)' output=results/study

List values as a,b,c, as range(start,stop,step) or as logrange(first,last,count). To run the rows
of a spreadsheet, give design=table design.path=FILE. To sample keys that are given as
interval(a,b) or tag(log,interval(a,b)), give design=sobol.

If a command is interrupted, give it again and it carries on. More values with the same output
extend the study. The exit code is 0 if every run is completed, steady or stretched, 1 if some
run is not, and 2 if the input was refused.

These are the keys, with their defaults."""


def overview() -> str:
    """Return each key with its default and the first sentence of its meaning. Hydra adds the groups after it."""
    lines = [INTRODUCTION]
    for topic in keys.TOPICS:
        lines += ["", f"== {topic} =="]
        lines += map(_in_short, keys.entries(topic))
    return "\n".join(lines) + "\n"


def about(name: str) -> str:
    """Return all that is known of a key, of a group with its kinds and keys, or of the experiments."""
    known = [entry for topic in keys.TOPICS for entry in keys.entries(topic)]
    known += [KeyEntry(f"experiment={experiment}", "", text) for experiment, text in keys.experiments().items()]
    found = [entry for entry in known if entry.name == name or entry.name.startswith((f"{name}.", f"{name}="))]
    if not found:
        raise unknown_key(name, ["experiment", *(entry.name for entry in known if entry.default)])
    return "\n\n".join(map(_in_full, found))


def _in_short(entry: KeyEntry) -> str:
    """A kind is indented under its group, and the keys that only this kind has are indented under it."""
    depth = 0 if entry.default and not entry.of_a_kind else 2 if entry.default else 1
    typed = "  " * depth + (f"{entry.name}={entry.default}" if entry.default else entry.name)
    sentence = re.split(r"(?<=\.) ", entry.meaning)[0] + (f" The unit is {entry.unit}." if entry.unit else "")
    return _wrapped(sentence, typed.ljust(COLUMN - 1) + " ", COLUMN)


def _in_full(entry: KeyEntry) -> str:
    heading = f"{entry.name} (default: {entry.default})" if entry.default else entry.name
    return f"{heading}\n{_wrapped(entry.description, '    ', 4)}"


def _wrapped(markdown: str, first: str, indent: int) -> str:
    text = markdown.replace("`", "")
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=" " * indent, break_on_hyphens=False)
