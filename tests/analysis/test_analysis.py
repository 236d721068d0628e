"""The accessor and the exports, on one sweep that has every kind of ending."""

import dask
import numpy as np
import pytest
import xarray as xr

from surfflow import InputError, simulate
from surfflow.cli import main


def test_the_accessor_is_lazy(ds):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        a = ds.surfflow
        lazy = [a.final().x, a.conservation().area_error, a.bulk_field().x, a.equal_arc_length(32).bulk,
                a.flow_field([0], [2]).u, a.layer_thickness()]  # fmt: skip
    for values in lazy:
        assert values.sel(flow="rest", capillary=0.5).isnull().all()
        assert values.sel(flow="shear", capillary=0.01).notnull().all()


def test_final_states_and_the_table(ds):
    table = ds.surfflow.table().set_index(["flow", "capillary"])
    assert table.status.value_counts().to_dict() == {"completed": 5, "unphysical": 2}
    assert table.gamma_max["strain", 0.5] == pytest.approx(0.51, abs=3e-4)
    assert table.deformation["strain", 0.01] == ds.deformation.sel(flow="strain", capillary=0.01, time=0.2)
    assert 0 < table.surfactant_error.max() < 1e-5
    assert len(ds.sel(flow="shear", capillary=0.01).surfflow.table()) == 1


def test_the_bulk_field_lies_along_normals_and_stops_where_they_cross():
    circle = simulate({"flow": "rest", "t_end": 0.01, "peclet": 400}).surfflow.bulk_field()
    assert abs(np.hypot(circle.x, circle.y) - 1 - circle.normal / 20).max() < 1e-12
    assert circle.bulk.notnull().all()
    field = simulate({"shape": "c_shape", "t_end": 0.001, "peclet": 400}).isel(time=0).surfflow.bulk_field()
    z = (field.x + 1j * field.y).values
    nearest = abs(z[:, :, None] - z[:, 0]).min(axis=2)
    assert np.array_equal(field.bulk.notnull(), nearest > field.normal.values / 20 - 1e-12)
    assert field.bulk.isnull().any()


def test_equal_arc_length():
    run = simulate({"shape": "ellipse", "t_end": 0.1}).surfflow.equal_arc_length(400)
    z = (run.x + 1j * run.y).values
    assert np.ptp(abs(np.diff(z)), axis=1).max() < 1e-5
    assert abs(np.hypot(z[0].real / np.sqrt(2), z[0].imag * np.sqrt(2)) - 1).max() < 1e-12
    assert abs(run.bulk[-1, :, 0] - run.gamma[-1] / (1 - run.gamma[-1])).max() < 1e-8


def test_the_flow_inside_a_circle_is_a_uniform_strain(ds):
    field = ds.sel(flow="strain", capillary=0.5, time=0).surfflow.flow_field([-0.5, 0.1, 0.6], [0.2, 0.7])
    assert abs(field.u + 1j * field.v - 2 * 0.5 / 1.5 * (field.x - 1j * field.y)).max() < 1e-10
    assert field.inside.all()


def test_laboratory_units_convert_back_and_warn():
    run = simulate({"lab": {"radius": 2e-4}, "t_end": 0.1})
    si = run.surfflow.to_si()
    assert [si.x[0, 0], si.area[0], si.gamma[0, 0], si.seconds[-1]] == pytest.approx(
        [2e-4, np.pi * 4e-8, 1e-6, 0.1 * 2e-4 / 0.03], rel=1e-9, abs=0
    )
    assert (si.curvature.units, si.seconds.units) == ("m-1", "s")
    assert run.surfflow.warnings() == []
    narrow = simulate({"shape": "c_shape", "peclet": 100, "t_end": 0.2, "surfactant.initial": 0}).surfflow.warnings()
    assert any("compared with a gap" in warning for warning in narrow)
    with pytest.raises(InputError, match="laboratory"):
        simulate({"t_end": 0.01}).surfflow.to_si()


def test_exports_read_back(output, ds):
    assert main(["export", str(output)]) == 0
    xr.testing.assert_identical(xr.load_dataset(output / "export" / "sweep.nc"), ds.load())
    run = ds.sel(flow="shear", capillary=0.5)
    path = output / "export" / "outlines" / f"{run.run_id.item()}.csv"
    again = simulate({"shape": "file", "shape.path": path, "shape.normalize": False, "t_end": 0.001}).isel(time=0)
    assert [again.area, again.deformation, again.angle] == pytest.approx(
        [float(run[f"final_{name}"]) for name in ("area", "deformation", "angle")], abs=1e-8
    )


@pytest.mark.parametrize("times", [1, [2], slice(1, None), slice(0, 1)])
def test_the_table_is_the_same_whichever_times_are_selected(ds, times):
    assert ds.isel(time=times).surfflow.table().equals(ds.surfflow.table())


def test_the_tables_errors_are_the_worst_of_the_run():
    run = simulate({"dt": 0.01, "flow": "shear", "t_end": 3})
    mass = (run.surface_mass + run.bulk_mass).values
    expected = [
        abs(run.area.values / np.pi - 1).max(),
        max(abs(mass - np.pi) / np.maximum(run.surface_mass.values, np.pi)),
    ]
    for ds in run.isel(time=2), run.drop_vars(["max_area_error", "max_surfactant_error"]):
        assert ds.surfflow.table().loc[0, ["area_error", "surfactant_error"]].tolist() == pytest.approx(expected)
