"""A composed config as plain values."""

from collections.abc import Iterable
from typing import Any

from omegaconf import DictConfig, OmegaConf

from surfflow.case.conflicts import refuse_conflicts
from surfflow.case.values import dotted

Config = dict[str, Any]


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
