"""What a journal's referee would ask of the figures."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surfflow import plots, simulate, sweep
from surfflow.cli import main
from surfflow.plots import forcing, labels


@pytest.fixture(autouse=True)
def _closing():
    yield
    plt.close("all")


def test_a_steady_drop_gives_one_curve_that_starts_at_its_tip():
    keys = {"flow": "shear", "surfactant": "insoluble", "surfactant.surface_peclet": 2, "tolerance": 1e-5}
    run = simulate(keys | {"capillary": 0.2, "t_end": 60, "method": "adaptive"}).isel(time=slice(5, None))
    assert np.ptp(run.x.isel(alpha=0).values) > 0.5  # the first marker goes round
    arcs = np.linspace(0, 1, 101)
    curves = np.array([np.interp(arcs, *line.get_data()) for line in plots.along_interface(run).lines])
    assert np.ptp(curves, axis=0).max() < 0.01 * np.ptp(curves)
    x, y = (plots.along_interface(run, variable=name).lines[-1].get_ydata() for name in "xy")
    assert x[0] > 0 and np.hypot(x, y)[0] == pytest.approx(np.hypot(x, y).max(), abs=1e-9)


def test_the_bulk_fields_colour_bar_has_ticks_on_both_sides():
    run = simulate({"method": "adaptive", "t_end": 4, "capillary": 0.2})
    ticks = plots.bulk_field(run).figure.axes[-1].get_yticks()
    assert (ticks < 1).sum() >= 2 and (ticks > 1).sum() >= 2 and 1 in ticks


def test_clean_drops_are_no_part_of_a_scale_of_gamma():
    ds = sweep({"surfactant": ["clean", "insoluble"], "t_end": 0.1}, "out")
    laden = ds.gamma.sel(surfactant="insoluble")
    assert plots.small_multiples(ds, "surfactant").axes[-1].get_ylim() == (laden.min(), laden.max())
    assert len(plots.profiles(ds.sel(surfactant="clean")).figure.axes) == 1


def test_legends_show_the_markers_that_are_drawn(ds):
    for ax in plots.against(ds, "capillary"), plots.history(ds):
        drawn = {line.get_marker() for line in ax.lines if len(line.get_xdata()) and line.get_markevery() != []}
        assert {handle.get_marker() for handle in ax.get_legend().legend_handles} - {"None"} == drawn - {"None"}


@pytest.mark.parametrize("draw", [plots.profiles, plots.along_interface, plots.bulk_field, plots.streamlines])
def test_a_figure_of_one_run_names_its_case_and_covers_no_data(ds, draw):
    ax = draw(ds.sel(flow="strain", capillary=0.5))
    assert "strain, Ca = 0.5, λ = 0.5, Pe = 1000" in ax.get_title()
    ax.figure.canvas.draw()
    [note] = (text.get_window_extent() for text in ax.texts)
    assert not note.overlaps(ax.bbox) and not note.overlaps(ax.title.get_window_extent())


@pytest.mark.parametrize(
    ("value", "text"), [(0.25, "0.25"), (1e5, "10⁵"), (2.5e-5, "2.5×10⁻⁵"), (np.inf, "∞"), (0.0, "0")]
)
def test_numbers_read_as_in_print(value, text):
    assert labels.value_text(value) == text


def test_an_animation_plays_in_a_notebook(ds):
    assert plots.animate(ds.sel(flow="shear", capillary=0.02))._repr_html_().count("data:image/png") == 3
    assert not plt.get_fignums()


@pytest.mark.slow
def test_a_design_is_drawn_as_scatter_plots_and_its_report_opens_with_one(client):
    box = {"capillary": "interval(0.1,0.3)", "viscosity_ratio": "tag(log,interval(0.01,10))", "peclet": "interval(1,9)"}
    ds = sweep(box | {"design": "sobol", "design.size": 16, "t_end": 0.01, "bulk": False}, "out", client=client)
    ax = plots.parameter_map(ds, "capillary", "viscosity_ratio")
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("Ca", "λ", "log")
    assert ax.collections[0].get_offsets().data == pytest.approx(np.column_stack([ds.capillary, ds.viscosity_ratio]))
    assert not {line.get_linestyle() for line in plots.against(ds, "peclet").lines} - {"None"}
    assert main(["plot", "out"]) == 0
    page = Path("out/figures/index.html").read_text(encoding="utf-8")
    assert page.index('src="scatter.png"') < page.index("<table")
    assert re.search("Final deformation over (λ and Ca|Ca and λ)", page)


def test_a_table_of_forcings_keeps_its_names_as_text():
    rows = {"name": ["<b>$a$", "=b"], "forcing": ["pulse", "oscillating"], "forcing.duration": [0.05, None]}
    sweep(pd.DataFrame(rows | {"forcing.period": [None, 0.1], "t_end": 0.1, "bulk": False}), "out")
    lazy = xr.open_zarr("out/sweep.zarr")
    upper, _ = forcing.history_with_strength(lazy).axes
    assert upper.get_legend().texts[0].get_text().startswith(r"<b>\$a\$")
    assert main(["plot", "out", "--select", "forcing=pulse"]) == main(["export", "out", "--only", "table"]) == 0
    assert "<b>" not in Path("out/figures/index.html").read_text(encoding="utf-8")
    assert pd.read_csv("out/export/runs.csv").case_name.tolist() == ["<b>$a$", "'=b"]
