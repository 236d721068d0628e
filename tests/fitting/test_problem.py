"""What a fit makes of its files and keys, and what it refuses before any run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surfflow import InputError
from surfflow.fitting.problem import posed
from surfflow.fitting.settings import FitSettings
from tests.support.measurements import BUBBLE, FOLDER, TRUTH, guessed

CURVE = "time (s),tension (mN/m)\n1,70\n2,65\n4,60\n8,58\n"
KEYS = BUBBLE | TRUTH | {"lab.concentration": 0.02}
SHEAR = {"flow": "shear", "surfactant": "clean"}


def problem(*texts, keys=KEYS, free=None, **settings):
    for number, text in enumerate(texts):
        Path(f"{number}.csv").write_text(text, encoding="utf-8")
    free = free or ["lab.diffusivity" if "lab.radius" in keys else "viscosity_ratio"]
    return posed(keys, list(keys), [f"{k}.csv" for k in range(len(texts))], FitSettings(free=free, **settings))


def under(header, first="1,0.07,0.01"):
    return f"{header}\n{first}\n2,0.06,0.01\n3,0.05,0.01\n"


@pytest.mark.parametrize(
    ("header", "quantities", "is_stated"),
    [
        ("t,tension,error", ["mean_tension"], True),
        ("Elapsed time,IFT,T (°C)", ["mean_tension"], False),
        ("age,γ,Volume (µl)", ["mean_tension"], False),
        ("time,γ (N/m),Error (µm)", ["mean_tension"], False),
        ("time,γ,CA (°)", ["mean_tension"], False),
        ("time,mean_tension,sigma", ["mean_tension"], True),
        ("time,D,sigma", ["deformation"], True),
        ("time,D,sigma (N/m)", ["deformation", "mean_tension"], False),
        ("time,deformation,deformation_std", ["deformation"], True),
        ("time,Taylor deformation,orientation angle", ["deformation", "angle"], False),
        ("time,deformation,error of angle", ["deformation"], False),
    ],
)
def test_columns_are_known_by_their_names(header, quantities, is_stated):
    found = problem(under(header), keys=SHEAR | {"lab.radius": 1e-3}, free=["lab.clean_tension"]).model.observations
    assert list(dict.fromkeys(found["quantity"])) == quantities
    assert np.isfinite(found["uncertainty"]).all() == is_stated
    assert set(found["time"]) == {1, 2, 3}


def test_an_uncertainty_without_a_unit_has_that_of_its_value():
    found = problem("t,σ (mN/m),sd\n1,70,0.1\n2,60,0.2\n").model.observations
    assert found["uncertainty"].tolist() == [1e-4, 2e-4]


def test_a_column_or_a_line_above_the_header_sets_a_key_and_equal_keys_are_one_experiment():
    by_column = "c (µM),t (min),tension (dyn/cm)\n20,2,55\n5,1,70\n20,1,60\n5,3,65\n"
    posed = problem(by_column, "# lab.concentration = 0.005\n" + CURVE, "lab.concentration,0.05\n" + CURVE)
    assert [case.lab.concentration for case in posed.cases] == [0.02, 0.005, 0.05]
    assert [case.lab.save_times for case in posed.cases] == [(60, 120), (1, 2, 4, 8, 60, 180), (1, 2, 4, 8)]
    assert "the data give lab.concentration, which replaces the value that you gave" in posed.notes


def test_a_column_may_choose_a_kind():
    text = "flow,Ca,deformation\nshear,0.01,0.01\nstrain,0.01,0.02\n"
    cases = problem(text, keys={"surfactant": "clean"}).cases
    assert [(case.flow.name, case.capillary, case.method) for case in cases] == [
        ("shear", 0.01, "adaptive"),
        ("strain", 0.01, "adaptive"),
    ]
    assert all(case.steady_tolerance for case in cases)


def test_lost_frames_and_gaps_are_left_out_and_named():
    lost = posed(KEYS, [], [FOLDER / "lost_frames.csv"], FitSettings(free=["lab.diffusivity"]))
    assert "is not positive in lines 9 and 24 to 25" in lost.notes[0]
    assert len(lost.model.observations.frame) == 37
    gaps = problem(CURVE + "16,\n,50\n32,49\n")
    assert "gap in lines 6 to 7" in gaps.notes[0]
    assert gaps.model.observations["line"].tolist() == [2, 3, 4, 5, 8]


def test_a_frame_is_read_as_its_file_is():
    frame = pd.read_csv(FOLDER / "tension_curves.csv")
    sources = FOLDER / "tension_curves.csv", frame, frame.set_index("Time (s)")
    first, *others = (posed(KEYS, [], [source], FitSettings(free=["lab.diffusivity"])) for source in sources)
    for other in others:
        assert other.cases == first.cases
        assert other.model.observations["value"].tolist() == first.model.observations["value"].tolist()


def test_a_first_guess_that_leaves_no_tension_does_not_end_the_fit():
    [case] = problem(CURVE, keys=KEYS | guessed(3, 3, 3), free=list(TRUTH)).cases
    assert case.physics.equilibrium_tension > 0


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (under("a,b,c"), {}, "no column has a name.*1 'a', 2 'b', 3 'c'.*fit.columns"),
        (under("t,tension,SFT"), {}, "both column 2 .* and column 3 .* could be the mean tension"),
        (under("Alter,tension,note"), {}, "no column is named as the time.*time:null"),
        (under("Alter (s),x,y"), {"columns": {"tension": 2}}, "no column is named as the time"),
        (under("T,tension,c"), {}, "it is not clear what column 1"),
        ("Timestamp,tension,c\n10:00:01,0.07,1\n10:00:02,0.06,1\n", {}, "it is not clear what column 1"),
        ("tension\n0.07\n0.06\n", {}, "no column with their times or with a key"),
        ("lab.concentraton = 1\n" + CURVE, {}, "Did you mean lab.concentration"),
        (CURVE + "# lab.concentration = 1\n1,60\n2,55\n", {}, "line 6 sets lab.concentration among"),
        ("c,tension\n0.1,0.06\n-1,0.05\n", {}, r"lab.concentration=-1.0 is not allowed.*0.csv, line 3"),
        (under("t,tension,lab.concentraton"), {}, "Did you mean lab.concentration"),
        (under("t,tension,error", "1,0.07,0"), {}, "must be positive, but is not in line 2"),
        (under("t,tension,error (%)"), {}, "may be a share"),
        (under("t,tension,c", "1,0.07,"), {"columns": {"c": 3}}, "line 2 has no value for lab.concentration"),
        (under("t,tension,c", "1,0.07,0.02"), {}, "lab.concentration in column 3 .* changes as the time goes on"),
        (under("t,tension,lab.diffusivity"), {}, "lab.diffusivity cannot be fitted, since the data give"),
        (under("t,tension,capillary"), {}, "capillary=0.01 is not allowed"),
        (under("t,tension,gap"), {}, "gap is measured, but"),
        ("t,tension\n1,70\n2,65\n", {}, "states no unit, and 67.5 is far too large to be read in N m-1"),
        ("t,tension\n1,0.07\n", {}, "noise of the mean_tension cannot be estimated"),
        ("lab.concentration: 20 µM\n" + CURVE, {}, "write only the number"),
        (CURVE, {"columns": {"tensoin": 2}}, "tensoin is nothing .*Did you mean tension"),
        (CURVE, {"columns": {"time": 1, "tension": 1}}, "for two things"),
        (CURVE, {"columns": {"tension": 5}}, "no column '5'"),
        (CURVE, {"columns": [1, 2]}, r"fit.columns=\[1, 2\] is not allowed"),
        (CURVE, {"time_offset": -10}, "no time is after the start"),
        (CURVE, {"free": ["lab.diffusivty"]}, "Did you mean lab.diffusivity"),
        (CURVE, {"free": ["lab.radius", "lab.radius"]}, "twice"),
        (CURVE, {"free": ["tolerance"]}, "how a run is computed"),
        (CURVE, {"free": ["surfactant.phase"]}, "not one number"),
        (CURVE, {"free": ["shape.aspect_ratio"]}, "only with shape=ellipse"),
        (CURVE, {"free": ["lab.desorption_rate"]}, "give it a first guess"),
        (CURVE, {"free": ["lab.surface_diffusivity"]}, "finite and not 0"),
        (CURVE, {"free": ["surfactant.partition"]}, "follows from the lab"),
        (CURVE, {"free": ["surfactant.interaction"]}, "does not use it"),
        (CURVE, {"keys": KEYS | {"lab.diffusivity": -1}}, "lab.diffusivity=-1 is not allowed"),
        (CURVE, {"keys": SHEAR}, "has a unit, and the case has none"),
        ("t,D,angle\n1,0.1,40\n2,0.2,35\n", {"keys": SHEAR}, "its angle states no unit"),
        ("t,D,length,breadth\n1,0.1,2.2,1.8\n2,0.2,2.4,1.6\n", {"keys": SHEAR}, "count each measurement twice"),
    ],
)
def test_refusals(text, settings, message):
    with pytest.raises(InputError, match=message):
        problem(text, **settings)


def test_the_pure_solvent_is_left_out_of_an_isotherm():
    found = problem("c (mM),tension (mN/m)\n0,72\n0.01,56\n0.02,51\n")
    assert [case.lab.concentration for case in found.cases] == [0.01, 0.02]
    assert "the concentration 0 is left out (line 2)" in " ".join(found.notes)


def test_the_defaults_that_a_fit_depends_on_are_named():
    assert problem(CURVE).warnings == []
    [warning] = problem(CURVE, keys=BUBBLE | {"lab.adsorption_constant": 2}).warnings
    assert "defaults lab.max_packing=2e-06, lab.concentration=1, and" in warning
    drop = SHEAR | {"lab.radius": 1e-3, "lab.rate": 30}
    [warning] = problem(under("t,D,sd"), keys=drop, free=["lab.clean_tension"]).warnings
    assert "defaults lab.outer_viscosity=1, lab.inner_viscosity=0.1, and" in warning


def test_data_on_the_clock_of_a_rheometer_are_noticed():
    keys = SHEAR | {"lab.radius": 1e-3, "lab.outer_viscosity": 1, "lab.inner_viscosity": 1}
    keys |= {"forcing": "table", "forcing.path": str(FOLDER / "rheometer_export.csv")}
    data, free = "t (min),D\n2.05,0.1\n2.1,0.2\n", ["lab.clean_tension"]
    [warning] = problem(data, keys=keys, free=free).warnings
    assert "fit.time_offset=-120" in warning
    assert problem(data, keys=keys, free=free, time_offset=-120).warnings == []


def test_no_file_counts_twice():
    with pytest.raises(InputError, match="same content"):
        problem(CURVE, CURVE)
