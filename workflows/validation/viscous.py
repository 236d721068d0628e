"""Viscous interfaces and stresslets, into results/validation: `python -m workflows.validation.viscous [PART ...]`."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from surfflow.runtime.cores import cores
from tests.support import reference, rheology
from workflows.common import run_parts, save_table
from workflows.validation import random_3d, random_cases
from workflows.validation.planar import reference_errors

NUMBERS = 0.01, 1, 100
CURVES, SOLIDS, SEED = 120, 30, 0  # random cases


def references() -> None:
    studies: list[tuple[list[str], dict[str, Any]]] = [
        (reference.OF_FILMS, {"method": "adaptive", "tolerance": 1e-8}),
        (reference.OF_FILMS, {"method": "adaptive", "tolerance": 1e-6}),
        (["film_planar", "film_sphere"], {"method": "fmm", "dt": 5e-4}),
    ]
    save_table(reference_errors(studies), "validation/viscous_references", 2)


def closed_forms() -> None:
    """The relative errors of nearly spherical 3D drops, for each λ and each pair of Boussinesq numbers."""
    rows = [
        {"viscosity_ratio": ratio, "dilatational": dilatational, "shear": shear}
        | rheology.closed_form_errors(ratio, dilatational, shear)
        for ratio, dilatational, shear in itertools.product((0, 1, 10), NUMBERS, NUMBERS)
    ]
    save_table(rows, "validation/viscous_closed_forms", 3)


def far_field() -> None:
    rows = [{"case": name, "error": rheology.far_field_error(keys)} for name, keys in rheology.FAR_FIELD_CASES.items()]
    save_table(rows, "validation/stresslet", 2)


def _with_viscosity(rng: np.random.Generator, keys: dict[str, Any]) -> dict[str, Any]:
    """Each Boussinesq number lies between 0.01 and 100. In a fifth of the cases, that for shear is 0."""
    dilatational, shear = (random_cases.log_uniform(rng, 0.01, 100) for _ in range(2))
    return keys | rheology.viscous(dilatational, 0 if rng.random() < 0.2 else shear)


def at_random() -> None:
    """The random cases of the other workflows, with a viscous interface."""
    rng = np.random.default_rng(SEED)
    for name, kind, count in ("curves", random_cases, CURVES), ("3d", random_3d, SOLIDS):
        cases = [_with_viscosity(rng, kind.draw(rng)) for _ in range(count)]
        with ProcessPoolExecutor(cores(), initializer=kind.warm_up) as pool:
            save_table(pd.DataFrame(pool.map(kind.compare, cases)), f"validation/viscous_random_{name}", 3)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (references, closed_forms, far_field, at_random)})
