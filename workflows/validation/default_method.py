"""Ordinary commands that name no method, drawn at random, against the same commands with method=adaptive.

Wherever `adaptive` succeeds the default must too, within three times its time plus 3 s.

python -m workflows.validation.default_method              # 200 commands with seed 0, into results/validation
python -m workflows.validation.default_method 50 7         # 50 commands with seed 7, into results/runs
"""

import json
import signal
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surfflow import Case, InputError, simulate
from surfflow.runtime.cores import cores
from surfflow.statuses import SUCCESSES
from workflows.common import save_table
from workflows.validation import random_cases

COUNT, SEED = 200, 0
FACTOR, SLACK = 3.0, 3.0  # the default may take so many times the seconds of `adaptive`, and so many more
PATIENCE = 15.0  # seconds of processor time, after which a run by `adaptive` does not count as a success


def draw(rng: np.random.Generator, longest: float = 1000.0) -> dict[str, Any]:
    """Return the keys of one command: a case of `random_cases`, perhaps as a pair, with a shape, or in SI units."""
    between = partial(random_cases.log_uniform, rng)
    keys = random_cases.draw(rng) | {"t_end": between(0.1, longest)}
    if rng.random() < 0.5:  # most people leave the surfactant's constants alone at first
        keys = {key: value for key, value in keys.items() if not key.startswith("surfactant.")}
    if rng.random() < 0.15:
        keys["viscosity_ratio"] = between(10, 1000)
    planar, variant = keys["geometry"] == "planar", rng.random()
    if variant < 0.25:
        keys |= {"shape": "ellipse", "shape.aspect_ratio": between(0.3, 20)}
    elif variant < 0.35 and planar:
        keys["shape"] = str(rng.choice(["rose3", "rose5", "c_shape"]))
    elif variant < 0.6 and planar:
        keys |= {"drops": "pair", "drops.dx": round(rng.uniform(-4, 4), 2), "drops.dy": round(rng.uniform(0, 3.5), 2)}
    if rng.random() < 0.25:
        keys = in_si(keys, between(2e-5, 1e-3), between(0.1, 10), between(0.01, 3))
    try:
        Case.from_dict(keys)
    except InputError:  # such as drops that overlap
        return draw(rng, longest)
    return keys


def in_si(keys: dict[str, Any], radius: float, viscosity: float, concentration: float) -> dict[str, Any]:
    """Return about the same flow and duration in laboratory units, with the default surfactant."""
    tension = 0.03
    unit = radius * viscosity / tension
    lab = {"radius": radius, "outer_viscosity": viscosity, "concentration": concentration}
    lab |= {"inner_viscosity": keys["viscosity_ratio"] * viscosity, "duration": keys["t_end"] * unit}
    lab |= {"rate": keys["capillary"] / unit} if "capillary" in keys else {}
    lab |= {"density_difference": keys["bond"] * tension / (9.81 * radius**2)} if "bond" in keys else {}
    replaced = ("capillary", "viscosity_ratio", "bond", "t_end", "surfactant.")
    kept = {key: value for key, value in keys.items() if not key.startswith(replaced)}
    return kept | {f"lab.{name}": float(f"{value:.3g}") for name, value in lab.items()}


def run(keys: dict[str, Any], patience: float) -> tuple[str, str, float]:
    """Return the method that a run ended by, its status, and its seconds of processor time."""

    def give_up(*_: Any) -> None:
        raise TimeoutError

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, patience)
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            ds = simulate(keys)
        return ds["method"].item(), ds["status"].item(), time.process_time() - start
    except Exception:  # the timer's TimeoutError changes its type on the way out of a kernel or a C library
        seconds_left, _ = signal.getitimer(signal.ITIMER_PROF)
        if seconds_left > 0:
            raise
        return "", "too slow", patience
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def compare(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the row of one command. A default that has the very id of the adaptive run is that run."""
    first, named = Case.from_dict(keys), keys | {"method": "adaptive"}
    _, status, seconds = adaptive = run(named, PATIENCE)
    allowed = FACTOR * seconds + SLACK
    method, own_status, own_seconds = adaptive if first.run_id == Case.from_dict(named).run_id else run(keys, allowed)
    choice = f"{first.method}, then {method}" if method not in ("", first.method) else first.method
    row = {"choice": choice, "adaptive_succeeds": status in SUCCESSES, "default_succeeds": own_status in SUCCESSES}
    return row | {"seconds": own_seconds, "share_of_allowed": own_seconds / allowed, "keys": json.dumps(keys)}


def warm_up() -> None:
    """Load the kernels of both methods, so that no command is charged for them."""
    random_cases.warm_up()
    for more in {"geometry": "axisymmetric"}, {"drops": "pair", "drops.dy": 2.1}, {"shape": "c_shape", "points": 1024}:
        for method in "fmm", "adaptive":
            run(more | {"method": method, "t_end": 0.1, "viscosity_ratio": 0.1, "surfactant.surface_peclet": 99}, 600)


def main(count: int = COUNT, seed: int = SEED) -> None:
    rng = np.random.default_rng(seed)
    with ProcessPoolExecutor(cores(), initializer=warm_up) as pool:
        table = pd.DataFrame(pool.map(compare, [draw(rng) for _ in range(count)]))
    due = table[table["adaptive_succeeds"]]
    summary = due.groupby("choice").agg(
        default_succeeds=("default_succeeds", "sum"),
        most_seconds=("seconds", "max"),
        largest_share_of_allowed=("share_of_allowed", "max"),
    )
    counts = table.groupby("choice").agg(commands=("keys", "size"), adaptive_succeeds=("adaptive_succeeds", "sum"))
    folder = "validation" if (count, seed) == (COUNT, SEED) else "runs"
    save_table(counts.join(summary).reset_index(), f"{folder}/default_method", 2)
    for row in due[~due["default_succeeds"]].to_dict("records"):
        print(f"the default fails: {row}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
