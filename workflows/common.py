"""What the workflows share: running an experiment, and saving small tables and figures."""

import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

import surfflow  # noqa: F401  (for ds.surfflow)

RESULTS = Path(__file__).resolve().parents[1] / "results"
RUNS = RESULTS / "runs"  # ignored by git; delete it to compute everything afresh


def experiment(name: str, *overrides: str, folder: str | None = None) -> xr.Dataset:
    """Run `surfflow run experiment=NAME`, which skips what is stored, and open the result."""
    return command(f"experiment={name}", *overrides, folder=folder or name)


def command(*arguments: str, folder: str) -> xr.Dataset:
    output = RUNS / folder
    line = [sys.executable, "-m", "surfflow", "run", *arguments, f"output={output}"]
    if subprocess.run(line, check=False).returncode > 1:
        sys.exit(2)
    return xr.open_zarr(output / "sweep.zarr")


def save_table(rows: Any, name: str, digits: int = 4) -> None:
    path, table = RESULTS / f"{name}.csv", pd.DataFrame(rows)
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False, float_format=f"%.{digits}g")
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)


def save_steady_table(runs: xr.Dataset, name: str) -> None:
    """Save how each run of a sweep over surfactant, λ and Ca has ended."""
    columns = ["surfactant", "viscosity_ratio", "capillary", "status", "t_reached", "deformation", "gamma_max"]
    save_table(runs.surfflow.table()[columns].sort_values(columns[:3]), name)


def save_figure(figure: Any, name: str) -> None:
    path = RESULTS / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def panels(rows: int, columns: int, width: float = 5.2, height: float = 3.9) -> Any:
    return plt.subplots(rows, columns, figsize=(width * columns, height * rows), layout="constrained")


Parts = Mapping[str, Callable[[], None]]


def run_parts(parts: Parts, on_request: Parts | None = None) -> None:
    """Run the parts that the command line names, or else all but those `on_request`."""
    known = {**parts, **(on_request or {})}
    if unknown := [name for name in sys.argv[1:] if name not in known]:
        sys.exit(f"unknown part {unknown[0]}; give any of: {' '.join(known)}")
    plt.switch_backend("Agg")
    for name in sys.argv[1:] or parts:
        known[name]()
