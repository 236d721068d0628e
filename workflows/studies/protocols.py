"""The laboratory protocols, into results/protocols: `python -m workflows.studies.protocols [PART ...]`."""

import itertools
from typing import Any

import numpy as np

from surfflow import plots, simulate, sweep
from tests.support import linear_theory, reference
from tests.support.commands import largest_difference
from workflows.common import RUNS, experiment, panels, run_parts, save_figure, save_table


def step_relaxation() -> None:
    runs = experiment("step_relaxation")
    stop, kinds = float(runs["forcing_duration"]), runs["surfactant"].values
    figure, (left, right) = panels(1, 2)
    for kind in kinds:
        trace = runs.sel(surfactant=kind).surfflow.trace().compute()
        left.plot(trace["time"], trace["deformation"], label=kind)
        after = runs["deformation"].sel(surfactant=kind, time=slice(stop, None)).compute()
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


def checks() -> None:
    """Against linear theory, the pulse's reference, and uninterrupted runs, into results/validation."""
    found, folder = {}, RUNS / "protocol_checks"
    for geometry in "planar", "axisymmetric":
        misses = []
        for ratio, period in itertools.product((0, 1, 5), (1, 8, 40)):
            keys: dict[str, Any] = {
                "geometry": geometry,
                "viscosity_ratio": ratio,
                "surfactant": "clean",
                "method": "adaptive",
            }
            keys |= {"capillary": 1e-3, "forcing": "oscillating", "forcing.period": period, "points": 32}
            answer = simulate(keys | {"regrid": "fixed", "t_end": 15 * (1 + ratio) + 2 * period}).surfflow.oscillation()
            expected = linear_theory.oscillation(geometry, 1e-3, ratio, period)
            misses.append(abs(np.array([answer["amplitude"], answer["lag"]]) / expected - 1))
        found[f"{geometry}: amplitude, relative"], found[f"{geometry}: lag, relative"] = np.max(misses, axis=0)

    pulse = reference.settings("pulse", method="adaptive", tolerance=1e-9, save_every=0.2)
    strain = {key: value for key, value in pulse.items() if not key.startswith("forcing")}
    sweep([strain | {"t_end": 0.8}], folder / "approach")
    del strain["capillary"]
    after = simulate(strain | {"start": folder / "approach", "flow": "rest", "t_end": 1.2})
    errors = reference.errors("pulse", after.assign_coords(time=(after["time"] + 0.8).round(9)))
    found |= {f"strain and then start: {name}": error for name, error in errors.items()}

    whole = simulate(pulse)
    for end in 0.8, 1.1:
        sweep([pulse | {"t_end": end}], folder / f"from_{end}")
        longer = sweep([pulse], folder / f"from_{end}").sel(t_end=2, time=whole["time"])
        found[f"continued from t={end}"] = largest_difference(longer, whole, ["x", "y", "gamma"])
    save_table({"check": list(found), "value": [float(value) for value in found.values()]}, "validation/protocols", 2)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (step_relaxation, frequency_sweep, loaded_drop, checks)})
