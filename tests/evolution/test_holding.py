"""`forcing=hold`, against the exact bubble and against drops in a fixed strain."""

import pytest

from surfflow import Case, InputError, simulate
from tests.support import reference
from tests.support.commands import largest_difference, with_restarts

HOLD = {"forcing": "hold", "method": "adaptive", "tolerance": 1e-5, "steady_tolerance": 1e-5, "t_end": 300}
CLEAN = HOLD | {"surfactant": "clean"}


def strain(run):
    return float(run.model_Q * run.final_strength)


@pytest.mark.parametrize(("deformation", "capillary"), [(0.3, 0.25), (0.5, -7)])
def test_the_bubble_is_held_by_its_exact_strain_whatever_the_size_of_the_key(deformation, capillary):
    run = simulate(CLEAN | {"viscosity_ratio": 0, "forcing.deformation": deformation, "capillary": capillary})
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(deformation, abs=1e-5)
    assert abs(strain(run)) == pytest.approx(reference.bubble_strain(deformation), rel=3e-5)
    assert f"held by Ca={strain(run):.6g}" in run.message.item()
    assert (run.final_x.max() > 1) == (capillary > 0)


def test_a_drop_is_held_beyond_its_fold_where_a_fixed_strain_loses_it():
    keys = {"geometry": "axisymmetric", "surfactant": "clean", "bulk": False, "method": "adaptive"}
    held = simulate(HOLD | keys | {"forcing.deformation": 0.5})
    assert held.status == "steady"
    assert strain(held) < reference.CRITICAL[1]
    free = simulate(keys | {"capillary": strain(held), "t_end": 200, "tolerance": 1e-5})
    assert free.final_deformation < 0.35


def test_the_strain_that_holds_a_drop_with_surfactant_brings_a_free_one_to_that_shape():
    keys = {"viscosity_ratio": 0.3, "surfactant": "insoluble", "surfactant.surface_peclet": 10, "method": "adaptive"}
    held = simulate(HOLD | keys | {"forcing.deformation": 0.2})
    free = simulate(keys | {"capillary": strain(held), "t_end": 80, "tolerance": 1e-5})
    assert free.final_deformation == pytest.approx(0.2, abs=2e-5)
    assert free.final_gamma[0] == pytest.approx(float(held.final_gamma[0]), abs=1e-4)


def test_a_held_drop_is_not_steady_while_a_slow_exchange_has_hardly_begun():
    """Surfactant that diffuses settles on the interface by t = 50, and the strain then creeps up for thousands."""
    slow = {"equation_of_state": "langmuir", "surface_peclet": 10, "exchange": 0.003}
    keys = {"surfactant": slow, "viscosity_ratio": 1, "forcing.deformation": 0.5, "steady_tolerance": 1e-4}
    assert simulate(HOLD | keys | {"t_end": 80, "tolerance": 1e-4, "bulk": False}).status == "completed"


def test_a_3d_drop_is_held_in_shear_by_the_reference_rate():
    keys = {"geometry": "3d", "flow": "shear", "forcing.deformation": reference.STEADY_IN_SHEAR[1, 0.2][0]}
    run = simulate(CLEAN | keys | {"steady_tolerance": 1e-4})
    assert run.status == "steady"
    assert run.surfflow.table().held_capillary.item() == pytest.approx(0.2, abs=5e-5)


def test_the_shear_that_holds_a_planar_drop_brings_a_free_one_to_that_shape():
    keys = {"flow": "shear", "capillary": -3, "viscosity_ratio": 0.5, "surfactant": "clean", "method": "adaptive"}
    held = simulate(HOLD | keys | {"forcing.deformation": 0.3})
    free = simulate(keys | {"capillary": float(held.model_G * held.final_strength), "t_end": 40})
    assert free.final_deformation == pytest.approx(0.3, abs=2e-5)
    assert free.final_angle == pytest.approx(float(held.final_angle), abs=1e-4)
    assert free.final_angle < 0


@pytest.mark.parametrize("geometry", ["planar", "3d"])
def test_a_viscous_drop_cannot_be_held_in_shear_and_says_so(geometry):
    run = simulate(CLEAN | {"geometry": geometry, "flow": "shear", "viscosity_ratio": 20, "forcing.deformation": 0.4})
    assert run.status == "unresolved"
    assert run.message.item().startswith("no shear can hold this drop")
    assert "held by" not in run.message.item()


def test_the_stored_strength_is_that_of_the_flow_far_away():
    run = simulate(CLEAN | {"t_end": 40, "steady_tolerance": None}).isel(time=[1])
    far = run.surfflow.flow_field([1e3], [0])
    assert float(far.u.squeeze()) == pytest.approx(1e3 * 0.25 * run.strength.item(), rel=1e-5)


def test_a_held_drop_survives_restarts():
    case = Case.from_dict(HOLD | {"forcing.deformation": 0.1, "steady_tolerance": 1e-2, "save_every": 5})
    names = ["x", "y", "gamma", "strength", "t_reached"]
    assert largest_difference(with_restarts(case), simulate(case), names, ["steady"] * 2) < 1e-12


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"flow": "linear", "flow.B": 0.1, "flow.G": 0.1}, "adjusts a pure strain"),
        ({"flow": "rest"}, "adjusts a pure strain"),
        ({"capillary": 0}, "must not be 0"),
        ({"geometry": "axisymmetric", "bond": 1}, "fore-aft symmetry"),
        ({"limits.deformation": 0.3}, "before the drop is held"),
        ({"forcing.deformation": 1}, "forcing.deformation=1 is not allowed"),
        ({"method": "fmm"}, "cannot hold a drop"),
    ],
)
def test_what_cannot_be_held_is_refused(keys, reason):
    with pytest.raises(InputError, match=reason):
        Case.from_dict(HOLD | keys)


def test_a_run_that_is_too_short_to_settle_is_warned_of():
    assert "give a large t_end" in Case(forcing="hold").warnings()[0]
    assert Case(forcing="hold").method == "adaptive"
    assert not Case.from_dict(HOLD).warnings()
