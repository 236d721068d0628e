"""The parts of the manual's pages that are written from the code, or from the tables in results/.

A page calls one of these functions in a comment, `<!-- [[[cog keys("Flow") ]]] -->`. `make reference` has the tool Cog
put what the function prints between that comment and the next `<!-- [[[end]]] -->`.
"""

import csv
import inspect
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import surfflow
from surfflow.analysis.accessor import Accessor
from surfflow.cli import keys as key_list
from surfflow.cli.keys import one_line, parsed
from surfflow.storage import quantities
from workflows.common import RESULTS

__all__ = ["accessor", "api", "experiment", "figures", "keys", "measured", "named_variables", "variables"]

LONGEST_SIGNATURE = 88  # characters that fit into a code block of the site


def keys(topic: str) -> None:
    """Print a table of the keys of one topic, with the kinds of each group among them."""
    entries = key_list.entries(topic)
    rows = ([f"`{entry.name}`", entry.default and f"`{entry.default}`", entry.description] for entry in entries)
    _print_table(["Key", "Default", "Meaning"], rows)


def variables(*tables: str) -> None:
    """Print the variables in some of the tables of `surfflow.storage.quantities`."""
    found = [item for table in tables for item in getattr(quantities, table).items()]
    _print_table(["Variable", "Meaning"], ([f"`{name}`", quantity.meaning] for name, quantity in found))


def named_variables(prefix: str, table: str, heading: str) -> None:
    """Print a family of variables, such as `model_…`, whose table has only a few words for each."""
    rows = ([f"`{prefix}{name}`", words] for name, words in getattr(quantities, table).items())
    _print_table(["Variable", heading], rows)


def experiment(name: str, figure: str) -> None:
    """Print an entry of the gallery. `figure` is a path under results/, without its suffix."""
    print(f"\n```sh\nsurfflow run experiment={name}\n```\n\n{key_list.experiments()[name]}\n")
    print(f"![The result of the experiment {name}](../results/{figure}.png)\n")


def measured(name: str, columns: Mapping[str, str], digits: int = 2) -> None:
    """Print columns of a benchmark's table under new headings, with the numbers rounded to significant `digits`."""
    with (RESULTS / "benchmarks" / f"{name}.csv").open(encoding="utf-8") as file:
        rows = [[_rounded(row[column], digits) for column in columns] for row in csv.DictReader(file)]
    _print_table(list(columns.values()), rows)


def _rounded(cell: str, digits: int) -> str:
    """Text stays as it is, and so do the digits of a whole number, which is mostly a count."""
    if not re.fullmatch(r"-?\d+(\.\d+)?(e[+-]\d+)?", cell):
        return cell
    value = float(cell) if cell.isdigit() else float(f"{float(cell):.{digits}g}")
    if value and not 1e-3 <= abs(value) < 1e6:
        return re.sub(r"(\.0+)?e\+?(-?)0?", r"e\2", f"{value:.{digits - 1}e}")
    return f"{value:,g}"


def api(name: str, *members: str, arguments: bool = True) -> None:
    """Print a public name of the package, such as "sweep", and the public members of a class."""
    target = getattr(surfflow, name)
    _describe(f"surfflow.{name}", target, arguments)
    for member in members:
        _describe(f"{name}.{member}", inspect.getattr_static(target, member))


def accessor() -> None:
    for name, member in vars(Accessor).items():
        if not name.startswith("_"):
            _describe(f"ds.surfflow.{name}", member)


def figures() -> None:
    for name in surfflow.plots.__all__:
        _describe(f"surfflow.plots.{name}", getattr(surfflow.plots, name))


def _describe(name: str, target: Any, arguments: bool = True) -> None:
    """Print a heading, the signature and the docstring. Without `arguments`, those are keys and listed elsewhere."""
    target = getattr(target, "__func__", target)  # a class method
    docstring = parsed(target)
    print(f"\n## `{name}`\n")
    if inspect.isfunction(target):
        print(f"```python\n{_signature(name, target)}\n```\n")
    elif not arguments:
        print(f"```python\n{name}(**keys)\n```\n")
    for paragraph in (docstring.description or "").split("\n\n"):
        print(f"{one_line(paragraph)}\n")
    if arguments and docstring.params:
        _print_table(["Argument", "Meaning"], ([f"`{p.arg_name}`", one_line(p.description)] for p in docstring.params))
    if docstring.returns:
        print(f"**Returns:** {one_line(docstring.returns.description)}\n")
    for error in docstring.raises:
        print(f"**Raises `{error.type_name}`:** {one_line(error.description)}\n")
    for example in docstring.examples:
        print(f"```pycon\n{example.description}\n```\n")


def _signature(name: str, function: Any) -> str:
    """Return a call with the defaults and without the types, which the table of arguments gives in words."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    text = str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))
    text = re.sub(r"<function (\w+) at \w+>", r"\1", text).replace("'", '"')
    if len(name + text) > LONGEST_SIGNATURE:
        text = "(\n    " + text[1:-1].replace(", ", ",\n    ") + ",\n)"
    return name + text


def _print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print()
