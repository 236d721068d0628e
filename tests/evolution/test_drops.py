"""Whole runs of several drops. workflows/drops.py has the long ones."""

import numpy as np
import pytest
import xarray as xr

from surfflow import Case, simulate
from tests.support import reference
from tests.support.commands import largest_difference, with_restarts

pytestmark = pytest.mark.filterwarnings("ignore:these keys have no effect")
ADAPTIVE = {"method": "adaptive"}
PAIR = {"drops": "pair", "drops.dx": 0, "drops.dy": 2.6}
UNEQUAL = {"drops": "list", "drops.x": [0, 1.2], "drops.y": [0, 1.3], "drops.radius": [1, 0.5], "flow": "shear"}
UNEQUAL |= {"drops.viscosity_ratio": [0.2, 3]}


@pytest.mark.parametrize("name", reference.OF_SEVERAL_DROPS)
def test_reference_cases(name):
    assert not reference.misses(name, simulate(reference.settings(name, **ADAPTIVE, tolerance=1e-9)))


@pytest.mark.parametrize("method", ["fmm", "direct", "mesh"])
def test_three_drops_with_a_fixed_step(method):
    run = simulate(reference.settings("three_drops", method=method, dt=4e-3, **{"mesh.points": 64}))
    assert max(reference.errors("three_drops", run).values()) < 1e-4


def test_the_insoluble_pair_against_another_code():
    assert reference.insoluble_pair_error(simulate(reference.INSOLUBLE_PAIR | {"tolerance": 1e-9})) < 1e-7


@pytest.mark.parametrize(
    "keys",
    [
        {"surfactant.biot": 2, "surfactant.equation_of_state": "frumkin", "surfactant.interaction": 1},
        {"surfactant.inside_partition": 2, "surfactant.surface_peclet": 5, "forcing": "pulse", "save_every": 0.5},
        {"surfactant.initial": 0.1, "forcing": "oscillating", "shape": "ellipse"},
    ],
    ids=["kinetics", "inside", "fresh"],
)
def test_drops_that_are_far_apart_behave_as_each_would_alone(keys):
    """They disturb each other as the square of their radius over their distance."""
    keys |= ADAPTIVE | {"flow": "shear", "surfactant.elasticity": 0.3, "tolerance": 1e-7}
    both = simulate(keys | {"drops": "list", "drops.x": [0, 900], "drops.y": [0, 0], "drops.viscosity_ratio": [0, 4]})
    for drop, ratio in enumerate([0, 4]):
        own, alone = both.sel({"drop": drop}), simulate(keys | {"viscosity_ratio": ratio})
        assert largest_difference(own, alone, ["deformation", "surface_mass", "bulk_mass"]) < 5e-6


def test_a_list_of_one_is_a_single_drop():
    keys = {"drops": "list", "drops.x": [0], "drops.y": [0], "drops.viscosity_ratio": [0.3], "t_end": 0.05}
    with pytest.warns(UserWarning, match="only one drop"):
        listed, single = simulate(keys), simulate({"viscosity_ratio": 0.3, "t_end": 0.05})
    assert set(listed.data_vars) == set(single.data_vars)
    assert not {"drop", "gap", "centroid_x", "n_drops"} & set(single.variables)
    assert largest_difference(listed, single) == 0


def test_each_drop_has_its_own_points_and_keeps_its_area_and_surfactant():
    keys = {"drops.x": [0, 3.5], "drops.viscosity_ratio": [0, 30], "flow": "strain", "capillary": 0.4, "t_end": 2.5}
    run = simulate(UNEQUAL | ADAPTIVE | keys)
    stretched, stiff = run.n_points.values.T
    assert (stretched[-1] > stretched[0], set(stiff)) == (True, {64})
    assert abs(run.surfflow.conservation().to_array()).max() < 1e-6


@pytest.mark.parametrize("method", ["fmm", "direct", "mesh", "adaptive"])
def test_restarts_and_threads_change_no_bit(method):
    keys = {"method": method, "dt": 4e-3, "t_end": 0.2, "points": 128, "mesh.points": 48, "save_every": 0.05}
    case = Case.from_dict(UNEQUAL | keys | {"regrid": "schedule", "regrid.times": [0.1], "regrid.points": [160]})
    whole, names = simulate(case), ["x", "y", "gamma", "flux", "bulk", "gap", "trace_gap", "trace_centroid_x"]
    assert largest_difference(with_restarts(case), whole, names) == 0
    assert largest_difference(simulate(case, threads=2), whole, names) == 0


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
def test_contact_ends_the_run_and_names_the_two_drops(method):
    keys = {"drops": "list", "drops.x": [9, 0, 0], "drops.y": [0, 1.15, -1.15], "surfactant": "clean", "dt": 4e-3}
    run = simulate(keys | {"method": method, "limits.gap": 0.2, "t_end": 9})
    assert run.status == "contact"
    assert run.message.item().startswith("drops 1 and 2 came within limits.gap=0.2")
    assert 0.2 <= run.final_gap < 0.205


def test_the_pressed_pair_keeps_its_areas_down_to_a_gap_of_a_hundredth():
    run = simulate(reference.settings("pair_pressed", **ADAPTIVE, t_end=20, surfactant="clean") | {"limits.gap": 0.01})
    assert run.status == "contact"
    assert run.final_gap == pytest.approx(0.01, rel=0.01)
    assert abs(run.final_area / np.pi - 1).max() < 1e-6


def test_an_ending_says_which_drop_it_is_about():
    keys = {"drops.x": [0, 4], "drops.radius": [1, 2], "flow": "strain", "limits.deformation": 0.3, "t_end": 9}
    run = simulate(UNEQUAL | ADAPTIVE | keys | {"drops.viscosity_ratio": [20, 0]})
    assert (run.status, run.message.item()[:8]) == ("stretched", "drop 1: ")


def test_errors_do_not_tip_over_drops_that_meet_head_on():
    """They would grow by a factor of about e²⁰."""
    keys = {"drops.size_ratio": 0.7, "surfactant": "clean", "viscosity_ratio": 10, "capillary": 0.05, "t_end": 500}
    keys |= PAIR | ADAPTIVE | {"moving_frame": True, "tolerance": 1e-5}
    assert abs(simulate(keys).centroid_x).max() < 1e-4
    assert simulate(keys | {"drops.dx": 1e-3, "t_end": 250}).final_gap > 1


def test_the_moving_frame_follows_the_centroid_of_all_drops_and_changes_no_shape():
    fixed, moving = (simulate(UNEQUAL | ADAPTIVE | {"t_end": 2, "moving_frame": on}) for on in (False, True))
    centroid = ((moving.centroid_x + 1j * moving.centroid_y) * moving.area).sum("drop") / moving.area.sum("drop")
    assert centroid.values == pytest.approx(0.2 * (1.2 + 1.3j), abs=1e-6)
    assert largest_difference(fixed, moving, ["deformation", "gap"]) < 1e-6


def test_drops_are_steady_only_if_they_also_keep_their_places():
    keys = ADAPTIVE | {"drops": "pair", "surfactant": "clean", "steady_tolerance": 1e-3, "t_end": 60}
    assert simulate(keys | {"flow": "rest", "shape": "ellipse"}).status == "steady"
    drifting = {"flow": "shear", "capillary": 0.05, "drops.dx": 40, "drops.dy": 0.1}
    assert simulate(keys | drifting).status == "completed"
    assert simulate(keys | {"capillary": 5e-5}).status == "completed"


def test_the_trace_follows_the_gap_where_another_pair_becomes_the_closest():
    keys = {"drops": "list", "drops.x": [0, -5, 2.2], "drops.y": [0, 2, 1.5], "flow": "shear", "t_end": 8}
    keys |= ADAPTIVE | {"surfactant": "insoluble", "tolerance": 1e-7}
    trace, dense = simulate(keys | {"save_every": 8}).surfflow.trace(), simulate(keys | {"save_every": 0.05})
    assert dense.gap.diff("time", 2).min() < -1e-3  # a corner
    for name in "gap", "centroid_x", "centroid_y", "deformation":
        lines = trace[name].swap_dims(sample="time").interp(time=dense.time)
        xr.testing.assert_allclose(lines.variable, dense[name].variable, atol=1e-3)
