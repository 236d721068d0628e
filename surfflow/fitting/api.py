"""Fits from Python."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from surfflow.analysis import fits
from surfflow.case import Case, InputError, Lab
from surfflow.case.schema import Section
from surfflow.case.values import dotted, plain
from surfflow.fitting.problem import posed
from surfflow.fitting.session import run_fit
from surfflow.fitting.settings import FitSettings
from surfflow.fitting.trials import StoppedError
from surfflow.storage.folder import Folder
from surfflow.sweeps.execution import Execution, Local
from surfflow.sweeps.guard import MissingGuardError
from surfflow.sweeps.progress import Lines, Progress

if TYPE_CHECKING:
    from distributed import Client


def fit(
    case: Case | Mapping[str, Any],
    data: Any,
    free: str | Sequence[str],
    output: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    *,
    workers: int | str = Local.workers,
    progress: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Fit keys to measurements, as `surfflow fit` does, and return their values with their standard errors.

    All that the command would warn of comes as a `UserWarning`, and stays in the variable `warnings`. A search that
    does not converge raises nothing, so look at `status`. Without a `client`, worker processes may be started, so a
    script must call this function under `if __name__ == "__main__":`.

    Args:
        case: A `Case`, or a dict of keys. The values that it has for the free keys are the first guess.
        data: The path of a file with the measurements, or a pandas DataFrame with the same columns, or a list of those.
        free: The keys to fit.
        output: The folder for the runs, the tables and the report. With it, an interrupted fit resumes. Without it,
            nothing is kept.
        client: A Dask `Client` whose workers are to compute the runs. If they are on other machines, give an `output`
            that they can all reach.
        workers: The number of worker processes to start if there is no `client`.
        progress: Whether to print the misfit after each step, as the command does.
        **settings: The other keys that begin with `fit.`, such as `columns={"time": 2, "tension": 3}`. A dict that you
            give as `case` may hold them too.

    Returns:
        A Dataset with `value` and `standard_error` along `parameter`, their `correlation`, and the `residual` along
        `observation`.

    Raises:
        InputError: If the input is bad, or the model gives no result near the first guess.
        OSError: If the disk is full, or the scheduler is lost.
        KeyboardInterrupt: After Ctrl-C, once the unfinished runs have saved checkpoints.

    Example:
        >>> import pandas as pd
        >>> data = pd.DataFrame({"capillary": [0.005, 0.01, 0.015], "deformation": [0.0056, 0.0109, 0.0164]})
        >>> case = {"geometry": "3d", "flow": "shear", "surfactant": "clean", "viscosity_ratio": 2}
        >>> result = surfflow.fit(case, data, ["viscosity_ratio"])
        >>> result.status.item(), round(result.value.item(), 1)  # Taylor's D/Ca is 35/32 at λ = 1
        ('converged', 1.0)
    """
    keys, given = _keys_of(case)
    own = {key.removeprefix("fit."): keys.pop(key) for key in list(keys) if key.startswith("fit.")}
    problem = posed(keys, given, _sources(data), FitSettings.parse(own | settings | {"free": free}))
    execution, shown = Execution(cluster=Local(workers=workers)), Lines() if progress else Progress()
    with contextlib.ExitStack() as stack:
        folder = Folder(output or stack.enter_context(tempfile.TemporaryDirectory(prefix="surfflow-fit-")))
        try:
            result = run_fit(problem, folder, execution, shown, client)
        except MissingGuardError as error:
            raise error.with_traceback(None) from None  # the fault is in the caller's script, so show only that
        except StoppedError as error:
            raise (KeyboardInterrupt if error.stop.interrupted else OSError(f"the fit stopped: {error}")) from None
    if output:
        from surfflow.plots.fit_report import write_fit_report  # matplotlib is slow to import

        write_fit_report(result, folder.path / "figures", folder.path.name)
    for text in fits.cautions(result):
        warnings.warn(text, stacklevel=2)
    return result


def _keys_of(case: Case | Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the dotted keys, and the names of those that the user is known to have given."""
    if isinstance(case, Case):
        return case.to_dict() | ({} if case.method_named else {"method": "auto"}), _named_in(case.lab)
    if not isinstance(case, Mapping):
        raise InputError("the first argument of fit must be a Case or a dict of keys")
    columns = {"fit.columns": case["fit.columns"]} if "fit.columns" in case else {}  # a value, and no group of keys
    nested = {key: own.given() if isinstance(own, Section) else own for key, own in case.items() if key not in columns}
    keys = {key: plain(value) for key, value in dotted(nested).items()} | columns
    return keys, [*keys, *_named_in(case.get("lab"))]


def _named_in(lab: Any) -> list[str]:
    """Return the keys that a `Lab` was given, be it at their defaults. A full record names none on purpose."""
    is_chosen = isinstance(lab, Lab) and len(lab.named) < len(lab.defaults())
    return [lab.prefix + name for name in lab.named] if is_chosen else []


def _sources(data: Any) -> list[Any]:
    """Return a list of paths and DataFrames. A dict of columns counts as a DataFrame."""
    listed = data if isinstance(data, list | tuple) else [data]
    sources = [pd.DataFrame(own) if isinstance(own, Mapping) else own for own in listed]
    if not all(isinstance(own, str | os.PathLike | pd.DataFrame) for own in sources):
        raise InputError("the data of a fit must be the path of a file or a pandas DataFrame, or a list of those")
    return sources
