"""The laboratory protocols, into results/protocols: `python -m workflows.protocols [PART ...]`."""

import numpy as np

from surfflow import plots
from tests.support import linear_theory
from workflows.common import experiment, panels, run_parts, save_figure, save_table


def step_relaxation() -> None:
    runs = experiment("step_relaxation")
    stop, kinds = float(runs["forcing_duration"]), runs["surfactant"].values
    figure, (left, right) = panels(1, 2)
    for kind in kinds:
        deformation = runs["deformation"].sel(surfactant=kind).compute()
        after = deformation.sel(time=slice(stop, None))
        left.plot(deformation["time"], deformation, label=kind)
        right.semilogy(after["time"] - stop, after / after[0])
    left.axvspan(0, stop, color="0.93", label="flow on")
    left.legend(fontsize="small")
    left.set(xlabel="time", ylabel="Taylor deformation D", title="Ca = 0.07, λ = 0.1, E = 0.3")
    right.set(xlabel="time since the flow stopped", ylabel="D over its value then", ylim=(1e-3, 1.2))
    save_figure(figure, "protocols/step_relaxation")


def frequency_sweep() -> None:
    runs = experiment("frequency_sweep")
    answer = runs.surfflow.oscillation()
    save_table(answer.reset_coords(drop=True).to_dataframe().reset_index(), "protocols/frequency_sweep")
    periods = np.geomspace(*runs["forcing_period"].values[[0, -1]])
    theory = linear_theory.oscillation(
        "axisymmetric", float(runs["capillary"]), float(runs["viscosity_ratio"]), periods
    )
    figure, axes = panels(1, 2)
    for ax, name, expected in zip(axes, ("amplitude", "lag"), theory, strict=True):
        plots.against(runs, "forcing_period", ax, variable=answer[name])
        ax.plot(periods, expected, "k:", label="linear theory, clean", zorder=5)
        ax.legend(fontsize="small")
        ax.set(xlabel="period", ylim=(0, None), title="Ca = 0.01, λ = 0.1, E = 0.3")
    save_figure(figure, "protocols/frequency_sweep")


def loaded_drop() -> None:
    runs = experiment("loaded_drop")
    columns = ["capillary", "status", "deformation", "bulk_mass_inside", "inside_travel", "surfactant_error"]
    save_table(runs.surfflow.table()[columns], "protocols/loaded_drop")
    figure, (left, right) = panels(1, 2, 5.6)
    for capillary in runs["capillary"].values:
        left.plot(runs["time"], -runs["bulk_mass_inside"].sel(capillary=capillary), label=f"Ca = {capillary:g}")
    left.legend(fontsize="small")
    left.set(xlabel="time", ylabel="surfactant that has left the inside", xlim=(0, None), ylim=(0, None))
    plots.bulk_field(runs.isel(capillary=-1), right, magnify=4)
    save_figure(figure, "protocols/loaded_drop")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (step_relaxation, frequency_sweep, loaded_drop)})
