"""Benchmarks of the command, on real worker processes."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr

from surfflow import Case, simulate
from surfflow.cli.compose import compose
from surfflow.cli.run import cases_of
from surfflow.storage import assembly, runs
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, Plan
from workflows.common import save_table

COMMAND = [sys.executable, "-m", "surfflow"]


class Timing(NamedTuple):
    seconds: float
    first_run: float  # seconds until a run began
    driver_megabytes: float
    stored_megabytes: float
    computing: float  # the runs' own wall seconds


def timed(line: str) -> Timing:
    with tempfile.TemporaryDirectory() as scratch:
        output, start, first, memory = Path(scratch) / "out", time.perf_counter(), np.nan, 0
        process = psutil.Popen([*COMMAND, "run", *line.split(), f"output={output}"], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            memory = max(memory, process.memory_info().rss)
            if np.isnan(first) and any(output.glob("[pr]*s/r*")):
                first = time.perf_counter() - start
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"surfflow run {line} failed")
        stored = sum(file.stat().st_size for file in (output / "sweep.zarr").rglob("*"))
        computing = float(xr.open_zarr(output / "sweep.zarr")["wall_seconds"].sum())
        return Timing(seconds, first, memory / 1e6, stored / 1e6, computing)


def start_up() -> None:
    def help_seconds() -> float:
        start = time.perf_counter()
        subprocess.run([*COMMAND, "--help"], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    rows = [{"command": "--help", "seconds": np.median([help_seconds() for _ in range(5)])}]
    rows += [
        {"command": f"run {line}", "seconds": np.median([timed(line).seconds for _ in range(3)])}
        for line in ("t_end=0.1", "")
    ]
    save_table(rows, "benchmarks/start_up", 3)


def many_runs() -> None:
    sweeps = {
        "1,000 small runs": "-m viscosity_ratio=range(1000) t_end=0.01",
        "100 small runs": "-m viscosity_ratio=range(100) t_end=0.01",
        "100 large runs": "-m viscosity_ratio=range(100) t_end=0.02 save_every=0.001 points=512",
    }
    rows = [{"sweep": name} | timed(f"{line} cluster.workers=2")._asdict() for name, line in sweeps.items()]
    save_table(rows, "benchmarks/many_runs", 3)


def workers() -> None:
    line = "-m viscosity_ratio=range(1,13) flow=shear t_end=6 points=128 regrid=fixed threads=1"
    one, two = (timed(f"{line} cluster.workers={count}").seconds for count in (1, 2))
    save_table(
        [{"runs": 12, "one_worker_s": one, "two_workers_s": two, "speed_up": one / two}], "benchmarks/workers", 3
    )


def planning() -> None:
    """Assembly reads a store for each run. They are links to one store, since computing them is not the point."""
    rows = []
    for count in 1_000, 10_000:
        with tempfile.TemporaryDirectory() as scratch, (folder := Folder(scratch)).owned():
            start = time.perf_counter()
            cases = cases_of(compose(["-m", f"viscosity_ratio=range({count // 10})", "capillary=range(0,1,0.1)"]))
            plan = Plan(map(Entry.of, cases))
            plan.write(folder)
            planned = time.perf_counter() - start
            runs.write_run(folder, simulate(model := Case(t_end=0.01, points=16, regrid="fixed")))
            for case in cases:
                os.symlink(folder.run(model.run_id), folder.run(case.run_id))
            start = time.perf_counter()
            assembly.assemble(folder, plan)
            rows.append({"runs": count, "planning_s": planned, "assembly_s": time.perf_counter() - start})
    save_table(rows, "benchmarks/planning", 3)


def chunks() -> None:
    rows = []
    for method, points, steps in (
        ("fmm", 512, 2000),
        ("direct", 1024, 4000),
        ("direct", 2048, 6000),
        ("direct", 4096, 7000),
    ):
        line = f"method={method} points={points} regrid=fixed dt=1e-4 t_end={steps * 1e-4:g} save_every=1 bulk=false"
        line += " viscosity_ratio=0.5 cluster.workers=2"
        row = {
            "method": method,
            "points": points,
            "steps": steps,
            "terms_per_step": points * steps // 2 * (method == "direct"),
        }
        for name, settings in (
            ("local", "chunks=1 threads=1"),
            ("two_chunks", "chunks=2 threads=1"),
            ("two_threads", "chunks=1 threads=2"),
        ):
            row[f"{name}_ms_per_step"] = 1e3 * timed(f"{line} {settings}").computing / steps
        rows.append(row)
    save_table(rows, "benchmarks/chunks", 3)
