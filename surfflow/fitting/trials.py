"""Trying points: the runs of all experiments at those values of the free keys, computed and stored as a sweep's are."""

from collections.abc import Sequence
from typing import NamedTuple

from surfflow.arrays import Array
from surfflow.case import Case, InputError
from surfflow.fitting.free import FreeKeys
from surfflow.fitting.model import Model, TrialError
from surfflow.statuses import Status
from surfflow.storage.plan import Entry
from surfflow.storage.survey import survey
from surfflow.storage.zarr2 import GroupReader
from surfflow.sweeps.running import Runner, Stop
from surfflow.units import with_seconds


class Trial(NamedTuple):
    """What the model predicts for each observation, or else the `problem` for which it predicts nothing."""

    predicted: Array | None = None
    problem: str = ""


class StoppedError(Exception):
    """The runs were interrupted, or cannot be stored. The fit resumes from those that are."""

    def __init__(self, stop: Stop) -> None:
        super().__init__(stop.why)
        self.stop = stop


class Trials:
    """Computes each `Trial` once. It looks only at the stores of the runs that it asks for, however many there are.

    A fit keeps no state but those stores. When it is resumed, it takes the same steps again, and finds their runs.
    """

    def __init__(self, model: Model, keys: FreeKeys, runner: Runner) -> None:
        self._model, self._keys, self._runner = model, keys, runner
        self._known: dict[tuple[float, ...], Trial] = {}
        self.run_ids: set[str] = set()

    def __call__(self, points: Sequence[Array]) -> list[Trial]:
        """Return the trial at each point. All their runs go to the workers together."""
        values = {tuple((own := self._keys.values_at(point)).values()): own for point in points}
        cases: dict[tuple[float, ...], list[Case]] = {}
        for label in (label for label in values if label not in self._known):
            try:
                cases[label] = self._model.cases(values[label])
            except InputError as error:
                self._known[label] = Trial(problem=str(error))
        self._run(list(cases.values()))
        self._known |= {label: self._read(cases[label], values[label]) for label in cases}
        return [self._known[tuple(self._keys.values_at(point).values())] for point in points]

    def prolonged(self, point: Array, factor: float) -> Trial:
        """Return the trial at a point that has been tried, with its steady runs going on for `factor` times as long."""
        values, folder = self._keys.values_at(point), self._runner.folder
        reached = (GroupReader(folder.run(case.run_id))["t_reached"].item() for case in self._model.cases(values))
        try:
            cases = self._model.prolonged(values, [factor * time for time in reached])
        except InputError as error:
            return Trial(problem=str(error))
        self._run([cases])
        return self._read(cases, values)

    def _run(self, trials: list[list[Case]]) -> None:
        """Compute and store the case of each experiment in each of some trials, or raise `StoppedError`."""
        names = {case.run_id: self._name(k) for cases in trials for k, case in enumerate(cases)}
        self.run_ids |= names.keys()
        if trials and (stop := self._runner.run([case for cases in trials for case in cases], names.__getitem__)).why:
            raise StoppedError(stop)

    def _name(self, experiment: int) -> str:
        keys = self._model.observations.experiments[experiment].keys
        return " ".join(["the run", *(["for"] if keys else []), *(f"{key}={value}" for key, value in keys.items())])

    def _read(self, cases: list[Case], values: dict[str, float]) -> Trial:
        folder = self._runner.folder
        for k, row in enumerate(survey(folder, [Entry({}, {}, case.run_id) for case in cases])):
            if row.status not in (Status.COMPLETED, Status.STEADY):
                message = with_seconds(row.message, cases[k].time_unit)
                return Trial(problem=f"{self._name(k)} ends as {row.status}: {message}")
        try:
            return Trial(self._model.predict([GroupReader(folder.run(case.run_id)) for case in cases], cases, values))
        except TrialError as error:
            return Trial(problem=with_seconds(str(error), cases[0].time_unit))
