"""`surfflow run`."""

import contextlib
import hashlib
import re
import shlex

import numpy as np

from surfflow.case import Case, InputError
from surfflow.case.case import RECORD_KEYS
from surfflow.cli.arguments import keys_set_by, split
from surfflow.cli.compose import compose
from surfflow.cli.configs import ROW, Config
from surfflow.cli.status import print_table
from surfflow.storage.folder import Folder
from surfflow.storage.survey import tally
from surfflow.sweeps import choosing
from surfflow.sweeps.designs.kinds import DESIGNS
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.progress import for_stdout
from surfflow.sweeps.session import run_sweep
from surfflow.sweeps.study import Study

_EXECUTION = Execution.defaults()
_NOT_THE_CASE = (*_EXECUTION, "design", ROW)


def run(arguments: list[str]) -> int:
    """Compose the cases, run them, print how each ended, and return the exit code."""
    if {"-h", "--help"} & set(arguments):
        return show_help(arguments, "run")
    configs = compose(arguments)
    if not configs:
        return 0
    for key in (*_EXECUTION, "design"):
        if any(config.get(key) != configs[0].get(key) for config in configs):
            raise InputError(f"{key} cannot be swept: it says how a sweep runs, and does not change the results")
    execution = execution_of(configs[0])
    if ROW not in configs[0] and (design := DESIGNS.parse(configs[0].get("design", {})).name) != "grid":
        raise InputError(f"design={design} is a sweep; add -m")
    cases = cases_of(configs)
    folder = Folder(execution.output or _earlier_output(arguments, cases) or default_output(arguments, cases))
    progress = for_stdout()
    for case in {(case.shape.options["path"], case.geometry): case for case in cases if case.outline}.values():
        progress.say(_about_outline(case))
    study = Study(cases, [c[ROW] for c in configs if ROW in c], given=keys_set_by(split(arguments)[1]))
    result = run_sweep(study, folder, execution, progress, client=None)

    print_table(folder, result.plan, result.statuses, tally(result.statuses))
    if why := result.stop.why:
        progress.note(f"the sweep stopped because {why}. Finished runs are kept, and the same command carries on")
        return 1
    if any(case.physics.held for case in cases):
        from surfflow.cli.folds import print_folds  # the analysis loads numba, which other commands can do without

        print_folds(folder)
    print(f"Stored in {folder.given}/sweep.zarr. Figures: surfflow plot {shlex.quote(folder.given)}")
    return 0 if all(row.succeeded for row in result.statuses) else 1


def show_help(arguments: list[str], command: str) -> int:
    """Describe the key that stands beside --help, or else list the command's keys. For `run`, Hydra adds the groups."""
    from surfflow.cli import help  # a run has no need to parse docstrings

    names = [word for word in split(arguments)[1] if re.fullmatch(r"[\w.]+", word)]
    print("\n\n".join(map(help.about, names)) if names else help.overview(command))
    if not names and command == "run":
        compose(arguments)
    return 0


def execution_of(config: Config) -> Execution:
    return Execution(**{key: config[key] for key in _EXECUTION if key in config})


def case_keys(config: Config) -> Config:
    """Return the keys of a config's case, as a full record. A key that was deleted, as by `~dt`, takes its default."""
    defaults = {name: Case.defaults()[name] for name in RECORD_KEYS}
    return {key: value for key, value in (defaults | config).items() if key not in _NOT_THE_CASE}


def _about_outline(case: Case) -> str:
    """Say how well a file's points are fitted, and for a drop of revolution enough to show a mistaken axis."""
    assert case.outline
    units = "drop radii" if case.shape.options["normalize"] else "of the file's length units"
    text = f"the fitted outline passes within {case.outline.fit_error:.2g} {units} of every point"
    if case.physics.axisymmetric:
        z = case.initial_points(1024)
        text += f"; the drop's length along its axis is {np.ptp(z.real) / np.ptp(z.imag):.3g} times its diameter"
    if case.shape.options["normalize"]:
        text += f". A round drop of its size has the radius {case.outline.radius:.4g}, in the file's units"
    return f"{case.shape.options['path']}: {text}"


def cases_of(configs: list[Config]) -> list[Case]:
    cases = []
    for config in configs:
        with config[ROW].blamed() if ROW in config else contextlib.nullcontext():
            cases.append(Case.from_dict(case_keys(config)))
    return cases


def _earlier_output(arguments: list[str], cases: list[Case]) -> str | None:
    """Return the default output in which this command has begun with `fmm` for all cases, if it should go on there."""
    if not (twins := choosing.by_fmm(cases)) or not (folder := Folder(default_output(arguments, twins))).is_output():
        return None
    chosen, _ = choosing.with_methods(Study(cases), folder)
    return folder.given if chosen == twins else None


def default_output(arguments: list[str], cases: list[Case]) -> str:
    """Name a folder after the overrides, with a hash of the cases so that different sweeps never share one.

    The name must never change, so the choice between the methods enters it only as far as the model decides it.
    """
    cases = list(map(choosing.by_the_model_alone, cases))
    overrides = (argument for argument in arguments if "=" in argument and not argument.startswith("-"))
    words = sorted(word for word in overrides if re.split("[=.]", word)[0] not in _EXECUTION)
    name = re.sub(r"[^A-Za-z0-9.]+", "-", "_".join(words).removeprefix("experiment=")).strip("-.")[:60] or "default"
    identities = sorted({f"{case.run_id}{sorted(case.identifying_keys().items())}" for case in cases})
    return f"results/{name}-{hashlib.sha256(''.join(identities).encode()).hexdigest()[:8]}"
