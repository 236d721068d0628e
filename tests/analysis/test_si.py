"""Laboratory units in selections, figures, messages and exports."""

import pickle
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surfflow import Case, Lab, plots, simulate, sweep
from surfflow.units import with_seconds
from tests.support.commands import surfflow
from tests.support.reference import IN_WATER

FLOWING = {"geometry": "axisymmetric", "lab.radius": 2e-4, "lab.rate": 20, "lab.duration": 0.01, "method": "adaptive"}


@pytest.fixture(scope="module")
def run():
    return simulate(FLOWING)


@pytest.fixture(scope="module")
def spheres(client, tmp_path_factory):
    """A folder whose runs have two units of time."""
    keys = IN_WATER | {"lab.radius": [1e-4, 3e-4], "lab.concentration": [0.002, 0.02], "lab.save_times": [1, 5, 20]}
    sweep(keys, folder := tmp_path_factory.mktemp("spheres") / "out", client=client)
    return folder


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    plt.close("all")


def test_a_run_is_selected_and_interpolated_by_seconds(run):
    si, lengths = run.surfflow.to_si(), 2e-4 * run.length.values
    assert si.sel(seconds=0.003).length == si.length.sel(seconds=0.003) == lengths[3]
    assert si.length.sel(seconds=0.0031, method="nearest") == lengths[3]
    assert si.sel(seconds=slice(0.002, 0.004)).length.values.tolist() == lengths[2:5].tolist()
    for found in (
        si.interp(seconds=0.0035).length,
        si.length.interp(seconds=0.0035),
        si.isel(alpha=0).length.interp(seconds=[0.0035]),
    ):
        assert found.values == pytest.approx(lengths[3:5].mean())
    assert run.surfflow.sel(seconds=0.003).length == run.length[3]
    assert pickle.loads(pickle.dumps(si)).length.sel(seconds=0.003) == lengths[3]
    with pytest.raises(KeyError):
        si.sel(seconds=0.0031)


def test_time_keeps_its_meaning_in_si_units_but_not_quietly(run):
    si, time = run.surfflow.to_si(), float(run.time[3])
    assert si.sel(time=time).length == si.length.isel(time=3) == 2e-4 * run.length[3]
    with pytest.warns(UserWarning, match=r"interp\(seconds="):
        assert si.length.interp(time=time) == pytest.approx(2e-4 * float(run.length[3]))


def test_a_sweep_with_several_units_of_time_is_selected_by_seconds(spheres):
    si = xr.open_zarr(spheres / "sweep.zarr").surfflow.to_si()
    alone = simulate(IN_WATER | {"lab.radius": 3e-4, "lab.save_times": [1, 5, 20]})
    expected, place = 0.072 * alone.mean_tension.values, {"lab_radius": 3e-4, "lab_concentration": 0.02}
    for found in (
        si.sel(seconds=5).mean_tension,
        si.mean_tension.sel(seconds=5),
        si.surfflow.sel(seconds=5).mean_tension,
    ):
        assert found.count() == found.size == 4
        assert found.sel(place).values == pytest.approx(expected[2])
    between = si.interp(seconds=[3, 5]).mean_tension
    assert between.count() == 8
    assert between.sel(place).values == pytest.approx([expected[1:3].mean(), expected[2]])
    assert si.mean_tension.sel(seconds=5, **place).values == pytest.approx(expected[2])


def test_runs_with_other_snapshots_and_variables_with_gaps_are_selected_by_seconds(client):
    sweep(IN_WATER | {"lab.duration": 100}, "out", client=client)
    si = sweep(IN_WATER | {"lab.duration": 300, "lab.radius": 1e-4}, "out", client=client).surfflow.to_si()
    alone = simulate(IN_WATER | {"lab.duration": 100}).surfflow.to_si().mean_tension.interp(seconds=[2, 50]).values
    for found in si.interp(seconds=[2, 50]).mean_tension, si.mean_tension.interp(seconds=[2, 50]):
        assert found.count() == 4
        assert found.sel(lab_duration=100, lab_radius=1e-3).values == pytest.approx(alone)
    assert si.mean_tension.sel(seconds=10).count() == 1
    assert si.mean_tension.sel(seconds=2, method="nearest").count() == 2
    assert si.neck_radius.sel(seconds=10).count() == si.flux.sel(seconds=0).count() == 0
    assert float(si.distance.max()) == pytest.approx(0.1)
    one_unit = sweep(IN_WATER | {"lab.duration": [100, 300]}, "shared", client=client).surfflow.to_si().mean_tension
    longer = simulate(IN_WATER | {"lab.duration": 300}).mean_tension
    expected = [alone, np.interp([2, 50], longer.time * 1e-6 / 0.072, 0.072 * longer)]
    assert one_unit.interp(seconds=[2, 50]).values == pytest.approx(np.array(expected))


def test_the_report_of_a_sample_with_many_keys():
    ranges = {"radius": "1e-4,1e-3", "concentration": "0.1,1", "diffusivity": "1e-10,5e-10", "duration": "1,10"}
    keys = " ".join(f"lab.{name}=interval({ends})" for name, ends in ranges.items())
    surfflow(f"run geometry=sphere surfactant.initial=0 design=sobol design.size=4 {keys} output=out")
    surfflow("plot out")
    surfflow("export out --si")
    assert "radius\xa0=" in Path("out/figures/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("in_si", [False, True])
def test_figures_are_in_si_units_with_a_prefix(run, in_si):
    shown = run.surfflow.to_si() if in_si else run
    ax = plots.history(shown, variable="mean_tension")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (ms)", "mean surface tension σ (mN/m)")
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([10, 30 * float(run.final_mean_tension)])
    ax = plots.along_interface(shown, variable="curvature")
    assert ax.get_ylabel() == "curvature κ (µm⁻¹)" and ax.lines[0].get_ydata() == pytest.approx(0.01)
    for draw in plots.profiles, plots.streamlines, plots.bulk_field:
        ax = draw(shown)
        assert ax.get_xlabel() == "x (µm)" and "10 ms" in ax.get_title()
        assert 100 * run.final_length < ax.get_xlim()[1] < 500
    assert plots.surface(shown).get_xlabel() == "x (µm)"


def test_a_run_without_a_line_does_not_choose_the_unit_of_time(client):
    cases = pd.DataFrame([IN_WATER | {"lab.duration": 100}, {"drops": "pair", "lab.duration": 2e-4, "points": 32}])
    ds = sweep(cases, "out", client=client)
    assert (plots.gap(ds).get_xlabel(), plots.history(ds).get_xlabel()) == ("time (µs)", "time (s)")
    plt.close("all")


def test_each_run_of_a_figure_has_its_own_scale(spheres):
    ds = xr.open_zarr(spheres / "sweep.zarr")
    ax = plots.history(ds, variable="mean_tension")
    assert ax.get_xscale() == "log" and ax.get_xlim()[0] == pytest.approx(1)
    assert [line.get_xdata()[-1] for line in ax.lines] == pytest.approx([1000] * 4)
    assert "radius = 100 µm" in ax.lines[0].get_label()
    ax = plots.against(ds, "lab.radius", variable="length")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("radius (µm)", "final length of the drop, 2L (µm)")
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[100, 200], [300, 600]]))


def test_the_report_of_spheres_opens_with_the_tension(spheres):
    surfflow(f"plot {spheres} --animate")
    page = (spheres / "figures" / "index.html").read_text(encoding="utf-8")
    assert page.partition('<img src="')[2].startswith("tension_history.png")
    assert "final mean tension (mN/m)" in page and "end time (s)" in page and "streamlines" not in page
    assert "4 ok" in surfflow(f"verify {spheres}")


def test_a_sphere_shares_a_sweep_and_a_report_with_other_geometries():
    surfflow("run -m geometry=sphere,axisymmetric,planar surfactant.initial=0 t_end=0.1 output=out")
    surfflow("plot out")
    surfflow("export out")
    assert {"tension_history.png", "streamlines.png"} <= {path.name for path in Path("out/figures").iterdir()}
    sphere = xr.open_zarr("out/sweep.zarr").surfflow.sel(geometry="sphere", flow="rest", time=0.1)
    field = sphere.surfflow.flow_field([0, 2], [0.3])
    assert field.pressure.values[0] == pytest.approx([2 * float(sphere.mean_tension), 0], abs=1e-6)


def test_messages_and_the_closing_table_are_in_seconds():
    """The two cases have one run, and their units of time differ tenfold."""
    Path("cases.csv").write_text("lab.outer_viscosity,lab.inner_viscosity,lab.rate\n3,3,50\n30,30,5\n")
    line = "run design=table design.path=cases.csv surfactant=clean limits.length=2.5 t_end=5 output=out"
    text, ds = surfflow(line), xr.open_zarr("out/sweep.zarr").load()
    assert len(set(ds.run_id.values)) == 1
    for message, unit in zip(ds.message.values, (10, 100), strict=True):
        assert float(message.partition("t=")[2].partition(" ms ")[0]) == pytest.approx(
            float(ds.t_reached[0]) * unit, 1e-5
        )
        assert message in text
    assert "/50 ms" in text and "/500 ms" in text and "30.00 mN/m" in text and " µm" in text
    assert " µs " in simulate({"lab": {}, "limits.length": 2.01}).message.item()


def test_only_times_are_converted_in_a_message():
    text = "from t=0 to t=1.5e+06, and at t=0.125, dt=0.001 and D=0.3"
    assert with_seconds(text, 1e-3) == "from t=0 to t=1500 s, and at t=125 µs, dt=0.001 and D=0.3"
    assert with_seconds(text, None) == text


def test_the_exports_in_si_units(spheres):
    surfflow(f"export {spheres} --si --only table traces netcdf outlines vtk")
    folder, ds = spheres / "export", xr.open_zarr(spheres / "sweep.zarr").load()
    table, traces = (pd.read_csv(folder / f"{name}.csv") for name in ("runs", "traces"))
    assert table.t_reached.values == pytest.approx(1000) and (table.unit_system == "SI").all()
    assert table.length.values == pytest.approx(2 * table.lab_radius.values)
    assert table.mean_tension.values == pytest.approx(0.072 * ds.final_mean_tension.values.ravel())
    assert table.model_equilibrium_tension.max() < 0.072
    assert (traces.time.max(), traces.mean_tension.max()) == pytest.approx((1000, 0.072))
    units = pd.read_csv(folder / "si_units.csv", index_col=0).unit
    assert units[["time", "length", "mean_tension"]].tolist() == ["s", "m", "N m-1"]
    with xr.open_dataset(folder / "sweep.nc") as stored:
        assert stored.time.values.tolist() == [0, 1, 5, 20, 1000] and stored.time.units == "s"
        assert stored.mean_tension.sel(time=1000).values.ravel() == pytest.approx(table.mean_tension.values)
    first = table.run_id[0]
    assert pd.read_csv(folder / "outlines" / f"{first}.csv").x.max() == pytest.approx(1e-4)
    series = ElementTree.parse(folder / "vtk" / f"{first}.pvd").iter("DataSet")
    assert [float(part.get("timestep")) for part in series] == [0, 1, 5, 20, 1000]


def test_the_si_export_of_drops_of_one_size_prints_no_warning():
    surfflow("run -m geometry=sphere surfactant.initial=0 lab.concentration=0.1,0.2 lab.duration=10 output=out")
    assert "Warning" not in surfflow("export out --si")
    with xr.open_dataset("out/export/sweep.nc") as stored:
        assert float(stored.distance.max()) == pytest.approx(Case.bulk_depth * Lab.radius)


def test_si_exports_need_laboratory_units(output):
    assert "laboratory units" in surfflow(f"export {output} --si", 2)
