"""The texts of `surfflow run --help` and `surfflow fit --help`: an overview of the keys, or all about a few."""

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
FIT_INTRODUCTION = """\
usage: surfflow fit fit.data=FILE 'fit.free=[KEY,...]' [key=value ...]

Finds the values of the free keys for which the model fits your measurements best, with their
standard errors. For example, for curves of the tension against time:

  surfflow fit geometry=sphere lab.radius=1e-3 lab.clean_tension=0.072 surfactant.initial=0 \\
      surfactant.equation_of_state=langmuir fit.data=tension_curves.csv \\
      'fit.free=[lab.max_packing,lab.adsorption_constant,lab.diffusivity]' output=results/fit

The file needs a column for what was measured, such as "tension (mN/m)" or "deformation", and one
for the time unless the values are steady ones. A column that is named after a key, such as
lab.concentration, makes several experiments of it. The fit writes fit.csv, samples.csv and a
report into the output.

If a fit is interrupted, give the command again and it carries on. The exit code is 0 if the fit
has converged, 1 if it has not, and 2 if the input was refused.

It takes the keys that `surfflow run --help` lists, with one value each, and these."""


def overview(command: str) -> str:
    """Return each key of a command with its default and the first sentence of its meaning."""
    lines = [FIT_INTRODUCTION if command == "fit" else INTRODUCTION]
    for topic in (topic for topic in keys.TOPICS if (topic == keys.FITTING) == (command == "fit")):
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
