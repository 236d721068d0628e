"""From a command line to configs, through Hydra."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import hydra
import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from surfflow.case.case import KEYS
from surfflow.case.values import InputError, not_one_of, refuse, unknown_key
from surfflow.cli.arguments import for_hydra, keys_set_by, split
from surfflow.cli.configs import ALL_GROUPS, Config, as_dict, checked, config_folder
from surfflow.fitting.settings import FitSettings
from surfflow.sweeps.designs.kinds import DESIGNS
from surfflow.sweeps.designs.table import LIST_KEYS
from surfflow.sweeps.execution import CLUSTERS, Execution


def compose(arguments: list[str], program: str = "surfflow run", own_keys: Config | None = None) -> list[Config]:
    """Return the config of each run. Hydra itself answers --help, --cfg and --info, and then there are none."""
    configs: list[Config] = []
    given = keys_set_by(split(arguments)[1])
    errors: list[Exception] = []

    def collect(config: Any) -> None:
        """The sweeper hands over finished configs. A single run's is resolved here, while ${hydra:} still works."""
        try:
            configs.append(config if isinstance(config, dict) else checked(as_dict(config, resolve=True), given))
        except (OmegaConfBaseException, InputError) as error:  # Hydra would report it as a job that crashed
            errors.append(error)

    try:
        with config_folder(own_keys) as folder, _as_program([program, *for_hydra(arguments, folder)]):
            hydra.main(config_path=folder, config_name="config", version_base="1.3")(collect)()
        if errors:
            raise errors[0]
        return configs
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(_explain(error, arguments)) from None


@contextlib.contextmanager
def _as_program(words: list[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and without HYDRA_FULL_ERROR it prints errors itself and exits with 1."""
    argv, environment = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = words, "1"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"(?s).*version_base")  # 1.3 needs it, and 1.4 deprecates it
            yield
    finally:
        sys.argv = argv
        if environment is None:
            del os.environ["HYDRA_FULL_ERROR"]


def _explain(error: Exception, arguments: list[str]) -> str:
    """Say in a line what Hydra found wrong."""
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and (found := re.search(r"Could not find '(.+)/(.*)'", text)):
        return str(refuse(found[1], found[2], not_one_of(found[2], error.options or [])))
    if found := re.search(r"Could not override '([^']+)'", text):
        return _unknown_key(found[1])
    if found := re.search(r"Ambiguous value for argument '(.*)'", text):
        key, _, values = found[1].partition("=")
        if key in (*LIST_KEYS, "fit.free"):
            return f"{key} takes one list, in brackets: '{key}=[{values}]'"
        return (f"{found[1]} has several values; add -m to sweep over them. If you meant one decimal number, write it "
                "with a point, not a comma")  # fmt: skip
    if found := re.search(r"Sweep parameters '(.*)' requires --multirun", text):
        return f"{found[1]} is a sweep; add {'design=sobol' if 'interval(' in found[1] else '-m'}"
    if "list index out of range" in str(error.__cause__) + text and (found := re.search(r"override (\S+)", text)):
        advice = "the index is out of range; set the list earlier in the command, to one value"
        return f"{found[1]} is not allowed: {advice}"
    if type(error).__name__ == "OverrideParseException":
        override = getattr(error, "override", " ".join(arguments))
        advice = "write key=value, key=a,b,c or key=range(start,stop,step), with quotes around special text"
        return f"cannot read '{override}' ({text.splitlines()[0]}); {advice}"
    cause = str(error.__cause__ or "").strip()
    return " ".join(f"{text} {cause}".split())[:500]


def _unknown_key(key: str) -> str:
    group, _, member = key.partition(".")
    if group == "fit":
        known = [FitSettings.prefix + name for name in FitSettings.defaults()]
        return f"{key} is a key of `surfflow fit` only" if key in known else str(unknown_key(key, known))
    if kinds := ALL_GROUPS[group].owners(member) if group in ALL_GROUPS else []:
        return f"{key} is not a key of this kind of {group}; it goes with {group}={' or '.join(kinds)}"
    return str(
        unknown_key(
            key, [*KEYS, *Execution.defaults(), *CLUSTERS.keys_of_all(), *DESIGNS.keys_of_all(), "design", "experiment"]
        )
    )
