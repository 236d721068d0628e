"""The stresslet, and the moduli of an emulsion."""

import zipfile

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from surfflow import InputError, plots, simulate, sweep
from surfflow.plots import overview
from tests.support import rheology
from tests.support.commands import ROOT
from tests.support.rheology import viscous

SINE = {"geometry": "axisymmetric", "capillary": 1e-3, "viscosity_ratio": 0.5, "bulk": False, "surfactant": "clean"}
SINE |= {"forcing": "oscillating", "forcing.period": 10, "t_end": 40}
FREQUENCY = 2 * np.pi / 10


def added_modulus(run, fraction=0.05):
    found = run.surfflow.moduli(fraction)
    return complex(found.storage_modulus, found.loss_modulus - found.frequency) / fraction


def of_palierne(**interface):
    return rheology.palierne(FREQUENCY, 0.5, 1.0, **interface) - 1j * FREQUENCY


def test_the_formula_of_palierne_that_these_tests_use_is_lambs_solution():
    random = np.random.default_rng(0)
    for _ in range(20):
        (frequency, ratio, tension), moduli = random.uniform(0.05, 5, 3), random.uniform(0, 5, (2, 2)) @ [1, 1j]
        added = rheology.palierne(frequency, ratio, 1.0, tension, *moduli) - 1j * frequency
        assert added == pytest.approx(rheology.lamb(frequency, ratio, tension, *moduli), rel=1e-12)


@pytest.mark.parametrize("name", rheology.FAR_FIELD_CASES)
def test_the_stresslet_is_that_of_the_flow_far_away(name):
    assert rheology.far_field_error(rheology.FAR_FIELD_CASES[name] | {"t_end": 0.2}) < 1e-4


@pytest.mark.parametrize(
    ("keys", "interface"),
    [
        ({}, {}),
        (viscous(3, 1), {"dilation": 3j * FREQUENCY, "shear": 1j * FREQUENCY}),
        ({"geometry": "3d", "flow": "shear", "t_end": 30}, {}),
        ({"geometry": "3d", "flow": "linear", "flow.Q": 1e-3, "flow.W": 2e-3, "capillary": 0.25, "t_end": 30}, {}),
        (
            {"surfactant": "insoluble", "surfactant.elasticity": 0.8, "t_end": 80} | viscous(1, 0),
            {"tension": 0.6, "dilation": 0.4 + 1j * FREQUENCY},
        ),
        (
            {"surfactant": "soluble", "surfactant.elasticity": 0.8, "surfactant.exchange": 0.2, "t_end": 80},
            {"tension": 0.6, "dilation": rheology.lucassen(FREQUENCY, 0.8, 0.2)},
        ),
    ],
    ids=["clean", "viscous", "3d shear", "3d extension", "insoluble", "soluble"],
)
def test_the_moduli_are_those_of_palierne(keys, interface):
    assert added_modulus(simulate(SINE | keys)) == pytest.approx(of_palierne(**interface), rel=2e-3)


def test_distant_drops_count_by_their_areas():
    """A clean cylinder of radius a adds [2(λ − 1) + 3/(1 + iω(1 + λ)a)]/(1 + λ) to the viscosity."""
    drops = {"geometry": "planar", "drops": "list", "drops.x": [0, 200], "drops.y": [0, 0], "drops.radius": [1, 0.5]}
    each = [1j * FREQUENCY * (-1 + 3 / (1 + 1.5j * FREQUENCY * a)) / 1.5 for a in (1, 0.5)]
    assert added_modulus(simulate(SINE | drops)) == pytest.approx(0.8 * each[0] + 0.2 * each[1], rel=1e-3)


def test_in_si_the_moduli_are_in_pascals():
    lab = {"lab.radius": 1e-5, "lab.outer_viscosity": 10, "lab.inner_viscosity": 5, "lab.clean_tension": 0.01}
    keys = {key: SINE[key] for key in ("geometry", "surfactant", "forcing")} | lab | {"lab.rate": 0.1}
    ds = sweep(keys | {"forcing.period": [0.1, 0.2], "lab.duration": 0.6}, "out")
    found, frequency = ds.surfflow.to_si().surfflow.moduli(0.05), 2 * np.pi / np.array([0.1, 0.2])
    expected = 1000 * rheology.palierne(0.01 * frequency, 0.5, 0.05)
    assert (found.storage_modulus.units, found.frequency.values) == ("Pa", pytest.approx(frequency))
    assert found.storage_modulus.values == pytest.approx(expected.real, rel=2e-3)
    assert found.loss_modulus.values == pytest.approx(expected.imag, rel=2e-3)
    storage, loss = plots.moduli(ds, 0.05).lines
    assert storage.get_xydata() == pytest.approx(np.column_stack([frequency, expected.real])[::-1], rel=2e-3)
    assert loss.get_ydata() == pytest.approx(expected.imag[::-1], rel=2e-3)
    assert any(picture.name == "moduli" for picture in overview.of_grid(ds, {"forcing_period": 0}))
    plt.close("all")


def test_what_cannot_give_moduli_is_refused_and_what_is_doubtful_warns():
    run = simulate(SINE | {"t_end": 10})
    for fraction in 5, 0, "0.1", np.nan:
        with pytest.raises(InputError, match=r"volume_fraction.*between 0 and 1"):
            run.surfflow.moduli(fraction)
    with pytest.raises(InputError, match="needs `stress_xy`"):
        run.drop_vars("stress_xy").surfflow.moduli(0.1)
    with pytest.raises(InputError, match="forcing=oscillating"):
        simulate({"t_end": 0.01}).surfflow.moduli(0.1)
    with pytest.warns(UserWarning, match="feel each other"), pytest.warns(UserWarning, match="does not repeat"):
        run.surfflow.moduli(0.3)
    with pytest.warns(UserWarning, match="the flow is not weak"):
        simulate(SINE | {"capillary": 0.1}).surfflow.moduli(0.1)
    with pytest.raises(InputError, match="needs `model_shear_viscosity`"):
        run.drop_vars("model_shear_viscosity").surfflow.flow_field([2], [2])


def test_the_trace_has_the_jump_of_the_stress_when_the_flow_stops():
    keys = {"geometry": "axisymmetric", "viscosity_ratio": 4, "capillary": 0.1, "forcing": "pulse", "t_end": 2}
    keys |= viscous(2, 1) | {"forcing.duration": 1, "bulk": False}
    run, dense = (simulate(keys | {"save_every": every}) for every in (2, 0.01))
    assert abs(np.interp(dense.time, run.trace_time, run.trace_stress_n1) - dense.stress_n1).max() < 5e-4
    assert dense.stress_n1.diff("time").min() < -0.3


def test_the_trace_follows_the_stress_of_a_viscous_drop_from_the_start_of_an_oscillation():
    keys = {"geometry": "axisymmetric", "viscosity_ratio": 7.42, "capillary": 0.079, "forcing": "oscillating"}
    keys |= {"surfactant.initial": 0.05, "surfactant.exchange": 0.01, "surfactant.partition": 44, "tolerance": 1e-7}
    keys |= {"method": "adaptive", "t_end": 1.2, "bulk": False}
    run, dense = (simulate(keys | {"save_every": every}) for every in (1.2, 0.004))
    error = abs(np.interp(dense.time, run.trace_time, run.trace_stress_n1) - dense.stress_n1).max()
    assert error < run.max_trace_error < 1e-3


def test_the_runs_of_a_release_gain_the_stress_that_they_would_have_today():
    zipfile.ZipFile(ROOT / "tests" / "data" / "format_1.zip").extractall("out")
    case = {"flow": "shear", "viscosity_ratio": 0.5, "t_end": 0.2, "save_every": 0.1, "points": 16, "regrid": "fixed"}
    case |= {"bulk_points": 8, "mesh.points": 24, "mesh.depth": 10}
    assert np.isfinite(xr.open_zarr("out/sweep.zarr").sel({"method": "direct"}).surfflow.flow_field([2], [2]).u).all()
    ds, today = sweep(case | {"method": ["direct", "fmm"]}, "out"), simulate(case | {"method": "fmm"})
    for method in "direct", "fmm":  # the first was stored, and the second had a checkpoint
        assert ds.stress_xy.sel({"method": method}).values == pytest.approx(today.stress_xy.values, abs=1e-8)
