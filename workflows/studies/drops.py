"""Several drops, into results/drops: `python -m workflows.studies.drops [PART ...]`."""

from typing import Any

import numpy as np

from surfflow import plots, simulate
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.stokes.planar.solver import PlanarSolver
from tests.support import independent, reference
from workflows.common import experiment, panels, run_parts, save_figure, save_table
from workflows.validation.planar import reference_errors

COLUMNS = [
    "surfactant",
    "status",
    "gap_min",
    "gap",
    "deformation",
    "centroid_x",
    "centroid_y",
    "gamma_min",
    "gamma_max",
]


def pair_pressed() -> None:
    runs = experiment("pair_pressed")
    save_table(runs.sel({"drop": 0}).surfflow.table()[COLUMNS].round(6), "drops/pair_pressed")
    figure, (left, right) = panels(1, 2, 5.6)
    plots.gap(runs, left).legend(fontsize="small")
    plots.profiles(runs.sel(surfactant="soluble").surfflow.final(), right)
    save_figure(figure, "drops/pair_pressed")


def pair_passing() -> None:
    runs = experiment("pair_passing")
    save_table(runs.sel({"drop": 0}).surfflow.table()[COLUMNS], "drops/pair_passing")
    figure, (left, right) = panels(1, 2, 5.6)
    plots.gap(runs, left).legend(fontsize="small")
    plots.trajectories(runs, right).legend(fontsize="small")
    save_figure(figure, "drops/pair_passing")


def references() -> None:
    settings: list[dict[str, Any]] = [{"method": "adaptive", "tolerance": 1e-9}, {"method": "adaptive"}]
    settings += [{"method": method, "dt": 1e-3} for method in ("fmm", "direct", "mesh")]
    rows = reference_errors([(reference.OF_SEVERAL_DROPS, own) for own in settings])
    save_table(rows, "validation/drops_references", 2)


def checks() -> None:
    """The other code's pair, thin gaps, and the pressed pair down to a gap of 0.01, into results/validation."""
    run = simulate(reference.INSOLUBLE_PAIR | {"tolerance": 1e-9})
    found = {"insoluble pair against Pålsson's code": reference.insoluble_pair_error(run)}
    for ratios in (1, 1), (0.3, 4), (0.1, 0.1):
        coarse, fine = (_facing(size, 0.1 * 2 * np.pi / 512, ratios) for size in (512, 2**15))
        found[f"velocity at a gap of a tenth of the spacing, λ={ratios}"] = abs(coarse - fine[::64]).max()
    for surfactant in "clean", "insoluble", "soluble":
        keys = reference.settings("pair_pressed", method="adaptive", t_end=30, surfactant=surfactant)
        run = simulate(keys | {"limits.gap": 0.01})
        assert run.status == "contact"
        found[f"pressed pair, {surfactant}: time at a gap of 0.01"] = run.t_reached
        found[f"pressed pair, {surfactant}: largest error in an area"] = run.max_area_error
    save_table({"check": list(found), "value": [float(value) for value in found.values()]}, "validation/drops", 3)


def _facing(size: int, gap: float, ratios: tuple[float, float]) -> Any:
    """Return the velocity on both of two drops that face each other across a gap."""
    outlines, tensions = independent.facing_drops(size, gap)
    solver = PlanarSolver(Physics(FarField(Gradient(0.2, -0.1, 0.3)), viscosity_ratios=ratios), 1e-11)
    return np.concatenate([flow.velocity for flow in solver.solve(list(map(PlanarSurface, outlines)), tensions)])


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (pair_pressed, pair_passing, references, checks)})
