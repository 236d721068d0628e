"""Configs to and from Hydra: the defaults that it starts from, and what it has composed, as plain values."""

import contextlib
import json
import math
import os
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from surfflow.case import Case, Lab
from surfflow.case.case import GROUPS
from surfflow.case.conflicts import refuse_conflicts, with_rate_in_use
from surfflow.case.methods import with_fixed_steps_noted
from surfflow.case.schema import Section
from surfflow.case.values import dotted
from surfflow.sweeps.designs.kinds import DESIGNS
from surfflow.sweeps.execution import CLUSTERS, Execution

Config = dict[str, Any]
ALL_GROUPS = GROUPS | {"cluster": CLUSTERS, "design": DESIGNS}
ROW = "design row"
"""Where the sweeper puts the `Row` that a config comes from. No key can have this name."""
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a checkout


@contextlib.contextmanager
def config_folder(own_keys: Config | None = None) -> Iterator[str]:
    """Yield a copy of conf/ that also has a file for each kind of each group, and one with all other keys.

    `own_keys` are those that only the present command takes.

    Hydra's ConfigStore would spare the files, but it ranks last in the search path, and is merged under any file of
    the user's that has the same name. Either would change what a user's own configs mean.
    """
    choices = {group: kinds.default for group, kinds in ALL_GROUPS.items()} | {"lab": None}
    keys = {key: value for key, value in (Case.defaults() | Execution.defaults()).items() if key not in choices}
    keys |= own_keys or {}
    nodes: Config = {f"{group}/{name}": of[name].defaults() for group, of in ALL_GROUPS.items() for name in of}
    nodes |= {"lab/si": Lab(), "surfflow_keys": {"defaults": [*({g: choices[g]} for g in choices), "_self_"]} | keys}
    files = {Path(f"{name}.yaml"): json.dumps(_as_typed(node)).encode() for name, node in nodes.items()}  # JSON is YAML
    files |= {path.relative_to(CONF): path.read_bytes() for path in CONF.rglob("*.yaml")}
    with tempfile.TemporaryDirectory(prefix="surfflow-conf-") as folder:
        for name, content in files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        os.environ["SURFFLOW_CONFIGS"] = folder  # for the search path in conf/config.yaml
        yield folder


def _as_typed(value: Any) -> Any:
    """Return defaults as a user would type them, 1 and inf for 1.0 and .inf, since `${key}` can put them in a path."""
    if isinstance(value, Section | dict):
        return {key: _as_typed(item) for key, item in (value if isinstance(value, dict) else value.as_dict()).items()}
    if isinstance(value, float) and (math.isinf(value) or value.is_integer()):
        return "inf" if math.isinf(value) else int(value)
    return value


def as_dict(config: DictConfig, resolve: bool) -> Config:
    """Return all but Hydra's own settings."""
    keys = [str(key) for key in config if key != "hydra"]
    if resolve:
        return {key: OmegaConf.to_object(v) if OmegaConf.is_config(v := config[key]) else v for key in keys}
    plain: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, keys))
    return dict(plain)


def checked(config: Config, given: Collection[str]) -> Config:
    """Refuse the config if one of the keys that the user has `given` would be ignored, and record what others imply.

    A composed config holds every key, so `Case` cannot tell a default from the same value given on purpose.
    """
    values = dotted(config)
    refuse_conflicts(values, {key: values.get(key) for key in given})
    return with_fixed_steps_noted(with_rate_in_use(config, "lab.rate" in given), given)
