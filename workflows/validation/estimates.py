"""How good `surfflow verify` and the trace are, into results/validation: `python -m workflows.validation.estimates`."""

import subprocess
import sys
from typing import Any

import numpy as np
import pandas as pd

from surfflow import Case, InputError, simulate, sweep
from tests.support import reference
from workflows.common import RUNS, run_parts, save_table

SETTINGS: list[dict[str, Any]] = [
    {"method": "fmm", "dt": 2e-3},
    {"method": "adaptive", "tolerance": 1e-4},
    {"method": "adaptive", "tolerance": 1e-6},
]
TRACED_CASES, SNAPSHOTS = 60, 500


def _can_run(keys: dict[str, Any]) -> bool:
    """Some reference cases are beyond a fixed step."""
    try:
        return bool(Case.from_dict(keys))
    except InputError:
        return False


def verify() -> None:
    """The true errors are known at 16 points and two times, and the estimates cover all, so they should be larger."""
    rows: list[dict[str, Any]] = []
    for name in sorted(path.stem for path in reference.FOLDER.glob("*.json")):
        for number, settings in enumerate(SETTINGS):
            keys, output = reference.settings(name) | settings, RUNS / "estimates" / f"{name}_{number}"
            if not _can_run(keys) or (run := sweep([keys], output, workers=1).load()).status != "completed":
                continue
            subprocess.run([sys.executable, "-m", "surfflow", "verify", output], stdout=subprocess.DEVNULL, check=False)
            estimate, true = pd.read_csv(output / "verification" / "errors.csv").iloc[0], reference.errors(name, run)
            row = {"case": name, "settings": " ".join(f"{key}={value}" for key, value in settings.items())}
            for field in [field for field in ("position", "gamma") if field in true]:
                row |= {f"{field}_true": true[field], f"{field}_estimate": estimate[f"{field}_error"]}
            rows.append(row | {"verdict": estimate["verdict"]})
    save_table(rows, "validation/verify", 2)


def trace() -> None:
    """Straight lines through the trace of a run with one snapshot, against the same case with many."""
    random, rows = np.random.default_rng(0), []
    for _ in range(TRACED_CASES):
        keys = {
            "geometry": (geometry := random.choice(["planar", "planar", "axisymmetric"])),
            "flow": random.choice(["strain", "shear"]) if geometry == "planar" else "strain",
            "forcing": random.choice(["steady", "pulse", "oscillating"]),
            "capillary": round(random.uniform(0.03, 0.12), 3),
            "viscosity_ratio": round(10 ** random.uniform(-1, 1), 3),
            "surfactant.initial": random.choice([0.05, 0.5]),
            "surfactant.exchange": round(10 ** random.uniform(-2, 0.5), 3),
            "surfactant.partition": round(10 ** random.uniform(-0.5, 2), 2),
            "t_end": (end := round(random.uniform(1, 6), 1)),
            "method": "adaptive",
            "tolerance": random.choice([1e-5, 1e-6, 1e-7]),
            "bulk": False,
        }
        run, dense = (simulate(keys | {"save_every": every}) for every in (end, end / SNAPSHOTS))
        names = "deformation", "surface_mass", "bulk_mass", "strength", "stress_xy", "stress_n1"
        lines = {name: np.interp(dense["time"], run["trace_time"], run[f"trace_{name}"]) for name in names}
        errors = {name: float(abs(line - dense[name].values).max()) for name, line in lines.items()}
        rows.append(keys | {"samples": run.sizes["sample"], "bound": float(run["max_trace_error"])} | errors)
    save_table(rows, "validation/trace", 3)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (verify, trace)})
