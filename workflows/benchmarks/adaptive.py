"""Whole runs: by themselves, against explicit steps alone, and against the last release, which comes from git."""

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

RELEASE = "277c15b"
WEAK = {"viscosity_ratio": 0.1, "surfactant.elasticity": 0.3}
LONG: dict[str, dict[str, Any]] = {
    "in strain": {"capillary": 0.1, "t_end": 100},
    "clean, in strain": {"capillary": 0.15, "viscosity_ratio": 0.1, "surfactant": "clean", "t_end": 100},
    "with surface diffusion": WEAK | {"capillary": 0.1, "surfactant.surface_peclet": 100, "t_end": 100},
    "tank-treading in shear": WEAK | {"flow": "shear", "capillary": 0.2, "t_end": 100},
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
REVOLVED: dict[str, dict[str, Any]] = {
    name: SHORT[name] for name in ("default", "to t=0.1", "clean", "surface diffusion")
}
REVOLVED |= {"less viscous": {"viscosity_ratio": 0.2, "capillary": 0.1}, "rising": {"flow": "rest", "bond": 1}}
FIXED: dict[str, dict[str, Any]] = {
    "fmm": {"method": "fmm"},
    "fmm, 512 points": {"method": "fmm", "t_end": 0.2, "points": 512, "regrid": "fixed", "viscosity_ratio": 0.01},
    "fmm, axisymmetric": {"method": "fmm", "t_end": 0.3, "geometry": "axisymmetric"},
    "fmm, a pair": {"method": "fmm", "t_end": 0.3, "drops": "pair"},
    "direct": {"method": "direct", "t_end": 0.5},
    "mesh": {"method": "mesh", "t_end": 0.1},
}
RANDOM_RUNS = 30
LONG_TURNS, SHORT_TURNS = 7, 41  # a short run's time scatters more, and costs less to repeat
EXPLICIT_ONLY = "from surfflow.evolution.adaptive import control; control.WORTHWHILE = float('inf')"
SERVER = """
import json, sys, time, warnings
import surfflow
warnings.simplefilter("ignore")
for line in sys.stdin:
    start = time.process_time()
    run = surfflow.simulate({"method": "adaptive"} | json.loads(line))
    seconds = time.process_time() - start
    print(json.dumps([seconds, int(run.stokes_solves), float(run.final_deformation.max())]), flush=True)
"""
Runner = Callable[[dict[str, Any]], list[float]]
"""Runs a case, and returns its processor time, its Stokes solves and its final D."""


@contextlib.contextmanager
def _runner(source: Path, preamble: str = "") -> Iterator[Runner]:
    """Keep a process alive that imports surfflow from `source`, and has run the `preamble`."""
    options: dict[str, Any] = {"cwd": source, "env": os.environ | {"PYTHONPATH": str(source)}, "text": True}
    options |= {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", preamble + SERVER], **options) as server:

        def run(keys: dict[str, Any]) -> list[float]:
            assert server.stdout
            print(json.dumps(keys), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield run


@contextlib.contextmanager
def _released() -> Iterator[Runner]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=RESULTS.parent, check=True, capture_output=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        with _runner(Path(folder)) as run:
            yield run


def whole_runs() -> None:
    """Each figure is the median of several runs, after one that only loads the kernels."""
    short = {"planar, default": {}, "axisymmetric, default": {"geometry": "axisymmetric"}}
    rows = []
    with _runner(RESULTS.parent) as run:
        for label, keys in (short | LONG).items():
            seconds, solves, _ = np.median([run(keys) for _ in range(LONG_TURNS + 1)][1:], axis=0)
            rows.append({"case": label, "t_end": keys.get("t_end", 1), "seconds": seconds, "solves": int(solves)})
    save_table(rows, "benchmarks/whole_runs")


def _compare(other: Runner, cases: dict[str, dict[str, Any]], turns: int, name: str) -> None:
    """The two take turns, and each figure is the median over those. The first turn only loads the kernels."""
    rows = []
    with _runner(RESULTS.parent) as present:
        for label, keys in cases.items():
            found = np.array([[other(keys), present(keys)] for _ in range(turns + 1)])[1:]
            old, new = np.median(found, axis=0)
            row = {"case": label, "other_seconds": old[0], "seconds": new[0]}
            row |= {"speed_up": np.median(found[:, 0, 0] / found[:, 1, 0])}
            row |= {"other_solves": f"{old[1]:.0f}", "solves": f"{new[1]:.0f}", "change_in_D": new[2] - old[2]}
            rows.append(row)
    mean = np.exp(np.mean(np.log([row["speed_up"] for row in rows])))
    save_table([*rows, {"case": "geometric mean", "speed_up": mean}], name, 4)


def against_release() -> None:
    """Show whether a change has cost speed. The manual quotes none of this, so the tables stay out of git."""
    revolved = {name: keys | {"geometry": "axisymmetric"} for name, keys in REVOLVED.items()}
    with _released() as release:
        _compare(release, LONG, LONG_TURNS, "runs/long_runs")
        _compare(release, SHORT, SHORT_TURNS, "runs/short_runs")
        _compare(release, revolved, SHORT_TURNS, "runs/short_axisymmetric_runs")
        _compare(release, FIXED, SHORT_TURNS, "runs/fixed_steps")


def _long_case(random: np.random.Generator) -> dict[str, Any]:
    """Return a drop in a flow that is mostly too weak to break it. A quarter are bubbles."""

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")

    strain, keys = between(0.03, 0.16), dict[str, Any](t_end=round(between(20, 60)))
    keys["viscosity_ratio"] = 0 if random.random() < 0.25 else between(0.03, 3)
    flows: list[dict[str, Any]] = [
        {"capillary": strain},
        {"flow": "shear", "capillary": 2 * strain},
        {"flow": "linear", "flow.B": strain, "flow.G": round(strain * between(0.5, 5), 3)},
        {"geometry": "axisymmetric", "capillary": strain / 2},
    ]
    keys |= flows[random.integers(len(flows))]
    keys["surfactant"] = str(random.choice(["clean", "insoluble", "soluble"]))
    if keys["surfactant"] != "clean":
        keys["surfactant.elasticity"] = between(0.1, 0.4)
        keys |= {"surfactant.surface_peclet": between(10, 1000)} if random.random() < 0.3 else {}
    return keys | {"limits.deformation": 0.7}


def implicit_steps() -> None:
    random = np.random.default_rng(0)
    cases = [_long_case(random) for _ in range(RANDOM_RUNS)]
    named = {" ".join(f"{key}={value}" for key, value in keys.items()): keys for keys in cases}
    with _runner(RESULTS.parent, EXPLICIT_ONLY) as explicit:
        _compare(explicit, named, 3, "benchmarks/implicit_steps")
