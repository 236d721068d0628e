"""A fit's Dataset, and the files that hold it. docs/reference/fit-results.md describes both."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surfflow.arrays import Array
from surfflow.fitting.problem import Problem
from surfflow.fitting.roles import TIME
from surfflow.fitting.search import Found
from surfflow.fitting.settings import TIME_OFFSET
from surfflow.fitting.uncertainty import LEVEL, Uncertainty
from surfflow.storage import variables
from surfflow.storage.folder import Folder
from surfflow.storage.zarr2 import GroupWriter
from surfflow.sweeps.designs.headers import unit_of

PARAMETER, OBSERVATION = "parameter", "observation"
CONVERGED, NOT_CONVERGED = "converged", "not converged"


def dataset_of(
    problem: Problem, found: Found, errors: Uncertainty, warnings: Sequence[str], fixed: Mapping[str, Any], runs: int
) -> xr.Dataset:
    """Return the result. `fixed` are the keys that all experiments share, and `runs` counts the fit's simulations."""
    keys, observations = problem.keys, problem.model.observations
    names, (lower, upper) = [key.name for key in keys], errors.intervals()
    samples = errors.samples(problem.settings.samples, problem.model.admits)
    data = {
        "value": (PARAMETER, errors.values, "best value"),
        "standard_error": (PARAMETER, errors.standard_errors, "standard error"),
        "lower": (PARAMETER, lower, f"lower end of the {LEVEL:.0%} interval"),
        "upper": (PARAMETER, upper, f"upper end of the {LEVEL:.0%} interval"),
        "first_guess": (PARAMETER, [key.guess for key in keys], "first guess"),
        "correlation": ((PARAMETER, f"other_{PARAMETER}"), errors.correlation, "correlation of the errors"),
        "samples": (("sample", PARAMETER), samples, "values that are spread as the errors are"),
        "measured": (OBSERVATION, observations["value"], "measured value"),
        "fitted": (OBSERVATION, found.predicted, "value of the model at the best fit"),
        "residual": (OBSERVATION, observations["value"] - found.predicted, "measured minus fitted value"),
        "noise": (OBSERVATION, found.noise, "standard deviation by which the value is weighted"),
        "stated_uncertainty": (OBSERVATION, observations["uncertainty"], "uncertainty that the file states"),
        "status": ((), NOT_CONVERGED if found.failure else CONVERGED, "whether the search has found the best fit"),
        "message": ((), found.failure, "why it has not"),
        "warnings": ((), "\n".join(warnings), "what to know before using the result, with a line for each point"),
        "notes": ((), "\n".join([*problem.summaries, *observations.notes]), "how the files were read"),
        "runs": ((), runs, "number of simulations"),
    }
    labels = {
        PARAMETER: (PARAMETER, names, "free key"),
        f"other_{PARAMETER}": (f"other_{PARAMETER}", names, "free key"),
        "parameter_unit": (PARAMETER, [key.unit or "1" for key in keys], "unit of the key"),
        "quantity": (OBSERVATION, observations["quantity"].tolist(), "what was measured"),
        "unit": (OBSERVATION, observations["unit"].tolist(), "unit of the measured value"),
        "file": (OBSERVATION, list(map(variables.label, observations["file"])), "file of the value"),
        "line": (OBSERVATION, observations["line"], "line in that file"),
        "experiment": (OBSERVATION, observations["experiment"], "number of the experiment"),
    }
    time_attrs = variables.attrs_of("time in the file", units="s" if problem.in_laboratory else "1")
    coords = _labelled(labels) | {TIME: (OBSERVATION, observations["time"], time_attrs)} | _conditions(problem)
    return xr.Dataset(_labelled(data), coords, variables.dataset_attrs(dict(fixed)))


def _labelled(found: Mapping[str, tuple[Any, Any, str]]) -> dict[str, Any]:
    return {name: (dims, np.array(values), {"long_name": text}) for name, (dims, values, text) in found.items()}


def _conditions(problem: Problem) -> dict[str, Any]:
    """Return each key that the files set, along the observations. The attribute `key` marks these coordinates."""
    observations, found = problem.model.observations, {}
    records = [case.to_dict() for case in problem.cases]
    for key in dict.fromkeys(key for experiment in observations.experiments for key in experiment.keys):
        values: Array = np.array([variables.label(record.get(key)) for record in records])[observations["experiment"]]
        attrs = {"long_name": key, "key": key, "units": unit_of(key, problem.in_laboratory) or "1"}
        found[variables.coordinate_name(key)] = OBSERVATION, values, attrs
    return found


def store(result: xr.Dataset, folder: Folder) -> None:
    """Write fit.zarr, fit.csv and samples.csv. The tables have only keys and numbers, so plain ASCII serves."""
    with folder.replacing(folder.fit) as path:
        others = " ".join(str(name) for name in result.coords if name not in result.dims)
        group = GroupWriter(path, result.attrs | {"coordinates": others})
        for name, variable in result.variables.items():
            if variable.size:
                group.add(str(name), [str(dim) for dim in variable.dims], variable.values, variable.attrs)
        group.close()
    names = result[PARAMETER].values.tolist()
    table = pd.DataFrame({PARAMETER: names} | {name: result[name].values for name in ("value", "standard_error")})
    headers = [f"## {name}" if name == TIME_OFFSET else name for name in names]  # a table of cases skips such a column
    for name, frame in ("fit.csv", table), ("samples.csv", pd.DataFrame(result["samples"].values, columns=headers)):
        with folder.replacing(folder.path / name) as path:
            frame.to_csv(path, index=False)
