"""Steady shapes in strain and where they end, into results/steady: `python -m workflows.studies.steady`."""

import re

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import Normalize

from surfflow import plots, sweep
from tests.support.reference import BUBBLE_CRITICAL, CRITICAL, bubble_strain
from workflows.common import (
    RESULTS,
    RUNS,
    command,
    experiment,
    panels,
    run_parts,
    save_figure,
    save_steady_table,
    save_table,
)

MARGIN = 0.01  # by which a free drop's strain lies below or above the critical one


def demo() -> None:
    """The study of `make demo`, which is the README's first figure."""
    makefile = (RESULTS.parent / "Makefile").read_text("utf-8").replace("\\\n", " ")
    [words] = re.findall(r"surfflow run (.*) output=results/demo", makefile)
    runs = command(*words.split(), folder="demo").sel(surfactant=["clean", "soluble", "insoluble"])
    figure = plt.figure(figsize=(11.5, 4.3), layout="constrained")
    axes = figure.subplot_mosaic([["trend", kind] for kind in runs["surfactant"].values], width_ratios=(1.25, 1))
    ax = plots.against(runs, "capillary", axes["trend"])
    ax.legend(frameon=False)
    ax.set(
        ylabel="Taylor deformation D at t = 20", title="Strain, λ = 0.1, E = 0.3, Langmuir's tension", ylim=(0, None)
    )
    strongest, norm = runs.isel(capillary=-1).surfflow.final(), Normalize(0, 1)
    for kind in runs["surfactant"].values:
        ax = plots.profiles(strongest.sel(surfactant=kind), axes[kind], norm=norm, colorbar=False)
        ax.set(xlim=(-3.1, 3.1), ylim=(-0.8, 0.8), adjustable="box")
        ax.set_title(f"{kind}, Ca = {float(strongest['capillary']):g}", fontsize="medium")
        ax.set_axis_off()
    outlines = [axes[kind] for kind in runs["surfactant"].values]
    figure.colorbar(plt.cm.ScalarMappable(norm), ax=outlines, label="surface concentration Γ")
    save_figure(figure, "steady/demo")


def deformation() -> None:
    runs = experiment("steady_deformation")
    save_steady_table(runs, "steady/deformation")
    figure, axes = panels(1, 3)
    for ax, ratio in zip(axes, runs["viscosity_ratio"].values, strict=True):
        plots.against(runs.sel(viscosity_ratio=ratio), "capillary", ax)
        if ratio == 0:
            exact = np.linspace(0, float(runs["final_deformation"].max()), 50)
            ax.plot(bubble_strain(exact), exact, "k:", label="exact clean bubble")
        ax.legend(fontsize="small")
        ax.set(title=f"λ = {ratio:g}, E = 0.2", xlim=(0, None), ylim=(0, 1.05 * float(runs["final_deformation"].max())))
    save_figure(figure, "steady/deformation")


def critical() -> None:
    runs = experiment("critical")
    folds = runs.surfflow.critical().reset_coords(drop=True)
    save_table(folds.to_dataframe().drop(columns="reason").reset_index(), "steady/critical", 6)
    figure, (left, right) = panels(1, 2, 6.2, 4.2)
    plots.branches(runs.sel(viscosity_ratio=0.1), left).set_title("steady branches at λ = 0.1")
    plots.critical_capillary(runs, "viscosity_ratio", right)
    known = {ratio: value for ratio, value in CRITICAL.items() if ratio in runs["viscosity_ratio"]}
    right.plot(list(known), list(known.values()), "ko", mfc="none", ms=9, label="a separate solver")
    right.set(title="the folds, which are the stars on the left")
    for ax in left, right:
        ax.legend(fontsize="small")
    save_figure(figure, "steady/critical")


def critical_references() -> None:
    """Clean drops with the experiment's settings, against the separate solver and the exact planar bubble."""
    ratios = "viscosity_ratio=" + ",".join(map(str, CRITICAL))
    drops = experiment("critical", "surfactant=clean", ratios, "forcing.deformation=range(0.3,0.62,0.05)",
                       folder="critical_clean").surfflow.critical()  # fmt: skip
    bubble = experiment("critical", "surfactant=clean", "viscosity_ratio=0", "geometry=planar",
                        "forcing.deformation=range(0.65,0.87,0.05)", folder="critical_bubble")  # fmt: skip
    found = {
        f"axisymmetric, λ={ratio:g}": (drops.sel(viscosity_ratio=ratio), value) for ratio, value in CRITICAL.items()
    }
    found["planar, λ=0"] = bubble.surfflow.critical(), BUBBLE_CRITICAL
    rows = []
    for name, (fold, expected) in found.items():
        value, estimate = float(fold["capillary"]), float(fold["error"])
        row = {"case": name, "critical": value, "reference": expected}
        rows.append(row | {"relative_error": f"{value / expected - 1:.1e}", "estimate": f"{estimate / expected:.1e}"})
    save_table(rows, "steady/critical_references", 8)


def free_drops() -> None:
    """Soluble surfactant has no reference, so drops are left to themselves on both sides of each critical strain."""
    folds, rows = experiment("critical").sel(surfactant="soluble").surfflow.critical(), []
    for ratio in folds["viscosity_ratio"].values:
        strains = float(folds["capillary"].sel(viscosity_ratio=ratio)) * np.array([1 - MARGIN, 1 + MARGIN])
        keys = {"geometry": "axisymmetric", "viscosity_ratio": ratio, "capillary": strains.round(6).tolist()}
        for name in "equation_of_state", "elasticity", "surface_peclet":
            keys[f"surfactant.{name}"] = folds[f"surfactant_{name}"].item()
        keys |= {"method": "adaptive", "tolerance": 1e-5, "steady_tolerance": 1e-5, "t_end": 5000, "bulk": False}
        table = sweep(keys | {"limits.deformation": 0.7}, RUNS / f"free_drops_{ratio:g}").surfflow.table()
        rows += table.assign(viscosity_ratio=ratio).to_dict("records")
    columns = "viscosity_ratio", "capillary", "status", "t_reached", "deformation"
    save_table([{name: row[name] for name in columns} for row in rows], "steady/free_drops", 5)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (demo, deformation, critical, critical_references, free_drops)})
