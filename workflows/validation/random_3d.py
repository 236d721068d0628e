"""Ordinary 3D cases, drawn at random, each at two tolerances. No limit on the deformation ends a run early.

python -m workflows.validation.random_3d              # 100 cases with seed 0, into results/validation
python -m workflows.validation.random_3d 20 7         # 20 cases with seed 7, into results/runs
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surfflow import simulate
from surfflow.runtime.cores import cores
from workflows.common import save_table
from workflows.validation.random_cases import log_uniform, run, with_surfactant

COUNT, SEED = 100, 0
TOLERANCES = {"usual": 1e-6, "tight": 1e-8}
SECONDS = 300.0  # of processor time, after which a run has stalled


def draw(rng: np.random.Generator) -> dict[str, Any]:
    """Half of the drops are sheared. In each kind of flow, the strongest ones break a drop."""
    between = partial(log_uniform, rng)
    keys: dict[str, Any] = {"geometry": "3d", "t_end": int(rng.integers(2, 21))}
    keys["viscosity_ratio"] = 0 if rng.random() < 0.1 else between(0.01, 10)
    keys["flow"] = flow = str(rng.choice(["shear", "strain", "linear", "rest"], p=[0.5, 0.2, 0.2, 0.1]))
    if flow == "linear":
        strain = between(0.015, 0.25)
        keys |= {"flow.B": strain, "flow.G": round(strain * between(0.2, 2), 4)}
        keys["flow.W"] = round(strain * rng.uniform(-0.5, 0.5), 4)
    elif flow == "rest":
        keys["bond"] = between(0.1, 3)
    else:
        keys["capillary"] = between(0.05, 0.6) if flow == "shear" else between(0.02, 0.2)
    if rng.random() < 0.2:
        keys |= {"shape": "ellipse", "shape.aspect_ratio": between(0.5, 2), "shape.angle": round(rng.uniform(0, 3), 2)}
    return with_surfactant(rng, keys) or draw(rng)


def compare(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the row of one case. The `difference` is the largest in D, over the snapshots that both runs have."""
    runs = {name: run(keys, tolerance, SECONDS) for name, tolerance in TOLERANCES.items()}
    usual, tight = (own.get("deformation", np.nan) for own in runs.values())
    row = {f"{name}_{column}": own[column] for name, own in runs.items() for column in ("status", "t", "seconds")}
    return row | {"difference": np.fmax.reduce(np.atleast_1d(abs(usual - tight))), "keys": json.dumps(keys)}


def warm_up() -> None:
    """Load the kernels, so that no case is charged for them."""
    simulate({"geometry": "3d", "capillary": 0.05, "t_end": 8, "viscosity_ratio": 0.1, "surfactant.surface_peclet": 99})


def main(count: int = COUNT, seed: int = SEED) -> None:
    rng, rows = np.random.default_rng(seed), []
    with ProcessPoolExecutor(cores(), initializer=warm_up) as pool:
        for number, row in enumerate(pool.map(compare, [draw(rng) for _ in range(count)])):
            print(number, row, flush=True)
            rows.append(row)
    table = pd.DataFrame(rows)
    save_table(table, f"{'validation' if (count, seed) == (COUNT, SEED) else 'runs'}/random_3d", 3)
    measures = table.groupby(["usual_status", "tight_status"])[["usual_seconds", "tight_seconds", "difference"]]
    print(measures.agg(["count", "median", "max"]).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
