"""`surfflow run`."""

import hashlib
import re
import shlex

from surfflow.case import Case, InputError
from surfflow.case.case import RECORD_KEYS
from surfflow.case.values import text
from surfflow.cli.compose import compose
from surfflow.cli.configs import Config
from surfflow.cli.status import print_table
from surfflow.storage.folder import Folder
from surfflow.storage.survey import tally
from surfflow.sweeps import resuming
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.progress import visible
from surfflow.sweeps.session import run_sweep

_NOT_THE_CASE = (*Execution.names(), "output")


def run(arguments: list[str]) -> int:
    configs = compose(arguments)
    if not configs:
        return 0
    for key in _NOT_THE_CASE:
        if any(config.get(key) != configs[0].get(key) for config in configs):
            raise InputError(f"{key} cannot be swept: it says how a sweep runs, and does not change the results")
    execution = Execution(**{key: configs[0][key] for key in Execution.names() if key in configs[0]})
    cases = cases_of(configs)
    output = configs[0].get("output")
    if output is None:
        output = _earlier_output(arguments, cases) or default_output(arguments, cases)
    folder = Folder(text("output", output))
    progress = visible()
    for shape in {case.shape.path: case.shape for case in cases if case.shape.outline}.values():
        error, units = shape.outline.fit_error, "drop radii" if shape.normalize else "of its units"
        progress.say(f"{shape.path}: the fitted outline passes within {error:.2g} {units} of every point")
    result = run_sweep(cases, folder, execution, progress)

    print_table(result.plan, result.standings)
    print(tally(result.standings))
    if result.interrupted or result.problem:
        why = result.problem or "it was interrupted"
        progress.note(f"the sweep stopped because {why}. Finished runs are kept, and the same command carries on")
        return 1
    if cases[0].lab:
        import xarray as xr  # slow to import

        for warning in xr.open_zarr(folder.array).surfflow.warnings():
            progress.note(f"the model does not hold everywhere: {warning}")
    print(f"Stored in {folder.given}/sweep.zarr. Figures: surfflow plot {shlex.quote(folder.given)}")
    return 0 if all(standing.succeeded for standing in result.standings) else 1


def cases_of(configs: list[Config]) -> list[Case]:
    """A key that was deleted, as by `~dt`, takes its default."""
    defaults = {name: getattr(Case, name) for name in RECORD_KEYS}
    return [Case.from_dict({k: v for k, v in (defaults | c).items() if k not in _NOT_THE_CASE}) for c in configs]


def _earlier_output(arguments: list[str], cases: list[Case]) -> str | None:
    """Return the default output in which this command has begun by `fmm`, if it should go on there."""
    if (twins := resuming.by_fmm(cases)) and resuming.as_begun(Folder(name := default_output(arguments, twins)), cases):
        return name
    return None


def default_output(arguments: list[str], cases: list[Case]) -> str:
    """Name a folder after the overrides, with a hash of the cases so that different sweeps never share one."""
    overrides = (argument for argument in arguments if "=" in argument and not argument.startswith("-"))
    words = sorted(word for word in overrides if re.split("[=.]", word)[0] not in _NOT_THE_CASE)
    name = re.sub(r"[^A-Za-z0-9.]+", "-", "_".join(words).removeprefix("experiment=")).strip("-.")[:60] or "default"
    identities = sorted({f"{case.run_id}{sorted(case.to_dict().items())}" for case in cases})
    return f"results/{name}-{hashlib.sha256(''.join(identities).encode()).hexdigest()[:8]}"
