import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from surfflow import Case, InputError, Lab, simulate
from surfflow.case.case import KEYS
from surfflow.sweeps.study import expand

ROUND = {"geometry": "axisymmetric"}

TABLE = {"forcing": "table", "forcing.times": [0, 1], "forcing.values": [0, 1]}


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
        ({"surfactant.biot": 3, "method": "fmm"}, "surfactant.biot=3.* method=adaptive"),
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
        ({"lab.radius": 1e-3, "capillary": 0.25}, "capillary=0.25 .*follows from the lab"),
        ({"lab": {}, "surfactant": {"partition": 1}}, "surfactant.partition=1 .*follows from the lab"),
        ({"lab": Lab(), "surfactant.surface_peclet": "inf"}, "surface_peclet=inf .*follows from the lab"),
        ({"lab.duration": 0.1, "t_end": 1}, "t_end=1 .*lab.duration sets it"),
        ({"lab.desorption_rate": 5, "surfactant.biot": 2}, "surfactant.biot=2 .*lab.desorption_rate sets it"),
        ({"surfactant.equation_of_state": "frumkin", "surfactant.interaction": -4}, "interaction=-4.* folds"),
        ({"surfactant.inside_partition": 2, "surfactant.biot": 2}, "inside_partition=2.* must be instant"),
        ({"surfactant.inside_partition": 2, "method": "fmm"}, "inside_partition=2.*method=fmm has no layer inside"),
        ({"forcing": "pulse", "method": "direct"}, "forcing=pulse .*method=direct cannot follow a jump"),
        ({"forcing": "oscillating", "forcing.period": 0.01, "method": "mesh"}, "so quick a change"),
        ({"forcing.period": 2}, "forcing=steady takes no keys"),
        (TABLE | {"forcing.values": [1]}, "as many forcing.values.* 2 and 1"),
        (TABLE | {"forcing.times": [1, 0.5]}, "must not decrease"),
        (TABLE | {"forcing.times": [1, 1, 1], "forcing.values": [0, 1, 2]}, "twice for a jump"),
        ({"surfactant.depletion_depth": 0.1, "surfactant.exchange": 1}, "surfactant.exchange=1 .*give one"),
        ({"geometry": "axisymetric"}, "Did you mean axisymmetric"),
        ({"interface.shear_viscosity": -1}, "interface.shear_viscosity=-1 .* >= 0"),
        ({"lab": {}, "interface.shear_viscosity": 1}, "interface.shear_viscosity=1 .*follows from the lab"),
        ({"bond": 1}, "bond=1.* use geometry=axisymmetric"),
        ({"lab.density_difference": 10}, "lab.density_difference=10.* use geometry=axisymmetric"),
        (ROUND | {"lab": {}, "bond": 1}, "bond=1 .*follows from the lab"),
        (ROUND | {"flow": "shear"}, "flow=shear .*symmetric about the x axis"),
        (ROUND | {"flow": "linear", "flow.G": 0.1}, "flow.G=0.1 .*only flow.Q"),
        (ROUND | {"flow": "linear", "flow.W": 0.1}, "flow.W=0.1 .*only flow.Q"),
        ({"flow": "linear", "flow.W": 0.1}, "flow.W=0.1 .*use geometry=3d"),
        ({"geometry": "3d", "shape": "rose3"}, "shape=rose3 .*outside its plane"),
        ({"geometry": "3d", "drops": "pair"}, "drops=pair .*planar"),
        ({"geometry": "3d", "method": "mesh"}, "method=mesh .*planar only"),
        ({"geometry": "3d", "points": 256}, "points=256 .*from 24 to 140"),
        ({"geometry": "3d", "shape": "ellipse", "shape.aspect_ratio": 9}, "aspect_ratio=9.0 .*above 8"),
        (ROUND | {"shape": "rose3"}, "shape=rose3 .*no axis"),
        (ROUND | {"shape": "ellipse", "shape.angle": 1}, "shape.angle=1.*aspect_ratio below 1"),
        (ROUND | {"method": "mesh"}, "method=mesh .*planar only"),
        (ROUND | {"regrid": "schedule", "regrid.times": [1], "regrid.points": [10_000]}, "regrid.points=10000 .*8,192"),
    ],
)
def test_bad_values_name_the_key_and_what_is_allowed(values, words):
    with pytest.raises(InputError, match=words):
        Case.from_dict(values)


def test_a_conflict_is_refused_as_a_keyword_too():
    with pytest.raises(InputError, match=r"peclet=1000 .*follows from the lab"):
        Case(lab=Lab(), peclet=1000)


@pytest.mark.parametrize(
    "keys",
    [{"surfactant.depletion_depth": 0.1}, {"lab.radius": 2e-4, "flow": "linear"}, {"lab.rate": 30, "flow": "linear"}],
)
def test_a_full_record_is_no_conflict(keys):
    """Stored runs list the defaults of keys that nobody gave."""
    case = Case.from_dict(keys)
    assert Case.from_dict(case.to_dict()) == pickle.loads(pickle.dumps(case)) == case
    trimmed = {key: value for key, value in case.to_dict().items() if value is not None and key != "method"}
    assert Case.from_dict(trimmed) == Case(**{f.name: getattr(case, f.name) for f in dataclasses.fields(case)}) == case
    assert dataclasses.replace(case, t_end=2) == Case.from_dict(keys | {"t_end": 2})


def test_numpy_scalars_and_0_d_arrays_are_values():
    plain = {"capillary": 0.1, "points": 64, "flow": "shear", "bulk": False, "surfactant.initial": 0.3, "dt": 2e-3}
    wrappers = np.array, xr.DataArray, lambda value: np.array(value)[()], lambda value: xr.DataArray(value).chunk()
    for wrap in wrappers:
        case = Case.from_dict({key: wrap(value) for key, value in plain.items()})
        assert json.dumps(case.to_dict()) == json.dumps(Case.from_dict(plain).to_dict())
    assert Case(capillary=np.float32(0.1)).capillary == 0.1
    axes = {"capillary": xr.DataArray([0.1, 0.2]), "flow": np.array("shear"), "regrid": "schedule"}
    found = expand(axes | {"regrid.times": np.array([[1.0], [2.0]]), "regrid.points": np.array([64])}).cases
    assert [(case.capillary, *case.regrid.times) for case in found] == [(0.1, 1), (0.1, 2), (0.2, 1), (0.2, 2)]


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({}, "fmm"),
        ({"surfactant.initial": 0}, "fmm"),
        ({"surfactant": "insoluble", "surfactant.biot": 3, "surfactant.exchange": 50}, "fmm"),
        ({"surfactant.exchange": 50, "dt": 1e-6}, "fmm"),
        ({"surfactant.exchange": 50, "method": "direct"}, "direct"),
        ({"surfactant.exchange": 50}, "adaptive"),
        ({"surfactant.partition": 1e-3}, "adaptive"),
        ({"surfactant.partition": 100, "surfactant.initial": 0}, "adaptive"),
        ({"surfactant.initial": 0.8, "surfactant.exchange": 0.4}, "adaptive"),
        ({"surfactant.biot": 3}, "adaptive"),
        ({"surfactant.inside_partition": 3}, "adaptive"),
        ({"forcing": "oscillating"}, "adaptive"),
    ],
)
def test_a_case_that_names_no_method_gets_one_that_serves(keys, method):
    assert Case.from_dict(keys).run_id == Case.from_dict(keys | {"method": method}).run_id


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
        ({"limits.neck": 0.1, "geometry": "planar", "bond": 0}, {}),
        (ROUND | {"flow": "linear", "flow.Q": 0.25}, ROUND),
        ({"flow": "rest", "forcing": "pulse"}, {"flow": "rest"}),
        ({"forcing": "pulse"}, {"forcing": "table", "forcing.times": [0.5, 0.5], "forcing.values": [1, 0]}),
        ({"surfactant.interaction": 2, "surfactant.inside_initial": 3}, {}),
        ({"flow": "linear", "flow.Q": 1, "flow.scaled": True}, {}),
    ],
)
def test_keys_without_effect_leave_the_id_alone(one, other):
    assert Case.from_dict(one).run_id == Case.from_dict(other).run_id


def _on(base, **changes):
    return {key.replace("__", "."): (base, value) for key, value in changes.items()}


SCHEDULE = {"regrid": "schedule", "regrid.times": [0.5], "regrid.points": [96]}
FILE = {"shape": "file", "shape.path": "drop.txt"}
LIST = {"drops": "list", "drops.x": [0, 3], "drops.y": [0, 0]}
CHANGES = {  # for each key, a case in which it matters, and another value for it
    **_on({}, flow="shear", capillary=0.2, viscosity_ratio=2, shape="ellipse", surfactant="insoluble", lab={}),
    **_on({}, method="direct", t_end=2, save_every=0.5, dt=2e-3, steady_tolerance=1e-3, moving_frame=True),
    **_on({}, second_order=True, points=64, regrid="fixed", regrid__max_points=512, regrid__tolerance=1e-5),
    **_on({}, bulk=False, bulk_points=32, bulk_depth=10, limits__gap=0.1, limits__tension=0.1),
    **_on({}, limits__resolution=0.1, limits__conservation=0.1, limits__stability=2),
    **_on({}, surfactant__elasticity=0.2, surfactant__partition=2, surfactant__exchange=2, surfactant__initial=0.4),
    **_on({}, surfactant__depletion_depth=1, surfactant__surface_peclet=1, surfactant__equation_of_state="langmuir"),
    **_on({"surfactant.depletion_depth": 0.1}, peclet=100),
    **_on({"method": "adaptive"}, tolerance=1e-8, surfactant__biot=2),
    **_on({"method": "mesh"}, mesh__points=64, mesh__depth=10),
    **_on(SCHEDULE, regrid__times=[0.6], regrid__points=[128]),
    **_on({"flow": "linear"}, flow__Q=0.1, flow__B=0.1, flow__G=0.1),
    **_on({"flow": "linear", "geometry": "3d"}, flow__W=0.1),
    **_on({"shape": "ellipse"}, shape__aspect_ratio=3, shape__angle=1),
    **_on({"shape": "rose3"}, shape__r1=2, shape__r2=2, shape__r3=5, shape__r4=5),
    **_on({"shape": "c_shape"}, shape__b1=-2, shape__b2=0.5),
    **_on({"shape": "swiss_roll"}, shape__turns=2, shape__width=1, shape__gap=1),
    **_on(FILE, shape__path="other.txt", shape__smoothing=0.1, shape__normalize=False, shape__flip_y=True),
    **_on(FILE, shape__columns=[2, 1]),
    **_on(FILE | {"shape.path": "commas.txt", "shape.decimal": "comma"}, shape__decimal="point"),
    **_on({"lab": {}}, lab__radius=2e-4, lab__outer_viscosity=2, lab__inner_viscosity=2, lab__clean_tension=0.04),
    **_on({"lab": {}}, lab__rate=3, lab__max_packing=1e-6, lab__concentration=2, lab__adsorption_constant=2),
    **_on({"lab": {}}, lab__diffusivity=1e-10, lab__surface_diffusivity=1e-9, lab__temperature=280),
    **_on({}, geometry="axisymmetric"),
    **_on(ROUND, bond=1, limits__neck=0.1),
    **_on({}, save_times=[0.3], limits__length=3, surfactant__phase="inside"),
    **_on({"method": "adaptive"}, layer_curvature=True),
    **_on({"lab": {}}, lab__save_times=[1e-3]),
    **_on(ROUND | {"lab": {}}, lab__density_difference=100),
    **_on({"lab": {}}, lab__desorption_rate=10, lab__duration=0.1, lab__save_every=1e-3),
    **_on({"flow": "linear", "flow.Q": 1}, flow__scaled=True),
    **_on({"method": "adaptive"}, forcing="pulse", surfactant__inside_partition=1),
    **_on({"method": "adaptive"}, limits__deformation=0.9, limits__sharpness=20),
    **_on({"forcing": "hold"}, forcing__deformation=0.4),
    **_on({"forcing": "pulse"}, forcing__duration=0.3),
    **_on({"forcing": "oscillating", "save_every": 0.1}, forcing__period=2),
    **_on({"forcing": "table", "forcing.path": "ramp.txt"}, forcing__path="pulse.txt", forcing__columns=[2, 1]),
    **_on(TABLE, forcing__times=[0, 2], forcing__values=[0, 2]),
    **_on({"surfactant.equation_of_state": "frumkin", "surfactant.initial": 0.2}, surfactant__interaction=1),
    **_on({"surfactant.inside_partition": 1}, surfactant__inside_diffusivity=2, surfactant__inside_initial=2),
    **_on({}, interface__dilatational_viscosity=1, interface__shear_viscosity=1),
    **_on({"lab": {}}, lab__surface_dilatational_viscosity=1e-4, lab__surface_shear_viscosity=1e-4),
    **_on({}, drops="pair"),
    **_on({"drops": "pair"}, drops__dx=1, drops__dy=4, drops__size_ratio=0.5),
    **_on(LIST, drops__x=[0, 4], drops__y=[0, 1], drops__radius=[1, 0.5], drops__viscosity_ratio=[1, 0.5]),
}


def test_the_table_of_changes_has_every_key():
    without_effect = {"lab.density"}  # for the Reynolds number alone
    tested_apart = {"start"}  # it needs a stored run; see tests/sweeps/test_going_on.py
    only_names = {"interface", "mesh", "limits"} | {key for key in KEYS if key.endswith(".name")}
    assert CHANGES.keys() == KEYS.keys() - without_effect - tested_apart - only_names, (
        "give each key a row in CHANGES, above"
    )


@pytest.mark.parametrize("key", CHANGES)
def test_every_key_with_an_effect_changes_the_id(key):
    corners = [(0, 0), (4, 0), (6, 1), (7, 3), (6, 5), (4, 6), (1, 5), (-1, 3), (-1, 1)]
    Path("drop.txt").write_text("".join(f"{x} {y}\n" for x, y in corners))
    Path("other.txt").write_text("".join(f"{2 * x} {y}\n" for x, y in corners))
    Path("commas.txt").write_text("".join(f"{x + 2},000;{y + 2},000\n" for x, y in corners))
    Path("ramp.txt").write_text("0 0\n1 2\n")
    Path("pulse.txt").write_text("0 1\n1 0\n")
    base, value = CHANGES[key]
    assert Case.from_dict(base | {key: value}).run_id != Case.from_dict(base).run_id


def test_each_kind_has_a_type_of_its_own_with_only_its_keys():
    shape = Case(shape={"name": "ellipse", "angle": "1/2", "r1": None}).shape
    assert (type(shape).__name__, dataclasses.asdict(shape)) == (
        "Ellipse",
        {"name": "ellipse", "aspect_ratio": 2, "angle": 0.5},
    )
    assert Case(shape=dataclasses.replace(shape, angle=1)) == Case.from_dict({"shape": shape, "shape.angle": 1})
    assert Case(flow=dataclasses.replace(Case().flow, name="shear")) == Case(flow="shear")
    with pytest.raises(dataclasses.FrozenInstanceError):
        shape.angle = 2
    with pytest.raises(InputError, match=r"^shape\.angle=x is not allowed: it must be a finite number$"):
        dataclasses.replace(shape, angle="x")
    with pytest.raises(InputError, match=r"^capillary=x is not allowed"):
        Case("shear", "x")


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
    assert Case(lab=lab).physics.far_field.at(0).Q == 0.15
    assert not lab.warnings()
    assert "Reynolds" in Lab(outer_viscosity=1e-3, inner_viscosity=1e-3).warnings()[0]
    assert "not thin" in Lab(diffusivity=1e-6).warnings()[0]


def test_buoyancy_in_laboratory_units():
    """Clean drops at rest differ in nothing but their Bond number, which must then part their ids."""
    keys = ROUND | {"flow": "rest", "surfactant": "clean", "lab.density_difference": 900}
    small, large = (Case.from_dict(keys | {"lab.radius": radius}) for radius in (1e-3, 2e-3))
    assert large.physics.bond == pytest.approx(900 * 9.80665 * 4e-6 / 0.03)
    assert small.run_id != large.run_id
    assert Case.from_dict(keys | {"lab.radius": 1e-3, "lab.rate": 1e4}).warnings() == []
    assert "set flow=rest" in Case(**ROUND, bond=1).warnings()[0]
    in_water = Lab(radius=1e-3, outer_viscosity=1e-3, inner_viscosity=0, density_difference=1000)
    assert any("rise is 3.3e+03" in warning for warning in in_water.warnings())
    assert (
        Case(**ROUND, bond=small.physics.bond, flow="rest", surfactant="clean", viscosity_ratio=0.1).run_id
        == small.run_id
    )


def test_the_reynolds_warning_says_which_number_is_which():
    """ρa₀/μ = 100 s/m; the imposed speed is 3e-3 m/s, and the capillary speed 15 m/s."""
    warning = Lab(outer_viscosity=1e-3, inner_viscosity=1e-3).warnings()[0]
    assert "0.3 for the imposed flow" in warning
    assert "1.5e+03 for the capillary flow" in warning


def test_a_linear_tension_that_is_off_langmuirs_is_pointed_out():
    """E = 0.17 and Γ = 80/81, so 1 − EΓ = 0.83 and 1 + E ln(1 − Γ) = 0.25, times 35 mN/m."""
    keys = {"lab": {"clean_tension": 0.035, "max_packing": 2.4e-6, "adsorption_constant": 80}, "t_end": 0.01}
    with pytest.warns(UserWarning, match=r"σ=29\.1 mN/m, .* gives 8\.86 mN/m; set surfactant.equation_of_state=lang"):
        linear = simulate(keys | {"method": "adaptive"})
    assert any("linear tension" in warning for warning in linear.surfflow.warnings())
    for fine in keys | {"surfactant.equation_of_state": "langmuir"}, keys | {"surfactant": "clean"}, {"lab": {}}:
        case = Case.from_dict(fine | {"method": "adaptive", "t_end": 0.01})
        assert not case.warnings()
        assert not any("tension" in warning for warning in simulate(case).surfflow.warnings())


def test_laboratory_times_rates_and_mixed_flows():
    """The unit of time is a₀μ/σ₀ = 0.01 s."""
    lab = {"lab.radius": 3e-4, "lab.duration": 0.5, "lab.save_every": 0.02, "lab.desorption_rate": 40}
    case = Case.from_dict(lab | TABLE | {"forcing.times": [0, 0.3], "flow": "linear", "flow.Q": 1, "flow.G": 0.5})
    assert (case.times[1], case.times[-1], case.physics.sorption.biot) == (2, 50, 0.4)
    assert case.physics.far_field.at(15) == (0.5, 0, 0.25, 0)
    assert "default lab.rate is ignored" in case.warnings()[0]
    assert Case.from_dict(case.to_dict()) == case
    for lab in {"radius": 3e-4, "rate": 30}, Lab(3e-4, rate=30):  # the default rate, but given
        assert Case(lab=lab, flow={"name": "linear", "Q": 1, "G": 0.5}).physics.far_field.at(0) == (0.3, 0, 0.15, 0)
    for lab in dataclasses.replace(Lab(), radius=3e-4), dataclasses.asdict(Lab()):  # records, which list the default
        assert Case(lab=lab, flow={"name": "linear", "Q": 0.1}).physics.far_field.at(0).Q == 0.1
    assert "in seconds" in Case(lab=Lab(), forcing="pulse").warnings()[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"surfactant.interaction": 2}, "interaction .it needs surfactant.equation_of_state=frumkin"),
        ({"flow": "rest", "forcing": "pulse"}, "no effect.*: forcing"),
        ({"forcing": "pulse", "forcing.duration": 3e-4, "method": "adaptive"}, "no snapshot falls on the flow's jump"),
    ],
)
def test_simulate_says_what_would_surprise(keys, words):
    with pytest.warns(UserWarning, match=words):
        simulate(keys | {"t_end": 0.002})


def test_laboratory_units_are_switched_on_as_on_the_command_line():
    assert Case(lab="si") == Case.from_dict({"lab": "si"}) == Case(lab=Lab())
    assert Case.from_dict({"lab.radius": 2e-4, "lab": "si"}) == Case(lab=Lab(radius=2e-4))
    for keys in {"lab": "cgs"}, {"lab": "cgs", "lab.radius": 2e-4}:
        with pytest.raises(InputError, match=r"lab=cgs is not allowed.*si"):
            Case.from_dict(keys)
