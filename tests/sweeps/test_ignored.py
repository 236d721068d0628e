"""Every key against every way of being ignored. What is expected follows from the model, and is written out here."""

from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surfflow import Case, InputError, simulate, sweep
from surfflow.cli import main
from surfflow.sweeps.ignored import ignored_keys
from tests.case.test_case import CHANGES
from tests.support.commands import result

SHORT = {"method": "adaptive", "t_end": 0.01}
FIXED_STEPS = "dt second_order regrid.tolerance limits.stability"
LAYER = "second_order bulk_* peclet mesh.* lab.diffusivity lab.desorption_rate surfactant.inside_* surfactant.biot "
LAYER += "surfactant.exchange surfactant.depletion_depth surfactant.phase layer_curvature"
WAYS = {
    "none": ({}, ""),
    "at rest": ({"flow": "rest"}, "capillary lab.rate forcing*"),
    "a flow of its own": ({"flow": "linear", "flow.Q": 0.1}, "capillary"),
    "no flow": ({"capillary": 0}, "forcing*"),
    "out of equilibrium": ({"surfactant.initial": 0.45}, "second_order"),
    "surface diffusion": ({"surfactant.surface_peclet": 50}, "second_order"),
    "held": ({"forcing": "hold"}, f"capillary lab.rate {FIXED_STEPS}"),
    "oscillating": ({"forcing": "oscillating"}, f"steady_tolerance {FIXED_STEPS}"),
    "insoluble": ({"surfactant": "insoluble"}, LAYER),
    "clean": (
        {"surfactant": "clean"},
        f"{LAYER} surfactant.* lab.max_packing lab.concentration lab.adsorption_* lab.surface_diffusivity "
        "lab.temperature limits.tension",
    ),
    "no interaction": ({"surfactant.equation_of_state": "langmuir"}, "surfactant.interaction"),
    "nothing inside": ({"surfactant.inside_partition": 0}, "surfactant.inside_*"),
    "adaptive": ({"method": "adaptive"}, f"{FIXED_STEPS} mesh.*"),
    "fmm": ({"method": "fmm"}, "tolerance limits.sharpness mesh.*"),
    "mesh": ({"method": "mesh"}, "tolerance limits.sharpness second_order"),
    "fixed points": ({"regrid": "fixed", "points": 64}, "regrid.*"),
    "no bulk stored": ({"bulk": False}, "bulk_*"),
    "planar": ({"geometry": "planar"}, "limits.neck"),
    "start": ({"start": "single"}, f"shape* surfactant.initial {FIXED_STEPS}"),
    "start of a pair": (
        {"start": "pair", "drops": "pair"},
        f"shape* surfactant.initial drops.dx drops.dy drops.size_ratio {FIXED_STEPS}",
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_just_the_keys_without_effect_are_found(way):
    angles = np.linspace(0, 2 * np.pi, 40)
    for name, length in ("drop.txt", 2), ("other.txt", 3):
        np.savetxt(name, np.column_stack([length * np.cos(angles), np.sin(angles)]))
    Path("ramp.txt").write_text("0 0\n1 2\n")
    Path("pulse.txt").write_text("0 1\n1 0\n")
    given, patterns = WAYS[way]
    if "start" in given:
        sweep(SHORT | {"drops": given["start"]}, given["start"])
    found = {}
    for key in CHANGES.keys() - given.keys() - {"lab"}:
        base, value = CHANGES[key]
        try:
            found[key] = key in ignored_keys(Case.from_dict(base | given | {key: value}))
        except InputError:  # which is no silence either
            continue
    assert len(found) > 60
    assert found == {key: any(fnmatch(key, pattern) for pattern in patterns.split()) for key in found}


@pytest.mark.parametrize("keys", [{"surfactant.initial": 0.5}, {"save_every": 0.1}])
def test_a_key_that_happens_to_have_the_value_that_it_would_get_has_an_effect(keys):
    assert not ignored_keys(Case.from_dict(keys))


@pytest.mark.parametrize(
    ("words", "noted"),
    [
        ("flow=rest capillary=0.25", "capillary"),
        ("flow=rest lab.rate=30", "lab.rate"),
        ("method=adaptive dt=1e-3", "dt"),
        ("capillary=0.25 dt=1e-3 peclet=1000 bond=0 surfactant.surface_peclet=inf", None),
        ("flow=linear flow.Q=0.25", None),
    ],
)
def test_a_key_that_is_given_at_its_default_is_noted_too(words, noted, capsys):
    assert main(f"run {words} t_end=0.01 output=out".split()) == 0
    notes = [text.rpartition(": ")[2] for text in capsys.readouterr().err.splitlines() if "no effect" in text]
    assert notes == [noted] * bool(noted)


@pytest.mark.filterwarnings("error")
def test_the_defaults_in_a_full_record_get_no_note():
    assert simulate(Case.from_dict(SHORT).to_dict()).status == "completed"


def test_keys_that_a_start_replaces_make_no_axis_between_commands():
    sweep(SHORT, "first")
    for keys in {"surfactant.initial": [0.2, 0.3]}, {"surfactant.initial": 0.4, "shape": "ellipse"}, {}:
        ds = sweep(SHORT | {"start": "first"} | keys, "out")
        assert ds.status.dims == () and ds.surfactant_initial.isnull() and ds["shape"].isnull()
    table = pd.DataFrame([SHORT | {"start": "first", "surfactant.initial": value} for value in (0.2, 0.3)])
    assert [sweep(table, "table").sizes["case"] for _ in range(2)] == [2, 2]


def test_a_sweep_may_have_runs_with_and_without_a_start():
    sweep(SHORT, "first")
    assert main(["run", "-m", "start=null,first", "surfactant.initial=0.3", "t_end=0.01", "output=out"]) == 0
    fresh, started = (result().surfflow.sel(start=start, time=0) for start in (None, "first"))
    assert fresh.surfactant_initial == 0.3 and started.surfactant_initial.isnull()
    assert [fresh.gamma.mean(), started.gamma.mean()] == pytest.approx([0.3, 0.5], abs=1e-3)


def test_keys_that_a_start_replaces_are_noted_and_label_nothing(capsys):
    sweep(SHORT | {"drops": "pair"}, "first")
    line = "run -m start=first drops=pair drops.dy=5 surfactant.initial=0.1,0.2 capillary=0.1,0.2 t_end=0.01 output=out"
    assert main(line.split()) == 0
    [note] = (text for text in capsys.readouterr().err.splitlines() if "no effect" in text)
    assert "drops.dy" in note and "surfactant.initial" in note
    ds = result()
    assert ds.status.dims == ("capillary",) and ds.drops_dy.isnull() and ds.surfactant_initial.isnull()
    assert ds.gap.isel(time=0).values == pytest.approx(1, abs=0.01)  # as in the first run, whose dy was 3


def test_a_list_of_drops_is_noted_only_if_it_would_move_them():
    keys = SHORT | {"drops": "list", "drops.x": [0, 3], "drops.y": [0, 0]}
    sweep([keys], "first")
    assert not ignored_keys(Case.from_dict(keys | {"start": "first"}))
    with pytest.warns(UserWarning, match=r"no effect.*: drops\.x$"):
        assert simulate(keys | {"start": "first", "drops.x": [0, 4]}).drops_x.isnull()
