"""The accessor, the exports, the figures and `verify`, on a sweep that has drops of all three geometries."""

from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkFeatureEdges, vtkMassProperties
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from surfflow import Case, InputError, plots, simulate, sweep
from surfflow.analysis.surfaces import surface_streamlines
from tests.support.commands import surfflow
from tests.support.reference import along_x

RADIUS = 2e-3
CASE = {"lab.radius": RADIUS, "lab.rate": 1.5, "lab.concentration": 0.1, "lab.adsorption_constant": 10}
CASE |= {"method": "adaptive", "t_end": 1, "save_every": 0.5}


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("all") / "out"
    sweep(CASE | {"geometry": ["planar", "axisymmetric", "3d"]}, folder, client=client)
    return folder


@pytest.fixture
def runs(folder):
    yield xr.open_zarr(folder / "sweep.zarr")
    plt.close("all")


def test_the_section_is_a_clockwise_curve_and_the_equator_of_the_whole_surface(runs):
    run = runs.sel(geometry="3d")
    for name in "x", "y", "gamma", "flux", "u", "v":
        equator = run[f"{name}_3d"].sel(theta=np.pi / 2, method="nearest")
        step = run.sizes["alpha"] // np.gcd(run.sizes["alpha"], run.sizes["phi"])
        shared = equator.sel(phi=run.alpha[::step].values, method="nearest")
        assert run[name][:, ::step].values == pytest.approx(shared.values, abs=1e-12)
    assert (run.x + 1j * run.y)[0].values == pytest.approx(np.exp(-1j * run.alpha.values), abs=1e-12)
    assert runs.z_3d.drop_sel(geometry="3d").isnull().all()


def test_every_geometry_has_its_extents_in_the_snapshots_the_trace_and_si_units(runs):
    assert ((runs.length - runs.breadth) / (runs.length + runs.breadth)).values == pytest.approx(
        runs.deformation.values
    )
    assert runs.length.isel(time=-1).values == pytest.approx(2 * runs.final_x.max("alpha").values)
    assert runs.trace_length.max("sample").values == pytest.approx(runs.final_length.values)
    assert runs.width.sel(geometry="planar").isnull().all()
    start = runs.sel(geometry="3d", time=0).surfflow.to_si()
    assert (float(start.width), start.width.units, start.z_3d.units) == (pytest.approx(2 * RADIUS), "m", "m")
    assert float(start.surface_mass) == pytest.approx(2 * np.pi * RADIUS**2 * 2e-6, rel=1e-9, abs=0)


def test_the_flow_field_follows_each_runs_geometry(runs):
    field = runs.sel(time=0).surfflow.flow_field([0, 1e4], [1e4], [0, 1e4]).compute()
    far = field.sel(x=1e4, y=1e4)
    assert far.v.sel(z=0, geometry=["planar", "axisymmetric", "3d"]).values == pytest.approx([-1e3, -500, -1e3])
    assert far.u.sel(z=1e4).notnull().to_series().to_dict() == {"3d": True, "axisymmetric": False, "planar": False}
    with pytest.raises(InputError, match="only a 3D drop"):
        runs.sel(geometry="planar").surfflow.flow_field([0], [0], 1)


def test_the_flow_of_a_moving_frame_is_at_rest_with_the_drop():
    case = {"geometry": "3d", "flow": "rest", "bond": 1, "surfactant": "clean", "viscosity_ratio": 0}
    run = simulate(case | {"moving_frame": True, "t_end": 0.002})
    assert run.surfflow.final().surfflow.flow_field([1, 1e9], [0]).u.values[0] == pytest.approx([0, -1 / 3], abs=1e-6)


def test_the_streamlines_on_a_very_viscous_drop_in_shear_are_clockwise_circles():
    keys = {"geometry": "3d", "flow": "shear", "viscosity_ratio": 1e6, "surfactant": "clean", "t_end": 0.01}
    [x, y, z], _ = surface_streamlines(simulate(keys).isel(time=0), np.array([[0.6], [0], [0.8]]), 0.3, 20)
    assert z == pytest.approx(0.8, abs=1e-5)
    assert (np.diff(np.arctan2(y, x)) < -0.02).all()


def test_the_figures_of_the_whole_surface(runs):
    run = runs.sel(geometry="3d").compute()
    ax = plots.surface(run)
    assert ax.figure.axes[1].get_ylim() == pytest.approx(np.quantile(run.final_gamma_3d, [0, 1]), rel=1e-3)
    assert (len(ax.lines), len(plots.surface(run, streamlines=False).lines)) == (2, 0)
    for view, extents in zip(
        plots.three_views(run).axes, ["length breadth", "length width", "width breadth"], strict=False
    ):
        drawn = np.ptp(np.vstack([path.vertices for path in view.collections[0].get_paths()]), axis=0)
        assert drawn == pytest.approx(
            [1e3 * RADIUS * float(run[f"final_{name}"]) for name in extents.split()], rel=1e-3
        )
    for figure in plots.three_views, plots.animate_surface:
        with pytest.raises(InputError, match="geometry=3d"):
            figure(runs.sel(geometry="planar"))


def read_series(path):
    """Return the surfaces of a ParaView collection under their times, as VTK's own reader finds them."""
    found = {}
    for entry in ElementTree.parse(path).iter("DataSet"):
        reader, outside = vtkXMLUnstructuredGridReader(), vtkGeometryFilter()
        reader.SetFileName(str(path.parent / entry.get("file")))
        outside.SetInputConnection(reader.GetOutputPort())
        outside.Update()
        found[float(entry.get("timestep"))] = outside.GetOutput()
    return found


@pytest.mark.parametrize("geometry", ["planar", "axisymmetric", "3d"])
def test_vtk_reads_the_export(folder, runs, geometry):
    surfflow(f"export {folder} --only vtk")
    run = runs.sel(geometry=geometry).compute()
    series = read_series(folder / f"export/vtk/{run.run_id.item()}.pvd")
    assert list(series) == [0, 0.5, 1]
    last, gamma = series[1], run.final_gamma.values
    assert last.GetBounds()[1] == pytest.approx(float(run.final_length) / 2, rel=1e-6)
    assert last.GetPointData().GetArray("gamma").GetRange() == pytest.approx([gamma.min(), gamma.max()], abs=1e-3)
    tip = vtk_to_numpy(last.GetPoints().GetData())[:, 0].argmax()
    assert last.GetPointData().GetArray("velocity").GetTuple(tip) == pytest.approx(
        [float(run.final_u[0]), 0, 0], abs=1e-6
    )
    if geometry == "planar":
        assert last.GetNumberOfLines() == last.GetNumberOfPoints()
        return
    measures, holes = vtkMassProperties(), vtkFeatureEdges()
    holes.FeatureEdgesOff()
    for own in measures, holes:
        own.SetInputData(last)
        own.Update()
    assert holes.GetOutput().GetNumberOfCells() == 0
    assert (measures.GetVolume(), measures.GetSurfaceArea()) == pytest.approx(
        (4 * np.pi / 3, float(run.final_surface_area)), 2e-3
    )
    corners = vtk_to_numpy(last.GetPoints().GetData())[vtk_to_numpy(last.GetPolys().GetConnectivityArray())]
    assert (np.linalg.det(corners.reshape(-1, 3, 3)) > 0).all()  # each triangle faces outward


def test_the_exported_table_can_be_selected_by_its_geometry(folder):
    surfflow(f"export {folder} --only table")
    assert pd.read_csv(folder / "export/runs.csv").geometry.tolist() == ["3d", "axisymmetric", "planar"]


def test_a_drop_that_is_stretched_out_of_its_section_is_warned_of():
    along_z = Case.from_dict({"geometry": "3d", "flow": "linear", "flow.W": 0.1})
    assert "mostly along z" in along_z.warnings()[0]
    assert Case.from_dict(along_x(0.1)).warnings() == []


@pytest.mark.slow
def test_the_report_and_verify(folder):
    surfflow(f"plot {folder} --animate")
    page = Path(folder, "figures/index.html").read_text(encoding="utf-8")
    assert all(f'src="{name}.png"' in page for name in ("surface", "views", "streamlines", "bulk"))
    assert Path(folder, "figures/animation.gif").exists()
    surfflow(f"verify {folder}")
    errors = pd.read_csv(folder / "verification/errors.csv").set_index("geometry")
    assert 0 < errors.deformation_error["3d"] < 1e-5
