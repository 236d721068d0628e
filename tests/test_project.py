"""The manual and the layout are held to the code."""

import ast
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml
from commands import ROOT, surfflow

import surfflow as package
from surfflow.analysis.accessor import Accessor
from surfflow.case.values import to_float
from surfflow.cli.compose import CONF, compose
from surfflow.storage import variables

DOCS = ROOT / "docs"


def read(path):
    return path.read_text(encoding="utf-8")


def run_page(text):
    """Run a page's `surfflow` commands and Python blocks in order."""
    scope = {}
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, scope)
        else:
            for line in block.splitlines():
                surfflow(line.removeprefix("surfflow "))
    plt.close("all")
    return scope


def test_the_readme_and_its_demo():
    readme = read(ROOT / "README.md")
    command = re.search(r"^    surfflow (run .*)", readme, re.MULTILINE)[1]
    assert command in " ".join(read(ROOT / "Makefile").replace("\\\n", "").split())
    surfflow(command)
    ds = run_page(readme)["ds"]
    assert ds.x.dims == ("flow", "viscosity_ratio", "peclet", "shape", "time", "alpha")
    assert (ds.status == "completed").all()


def test_the_tutorial():
    scope = run_page(read(DOCS / "tutorial.md"))
    assert scope["ds"].status.shape == (4, 2)
    assert Path("results/study/figures/index.html").exists()


def flat(config, prefix=""):
    found = {}
    for key, value in config.items():
        name = (prefix + key).removesuffix(".name")
        found |= flat(value, name + ".") if isinstance(value, dict) else {name: value}
    return found


def test_the_key_reference_is_the_real_configuration():
    rows = re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", read(DOCS / "configuration.md"), re.MULTILINE)
    real = {}
    for line in (
        "shape=swiss_roll flow=linear cluster=slurm lab=si",
        "shape=c_shape cluster=scheduler",
        "shape=file",
        "shape=rose3",
        "shape=ellipse",
        "",
    ):
        real |= flat(compose(shlex.split(line))[0])
    assert {key for key, _ in rows} == set(real)
    for key, default in rows:
        assert to_float(default) == to_float(real[key]) or default == real[key] or yaml.safe_load(default) == real[key]
    assert all(f"`{path.stem}`" in read(DOCS / "configuration.md") for path in (CONF / "experiment").iterdir())


def test_the_manual_names_all_variables_statuses_and_the_public_api():
    for name in *variables.ON_INTERFACE, *variables.IN_LAYER, *variables.PER_SNAPSHOT, *variables.PER_RUN:
        assert f"`{name}`" in read(DOCS / "dataset.md")
    assert all(f"| `{status}` |" in read(DOCS / "model.md") for status in variables.STATUSES)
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


def test_imports_run_one_way():
    cells = re.findall(r"^\| (`.*?) \|", read(DOCS / "architecture.md"), re.MULTILINE)
    order = [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]
    outer = {"hydra", "omegaconf", "dask", "distributed", "zarr", "xarray", "matplotlib"}
    for file in (ROOT / "surfflow").rglob("*.py"):
        home = file.relative_to(ROOT / "surfflow").parts[0].removesuffix(".py")
        if home.startswith("__"):
            continue
        for node in ast.walk(ast.parse(read(file))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
            for name in (f"{node.module}.{name}" if isinstance(node, ast.ImportFrom) else name for name in names):
                top, *rest = name.split(".")
                assert top != "surfflow" or order.index(rest[0]) <= order.index(home), (file, name)
                assert top not in outer or order.index(home) >= order.index("dataset"), (file, name)
