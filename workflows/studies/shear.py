"""3D drops in shear, into results/shear: `python -m workflows.studies.shear [PART ...]`."""

import matplotlib.pyplot as plt
import numpy as np

from surfflow import plots
from tests.support import linear_theory, reference
from workflows.common import experiment, panels, run_parts, save_figure, save_table

REFERENCE_MARKS = {"color": "k", "marker": "o", "linestyle": "", "mfc": "none", "ms": 9, "label": "a separate solver"}


def deformation() -> None:
    runs = experiment("shear_deformation")
    columns = ["surfactant", "capillary", "status", "t_reached", "deformation", "angle", "width", "gamma_max"]
    save_table(runs.surfflow.table()[columns].sort_values(columns[:2]), "shear/deformation", 5)
    figure = plt.figure(figsize=(12, 4), layout="constrained")
    grid, capillary = figure.add_gridspec(1, 3, width_ratios=(1, 1, 1)), np.array([0, 0.3])
    left, middle = (figure.add_subplot(grid[k]) for k in range(2))
    plots.against(runs, "capillary", left)
    steady, relaxation_time = linear_theory.in_shear(capillary, ratio=1)
    left.plot(capillary, steady, "k:", label="Taylor's limit, clean")
    degrees = runs.assign(final_angle=np.degrees(runs["final_angle"]))
    plots.against(degrees, "capillary", middle, variable="angle")
    middle.plot(capillary, 45 - np.degrees(capillary * relaxation_time / 2), "k:", label="first order in Ca, clean")
    left.set(xlim=(0, None), ylim=(0, None), title="A 3D drop in shear, λ = 1", ylabel="steady deformation D")
    middle.set(xlim=(0, None), ylabel="steady angle to the flow (degrees)", title="")
    for ax in left, middle:
        ax.legend(fontsize="small")
    view = plots.surface(
        runs.sel(surfactant="insoluble").isel(capillary=-1), figure.add_subplot(grid[2], projection="3d")
    )
    for note in view.texts:
        note.set_visible(False)
    view.set_title("insoluble, Ca = 0.3", fontsize="medium")
    for drawn in *view.collections, *view.lines:
        drawn.set(clip_on=False, in_layout=False)
    view.set_axis_off()
    view.set_box_aspect(view.get_box_aspect(), zoom=1.3)
    save_figure(figure, "shear/deformation")


def wobbling() -> None:
    runs, (figure, (left, right)) = experiment("wobbling"), panels(1, 2)
    for ax, variable in (left, "deformation"), (right, "angle"):
        plots.history(runs, ax, variable=variable)
        ax.legend(fontsize="small")
    save_figure(figure, "shear/wobbling")


def grace() -> None:
    runs = experiment("grace")
    folds = runs.surfflow.critical().reset_coords(drop=True)
    save_table(folds.to_dataframe().reset_index(), "shear/grace", 5)
    figure, (left, right) = panels(1, 2, 6.2, 4.2)
    plots.branches(runs.sel(viscosity_ratio=1), left).set_title("steady branches at λ = 1")
    plots.critical_capillary(runs, "viscosity_ratio", right).set_title("Grace's curve")
    right.plot(1, reference.CRITICAL_IN_SHEAR, **REFERENCE_MARKS)
    for ax in left, right:
        ax.legend(fontsize="small")
    save_figure(figure, "shear/grace")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (deformation, wobbling, grace)})
