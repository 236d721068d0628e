"""A fit as the user has asked for it, read and checked before anything runs."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surfflow.case import Case, InputError, doubts
from surfflow.case.case import DEFAULTS
from surfflow.case.conflicts import refuse_conflicts
from surfflow.case.forcings import Table
from surfflow.fitting import free
from surfflow.fitting.data_files import open_files
from surfflow.fitting.free import TIMING, FreeKey, FreeKeys
from surfflow.fitting.model import Model
from surfflow.fitting.noise import Accuracy, Noise
from surfflow.fitting.observations import observations_in
from surfflow.fitting.roles import checked_columns
from surfflow.fitting.search import NEAR_FIRST_GUESS, neighbours
from surfflow.fitting.settings import TIME_OFFSET, Fit
from surfflow.sweeps import notes
from surfflow.sweeps.ignored import ignored_keys, on_ignored_keys


class Problem(NamedTuple):
    """`cases` are those of the experiments at or near the first guess. `summaries` say how each file is read.

    The `notes` are shown before the fit. The `warnings` are on input that may be a mistake, and go with its result.
    """

    settings: Fit
    model: Model
    keys: FreeKeys
    cases: list[Case]
    accuracy: Accuracy
    noise: Noise
    summaries: list[str]
    notes: list[str]
    warnings: list[str]

    @property
    def in_laboratory(self) -> bool:
        return bool(self.cases[0].lab)


def posed(keys: Mapping[str, Any], given: Collection[str], data: Sequence[Any], settings: Fit) -> Problem:
    """Return the problem for a case's dotted `keys`, of which the user has named those that are `given`.

    `data` are paths or DataFrames. The keys need not make a valid case by themselves, since the files add to them.
    """
    names, files = free.full_names(settings.free), open_files(data, checked_columns(settings.columns))
    of_files = list(dict.fromkeys(key for file in files for key in file.keys))
    for name in set(names) & set(of_files):
        raise InputError(f"{name} cannot be fitted, since the data give its value")
    keys = {key: value for key, value in keys.items() if key != "lab" or value is not None}
    if in_laboratory := any(key.partition(".")[0] == "lab" for key in (*keys, *names, *of_files)):
        keys = {"lab": {}} | keys
    observations = observations_in(files, in_laboratory)
    free_keys = FreeKeys(
        free.time_offset(settings.time_offset, observations["time"], in_laboratory)
        if name == TIME_OFFSET
        else free.free_key(name, keys, in_laboratory)
        for name in names
    )
    varied = {key.name: key.guess for key in free_keys} | {
        key: value for experiment in observations.experiments for key, value in experiment.keys.items()
    }
    refuse_conflicts(keys | varied | ({"lab.radius": None} if in_laboratory else {}), varied)

    model = Model(keys, observations, settings.time_offset)
    cases = _first_cases(model, free_keys)
    model.check(cases)
    _refuse_idle(free_keys, cases)
    accuracy = Accuracy.of(cases, model.scales(cases))
    found = [*observations.notes, *_on_replaced(given, of_files, model), *_on_early_times(model, settings)]
    found += notes.on_the_cases(cases, lambda case: [*case.forcing.warnings(case.lab), *doubts.about_the_model(case)])
    found += filter(None, [on_ignored_keys(cases, [key for key in given if key not in TIMING])])
    noise = Noise(observations, len(names), accuracy)
    warnings = [*_on_defaults(cases[0], {*given, *varied}), *_on_clocks(model, cases, settings)]
    summaries = [file.summary() for file in files]
    return Problem(settings, model, free_keys, cases, accuracy, noise, summaries, found, warnings)


def _first_cases(model: Model, keys: FreeKeys) -> list[Case]:
    """Return the cases of the first guess, or of the nearest point that is not refused, or raise the guess's error.

    Constants that are a few times too large often leave no tension, and that must not end the fit.
    """
    try:
        return model.cases(keys.values_at(keys.first_guess))
    except InputError:
        for point in (point for ring in neighbours(keys, keys.first_guess, NEAR_FIRST_GUESS) for point in ring):
            if model.admits(values := keys.values_at(point)):
                return model.cases(values)
        raise


def _refuse_idle(keys: FreeKeys, cases: list[Case]) -> None:
    for key in (key for key in keys if key.name != TIME_OFFSET):
        if all(_is_idle(key, case) for case in cases):
            raise InputError(f"{key.name} cannot be fitted, since the kind of run that you chose does not use it")


def _is_idle(key: FreeKey, case: Case) -> bool:
    """A 0 often switches a key off, so another value is tried in its place."""
    try:
        case = case if key.guess else Case.from_dict(case.to_dict() | {key.name: key.scale})
    except InputError as error:
        raise InputError(f"{key.name} cannot be fitted: {error}") from None
    return key.name in ignored_keys(case, [key.name])


def _on_replaced(given: Collection[str], of_files: list[str], model: Model) -> list[str]:
    found = [f"the data give {key}, which replaces the value that you gave" for key in of_files if key in given]
    is_timed = not any(experiment.is_steady for experiment in model.observations.experiments)
    if timing := [key for key in TIMING if key in given and (is_timed or "save" in key)]:
        found.append(f"the runs are stored at the times of the data, so these keys are not used: {', '.join(timing)}")
    return found


def _on_defaults(case: Case, named: Collection[str]) -> list[str]:
    """Name the laboratory quantities that the fit depends on, and that have been left at their defaults.

    A fit to the wrong concentration or viscosity can look perfect, since the free keys make up for it.
    """
    harmless = "lab.temperature", "lab.density", *(() if case.physics.has_flow else ("lab.outer_viscosity",))
    values = {key: value for key, value in case.to_dict().items() if key.startswith("lab.")}
    left = [key for key, value in values.items() if value and value == DEFAULTS[key] and key not in (*named, *harmless)]
    left = [key for key in left if key != "lab.rate" or (case.physics.has_flow and not _has_rates(case))]
    if not (used := [key for key in left if key not in ignored_keys(case, [key])]):
        return []
    listed = ", ".join(f"{key}={values[key]:g}" for key in used)
    return [f"the fit uses the defaults {listed}, and its result is wrong if your experiment had other values. "
            "Give each of these keys, or add it to fit.free"]  # fmt: skip


def _has_rates(case: Case) -> bool:
    return isinstance(case.forcing, Table) and case.forcing.has_rates(case.lab)


def _on_clocks(model: Model, cases: list[Case], settings: Fit) -> list[str]:
    """Say so if the data seem to be on the clock of a `forcing.path`, which the run does not begin at 0."""
    for experiment, case in zip(model.observations.experiments, cases, strict=True):
        start = case.forcing.history.start if case.forcing.history else 0.0
        if start > 0 and not settings.time_offset and np.median(model.observations["time"][experiment.rows]) > start:
            return [f"the run begins at the time {start:g} of forcing.path, but at the time 0 of the data. If both "
                    f"files have the same clock, give {TIME_OFFSET}={-start:g}"]  # fmt: skip
    return []


def _on_early_times(model: Model, settings: Fit) -> list[str]:
    if not len(early := np.flatnonzero(model.observations["time"] + settings.time_offset < 0)):
        return []
    return [f"{model.observations.places(early)}: the time is before the start of the run, so the model has its first "
            f"value there; {TIME_OFFSET} shifts the clock"]  # fmt: skip
