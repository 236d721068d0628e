import re

import numpy as np
import pytest
from commands import largest_difference

from surfflow import Case, simulate
from surfflow.simulation import Simulation

METHODS = ["fmm", "mesh", "adaptive"]
SLACK = {"surfactant": "insoluble", "surfactant.elasticity": 1.0, "limits.tension": 0.45, "capillary": 0.4, "t_end": 2}
ENDINGS = [
    ("unstable", "dt below", {"dt": 0.5}),
    ("unstable", "dt below", {"capillary": 0.5, "dt": 0.02, "points": 64, "regrid": "fixed", "t_end": 5}),
    ("unstable", "so fast an exchange", {"surfactant.initial": 0, "surfactant.exchange": 100}),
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


def test_the_last_good_state_is_that_of_a_run_that_stops_there():
    case = {"surfactant.elasticity": 1.0, "limits.tension": 0.48, "capillary": 0.4, "method": "direct"}
    ended = simulate(case)
    assert ended.status == "unphysical"
    complete = simulate(case | {"t_end": float(ended.t_reached)})
    assert largest_difference(ended.surfflow.final(), complete.surfflow.final()) < 1e-10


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
    simulation = Simulation(case)
    while True:  # restart every few steps
        stopped = next((True for count, _ in enumerate(simulation.run()) if count == 6), False)
        if not stopped:
            break
        simulation = Simulation(
            case, checkpoint={name: value.copy() for name, value in simulation.checkpoint().items()}
        )
    names = ["x", "y", "gamma", "u", "flux", "steps", "stokes_solves"] + ["bulk"] * case.stores_bulk
    assert largest_difference(simulation.result().dataset(), simulate(case), names) < 1e-12
