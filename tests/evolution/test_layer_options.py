"""The layer's term for the curvature, and surfactant that dissolves only in the drop."""

import numpy as np
import pytest

from surfflow import Case, InputError, plots, simulate, sweep
from tests.support import finite_peclet, reference
from tests.support.commands import largest_difference, with_restarts

CURVED = {"layer_curvature": True, "peclet": 400}
CASES = {
    "planar": (finite_peclet.CASE, finite_peclet.VALUES),
    "axisymmetric": (finite_peclet.SPHERE, finite_peclet.SPHERE_VALUES),
}


@pytest.mark.parametrize("geometry", CASES)
def test_the_curvature_meets_its_reference_and_comes_eight_times_closer_to_finite_elements(geometry):
    keys, full = CASES[geometry]
    keys = keys | {"method": "adaptive", "tolerance": 1e-8}
    run = simulate(keys | CURVED)
    curved, plain = finite_peclet.measured(run), finite_peclet.measured(simulate(keys))
    assert curved == pytest.approx(finite_peclet.CURVED[geometry], abs=2e-7)
    assert (abs(plain - full[400]) > 8 * abs(curved - full[400]))[1:].all()
    assert run.max_surfactant_error < 1e-8


def test_a_3d_drop_has_the_axisymmetric_result():
    keys = {key: value for key, value in finite_peclet.SPHERE.items() if key != "capillary"}
    run = simulate(keys | reference.along_x(0.1) | CURVED | {"tolerance": 1e-8}).surfflow.equal_arc_length(64)
    assert finite_peclet.measured(run) == pytest.approx(finite_peclet.CURVED["axisymmetric"], abs=1e-6)


@pytest.mark.filterwarnings("ignore:the drop is round")
@pytest.mark.parametrize("more", [{}, {"surfactant.biot": 0.2}, {"surfactant.surface_peclet": 10}])
def test_the_curvature_is_exact_round_a_sphere_at_rest(more):
    keys = reference.at_rest("outside", 4, bulk=False) | more
    moving = simulate(keys | {"geometry": "axisymmetric", "flow": "rest", "layer_curvature": True})
    assert largest_difference(moving, simulate(keys), ["mean_gamma"]) < 1e-5
    assert moving.warnings == "thick layer"
    assert "has removed most" in moving.surfflow.warnings()[0]


@pytest.mark.parametrize("more", [{}, {"surfactant.inside_partition": 1}, {"forcing": "pulse", "forcing.duration": 3}])
def test_what_the_curvature_takes_is_counted_through_new_markers_and_restarts(more):
    keys = {"capillary": 0.15, "viscosity_ratio": 0.1, "surfactant.initial": 0.1, "peclet": 50, "t_end": 8}
    case = Case.from_dict(keys | more | {"layer_curvature": True, "surfactant.surface_peclet": 50})
    run = simulate(case)
    assert run.max_surfactant_error < 2e-5
    assert largest_difference(with_restarts(case, 31), run) < 1e-11


def test_peclet_changes_the_motion_only_with_the_curvature(client):
    ds = sweep(
        {"layer_curvature": [False, True], "peclet": [2, 20], "t_end": 0.5}, "out", client=client, chunks=2
    ).load()
    assert [len(set(ids)) for ids in ds.run_id.transpose("layer_curvature", ...).values] == [1, 2]
    assert "layer_curvature=true" in ds.sel(layer_curvature="false").surfflow.warnings()[0]
    assert Case(surfactant="insoluble", layer_curvature=True).run_id == Case(surfactant="insoluble").run_id


def test_a_thick_layer_in_a_hollow_is_reported():
    keys = {"shape": "rose5", "flow": "rest", "surfactant.initial": 0.2, "peclet": 3, "t_end": 0.2, "tolerance": 1e-4}
    assert "in a hollow" in simulate(keys | {"layer_curvature": True}).warnings.item()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"layer_curvature": True, "method": "fmm"}, "method=adaptive"),
        ({"layer_curvature": True, "surfactant.phase": "inside"}, "only the outer layer"),
        ({"surfactant.inside_partition": 1, "surfactant.phase": "inside"}, "no surfactant outside"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Case.from_dict(keys)


@pytest.mark.parametrize(
    "keys", [{}, {"method": "mesh"}, {"geometry": "axisymmetric", "surfactant.biot": 1}, {"geometry": "3d"}]
)
def test_a_thin_layer_inside_moves_the_drop_as_one_outside_does_but_lies_within_it(keys):
    keys = keys | {"t_end": 0.3, "surfactant.initial": 0.2, "peclet": 1e4}
    inside, outside = simulate(keys | {"surfactant.phase": "inside"}), simulate(keys)
    assert largest_difference(inside, outside) == 0
    assert inside.run_id != outside.run_id
    assert (inside.bulk_mass_inside == inside.bulk_mass).all() and 0 < inside.final_inside_travel < 0.3
    field = inside.isel(time=0).surfflow.bulk_field().isel(normal=30)
    assert np.hypot(field.x, field.y).values == pytest.approx(1 - float(field.normal) / 100)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"peclet": 1e6, "t_end": 1}, ""),
        ({"peclet": 5, "t_end": 1}, "thick inner layer"),
        (
            {"peclet": 10, "t_end": 1, "surfactant.initial": 0, "surfactant.exchange": 0.1},
            "thick inner layer; inside runs out",
        ),
        ({"peclet": 1e6, "t_end": 30, "flow": "shear", "viscosity_ratio": 30}, "inner fluid returns"),
    ],
)
def test_the_inside_has_its_own_warnings(keys, expected):
    assert simulate(keys | {"surfactant.phase": "inside", "method": "adaptive"}).warnings.item() == expected


def test_the_inner_layer_is_drawn_inside_the_drop():
    run = simulate({"surfactant.phase": "inside", "surfactant.initial": 0, "t_end": 0.01, "peclet": 100})
    [mesh] = plots.bulk_field(run).collections
    assert np.linalg.norm(mesh.get_coordinates(), axis=-1).max() < 1.01


def test_a_start_keeps_its_phase(client):
    sweep({"surfactant.phase": "inside", "method": "adaptive", "t_end": 0.1}, "out", client=client)
    with pytest.raises(InputError, match=r"surfactant\.phase=inside"):
        Case(start="out")
