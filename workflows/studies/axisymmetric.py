"""The axisymmetric experiments, into results/axisymmetric: `python -m workflows.studies.axisymmetric [PART ...]`."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import Normalize

from surfflow import plots
from workflows.common import experiment, panels, run_parts, save_figure, save_steady_table, save_table

ROW_HEIGHT = 1.9  # between the profiles of a relaxing drop, in drop radii


def extension() -> None:
    runs = experiment("extension")
    save_steady_table(runs, "axisymmetric/extension")
    figure, axes = panels(1, 2)
    for ax, ratio in zip(axes, runs["viscosity_ratio"].values, strict=True):
        plots.against(runs.sel(viscosity_ratio=ratio), "capillary", ax)
        capillary = np.array([0, float(runs["capillary"].max())])
        ax.plot(capillary, 1.5 * capillary * (19 * ratio + 16) / (16 * ratio + 16), "k:", label="Taylor's limit, clean")
        ax.legend(fontsize="small")
        ax.set(title=f"λ = {ratio:g}, E = 0.2", xlim=(0, None), ylim=(0, 0.35))
    save_figure(figure, "axisymmetric/extension")


def end_pinching() -> None:
    runs = experiment("end_pinching")
    columns = ["surfactant", "status", "t_reached", "area_error", "gamma_max", "stokes_solves", "message"]
    save_table(runs.surfflow.table()[columns], "axisymmetric/end_pinching")
    figure, axes = panels(1, 3, 4.6, 3.4)
    norm = Normalize(float(runs["gamma"].where(runs["gamma"] > 0).min()), float(runs["gamma"].max()))
    for ax, kind in zip(axes, runs["surfactant"].values, strict=True):
        run = runs.sel(surfactant=kind).compute()
        times = [time for time in (0, 5, 10, 15, 20) if time < run["t_reached"] - 1]
        states = [*(run.sel(time=time) for time in times), run.surfflow.final()]
        for row, (state, time) in enumerate(zip(states, [*times, float(run["t_reached"])], strict=True)):
            height = -ROW_HEIGHT * row
            x, y, gamma = (state[name].values[state["y"] >= 0] for name in ("x", "y", "gamma"))
            outline = np.array([height - y, height + y])
            if kind == "clean":
                ax.fill_between(x, *outline, color="0.5", linewidth=0.3)
            else:
                mesh = ax.pcolormesh([x, x], outline, [gamma, gamma], shading="gouraud", norm=norm)
            ax.text(0.1, height + 0.6, f"t = {time:.3g}", fontsize="small")
        ax.set(title=kind, aspect="equal", xlabel="x", xlim=(0, 14), ylim=(-5.6 * ROW_HEIGHT, 1.4), yticks=[])
    figure.colorbar(mesh, ax=axes, label="surface concentration Γ", shrink=0.8)
    save_figure(figure, "axisymmetric/end_pinching")


def rising_bubble() -> None:
    runs = experiment("rising_bubble")
    columns = ["surfactant_exchange", "status", "rise_velocity", "deformation", "gamma_min", "gamma_max"]
    save_table(runs.surfflow.table()[columns], "axisymmetric/rising_bubble")
    figure = plt.figure(figsize=(13, 3.9), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(2, 3.4), squeeze=False)[0]
    ax = plots.history(runs, left.subplots(), variable="rise_velocity")
    for speed, name in (1 / 3, "clean bubble"), (2 / 9, "solid sphere"):
        ax.axhline(speed, color="0.4", linestyle=":", linewidth=1)
        ax.text(100, speed + 0.002 * (1 if speed > 0.3 else -3.5), name, ha="right", color="0.4", fontsize="small")
    ax.legend(fontsize="small", loc="upper right", bbox_to_anchor=(1, 0.88))
    ax.set(ylim=(0.21, 0.345), title="Bo = 1, E = 0.2, K = 20")
    views = right.subplots(1, 3, subplot_kw={"projection": "3d"})
    for view, time in zip(views, (6, 20, 60), strict=True):
        plots.surface(runs.sel(surfactant_exchange=0.03), view, time=time, norm=Normalize(0, 1), colorbar=False)
        view.set_title(f"t = {time}", fontsize="medium")
        view.set_axis_off()
        view.set_box_aspect(view.get_box_aspect(), zoom=1.55)
        view.view_init(elev=-12)
    right.suptitle("J₀ = 0.03")
    right.colorbar(plt.cm.ScalarMappable(Normalize(0, 1)), ax=views, label="surface concentration Γ", shrink=0.7)
    save_figure(figure, "axisymmetric/rising_bubble")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (extension, end_pinching, rising_bubble)})
