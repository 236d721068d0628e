"""Whole fits, against a separate solver's results and against closed forms."""

import os
import re
import signal
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surfflow import Case, InputError, fit, plots, simulate, sweep
from tests.support import linear_theory
from tests.support.commands import finish, started, surfflow, wait_for
from tests.support.measurements import BEST_FITS, BUBBLE, FOLDER, TRUTH, as_words, guessed

FREE = f"fit.free=[{','.join(TRUTH)}]"
ONE_CURVE = f"fit {as_words(BUBBLE)} lab.concentration=0.02 {FREE}"
WEAK = {"surfactant": "clean", "capillary": 0.002, "viscosity_ratio": 1.0}
TIMES = np.linspace(0.25, 12, 30)


def start_up(capillary, ratio, times=TIMES):
    steady, time = linear_theory.constants("planar", capillary, ratio)
    return steady * -np.expm1(-np.maximum(times, 0) / time)


def assert_is_best(values, errors, name):
    _, expected, relative = BEST_FITS[name]
    assert abs((np.asarray(values) / expected - 1) / relative).max() < 0.2
    assert np.asarray(errors / values) == pytest.approx(relative, rel=0.15)


def stores(output="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(output).glob("runs/*.zarr")}


@pytest.mark.slow
def test_from_three_curves_and_the_default_guess_to_a_drop_in_shear():
    text = surfflow(f"fit {as_words(BUBBLE)} fit.data={FOLDER / 'tension_curves.csv'} {FREE} output=out")
    table = pd.read_csv("out/fit.csv")
    assert list(table) == ["parameter", "value", "standard_error"] and table.parameter.tolist() == list(TRUTH)
    assert_is_best(table.value, table.standard_error, "tension_curves.csv")
    assert "rms residual is 0.107 mN/m" in text and "warning" not in text
    assert text.endswith("samples.csv surfactant.equation_of_state=langmuir lab.clean_tension=0.072\n")
    assert len(re.findall(r"step \d+: rms misfit", text)) > 5

    samples = pd.read_csv("out/samples.csv")
    assert samples.std().tolist() == pytest.approx(table.standard_error.tolist(), rel=0.1)
    samples.head(3).to_csv("few.csv", index=False)
    drop = "geometry=3d flow=shear lab.concentration=0.02 lab.clean_tension=0.072 lab.duration=1e-3"
    surfflow(f"run design=table design.path=few.csv {drop} surfactant.equation_of_state=langmuir output=drop")
    assert xr.open_zarr("drop/sweep.zarr").lab_diffusivity.values == pytest.approx(samples["lab.diffusivity"][:3])

    assert "3 ok" in surfflow("verify out")
    surfflow("plot out --format pdf")
    assert {"fit.pdf", "samples.png", "runs"} <= set(os.listdir("out/figures"))
    assert "817" in Path("out/figures/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("factors", [(3, 3, 3), (1 / 3, 1 / 3, 1 / 3)])
def test_an_export_from_guesses_that_are_three_times_off(factors, client):
    name = "tensiometer_export.txt"
    with pytest.warns(UserWarning, match="lab.max_packing and lab.adsorption_constant .* correlation is -0.993"):
        result = fit(BUBBLE | BEST_FITS[name][0] | guessed(*factors), FOLDER / name, list(TRUTH), client=client)
    assert_is_best(result.value.values, result.standard_error.values, name)
    assert result.residual.dims == ("observation",) and result.correlation.shape == (3, 3)
    assert result.residual.values == pytest.approx((result.measured - result.fitted).values)
    assert (result.time[0], result.measured[0], result.line[0], result.status) == (3000, 0.05085, 5, "converged")
    assert not os.listdir()


def test_a_clock_that_starts_early_and_the_output_in_full():
    pd.DataFrame({"time": TIMES + 50, "deformation": start_up(0.003, 2.5, TIMES - 0.6)}).to_csv("<b>.csv", index=False)
    line = f"fit {as_words(WEAK)} 'fit.data=<b>.csv' fit.time_offset=-50 output=out fit.columns={{time:1}} "
    line += "fit.samples=8 fit.free=[capillary,viscosity_ratio,fit.time_offset]"
    assert "fit.max_trials=1" in surfflow(line + " fit.max_trials=1", 1)
    assert xr.open_zarr("out/fit.zarr").status == "not converged"
    begun = stores()
    surfflow(line)
    assert begun.items() < stores().items()
    result = xr.open_zarr("out/fit.zarr").load()
    assert result.value.values == pytest.approx([0.003, 2.5, -50.6], rel=1e-3)
    assert result.value[2] == pytest.approx(-50.6, abs=2e-3)

    page = Path("out/figures/index.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;.csv" in page and "<b>" not in page and 'src="fit.png"' in page
    assert sweep({"design": "table", "design.path": "out/samples.csv", "t_end": 0.01}, "drop").status.size == 8
    assert "it has converged" in surfflow("status out")
    assert "holds a fit" in surfflow("run output=out", 2)
    assert "holds a sweep" in surfflow(line.replace("output=out", "output=drop"), 2)

    upper, lower = plots.fit_curves(result).axes
    assert upper.lines[0].get_ydata() == pytest.approx(result.measured.values)
    assert lower.lines[0].get_ydata() == pytest.approx(result.residual.values)
    plt.close("all")


def test_steady_rise_velocities_give_hadamards_viscosity_ratio():
    radii, inner, outer = np.array([0.2, 0.3, 0.5]) * 1e-3, 2.0, 5.0
    speeds = 2 / 3 * 400 * 9.80665 * radii**2 / outer * (outer + inner) / (2 * outer + 3 * inner)
    data = {"lab.radius (mm)": 1e3 * radii, "rise velocity (µm/s)": 1e6 * speeds, "uncertainty": 0.05}
    lab = {"outer_viscosity": outer, "density_difference": 400, "clean_tension": 0.03}
    case = Case(geometry="axisymmetric", flow="rest", surfactant="clean", lab=lab)
    result = fit(case, data, "lab.inner_viscosity", workers=1)
    assert result.value.item() == pytest.approx(inner, rel=1e-3)
    assert result.time.isnull().all() and result.warnings == ""
    assert plots.fit_curves(result).axes[1].get_xlabel() == "radius (µm)"
    plt.close("all")


def test_the_deformation_and_the_angle_of_a_3d_drop_in_shear_give_coxs_constants(client):
    times = np.linspace(0, 12, 13)
    data = pd.DataFrame({"time": times} | linear_theory.start_of_shear(0.01, 3, times))
    data["angle"] = np.degrees(data["angle"]) + 180 * (times > 6)
    data = data.rename(columns={"angle": "angle (deg)"}).assign(deformation_error=1e-4, angle_error=1.0)
    keys = WEAK | {"geometry": "3d", "flow": "shear", "capillary": 0.02}
    result = fit(keys, data, ["capillary", "viscosity_ratio"], client=client)
    assert result.value.values == pytest.approx([0.01, 3], rel=0.01)
    assert abs(result.residual).max() < 0.01


@pytest.mark.slow
def test_one_deformation_curve_cannot_tell_the_packing_from_the_adsorption_constant(client):
    drop = {"geometry": "axisymmetric", "surfactant.equation_of_state": "langmuir", "lab.rate": 20}
    times = np.linspace(0.002, 0.06, 30)
    run = simulate(drop | {"lab.duration": 0.06, "lab.save_times": times, "method": "adaptive"})
    data = {"t (s)": times, "D": run.deformation.values[1:] + 5e-4 * np.random.default_rng(0).normal(size=30)}
    with pytest.warns(UserWarning, match=r"can hardly tell .* apart: their correlation is -0\.99"):
        result = fit(
            drop | {"lab.max_packing": 1e-6}, data, ["lab.max_packing", "lab.adsorption_constant"], None, client
        )
    assert (result.lower < [2e-6, 1]).all() and (result.upper > [2e-6, 1]).all()


def test_the_models_warnings_are_those_of_the_best_fit():
    keys = BUBBLE | {"lab.concentration": 0.02, "surfactant.equation_of_state": "linear", "lab.diffusivity": 1e-9}
    with pytest.warns(UserWarning):
        result = fit(keys | {"lab.max_packing": 1e-5}, FOLDER / "lost_frames.csv", ["lab.adsorption_constant"])
    assert "at the best fit, linear tension" in result.warnings.item()
    assert "far from random" in result.warnings.item()
    assert "lines 9 and 24 to 25" in result.notes.item()


def test_a_drop_that_still_creeps_is_not_taken_for_steady(client):
    """Soluble surfactant goes on changing the shape long after the drop has become slow."""
    keys = {"capillary": 0.08, "surfactant.elasticity": 0.3}
    with pytest.warns(UserWarning, match="still creeping"):
        fit(keys, {"deformation": [0.197], "uncertainty": [1e-4]}, "capillary", client=client)


def test_runs_that_all_end_badly_are_explained():
    data = {"time": TIMES, "deformation": start_up(0.003, 2.5)}
    with pytest.raises(InputError, match=r"no result at the first guess.*ends as stretched"):
        fit(WEAK | {"capillary": 0.1, "limits.deformation": 1e-4}, data, ["viscosity_ratio"])


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_fit_resumes_without_repeating_a_run(number):
    line = f"{ONE_CURVE} fit.data={FOLDER / 'tensiometer_export.txt'} fit.columns={{time:2,tension:3}} output=out"
    with started(line + " cluster.workers=2") as process:
        wait_for(lambda: len(stores()) > 12)
        os.killpg(process.pid, number)
        if number == signal.SIGINT:
            assert "the same command carries on" in finish(process, 1)
    kept = stores()
    assert "has not finished, and has reached step" in surfflow("status out")
    assert "has not finished" in surfflow("plot out", 2)
    text = surfflow(line)
    assert kept.items() < stores().items()
    assert f"after {len(stores())} simulations" in text  # so it has needed every run of the first command
    table = pd.read_csv("out/fit.csv")
    assert_is_best(table.value, table.standard_error, "tensiometer_export.txt")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit fit.free=[capillary]", "fit.data must name the file"),
        ("fit fit.data=a.csv", "fit.free must list the keys"),
        ("fit fit.data=a.csv fit.free=capillary", "a.csv: it cannot be read"),
        ("fit fit.data=a.csv fit.free=capillary,peclet", "takes one list, in brackets"),
        ("fit fit.date=a.csv", "Did you mean fit.data?"),
        ("fit -m fit.data=a.csv fit.free=capillary peclet=1,2", "no sweep"),
        ("run fit.data=a.csv", "a key of `surfflow fit` only"),
        (f"{ONE_CURVE} fit.data={FOLDER / 'tensiometer_export.txt'}", "2 'Oberflächenalter (ms)', 3 'SFT (mN/m)'"),
        (f"{ONE_CURVE} 'fit.data=[{FOLDER / 'lost_frames.csv'}, b (1).csv]'", "b (1).csv: it cannot be read"),
        (f"{ONE_CURVE} fit.data={FOLDER / 'lost_frames.csv'} fail_fast=true", "steps back"),
    ],
)
def test_bad_commands_leave_nothing_behind(words, message):
    assert message in surfflow(words, 2)
    assert not os.listdir()


def test_help():
    assert "fit.time_offset=0" in surfflow("fit --help")
    assert "first guess" in surfflow("fit --help fit.free")
