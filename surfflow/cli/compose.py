"""From a command line to configs, through Hydra."""

import contextlib
import itertools
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from surfflow.case import Case, InputError, Lab
from surfflow.case.case import SECTIONS
from surfflow.case.sections import FLOWS, SHAPES
from surfflow.case.values import suggest
from surfflow.sweeps import grid
from surfflow.sweeps.execution import Cluster, Execution

Config = dict[str, Any]
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a checkout
_ACTIONS = ("-m", "--multirun", "-r", "--run", "-c", "--cfg", "-i", "--info", "-sc", "--shell-completion")
_TEXT_KEYS = ("output", "shape.path", "cluster.address", "cluster.walltime")


def compose(arguments: list[str]) -> list[Config]:
    """Return the config of each run. Hydra itself answers --help, --cfg and --info, and then there are none."""
    configs: list[Any] = []

    def collect(config: Any) -> None:
        configs.append(config)

    arguments = _prepared(arguments)
    try:
        with _as_program(arguments):
            hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")(collect)()
        return [config if isinstance(config, dict) else _plain(config, resolve=True) for config in configs]
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(_explain(error, arguments)) from None


@contextlib.contextmanager
def _as_program(arguments: list[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and without HYDRA_FULL_ERROR it prints errors itself and exits with 1."""
    argv, environment = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["surfflow run", *arguments], "1"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"(?s).*version_base")  # 1.3 needs it, and 1.4 deprecates it
            yield
    finally:
        sys.argv = argv
        if environment is None:
            del os.environ["HYDRA_FULL_ERROR"]


def _prepared(arguments: list[str]) -> list[str]:
    """Put flags first, as Hydra needs; keep paths as typed; and let a lab.* key switch on laboratory units."""
    flags, overrides = [], []
    for before, argument in itertools.pairwise(["", *arguments]):
        key, equals, value = argument.partition("=")
        if not equals or argument.startswith("-") or before in ("--config-dir", "-cd", "--config-path", "-cp"):
            flags.append(argument)
        elif key in _TEXT_KEYS and value not in ("", "null") and value[0] not in "'\"" and "${" not in value:
            several = key == "shape.path" and not os.path.exists(value)
            if several and re.fullmatch(r"(choice|sort)\(.*\)", value):
                overrides.append(argument)
                continue
            parts = value.split(",") if several else [value]
            overrides.append(f"{key}={','.join(QuotedString(part, Quote.single).with_quotes() for part in parts)}")
        else:
            overrides.append(argument)
    keys = [override.partition("=")[0] for override in overrides]
    if "experiment" in keys and not any(flag.partition("=")[0] in _ACTIONS for flag in flags):
        flags.append("-m")  # an experiment may be a sweep, and Hydra 1.4 does not let its file say so
    if "lab" not in keys and any(key.startswith("lab.") for key in keys):
        overrides.insert(0, "lab=si")
    for override in overrides if "lab=si" in overrides else ():
        if override.partition("=")[0] in Lab().groups():
            raise InputError(f"{override} is not allowed: with laboratory units it follows from the lab.* keys")
    return overrides + flags if {"--info", "-i", "--shell-completion", "-sc"} & set(flags) else flags + overrides


def _plain(config: DictConfig, resolve: bool) -> Config:
    keys = [str(key) for key in config if key != "hydra"]
    if resolve:
        return {key: OmegaConf.to_object(v) if OmegaConf.is_config(v := config[key]) else v for key in keys}
    plain: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, keys))
    return dict(plain)


def combinations(loader: Any, master: Any, params: Mapping[str, Any], arguments: list[str]) -> Iterator[Config]:
    """Yield the config of each combination of the sweep's values.

    Composing takes a tenth of a second, so Hydra does it once for each combination of config groups. Plain values
    are then filled in.
    """
    parser = OverridesParser.create(config_loader=loader)
    overrides = {o.key_or_group: o for o in parser.parse_overrides([f"{k}={v}" for k, v in params.items()] + arguments)}
    composed: dict[str, list[str]] = {}  # whole overrides, as text
    kinds: dict[str, list[Any]] = {}
    filled: dict[str, list[Any]] = {}
    for key, override in overrides.items():
        if not override.is_sweep_override():
            composed[key], kinds[key] = [override.input_line or ""], [override.value()]
            continue
        if not override.is_discrete_sweep():
            raise InputError(f"{override.input_line} is not a list of values; use a,b,c or range(start,stop,step)")
        values = [v.text if isinstance(v, QuotedString) else v for v in grid.limited(override.sweep_iterator())]
        if not values:
            raise InputError(f"{override.input_line} has no values")
        texts = (f"{override.get_key_element()}={text}" for text in override.sweep_string_iterator())
        if loader.get_group_options(key) or any(isinstance(value, dict) for value in values):
            composed[key], kinds[key] = list(texts), values
        else:
            composed[key], filled[key] = [next(texts)], values
    grid.check_count(map(len, [*composed.values(), *filled.values()]))

    for picks in itertools.product(*(range(len(texts)) for texts in composed.values())):
        picked = dict(zip(composed, picks, strict=True))
        chosen = {key: values[picked[key]] for key, values in kinds.items()}
        used = [key for key in composed if not grid.is_foreign(key, chosen, kinds)]
        base = _plain(loader.load_sweep_config(master, [composed[key][picked[key]] for key in used]), resolve=False)
        axes = {key: filled[key] for key in used if key in filled}
        interpolates = "${" in repr([base, axes])
        for point in itertools.product(*axes.values()):
            config = base
            for key, value in zip(axes, point, strict=True):
                config = _with(config, key, value)
            yield _plain(OmegaConf.create(config), resolve=True) if interpolates else config


def _with(config: Config, key: str, value: Any) -> Config:
    group, _, member = key.partition(".")
    return config | {group: _with(config[group], member, value) if member else value}


def _explain(error: Exception, arguments: list[str]) -> str:
    """Say in a line what Hydra found wrong."""
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and (found := re.search(r"Could not find '(.+)/(.*)'", text)):
        options = error.options or []
        return (
            f"{found[1]}={found[2]} is not allowed: it must be one of {', '.join(options)}.{suggest(found[2], options)}"
        )
    if found := re.search(r"Could not override '([^']+)'", text):
        return _unknown_key(found[1])
    if found := re.search(r"Ambiguous value for argument '(.*)'", text):
        return f"{found[1]} has several values; add -m to sweep over them (a decimal number takes a point)"
    if type(error).__name__ == "OverrideParseException":
        override = getattr(error, "override", " ".join(arguments))
        advice = "write key=value, key=a,b,c or key=range(start,stop,step), with quotes around special text"
        return f"cannot read '{override}' ({text.splitlines()[0]}); {advice}"
    cause = str(error.__cause__ or "").strip()
    return " ".join(f"{text} {cause}".split())[:500]


def _unknown_key(key: str) -> str:
    group, _, member = key.partition(".")
    kinds = [kind for kind, keys in {"flow": FLOWS, "shape": SHAPES}.get(group, {}).items() if member in keys]
    if kinds:
        return f"{key} is not a key of this {group}; it goes with {group}={' or '.join(kinds)}"
    if group == "cluster" and member in Cluster.names():
        kind = {"workers": "local", "address": "scheduler", "timeout": "scheduler"}.get(member, "slurm")
        return f"{key} is not a key of this cluster; it goes with cluster={kind}"
    known = [*Case.names(), *Execution.names(), "output", "experiment"]
    known += [section.prefix + name for section in SECTIONS for name in section.names()]
    known += [Cluster.prefix + name for name in Cluster.names()]
    return f"{key} is not a known key.{suggest(key, known)}"
