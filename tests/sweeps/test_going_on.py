"""Runs that begin from another's end: `start`, and a `t_end` that was raised."""

import os
import shutil
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numcodecs import Zstd

from surfflow import Case, InputError, simulate, sweep
from surfflow.storage.continuation import continued
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, read_entries
from surfflow.storage.shorter import shorter_runs
from surfflow.storage.streaming import StreamedSnapshots
from surfflow.sweeps.simulation import Simulation
from tests.support import reference
from tests.support.commands import largest_difference, result, started, surfflow, wait_for, with_restarts

SMALL = {"method": "adaptive", "points": 32, "regrid": "fixed", "capillary": 0.1, "tolerance": 1e-5, "t_end": 0.2}
LOADED = {"surfactant.inside_partition": 2, "surfactant.inside_initial": 0.5}
FRUMKIN = {"surfactant.equation_of_state": "frumkin", "surfactant.interaction": 2, "surfactant.biot": 3}


@pytest.fixture
def run(client):
    """Returns a function that runs one case into an output, and returns that output's array."""
    return lambda keys, output="out", **more: sweep([keys], output, client=client, **more).load()


def store(output="out"):
    [path] = Path(output, "runs").iterdir()
    return path


def test_a_stretched_run_stays_where_it_ended_when_t_end_is_raised(run):
    keys = {"method": "adaptive", "surfactant": "clean", "capillary": 0.4, "limits.deformation": 0.4, "save_every": 1}
    first = run(keys | {"t_end": 20})
    later = run(keys | {"t_end": 30}).sel(t_end=30)
    assert later.status == first.status == "stretched"
    assert (later.t_reached, later.final_deformation) == (first.t_reached, first.final_deformation)
    assert later.message == first.message


def test_a_held_run_that_was_steady_stays_so_and_says_it_once(run):
    keys = {"surfactant": "clean", "forcing": "hold", "steady_tolerance": 1e-3, "save_every": 20}
    first, later = run(keys | {"t_end": 100}), run(keys | {"t_end": 200}).sel(t_end=200)
    assert (later.status, later.steps, later.message) == ("steady", first.steps, first.message)


def test_a_start_from_a_held_drop_says_that_its_strain_does_not_carry_over(run):
    keys = {"method": "adaptive", "surfactant": "clean", "t_end": 0.5}
    run(keys | {"forcing": "hold"})
    assert "does not carry over" in str(Case.from_dict(keys | {"start": "out"}).warnings())
    assert "does not carry over" not in str(Case.from_dict(keys | {"start": "out", "forcing": "hold"}).warnings())


def test_strain_and_then_rest_is_the_pulse(run):
    keys = {key: value for key, value in reference.settings("pulse", tolerance=1e-9).items() if "forcing" not in key}
    run(keys | {"method": "adaptive", "t_end": 0.8})
    after = simulate(keys | {"method": "adaptive", "start": "out", "flow": "rest", "t_end": 1.2, "save_every": 0.2})
    assert reference.misses("pulse", after.assign_coords(time=(after.time + 0.8).round(9))) == {}


@pytest.mark.parametrize(
    "keys",
    [
        LOADED | {"geometry": "axisymmetric", "bond": 0.5, "moving_frame": True},
        FRUMKIN | {"flow": "shear", "surfactant.surface_peclet": 20, "surfactant.initial": 0.1},
        {"surfactant": "insoluble", "shape": "ellipse", "shape.aspect_ratio": 1.2},
    ],
    ids=["inside", "frumkin", "insoluble"],
)
def test_two_starts_in_a_row_are_one_run(run, keys):
    keys = SMALL | keys | {"tolerance": 1e-8, "save_every": 0.2}
    whole = simulate(keys | {"t_end": 0.6}).isel(time=[2, 3])
    run(keys, "a")
    run(keys | {"start": "a"}, "b")
    last = Case.from_dict(keys | {"start": store("b")})
    names = [name for name in ("x", "y", "gamma", "u", "flux", "bulk", "flux_inside", "bulk_inside") if name in whole]
    assert largest_difference(whole, parts := simulate(last), names) < 2e-6
    assert largest_difference(with_restarts(last), parts, names) < 1e-12
    assert parts.max_surfactant_error < 1e-7


def test_a_start_from_fixed_steps_on_other_points_into_another_surfactant(run):
    first = run(SMALL | {"method": "fmm", "dt": 0.01, "surfactant": "insoluble", "surfactant.initial": 0.2})
    with pytest.warns(UserWarning, match="had surfactant=insoluble, and this one has surfactant=soluble"):
        after = simulate(SMALL | LOADED | {"start": "out", "points": 64, "flow": "rest"})
    assert after.gamma.values[0, ::2] == pytest.approx(first.final_gamma.values, abs=1e-7)
    assert (after.status, after.bulk_mass[0], after.n_points[0]) == ("completed", 0, 64)
    assert after.surface_mass[-1] > 1.5 * after.surface_mass[0] and after.max_surfactant_error < 1e-6


def test_the_id_follows_the_state_and_not_its_path(run, capsys):
    run(SMALL, "a")
    shutil.copytree(store("a"), "copy of it")
    ids = {
        Case(start=path, shape=shape).run_id
        for path in ("a", "a/sweep.zarr", "copy of it")
        for shape in ("circle", "rose3")
    }
    assert len(ids) == 1
    assert run(SMALL | {"start": "a"}).status == "completed"
    shutil.rmtree("a")
    run(SMALL | {"capillary": 0.2}, "a")
    assert Case(start="a").run_id not in ids
    assert run(SMALL | {"start": "a"}, progress=True).surfflow.swept == []
    assert "a has changed" in "".join(capsys.readouterr())
    assert xr.open_zarr(store("a"), consolidated=False).status == "completed"


def test_an_output_can_hold_an_approach_and_what_follows_it(run):
    run(SMALL)
    for _ in range(2):
        ds = run(SMALL | {"start": "out"})
    assert (ds.start.values.tolist(), ds.status.values.tolist()) == (["out", "null"], ["completed"] * 2)


def test_runs_that_cannot_serve_are_refused_with_the_reason(run):
    run(SMALL | LOADED, "loaded")
    run({"t_end": 0.002}, "fmm")
    for end in 0.1, 0.2:
        run(SMALL | {"t_end": end}, "two")
    shutil.copytree(store("loaded"), "damaged")
    os.truncate("damaged/state/final.npz", 1000)
    refusals = {
        "does not exist": {"start": "absent"},
        "neither an output": {"start": "."},
        r"holds 2 runs.*\n  start=two/runs/r\w+.zarr  \(t_end=0.1\)": {"start": "two"},
        "method=fmm does not store its layer": {"start": "fmm"},
        "is damaged": {"start": "damaged"},
        "has geometry=planar": LOADED | {"start": "loaded", "geometry": "axisymmetric"},
        "computed with surfactant.inside_partition=2": {"start": "loaded"},
        "carries surfactant": {"start": "loaded", "surfactant": "clean"},
        "method=mesh cannot begin": {"start": "loaded", "surfactant": "insoluble", "method": "mesh"},
    }
    for words, keys in refusals.items():
        with pytest.raises(InputError, match=f"start=.*{words}"):
            Case.from_dict(keys)


def continued_with_restarts(case, output, shorter_id):
    with Folder(output).owned(print):
        snapshots = partial(StreamedSnapshots, Folder(output), case.run_id)
        return with_restarts(case, 20, continued(Folder(output), case, shorter_id), snapshots)


@pytest.mark.parametrize(
    ("keys", "first_end", "bound"),
    [
        (
            LOADED | {"capillary": 0.5, "points": None, "regrid": "auto", "forcing": "pulse", "forcing.duration": 1},
            1,
            0,
        ),
        (FRUMKIN | {"geometry": "axisymmetric", "forcing": "oscillating"}, 0.5, 0),
        ({"tolerance": 1e-8}, 0.6, 1e-6),
    ],
    ids=["on a jump", "axisymmetric", "between snapshots"],
)
def test_a_continued_run_is_an_uninterrupted_one(one_worker, keys, first_end, bound):
    keys = SMALL | keys | {"save_every": 0.25}
    shorter_id = sweep([keys | {"t_end": first_end}], "out", client=one_worker).run_id.item()
    seconds = store() / "wall_seconds" / "0"  # a mark that only a run which goes on from this one can have
    seconds.write_bytes(Zstd(checksum=True).encode(np.float64(1000).tobytes()))
    case = Case.from_dict(keys | {"t_end": 1.5})
    whole = one_worker.submit(simulate, case).result()
    longer = sweep([keys | {"t_end": 1.5}], "out", client=one_worker, chunks=2).load().sel(t_end=1.5, time=whole.time)
    assert longer.wall_seconds > 1000 and longer["chunks"] == 2
    assert largest_difference(longer, whole) <= bound
    assert bound or (longer.steps, longer.stokes_solves) == (whole.steps, whole.stokes_solves)
    restarted = one_worker.submit(continued_with_restarts, case, Path("out").resolve(), shorter_id).result()
    assert largest_difference(restarted, longer) == 0


@pytest.mark.parametrize("place", [Folder.checkpoint, Folder.progress, Folder.partial, Folder.snapshots])
def test_what_outlived_its_run_is_cleared_up(run, place):
    """A kill just after a run is stored leaves its working files. Those of a run without a store must stay."""
    stale, needed = place(Folder("out"), run(SMALL).run_id.item()), place(Folder("out"), Case().run_id)
    for path in stale, needed:
        file = path if path.suffix else path / "content"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    assert run(SMALL).status == "completed"
    assert (stale.exists(), needed.exists()) == (False, True)


def test_what_cannot_be_continued_begins_again_and_says_so(run, capsys):
    run(SMALL)
    run(SMALL | {"t_end": 0.4}, progress=True)
    assert "to go on from t=0.2, keep the snapshots as they were, with save_every=0.02" in "".join(capsys.readouterr())
    for path in Path("out/runs").glob("*/state"):
        shutil.rmtree(path)
    keys = SMALL | {"t_end": 0.6, "save_every": 0.04}
    whole, longer = simulate(keys), run(keys, progress=True).sel(t_end=0.6, save_every=0.04)
    assert "has no state to go on from" in "".join(capsys.readouterr())
    assert largest_difference(longer.sel(time=whole.time), whole) < 1e-12


def test_a_default_interval_can_be_named_to_go_on_and_fixed_steps_say_that_they_do_not(run, capsys):
    run(SMALL)
    run(SMALL | {"t_end": 0.3, "save_every": 0.02}, progress=True)
    assert "Going on" in capsys.readouterr().out
    for end in 0.002, 0.004:
        run({"t_end": end}, "fmm", progress=True)
    assert "only method=adaptive goes on" in "".join(capsys.readouterr())


def test_keys_that_were_forgotten_get_a_note(run):
    keys = {"surfactant": "clean", "lab.radius": 5e-4, "lab.inner_viscosity": 2}
    run(keys | {"lab.rate": 4, "t_end": 0.002})
    assert Case.from_dict(keys | {"start": "out", "flow": "rest"}).warnings() == []
    changed, flow = Case(start="out", surfactant="clean", lab={}).warnings()
    assert "had lab.radius=0.0005 lab.inner_viscosity=2, and this one has lab.radius=0.0001 lab.inner_" in changed
    assert "set flow=rest" in flow


def test_the_run_that_got_furthest_is_the_one_to_go_on_from(run):
    """The times are in seconds, and no round numbers in the model's units."""
    keys = {"method": "adaptive", "points": 16, "regrid": "fixed", "lab.radius": 1.7e-4, "lab.rate": 1}
    first = run(keys | {"lab.duration": 0.003})
    keys |= {"lab.save_every": 0.0003}
    with Simulation(begun := Case.from_dict(keys | {"lab.duration": 0.005})) as simulation:
        simulation.advance()
        np.savez(Folder("out").checkpoint(begun.run_id), **simulation.checkpoint())
    longer = Case.from_dict(keys | {"lab.duration": 0.006})
    [twin] = shorter_runs(Folder("out"), [longer], [*read_entries(Folder("out")), Entry.of(begun)]).values()
    assert (twin.run_id, twin.serves(longer)) == (first.run_id, True)


def test_a_killed_run_with_all_of_it_goes_on_to_a_later_end(run):
    keys = SMALL | LOADED | FRUMKIN | {"surfactant.biot": "inf", "forcing": "oscillating", "save_every": 0.5}
    run(keys, "the start")
    keys |= {"start": "the start", "tolerance": 1e-7}
    line = "run output=out checkpoint_seconds=0.02 " + " ".join(f"'{key}={value}'" for key, value in keys.items())
    with started(f"{line} t_end=6") as process:
        wait_for(lambda: list(Path("out/checkpoints").glob("*.npz")))
        os.killpg(process.pid, signal.SIGKILL)
    assert "Going on from an earlier t_end" in surfflow(f"{line} t_end=6.5")
    assert largest_difference(result().sel(t_end=6.5), simulate(keys | {"t_end": 6.5})) < 1e-10
