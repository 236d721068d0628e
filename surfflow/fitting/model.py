"""The model of a fit: a case for each experiment, and what its run predicts for each observation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from surfflow.analysis.si import factor_of
from surfflow.arrays import Array
from surfflow.case import Case, InputError
from surfflow.case.case import DEFAULTS
from surfflow.case.methods import AUTO_WITH_FIXED_STEPS
from surfflow.fitting.free import TIMING
from surfflow.fitting.observations import Experiment, Observations
from surfflow.fitting.settings import TIME_OFFSET
from surfflow.statuses import Status
from surfflow.storage import variables
from surfflow.storage.quantities import SCALARS
from surfflow.storage.zarr2 import GroupReader

STEADY_TOLERANCE = 1e-6  # which leaves a clean drop within about 1e-5 of its steady shape
STEADY_TOLERANCE_SOLUBLE = 1e-5  # in a flow; the layer goes on growing for so long that 1e-6 is often out of reach
STEADY_WITHIN = 3e3  # times 1 + λ, or times Pe on a sphere: how long a drop gets to settle, unless t_end says otherwise
LONGEST = 0.9  # the deformation at which a trial is given up if none was measured; hardly any steady drop reaches it
LARGEST = {"mean_tension": 5.0, "deformation": 1.0, "angle": math.pi}
"""In the model's units: a typical value above this must have been written in some other unit."""
LARGEST_OTHER = 100.0  # the same for the rest; millimetres for metres are a factor of 1,000


class TrialError(Exception):
    """A run gives no prediction. The text says why."""


class Model:
    """`keys` are the dotted keys that all experiments share, with `lab` among them if there are laboratory units.

    `offset` is the `fit.time_offset`, for the case that it is not free.

    The method is `adaptive` unless one is named. Its results change smoothly with the keys, whereas a change of
    method between two trials would spoil their difference.
    """

    def __init__(self, keys: Mapping[str, Any], observations: Observations, offset: float) -> None:
        self.observations, self._offset = observations, offset
        is_auto = keys.get("method", "auto") in ("auto", AUTO_WITH_FIXED_STEPS)
        self.keys = {**keys, "bulk": False} | ({"method": "adaptive"} if is_auto else {})
        if self.keys.get("limits.deformation") is None and self.keys.get("forcing") != "hold":
            self.keys["limits.deformation"] = self._longest()

    def _longest(self) -> float | None:
        """Return the deformation at which a trial is given up. A drop that is stretched without end takes very long."""
        measured = self.observations["value"][self.observations["quantity"] == "deformation"]
        if len(measured) and measured.max() < 1:
            return round((1 + max(measured.max(), 0.0)) / 2, 3)
        return LONGEST if all(own.is_steady for own in self.observations.experiments) else None

    def cases(self, values: Mapping[str, float]) -> list[Case]:
        """Return the case of each experiment for these values of the free keys, or raise `InputError`."""
        return [self._case(experiment, values) for experiment in self.observations.experiments]

    def admits(self, values: Mapping[str, float]) -> bool:
        """Whether these values give a valid drop in each experiment, whatever its times."""
        try:
            return all(self._untimed(experiment, values) for experiment in self.observations.experiments)
        except InputError:
            return False

    def _keys(self, experiment: Experiment, values: Mapping[str, float]) -> dict[str, Any]:
        varied = experiment.keys | {name: value for name, value in values.items() if name != TIME_OFFSET}
        keys = self.keys | varied
        return keys | {"flow.scaled": True} if "lab.rate" in varied and keys.get("flow") == "linear" else keys

    def _untimed(self, experiment: Experiment, values: Mapping[str, float], **timing: Any) -> Case:
        keys = {key: value for key, value in self._keys(experiment, values).items() if key not in TIMING}
        try:
            return Case.from_dict(keys | timing)
        except InputError as error:
            if not any(str(error).startswith(f"{key}=") for key in experiment.keys):
                raise
            raise InputError(f"{error} ({self.observations.places(experiment.rows)})") from None

    def _case(self, experiment: Experiment, values: Mapping[str, float]) -> Case:
        if experiment.is_steady:
            return self._steady_case(experiment, values)
        if not (times := np.unique(self._times(experiment, values)))[-1] > 0:
            raise InputError(f"{self.observations.places(experiment.rows)}: no time is after the start of the run; "
                             f"check the times and {TIME_OFFSET}")  # fmt: skip
        end, listed = ("lab.duration", "lab.save_times") if "lab" in self.keys else ("t_end", "save_times")
        timing = {end: times[-1], listed: times[times > 0].tolist(), "steady_tolerance": None}
        return self._untimed(experiment, values, **timing)

    def _steady_case(self, experiment: Experiment, values: Mapping[str, float]) -> Case:
        """The run has until a t_end or a lab.duration that the user gives, or else far longer than most drops need."""
        physics = self._untimed(experiment, values).physics
        tolerance = STEADY_TOLERANCE_SOLUBLE if physics.soluble and physics.has_flow else STEADY_TOLERANCE
        ends = {key: self.keys.get(key, DEFAULTS[key]) for key in ("t_end", "lab.duration")}
        timing = {key: value for key, value in ends.items() if value != DEFAULTS[key]}
        timing = timing or {"t_end": STEADY_WITHIN * physics.time_scale * (1 + physics.effective_ratio)}
        timing["steady_tolerance"] = self.keys.get("steady_tolerance") or tolerance
        return self._untimed(experiment, values, **timing)

    def prolonged(self, values: Mapping[str, float], ends: Sequence[float]) -> list[Case]:
        """Return the `cases`, but with each steady one running on until its entry in `ends`, however settled it is."""
        return [
            self._untimed(own, values, t_end=end, steady_tolerance=None) if own.is_steady else self._case(own, values)
            for own, end in zip(self.observations.experiments, ends, strict=True)
        ]

    def _times(self, experiment: Experiment, values: Mapping[str, float]) -> Array:
        """Return the model's times of the observations. Before the run begins, the drop is as it is at its start."""
        return np.maximum(self.observations["time"][experiment.rows] + values.get(TIME_OFFSET, self._offset), 0.0)

    def scales(self, cases: Sequence[Case]) -> Array:
        """Return the model's unit of each observation, in the unit in which the fit holds that."""
        scales, quantity = np.ones(len(self.observations.frame)), self.observations["quantity"]
        for (_, _, rows), case in zip(self.observations.experiments, cases, strict=True):
            if case.lab:
                units = xr.Dataset({f"scale_{name}": value for name, value in case.lab.scales().items()})
                for name in (name for name in set(quantity[rows]) if SCALARS[name].scale):
                    factor, _ = factor_of(units.assign(geometry=case.geometry), str(SCALARS[name].scale))
                    scales[rows[quantity[rows] == name]] = float(factor)
        return scales

    def predict(self, runs: Sequence[GroupReader], cases: Sequence[Case], values: Mapping[str, float]) -> Array:
        """Return the value of each observation from the store of each experiment's run, or raise `TrialError`.

        Of several drops, it is that of the first.
        """
        quantity, measured = self.observations["quantity"], self.observations["value"]
        predicted = np.empty(len(quantity))
        for experiment, run, case in zip(self.observations.experiments, runs, cases, strict=True):
            if case.steady_tolerance and run["status"].item() != Status.STEADY:
                remedy = f"raise {'lab.duration' if case.lab else 't_end'} or steady_tolerance"
                raise TrialError(f"the drop has not settled by t={case.final_time:.4g}; {remedy}")
            rows = experiment.rows
            for name in set(quantity[rows]):
                is_own = quantity[rows] == name
                if experiment.is_steady:
                    predicted[rows[is_own]] = run[f"final_{name}"].flat[0]
                else:
                    times = self._times(experiment, values)[is_own] / (case.time_unit or 1.0)
                    nearest = np.rint(np.interp(times, case.times, np.arange(len(case.times)))).astype(int)
                    predicted[rows[is_own]] = run[name].reshape(len(case.times), -1)[nearest, 0]
        is_angle = quantity == "angle"  # a half turn changes no drop, and a round one fits any angle
        turn = np.nan_to_num((predicted - measured + math.pi / 2)[is_angle] % math.pi - math.pi / 2)
        predicted[is_angle] = measured[is_angle] + turn
        if len(unknown := np.flatnonzero(np.isnan(predicted))):
            raise TrialError(f"the drop has no {quantity[unknown[0]]} for {self.observations.places(unknown)}")
        return predicted * self.scales(cases)

    def check(self, cases: Sequence[Case]) -> None:
        """Refuse a quantity that these cases do not have, and values that cannot be in the unit that is assumed."""
        frame = self.observations.frame.assign(size=abs(self.observations["value"]) / self.scales(cases))
        for (_, _, rows), case in zip(self.observations.experiments, cases, strict=True):
            phases, several = [variables.phase_of(case.to_dict())], len(case.physics.drops) > 1
            known = set(variables.scalars_in(variables.state_variables([case.geometry], False, phases, several)))
            known -= {"width"} if case.geometry == "planar" else set()
            for name in set(frame["quantity"].iloc[rows]) - known:
                raise InputError(f"{name} is measured, but with geometry={case.geometry} this case has none; change "
                                 f"the case, or leave the column out with 'fit.columns={{{name}:null}}'")  # fmt: skip
        for (file, name), own in frame[~frame["has_unit"]].groupby(["file", "quantity"]):
            if own["size"].median() > LARGEST.get(name, LARGEST_OTHER):
                unit = own["unit"].iloc[0]
                read = "as a pure number" if unit == "1" else f"in {unit}"
                raise InputError(f"{file}: its {name} states no unit, and {own['value'].abs().median():.4g} "
                                 f"is far too large to be read {read}. Write the unit into the header, as in "
                                 "'tension (mN/m)' or 'angle (deg)'")  # fmt: skip
