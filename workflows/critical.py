"""The critical capillary number in strain, by bracketing on Dask.

    python -m workflows.critical                           # the clean bubble and a drop, into results/steady
    python -m workflows.critical viscosity_ratio=0.5 surfactant=soluble

Each round runs as many capillary numbers inside the bracket as there are workers. A run is below the critical value if
it becomes steady, and above it if, when it ends, its growth has stopped slowing down or is about to. Any other run is
undecided, and the bracket stays around it.
"""

import hashlib
import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import surfflow
from workflows.common import RUNS, panels, save_figure, save_table

START, WIDTH = (0.05, 0.45), 0.006  # the first bracket, and the relative width to reach
SETTINGS = {
    "flow": "strain",
    "surfactant": "clean",
    "method": "adaptive",
    "tolerance": 1e-5,
    "steady_tolerance": 3e-4,
    "t_end": 400,
    "save_every": 0.25,
    "regrid.max_points": 192,  # ends a run soon after it has started to burst
    "limits.resolution": 1e-4,
    "bulk": False,
}


def verdict(run: xr.Dataset) -> str:
    if run["status"].values.item() == "steady":
        return "steady"
    elongation = np.arctanh(run["deformation"].dropna("time").values)  # half the log of the aspect ratio
    state, growth = elongation[1:], np.diff(elongation)
    if len(state) < 4 or growth.min() <= 0:
        return "undecided"
    late = state >= min(state[-1] - 0.3, state[-4])
    outlook = np.polynomial.Polynomial.fit(state[late], growth[late], 2)(state[-1] + np.linspace(0, 0.5, 20))
    return "bursts" if outlook.min() > 0.7 * growth.min() else "undecided"


def bracket(client: Client, settings: dict[str, Any]) -> tuple[float, float, xr.Dataset]:
    """Return the largest capillary number seen to be steady, the smallest seen to burst, and all runs."""
    output = RUNS / f"critical-{hashlib.sha256(repr(sorted(settings.items())).encode()).hexdigest()[:8]}"
    verdicts: dict[float, str] = {}
    trials = list(START)
    while True:
        runs = surfflow.sweep(settings | {"capillary": trials}, output, client=client, threads=1)
        verdicts |= {value: verdict(runs.sel(capillary=value)) for value in trials}
        print({value: verdicts[value] for value in trials}, flush=True)
        low, high = ([value for value in verdicts if verdicts[value] == kind] for kind in ("steady", "bursts"))
        if not low or not high or max(low) > min(high):
            sys.exit(f"there is no single threshold between {START[0]} and {START[1]}; see `surfflow status {output}`")
        inside = np.linspace(max(low), min(high), max(2, len(client.nthreads())) + 2)[1:-1]
        trials = [value for value in inside.round(6).tolist() if value not in verdicts]
        if not trials or min(high) - max(low) <= WIDTH * max(low):
            return max(low), min(high), runs.sel(capillary=sorted(verdicts))


def main(overrides: list[str]) -> None:
    plt.switch_backend("Agg")
    given = dict(override.split("=", 1) for override in overrides)
    studies: list[dict[str, Any]] = [given] if given else [{"viscosity_ratio": 0}, {"viscosity_ratio": 1}]
    figure, axes = panels(1, len(studies), 6.8, 4.4)
    rows = []
    loopback: dict[str, Any] = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(threads_per_worker=1, host="127.0.0.1", **loopback) as cluster, Client(cluster) as client:
        for ax, study in zip(np.atleast_1d(axes), studies, strict=True):
            low, high, runs = bracket(client, SETTINGS | study)
            name = " ".join(f"{key}={value}" for key, value in study.items())
            uncertainty = (high - low) / 2
            rows.append(
                {"case": name, "critical": (low + high) / 2, "uncertainty": uncertainty, "low": low, "high": high}
            )
            surfflow.plots.history(runs, ax).set_title(f"{name}: Q = {(low + high) / 2:.4f} ± {uncertainty:.4f}")
    target = "runs/critical" if given else "steady/critical"
    save_table(rows, target, 5)
    save_figure(figure, target)


if __name__ == "__main__":
    main(sys.argv[1:])
