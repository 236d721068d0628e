"""The command line as users type it, rewritten as Hydra needs it."""

import os
import re
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString

from surfflow.case.case import WITH_OWN_KEYS
from surfflow.sweeps.designs.ranges import with_log_ranges_listed
from surfflow.sweeps.designs.values import PATH_KEYS

_INFO_FLAGS = ("-i", "--info")
_ACTIONS = ("-m", "--multirun", "-r", "--run", "-c", "--cfg", *_INFO_FLAGS, "-sc", "--shell-completion")
_CONFIG_PATH = ("-cp", "--config-path")
_CONFIG_DIR = ("-cd", "--config-dir")
_WITH_VALUE = (*_CONFIG_PATH, *_CONFIG_DIR, "-cn", "--config-name", "-c", "--cfg", "-p", "--package")
_TEXT_KEYS = ("output", *PATH_KEYS, "design.path", "fit.data", "cluster.address", "cluster.walltime")


def key_of(override: str) -> str:
    """Return the key that an override sets; a deletion keeps its ~."""
    return override.partition("=")[0].lstrip("+")


def keys_set_by(overrides: list[str]) -> list[str]:
    """Return the overrides' keys, and the members of those that give a dict, as in `surfactant={exchange:1}`."""
    members = (f"{key_of(text)}.{name}" for text in overrides for name in re.findall(r"[{,]\s*(\w+)\s*:", text))
    return [*map(key_of, overrides), *members]


def for_hydra(arguments: list[str], own_configs: str) -> list[str]:
    """Return the arguments as Hydra needs them: the overrides first and the flags last, with paths kept as typed.

    A lab.* key switches on lab=si, and an experiment or a design switches on -m. `own_configs` is surfflow's folder of
    configs, whose groups stay at hand when the user gives a primary config.
    """
    flags, overrides = split(arguments)
    names, keys = {flag[0] for flag in flags}, [key_of(override) for override in overrides]
    for flag in flags:
        if flag[0] in _CONFIG_PATH and len(flag) > 1 and "://" not in flag[1]:
            flag[1] = os.path.abspath(flag[1])  # Hydra would look for it beside surfflow's source
    if names & set(_CONFIG_PATH) and not names & set(_CONFIG_DIR):
        flags.append(["--config-dir", own_configs])
    if {"experiment", "design"} & set(keys) and not names & set(_ACTIONS):
        flags.append(["-m"])  # either may be a sweep, and Hydra 1.4 does not let a file say so
    if "lab" not in keys and any(key.startswith("lab.") for key in keys):
        overrides.insert(0, "lab=si")
    overrides = [with_log_ranges_listed(quoted(override)) for override in overrides]
    if any(flag[0] in ("-m", "--multirun") for flag in flags):
        overrides = _single_values_as_sweeps(overrides)
    return [*overrides, *(word for flag in flags for word in flag)]


def split(arguments: list[str]) -> tuple[list[list[str]], list[str]]:
    """Return the flags, each with its value if it has one, and the overrides."""
    flags: list[list[str]] = []
    overrides, previous = [], ""
    for argument in arguments:
        if previous in _WITH_VALUE or (previous in _INFO_FLAGS and argument[:1].isalpha() and "=" not in argument):
            flags[-1].append(argument)
        elif argument.startswith("-"):
            flags.append(argument.split("=", 1))
        else:
            overrides.append(argument)
        previous = argument
    return flags, overrides


def _single_values_as_sweeps(overrides: list[str]) -> list[str]:
    """In a sweep over kinds, which a table may be, write a group's single values as sweeps of one.

    Hydra first applies single values to the default kind, so it would refuse `shape=circle,ellipse shape.angle=1`.
    """
    parsed = OverridesParser.create().parse_overrides(overrides)
    kinds = [o for o in parsed if o.key_or_group in (*WITH_OWN_KEYS, "experiment") and o.is_sweep_override()]
    if not kinds and not any(o.key_or_group == "design" and o.value() == "table" for o in parsed):
        return overrides
    rewritten = []
    for text, override in zip(overrides, parsed, strict=True):
        single = not (override.is_sweep_override() or override.is_delete() or override.value() in (None, ""))
        of_a_group = re.match(r"(?!design\.).*\.", override.key_or_group) and not override.is_hydra_override()
        rewritten.append("{}=choice({})".format(*text.split("=", 1)) if single and of_a_group else text)
    return rewritten


def quoted(override: str) -> str:
    """Quote a path or the like, whose spaces and brackets Hydra's grammar would trip over.

    A value that is empty, null, quoted or an interpolation stays as it is. A path of a case that does not exist
    may be a sweep over several, so its commas and Hydra's functions keep their meaning.
    """
    name, _, value = override.partition("=")
    key = key_of(override)
    if key not in _TEXT_KEYS or value in ("", "null") or value[0] in "'\"" or "${" in value:
        return override
    if key == "fit.data" and not os.path.exists(value):  # a list of files, whose brackets may be left out
        paths = (path.strip() for path in value.removeprefix("[").removesuffix("]").split(","))
        return override if re.search("['\"]", value) else f"{name}=[{','.join(map(_in_quotes, filter(None, paths)))}]"
    several = key in PATH_KEYS and not os.path.exists(value)
    if several and re.fullmatch(r"(choice|sort|shuffle)\(.*\)", value):
        return override
    parts = value.split(",") if several else [value]
    texts = (part if part == "null" else _in_quotes(part) for part in parts)
    return f"{name}={','.join(texts)}"


def _in_quotes(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def unquoted(value: Any) -> Any:
    """Return a value that Hydra has parsed, with its quoted strings as plain text."""
    if isinstance(value, list):
        return [unquoted(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value
