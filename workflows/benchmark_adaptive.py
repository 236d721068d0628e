"""`method=adaptive` against the last release, side by side. The release comes from the checkout's git history."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from workflows.common import RESULTS, save_table

RELEASE = "78deaf2"
WEAK = {"viscosity_ratio": 0.1, "surfactant.elasticity": 0.3}
LONG: dict[str, dict[str, Any]] = {
    "strain": {"capillary": 0.1, "t_end": 100},
    "clean": {"capillary": 0.15, "viscosity_ratio": 0.1, "surfactant": "clean", "t_end": 100},
    "surface diffusion": WEAK | {"capillary": 0.1, "surfactant.surface_peclet": 100, "t_end": 100},
    "tank-treading": WEAK | {"flow": "shear", "capillary": 0.2, "t_end": 100},
    "adsorption at rest": WEAK
    | {"flow": "rest", "shape": "ellipse", "surfactant.initial": 0, "surfactant.exchange": 0.01, "t_end": 1000},
}
SHORT: dict[str, dict[str, Any]] = {
    "default": {},
    "to t=0.1": {"t_end": 0.1},
    "clean": {"surfactant": "clean"},
    "shear": {"flow": "shear", "viscosity_ratio": 0.1},
    "rose3": {"shape": "rose3"},
    "surface diffusion": {"surfactant.surface_peclet": 100},
}
SERVER = """
import json, sys, time
import surfflow
for line in sys.stdin:
    start = time.process_time()
    run = surfflow.simulate(json.loads(line) | {"method": "adaptive"})
    print(json.dumps([time.process_time() - start, int(run.stokes_solves), float(run.final_deformation)]), flush=True)
"""
Runner = Callable[[dict[str, Any]], list[float]]
"""Runs a case, and returns its processor time, its Stokes solves and its final D."""


@contextlib.contextmanager
def _runner(source: Path) -> Iterator[Runner]:
    """Keep a process alive that imports surfflow from `source`, with its kernels loaded."""
    options: dict[str, Any] = {"cwd": source, "env": os.environ | {"PYTHONPATH": str(source)}, "text": True}
    options |= {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SERVER], **options) as server:

        def run(keys: dict[str, Any]) -> list[float]:
            assert server.stdout
            print(json.dumps(keys), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        for keys in LONG.values():
            run(keys | {"t_end": 5})
        yield run


def _compare(cases: dict[str, dict[str, Any]], turns: int, name: str) -> None:
    """The two versions take turns, and each figure is the median over those."""
    root, rows = RESULTS.parent, []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=root, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
        with _runner(Path(folder)) as released, _runner(root) as present:
            for label, keys in cases.items():
                found = np.array([[released(keys), present(keys)] for _ in range(turns)])
                old, new = np.median(found, axis=0)
                row = {"case": label, "release_seconds": old[0], "seconds": new[0]}
                row |= {"speed_up": np.median(found[:, 0, 0] / found[:, 1, 0])}
                row |= {"release_solves": f"{old[1]:.0f}", "solves": f"{new[1]:.0f}", "change_in_D": new[2] - old[2]}
                rows.append(row)
    mean = np.exp(np.mean(np.log([row["speed_up"] for row in rows])))
    save_table([*rows, {"case": "geometric mean", "speed_up": mean}], f"benchmarks/{name}", 5)


def long_runs() -> None:
    _compare(LONG, 3, "long_runs")


def short_runs() -> None:
    _compare(SHORT, 41, "short_runs")
