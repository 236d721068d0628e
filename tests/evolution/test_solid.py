"""3D drops in time: references, steady states, the other geometries' results, endings and restarts."""

import numpy as np
import pytest

from surfflow import Case, simulate, sweep
from tests.support import linear_theory, reference
from tests.support.commands import largest_difference, with_restarts
from tests.support.reference import along_x

SHEAR = {"geometry": "3d", "flow": "shear"}
CLEAN = SHEAR | {"surfactant": "clean"}
BOUNDS = {"position": 1e-6, "gamma": 1e-6, "whole": 1e-6, "flux": 1e-4, "bulk": 1e-4}


@pytest.mark.parametrize("name", reference.OF_3D_DROPS)
def test_the_references_by_the_adaptive_method(name):
    run = simulate(reference.settings(name, tolerance=1e-8))
    assert run["method"] == "adaptive"
    assert {field: error for field, error in reference.errors(name, run).items() if not error < BOUNDS[field]} == {}
    assert max(run.max_area_error, run.max_surfactant_error) < 1e-7


@pytest.mark.parametrize("name", ["sphere_extension", "sphere_rising"])
def test_the_axisymmetric_references_about_an_axis_across_the_grid(name):
    errors = reference.errors(name, simulate(reference.in_3d(name, tolerance=1e-8)))
    assert max(errors["position"], errors["gamma"]) < 1e-6
    assert max(errors.values()) < 1e-5


def test_the_papers_scheme_in_one_piece_and_in_chunks(one_worker):
    keys = reference.settings("solid_shear", method="fmm", dt=5e-3)
    whole = one_worker.submit(simulate, keys).result()
    in_chunks = sweep(keys, "out", client=one_worker, chunks=2).load()
    assert max(reference.errors("solid_shear", whole).values()) < 1e-4
    assert in_chunks["chunks"] == 2
    assert largest_difference(whole, in_chunks, ["x_3d", "gamma_3d", "flux_3d", "bulk"]) == 0


def test_the_direct_sum_agrees_with_the_fast_one():
    keys = reference.settings("solid_shear", dt=1e-2, t_end=0.75)
    assert largest_difference(simulate(keys | {"method": "fmm"}), simulate(keys | {"method": "direct"})) < 1e-9


@pytest.mark.parametrize(("ratio", "capillary"), [(1, 0.1), (0.5, 0.2), (5, 0.3)])
def test_steady_clean_drops_in_shear(ratio, capillary):
    run = simulate(CLEAN | {"viscosity_ratio": ratio, "capillary": capillary, "t_end": 400, "steady_tolerance": 2e-6})
    found = [run[f"final_{name}"] for name in ("deformation", "angle", "width", "surface_area")]
    assert run.status == "steady"
    assert found == pytest.approx(reference.STEADY_IN_SHEAR[ratio, capillary], abs=2e-5)


def test_a_long_run_with_soluble_surfactant():
    run = simulate(reference.LONG_SOLUBLE)
    for time, expected in reference.LONG_SOLUBLE_VALUES.items():
        found = [run[name].sel(time=time) for name in ("deformation", "width", "surface_area", "surface_mass")]
        assert found == pytest.approx(expected, rel=1e-5)


def test_the_four_roll_mill_has_taylors_limit():
    keys = {"flow": "strain", "capillary": 1e-4, "viscosity_ratio": 2, "steady_tolerance": 1e-3, "t_end": 100}
    run = simulate(CLEAN | keys)
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(2e-4 * 54 / 48, rel=0.02)


def test_a_very_viscous_drop_wobbles_as_linear_theory_says():
    """The theory's frequency is too high by about 4/λ of itself. D reaches 2.5e-4."""
    run = simulate(CLEAN | {"viscosity_ratio": 1e4, "capillary": 1, "t_end": 10})
    expected = linear_theory.start_of_shear(1, 1e4, run.time.values)
    assert run.deformation.values == pytest.approx(expected["deformation"], abs=1e-6)
    assert run.angle.values[1:6] == pytest.approx(expected["angle"][1:6], abs=2e-3)


def test_a_weak_oscillation_has_the_amplitude_and_the_lag_of_linear_theory():
    keys = {"surfactant": "clean", "viscosity_ratio": 0.3, "forcing": "oscillating", "forcing.period": 8, "t_end": 24}
    found = simulate(along_x(1e-3) | keys).surfflow.oscillation()
    expected = linear_theory.oscillation("axisymmetric", 1e-3, 0.3, 8)
    assert (found.amplitude, found.lag) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"forcing": "pulse", "forcing.duration": 0.4, "surfactant.biot": 2, "surfactant.initial": 0.2},
        {"forcing": "table", "forcing.times": [0, 0.3, 0.6], "forcing.values": [0, 1, -1], "surfactant": "insoluble"},
        {"surfactant.inside_partition": 2, "surfactant.inside_initial": 1.5, "surfactant.surface_peclet": 30},
        {"surfactant.equation_of_state": "frumkin", "surfactant.interaction": 1, "bond": 1, "moving_frame": True},
        {"shape": "ellipse", "shape.aspect_ratio": 0.7, "surfactant.exchange": 20},
    ],
)
def test_all_the_physics_agrees_with_the_axisymmetric_solver(keys):
    keys = keys | {"viscosity_ratio": 0.4, "surfactant.elasticity": 0.3, "method": "adaptive", "t_end": 0.8}
    in_3d, revolved = simulate(keys | along_x(0.1)), simulate(keys | {"geometry": "axisymmetric", "capillary": 0.1})
    names = ["deformation", "length", "breadth", "width", "surface_area", "surface_mass", "rise_velocity", "strength"]
    assert largest_difference(in_3d, revolved, names) < 3e-5


def test_a_nearly_saturated_drop_takes_no_more_steps_than_it_does_as_an_axisymmetric_one():
    """The steps are implicit and strict here, and must not chase the noise that the degree leaves."""
    surfactant = {"equation_of_state": "langmuir", "partition": 47, "elasticity": 0.11, "exchange": 0.02}
    keys = {f"surfactant.{key}": value for key, value in surfactant.items()} | {"surfactant.surface_peclet": 740}
    keys |= {"viscosity_ratio": 0.3, "method": "adaptive", "t_end": 2.5, "bulk": False}
    in_3d, revolved = simulate(keys | along_x(0.11)), simulate(keys | {"geometry": "axisymmetric", "capillary": 0.11})
    assert in_3d.final_gamma_3d.max() > 0.99
    assert largest_difference(in_3d, revolved, ["deformation"]) < 2e-5
    assert in_3d.steps <= revolved.steps


def test_a_spheroid_lies_at_its_angle():
    keys = {"flow": "rest", "shape": "ellipse", "shape.aspect_ratio": 2, "shape.angle": 0.6, "t_end": 0.01}
    start, small = simulate(CLEAN | keys).isel(time=0), 2 ** (2 / 3)
    found = [start[name] for name in ("length", "breadth", "width", "angle", "volume")]
    assert found == pytest.approx([2 * small, small, small, 0.6, 4 * np.pi / 3], abs=1e-9)


@pytest.mark.slow
def test_a_drop_beyond_the_critical_shear_is_followed_to_a_length_of_eight():
    run = simulate(CLEAN | {"capillary": 0.5, "t_end": 43})
    assert run.status == "completed"
    assert run.final_length > 8
    assert run.max_area_error < 1e-5


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"viscosity_ratio": 0, "regrid.max_points": 36}, "too long or too sharp for spherical harmonics of degree 12"),
        (
            {"capillary": 3, "regrid.max_points": 52, "tolerance": 1e-4, "limits.resolution": 0.1},
            "times as long as it is thick",
        ),
    ],
)
def test_a_drop_that_outgrows_its_degree_stops_with_a_good_state_and_the_reason(keys, reason):
    run = simulate(CLEAN | {"flow": "strain", "capillary": 0.3, "t_end": 50} | keys)
    assert run.status == "unresolved"
    assert reason in run.message.item()
    assert "set regrid.max_points" in run.message.item()
    assert run.final_deformation > 0.25
    assert run.final_volume == pytest.approx(4 * np.pi / 3, rel=1e-3)


def test_neither_a_long_step_nor_fresh_markers_outrun_the_degree():
    keys = {"viscosity_ratio": 0.2, "forcing": "hold", "forcing.deformation": 0.7, "t_end": 3}
    loose, usual = simulate(CLEAN | keys | {"tolerance": 1e-5}), simulate(CLEAN | keys)
    assert largest_difference(loose, usual, ["deformation"]) < 5e-5


def test_a_higher_degree_does_not_spoil_a_peak_of_surfactant():
    """Fresh markers would leave the tips, at which the flow has crowded them, and at which Γ needs them."""
    run = simulate({"geometry": "3d", "viscosity_ratio": 0.1, "capillary": 0.3, "t_end": 3.3, "bulk": False})
    assert run.status == "completed"
    assert run.trace_resolution.max() < 5e-4


def test_the_degree_falls_again_when_the_drop_relaxes():
    run = simulate(CLEAN | {"capillary": 0.6, "forcing": "pulse", "forcing.duration": 3, "t_end": 30})
    assert run.n_points[0] <= run.final_n_points < run.n_points.max()


@pytest.mark.parametrize("more", [{"method": "fmm", "dt": 1e-2}, {"surfactant.surface_peclet": 5, "bond": 0.5}, {}])
def test_a_restart_changes_nothing(more):
    case = Case.from_dict(SHEAR | {"capillary": 0.8, "viscosity_ratio": 0.3, "t_end": 0.6, "save_every": 0.2} | more)
    names, straight = ["x_3d", "z_3d", "gamma_3d", "u_3d", "flux_3d", "bulk", "steps", "stokes_solves"], simulate(case)
    assert straight.final_n_points > straight.n_points[0]
    assert largest_difference(with_restarts(case), straight, names) < 1e-12


def test_a_start_and_a_later_end_both_go_on_where_the_run_stopped(client):
    keys = SHEAR | {"capillary": 0.3, "surfactant.elasticity": 0.3, "save_every": 1}
    straight = simulate(keys | {"t_end": 4})
    short = sweep(keys | {"t_end": 2}, "out", client=client).load()
    started = simulate(keys | {"t_end": 2, "start": "out"})
    assert started.final_deformation == pytest.approx(float(straight.final_deformation), abs=3e-6)
    assert started.final_surface_mass == pytest.approx(float(straight.final_surface_mass), abs=1e-5)
    raised = sweep(keys | {"t_end": 4}, "out", client=client).sel(t_end=4).load()
    assert largest_difference(raised, straight, ["x_3d", "gamma_3d", "flux", "bulk", "width"]) < 1e-9
    assert short.t_reached == 2
