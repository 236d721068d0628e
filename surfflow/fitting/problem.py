"""A fit as the user has asked for it, read and checked before anything runs."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from surfflow.case import Case, InputError, Lab
from surfflow.case.conflicts import refuse_conflicts
from surfflow.case.values import dotted
from surfflow.fitting import free, remarks
from surfflow.fitting.data_files import open_files
from surfflow.fitting.free import FreeKey, FreeKeys
from surfflow.fitting.model import Model
from surfflow.fitting.noise import Accuracy, Noise
from surfflow.fitting.observations import observations_in
from surfflow.fitting.roles import checked_columns
from surfflow.fitting.search import NEAR_FIRST_GUESS, neighbours
from surfflow.fitting.settings import TIME_OFFSET, FitSettings
from surfflow.sweeps.ignored import ignored_keys


class Problem(NamedTuple):
    """`cases` are those of the experiments at or near the first guess. `summaries` say how each file is read.

    The `notes` are shown before the fit. The `warnings` are on input that may be a mistake, and go with its result.
    """

    settings: FitSettings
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


def posed(keys: Mapping[str, Any], given: Collection[str], data: Sequence[Any], settings: FitSettings) -> Problem:
    """Return the problem for a case's dotted `keys`, of which the user has named those that are `given`.

    `data` are paths or DataFrames. The keys need not make a valid case by themselves, since the files add to them.
    """
    names, files = free.full_names(settings.free), open_files(data, checked_columns(settings.columns))
    of_files = {key for file in files for key in file.keys}
    for name in of_files.intersection(names):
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
    varied = {key: value for experiment in observations.experiments for key, value in experiment.keys.items()}
    varied |= {key.name: key.guess for key in free_keys}
    refuse_conflicts((dotted({"lab": Lab.defaults()}) if in_laboratory else {}) | keys | varied, varied)

    model = Model(keys, observations, settings.time_offset)
    cases = _first_cases(model, free_keys)
    model.check(cases)
    _refuse_idle(free_keys, cases)
    accuracy = Accuracy.of(cases, model.scales(cases))
    noise, summaries = Noise(observations, len(names), accuracy), [file.summary() for file in files]
    notes = remarks.notes_on(model, cases, given, settings)
    warnings = remarks.warnings_on(model, cases, {*given, *varied}, settings)
    return Problem(settings, model, free_keys, cases, accuracy, noise, summaries, notes, warnings)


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
