"""Benchmarks of the command, on real worker processes."""

import contextlib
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
from surfflow.layer import causal
from surfflow.layer.history import Histories, Record
from surfflow.storage import assembly, runs
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, Plan
from surfflow.sweeps.chunks import ActorAddress, ChunkedHistories, HistoryActor
from surfflow.sweeps.cluster import local_client
from surfflow.sweeps.simulation import Simulation
from workflows.common import save_table

COMMAND = [sys.executable, "-m", "surfflow"]


class Timing(NamedTuple):
    seconds: float
    first_run: float  # seconds until a run began
    driver_megabytes: float
    all_megabytes: float  # of the command and its workers together
    stored_megabytes: float
    computing: float  # the runs' own wall seconds


def timed(line: str, keep_in: Path | None = None) -> Timing:
    with tempfile.TemporaryDirectory() as scratch:
        output, start, first, memory = keep_in or Path(scratch) / "out", time.perf_counter(), np.nan, 0
        together = 0
        process = psutil.Popen([*COMMAND, "run", *line.split(), f"output={output}"], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                sizes = [own.memory_info().rss for own in (process, *process.children(recursive=True))]
                memory, together = max(memory, sizes[0]), max(together, sum(sizes))
            if np.isnan(first) and any(output.glob("[pr]*s/r*")):
                first = time.perf_counter() - start
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"surfflow run {line} failed")
        stored = sum(file.stat().st_size for file in (output / "sweep.zarr").rglob("*"))
        computing = float(xr.open_zarr(output / "sweep.zarr")["wall_seconds"].sum())
        return Timing(seconds, first, memory / 1e6, together / 1e6, stored / 1e6, computing)


def start_up() -> None:
    def help_seconds() -> float:
        start = time.perf_counter()
        subprocess.run([*COMMAND, "--help"], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    rows = [{"command": "--help", "seconds": np.median([help_seconds() for _ in range(5)])}]
    rows += [
        {"command": f"run {line}", "seconds": np.median([timed(line).seconds for _ in range(3)])}
        for line in ("t_end=0.1", "t_end=1")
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


def snapshots() -> None:
    line = "method=fmm flow=shear points=256 regrid=fixed save_every=0.001"
    rows = [{"snapshots": count} | timed(f"{line} t_end={count / 1000}")._asdict() for count in (500, 5000)]
    save_table(rows, "benchmarks/snapshots", 3)


def snapshot_cost() -> None:
    """What a snapshot adds to a run, in steps: the runs differ only in what they keep, and take turns."""
    keys = {"method": "fmm", "flow": "shear", "points": 256, "regrid": "fixed", "t_end": 3}
    variants: list[dict[str, float]] = [{"save_every": 3}, {"save_every": 0.003, "bulk": False}, {"save_every": 0.003}]
    turns = [[float(simulate({**keys, **variant})["wall_seconds"]) for variant in variants] for _ in range(3)]
    none, plain, with_bulk = np.median(turns, axis=0)
    step = none / 3000
    row = {"step_ms": 1e3 * step, "snapshot_steps": (plain - none) / 1000 / step}
    save_table([row | {"bulk_field_steps": (with_bulk - plain) / 1000 / step}], "benchmarks/snapshot_cost", 3)


def long_table() -> None:
    """The same run with a forcing table of ever more rows, of which it reaches only the first few."""
    rows = []
    for count in 100, 3000, 30_000:
        times = 0.1 * np.arange(count)
        table = {"forcing": "table", "forcing.times": times.tolist(), "forcing.values": np.sin(times).tolist()}
        seconds = []
        for _ in range(5):
            start = time.perf_counter()
            steps = int(simulate(table | {"method": "adaptive", "t_end": 0.35})["steps"])
            seconds.append(time.perf_counter() - start)
        rows.append({"rows": count, "steps": steps, "seconds": np.median(seconds)})
    save_table(rows, "benchmarks/long_table", 3)


def sobol() -> None:
    """Planning counts from the command's start to its first run."""
    keys = "capillary", "surfactant.elasticity", "surfactant.partition", "surfactant.exchange", "viscosity_ratio"
    line = " ".join(f"{key}=interval(0.1,0.5)" for key in keys) + " peclet=tag(log,interval(1e2,1e5))"
    with tempfile.TemporaryDirectory() as scratch:
        timing = timed(f"design=sobol design.size=1000 {line} t_end=0.01", Path(scratch))
        start = time.perf_counter()
        rows = len(xr.open_zarr(Path(scratch) / "sweep.zarr").surfflow.table())
        row = {"cases": rows, "first_run_s": timing.first_run, "table_s": time.perf_counter() - start}
    save_table([row], "benchmarks/sobol", 3)


def own_times() -> None:
    """With one lab.duration and many radii, each run has its own times, so that the array is mostly padding."""
    rows = []
    for count in 50, 200:
        with tempfile.TemporaryDirectory() as scratch:
            line = f"-m lab.radius=logrange(5e-5,2e-4,{count}) lab.duration=2e-3 method=adaptive"
            timed(line, Path(scratch))
            commands = {"assemble_s": ["run", *line.split(), f"output={scratch}"], "export_s": ["export", scratch]}
            row: dict[str, float] = {"cases": count}
            for name, words in (commands | {"plot_s": ["plot", scratch]}).items():
                start = time.perf_counter()
                subprocess.run([*COMMAND, *words], capture_output=True, check=True)
                row[name] = time.perf_counter() - start
            rows.append(row)
    save_table(rows, "benchmarks/own_times", 3)


def workers() -> None:
    line = "-m viscosity_ratio=range(1,13) method=fmm flow=shear t_end=5 points=128 regrid=fixed threads=1"
    one, two = (timed(f"{line} cluster.workers={count}") for count in (1, 2))
    row = {"one_worker_s": one.seconds, "two_workers_s": two.seconds, "speed_up": one.seconds / two.seconds}
    row["after_start_up"] = (one.seconds - one.first_run) / (two.seconds - two.first_run)
    row["cores_slow_each_other_by"] = two.computing / one.computing
    save_table([row], "benchmarks/workers", 3)


def planning() -> None:
    """Assembly reads a store for each run. They are links to one store, since computing them is not the point."""
    rows = []
    for count in 1_000, 10_000:
        with tempfile.TemporaryDirectory() as scratch, (folder := Folder(scratch)).owned(print):
            start = time.perf_counter()
            cases = cases_of(compose(["-m", f"viscosity_ratio=range({count // 10})", "capillary=range(0,1,0.1)"]))
            plan = Plan(map(Entry.of, cases))
            plan.write(folder)
            planned = time.perf_counter() - start
            with Simulation(model := Case(t_end=0.01, points=16, regrid="fixed")) as sample:
                while (run := sample.advance()) is None:
                    pass
            runs.write_run(folder, run)
            for case in cases:
                os.symlink(folder.run(model.run_id), folder.run(case.run_id))
            start = time.perf_counter()
            assembly.assemble(folder, plan)
            rows.append({"runs": count, "planning_s": planned, "assembly_s": time.perf_counter() - start})
    save_table(rows, "benchmarks/planning", 3)


def _history_step_ms(addresses: list[ActorAddress], points: int, rows: int) -> dict[str, float]:
    """On a worker, time a direct history's step when it has `rows` steps behind it."""
    empty = causal.empty_record(points, 0)
    past = np.ones((rows, points))
    record = Record(empty.shared | {"steps": np.array(rows + 1)}, empty.markers | {"ages": past, "weights": past})
    kinds: dict[str, Histories] = {
        "local_ms": Histories(),
        "two_chunks_ms": ChunkedHistories(addresses, 2, lambda: addresses),
    }
    found = {"points": points, "rows": rows, "terms": float(points * rows)}
    for name, histories in kinds.items():
        histories.load(causal.CausalHistory, record)
        times = []
        for _ in range(25):
            start = time.perf_counter()
            histories.submit(causal.CausalHistory.advance, np.ones(points), np.ones(points), merge=False)()
            times.append(time.perf_counter() - start)
        found[name] = 1e3 * float(np.median(times))
    return found


def chunks() -> None:
    """The first row is the size of an FMM history."""
    with local_client(2) as client:
        actors = [
            client.submit(HistoryActor, actor=True, workers=[address], pure=False) for address in client.nthreads()
        ]
        client.gather(actors)
        addresses = [
            ActorAddress(address, str(actor.key)) for address, actor in zip(client.nthreads(), actors, strict=True)
        ]
        sizes = (512, 250), (1024, 1000), (1024, 4000), (1024, 8000), (2048, 8000), (2048, 16000)
        rows = [client.submit(_history_step_ms, addresses, *size).result() for size in sizes]
    save_table(rows, "benchmarks/chunks", 3)
