"""Benchmarks of one run."""

import itertools
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numba
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from surfflow import Case, simulate
from surfflow.arrays import Array
from surfflow.cli.compose import compose
from surfflow.cli.run import cases_of
from surfflow.geometry.curves.curve import Curve
from surfflow.stokes.planar.multipole import multipole_sums
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.sweeps.simulation import Simulation
from tests.support import independent
from tests.support.commands import times_of
from workflows.benchmarks import exchange
from workflows.common import save_table

SHEAR = {"flow": "shear", "capillary": 0.5, "viscosity_ratio": 0.01, "surfactant.partition": 1.5, "regrid": "fixed"}


def median_seconds(call: Callable[[], Any], budget: float = 0.5) -> float:
    call()
    times: list[float] = []
    while sum(times) < budget or len(times) < 5:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def _plain_double_layer(px: Array, py: Array, sx: Array, sy: Array, fx: Array, fy: Array, result: Array) -> None:
    for target in range(len(px)):
        here_x, here_y, first, second = px[target], py[target], 0.0, 0.0
        for source in range(len(px)):
            rx, ry = px[source] - here_x, py[source] - here_y
            inverse = 1 / (rx * rx + ry * ry + 1e-100)
            strength = (rx * sy[source] - ry * sx[source]) * inverse * (rx * fx[source] + ry * fy[source]) * inverse
            first, second = first + strength * rx, second + strength * ry
        result[target] = complex(first, second)


def one_pass(points: int) -> Callable[[], None]:
    """Return a "pass", the unit of cost: a compiled one-thread double-layer sum over all pairs, written plainly."""
    kernel: Any = numba.njit(fastmath=True, error_model="numpy")(_plain_double_layer)
    return partial(kernel, *np.random.default_rng(0).random((6, points)), np.empty(points, complex))


def shear(points: int, steps: int, **more: Any) -> Case:
    """Return the paper's shear case, with a step that is stable for so many points."""
    dt = 5e-4 * min(1, 1024 / points)
    return Case.from_dict(SHEAR | {"points": points, "dt": dt, "t_end": steps * dt, "save_every": 1e3} | more)


def in_turns(jobs: Sequence[Iterator[Any]], turn: int, warm_up: int = 40) -> Array:
    """Advance the jobs `turn` steps at a time until one ends, and return the seconds per step as (job, turn).

    Taking turns lets a machine whose speed drifts treat all jobs alike. The steps of the `warm_up` load the kernels.
    """
    seconds: list[float] = []
    for job in jobs:
        list(itertools.islice(job, warm_up))
    while True:
        for job in jobs:
            start = time.perf_counter()
            if len(list(itertools.islice(job, turn))) < turn:
                turns = len(seconds) // len(jobs)
                return np.reshape(seconds[: turns * len(jobs)], (turns, -1)).T / turn
            seconds.append(time.perf_counter() - start)


def step() -> None:
    unit = one_pass(512)
    ours, passes = in_turns([times_of(Simulation(shear(512, 8192))), (unit() for _ in itertools.count())], 64)
    z, tension = independent.lopsided(512)
    curve = Curve(z)
    with threadpool_limits(1):
        dense = median_seconds(lambda: independent.stokeslet_velocity(z, tension, 0.01, 0, 0.25, 0.5))
    seconds = {"pass": np.median(passes), "whole step": ours.mean(), "dense NumPy solve": dense}
    seconds["search for thin gaps"] = median_seconds(lambda: NearField(curve))
    rows = [{"what": name, "ms": 1e3 * value, "passes": value / seconds["pass"]} for name, value in seconds.items()]
    save_table(rows, "benchmarks/step", 3)


def history() -> None:
    exchange.history_seconds(300, True)
    rows = []
    for steps in 10_000, 32_768, 100_000:
        seconds, size = min(exchange.history_seconds(steps, True) for _ in range(2))
        row = {"steps": steps, "us_per_step": 1e6 * seconds / steps, "bytes_per_marker": size // exchange.POINTS}
        row["mesh_256_over_fmm"] = exchange.mesh_seconds(steps, 256) / seconds
        rows.append(
            row | {"direct_over_fmm": exchange.history_seconds(steps, False)[0] / seconds if steps < 1e5 else np.nan}
        )
    save_table(rows, "benchmarks/history", 3)


def caputo() -> None:
    """Langmuir adsorption at rest is the half-order equation D^½ Γ = 1 − Γ/(1 − Γ)."""
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    def theirs(steps: int) -> float:
        control = make_fixed_controller(1 / steps, tstart=0.0, tfinal=1.0)
        method = PECE(
            ds=(CaputoDerivative(0.5),),
            control=control,
            source=lambda t, y: 1 - y / (1 - y),
            y0=(np.zeros(1),),
            corrector_iterations=1,
        )
        return float([event for event in evolve(method, dtinit=1 / steps) if isinstance(event, StepCompleted)][-1].y[0])

    def ours(**settings: Any) -> float:
        case = {
            "flow": "rest",
            "surfactant.initial": 0,
            "points": 16,
            "regrid": "fixed",
            "bulk": False,
            "save_every": 1,
        }
        return float(simulate(case | settings).final_gamma[0])

    exact = ours(method="adaptive", tolerance=1e-12)
    ladders: dict[str, Callable[[int], float]] = {
        "pycaputo PECE, 1 marker": lambda k: theirs(50 * 2**k),
        "fmm, whole run, 16 markers": lambda k: ours(dt=0.02 / 2**k),
        "adaptive, whole run, 16 markers": lambda k: ours(method="adaptive", tolerance=1e-3 / 3**k),
    }
    rows = []
    for name, solve in ladders.items():
        level = next(k for k in itertools.count() if abs(solve(k) - exact) < 1e-6)
        rows.append(
            {"solver": name, "error": abs(solve(level) - exact), "seconds": median_seconds(partial(solve, level))}
        )
    save_table(rows, "benchmarks/caputo", 3)


def _multipole(curve: Curve, density: Array) -> Array:
    """One sum, with the building of its tree."""
    return multipole_sums(curve.z, curve.d_alpha * curve.dz, [0, curve.size])(density)


def sums() -> None:
    import pyfmmlib

    rows = []
    for points in 256, 384, 512, 768, 1024, 2048, 4096, 16384:
        curve = Curve(independent.lopsided(points)[0])
        density = curve.tangent
        direct, multipole = (
            partial(direct_sums, curve.z, curve.z, curve.d_alpha * curve.dz, density),
            partial(_multipole, curve, density),
        )
        sources = np.column_stack([curve.z.real, curve.z.imag])
        calls: dict[str, Any] = {
            "direct_ms": direct,
            "multipole_ms": multipole,
            "pyfmmlib_one_laplace_sum_ms": partial(
                pyfmmlib.fmm_part, "pg", 3, pyfmmlib.LaplaceKernel(), sources, density
            ),
        }
        with threadpool_limits(1):
            row = {name: 1e3 * median_seconds(call, 0.2) for name, call in calls.items()}
        difference = abs(direct() - multipole()).max()
        rows.append({"points": points} | row | {"difference": difference})
    save_table(rows, "benchmarks/sums", 3)


def scaling() -> None:
    sizes = 2048, 4096, 8192, 16384
    times = in_turns([times_of(Simulation(shear(points, 1024))) for points in sizes], 32).mean(axis=1)
    rows = []
    for points, seconds in zip(sizes, times, strict=True):
        tracemalloc.start()
        list(times_of(Simulation(shear(points, 300, bulk=False))))
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append({"points": points, "ms_per_step": 1e3 * seconds, "peak_megabytes": megabytes})
    save_table(rows, "benchmarks/scaling", 3)


def threads() -> None:
    """Turns last seconds, so that the second core is in steady use as it is in a real run.

    `stolen` is the share of the cores' working time that a virtual machine's host gave to others.
    """
    cases = {  # with the steps in a turn
        "fmm, 512 points": (shear(512, 32768, dt=1.25e-4, t_end=4.096), 6000),
        "fmm, 2,048 points": (shear(2048, 12288), 2000),
        "fmm, 16,384 points": (shear(16384, 2048), 300),
        "direct, 2,048 points": (shear(2048, 4096, method="direct"), 800),
        "adaptive, 2,048 points": (shear(2048, 1, method="adaptive", t_end=4.096), 30),
        "experiment=c_shape_strain": (cases_of(compose(["experiment=c_shape_strain"]))[0], 50),
    }
    rows = []
    for name, (case, turn) in cases.items():
        before = psutil.cpu_times()
        one, two = in_turns([times_of(Simulation(case, threads=count)) for count in (1, 2)], turn)
        after = psutil.cpu_times()
        spent = {key: getattr(after, key, 0) - getattr(before, key, 0) for key in ("user", "system", "steal")}
        row = {"what": name, "one_thread_ms": 1e3 * one.mean(), "two_threads_ms": 1e3 * two.mean()}
        row |= {"speed_up": one.sum() / two.sum(), "worst_turn": min(one / two), "best_turn": max(one / two)}
        rows.append(row | {"steps": turn * len(one), "stolen": spent["steal"] / sum(spent.values())})
    save_table(rows, "benchmarks/threads", 3)
