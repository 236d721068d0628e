"""Makes `ds.surfflow` exist once xarray is imported, without importing it: that alone takes half a second."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


def _accessor(dataset: Any) -> Any:
    """Analysis of surfflow's results; see docs/analysis.md."""
    return import_module("surfflow.analysis.accessor").Accessor(dataset)


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.Dataset, "surfflow"):
        xarray.register_dataset_accessor("surfflow")(_accessor)


class _AfterXarray:
    """An import hook that finds xarray as usual, and registers the accessor when it has loaded."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "xarray" else None
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                _register(module)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec


def register_accessor() -> None:
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarray())
