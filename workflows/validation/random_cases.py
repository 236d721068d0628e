"""Ordinary cases, drawn at random in both geometries, each at two tolerances. Lists those that stall or disagree.

python -m workflows.validation.random_cases              # 300 cases with seed 0, into results/validation
python -m workflows.validation.random_cases 50 7         # 50 cases with seed 7, into results/runs
"""

import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surfflow import Case
from surfflow.runtime.cores import cores
from surfflow.sweeps.simulation import Simulation
from workflows.common import save_table

COUNT, SEED = 300, 0
SECONDS = {1e-6: 20.0, 1e-8: 60.0}  # of processor time for each tolerance, after which a run has stalled
AGREEMENT = 2e-5  # in D, at the last snapshot that both runs have


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def draw(rng: np.random.Generator) -> dict[str, Any]:
    """Return the keys of one case. Most numbers are even in their logarithm, over the range that experiments have."""
    between, axisymmetric = partial(log_uniform, rng), rng.random() < 0.4
    keys: dict[str, Any] = {"geometry": "axisymmetric" if axisymmetric else "planar", "t_end": int(rng.integers(2, 21))}
    keys["viscosity_ratio"] = 0 if rng.random() < 0.15 else between(0.01, 10)
    flow = str(rng.choice(["strain", "strain", "rest"] if axisymmetric else ["strain", "shear", "linear"]))
    if flow == "linear":
        strain = between(0.015, 0.4)
        keys |= {"flow": flow, "flow.B": strain, "flow.G": round(strain * between(0.05, 1.3), 4)}
    elif flow == "rest":
        keys |= {"flow": flow, "bond": between(0.1, 3)}
    else:
        biaxial = axisymmetric and rng.random() < 0.2
        keys |= {"flow": flow, "capillary": between(0.03, 0.35 if axisymmetric else 0.55) * (-1 if biaxial else 1)}
    return with_surfactant(rng, keys) or draw(rng)


def with_surfactant(rng: np.random.Generator, keys: dict[str, Any]) -> dict[str, Any] | None:
    """Return the `keys` with a random surfactant, or None if that would leave no tension in equilibrium."""
    between, kind = partial(log_uniform, rng), str(rng.choice(["clean", "insoluble", "soluble"], p=[0.1, 0.2, 0.7]))
    keys = keys | {"surfactant": kind}
    if kind == "clean":
        return keys
    own = {"elasticity": between(0.05, 0.5), "equation_of_state": str(rng.choice(["linear", "langmuir"]))}
    own["partition"] = between(0.1, 100 if kind == "soluble" else 5)
    own |= {"surface_peclet": between(10, 1e4)} if rng.random() < 0.6 else {}
    if kind == "soluble":
        own["exchange"] = between(0.01, 100)
        own |= {"biot": between(0.01, 100)} if rng.random() < 0.4 else {}
        own |= {"initial": 0} if rng.random() < 0.25 else {}
    keys |= {f"surfactant.{name}": value for name, value in own.items()}
    try:
        Case.from_dict(keys)
    except ValueError:
        return None
    return keys


def run(keys: dict[str, Any], tolerance: float, seconds: float) -> dict[str, Any]:
    """Return how one run ended within so many `seconds`, with its D at each snapshot."""
    case = Case.from_dict(keys | {"method": "adaptive", "tolerance": tolerance})
    start = time.process_time()
    with Simulation(case) as simulation:
        while (result := simulation.advance()) is None:
            if time.process_time() - start > seconds:
                return {"status": "stalled", "seconds": seconds, "t": simulation.time, "message": ""}
    ds = result.dataset()
    found = {"status": ds["status"].item(), "seconds": time.process_time() - start, "t": ds["t_reached"].item()}
    return found | {"message": ds["message"].item(), "deformation": ds["deformation"].values}


def compare(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the row of one case. Its `problem` is empty if there is none."""
    usual, tight = (run(keys | {"limits.deformation": 0.9}, *own) for own in SECONDS.items())
    differences = abs(usual.get("deformation", np.nan) - tight.get("deformation", np.nan))
    difference = np.fmax.reduce(np.atleast_1d(differences))
    problems = {
        "stalls": usual["status"] == "stalled",
        "stalls at the tighter tolerance": tight["status"] == "stalled",
        "is unresolved": usual["status"] == "unresolved" and "cusp" not in usual["message"],
        f"ends as {tight['status']} at the tighter tolerance": usual["status"] != tight["status"],
        "disagrees": difference > AGREEMENT,
    }
    row = {"problem": next((text for text, found in problems.items() if found), ""), "geometry": keys["geometry"]}
    row |= {name: usual[name] for name in ("status", "t", "seconds")} | {"difference": difference}
    return row | {"message": usual["message"], "keys": json.dumps(keys)}


def warm_up() -> None:
    """Load the kernels, so that no case is charged for them."""
    for geometry in "planar", "axisymmetric":
        keys = {"geometry": geometry, "capillary": 0.05, "t_end": 8, "viscosity_ratio": 0.1}
        with Simulation(Case.from_dict(keys | {"method": "adaptive", "surfactant.surface_peclet": 99})) as simulation:
            while simulation.advance() is None:
                pass


def main(count: int = COUNT, seed: int = SEED) -> None:
    rng, rows = np.random.default_rng(seed), []
    with ProcessPoolExecutor(cores(), initializer=warm_up) as pool:
        for number, row in enumerate(pool.map(compare, [draw(rng) for _ in range(count)])):
            rows.append(row)
            if row["problem"]:
                print(f"case {number} {row['problem']}: {row}", flush=True)
    table, folder = pd.DataFrame(rows), "validation" if (count, seed) == (COUNT, SEED) else "runs"
    summary = table.groupby(["geometry", "status"]).agg(
        cases=("t", "size"),
        median_seconds=("seconds", "median"),
        most_seconds=("seconds", "max"),
        median_difference=("difference", "median"),
        largest_difference=("difference", "max"),
    )
    save_table(summary.reset_index(), f"{folder}/random_cases", 2)
    save_table(table[table["problem"] != ""], f"{folder}/random_problems", 3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
