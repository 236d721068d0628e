"""Drops that the flow stretches without end, and tips that sharpen without end."""

import pytest

from surfflow import Case, simulate
from surfflow.sweeps.simulation import Simulation

STRONG = {"method": "adaptive", "surfactant": "clean", "capillary": 0.4, "t_end": 100}


@pytest.mark.parametrize("more", [{}, {"geometry": "axisymmetric"}, {"method": "fmm", "dt": 5e-3}])
def test_a_run_ends_in_the_step_in_which_it_passes_the_limit(more):
    run = simulate(STRONG | more | {"limits.deformation": 0.5, "save_every": 0.1})
    assert run.status == "stretched"
    assert run.deformation.where(run.time < run.t_reached).max() <= 0.5 < run.final_deformation < 0.52
    assert "limits.deformation" in run.message.item()


def test_a_drop_that_relaxes_from_beyond_the_limit_is_not_stretched():
    run = simulate(STRONG | {"capillary": 0.01, "shape": "ellipse", "limits.deformation": 0.2, "t_end": 1})
    assert run.status == "completed"


def first_running_away(keys):
    with Simulation(Case.from_dict(STRONG | keys)) as simulation:
        while simulation.advance() is None:
            if simulation.outlook()["running_away"]:
                return simulation.time
    return None


def test_only_a_drop_that_is_long_and_growing_with_no_end_in_sight_runs_away():
    assert 2 < first_running_away({}) < 6
    assert not first_running_away({"capillary": 0.1, "t_end": 20})
    assert not first_running_away({"limits.deformation": 0.85})
    assert not first_running_away({"forcing": "pulse", "forcing.duration": 5, "t_end": 5.5})


def test_a_tip_that_sharpens_into_a_cusp_ends_the_run_and_says_so():
    """Surfactant is swept to the tips of an axisymmetric bubble, and lowers the tension there until they stream."""
    keys = {"geometry": "axisymmetric", "viscosity_ratio": 0, "capillary": 0.12, "tolerance": 1e-4}
    run = simulate(STRONG | keys | {"surfactant": "insoluble", "surfactant.elasticity": 0.4})
    assert run.status == "unresolved"
    assert "cusp" in run.message.item()
    assert run.steps < 2000


def test_the_tip_of_a_slender_drop_that_relaxes_only_grows_blunter():
    """Noise among its crowded markers must not pass for a cusp. The spheroid's tip has the curvature 2·50^(4/3)."""
    keys = {"geometry": "axisymmetric", "flow": "rest", "shape": "ellipse", "shape.aspect_ratio": 50, "t_end": 0.5}
    run = simulate(keys | {"surfactant": "clean", "viscosity_ratio": 0.05, "method": "adaptive", "tolerance": 1e-4})
    sharpest = run.curvature.max("alpha")
    assert run.status == "completed"
    assert sharpest[0] == pytest.approx(2 * 50 ** (4 / 3), rel=1e-2)
    assert (sharpest.diff("time") < 0).all()


def test_a_run_that_gives_out_while_it_is_stretched_suggests_the_limit():
    run = simulate(STRONG | {"regrid.max_points": 256})
    assert run.status == "unresolved"
    assert "limits.deformation=0.9 would end the run" in run.message.item()
