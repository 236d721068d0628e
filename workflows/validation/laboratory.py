"""The sphere at rest, the layer's curvature, and random laboratory cases, into results/validation.

python -m workflows.validation.laboratory [PART ...]
"""

import json
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surfflow import Case, InputError, simulate
from surfflow.runtime.cores import cores
from tests.support import finite_peclet, reference
from workflows.common import run_parts, save_table
from workflows.validation.random_cases import log_uniform

COUNT, SEED = 100, 0
TIGHT = 1e-8  # the tolerance of the run against which each random case is held


def at_rest() -> None:
    rows = []
    for name, (_, expected) in reference.AT_REST.items():
        for peclet, tolerance in (1e3, 1e-8), (1e10, 1e-8), (1e10, 1e-6):
            run = simulate(reference.at_rest(name, peclet, tolerance=tolerance))
            row = {"case": name, "peclet": peclet, "tolerance": tolerance, "steps": int(run.steps)}
            row["gamma_error"] = abs(run.mean_gamma.values[1:] - expected).max()
            rows.append(row | {"surfactant_error": float(run.max_surfactant_error)})
    save_table(rows, "validation/at_rest", 2)


def curvature() -> None:
    """The errors in Γ against finite elements, without and with the term, and at Pe = 400 against a separate solver."""
    in_3d = {key: value for key, value in finite_peclet.SPHERE.items() if key != "capillary"} | reference.along_x(0.1)
    cases = {
        "planar": (finite_peclet.CASE, finite_peclet.VALUES, "planar"),
        "axisymmetric": (finite_peclet.SPHERE, finite_peclet.SPHERE_VALUES, "axisymmetric"),
        "3d": (in_3d, {400: finite_peclet.SPHERE_VALUES[400]}, "axisymmetric"),
    }
    rows = []
    for geometry, (keys, full, same_as) in cases.items():
        keys = keys | {"method": "adaptive", "tolerance": 1e-9}
        plain = finite_peclet.measured(simulate(keys))
        for peclet, expected in full.items():
            curved = finite_peclet.measured(simulate(keys | {"layer_curvature": True, "peclet": peclet}))
            (_, tip, waist), (_, new_tip, new_waist) = abs(plain - expected), abs(curved - expected)
            row = {"geometry": geometry, "peclet": peclet, "tip_plain": tip, "tip_curved": new_tip}
            row |= {
                "waist_plain": waist,
                "waist_curved": new_waist,
                "least_gain": min(tip / new_tip, waist / new_waist),
            }
            separate = abs(curved - finite_peclet.CURVED[same_as]).max() if peclet == 400 else np.nan
            rows.append(row | {"against_separate_solver": separate})
    save_table(rows, "validation/curvature", 3)


def draw(rng: np.random.Generator) -> dict[str, Any]:
    """Seven in ten are spheres at rest, for a second to a day. The others are in a flow, for a few relaxation times."""
    between = partial(log_uniform, rng)
    radius, viscosity, tension = between(1e-5, 2e-3), between(1e-3, 10), between(0.01, 0.072)
    constant = between(0.1, 1e5)
    lab = {"radius": radius, "outer_viscosity": viscosity, "inner_viscosity": between(1e-3, 10)}
    lab |= {"clean_tension": tension, "max_packing": between(1e-6, 5e-6), "adsorption_constant": constant}
    lab |= {
        "concentration": between(0.01 / constant, 1000 / constant),
        "diffusivity": between(2e-13 / viscosity, 1e-12 / viscosity),
    }
    keys: dict[str, Any] = {"geometry": "sphere", "surfactant.initial": 0, "surfactant.equation_of_state": "langmuir"}
    if rng.random() < 0.3:
        keys |= {"surfactant.equation_of_state": "frumkin", "surfactant.interaction": round(rng.uniform(-3, 6), 1)}
    if (side := rng.choice(["outside", "inside", "both"], p=[0.5, 0.3, 0.2])) == "both":
        inside = {"partition": between(0.01, 100), "diffusivity": between(0.1, 10), "initial": between(0.1, 2)}
        keys |= {f"surfactant.inside_{name}": value for name, value in inside.items()}
    else:
        keys["surfactant.phase"] = str(side)
        lab |= {"desorption_rate": between(1e-3, 100)} if rng.random() < 0.3 else {}
    if rng.random() < 0.7:
        lab["duration"] = between(1, 1e5)
    else:
        unit, geometry = radius * viscosity / tension, str(rng.choice(["planar", "axisymmetric", "3d"]))
        keys |= {"geometry": geometry, "flow": "shear" if geometry == "3d" else "strain", "limits.length": 5}
        keys |= {"layer_curvature": bool(side != "inside" and rng.random() < 0.5), "method": "adaptive"}
        keys["surfactant.initial"] = None if rng.random() < 0.5 else 0
        lab |= {"rate": between(0.01 / unit, 0.15 / unit), "duration": between(unit, 10 * unit)}
    return keys | {f"lab.{name}": value for name, value in lab.items()}


def compare(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the row of one case. The `difference` is the largest in the mean tension and D, against a tighter run."""
    row = {"geometry": keys["geometry"]}
    try:
        case = Case.from_dict(keys)
    except InputError as error:
        return row | {"status": "refused", "message": str(error).partition(". ")[0], "keys": json.dumps(keys)}
    with warnings.catch_warnings(action="ignore"):
        tight, start = simulate(keys | {"tolerance": TIGHT}), time.process_time()
        run, seconds = simulate(case), time.process_time() - start
    row |= {"status": run.status.item(), "tight_status": tight.status.item(), "seconds": seconds}
    row["difference"] = max(float(abs(run[name] - tight[name]).max()) for name in ("mean_tension", "deformation"))
    row |= {"surfactant_error": float(run.max_surfactant_error), "warnings": run.warnings.item()}
    return row | {"message": run.message.item(), "keys": json.dumps(keys)}


def random_cases() -> None:
    """Cases are drawn until `COUNT` of them are accepted. Those that are refused are listed too."""
    rng, cases, accepted = np.random.default_rng(SEED), [], 0
    while accepted < COUNT:
        cases.append(keys := draw(rng))
        try:
            accepted += bool(Case.from_dict(keys))
        except InputError:
            continue
    with ProcessPoolExecutor(cores()) as pool:
        table = pd.DataFrame(pool.map(compare, cases))
    save_table(table, "validation/random_laboratory", 3)
    measures = table.groupby(["geometry", "status"])[["seconds", "difference", "surfactant_error"]]
    print(measures.agg(["count", "median", "max"]).to_string())


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (at_rest, curvature, random_cases)})
