"""Fits against a separate solver's, and how often their intervals hold the truth, into results/validation.

python -m workflows.validation.fits [PART ...]

It also makes the example data of the manual, with the part `examples`.
"""

import itertools
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surfflow import InputError, fit, simulate
from surfflow.arrays import Array
from surfflow.runtime.cores import cores
from surfflow.sweeps.cluster import local_client
from tests.support.measurements import BEST_FITS, BUBBLE, FOLDER, TRUTH, guessed
from workflows.common import RESULTS, run_parts, save_table
from workflows.validation.random_cases import log_uniform

DATA_SETS, RANDOM_FITS, SEED = 100, 40, 0
TENSION_NOISE, DEFORMATION_NOISE = 1e-4, 1e-3  # 0.1 mN/m, and a fifth of a pixel on a drop that is 200 across
PULSE = {"geometry": "axisymmetric", "surfactant": "clean", "forcing": "pulse", "forcing.duration": 1.5}
PULSE |= {"lab.radius": 5e-4, "lab.outer_viscosity": 10, "lab.rate": 0.25}
OF_THE_DROP = {"lab.clean_tension": 0.012, "lab.inner_viscosity": 4.0}


def exact(keys: dict[str, Any], seconds: Array, quantity: str) -> Array:
    """Return a quantity in SI units from a run that is a hundred times as accurate as those of a fit."""
    timing = {"lab.duration": seconds[-1], "lab.save_times": seconds, "method": "adaptive", "tolerance": 1e-8}
    run = simulate(keys | timing | {"bulk": False})
    if run.status != "completed":
        raise InputError(run.message.item())
    return run.surfflow.to_si()[quantity].values[1:]


def first_guesses() -> None:
    """Fit each file from all eight guesses in which each constant is three times too high or too low."""
    rows = []
    with local_client(cores()) as client:
        for (name, (keys, values, errors)), factors in itertools.product(
            BEST_FITS.items(), itertools.product([1 / 3, 3], repeat=3)
        ):
            result = fit(BUBBLE | keys | guessed(*factors), FOLDER / name, list(TRUTH), client=client)
            distance = abs((result.value.values / values - 1) / errors).max()
            ratio = (result.standard_error / result.value).values / errors
            row = {"file": name, "factors": " ".join(f"{own:.2g}" for own in factors), "status": result.status.item()}
            rows.append(row | {"runs": int(result.runs), "distance": distance, "error_off_by": abs(ratio - 1).max()})
    save_table(rows, "validation/fit_first_guesses", 2)


def _holds(result: xr.Dataset, truth: dict[str, float]) -> Array:
    return ((result.lower < list(truth.values())) & (result.upper > list(truth.values()))).values


def coverage() -> None:
    """Count the 95% intervals that hold the truth, over data sets that differ only in their noise."""
    random, rows = np.random.default_rng(SEED), []
    studies = (
        ("tension", BUBBLE | {"lab.concentration": 0.02}, TRUTH, np.geomspace(1, 3000, 40), TENSION_NOISE),
        ("deformation", PULSE, OF_THE_DROP, np.linspace(0.1, 4, 40), DEFORMATION_NOISE),
    )
    with local_client(cores()) as client:
        for name, keys, truth, seconds, noise in studies:
            values, results = exact(keys | truth, seconds, "mean_tension" if name == "tension" else name), []
            for _ in range(DATA_SETS):
                data = {"time (s)": seconds, name: values + noise * random.normal(size=len(seconds))}
                guess = {key: value * log_uniform(random, 0.7, 1.4) for key, value in truth.items()}
                results.append(fit(keys | guess, data, list(truth), client=client))
            held = np.sum([_holds(result, truth) for result in results], axis=0)
            scatter = np.std([result.value for result in results], axis=0, ddof=1)
            ratios = scatter / np.mean([result.standard_error for result in results], axis=0)
            alarms = sum("residuals" in (text := own.warnings.item()) or "lie far" in text for own in results)
            for key, count, ratio in zip(truth, held, ratios, strict=True):
                row = {"measured": name, "key": key, "data_sets": DATA_SETS, "held": count}
                rows.append(row | {"scatter_over_error": ratio, "false_alarms": alarms})
    save_table(rows, "validation/fit_coverage", 3)


def _random_surfactant(random: np.random.Generator) -> tuple[dict[str, Any], dict[str, float], pd.DataFrame]:
    """Return the fixed keys, the truth and the data of a tensiometer with one to three concentrations."""
    truth = {"lab.max_packing": log_uniform(random, 1.5e-6, 5e-6), "lab.diffusivity": log_uniform(random, 1e-10, 1e-9)}
    truth["lab.adsorption_constant"] = log_uniform(random, 1, 1e4)
    keys = BUBBLE | {"lab.radius": log_uniform(random, 5e-5, 2e-3)}
    frames = []
    for partition in np.geomspace(log_uniform(random, 8, 30), 2, random.integers(1, 4)):
        concentration = partition / truth["lab.adsorption_constant"]
        seconds = (
            np.geomspace(1e-2, 30, 40) * (truth["lab.max_packing"] / concentration) ** 2 / truth["lab.diffusivity"]
        )
        values = exact(keys | truth | {"lab.concentration": concentration}, seconds, "mean_tension")
        frames.append(pd.DataFrame({"lab.concentration": concentration, "t (s)": seconds, "tension (N/m)": values}))
    data = pd.concat(frames)
    data["tension (N/m)"] += TENSION_NOISE * random.normal(size=len(data))
    return keys, truth, data


def _random_drop(random: np.random.Generator) -> tuple[dict[str, Any], dict[str, float], pd.DataFrame]:
    """Return the same for a clean drop in a pulse of extension or of shear."""
    tension, outer, radius = (log_uniform(random, *ends) for ends in ((3e-3, 0.04), (1, 100), (1e-4, 1e-3)))
    truth = {"lab.clean_tension": tension, "lab.inner_viscosity": outer * log_uniform(random, 0.1, 5)}
    unit, is_shear = radius * outer / tension, random.random() < 0.3
    span = unit * (3 + 3 * truth["lab.inner_viscosity"] / outer)
    keys = PULSE | {"lab.radius": radius, "lab.outer_viscosity": outer, "forcing.duration": span}
    keys |= {"lab.rate": log_uniform(random, 0.04, 0.1) / unit * (2 if is_shear else 1)}
    keys |= {"geometry": "3d", "flow": "shear"} if is_shear else {}
    seconds = np.linspace(0.05, 2, 40) * span
    values = exact(keys | truth, seconds, "deformation") + DEFORMATION_NOISE * random.normal(size=len(seconds))
    return keys, truth, pd.DataFrame({"t (s)": seconds, "deformation": values})


def random_fits() -> None:
    """Fit experiments that are drawn from ordinary ranges, from guesses that are up to ten times off."""
    random, rows = np.random.default_rng(SEED), []
    with local_client(cores()) as client:
        for number in range(RANDOM_FITS):
            keys, truth, data = (_random_drop if number % 2 else _random_surfactant)(random)
            guess = {key: value * log_uniform(random, 0.1, 10) for key, value in truth.items()}
            start = time.perf_counter()
            result = fit(keys | guess, data, list(truth), client=client)
            distance = abs(np.log(result.value / list(truth.values())) * result.value / result.standard_error).max()
            row = {"geometry": keys["geometry"], "status": result.status.item(), "runs": int(result.runs)}
            rows.append(row | {"seconds": time.perf_counter() - start, "distance": float(distance)})
            print(rows[-1], flush=True)
    save_table(rows, "validation/fit_random", 2)


def examples() -> None:
    """Write the synthetic measurements that the tutorial and the how-to page fit."""
    random, folder = np.random.default_rng(SEED), RESULTS.parent / "docs/examples"
    oil = BUBBLE | {"lab.clean_tension": 0.03, "lab.max_packing": 2.5e-6, "lab.adsorption_constant": 40}
    seconds, frames = np.array([float(f"{own:.3g}") for own in np.geomspace(0.5, 3000, 30)]), []
    for concentration in 0.03, 0.1, 0.3:
        values = exact(oil | {"lab.diffusivity": 2e-11, "lab.concentration": concentration}, seconds, "mean_tension")
        measured = np.round(1e3 * (values + 2 * TENSION_NOISE * random.normal(size=len(seconds))), 2)
        frames.append(
            pd.DataFrame({"concentration (mM)": concentration, "time (s)": seconds, "tension (mN/m)": measured})
        )
    pd.concat(frames).to_csv(folder / "tension.csv", index=False)
    seconds = np.arange(1, 41) / 10
    measured = exact(PULSE | OF_THE_DROP, seconds, "deformation") + DEFORMATION_NOISE * random.normal(size=len(seconds))
    table = pd.DataFrame({"time (ms)": np.rint(1e3 * seconds).astype(int), "deformation": measured.round(4)})
    table.to_csv(folder / "relaxing_drop.csv", index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts({part.__name__: part for part in (first_guesses, coverage, random_fits)}, {"examples": examples})
