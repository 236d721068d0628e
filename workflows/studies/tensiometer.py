"""Dynamic surface tension, into results/tensiometer: `python -m workflows.studies.tensiometer`."""

import numpy as np

from surfflow import plots
from workflows.common import experiment, panels, run_parts, save_figure, save_table

FLAT = 100  # the radius in metres that stands for a flat interface


def tension() -> None:
    """Draw each radius beside the flat curves, and save when each run is halfway to its equilibrium."""
    runs, (figure, sides) = experiment("tensiometer").load(), panels(1, 2, 5.6, 4.2)
    for ax, radius, title in zip(sides, (1.5e-3, 5e-5), ("a radius of 1.5 mm", "a radius of 50 µm"), strict=True):
        plots.history(runs.sel(lab_radius=FLAT), ax, variable="mean_tension")
        for line in ax.lines:
            line.set(linestyle=":", label="")
        plots.history(runs.sel(lab_radius=radius), ax, variable="mean_tension").set_title(title)
        ax.plot([], [], ":", color="0.3", label="flat (Ward–Tordai)")
        ax.get_legend().remove()
    sides[1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save_figure(figure, "tensiometer/tension")
    rows = []
    for radius, concentration in ((r, c) for r in runs.lab_radius.values for c in runs.lab_concentration.values):
        run = runs.sel(lab_radius=radius, lab_concentration=concentration).surfflow.to_si()
        trace, halfway = (
            run.surfflow.trace().dropna("sample", subset=["time"]),
            (0.072 + run.model_equilibrium_tension) / 2,
        )
        seconds = np.interp(-halfway, -trace.mean_tension, trace.time)
        rows.append({"radius": radius, "concentration": concentration, "seconds_to_halfway": seconds})
    save_table(rows, "tensiometer/halfway", 3)


if __name__ == "__main__":
    run_parts({"tension": tension})
