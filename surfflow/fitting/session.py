"""One fit in its output folder: search, judge, store."""

import contextlib
from collections.abc import Sequence
from typing import Any

import xarray as xr

from surfflow.analysis.fits import misfit_text
from surfflow.arrays import Array
from surfflow.case import Case, InputError, doubts
from surfflow.case.values import refuse
from surfflow.fitting import findings, result
from surfflow.fitting.free import TIMING
from surfflow.fitting.problem import Problem
from surfflow.fitting.progress import RunsOfFit
from surfflow.fitting.search import Found, Search
from surfflow.fitting.settings import TIME_OFFSET
from surfflow.fitting.trials import Trials
from surfflow.fitting.uncertainty import Uncertainty
from surfflow.storage import assembly, assumptions
from surfflow.storage.folder import Folder
from surfflow.storage.measures import stored_ratios
from surfflow.storage.plan import Entry, Plan
from surfflow.sweeps import guard, notes
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.progress import Progress
from surfflow.sweeps.remembered import record_cluster
from surfflow.sweeps.running import Runner, check_room, runner_for


def run_fit(problem: Problem, folder: Folder, execution: Execution, progress: Progress, client: Any) -> xr.Dataset:
    """Fit, store the result with the runs of the best fit, and return it. Raises `StoppedError` if it is cut short.

    `client` is a Dask client to use, or None for the cluster that `execution` names.
    """
    guard.leave_if_trial()
    if execution.fail_fast:
        raise refuse("fail_fast", "true", "a fit steps back from a run that goes wrong, and carries on")
    folder.check_usable()
    if folder.is_output() and not folder.fit_state.exists() and any(folder.path.glob("*/r*.*")):
        raise InputError(f"output={folder.given} holds a sweep; give another output for the fit")
    check_room(folder, problem.cases)
    for summary in problem.summaries:
        progress.say(summary)
    for note in *problem.notes, *problem.warnings:
        progress.note(note)
    one_step = problem.cases * (len(problem.keys) + 1)
    with runner_for(folder, execution, RunsOfFit(progress), client) as owner:
        _record(folder, "it has not finished; the same command carries on")
        record_cluster(folder, execution)
        if not folder.plan.stat().st_size:  # an earlier fit keeps its plan until this one has ended
            _plan(problem.cases).write(folder)
        with owner.keeping_workers(one_step) as runner:
            fitted, cases = _fit(problem, runner, progress)
        (plan := _plan(cases)).write(folder)
        for note in assembly.assemble(folder, plan):
            progress.note(note)
        result.store(fitted, folder)
        _record(folder, f"it has {fitted['status'].item()}, and fit.csv has its result")
    return fitted


def _record(folder: Folder, state: str) -> None:
    """Mark the output as a fit's, with the words that `surfflow status` has for it."""
    folder.write_json(folder.fit_state, {"state": state}, durable=True)


def _plan(cases: Sequence[Case]) -> Plan:
    """Return the plan that makes these runs an ordinary sweep, with a case for each experiment."""
    return Plan(Entry.of(case)._replace(case=k if len(cases) > 1 else None) for k, case in enumerate(cases))


def _fit(problem: Problem, runner: Runner, progress: Progress) -> tuple[xr.Dataset, list[Case]]:
    """Return the result, and the case of each experiment at the best fit."""
    keys, model, observations = problem.keys, problem.model, problem.model.observations
    trials, steps = Trials(model, keys, runner), 0

    def on_step(point: Array, residuals: Array) -> None:
        nonlocal steps
        misfit = misfit_text(observations["quantity"], observations["unit"], residuals)
        progress.say(line := f"step {steps}: rms misfit {misfit} at {keys.describe(point)}")
        with contextlib.suppress(OSError):
            _record(runner.folder, f"it has not finished, and has reached {line}")
        steps += 1

    search = Search(
        trials, keys, observations["value"], problem.noise, problem.accuracy, problem.settings.max_trials, on_step
    )
    [(_, at_first_guess)] = trials([keys.first_guess])
    if (start := search.start()) is None:
        raise InputError("the model gives no result at the first guess, or anywhere near it. At the first guess, "
                         f"{at_first_guess}")  # fmt: skip
    if at_first_guess:
        progress.note(f"the search begins at {keys.describe(start)}, because at the first guess {at_first_guess}")
    found = search.run(start)

    residuals = observations["value"] - found.predicted
    errors = Uncertainty(keys, found, problem.accuracy, problem.noise.freedom(residuals))
    cases = model.cases(keys.values_at(found.point))
    warnings = [*problem.warnings, *_on_the_fit(problem, found, errors, trials), *_on_the_model(cases, runner.folder)]
    varied = {*TIMING, *(key.name for key in keys), *(key for own in observations.experiments for key in own.keys)}
    shared = cases[0].to_dict() | {TIME_OFFSET: problem.settings.time_offset}
    fixed = {key: value for key, value in shared.items() if key not in varied}
    return result.dataset_of(problem, found, errors, warnings, fixed, len(trials.run_ids)), cases


def _on_the_fit(problem: Problem, found: Found, errors: Uncertainty, trials: Trials) -> list[str]:
    keys, observations = problem.keys, problem.model.observations
    on_bounds = list(findings.on_bounds(keys, found, errors, problem.accuracy))
    is_at_minimum = not (found.failure or on_bounds)  # only then should χ² rise alike on both sides
    has_steady = any(experiment.is_steady for experiment in observations.experiments)
    return [
        *on_bounds,
        *findings.on_open_keys(keys, errors),
        *(findings.on_curvature(keys, found, errors, observations["value"], trials) if is_at_minimum else ()),
        *(findings.on_creeping(found, problem.accuracy, trials.prolonged) if has_steady else ()),
        *findings.on_residuals(observations, found, problem.noise, problem.accuracy),
    ]


def _on_the_model(cases: list[Case], folder: Folder) -> list[str]:
    """Return the model's own warnings, from before and from after the runs of the best fit."""
    found = notes.on_the_cases(cases, doubts.about_the_model)
    found += assumptions.grouped(stored_ratios(folder, map(Entry.of, cases)))
    return [f"at the best fit, {text}" for text in found]
