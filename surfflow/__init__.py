"""Drops with soluble surfactant in planar, axisymmetric and 3D Stokes flow.

The names in `__all__` are the public API. They load on first use, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import xarray

from surfflow.version import __version__

if TYPE_CHECKING:
    from surfflow import plots
    from surfflow.case import Case, InputError, Lab
    from surfflow.fitting.api import fit
    from surfflow.sweeps.api import sweep
    from surfflow.sweeps.simulation import simulate

__all__ = ["Case", "InputError", "Lab", "__version__", "fit", "plots", "simulate", "sweep"]

_HOMES = {"Case": "case", "InputError": "case", "Lab": "case", "simulate": "sweeps.simulation", "sweep": "sweeps.api"}
_HOMES |= {"fit": "fitting.api"}


@xarray.register_dataset_accessor("surfflow")
def _accessor(dataset: xarray.Dataset) -> Any:
    """Analysis of surfflow's results; see docs/reference/accessor.md."""
    from surfflow.analysis.accessor import Accessor  # loads numba

    return Accessor(dataset)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("surfflow.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'surfflow' has no attribute {name!r}")
    return getattr(import_module(f"surfflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
