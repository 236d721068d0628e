"""The fold of a steady branch: from the bubble's exact branch, and from held drops."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from surfflow import InputError, plots, sweep
from surfflow.analysis.critical import fold
from surfflow.cli import main
from tests.support import reference

HELD = {"geometry": "axisymmetric", "surfactant": "clean", "forcing": "hold", "tolerance": 1e-5, "t_end": 1000}
HELD |= {"steady_tolerance": 1e-5, "save_every": 20}


def bubbles_fold(deformations, noise=0.0):
    deformations = np.array(deformations)
    return fold(deformations, reference.bubble_strain(deformations), np.full(len(deformations), noise))


@pytest.mark.parametrize("seed", range(20))
def test_the_error_covers_the_miss_wherever_the_points_lie(seed):
    random = np.random.default_rng(seed)
    spacing, count = random.uniform(0.015, 0.05), random.integers(4, 9)
    found = bubbles_fold(random.permutation(0.78 + spacing * (np.arange(count) - count / 2 + random.random())))
    assert abs(found.capillary - reference.BUBBLE_CRITICAL) < found.error + 1e-8 < 5e-3
    assert not found.reason


@pytest.mark.parametrize(
    ("deformations", "noise", "reason"),
    [
        ([0.3, 0.4, 0.5], 0, "add larger deformations"),
        ([0.85, 0.9, 0.95], 0, "add smaller deformations"),
        ([0.7, 0.8, np.nan], 0, "only 2 of the 3 runs have settled"),
        ([0.7, 0.8], 0, "at least 3 deformations"),
        ([0.77, 0.78, 0.79], 1e-3, "show no fall"),
    ],
)
def test_a_range_without_a_fold_gives_nan_and_the_reason(deformations, noise, reason):
    found = bubbles_fold(deformations, noise)
    assert np.isnan(found[:3]).all()
    assert reason in found.reason


def test_the_first_fold_counts_where_the_branch_rises_again():
    d = np.arange(0.1, 0.9, 0.05)
    found = fold(d, d**3 - 1.35 * d**2 + 0.54 * d, 0 * d)  # its slope is 3(D − 0.3)(D − 0.6)
    assert found[:2] == pytest.approx((0.0675, 0.3))


@pytest.fixture(scope="module")
def held(client, tmp_path_factory):
    """The fold of λ = 0.1 lies beyond these deformations."""
    folder = tmp_path_factory.mktemp("held") / "out"
    axes = {"viscosity_ratio": [0.1, 1, 10], "forcing.deformation": [0.32, 0.35, 0.38, 0.41, 0.44]}
    yield folder, sweep(HELD | axes, folder, client=client)
    plt.close("all")


@pytest.mark.slow
def test_held_drops_give_the_separate_solvers_critical_values(held):
    found = held[1].surfflow.critical()
    for ratio, deformation in (1, 0.387), (10, 0.372):
        own = found.sel(viscosity_ratio=ratio)
        assert own.capillary == pytest.approx(reference.CRITICAL[ratio], rel=5e-5)
        assert abs(own.capillary - reference.CRITICAL[ratio]) < own.error < 1e-4
        assert own.deformation == pytest.approx(deformation, abs=1e-3)
    assert found.capillary.dims == ("viscosity_ratio",)
    assert found.capillary[0].isnull()
    assert "add larger deformations" in found.reason[0].item()


def test_runs_that_have_not_settled_or_were_not_held_give_no_fold(client):
    axes = {"forcing.deformation": [0.3, 0.4, 0.5], "t_end": 4, "save_every": 1}
    assert "only 0 of the 3" in sweep(HELD | axes, "short", client=client).surfflow.critical().reason.item()
    with pytest.raises(InputError, match="forcing=hold"):
        sweep({"capillary": [0.1, 0.2], "t_end": 0.01}, "free", client=client).surfflow.critical()


@pytest.mark.slow
def test_a_strain_that_is_passing_through_its_peak_has_not_settled(held):
    ds = held[1].sel(viscosity_ratio=1)
    lagging = ds.assign(final_deformation=0.9 * ds.final_deformation)
    assert "only 0 of the 5" in lagging.surfflow.critical().reason.item()


@pytest.mark.slow
def test_times_in_seconds_and_keys_that_the_fold_has_used_up_are_refused(held):
    with pytest.raises(InputError, match="model's units"):
        held[1].assign_attrs(unit_system="SI").surfflow.critical()
    with pytest.raises(InputError, match="does not depend on forcing_deformation"):
        plots.critical_capillary(held[1], "forcing.deformation")


@pytest.mark.slow
def test_the_branches_and_the_map_are_drawn(held):
    folder, ds = held
    ax = plots.critical_capillary(ds, "viscosity_ratio")
    assert ax.lines[0].get_ydata()[1:] == pytest.approx([reference.CRITICAL[1], reference.CRITICAL[10]], rel=1e-4)
    assert "1 without a fold" in ax.get_legend().get_title().get_text() + str(ax.get_legend().texts)
    stars = [line.get_xdata()[0] for line in plots.branches(ds).lines if line.get_marker() == "*"]
    assert stars[1:] == pytest.approx([reference.CRITICAL[1], reference.CRITICAL[10]], rel=1e-4)
    assert main(["plot", str(folder)]) == 0
    page = (folder / "figures/index.html").read_text()
    assert all(name in page for name in ("critical_against_viscosity_ratio", "branches"))
    assert "1 of the 3 branches show no fold" in page


@pytest.mark.slow
def test_the_folds_and_the_strains_are_exported(held):
    folder = held[0]
    assert main(["export", str(folder), "--only", "table"]) == 0
    folds = pd.read_csv(folder / "export/critical.csv", index_col="viscosity_ratio")
    assert list(folds) == ["capillary", "deformation", "error", "reason"]
    assert folds.capillary[1] == pytest.approx(reference.CRITICAL[1], rel=5e-5)
    strongest = pd.read_csv(folder / "export/runs.csv").groupby("viscosity_ratio").held_capillary.max()
    assert strongest[1] == pytest.approx(reference.CRITICAL[1], rel=1e-3)
