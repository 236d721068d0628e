"""`surfflow fit`."""

import hashlib
import json
import re
import shlex
from pathlib import Path

import xarray as xr

from surfflow.analysis import fits
from surfflow.case import InputError
from surfflow.case.values import dotted
from surfflow.cli.arguments import key_of, keys_set_by, split
from surfflow.cli.compose import compose
from surfflow.cli.configs import ROW
from surfflow.cli.run import case_keys, execution_of, show_help
from surfflow.cli.status import print_columns
from surfflow.fitting.problem import Problem, posed
from surfflow.fitting.session import run_fit
from surfflow.fitting.settings import FitSettings
from surfflow.fitting.trials import StoppedError
from surfflow.storage.folder import Folder
from surfflow.sweeps.progress import Lines

_OF_THE_MATERIALS = re.compile(
    r"surfactant(?!\.(inside_)?initial).*|interface.*|viscosity_ratio|"
    r"lab\.(clean_tension|temperature|max_packing|adsorption_constant|desorption_rate|\w*diffusivity|\w*viscosity)"
)
"""The keys that stay the same from one experiment to the next, unlike the drop's size, its start or the flow."""


def fit(arguments: list[str]) -> int:
    """Compose the case, fit its free keys, print the result, and return the exit code."""
    if {"-h", "--help"} & set(arguments):
        return show_help(arguments, "fit")
    if not (configs := compose(arguments, "surfflow fit", {"fit": FitSettings()})):
        return 0
    if len(configs) > 1 or ROW in configs[0]:
        raise InputError("a fit takes one value for each key, and no sweep. For several experiments, give the data a "
                         "column that is named after the key in which they differ")  # fmt: skip
    config = configs[0]
    settings, execution = FitSettings.parse(config.pop("fit", {})), execution_of(config)
    overrides = split(arguments)[1]
    problem = posed(dotted(case_keys(config)), keys_set_by(overrides), settings.data, settings)
    folder, progress = Folder(execution.output or _default_output(problem)), Lines()
    try:
        result = run_fit(problem, folder, execution, progress, client=None)
    except StoppedError as error:
        earlier = ". Until then, fit.csv is that of an earlier fit" * folder.fit.exists()
        progress.note(f"the fit stopped because {error}. Its runs are kept, and the same command carries on{earlier}")
        return 1
    _print_result(result)
    import matplotlib

    matplotlib.use("Agg")
    from surfflow.plots.fit_report import write_fit_report

    write_fit_report(result, folder.path / "figures", folder.path.name)
    print(f"Stored in {Path(folder.given, 'fit.csv')}. Report: {Path(folder.given, 'figures', 'index.html')}")
    if result["message"].item():
        return 1
    print("To predict another experiment with an error band, add its keys to this command:")
    print(f"  {_prediction(result, overrides, folder)}")
    return 0


def _prediction(result: xr.Dataset, overrides: list[str], folder: Folder) -> str:
    """Return the command that runs the samples, with those of the fixed keys that describe the materials."""
    fixed = json.loads(result.attrs["parameters"])
    kept = [text for text in overrides if (key := key_of(text)) in fixed and _OF_THE_MATERIALS.fullmatch(key)]
    return shlex.join(["surfflow", "run", "design=table", f"design.path={Path(folder.given, 'samples.csv')}", *kept])


def _default_output(problem: Problem) -> str:
    """Name a folder after the first file, with a hash so that different fits never share one."""
    frame = problem.model.observations.frame[["experiment", "time", "quantity", "value", "uncertainty"]]
    parts = frame.to_csv(), *(case.run_id for case in problem.cases), *(f"{key[:3]}" for key in problem.keys)
    name = re.sub(r"[^A-Za-z0-9]+", "-", Path(problem.settings.data[0]).stem).strip("-")[:40]
    return f"results/fit-{name}-{hashlib.sha256(' '.join(parts).encode()).hexdigest()[:8]}"


def _print_result(result: xr.Dataset) -> None:
    print(f"\n{fits.summary(result)}")
    print_columns(fits.value_rows(result))
    if result.sizes["parameter"] > 1:
        print_columns(fits.correlation_rows(result))
    for caution in fits.cautions(result):
        print(f"warning: {caution}.")
