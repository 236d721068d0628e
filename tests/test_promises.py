"""What the releases stored must open, be found again and resume. data/README.md says how these files were made."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from surfflow import Case, InputError, simulate, sweep
from surfflow.case.identity import KEYS_1
from surfflow.case.sections import FLOWS, SURFACTANTS, Strain, Surfactant
from surfflow.cli.compose import compose
from surfflow.cli.run import cases_of, default_output
from surfflow.physics.tension import EQUATIONS_OF_STATE, Linear
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.checkpoints import upgraded
from surfflow.storage.legacy.scalars import stored_scalars
from surfflow.storage.runs import read_checkpoint
from surfflow.storage.zarr2 import GroupReader
from tests.support.commands import ROOT, largest_difference, result

DATA = ROOT / "tests" / "data"
PINNED = json.loads((DATA / "run_ids_1.json").read_text())
RECORDED = json.loads(zipfile.ZipFile(DATA / "checkpoints_1.zip").read("results.json"))
RECORDED_2 = json.loads(zipfile.ZipFile(DATA / "checkpoints_2.zip").read("results.json"))


def assert_has_extents(ds):
    """The releases stored the deformation, but not the length and the breadth that it is made of, nor any means."""
    for prefix in "", "final_":
        length, breadth, deformation = (ds[prefix + name].values for name in ("length", "breadth", "deformation"))
        assert (length - breadth) / (length + breadth) == pytest.approx(deformation, abs=1e-6, nan_ok=True)
        gamma, mean = ds[prefix + "gamma"], ds[prefix + "mean_gamma"]
        assert (mean.isnull() == ds[prefix + "area"].isnull()).all()
        assert not ((mean < gamma.min("alpha") - 1e-12) | (mean > gamma.max("alpha") + 1e-12)).any()
    assert (ds.model_equilibrium_tension.notnull() == ds.model_elasticity.notnull()).all()


@pytest.mark.parametrize("pinned", PINNED, ids=lambda pinned: pinned["run_id"])
def test_a_case_keeps_its_id_and_its_default_output(pinned):
    Path("drop.txt").write_text("0 0\n4 0\n6 1\n7 3\n6 5\n4 6\n1 5\n-1 3\n-1 1\n")
    case = Case.from_dict(pinned["keys"])
    assert (case.run_id, default_output([], [case])) == (pinned["run_id"], pinned["output"])


@pytest.mark.parametrize("checkpoint", [True, False], ids=["resumed", "from the start"])
@pytest.mark.parametrize("name", RECORDED)
def test_a_run_ends_where_the_release_ended(name, checkpoint):
    recorded = RECORDED[name]
    case = Case.from_dict(recorded["keys"])
    if checkpoint:
        Path("out/checkpoints").mkdir(parents=True)
        Path("out/surfflow-plan.json").touch()
        with zipfile.ZipFile(DATA / "checkpoints_1.zip").open(f"checkpoints/{case.run_id}.npz") as file:
            arrays = dict(np.load(file)) | {"wall_seconds": 1000.0}  # the mark by which a resumed run is known
        np.savez(f"out/checkpoints/{case.run_id}.npz", **arrays)
    run = sweep([case], "out").load()
    assert run.status == "completed"
    assert run.steps == recorded["steps"] or not case.scheme.fixed_step
    assert (run.wall_seconds > 1000) == checkpoint
    for variable, values in recorded["final"].items():
        allowed = 1e-10 if case.scheme.fixed_step else 1e-8
        if not (case.scheme.fixed_step or checkpoint):  # its first steps differ; the tolerance is of position and Γ
            allowed = case.tolerance * (1 if variable in ("x", "y", "gamma") else 10)
        assert run[f"final_{variable}"].values == pytest.approx(np.array(values), abs=allowed), variable


@pytest.mark.parametrize("checkpoint", [True, False], ids=["resumed", "from the start"])
@pytest.mark.parametrize("name", RECORDED_2)
def test_a_run_ends_where_format_2_ended(name, checkpoint):
    """Fixed steps must agree to rounding. `adaptive` may choose other steps, and must agree to its tolerance."""
    recorded = RECORDED_2[name]
    case = Case.from_dict(recorded["keys"])
    if checkpoint:
        with zipfile.ZipFile(DATA / "checkpoints_2.zip") as archive:
            archive.extractall("out", [path for path in archive.namelist() if case.run_id in path])
        Path("out/surfflow-plan.json").touch()
    run = sweep([case], "out").load()
    assert (run.run_id.item(), run.status.item()) == (recorded["run_id"], recorded["status"])
    assert (run.wall_seconds > 1000) == checkpoint  # the mark that the checkpoints were given
    assert run.trace_time[0] == 0 and run.deformation[0].notnull().all()
    assert_has_extents(run)
    allowed = 1e-11 if case.scheme.fixed_step else case.steady_tolerance or 10 * case.tolerance
    for variable, values in recorded["final"].items():
        assert run[f"final_{variable}"].values == pytest.approx(np.array(values), abs=allowed), variable


def test_the_snapshots_of_an_older_checkpoint_are_rewritten_only_once():
    case, folder = Case.from_dict(next(iter(RECORDED_2.values()))["keys"]), Folder("out")
    zipfile.ZipFile(DATA / "checkpoints_2.zip").extractall("out")
    folder.scratch.mkdir()
    stored = read_checkpoint(folder, case.run_id)
    once = upgraded(stored, case, folder, case.run_id)
    twice = upgraded(once, case, folder, case.run_id)
    lists = [checkpoint["driver.snapshots.batches"].tolist() for checkpoint in (stored, once, twice)]
    assert lists[0] != lists[1] == lists[2]


def test_format_2_opens_and_goes_on_to_a_later_end():
    zipfile.ZipFile(DATA / "format_2.zip").extractall()
    case = json.loads(Path("started.json").read_text())["keys"] | {"flow": "strain", "start": None}
    old, stamps = result(), {store: store.stat().st_mtime_ns for store in Path("out/runs").iterdir()}
    again = sweep(case | {"method": ["fmm", "adaptive"], "drops": ["single", "pair"]}, "out").load()
    assert stamps == {store: store.stat().st_mtime_ns for store in Path("out/runs").iterdir()}
    xr.testing.assert_equal(again[list(old)].drop_vars(set(again.coords) - set(old.coords)), old)
    assert "length" not in old
    assert_has_extents(again)
    longer = (
        sweep(case | {"method": "adaptive", "t_end": 0.4}, "out").load().sel({"method": "adaptive", "drops": "pair"})
    )
    assert longer.wall_seconds.sel(t_end=0.4) > longer.wall_seconds.sel(t_end=0.2)
    assert longer.x.sel(t_end=0.4, time=0.2).values == pytest.approx(
        longer.x.sel(t_end=0.2, time=0.2).values, abs=1e-14
    )
    assert largest_difference(longer.sel(t_end=0.4), simulate(case | {"method": "adaptive", "t_end": 0.4})) < 1e-5


def test_a_run_that_starts_from_format_2_keeps_its_id():
    zipfile.ZipFile(DATA / "format_2.zip").extractall()
    recorded = json.loads(Path("started.json").read_text())
    with pytest.warns(UserWarning):
        run = simulate(recorded["keys"])
    assert (run.run_id.item(), run.status.item()) == (recorded["run_id"], "completed")
    assert run.final_deformation.values == pytest.approx(recorded["deformation"], abs=1e-6)


def test_format_1_opens_and_resumes():
    zipfile.ZipFile(DATA / "format_1.zip").extractall("out")
    case = {"flow": "shear", "viscosity_ratio": 0.5, "t_end": 0.2, "save_every": 0.1, "points": 16, "regrid": "fixed",
            "bulk_points": 8, "mesh.points": 24, "mesh.depth": 10}  # fmt: skip
    old = xr.open_zarr("out/sweep.zarr").load()
    assert dict(zip(old["method"].values, old.status.values, strict=True)) == {
        "adaptive": "missing", "direct": "completed", "fmm": "missing", "mesh": "missing",
    }  # fmt: skip
    [store] = Path("out/runs").iterdir()
    stamp = store.stat().st_mtime_ns
    ds = sweep(case | {"method": old["method"].values}, "out").load()
    assert store.stat().st_mtime_ns == stamp
    assert not Path("out/damaged").exists()
    for method in old["method"].values:
        run = ds.sel({"method": method})
        assert largest_difference(run, simulate(case | {"method": method})) < (1e-6 if method == "adaptive" else 1e-8)
        assert (run.strength == 1).all()
        assert (run.wall_seconds > 1000) == (method != "direct")  # the checkpoints' mark: these were resumed


@pytest.mark.parametrize("keys", [{"viscosity_ratio": 0.5}, {"lab.radius": 2e-4}, {"flow": "linear", "flow.Q": 0.1}])
def test_an_older_output_takes_drops_of_revolution_and_gains_no_other_axis(keys):
    """Its plan is written here, and then loses the keys that the release did not have."""
    case = keys | {"t_end": 0.002}
    sweep(case, "out")
    plan = json.loads(Path("out/surfflow-plan.json").read_text())
    plan["shared"] = {key: value for key, value in plan["shared"].items() if key in KEYS_1}
    for name in "bond", "biot", "t_end", "save_every":
        del plan["entries"][0][1][f"model_{name}"]
    Path("out/surfflow-plan.json").write_text(json.dumps(plan))
    ds = sweep(case | {"geometry": "axisymmetric"}, "out")
    assert ds.surfflow.swept == ["geometry"]
    assert (ds.status.values.tolist(), ds.model_bond.values.tolist()) == (["completed"] * 2, [0, 0])


def test_an_older_array_still_gives_its_flow_and_its_checks():
    zipfile.ZipFile(DATA / "format_1.zip").extractall("out")
    run = xr.open_zarr("out/sweep.zarr").sel({"method": "direct"})
    far = run.sel(time=0.2).surfflow.flow_field([0], [1e3])
    assert float(far.u.squeeze()) == pytest.approx(250, rel=1e-5)
    with pytest.raises(InputError, match="method=direct does not store its layer"):
        Case(start=next(Path("out/runs").iterdir()))
    assert run.surfflow.table().area_error.item() < 1e-5
    assert run.surfflow.layer_thickness().sel(time=0.2, against="drop") < 0.1


def test_a_copy_of_the_releases_config_files_means_what_it_did(recwarn):
    """There `insoluble` inherited from `soluble`. Files in --config-dir add options, and never replace ours."""
    Path("mine/surfactant").mkdir(parents=True)
    Path("mine/surfactant/soluble.yaml").write_text("name: soluble\nelasticity: 0.4\n")
    Path("mine/surfactant/insoluble.yaml").write_text("defaults:\n  - soluble\n  - _self_\n\nname: insoluble\n")
    Path("mine/config.yaml").write_text(
        "defaults:\n  - flow: shear\n  - surfactant: insoluble\n  - _self_\n  - override hydra/sweeper: surfflow\n"
        "t_end: 7\nhydra:\n  output_subdir: null\n  run:\n    dir: .\n"
    )
    expected = Case(flow="shear", surfactant={"name": "insoluble", "elasticity": 0.4}, t_end=7)
    assert cases_of(compose(["--config-path", "mine"])) == cases_of(compose(["-m", "-cp", "mine"])) == [expected]
    assert cases_of(compose(["--config-dir", "mine"])) == [Case()]
    assert not recwarn.list


def test_null_is_the_default_of_a_key_of_a_flow_or_a_shape():
    line = "flow=linear flow.Q=0.1 flow.B=null shape=ellipse shape.aspect_ratio=null"
    assert cases_of(compose(line.split())) == [Case(flow={"name": "linear", "Q": 0.1}, shape="ellipse")]
    assert Case.from_dict({"shape": Case(shape="rose5").shape, "shape.name": "rose3"}).shape.r1 == 5


def test_a_default_in_a_path_reads_as_it_did():
    [config] = compose(["output=${viscosity_ratio}_${surfactant.biot}_${dt}_${mesh.depth}"])
    assert config["output"] == "1_inf_0.001_40"


def test_a_key_that_is_added_later_enters_the_id_only_off_its_default():
    class Later(Case):
        voltage: float = 0.0

    assert (Later().run_id, default_output([], [Later()])) == (PINNED[0]["run_id"], PINNED[0]["output"])
    assert len({Later(voltage=voltage).run_id for voltage in (0, 1, 2)}) == 3


@pytest.mark.parametrize("archive", ["checkpoints_1.zip", "format_2.zip"])
def test_a_case_that_a_release_pickled_is_the_same_case(archive):
    for case, keys, run_id in pickle.loads(zipfile.ZipFile(DATA / archive).read("cases.pickle")):
        assert (case, case.identifying_keys(), case.run_id) == (Case.from_dict(keys), keys, run_id)


def test_a_new_kind_of_flow_has_ids_of_its_own(monkeypatch):
    class Pulsed(Strain):
        name: str = "pulsed"

    monkeypatch.setitem(FLOWS, "pulsed", Pulsed)
    assert Case(flow="pulsed").run_id != Case(flow="strain").run_id


def test_a_new_parameter_of_the_tension_reaches_it_and_enters_the_id_only_there(monkeypatch):
    class Steeper(Linear):
        steepness: float = 1.0

    class WithSteepness(Surfactant):
        steepness: float = 1.0

    monkeypatch.setitem(EQUATIONS_OF_STATE, "langmuir", Steeper)
    monkeypatch.setitem(SURFACTANTS, "soluble", WithSteepness)
    plain, steep = (Case(surfactant={"equation_of_state": "langmuir", "steepness": value}) for value in (1, 2))
    assert (steep.physics.equation_of_state.steepness, steep.run_id != plain.run_id) == (2, True)
    assert Case(surfactant={"steepness": 2}).run_id == PINNED[0]["run_id"]


def test_a_3d_run_that_was_stored_without_its_means_gains_those_of_its_whole_surface():
    keys = {"geometry": "3d", "flow": "shear", "surfactant": "insoluble", "t_end": 0.5, "bulk": False}
    stored = sweep(keys, "out").load()
    run = GroupReader(next(Path("out/runs").iterdir()))
    run.names = [name for name in run.names if "mean_" not in name]
    for name, values in stored_scalars(run).items():
        assert values == pytest.approx(stored[name].values, abs=1e-7), name
    assert len(stored_scalars(run)) == 4
