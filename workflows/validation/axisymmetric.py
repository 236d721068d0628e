"""The long axisymmetric checks, into results/validation: `python -m workflows.validation.axisymmetric [PART ...]`."""

from typing import Any

import numpy as np

from surfflow import simulate, sweep
from surfflow.arrays import Array
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric.solver import AxisymmetricSolver
from tests.support import finite_peclet, reference, revolution, sherwood
from workflows.common import RUNS, run_parts, save_table
from workflows.validation.planar import reference_errors

RATIOS = 0, 0.01, 1, 100


def references() -> None:
    studies: list[tuple[list[str], dict[str, Any]]] = [
        (reference.OF_REVOLUTION, {"method": "adaptive", "tolerance": 1e-9}),
        (reference.OF_REVOLUTION, {"method": "adaptive"}),
        *((["sphere_extension"], {"method": "fmm", "dt": dt}) for dt in (2e-3, 1e-3, 5e-4)),
    ]
    save_table(reference_errors(studies), "validation/axisymmetric_references", 2)


def _velocity(drop: tuple[Array, Array], ratio: float, strain: float = 0.0, bond: float = 0.0) -> Array:
    """`drop` is a section and its tension."""
    physics = Physics(FarField(Gradient(strain)), ratio, geometry="axisymmetric", bond=bond)
    return AxisymmetricSolver(physics).solve([AxisymmetricSurface(drop[0])], [drop[1]])[0].velocity


def _on_the_sphere(size: int, ratio: float) -> float:
    """Return the largest error of the normal velocity in strain, under buoyancy, and for σ = 1 + x/2."""
    z, ones = revolution.sphere(size), np.ones(size)
    pairs = (
        (_velocity((z, ones), ratio, strain=1), 5 * (3 * z.real**2 - 1) / (2 * (2 * ratio + 3))),
        (_velocity((z, ones), ratio, bond=1), 2 / 3 * (1 + ratio) / (2 + 3 * ratio) * z.real),
        (_velocity((z, 1 + z.real / 2), ratio), -z.real / (3 * (2 + 3 * ratio))),
    )
    return max(abs((velocity * z.conj()).real - exact).max() for velocity, exact in pairs)


def convergence() -> None:
    """The velocity's error against the points. A neck and a gap are compared with 1,536 points."""
    plain, rows = revolution.Flow(*revolution.lopsided(32), Q=0.2, bond=0.7, terms=96, order=96), []
    thin = {"neck": revolution.necked, "gap": revolution.dimpled}
    finest = {name: _velocity(shape(1536, 0.003), 0.3, 0.1) for name, shape in thin.items()}
    for size in 32, 64, 96, 128, 192, 256, 512:
        row = {"points": size, "sphere": max(_on_the_sphere(size, ratio) for ratio in (*RATIOS, 1e6))}
        misses = (_velocity(revolution.lopsided(size), r, 0.2, 0.7) - plain.on_surface(r, size) for r in RATIOS)
        row["lopsided"] = max(abs(miss).max() for miss in misses)
        for name, shape in thin.items():
            row[name] = abs(_velocity(shape(size, 0.003), 0.3, 0.1) - finest[name][:: 1536 // size]).max()
        rows.append(row)
    save_table(rows, "validation/axisymmetric_convergence", 2)


def steady() -> None:
    case = {"geometry": "axisymmetric", "surfactant": "clean", "method": "adaptive", "steady_tolerance": 1e-8}
    rows = []
    for ratio, deformations in reference.STEADY_DEFORMATIONS.items():
        for capillary, expected in deformations.items():
            run = simulate(case | {"viscosity_ratio": ratio, "capillary": capillary, "t_end": 2000})
            found = {"status": run.status.item(), "deformation": float(run.final_deformation), "reference": expected}
            rows.append({"viscosity_ratio": ratio, "capillary": capillary} | found)
    save_table(rows, "validation/axisymmetric_steady", 8)


def peclet() -> None:
    """The large-Pe model against the full equations. The share is that of the model's Γ − Γ₀."""
    ours, rows = finite_peclet.measured(simulate(finite_peclet.SPHERE | {"method": "adaptive", "tolerance": 1e-9})), []
    for number, values in (finite_peclet.SPHERE_VALUES | {np.inf: finite_peclet.SPHERE_LIMIT}).items():
        errors = dict(zip(("x_max", "gamma_pole", "gamma_equator"), abs(ours - values), strict=True))
        rows.append({"peclet": str(number)} | errors | {"pole_share": errors["gamma_pole"] / (ours[1] - 0.5)})
    save_table(rows, "validation/axisymmetric_peclet", 2)


def stopped_interface() -> None:
    """The warning of a stopped interface, beside the model's true error for a rising sphere."""
    rows = []
    for ratio in sherwood.FULL:
        ds = sweep(sherwood.settings(ratio), RUNS / f"sherwood_{ratio:g}").load()
        for place, number in enumerate(sherwood.PECLETS):
            run = ds.isel(peclet=place)
            row = {"viscosity_ratio": ratio, "peclet": number, "too_low_by": sherwood.shortfall(ratio, number)}
            over_leveque = float(run["validity_shear"] * run["model_peclet"] ** (-1 / 6))
            rows.append(row | {"thickness_over_leveque": over_leveque, "warnings": run["warnings"].item()})
    save_table(rows, "validation/stopped_interface", 3)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (references, convergence, steady, peclet, stopped_interface)})
