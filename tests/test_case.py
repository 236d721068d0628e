import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfflow import Case, InputError, Lab, simulate
from surfflow.geometry import shapes
from surfflow.geometry.curve import Curve, first_crossing


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"viscosity_ratio": -1}, "viscosity_ratio=-1 .* >= 0"),
        ({"capillary": "nan"}, "capillary=nan .* finite"),
        ({"t_end": "inf"}, "t_end=inf .* finite"),
        ({"dt": "1/0"}, "dt=1/0"),
        ({"dt": True}, "dt=True"),
        ({"surfactant.initial": 1}, "surfactant.initial=1.* < 1"),
        ({"surfactant.elasticity": 2.5}, "surfactant.elasticity=2.5 .* below 2"),
        ({"surfactant.biot": 3}, "surfactant.biot=3.* method=adaptive"),
        ({"viscosity_raito": 1}, "Did you mean viscosity_ratio"),
        ({"elasticity": 1}, "Did you mean surfactant.elasticity"),
        ({"flow": "sheer"}, "flow=sheer .* Did you mean shear"),
        ({"shape.aspect_ratio": 3}, "shape=circle takes no keys"),
        ({"shape": "rose3", "shape.r3": 0.5, "shape.r4": 0.5}, "crosses"),
        ({"shape": "file"}, "needs shape.path"),
        ({"shape": "file", "shape.path": "absent.csv"}, "absent.csv: No such file"),
        ({"points": 65538}, "65,536"),
        ({"points": 101}, "even"),
        ({"dt": 1e-9}, "100,000,000 steps"),
        ({"save_every": 1e-9}, "snapshots"),
        ({"regrid": "schedule"}, "regrid.times"),
        ({"lab.radius": 1e-3, "capillary": 0.1}, "follows from the lab"),
    ],
)
def test_bad_values_name_the_key_and_what_is_allowed(values, words):
    with pytest.raises(InputError, match=words):
        Case.from_dict(values)


def test_numbers_as_people_type_them():
    case = Case.from_dict({"capillary": "1/3", "dt": "1e-3", "surfactant.surface_peclet": "inf", "points": "1e2"})
    assert (case.capillary, case.dt, case.surfactant.surface_peclet, case.points) == (1 / 3, 1e-3, math.inf, 100)
    assert Case(capillary=0.1 + 0.2).capillary == 0.3
    assert Case(capillary=0.1 + 0.2 - 0.3).capillary == 0


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"peclet": 10}, {"peclet": 1e6}),
        ({"surfactant.depletion_depth": 0.01, "peclet": 1e4}, {}),
        ({"tolerance": 1e-3, "mesh.points": 64}, {"viscosity_ratio": "1.0"}),
        ({"method": "adaptive", "dt": 0.1}, {"method": "adaptive"}),
        ({"surfactant": "clean", "surfactant.partition": 3}, {"surfactant": "clean"}),
        ({"flow": "linear", "flow.B": 0.125, "flow.G": 0.25}, {"flow": "shear"}),
        ({"surfactant.initial": 0.5, "save_every": 0.1}, {}),
    ],
)
def test_keys_without_effect_leave_the_id_alone(one, other):
    assert Case.from_dict(one).run_id == Case.from_dict(other).run_id


def test_every_key_with_an_effect_changes_the_id():
    changes = {
        "flow": "shear",
        "capillary": 0.2,
        "viscosity_ratio": 2,
        "shape": "ellipse",
        "surfactant": "insoluble",
        "method": "direct",
        "t_end": 2,
        "save_every": 0.5,
        "dt": 2e-3,
        "steady_tolerance": 1e-3,
        "points": 64,
        "moving_frame": True,
        "second_order": True,
        "regrid": "fixed",
        "regrid.max_points": 512,
        "regrid.tolerance": 1e-5,
        "bulk": False,
        "bulk_points": 32,
        "bulk_depth": 10,
        "limits.gap": 0.1,
        "surfactant.elasticity": 0.2,
        "surfactant.partition": 2,
        "surfactant.exchange": 2,
        "surfactant.depletion_depth": 1,
        "surfactant.initial": 0.1,
        "surfactant.surface_peclet": 1,
        "surfactant.equation_of_state": "langmuir",
    }
    assert (
        len({Case().run_id} | {Case.from_dict({key: value}).run_id for key, value in changes.items()})
        == len(changes) + 1
    )


@given(
    st.sampled_from(sorted(Case().to_dict())),
    st.one_of(st.floats(), st.text(max_size=6), st.none(), st.lists(st.integers())),
)
def test_any_value_is_taken_or_refused_cleanly(key, value):
    try:
        case = Case.from_dict({key: value})
    except InputError as error:
        assert key.partition(".")[0] in str(error) or "dt=" in str(error)
    else:
        assert Case.from_dict(case.to_dict()) == case


def test_a_dataset_holds_the_parameters_that_repeat_it():
    case = Case(flow="shear", shape={"name": "ellipse", "angle": 0.3}, t_end=0.01)
    run = simulate(case)
    assert Case.from_dict(json.loads(run.attrs["parameters"])) == case
    assert all({"long_name", "units"} <= set(variable.attrs) for variable in run.variables.values())
    assert [run.deformation[0], run.angle[0], run.area[0]] == pytest.approx([1 / 3, 0.3, np.pi])


@pytest.mark.parametrize("name", shapes.BUILT_IN)
def test_built_in_shapes_are_simple_and_clockwise(name):
    z = shapes.BUILT_IN[name](2048, **Case(shape=name).shape.options)
    assert first_crossing(z) is None
    assert Curve(z).integrate(Curve(z).curvature) == pytest.approx(2 * np.pi)


def test_the_swiss_roll_has_the_area_of_its_band():
    turns, width, gap = 2.5, 0.4, 0.2
    phi = np.linspace(0, 2 * np.pi * turns, 20001)
    length = abs(np.diff((width + gap) * (1 + phi / (2 * np.pi)) * np.exp(1j * phi))).sum()
    area = Curve(shapes.swiss_roll(4096, turns, width, gap)).area
    assert area == pytest.approx(length * width + np.pi * width**2 / 4, rel=0.01)


def test_laboratory_units_by_hand():
    lab = Lab(
        radius=1e-3,
        outer_viscosity=2,
        inner_viscosity=0.5,
        clean_tension=0.04,
        rate=3,
        max_packing=4e-6,
        concentration=0.2,
        adsorption_constant=10,
        diffusivity=2e-10,
        surface_diffusivity=1e-9,
        temperature=300,
    )
    # U = 0.02 m/s, and J = DC∞/(UΓ∞) = 5e-4
    expected = [0.15, 0.25, 1e5, 0.2494339, 2, 5e-4 * math.sqrt(1e5), 2e4]
    assert list(lab.groups().values()) == pytest.approx(expected, rel=1e-6)
    assert Case(lab=lab).physics.Q == 0.15
    assert not lab.warnings()
    assert "Reynolds" in Lab(outer_viscosity=1e-3, inner_viscosity=1e-3).warnings()[0]
    assert "not thin" in Lab(diffusivity=1e-6).warnings()[0]
