import re

import numpy as np
import pytest

from surfflow import Case, simulate
from tests.support.commands import largest_difference, with_restarts

METHODS = ["fmm", "mesh", "adaptive"]
SLACK = {"surfactant": "insoluble", "surfactant.elasticity": 1.0, "limits.tension": 0.45, "capillary": 0.4, "t_end": 2}
ENDINGS = [
    ("unstable", "dt below", {"dt": 0.5}),
    ("unstable", "dt below", {"capillary": 0.5, "dt": 0.02, "points": 64, "regrid": "fixed", "t_end": 5}),
    ("unstable", "so fast an exchange", {"method": "fmm", "surfactant.initial": 0, "surfactant.exchange": 100}),
    ("unresolved", "more points", {"shape": "rose5", "points": 32, "regrid": "fixed"}),
    ("unresolved", "mesh.points", {"method": "mesh", "mesh.points": 8, "surfactant.initial": 0}),
    ("unresolved", "mesh.depth", {"method": "mesh", "mesh.depth": 1, "mesh.points": 16, "surfactant.initial": 0}),
    ("unresolved", "mesh.points", {"method": "mesh", "surfactant.initial": 0, "t_end": 1e-6, "dt": 1e-7}),
    ("unresolved", "area is off", {"dt": 0.01, "limits.conservation": 1e-7, "surfactant": "clean"}),
    (
        "unresolved",
        "moving_frame",
        {
            "shape": "rose3",
            "shape.r1": 0,
            "shape.r2": 1,
            "capillary": 0.01,
            "t_end": 3000,
            "method": "adaptive",
            "surfactant": "clean",
            "tolerance": 1e-4,
        },
    ),
    *[
        ("unresolved", "max_points", {"method": m, "capillary": 1, "t_end": 9, "regrid.max_points": 32})
        for m in METHODS
    ],
    *[("unphysical", "tension fell", SLACK | {"method": method}) for method in METHODS],
    *[
        (
            "contact",
            "limits.gap",
            {"shape": "c_shape", "capillary": 0.5, "limits.gap": 0.09, "method": method, "t_end": 2},
        )
        for method in ("fmm", "adaptive")
    ],
    ("unphysical", "packing limit", {"surfactant.exchange": 0, "capillary": 0.5, "t_end": 3, "bulk": False}),
]


@pytest.mark.parametrize(("status", "remedy", "case"), ENDINGS)
def test_a_run_ends_with_its_reason_and_last_good_state(status, remedy, case):
    run = simulate(case)
    assert (run.status.item(), remedy in run.message.item()) == (status, True), run.message.item()
    assert run.t_reached < run.t_end
    assert np.isfinite(run.surfflow.final()[["x", "y", "gamma", "u", "area", "bulk_mass"]].to_array()).all()
    assert np.array_equal(np.isfinite(run.x).all("alpha"), run.time <= run.t_reached + 1e-12)


REMEDIES = {
    "use method=adaptive": lambda case: {"method": "adaptive"},
    "use more points": lambda case: {"points": 16 * case.points},
    "use moving_frame=true": lambda case: {"moving_frame": True},
    "use a smaller dt": lambda case: {"dt": case.dt / 20},
    "raise mesh.points": lambda case: {"mesh.points": 8 * case.mesh.points},
    "raise regrid.max_points": lambda case: {"regrid.max_points": 4096},
}


@pytest.mark.parametrize(
    "keys",
    [
        {"t_end": 10, "method": "fmm"},
        {"dt": 0.5},
        {"method": "fmm", "surfactant.initial": 0.8, "surfactant.exchange": 0.4},
        {"method": "direct", "surfactant.partition": 50, "surfactant.exchange": 50},
        {"shape": "rose5", "points": 32, "regrid": "fixed", "t_end": 0.1},
        {"shape": "rose5", "points": 32, "t_end": 0.1, "method": "adaptive"},
        {"method": "mesh", "mesh.points": 8, "surfactant.initial": 0, "t_end": 0.1},
        {"dt": 0.01, "limits.conservation": 1e-7, "surfactant": "clean"},
        {"method": "adaptive", "capillary": 1, "t_end": 2, "regrid.max_points": 32},
        next(case for _, remedy, case in ENDINGS if remedy == "moving_frame") | {"t_end": 1500},
    ],
)
def test_the_first_remedy_that_a_message_names_works(keys):
    ended = simulate(keys)
    assert ended.status != "completed"
    remedy = re.search("; (" + "|".join(REMEDIES) + ")", ended.message.item())[1]
    assert simulate(keys | REMEDIES[remedy](Case.from_dict(keys))).status == "completed"


def test_the_last_good_state_is_that_of_a_run_that_stops_there():
    case = {"surfactant.elasticity": 1.0, "limits.tension": 0.48, "capillary": 0.4, "method": "direct"}
    ended = simulate(case)
    assert ended.status == "unphysical"
    complete = simulate(case | {"t_end": float(ended.t_reached)})
    assert (
        largest_difference(ended.surfflow.final(), complete.surfflow.final(), statuses=("unphysical", "completed"))
        < 1e-10
    )


def test_the_step_that_the_message_names_is_stable():
    case = {"points": 256, "regrid": "fixed", "flow": "rest", "shape": "rose3", "surfactant": "clean", "t_end": 0.6}
    needed = float(re.search(r"below (\S+)", simulate(case | {"dt": 0.3}).message.item())[1])
    assert simulate(case | {"dt": 0.7 * needed}).status == "completed"


def test_zero_tension_ends_a_run():
    case = {"surfactant": "insoluble", "surfactant.elasticity": 1.8, "capillary": 1, "viscosity_ratio": 5, "t_end": 4}
    run = simulate(case | {"method": "adaptive"})
    assert run.status == "unphysical"
    assert 0 < run.final_tension.min() < 1e-3


def test_insoluble_surfactant_may_pass_one():
    run = simulate({"surfactant": "insoluble", "surfactant.initial": 0.9, "capillary": 0.3})
    assert run.status == "completed"
    assert run.final_gamma.max() > 1.1


def test_passing_the_packing_limit_with_finite_kinetics_is_said():
    case = {"method": "adaptive", "surfactant.biot": 0.01, "surfactant.partition": 10, "capillary": 0.3}
    run = simulate(case)
    assert run.status == "completed"
    assert "Γ passed the packing limit" in run.message.item()
    assert any("packing limit" in warning for warning in run.surfflow.warnings())
    assert simulate(case | {"surfactant.partition": 0.5}).message == ""


def test_a_schedule_is_kept_by_a_drop_that_is_all_but_steady():
    case = {"method": "adaptive", "capillary": 0.1, "points": 64, "t_end": 30, "tolerance": 1e-4}
    run = simulate(case | {"regrid": {"name": "schedule", "times": [22, 28], "points": [128, 96]}})
    assert run.n_points.sel(time=[21, 24, 27, 30]).values.tolist() == [64, 128, 128, 96]


def test_a_tank_treading_drop_is_steady_and_an_adsorbing_circle_is_not():
    case = {"method": "adaptive", "steady_tolerance": 1e-4, "t_end": 50}
    run = simulate(case | {"flow": "shear", "capillary": 0.1, "surfactant": "clean"})
    assert run.status == "steady"
    assert np.hypot(run.final_u, run.final_v).min() > 0.02
    assert simulate(case | {"flow": "rest", "surfactant.initial": 0, "t_end": 3}).status == "completed"


@pytest.mark.parametrize(
    "more",
    [{"method": method} for method in [*METHODS, "direct"]]
    + [{"surfactant.surface_peclet": 5, "surfactant.initial": 0.2}, {"surfactant": "clean", "method": "adaptive"}],
)
def test_a_restart_changes_nothing(more):
    times = {"regrid": "schedule", "regrid.times": [0.05, 0.25], "regrid.points": [96, 64], "t_end": 0.3, "points": 64}
    case = Case.from_dict({"flow": "shear", "viscosity_ratio": 0.3, "save_every": 0.0725} | times | more)
    names = ["x", "y", "gamma", "u", "flux", "steps", "stokes_solves"] + ["bulk"] * case.stores_bulk
    assert largest_difference(with_restarts(case), simulate(case), names) < 1e-12
