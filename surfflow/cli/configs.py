"""Configs to and from Hydra: the defaults that it starts from, and what it has composed, as plain values."""

import math
from collections.abc import Iterable
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from surfflow.case import Case, Lab
from surfflow.case.case import GROUPS
from surfflow.case.conflicts import refuse_conflicts
from surfflow.case.schema import Section
from surfflow.case.values import dotted
from surfflow.sweeps.execution import CLUSTERS, Execution

Config = dict[str, Any]
ALL_GROUPS = GROUPS | {"cluster": CLUSTERS}


def store_defaults() -> None:
    """Give Hydra an option for each kind of each group, and the config `keys`, from which conf/config.yaml starts."""
    store = ConfigStore.instance()
    for group, kinds in ALL_GROUPS.items():
        for name, kind in kinds.items():
            store.store(name, _as_typed(kind.defaults()), group=group)
    store.store("si", _as_typed(Lab.defaults()), group="lab")
    choices = {group: kinds.default for group, kinds in ALL_GROUPS.items()} | {"lab": None}
    keys = {key: value for key, value in (Case.defaults() | Execution.defaults()).items() if key not in choices}
    store.store("keys", {"defaults": [*({group: choices[group]} for group in choices), "_self_"], **_as_typed(keys)})


def _as_typed(value: Any) -> Any:
    """Return defaults as a user would type them, 1 and inf for 1.0 and .inf, since `${key}` can put them in a path."""
    if isinstance(value, Section | dict):
        return {key: _as_typed(item) for key, item in (value if isinstance(value, dict) else value.values()).items()}
    if isinstance(value, float) and (math.isinf(value) or value.is_integer()):
        return "inf" if math.isinf(value) else int(value)
    return list(value) if isinstance(value, tuple) else value


def as_dict(config: DictConfig, resolve: bool) -> Config:
    """Return all but Hydra's own settings."""
    keys = [str(key) for key in config if key != "hydra"]
    if resolve:
        return {key: OmegaConf.to_object(v) if OmegaConf.is_config(v := config[key]) else v for key in keys}
    plain: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, keys))
    return dict(plain)


def checked(config: Config, given: Iterable[str]) -> Config:
    """Refuse the config if one of the keys that the user has `given` would be ignored.

    A composed config holds every key, so `Case` cannot tell a default from the same value given on purpose.
    """
    values = dotted(config)
    refuse_conflicts(values, {key: values.get(key) for key in given})
    return config
