"""The manual is held to the code: its commands and examples run, and it names all that users can meet."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
import xarray as xr

import surfflow as package
from surfflow.analysis.accessor import Accessor
from surfflow.cli.compose import compose
from surfflow.cli.configs import CONF
from surfflow.cli.keys import parsed
from surfflow.cli.run import cases_of
from surfflow.statuses import Status
from surfflow.storage.assumptions import ASSUMPTIONS
from tests.support import pages
from tests.support.commands import ROOT, in_a_process, surfflow
from tests.support.pages import DOCS, read

PAGES = sorted(DOCS.rglob("*.md"))
README = ROOT / "README.md"


def text_of(page):
    if page.suffix != ".ipynb":
        return read(page)
    return "\n".join(cell.source for cell in nbformat.read(page, as_version=4).cells if cell.cell_type == "markdown")


def members(name):
    """Return the members of a class that the reference lists."""
    found = re.findall(rf"^## `{name}\.(\w+)`", read(DOCS / "reference/python.md"), re.MULTILINE)
    return {f"{name}.{member}": inspect.getattr_static(getattr(package, name), member) for member in found}


PUBLIC = {
    f"surfflow.{name}": getattr(package, name) for name in package.__all__ if name not in ("plots", "__version__")
}
PUBLIC |= members("Case") | members("Lab")
PUBLIC |= {f"ds.surfflow.{name}": member for name, member in vars(Accessor).items() if name[0] != "_"}
PUBLIC |= {f"surfflow.plots.{name}": getattr(package.plots, name) for name in package.plots.__all__}


@pytest.mark.slow
def test_the_readme():
    demo = re.search(r"surfflow (run .*)", " ".join(read(ROOT / "Makefile").split("\\\n")))[1]
    surfflow(demo)
    ds = xr.open_zarr("results/demo/sweep.zarr")
    assert (ds.status == "completed").all()
    clean, soluble, insoluble = ds.final_deformation.sel(capillary=0.18, surfactant=["clean", "soluble", "insoluble"])
    assert 1.25**2 * clean < 1.25 * soluble < insoluble  # as the figure at the top shows

    ds = pages.follow(README)["ds"]
    assert ds.x.dims == ("flow", "viscosity_ratio", "peclet", "shape", "time", "alpha")
    assert (ds.status == "completed").all()
    assert (ds["chunks"] == 2).all()
    assert ds["method"] == "fmm"


def all_completed():
    return all((xr.open_zarr(path).status == "completed").all() for path in Path("results").glob("*/sweep.zarr"))


def holds_the_truth(output, *truth):
    result = xr.open_zarr(f"results/{output}/fit.zarr").load()
    return result.warnings == "" and (result.lower < list(truth)).all() and (result.upper > list(truth)).all()


def has_one_decay_time_only_if_clean(decay_time):
    growth = decay_time.isel(time=1) / decay_time.isel(time=0)
    return (abs(growth.sel(surfactant="clean") - 1) < 0.05).all() and (growth.sel(surfactant="insoluble") > 2).all()


CLAIMS = {  # what a page says of its results, as a test of the names that its Python has defined
    "first-study": lambda names: (
        names["ds"].status.shape == (4, 2) and Path("results/study/figures/index.html").exists()
    ),
    "fit-and-predict": lambda names: holds_the_truth("constants", 2.5e-6, 40, 2e-11) and 0 < names["spread"][-1] < 1e-3,
    "fit-relaxing-drop": lambda names: (
        holds_the_truth("relaxing", 0.012, 4) and names["result"].lower[0] < 0.012 < names["result"].upper[0]
    ),
    "spreadsheet": lambda names: names["drops"].status.shape == (3, 2),
    "sample": lambda names: names["sample"].status.shape == (32,),
    "several-drops": lambda names: all_completed() and names["upper"].centroid_x[0] < 0 < names["upper"].centroid_x[-1],
    "loaded-drop": lambda names: all_completed() and names["run"].final_bulk_mass_inside < 0,
    "tensiometer": lambda names: all_completed() and (names["bubble"].final_mean_tension < 0.055).all(),
    "changing-flows": lambda names: all_completed(),
    "oscillation": lambda names: all_completed(),
    "viscous-interface": lambda names: all_completed() and has_one_decay_time_only_if_clean(names["decay_time"]),
    "emulsion-viscosity": lambda names: (names["viscosity"].diff("capillary") < 0).all(),
    "emulsion-moduli": lambda names: all_completed(),
}


@pytest.mark.slow
@pytest.mark.parametrize("page", pages.TO_FOLLOW, ids=lambda page: page.stem)
def test_following_a_page_gives_its_figures(page):
    names = pages.follow(page)
    assert page.stem not in CLAIMS or CLAIMS[page.stem](names)
    figures = pages.figures_of(page)
    assert figures
    assert [made for made in figures if not made.exists()] == []


@pytest.mark.parametrize("page", pages.HOW_TO, ids=lambda page: page.stem)
def test_a_how_to_begins_with_its_command_and_its_figure(page):
    assert re.match(r"# .*\n\n```sh\nsurfflow (run|fit) [^`]*```\n\n!\[", read(page))


def test_the_table_that_a_page_shows_is_the_file_that_it_runs():
    assert read(DOCS / "examples/drops.csv") in read(DOCS / "how-to/spreadsheet.md")
    assert read(DOCS / "examples/rates.csv") in read(DOCS / "how-to/changing-flows.md")
    start = read(DOCS / "examples/tension.csv").splitlines(keepends=True)[:3]
    assert "".join(start) in read(DOCS / "tutorial/fit-and-predict.md")


def test_the_commands_that_are_only_shown_are_valid():
    example = re.search(r"```yaml\n(.*?)```", read(DOCS / "reference/command-line.md"), re.DOTALL)[1]
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/viscous.yaml").write_text(example)
    blocks = re.findall(r"```shell\n(.*?)```", " ".join(map(read, [README, *PAGES])), re.DOTALL)
    lines = re.findall(r"^surfflow run (.*)", "".join(blocks).replace("\\\n", " "), re.MULTILINE)
    sizes = {line: len(cases_of(compose(shlex.split(line, comments=True)))) for line in lines}
    assert [size for line, size in sizes.items() if "viscous" in line] == [3]


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel(tmp_path):
    outputs = [output for cell in pages.executed_notebook(tmp_path).cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert [output for output in outputs if output.get("name") == "stderr"] == []


@pytest.mark.slow
def test_the_examples_in_the_docstrings():
    """They share one folder, so that a sweep which several examples use is computed once."""
    runner = doctest.DocTestRunner()
    for name, target in PUBLIC.items():
        runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(target), {"surfflow": package}, name, None, 0))
        plt.close("all")
    assert runner.failures == 0
    assert runner.tries >= len(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_in_the_reference_with_its_arguments_and_an_example(name):
    target = getattr(PUBLIC[name], "__func__", PUBLIC[name])
    assert f"## `{name}`" in "".join(map(read, DOCS.glob("reference/*.md")))
    assert parsed(target).examples
    if inspect.isfunction(target):
        arguments = [argument for argument in inspect.signature(target).parameters if argument not in ("self", "cls")]
        assert [argument.arg_name.lstrip("*") for argument in parsed(target).params] == arguments


def test_the_reference_names_every_variable():
    lab = {"lab.radius": 1e-4, "t_end": 0.01, "method": "adaptive", "forcing": "oscillating"}
    inside = {"geometry": "axisymmetric", "surfactant.inside_partition": 1}
    outline = {"shape": "file", "shape.path": str(DOCS / "examples/traced_drop.csv")}
    with pytest.warns(UserWarning):
        names = {
            name
            for keys in (inside, {"geometry": "3d"}, {"drops": "pair"}, outline)
            for name in package.simulate(lab | keys).data_vars
        }
    listed = re.findall(r"^\| `(\w+)` \|", read(DOCS / "reference/dataset.md"), re.MULTILINE)
    assert {re.sub("^(final|trace)_", "", name) for name in names} - set(listed) == set()


def test_the_manual_names_every_status_warning_experiment_and_flag():
    assert all(f"| `{status}` |" in read(DOCS / "reference/statuses.md") for status in Status)
    assert all(f"| `{own.name}` |" in read(DOCS / "explanation/validity.md") for own in ASSUMPTIONS.values())
    assert all(f"### {path.stem}\n" in read(DOCS / "gallery.md") for path in (CONF / "experiment").iterdir())
    rows = dict(re.findall(r"^\| `surfflow (\w+) OUTPUT`(.*)", read(DOCS / "reference/command-line.md"), re.MULTILINE))
    assert len(rows) == 4
    for command, row in rows.items():
        flags = set(re.findall(r"--\w+", in_a_process(f"{command} --help"))) - {"--help"}
        assert set(re.findall(r"--\w+", row)) == flags


def test_the_front_page_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", read(DOCS / "index.md"), re.MULTILINE)
    assert {DOCS / target for target in listed} == {*PAGES, pages.NOTEBOOK} - {DOCS / "index.md"}


@pytest.mark.parametrize("page", [README, *PAGES, pages.NOTEBOOK], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_source_names_only_pages_that_exist():
    files = [*(ROOT / "surfflow").rglob("*.py"), *(ROOT / "workflows").rglob("*.py"), CONF / "config.yaml"]
    named = set(re.findall(r"docs/[\w/-]+\.md", " ".join(map(read, files))))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_git_keeps_the_figures_that_the_manual_shows_and_no_others():
    text = " ".join(map(read, [README, *PAGES]))
    for folder in set(re.findall(r"\]\([./]*(results/\w+/)", text)):
        assert f"!/{folder}" in read(ROOT / ".gitignore").split()
    shown = {figure for page in pages.TO_FOLLOW for figure in pages.figures_of(page).values()}
    assert set((ROOT / "results/manual").rglob("*.png")) == shown
