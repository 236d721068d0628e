"""What a fit says before it runs: of input that is allowed, but may not be what was meant."""

from collections.abc import Collection

import numpy as np

from surfflow.case import Case, doubts
from surfflow.case.case import DEFAULTS
from surfflow.fitting.free import TIMING
from surfflow.fitting.model import Model
from surfflow.fitting.settings import TIME_OFFSET, FitSettings
from surfflow.sweeps import notes
from surfflow.sweeps.ignored import ignored_keys, on_ignored_keys


def notes_on(model: Model, cases: list[Case], given: Collection[str], settings: FitSettings) -> list[str]:
    """Return how the input was understood. `cases` are the first ones, and `given` the keys that the user has named."""
    found = [*model.observations.notes, *_on_replaced(given, model), *_on_early_times(model, settings)]
    found += notes.on_the_cases(cases, lambda case: [*case.forcing.warnings(case.lab), *doubts.about_the_model(case)])
    return found + list(filter(None, [on_ignored_keys(cases, [key for key in given if key not in TIMING])]))


def warnings_on(model: Model, cases: list[Case], named: Collection[str], settings: FitSettings) -> list[str]:
    """Return what could make a good fit wrong. `named` are the keys that were given, are free, or are in the files."""
    return [*_on_defaults(cases[0], named), *_on_clocks(model, cases, settings)]


def _on_replaced(given: Collection[str], model: Model) -> list[str]:
    of_files = dict.fromkeys(key for experiment in model.observations.experiments for key in experiment.keys)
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
    uses_rate = case.physics.has_flow and not case.forcing.has_rates(case.lab)
    left = [key for key in left if key != "lab.rate" or uses_rate]
    if not (used := [key for key in left if key not in ignored_keys(case, [key])]):
        return []
    listed = ", ".join(f"{key}={values[key]:g}" for key in used)
    return [f"the fit uses the defaults {listed}, and its result is wrong if your experiment had other values. "
            "Give each of these keys, or add it to fit.free"]  # fmt: skip


def _on_clocks(model: Model, cases: list[Case], settings: FitSettings) -> list[str]:
    """Say so if the data seem to be on the clock of a `forcing.path`, which the run does not begin at 0."""
    for experiment, case in zip(model.observations.experiments, cases, strict=True):
        start = case.forcing.history.start if case.forcing.history else 0.0
        if start > 0 and not settings.time_offset and np.median(model.observations["time"][experiment.rows]) > start:
            return [f"the run begins at the time {start:g} of forcing.path, but at the time 0 of the data. If both "
                    f"files have the same clock, give {TIME_OFFSET}={-start:g}"]  # fmt: skip
    return []


def _on_early_times(model: Model, settings: FitSettings) -> list[str]:
    if not len(early := np.flatnonzero(model.observations["time"] + settings.time_offset < 0)):
        return []
    return [f"{model.observations.places(early)}: the time is before the start of the run, so the model has its first "
            f"value there; {TIME_OFFSET} shifts the clock"]  # fmt: skip
