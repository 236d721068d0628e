"""The long checks of 3D drops, into results/validation: `python -m workflows.validation.spatial [PART ...]`."""

from typing import Any

import numpy as np

from surfflow import simulate
from surfflow.numerics.harmonics import harmonics
from tests.stokes.test_spatial import lopsided, on_the_sphere, solve
from tests.support import reference, solid
from workflows.common import run_parts, save_table
from workflows.validation.planar import reference_errors

RATIOS = 0, 0.2, 1, 100
CLEAN = {"geometry": "3d", "flow": "shear", "surfactant": "clean"}


def convergence() -> None:
    """The velocity's largest error against the degree."""
    flow, rows = solid.Flow(degree=28, order=40), []
    plain = {ratio: flow.velocity(ratio) for ratio in RATIOS}
    for degree in 8, 12, 16, 20, 24:
        points = 2 * degree + 12
        found = {ratio: solve(*lopsided(points), ratio, solid.GRADIENT, solid.BOND).velocity.T for ratio in RATIOS}
        misses = (abs(found[ratio] - plain[ratio](harmonics(points).directions.T)).max() for ratio in RATIOS)
        sphere = max(on_the_sphere(points, ratio) for ratio in (*RATIOS, 1e6))
        rows.append({"degree": degree, "sphere": sphere, "lopsided": max(misses)})
    save_table(rows, "validation/spatial_convergence", 2)


def references() -> None:
    studies: list[tuple[list[str], dict[str, Any]]] = [
        (reference.OF_3D_DROPS, {"tolerance": 1e-8}),
        (reference.OF_3D_DROPS, {"tolerance": 1e-6}),
        (["solid_shear"], {"method": "fmm"}),
    ]
    rows = reference_errors(studies)
    for name in "sphere_extension", "sphere_rising":
        run = simulate(reference.in_3d(name, tolerance=1e-8))
        rows.append({"case": name, "settings": "geometry=3d tolerance=1e-08"} | reference.errors(name, run))
    save_table(rows, "validation/spatial_references", 2)


def in_shear() -> None:
    """The errors at the default tolerance, of steady clean drops and along the long run with soluble surfactant."""
    rows, names = [], ("deformation", "angle", "width", "surface_area")
    for (ratio, capillary), expected in reference.STEADY_IN_SHEAR.items():
        run = simulate(
            CLEAN | {"viscosity_ratio": ratio, "capillary": capillary, "t_end": 400, "steady_tolerance": 1e-6}
        )
        errors = {name: abs(float(run[f"final_{name}"]) - value) for name, value in zip(names, expected, strict=True)}
        rows.append({"case": f"λ={ratio:g} Ca={capillary:g}", "status": run.status.item()} | errors)
    run, names = simulate(reference.LONG_SOLUBLE), ("deformation", "width", "surface_area", "surface_mass")
    for time, expected in reference.LONG_SOLUBLE_VALUES.items():
        errors = {name: abs(float(run[name].sel(time=time)) - own) for name, own in zip(names, expected, strict=True)}
        rows.append({"case": f"soluble t={time}", "status": run.status.item()} | errors)
    run = simulate(CLEAN | {"capillary": 0.5, "t_end": 43})
    row = {"case": f"Ca=0.5 to a length of {float(run.final_length):.2f}", "status": run.status.item()}
    save_table([*rows, row | {"volume": float(np.max(run.max_area_error))}], "validation/spatial_shear", 2)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (convergence, references, in_shear)})
