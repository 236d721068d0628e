"""The layout of the code is held to the rules of docs/development/architecture.md."""

import ast
import graphlib
import re

from tests.support.commands import ROOT


def read(path):
    return path.read_text(encoding="utf-8")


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
    layout = read(ROOT / "docs/development/architecture.md").partition("## Layout")[2].partition("\n## ")[0]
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
        "statuses",
        "units",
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
