"""The work of surfflow's Hydra sweeper: a config for each combination of a sweep's values.

Composing takes a tenth of a second, so Hydra does it once for each combination of config groups. Plain values are then
filled in. Wherever that could differ from Hydra's own result, Hydra composes each value too.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, QuotedString, Transformer
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from surfflow.case import InputError
from surfflow.case.values import dotted
from surfflow.cli.arguments import key_of, keys_set_by
from surfflow.cli.configs import ALL_GROUPS, Config, as_dict, checked
from surfflow.sweeps import grid

_PARAMETER_GROUPS = (*ALL_GROUPS, "lab")  # any other may bring its own sweep
_PLAIN_KEY = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*")  # no list index, package or subgroup
_ABOUT_THE_JOB = re.compile(r"\$\{hydra[:.](job|overrides)")  # differs from one combination to the next


@dataclass(frozen=True)
class Axis:
    """An override's values, and for each of them the override that sets it alone."""

    key: str
    values: list[Any]
    texts: list[str]
    is_group: bool


class Sweep:
    """`loader` is Hydra's config loader, and `master` the config that it composed without the swept keys."""

    def __init__(self, loader: Any, master: DictConfig) -> None:
        self._loader, self._master = loader, master
        self._parser = OverridesParser.create(config_loader=loader)
        self._jobs = 0

    def configs(self, params: Mapping[str, Any], arguments: list[str]) -> Iterator[Config]:
        """`params` is the sweep that the master config asks for, and `arguments` are the command line's overrides."""
        typed = self._axes(arguments)
        studies = [axis for axis in typed if axis.is_group and axis.key not in _PARAMETER_GROUPS]
        rest = [axis for axis in typed if axis not in studies]
        several = any(len(axis.texts) > 1 for axis in studies)
        for chosen in itertools.product(*(axis.texts for axis in studies)):
            if several:  # each experiment has a sweep of its own, which the master config knows nothing of
                self._master = self._master_with(list(chosen))
                params = self._master.hydra.sweeper.get("params") or {}
            stored = self._axes([f"{key}={values}" for key, values in params.items()])
            kept = [axis for axis in stored if axis.key not in {other.key for other in typed}]
            yield from self._product([*self._axes(list(chosen)), *kept, *rest])

    def _master_with(self, overrides: list[str]) -> DictConfig:
        """Return the master config of a command that has only these overrides, and Hydra's own."""
        hydra = self._master.hydra
        overrides = [*hydra.overrides.hydra, *overrides]
        master = self._loader.load_configuration(hydra.job.config_name, overrides, RunMode.MULTIRUN)
        OmegaConf.copy_cache(self._master, master)
        return master

    def _axes(self, texts: list[str]) -> list[Axis]:
        """As in Hydra, of two overrides that do the same to one key, the later counts."""
        overrides = self._parser.parse_overrides([self._with_ranges_listed(text) for text in texts])
        return [self._axis(override) for override in {o.get_key_element(): o for o in overrides}.values()]

    def _with_ranges_listed(self, text: str) -> str:
        """Hydra sorts a range by swapping its ends, which gives other values. It sorts a list properly."""

        def listed(found: re.Match[str]) -> str:
            return f"choice({','.join(map(repr, self._axis(self._parser.parse_override(f'{key}={found[0]}')).values))})"

        key, _, value = text.partition("=")
        sorts_a_range = re.match(r"[^'\"]*\bsort\(", value)
        return key + "=" + re.sub(r"\brange\([^()]*\)", listed, value) if sorts_a_range else text

    def _axis(self, override: Override) -> Axis:
        """Return an override as an axis; one that sweeps nothing has a single value."""
        key, sweep = override.key_or_group, override.value()
        is_group = bool(self._loader.get_group_options(key))
        if not override.is_sweep_override():
            return Axis(key, [sweep], [override.input_line or ""], is_group)
        if not override.is_discrete_sweep():
            raise InputError(f"{override.input_line} is not a list of values; use a,b,c or range(start,stop,step)")
        if getattr(sweep, "shuffle", False):
            sweep.shuffle = False  # type: ignore[union-attr]  # runs start longest first, and axes are sorted
        values = grid.limited(override.sweep_iterator())
        if not values:
            raise InputError(f"{override.input_line} has no values")
        texts = [f"{override.get_key_element()}={Transformer.str(value)}" for value in values]
        return Axis(key, [_unquoted(value) for value in values], texts, is_group)

    def _product(self, axes: list[Axis]) -> Iterator[Config]:
        """Yield the config of each combination. Hydra composes only those values that cannot be filled in."""
        grid.check_count([len(axis.values) for axis in axes])
        kinds = {axis.key: axis.values for axis in axes if axis.is_group}
        filled = [axis for axis in axes if _can_be_filled_in(axis, axes)]
        composed = [axis for axis in axes if axis not in filled]
        for picks in itertools.product(*(range(len(axis.values)) for axis in composed)):
            chosen = {axis.key: axis.values[pick] for axis, pick in zip(composed, picks, strict=True)}
            fixed = [axis.texts[pick] for axis, pick in zip(composed, picks, strict=True)]
            fixed = [text for text in fixed if not grid.is_foreign(key_of(text), chosen, kinds)]
            yield from self._filled(fixed, [axis for axis in filled if not grid.is_foreign(axis.key, chosen, kinds)])

    def _filled(self, fixed: list[str], axes: list[Axis]) -> Iterator[Config]:
        """Yield the config of each combination of `axes`, on top of the `fixed` overrides."""
        overrides = [*fixed, *(axis.texts[0] for axis in axes)]
        composed = self._loader.load_sweep_config(self._master, overrides)
        base = as_dict(composed, resolve=False)
        text = repr([base, [axis.values for axis in axes]])
        if "runtime.output_dir}" in text:
            raise InputError("${hydra:runtime.output_dir} is not allowed with -m: the runs share one output, and "
                             "have no folders of their own; use ${hydra:sweep.dir}")  # fmt: skip
        if axes and _ABOUT_THE_JOB.search(text):
            for texts in itertools.product(*(axis.texts for axis in axes)):
                yield from self._filled([*fixed, *texts], [])
            return
        composed.hydra.job.num, composed.hydra.job.id = self._jobs, str(self._jobs)
        HydraConfig.instance().set_config(composed)  # for ${hydra:}
        given = [*keys_set_by(overrides), *self._experiment_keys(composed)]
        for point in itertools.product(*(axis.values for axis in axes)):
            values = {axis.key: value for axis, value in zip(axes, point, strict=True)}
            yield checked(self._resolved(composed, values) if "${" in text else _with(base, values), given)
            self._jobs += 1

    def _experiment_keys(self, composed: DictConfig) -> list[str]:
        """Return the keys that the chosen experiment's file sets."""
        name = composed.hydra.runtime.choices.get("experiment")
        for source in self._loader.get_sources() if name else ():
            if source.is_config(f"experiment/{name}"):
                return list(dotted(as_dict(source.load_config(f"experiment/{name}").config, resolve=False)))
        return []

    def _resolved(self, composed: DictConfig, values: Config) -> Config:
        """Fill in the values, and resolve the interpolations as they would be within one of Hydra's own jobs."""
        for key, value in values.items():
            OmegaConf.update(composed, key, value, merge=False)
        config = as_dict(composed, resolve=True)
        OmegaConf.copy_cache(composed, self._master)  # from there, later configs get the same ${now:}
        return config


def _can_be_filled_in(axis: Axis, axes: list[Axis]) -> bool:
    """Whether the axis sweeps a plain value that no other override touches, in whole or in part."""
    if axis.is_group or len(axis.values) == 1 or not _PLAIN_KEY.fullmatch(axis.key):
        return False
    others = (other for other in axes if other is not axis)
    overlapped = any(re.match(rf"{re.escape(axis.key)}($|[.\[])", other.key) for other in others)
    return not overlapped and not any(isinstance(value, dict) for other in axes for value in other.values)


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value


def _with(config: Config, values: Config) -> Config:
    """Return a copy of the config with the values of these dotted keys."""
    for key, value in values.items():
        group, _, member = key.partition(".")
        config = config | {group: _with(config[group], {member: value}) if member else value}
    return config
