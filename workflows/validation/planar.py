"""The long checks of accuracy, into results/validation: `python -m workflows.validation.planar [PART ...]`."""

import time
from typing import Any

import numpy as np
import psutil
from scipy.optimize import brentq

from surfflow import Case, simulate
from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.numerics import fourier
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.stokes.planar.solver import PlanarSolver
from surfflow.sweeps.simulation import Simulation
from tests.support import finite_peclet, independent, reference
from workflows.common import RUNS, panels, run_parts, save_figure, save_table

CIRCLES = ["strain", "shear", "strain_equal_viscosity", "bubble", "viscous", "insoluble"]
STARTS = ["fresh_interface", "surface_diffusion"]
PROTOCOLS = ["pulse", "oscillating_shear", "kinetic", "frumkin", "both_sides"]
SHAPES = ["rose3_shear", "rose5_shear", "rose5_strain", "c_shape_shear", "c_shape_strain"]


def references() -> None:
    studies: list[tuple[list[str], dict[str, Any]]] = [
        (CIRCLES, {"method": "fmm", "dt": 5e-4}),
        (CIRCLES[:2], {"method": "fmm", "dt": 5e-4, "second_order": True}),
        (STARTS, {"method": "fmm", "dt": 2.5e-4}),
        (SHAPES, {"method": "fmm", "dt": 5e-4, "points": 512}),
        (["rose3_strain"], {"method": "fmm", "dt": 5e-4, "regrid.max_points": 1024}),
        (["shear"], {"method": "mesh", "dt": 5e-4}),
        ([*CIRCLES, *STARTS, "slow_strain"], {"method": "adaptive", "tolerance": 1e-9}),
        (PROTOCOLS, {"method": "adaptive", "tolerance": 1e-9}),
        (["strain", *SHAPES, "rose3_strain"], {"method": "adaptive", "regrid.max_points": 1024}),
    ]
    save_table(reference_errors(studies), "validation/references", 2)


def reference_errors(studies: list[tuple[list[str], dict[str, Any]]]) -> list[dict[str, Any]]:
    """Return a row for each reference case of each study, which is run with that study's settings."""
    rows = []
    for names, settings in studies:
        for name in names:
            run = simulate(reference.settings(name) | settings)
            row = {"case": name, "settings": " ".join(f"{key}={value}" for key, value in settings.items())}
            rows.append(
                row
                | reference.errors(name, run)
                | {"points": int(run.n_points.max()), "solves": int(run.stokes_solves)}
            )
    return rows


def _velocity(z: Array, tension: Array, ratio: float, tolerance: float) -> Array:
    solver = PlanarSolver(Physics(FarField(Gradient(0.2, -0.1, 0.3)), ratio), tolerance)
    return solver.solve([PlanarSurface(z)], [tension])[0].velocity


def spot_checks() -> None:
    found = {}
    z, tension = independent.lopsided(256)
    for ratio in 0, 0.01, 1, 1.467, 100:
        velocity = _velocity(z, tension, ratio, 1e-13)
        found[f"velocity against Stokeslets, λ={ratio}"] = abs(
            velocity - independent.stokeslet_velocity(z, tension, ratio, 0.2, -0.1, 0.3)
        ).max()
    for shape, size, spacing in (
        (independent.dumbbell, 256, 4 * np.pi / 256),
        (independent.horseshoe, 2048, np.pi / 1024),
    ):
        curves = shape(size, spacing / 10), shape(64 * size, spacing / 10)
        coarse, fine = (_velocity(z, s, 0.3, 1e-11) for z, s in curves)
        found[f"velocity at a gap of a tenth of the spacing, {shape.__name__}"] = abs(coarse - fine[::64]).max()
    case: dict[str, Any] = {"flow": "shear", "capillary": 0.5, "viscosity_ratio": 0.1, "t_end": 2.5, "dt": 5e-4}
    case |= {"save_every": 5e-4, "points": 64, "regrid": "fixed", "bulk": False}
    found["FMM against direct flux, 5,000 steps"] = abs(
        simulate(case).flux - simulate(case | {"method": "direct"}).flux.values
    ).max()
    case = {"flow": "shear", "viscosity_ratio": 0.3, "points": 128}
    doubled = simulate(case | {"regrid": "schedule", "regrid.times": [0.5], "regrid.points": [256]})
    found["change in flux from doubling the points"] = abs(
        doubled.flux.values[:, ::2] - simulate(case | {"regrid": "fixed"}).flux
    ).max()
    fresh = {"flow": "rest", "surfactant.initial": 0, "points": 16, "regrid": "fixed"}
    gammas = [float(simulate(fresh | {"dt": 1e-3 / 2**k}).final_gamma[0]) for k in range(3)]
    found["Langmuir adsorption, error in Γ(1)"] = abs(gammas[0] - 0.4190183)
    found["order of Γ from a fresh interface"] = np.log2(abs((gammas[0] - gammas[1]) / (gammas[1] - gammas[2])))
    for capillary in 0.1, 0.2, 0.28:
        m = brentq(lambda m, q=capillary: reference.bubble_strain(m) - q, 0, 0.7)
        case = {"capillary": capillary, "viscosity_ratio": 0, "surfactant": "clean", "method": "adaptive", "t_end": 500}
        run, axis = simulate(case | {"tolerance": 1e-8, "steady_tolerance": 1e-8}), np.sqrt((1 + m) / (1 - m))
        found[f"steady bubble, Q={capillary}"] = abs(np.hypot(run.final_x / axis, run.final_y * axis) - 1).max()
    save_table({"check": list(found), "value": [float(value) for value in found.values()]}, "validation/spot_checks", 3)


def flower() -> None:
    """Ojala and Tornberg's clean flower relaxes to a circle whose centre another code puts at (−0.257990, 0.563718)."""
    s = fourier.grid(512)
    z = np.exp(1j * (s + 2)) * (1 + 0.6 * np.cos(6 * s)) * (1 + 0.4 * np.cos(s))
    RUNS.mkdir(exist_ok=True)
    np.savetxt(RUNS / "flower.txt", np.column_stack([z.real, z.imag]))
    shape = {"name": "file", "path": RUNS / "flower.txt", "normalize": False}
    run = simulate(
        {"shape": shape, "flow": "rest", "surfactant": "clean", "method": "adaptive", "tolerance": 1e-7, "t_end": 40}
    )
    centre = Curve((run.final_x + 1j * run.final_y).values).centroid
    row = {"x": centre.real, "y": centre.imag, "error": abs(centre - complex(-0.257990, 0.563718))}
    save_table([row | {"points": float(run.n_points.max()), "status": run.status.item()}], "validation/flower", 8)


def peclet() -> None:
    """The large-Pe model against the full equations. Errors in Γ are shares of the model's Γ − Γ₀."""
    ours = finite_peclet.measured(simulate(finite_peclet.CASE | {"method": "adaptive", "tolerance": 1e-9}))
    rows = []
    for number, values in (finite_peclet.VALUES | {np.inf: finite_peclet.LIMIT}).items():
        x_max, tip, waist = abs(ours - values)
        shares = {"tip_share": tip / (ours[1] - 0.5), "waist_share": waist / (0.5 - ours[2])}
        rows.append({"peclet": str(number), "x_max": x_max, "gamma_tip": tip, "gamma_waist": waist} | shares)
    save_table(rows, "validation/peclet", 2)


def long_run() -> None:
    marks = [(time.process_time(), 0)]
    with Simulation(Case(method="adaptive", capillary=0.1, t_end=1000, save_every=100)) as simulation:
        while (result := simulation.advance()) is None:
            if simulation.time >= 100 * len(marks):
                marks.append((time.process_time(), psutil.Process().memory_info().rss))
    marks.append((time.process_time(), psutil.Process().memory_info().rss))
    run = result.dataset().isel(time=slice(1, None))
    columns = {
        "t": run.time,
        "x_max": run.x.max("alpha"),
        "gamma_waist": run.gamma.min("alpha"),
        "points": run.n_points,
    }
    costs = {
        "seconds_per_100": np.diff([mark[0] for mark in marks]),
        "megabytes": [mark[1] / 1e6 for mark in marks[1:]],
    }
    save_table({name: values.values for name, values in columns.items()} | costs, "validation/long_run", 7)


def work_precision() -> None:
    steps = [{"dt": 0.005 / 2**k} for k in range(7)]
    families: dict[str, list[dict[str, Any]]] = {
        "fmm": steps,
        "direct": [step | {"method": "direct"} for step in steps[:6]],
        "mesh": [step | {"method": "mesh", "mesh.points": 64, "mesh.depth": 15} for step in steps[1:5]],
        "fmm, second_order": [step | {"second_order": True} for step in steps[:6]],
        "adaptive": [{"method": "adaptive", "tolerance": 10.0**-k} for k in range(4, 11)],
    }
    rows = []
    figure, ax = panels(1, 1, 7.6, 4.6)
    for name, variants in families.items():
        simulate(reference.settings("strain") | variants[0])  # loads the kernels
        runs = [simulate(reference.settings("strain", bulk=False) | variant) for variant in variants]
        errors, seconds = (
            [reference.errors("strain", run, without=["bulk"])["gamma"] for run in runs],
            [float(run.wall_seconds) for run in runs],
        )
        ax.loglog(errors, seconds, "o-", label=name)
        for variant, run, error, cost in zip(variants, runs, errors, seconds, strict=True):
            row = {"method": name, "dt_or_tolerance": variant.get("dt") or variant["tolerance"], "gamma_error": error}
            rows.append(row | {"solves": int(run.stokes_solves), "seconds": cost})
    ax.set(xlabel="largest error in Γ", ylabel="seconds", title="The reference case `strain`")
    ax.invert_xaxis()
    figure.legend(loc="outside right center", frameon=False)
    save_table(rows, "validation/work_precision", 3)
    save_figure(figure, "validation/work_precision")


if __name__ == "__main__":
    # The long run goes first, since memory that other parts have freed would hide its own growth.
    run_parts({part.__name__: part for part in (long_run, references, spot_checks, flower, peclet, work_precision)})
