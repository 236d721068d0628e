"""The figures and the report, on one sweep that has every kind of ending."""

import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

from surfflow import InputError, plots, simulate, sweep
from surfflow.cli import main
from surfflow.plots import forcing

NAMES = ["=cmd|x.csv", "<b>$x^$.csv"]


def test_a_dataset_in_si_units_is_drawn_in_them_with_a_prefix():
    run = simulate({"lab": {"radius": 2e-4}, "t_end": 0.01}).surfflow.to_si()
    assert plots.profiles(run.surfflow.final()).get_xlim() == pytest.approx((-200, 200), rel=0.3)
    assert plots.bulk_field(run).get_xlabel() == "x (µm)"
    plt.close("all")


def texts(ax):
    return " ".join(text.get_text() for text in [*ax.texts, *(ax.get_legend().texts if ax.get_legend() else [])])


@pytest.mark.parametrize("draw", [plots.profiles, plots.along_interface, plots.bulk_field, plots.streamlines])
def test_figures_of_one_run_show_how_it_ended(ds, draw):
    given = plt.subplots()[1]
    assert draw(ds.sel(flow="strain", capillary=0.5), given) is given
    assert "unphysical at t=" in texts(given)
    assert given.get_xlabel()
    assert given.get_aspect() == ("auto" if draw is plots.along_interface else 1)
    assert texts(draw(ds.sel(flow="rest", capillary=0.5))) == "missing"
    with pytest.raises(InputError, match="first select along flow, capillary"):
        draw(ds)


def test_figures_of_a_sweep(ds):
    assert plots.bulk_field(ds.sel(flow="shear", capillary=0.02)).collections[0].norm(1.0) == 0.5
    ax = plots.against(ds, "capillary")
    strain = next(line for line in ax.lines if line.get_label() == "strain")
    assert strain.get_ydata()[:2] == pytest.approx(ds.final_deformation.sel(flow="strain").values[:2])
    for ax in plots.against(ds, "flow"), plots.history(ds), plots.parameter_map(ds, "capillary", "flow"):
        assert "unphysical" in texts(ax)
        assert "missing" in texts(ax)
    figure = plots.small_multiples(ds, "flow", "capillary")
    assert [texts(ax) for ax in figure.axes[:3]] == ["", "missing", "missing"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], path.read_text(encoding="utf-8")
        self.feed(self.text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [
            value for name, value in attrs if name in ("src", "href") and not value.startswith(("#", "data:"))
        ]


def test_the_report_is_complete_and_offline(output):
    assert main(["plot", str(output), "--format", "pdf", "--animate"]) == 0
    page = Page(output / "figures" / "index.html")
    assert {"bulk.png", "map.pdf", "streamlines.png", "animation.gif"} <= set(page.links)
    assert all((output / "figures" / link).is_file() for link in page.links)
    assert all(
        word in page.text for word in ("5 completed", "tension fell", "Relative error in area", "0.01, 0.02, 0.5")
    )
    assert Image.open(output / "figures" / "animation.gif").n_frames == 3
    assert main(["plot", str(output), "--select", "flow=up"]) == 2


def test_users_text_stays_text(client):
    for name, width in zip(NAMES, (2, 3), strict=True):
        np.savetxt(name, [[width * np.cos(a), np.sin(a)] for a in np.arange(32) * np.pi / 16])
    sweep({"shape": "file", "shape.path": NAMES, "t_end": 0.01, "surfactant": "clean"}, "out", client=client)
    assert main(["export", "out", "--only", "table"]) == main(["plot", "out"]) == 0
    rows = list(csv.DictReader(Path("out/export/runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["shape_path"] for row in rows] == [NAMES[1], "'" + NAMES[0]]
    assert all(re.match("[a-z]", row["run_id"]) for row in rows)
    assert "b" not in Page(Path("out/figures/index.html")).tags


@pytest.mark.slow
def test_the_report_of_flows_that_change_and_of_an_inner_layer(client):
    keys = {
        "lab.radius": 3e-4,
        "lab.rate": 10,
        "lab.duration": 0.01,
        "points": 16,
        "regrid": "fixed",
        "tolerance": 1e-4,
    }
    keys |= {"surfactant.inside_partition": 2, "surfactant.inside_initial": 0.5, "lab.save_every": 5e-4}
    forcings = [{"name": "oscillating", "period": period} for period in (0.002, 0.004)]
    forcings.append({"name": "table", "times": [0.003, 0.003], "values": [1, -1]})
    ds = sweep([keys | {"forcing": kind} for kind in forcings], "out", client=client).load()
    assert ds.forcing_period.attrs["units"] == "s"
    assert main(["plot", "out"]) == 0
    links = set(Page(Path("out/figures/index.html")).links)
    assert {"last_period.png", "transfer.png", "flux_inside.png", "bulk.png"} <= links
    run = ds.sel(forcing="table").isel(forcing_period=-1)
    strip = forcing.history_with_strength(run).axes[1]
    times, strengths = strip.lines[0].get_data()
    assert strip.get_xlabel() == "time (ms)"
    assert strengths == pytest.approx(np.where(times <= 3, 1, -1))
    outer, inner = (mesh.get_array() for mesh in plots.bulk_field(run).collections)
    assert np.array(inner[:, 0]) == pytest.approx(np.array(outer[:, 0]))
    assert np.array(inner[:, -1]) == pytest.approx(0.5, abs=1e-4)
    assert "strength s = -1" in plots.streamlines(run).get_title()
    plt.close("all")


@pytest.mark.parametrize(("depth", "is_cut_off"), [(2, True), (100, False)])
def test_what_lies_beyond_the_stored_layer_is_not_painted_as_far_fluid(depth, is_cut_off):
    keys = {"flow": "rest", "surfactant.initial": 0, "surfactant.exchange": 1e-3, "method": "adaptive", "t_end": 20}
    ax = plots.bulk_field(simulate(keys | {"bulk_depth": depth, "peclet": 100}))
    beyond = ax.transData.transform((0.02, 1.3))  # N = 3, where C is erf(3/√80) = 0.36
    assert any(patch.get_hatch() and patch.contains_point(beyond) for patch in ax.patches) == is_cut_off
    assert ("bulk_depth" in ax.get_title()) == is_cut_off
    plt.close("all")


def test_an_inner_layer_that_is_stored_up_to_the_centre_is_not_called_cut_off():
    keys = {"flow": "rest", "surfactant.inside_partition": 1, "surfactant.inside_initial": 3, "method": "adaptive"}
    ax = plots.bulk_field(simulate(keys | {"t_end": 500, "peclet": 1000}))  # the stored depth is three radii
    assert "bulk_depth" not in ax.get_title()
    plt.close("all")


@pytest.mark.slow
def test_rounding_noise_is_drawn_flat():
    keys = {"geometry": "axisymmetric", "flow": "rest", "method": "adaptive", "surfactant.initial": 0, "t_end": 0.5}
    ds = sweep(keys | {"viscosity_ratio": [1, 2, 3], "surfactant.exchange": [0.1, 0.2]}, "out")
    assert 0 < (noise := float(ds.trace_deformation.max())) < 1e-9
    for ax in plots.history(ds), plots.against(ds, "viscosity_ratio"):
        assert np.ptp(ax.get_ylim()) > 1000 * noise
    assert (
        np.ptp(plots.parameter_map(ds, "viscosity_ratio", "surfactant_exchange").collections[0].get_clim())
        > 1000 * noise
    )
    assert main(["plot", "out"]) == 0
    page = Path("out/figures/index.html").read_text(encoding="utf-8")
    assert "every drop stays round" in page and re.search(r'src="(\w+)', page)[1] == "adsorption"
    plt.close("all")
