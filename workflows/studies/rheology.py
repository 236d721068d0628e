"""Viscous interfaces and emulsions, into results/rheology: `python -m workflows.studies.rheology [PART ...]`."""

import numpy as np

from surfflow import plots
from tests.support import rheology
from workflows.common import experiment, panels, run_parts, save_figure, save_table

DILATATIONAL, SHEAR = "interface_dilatational_viscosity", "interface_shear_viscosity"
FRACTION = 0.1


def viscous_relaxation() -> None:
    runs, (figure, (left, right)) = experiment("viscous_relaxation"), panels(1, 2)
    stop = float(runs["forcing_duration"])
    kinds = {
        "clean": ("clean", 0, 0),
        "clean, dilatational Bq = 2": ("clean", 2, 0),
        "clean, both Bq = 2": ("clean", 2, 2),
        "insoluble surfactant": ("insoluble", 0, 0),
    }
    for label, values in kinds.items():
        run = runs.sel(dict(zip(("surfactant", DILATATIONAL, SHEAR), values, strict=True)))
        trace, after = run.surfflow.trace().compute(), run["deformation"].sel(time=slice(stop, None)).compute()
        left.plot(trace["time"], trace["deformation"], label=label)
        right.semilogy(after["time"] - stop, after / after[0])
    left.axvspan(0, stop, color="0.93", label="flow on")
    left.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0.12, 0.05))
    left.set(xlabel="time", ylabel="Taylor deformation D", title="Ca = 0.04, λ = 0.1, E = 0.2")
    right.set(xlabel="time since the flow stopped", ylabel="D over its value then", ylim=(1e-3, 1.2))
    save_figure(figure, "rheology/viscous_relaxation")


def emulsion_shear() -> None:
    runs, (figure, axes) = experiment("emulsion_shear"), panels(1, 3, 4.2)
    columns = ["surfactant", DILATATIONAL, "capillary", "status", "deformation", "stress_xy", "stress_n1", "stress_n2"]
    save_table(runs.surfflow.table()[columns].sort_values(columns[:3]), "rheology/emulsion_shear", 5)
    names = {"xy": "Sxy/Ca, the added viscosity over φ", "n1": "N₁/Ca²", "n2": "N₂/Ca²"}
    for ax, (name, label) in zip(axes, names.items(), strict=True):
        scaled = runs[f"final_stress_{name}"] / runs["capillary"] ** (1 if name == "xy" else 2)
        plots.against(runs, "capillary", ax, variable=scaled).legend().remove()
        ax.set(xlim=(0, None), ylabel=label)
    limits = [rheology.in_weak_shear(1, number, 0)[1] for number in runs[DILATATIONAL].values]
    axes[0].plot([0, 0], limits, "k*", clip_on=False, label="Taylor's and Oldroyd's limits, clean")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    save_figure(figure, "rheology/emulsion_shear")


def emulsion_moduli() -> None:
    runs, (figure, ax) = experiment("emulsion_moduli"), panels(1, 1, 8, 4.6)
    found, frequency = runs.surfflow.moduli(FRACTION), np.geomspace(0.03, 2)
    save_table(found.reset_coords(drop=True).to_dataframe().reset_index(), "rheology/emulsion_moduli")
    plots.moduli(runs, FRACTION, ax)
    key = ax.get_legend().legend_handles
    elasticity, exchange = float(runs["surfactant_elasticity"]), float(runs["surfactant_exchange"])
    theories = [rheology.palierne(frequency, 1, FRACTION)]
    for relief in 0.0, exchange:
        dilation = rheology.lucassen(frequency, elasticity, relief)
        theories.append(rheology.palierne(frequency, 1, FRACTION, 1 - elasticity / 2, dilation))
    [line, *_] = ax.plot(frequency, np.real(theories).T, "k:", linewidth=1, label="Palierne's theory")
    ax.legend(handles=[*key, line], fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save_figure(figure, "rheology/emulsion_moduli")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (viscous_relaxation, emulsion_shear, emulsion_moduli)})
