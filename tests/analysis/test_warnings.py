"""Runs that leave the model's range say so, whatever they store, and wherever they are shown."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surfflow import Case, simulate, sweep
from surfflow.cli import main
from surfflow.storage.folder import Folder
from surfflow.storage.runs import write_checkpoint
from surfflow.storage.streaming import StreamedSnapshots
from surfflow.sweeps.simulation import Simulation
from tests.support import sherwood
from tests.support.commands import result, with_restarts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RESTING = {"flow": "rest", "method": "adaptive", "points": 16, "regrid": "fixed"}
SINK = RESTING | {"surfactant.initial": 0, "surfactant.exchange": 1e-6, "t_end": 50}
"""C = 0 at the interface, so the layer is an error function, of thickness 2√(t/(πPe))."""
STORAGE = [{}, {"bulk": False}, {"bulk_depth": 1}, {"bulk_points": 8}, {"save_every": 50}, {"save_every": 0.5}]


def test_a_layer_that_is_thicker_than_a_pendant_drop():
    keys = {"geometry": "axisymmetric", "surfactant.equation_of_state": "langmuir", "surfactant.initial": 0}
    lab = {"clean_tension": 0.04, "max_packing": 2.9e-6, "radius": 1e-4, "inner_viscosity": 100, "concentration": 0.01}
    lab |= {"adsorption_constant": 1500, "diffusivity": 2e-11, "duration": 2000}
    run = simulate(RESTING | keys | {"lab": lab, "bulk": False})
    assert (run.status, run.warnings) == ("completed", "thick layer")
    at_rest = 2 * math.sqrt(2e-11 * 2000 / math.pi) / 1e-4
    assert run.validity_drop / np.sqrt(run.model_peclet) == pytest.approx(at_rest, rel=0.05)


@pytest.mark.parametrize("storage", STORAGE)
def test_no_storage_key_affects_a_warning(storage):
    thickness = 2 * math.sqrt(50 / math.pi)
    thin, thick = (simulate(SINK | storage | {"peclet": (thickness / share) ** 2}) for share in (0.28, 0.32))
    assert thin.validity_drop == pytest.approx(thickness, rel=0.05)
    assert (thin.warnings, thick.warnings) == ("", "thick layer")
    assert not thin.surfflow.warnings() and thick.surfflow.warnings()[0].startswith("thick layer: ")


def test_the_measured_thickness_is_not_capped_by_what_is_stored():
    shallow = simulate(SINK | {"bulk_depth": 2, "peclet": 100}).surfflow.final().surfflow.layer_thickness()
    assert shallow.sel(against="drop") == pytest.approx(2 * math.sqrt(50 / (100 * math.pi)), rel=0.02)


def test_a_drop_that_releases_more_than_it_holds():
    """Equal sides meet halfway, so the drop's mean C falls by the share (c₀ − 1)/c₀ × √(t/(πPe)) × perimeter/area."""
    inside = {"inside_partition": 1, "inside_initial": 50, "partition": 1e-3, "exchange": 1, "elasticity": 0}
    run = simulate(RESTING | {"surfactant": inside, "t_end": 100, "peclet": 100})
    assert run.validity_release / 10 == pytest.approx(0.98 * 2 / math.sqrt(math.pi), rel=0.01)
    assert "inside runs out" in run.warnings.item()
    assert not run.assign(model_peclet=1e5).surfflow.warnings()


@pytest.mark.parametrize("ratio", sherwood.FULL)
def test_a_stopped_interface_warns_where_the_flux_is_far_off_and_not_where_it_is_right(ratio, client):
    ds = sweep(sherwood.settings(ratio), "out", client=client)
    assert (ds.status == "completed").all()
    for peclet, warnings in zip(sherwood.PECLETS, ds.warnings.values, strict=True):
        shortfall = sherwood.shortfall(ratio, peclet)
        assert "stopped interface" in warnings or shortfall < 0.25
        assert not warnings or shortfall > 0.07


def test_an_interface_that_surfactant_has_stopped():
    """Strong surfactant that hardly dissolves makes it a solid's, whose layer the model lets grow as if at rest."""
    keys = {"geometry": "axisymmetric", "capillary": 0.02, "t_end": 600, "peclet": 1e5, "tolerance": 1e-4}
    stopped = simulate(keys | {"surfactant": {"elasticity": 0.5, "exchange": 1e-4, "initial": 0.4}})
    mobile = simulate(keys | {"surfactant": {"elasticity": 1e-3, "exchange": 1, "initial": 0.4}})
    assert (stopped.warnings, mobile.warnings) == ("stopped interface", "")


@pytest.mark.slow
def test_every_command_shows_the_warnings_once(capsys):
    words = [f"{key}={value}" for key, value in SINK.items()]
    for line in ["run", "-m", *words, "peclet=10,20,1e6", "output=out"], ["status", "out"], ["verify", "out"]:
        assert main(line) == 0
        text = capsys.readouterr().out
        assert text.count("thick layer") == 3 and text.count("not thin compared with the drop in 2 of 3 runs") == 1
    assert result().warnings.values.tolist() == ["thick layer", "thick layer", ""]
    assert main(["export", "out", "--only", "table"]) == 0 and main(["plot", "out"]) == 0
    assert pd.read_csv("out/export/runs.csv").warnings.fillna("").tolist() == ["thick layer", "thick layer", ""]
    page = Path("out/figures/index.html").read_text(encoding="utf-8")
    assert page.count(">thick layer<") == 2 and page.count("in 2 of 3 runs") == 1


def test_the_warnings_outlive_an_interruption():
    whole = simulate(SINK | {"peclet": 10})
    ds = with_restarts(Case.from_dict(SINK | {"peclet": 10}))
    assert ds.validity_drop == pytest.approx(float(whole.validity_drop), rel=1e-9) and ds.warnings == "thick layer"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (SINK | {"peclet": 10}, ["thick layer"]),
        ({"capillary": 0.1, "forcing": "oscillating", "forcing.period": 20, "t_end": 200}, []),
        ({"capillary": 0.3, "forcing": "pulse", "forcing.duration": 8, "t_end": 40}, ["thick layer at a tip"]),
    ],
)
def test_a_dataset_without_measures_is_judged_by_its_snapshots(keys, expected):
    run = simulate(keys | {"tolerance": 1e-4, "bulk": False})
    older = run.drop_vars([name for name in run if name.startswith(("validity_", "warnings"))])
    for ds in (run, older, older.surfflow.final())[: 3 if keys.get("flow") == "rest" else 2]:
        assert [warning.partition(":")[0] for warning in ds.surfflow.warnings()] == expected


@pytest.mark.parametrize(
    "forcing", [{"name": "pulse", "duration": 40}, {"name": "oscillating", "period": 7}], ids=["pulse", "oscillating"]
)
def test_the_snapshots_do_not_shift_the_measures_of_a_changing_flow(forcing):
    keys = {"capillary": 0.1, "viscosity_ratio": 50, "forcing": forcing, "t_end": 100, "bulk": False}
    few, many = (simulate(keys | {"save_every": interval}) for interval in (100, 10))
    for name in "validity_shear", "validity_drop", "validity_tip":
        assert few[name] == pytest.approx(many[name].item(), rel=2e-3), name


def test_a_checkpoint_without_measures_takes_them_from_its_snapshots():
    keys = {"capillary": 0.1, "viscosity_ratio": 100, "forcing": "pulse", "forcing.duration": 40, "save_every": 2}
    case = Case.from_dict(keys | {"t_end": 56, "bulk": False})
    folder = Folder("out")
    with folder.owned(print), Simulation(case, snapshots=StreamedSnapshots(folder, case.run_id)) as simulation:
        while simulation.time < 50:
            simulation.advance()
        older = {name: value for name, value in simulation.checkpoint().items() if "validity" not in name}
        write_checkpoint(folder, case.run_id, older | {"wall_seconds": 1000.0})
    resumed, whole = sweep([case], "out").load(), simulate(case)
    assert resumed.wall_seconds > 1000
    assert "stopped interface" in resumed.warnings.item()
    assert resumed.validity_shear == pytest.approx(whole.validity_shear.item(), rel=0.03)


def test_a_start_hands_its_warnings_on():
    assert sweep(SINK | {"peclet": 10}, "first").warnings == "thick layer"
    assert (
        simulate(SINK | {"start": "first", "surfactant.partition": 2, "t_end": 0.01, "peclet": 10}).warnings
        == "thick layer"
    )


def test_a_drop_that_has_come_to_rest_has_no_shear_and_a_round_one_no_inertia():
    relaxed = simulate({"flow": "rest", "shape": "ellipse", "t_end": 1e4, "peclet": 3e5, "tolerance": 1e-5})
    assert relaxed.warnings == ""
    water = {"flow": "rest", "surfactant": "clean", "lab.radius": 1e-3, "lab.outer_viscosity": 1e-3, "t_end": 0.01}
    for shape, expected in ("circle", ""), ("ellipse", "inertia"):
        run = simulate(water | {"shape": shape})
        assert run.warnings == expected and len(run.surfflow.warnings()) == bool(expected)


@pytest.mark.parametrize(("geometry", "times"), [("planar", 1), ("axisymmetric", 0)])
def test_si_input_says_once_that_a_planar_drop_is_a_cylinder(geometry, times, capsys):
    assert main(f"run -m geometry={geometry} lab.rate=1,2,3 t_end=0.01 output=out".split()) == 0
    assert "".join(capsys.readouterr()).count("cylinder") == times
