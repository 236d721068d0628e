"""Steady shapes in strain, into results/steady: `python -m workflows.steady`."""

import numpy as np
from scipy.special import ellipk

from surfflow import plots
from workflows.common import experiment, panels, run_parts, save_figure, save_steady_table


def deformation() -> None:
    runs = experiment("steady_deformation")
    save_steady_table(runs, "steady/deformation")
    figure, axes = panels(1, 3)
    for ax, ratio in zip(axes, runs["viscosity_ratio"].values, strict=True):
        plots.against(runs.sel(viscosity_ratio=ratio), "capillary", ax)
        if ratio == 0:
            exact = np.linspace(0, float(runs["final_deformation"].max()), 50)
            ax.plot(exact * np.sqrt(1 - exact**2) * ellipk(exact**2) / np.pi, exact, "k:", label="exact clean bubble")
        ax.legend(fontsize="small")
        ax.set(title=f"λ = {ratio:g}, E = 0.2", xlim=(0, None), ylim=(0, 1.05 * float(runs["final_deformation"].max())))
    save_figure(figure, "steady/deformation")


if __name__ == "__main__":
    run_parts({"deformation": deformation})
