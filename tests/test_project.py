"""The manual and the layout are held to the code."""

import ast
import graphlib
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml

import surfflow as package
from surfflow.analysis.accessor import Accessor
from surfflow.case.case import KEYS
from surfflow.case.values import to_float
from surfflow.cli.compose import compose
from surfflow.cli.configs import ALL_GROUPS, CONF
from surfflow.cli.run import cases_of
from surfflow.statuses import Status
from surfflow.storage import quantities, variables
from tests.support.commands import ROOT, surfflow

DOCS = ROOT / "docs"


def read(path):
    return path.read_text(encoding="utf-8")


def run_page(text, command=surfflow):
    """Run a page's `surfflow` commands and Python blocks in order."""
    scope = {}
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, scope)
        else:
            for line in block.splitlines():
                command(line.removeprefix("surfflow "))
    plt.close("all")
    return scope


@pytest.mark.slow
def test_the_readme_and_its_demo():
    readme = read(ROOT / "README.md")
    command = re.search(r"^    surfflow (run .*)", readme, re.MULTILINE)[1]
    assert command in " ".join(read(ROOT / "Makefile").replace("\\\n", "").split())
    surfflow(command)
    ds = run_page(readme)["ds"]
    assert ds.x.dims == ("capillary", "surfactant", "time", "alpha")
    assert (ds.status == "completed").all()
    clean, soluble, insoluble = ds.final_deformation.sel(capillary=0.18, surfactant=["clean", "soluble", "insoluble"])
    assert 1.25**2 * clean < 1.25 * soluble < insoluble


@pytest.mark.slow
def test_the_releases_demo_still_runs(client):
    line = (
        "-m flow=strain,shear viscosity_ratio=0.1,1 peclet=1e3,1e5 shape=circle,rose3 surfactant.depletion_depth=0.01"
    )
    ds = package.sweep(cases_of(compose([*line.split(), "t_end=0.05"])), "out", client=client)
    assert ds.x.dims == ("flow", "viscosity_ratio", "peclet", "shape", "time", "alpha")
    assert (ds.status == "completed").all()


@pytest.mark.slow
def test_the_page_on_designs():
    page = read(DOCS / "designs.md")
    Path("drops.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    scope = run_page(page)
    assert (scope["drops"].status.shape, scope["sample"].status.shape) == ((3, 2), (16,))


@pytest.mark.slow
def test_the_tutorial():
    scope = run_page(read(DOCS / "tutorial.md"))
    assert scope["ds"].status.shape == (4, 2)
    assert Path("results/study/figures/index.html").exists()


@pytest.fixture
def on_running_workers(client):
    def run(line):
        """Hydra composes as for the command, which would spend most of its time starting."""
        configs = compose(shlex.split(line)[1:])
        assert (package.sweep(cases_of(configs), configs[0]["output"], client=client).status == "completed").all()

    return run


@pytest.mark.slow
def test_the_page_on_several_drops(on_running_workers):
    scope = run_page(read(DOCS / "drops.md"), on_running_workers)
    assert scope["upper"].centroid_x[0] < 0 < scope["upper"].centroid_x[-1]


@pytest.mark.slow
def test_the_protocols(on_running_workers):
    scope = run_page(read(DOCS / "protocols.md"), on_running_workers)
    assert scope["run"].final_bulk_mass_inside < 0


def flat(config, prefix=""):
    found = {}
    for key, value in config.items():
        name = (prefix + key).removesuffix(".name")
        found |= flat(value, name + ".") if isinstance(value, dict) else {name: value}
    return found


def test_the_key_reference_is_the_real_configuration():
    rows = re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", read(DOCS / "configuration.md"), re.MULTILINE)
    real = flat(compose(["lab=si"])[0])
    for group, kinds in ALL_GROUPS.items():
        for name in kinds:  # where kinds share a key, the first one's default is listed
            real = flat(compose(["--run", f"{group}={name}"])[0]) | real
    real.pop("lab", None)
    assert {key for key, _ in rows} == set(real), "give each key a row in docs/configuration.md"
    assert {key.removesuffix(".name") for key in KEYS} - {"mesh", "limits", "lab"} <= set(real)
    for key, default in rows:
        assert to_float(default) == to_float(real[key]) or default == real[key] or yaml.safe_load(default) == real[key]
    assert all(f"`{path.stem}`" in read(DOCS / "configuration.md") for path in (CONF / "experiment").iterdir())


def test_the_manual_names_all_variables_statuses_and_the_public_api():
    for name in (
        *variables.ALONG_ALPHA,
        *quantities.INSIDE_PER_SNAPSHOT,
        *quantities.PER_SNAPSHOT,
        *quantities.SEVERAL_DROPS,
        *variables.DROP_VARIABLES,
        *quantities.PER_RUN,
        *quantities.WORST_ERRORS,
    ):
        assert f"`{name}`" in read(DOCS / "dataset.md")
    assert all(f"| `{status}` |" in read(DOCS / "model.md") for status in Status)
    public = [*package.__all__, *package.plots.__all__, *(name for name in vars(Accessor) if name[0] != "_")]
    assert [name for name in public if name not in read(DOCS / "analysis.md")] == ["__version__"]
    assert all(getattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", read(path), re.M)]


def test_git_ignores_no_folder_of_results_that_the_manual_shows():
    pages = " ".join(map(read, [ROOT / "README.md", *DOCS.glob("*.md")]))
    for folder in set(re.findall(r"\]\((?:\.\./)?(results/\w+/)", pages)):
        assert f"!/{folder}" in read(ROOT / ".gitignore").split()


def imports(folder):
    """Return what each module under a folder imports, in functions too. A name stands for the module that holds it."""
    modules = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (ROOT / folder).rglob("*.py")
    }
    found = {}
    for module, file in modules.items():
        found[module] = set()
        for node in ast.walk(ast.parse(read(file))):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {member if member in modules else node.module for member in members}
    return found


def test_imports_run_one_way_and_in_no_circle():
    layout = read(DOCS / "architecture.md").partition("## Layout")[2].partition("\n## ")[0]
    order = [
        name for cell in re.findall(r"^\| (`.*?) \|", layout, re.MULTILINE) for name in re.findall(r"`(\w+)", cell)
    ]
    outer = {"hydra", "omegaconf", "distributed", "zarr", "xarray", "matplotlib"}
    graph = imports("surfflow")
    graphlib.TopologicalSorter(graph).prepare()
    for module, names in graph.items():
        for top, *rest in (name.split(".") for name in names if module not in ("surfflow", "surfflow.__main__")):
            place = order.index(module.split(".")[1])
            assert top != "surfflow" or order.index(rest[0]) <= place, (module, rest)
            assert top not in outer or place >= order.index("storage"), (module, top)
    assert not any(name.startswith("workflows") for names in imports("tests").values() for name in names)
    assert {path.stem for path in (ROOT / "surfflow").glob("*.py")} == {
        "__init__",
        "__main__",
        "arrays",
        "cells",
        "statuses",
        "version",
    }


def test_only_the_runtime_knows_how_threads_work():
    for module, names in imports("surfflow").items():
        if not module.startswith("surfflow.runtime"):
            assert not names & {"surfflow.runtime.jobs", "surfflow.runtime.instructions", "numba"}, module


def test_only_the_geometries_know_complex_positions_or_fourier_series():
    """`method=mesh` is planar by nature, and all runs in the earlier formats are of curves."""
    of_curves = r"geometries/|markers/(density|re)|fixed/arclength|layer/mesh|legacy/"
    signs = r"\bcomplex\b|\dj\b|\.(real|imag|conj\w*|curve)\b|fourier|fft|curves\.(?!grid)|spectra import"
    for folder in "evolution", "layer", "storage":
        for file in (ROOT / "surfflow" / folder).rglob("*.py"):
            assert re.search(of_curves, file.as_posix()) or not re.search(signs, read(file)), file


def test_no_two_classes_have_one_name():
    names = [
        name
        for file in (ROOT / "surfflow").rglob("*.py")
        for name in re.findall(r"^class ([A-Z]\w*)", read(file), re.M)
    ]
    assert [name for name in names if names.count(name) > 1] == []


def test_the_tests_mirror_the_package():
    packages = {path.parent.name for path in (ROOT / "surfflow").glob("*/__init__.py")}
    assert packages == {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
