"""The list of all keys with their defaults and meanings, read from the classes that define them.

`surfflow run --help` and the manual's reference both show this list, so each description stands only in a docstring.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args, get_origin

import docstring_parser

from surfflow.case import Case, Lab
from surfflow.case.case import WITHOUT_KINDS
from surfflow.case.fields import Accepts
from surfflow.case.schema import Kinds
from surfflow.cli.configs import ALL_GROUPS, CONF
from surfflow.fitting.settings import FitSettings
from surfflow.sweeps.execution import Execution

FITTING = "Fitting"
TOPICS = {
    "Flow": ("geometry", "flow", "capillary", "viscosity_ratio", "bond"),
    "Surfactant": ("surfactant", "peclet", "layer_curvature"),
    "Viscous interfaces": ("interface",),
    "Initial shape": ("shape", "start"),
    "Several drops": ("drops",),
    "Flows that change": ("forcing",),
    "Laboratory units": ("lab",),
    "Length of a run": ("t_end", "steady_tolerance"),
    "What is stored": ("save_every", "save_times", "moving_frame", "bulk", "bulk_points", "bulk_depth"),
    "Numerical method": ("method", "tolerance", "dt", "second_order", "points", "regrid", "mesh"),
    "Limits": ("limits",),
    "Designs": ("design",),
    "Execution": ("output", "max_seconds", "fail_fast", "checkpoint_seconds", "threads", "chunks", "cluster"),
    FITTING: ("fit",),
}
"""The order in which users meet the keys. A group such as `flow` brings all its keys with it."""

_WITHOUT_KINDS = WITHOUT_KINDS | {"fit": FitSettings}
_DESIGN = "How the cases of a sweep are chosen. Any design but `grid` implies `-m`."  # no class has this key as a field


class KeyEntry(NamedTuple):
    """A key such as `shape.angle`, or a kind such as `shape=ellipse`, which has no default. The texts are Markdown."""

    name: str
    default: str
    meaning: str
    allowed: str = ""
    unit: str = ""
    of_a_kind: bool = False
    """Whether only some kinds of its group have this key."""

    @property
    def description(self) -> str:
        """The meaning, followed by the values that are allowed."""
        unit = f", in {self.unit}" if self.unit else ""
        return f"{self.meaning} It takes {self.allowed}{unit}." if self.allowed else self.meaning


@functools.cache
def entries(topic: str) -> list[KeyEntry]:
    return [entry for name in TOPICS[topic] for entry in _entries_under(name)]


def experiments() -> dict[str, str]:
    """Return the description of each experiment, which is the comment at the top of its file."""
    found = {}
    for path in sorted((CONF / "experiment").glob("*.yaml")):
        comments = re.findall(r"^# (?!@package)(.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        found[path.stem] = one_line(" ".join(comments))
    return found


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def parsed(documented: Any) -> docstring_parser.Docstring:
    return docstring_parser.parse(documented.__doc__ or "", docstring_parser.DocstringStyle.GOOGLE)


def _entries_under(name: str) -> Iterator[KeyEntry]:
    """Yield a key, or a group with its kinds and all their keys."""
    if name in _WITHOUT_KINDS:
        yield from _keys_of(_WITHOUT_KINDS[name])
    elif name in ALL_GROUPS:
        meaning = _DESIGN if name == "design" else _top_level()[name].meaning
        yield KeyEntry(name, ALL_GROUPS[name].default, meaning)
        yield from _kinds_and_keys(name, ALL_GROUPS[name])
    else:
        yield _top_level()[name]
        yield from _keys_of(Lab) if name == "lab" else ()


@functools.cache
def _top_level() -> dict[str, KeyEntry]:
    return {entry.name: entry for entry in (*_keys_of(Case), *_keys_of(Execution))}


def _kinds_and_keys(group: str, kinds: Kinds) -> Iterator[KeyEntry]:
    """Yield each kind, followed by the keys that it is the first to have. Keys that all kinds have come last."""
    shared = []
    for name, kind in kinds.items():
        yield KeyEntry(f"{group}={name}", "", one_line(parsed(kind).description))
        for entry in _keys_of(kind):
            owners = kinds.owners(entry.name.removeprefix(kinds.prefix))
            if owners[0] == name and len(owners) == len(kinds):
                shared.append(entry)
            elif owners[0] == name:
                yield entry._replace(of_a_kind=True)
    yield from shared


def _keys_of(section: Any) -> Iterator[KeyEntry]:
    meanings = {argument.arg_name: one_line(argument.description) for argument in parsed(section).params}
    for field in dataclasses.fields(section):
        if field.name != "name":
            name, default = section.prefix + field.name, _as_typed(field.default)
            unit = _with_exponents(Lab.unit(field.name)) if section is Lab else ""
            yield KeyEntry(name, default, meanings.get(field.name, ""), _allowed(field.type), unit)


def _with_exponents(unit: str) -> str:
    """Return a unit of the dataset, such as "m2 s-1", as it is printed: m² s⁻¹."""
    return unit.translate(str.maketrans("-123", "⁻¹²³"))


def _allowed(annotation: Any) -> str:
    """Return in words what a key's type accepts, or "" for one that is not described, such as plain text."""
    if isinstance(annotation, Accepts):
        return annotation.description
    inner = next(filter(None, map(_allowed, get_args(annotation))), "")
    if get_origin(annotation) is tuple:
        return re.sub(r"^an? (.*?)number", r"a list of \1numbers", inner) or "a list"
    return inner


def _as_typed(default: Any) -> str:
    if isinstance(default, float):
        return "inf" if math.isinf(default) else f"{default:g}".replace("e-0", "e-")
    return {"None": "null", "()": "[]", "True": "true", "False": "false"}.get(str(default), str(default))
