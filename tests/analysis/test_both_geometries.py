"""The accessor, exports and figures on a sweep that has planar drops and drops of revolution."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surfflow import Case, InputError, plots, simulate, sweep
from surfflow.cli import main

RADIUS, PACKING = 2e-3, 2e-6
LAB = {"lab.radius": RADIUS, "lab.rate": 1.5, "lab.concentration": 0.1, "lab.adsorption_constant": 10}
CASE = LAB | {"method": "adaptive", "t_end": 0.5, "save_every": 0.25}


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    """It has a planar drop, a sphere, a rising sphere, and a cell that no run can fill."""
    folder = tmp_path_factory.mktemp("both") / "out"
    sweep(CASE | {"geometry": ["planar", "axisymmetric"]}, folder, client=client)
    sweep(CASE | {"geometry": "axisymmetric", "lab.density_difference": 500}, folder, client=client)
    return folder


@pytest.fixture
def both(folder):
    yield xr.open_zarr(folder / "sweep.zarr")
    plt.close("all")


def test_each_geometry_conserves_its_own_size(both):
    runs = both.sel(lab_density_difference=0)
    sphere, circle = runs.sel(geometry="axisymmetric"), runs.sel(geometry="planar")
    assert sphere.volume.values == pytest.approx(4 * np.pi / 3)
    assert (sphere.surface_area[0], sphere.surface_mass[0]) == pytest.approx((4 * np.pi, 2 * np.pi))
    assert sphere.curvature[0].values == pytest.approx(2)
    assert abs(sphere.final_area / np.pi - 1) > 1e-2
    assert circle.volume.isnull().all()
    for selection in runs, runs.sel(geometry="axisymmetric", drop=True):
        assert abs(selection.surfflow.conservation().to_dataarray()).max() < 1e-7
    with pytest.raises(InputError, match="volume"):
        sphere.drop_vars("volume").surfflow.conservation()
    table = both.surfflow.table()
    assert (len(table), table.volume.count(), table.area_error.max() < 1e-7) == (3, 2, True)
    assert "volume" not in simulate({"t_end": 0.002})


def test_si_units_count_a_whole_drop_or_a_length_of_a_planar_one(both):
    start = both.sel(lab_density_difference=0, time=0)
    masses = {"planar": (np.pi * RADIUS * PACKING, "mol m-1"), "axisymmetric": (2 * np.pi * RADIUS**2 * PACKING, "mol")}
    for geometry, (mass, units) in masses.items():
        found = start.sel(geometry=geometry, drop=True).surfflow.to_si().surface_mass
        assert (float(found), found.units) == (pytest.approx(mass, rel=1e-9, abs=0), units)
        assert float(start.surfflow.to_si().surface_mass.sel(geometry=geometry)) == float(found)
    rising = both.sel(geometry="axisymmetric", lab_density_difference=500, time=0).surfflow.to_si()
    assert float(rising.volume) == pytest.approx(4 / 3 * np.pi * RADIUS**3, rel=1e-9, abs=0)
    assert float(rising.rise_velocity) == pytest.approx(2 / 3 * 500 * 9.80665 * RADIUS**2 * 1.1 / 2.3)


def test_the_flow_field_follows_each_runs_geometry(both):
    field = both.sel(time=0).surfflow.flow_field([0, 1e4], [0, 1e4]).compute()
    far = field.sel(x=1e4, y=1e4, lab_density_difference=0)
    assert far.v.sel(geometry=["planar", "axisymmetric"]).values == pytest.approx([-1e3, -500])
    centre = field.sel(x=0, y=0, geometry="axisymmetric")
    bond = 500 * 9.80665 * RADIUS**2 / 0.03
    assert centre.u.values == pytest.approx([0, bond * 3.2 / 6.9], abs=1e-10)
    assert field.u.sel(geometry="planar", lab_density_difference=500).isnull().all()


def test_the_flow_of_a_moving_frame_is_at_rest_with_the_drop():
    case = {"geometry": "axisymmetric", "flow": "rest", "bond": 1, "surfactant": "clean", "viscosity_ratio": 0}
    run = simulate(case | {"moving_frame": True, "t_end": 0.002})
    assert run.surfflow.final().surfflow.flow_field([1, 1e9], [0]).u.values[0] == pytest.approx([0, -1 / 3], abs=1e-8)


def test_the_layer_is_compared_with_the_sphere_and_with_its_larger_curvature(both):
    """An oblate spheroid's rim has the radius a²/b, and the layer here is exp(−N)."""
    run = simulate({"geometry": "axisymmetric", "shape": "ellipse", "shape.aspect_ratio": 0.5, "t_end": 0.002})
    state = run.isel(time=0).assign(bulk=1 + np.exp(-run.normal) + 0 * run.x.isel(time=0))
    thickness = 1 / np.sqrt(1000)
    expected = [thickness, 0, thickness * 4 / np.cbrt(2)]
    assert state.surfflow.layer_thickness().values == pytest.approx(expected, rel=3e-3)
    assert both.surfflow.bulk_field().bulk.sel(geometry="axisymmetric").notnull().any()


def test_the_surface_is_drawn_upright_under_gravity_and_only_for_a_drop_of_revolution(both):
    level, rising = (both.sel(geometry="axisymmetric", lab_density_difference=value) for value in (0, 500))
    ax = plots.surface(level)
    assert (ax.get_xlabel(), ax.get_xlim()[1]) == (
        "x (mm)",
        pytest.approx(1e3 * RADIUS * float(level.final_x.max()), rel=0.05),
    )
    assert ax.figure.axes[1].get_ylim() == pytest.approx(np.quantile(level.final_gamma, [0, 1]), rel=1e-3)
    assert plots.surface(rising, time=0).get_zlabel() == "x (mm)"
    with pytest.raises(InputError, match="geometry=axisymmetric"):
        plots.surface(both.sel(geometry="planar", lab_density_difference=0))
    with pytest.raises(InputError, match="3D axes"):
        plots.surface(level, plt.subplots()[1])
    [*_, line] = plots.along_interface(rising, variable="x").lines
    assert line.get_ydata()[[0, -1]] == pytest.approx(1e3 * RADIUS * np.quantile(rising.final_x, [0, 1]))


@pytest.mark.slow
def test_the_report_and_the_exports(folder, both):
    assert (main(["plot", str(folder)]), main(["export", str(folder)])) == (0, 0)
    page = Path(folder, "figures/index.html").read_text(encoding="utf-8")
    assert all(f'src="{name}.png"' in page for name in ("surface", "rise_velocity", "streamlines", "bulk"))
    table = pd.read_csv(folder / "export/runs.csv")
    run = both.sel(geometry="axisymmetric", lab_density_difference=500).compute()
    assert table.rise_velocity.max() == pytest.approx(float(run.final_rise_velocity))
    shape = {"name": "file", "path": folder / f"export/outlines/{run.run_id.item()}.csv", "normalize": False}
    again = Case(geometry="axisymmetric", shape=shape).initial_points(run.sizes["alpha"])
    assert again == pytest.approx((run.final_x + 1j * run.final_y).values, abs=1e-8)
