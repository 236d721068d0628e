"""The work of surfflow's Hydra sweeper: a config for each combination of a sweep's values.

Composing takes a tenth of a second, so Hydra does it once for each combination of config groups. Plain values are then
filled in. Wherever that could differ from Hydra's own result, Hydra composes each value too. The rows of a
design are filled in likewise.
"""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Transformer
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from surfflow.case import InputError
from surfflow.case.case import GROUPS, KEYS
from surfflow.case.values import dotted, not_one_of, refuse, unknown_key
from surfflow.cli.arguments import keys_set_by, unquoted
from surfflow.cli.configs import ALL_GROUPS, ROW, Config, as_dict, checked
from surfflow.sweeps import study
from surfflow.sweeps.designs.kinds import DESIGNS
from surfflow.sweeps.designs.ranges import Interval, with_log_ranges_listed
from surfflow.sweeps.designs.row import Row

_PARAMETER_GROUPS = (*ALL_GROUPS, "lab")  # any other may bring its own sweep
_PLAIN_KEY = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*")  # no list index, package or subgroup
_ABOUT_THE_JOB = re.compile(r"\$\{hydra[:.](job|overrides)")  # differs from one combination to the next


@dataclass(frozen=True)
class Axis:
    """An override's values, and for each of them the override that sets it alone. An `interval` has none."""

    key: str
    values: list[Any]
    texts: list[str]
    is_group: bool
    interval: Interval | None = None


class Composed(NamedTuple):
    """A config from Hydra, also as a `plain` dict, and the keys that were `given` for it."""

    config: DictConfig
    plain: Config
    given: list[str]
    has_interpolations: bool
    is_about_the_job: bool


class Combinations:
    """`loader` is Hydra's config loader, and `master` the config that it composed without the swept keys."""

    def __init__(self, loader: Any, master: DictConfig) -> None:
        self._loader, self._master = loader, master
        self._parser = OverridesParser.create(config_loader=loader)
        self._options, self._jobs = functools.cache(loader.get_group_options), 0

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
            stored = self._axes([with_log_ranges_listed(f"{key}={values}") for key, values in params.items()])
            kept = [axis for axis in stored if axis.key not in {other.key for other in typed}]
            yield from self._designed(
                [*self._axes(list(chosen)), *kept, *rest], [axis.key for axis in rest if not axis.interval]
            )

    def _designed(self, axes: list[Axis], typed: list[str]) -> Iterator[Config]:
        """Yield the configs of the design's rows at each point of the axes. `typed` are the command line's keys."""
        for axis in axes:
            if axis.key.partition(".")[0] == "design" and len(axis.values) != 1:
                raise InputError(f"{axis.key} cannot be swept; give each design a command of its own")
            if axis.interval and axis.key not in KEYS:
                raise unknown_key(axis.key, KEYS)
        design = DESIGNS.parse(as_dict(OmegaConf.masked_copy(self._master, ["design"]), True).get("design", {}))
        rows = design.rows({axis.key: axis.interval for axis in axes if axis.interval})
        axes = [axis for axis in axes if not axis.interval]
        filled = {place for place, axis in enumerate(axes) if _can_be_filled_in(axis, axes)}
        composed: dict[tuple[str, ...], Composed] = {}
        for row, point in study.crossed(rows, [(axis.key, axis.values) for axis in axes], typed):
            groups, cells = (self._groups_of(row), row.values) if row else ([], {})
            values = {axes[place].key: axes[place].values[pick] for place, pick in point.items() if place in filled}
            # Where values are filled in, the first stands for all, so that they share what Hydra composes.
            shared = [*groups, *(axes[place].texts[0 if place in filled else pick] for place, pick in point.items())]
            if (key := (*shared, *cells)) not in composed:
                composed[key] = self._composed(shared, [axes[place] for place in filled & point.keys()])
            if (values or row) and composed[key].is_about_the_job:
                own = [*groups, *(axes[place].texts[pick] for place, pick in point.items())]
                yield self._filled(self._composed(own, []), {}, row)
            else:
                yield self._filled(composed[key], values, row)

    def _groups_of(self, row: Row) -> list[str]:
        """Return the overrides for the groups that a row chooses. A lab.* column switches on lab=si."""
        chosen = {key: value for key, value in row.values.items() if key in GROUPS}
        if study.in_laboratory(row) and not self._master.get("lab"):
            chosen["lab"] = "si"
        for key, value in chosen.items():
            if value not in (options := self._options(key)):
                with row.blamed():
                    raise refuse(key, value, not_one_of(value, options))
        return [f"{key}={value}" for key, value in chosen.items()]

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
        is_group = bool(self._options(key))
        if not override.is_sweep_override():
            return Axis(key, [sweep], [override.input_line or ""], is_group)
        if override.is_interval_sweep():
            return Axis(key, [], [], is_group, Interval.of(key, sweep))
        if getattr(sweep, "shuffle", False):
            sweep.shuffle = False  # type: ignore[union-attr]  # runs start longest first, and axes are sorted
        values = study.limited(override.sweep_iterator())
        if not values:
            raise InputError(f"{override.input_line} has no values")
        texts = [f"{override.get_key_element()}={Transformer.str(value)}" for value in values]
        return Axis(key, [unquoted(value) for value in values], texts, is_group)

    def _composed(self, overrides: Sequence[str], to_fill_in: list[Axis]) -> Composed:
        config = self._loader.load_sweep_config(self._master, list(overrides))
        plain = as_dict(config, resolve=False)
        text = repr([plain, [axis.values for axis in to_fill_in]])
        if "runtime.output_dir}" in text:
            raise InputError("${hydra:runtime.output_dir} is not allowed with -m: the runs share one output, and "
                             "have no folders of their own; use ${hydra:sweep.dir}")  # fmt: skip
        config.hydra.job.num, config.hydra.job.id = self._jobs, str(self._jobs)
        given = [*keys_set_by(list(overrides)), *self._experiment_keys(config)]
        return Composed(config, plain, given, "${" in text, bool(_ABOUT_THE_JOB.search(text)))

    def _filled(self, base: Composed, values: Config, row: Row | None) -> Config:
        """Return the next job's config: what Hydra has composed, with the values of the axes and the cells of a row."""
        cells = {key: value for key, value in row.values.items() if key not in GROUPS} if row else {}
        if base.has_interpolations:
            config = self._resolved(base.config, values | _as_text(cells))
        else:
            config = _with(base.plain, values | cells)
        with row.blamed() if row else contextlib.nullcontext():
            config = checked(config, [*base.given, *cells])
        self._jobs += 1
        return config | {ROW: row} if row else config

    def _experiment_keys(self, composed: DictConfig) -> list[str]:
        """Return the keys that the chosen experiment's file sets."""
        name = composed.hydra.runtime.choices.get("experiment")
        for source in self._loader.get_sources() if name else ():
            if source.is_config(f"experiment/{name}"):
                return list(dotted(as_dict(source.load_config(f"experiment/{name}").config, resolve=False)))
        return []

    def _resolved(self, composed: DictConfig, values: Config) -> Config:
        """Fill in the values, and resolve the interpolations as they would be within one of Hydra's own jobs."""
        HydraConfig.instance().set_config(composed)  # for ${hydra:}
        for key, value in values.items():
            OmegaConf.update(composed, key, value, merge=False, force_add=True)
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


def _as_text(cells: Config) -> Config:
    """Keep OmegaConf from reading a table's text as an interpolation."""

    def escaped(value: Any) -> Any:
        if isinstance(value, list):
            return [escaped(item) for item in value]
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value

    return {key: escaped(value) for key, value in cells.items()}


def _with(config: Config, values: Config) -> Config:
    """Return a copy of the config with the values of these dotted keys."""
    for key, value in values.items():
        group, _, member = key.partition(".")
        config = config | {group: _with(config[group], {member: value}) if member else value}
    return config
