"""sweep.zarr when it is damaged, and in other people's readers."""

import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tensorstore
import xarray as xr

from surfflow import sweep
from surfflow.cli import main
from surfflow.storage import chunking
from tests.support.commands import ROOT, result


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Three runs in a 2 × 2 array, each in chunks of its own, so that the fourth cell's are rightly absent."""
    folder = tmp_path_factory.mktemp("storage") / "out"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunking, "BLOCK_BYTES", 400_000)
        sweep({"t_end": 0.02, "capillary": [0.1, 0.2]}, folder)
        sweep({"t_end": 0.02, "capillary": 0.1, "flow": "shear"}, folder)
    return folder


@pytest.fixture
def array(original):
    return shutil.copytree(original, Path("out")) / "sweep.zarr"


def exported():
    assert main(["export", "out", "--only", "netcdf"]) == 0
    return xr.load_dataset("out/export/sweep.nc")


def first_chunk(array, name):
    return min(path for path in (array / name).iterdir() if not path.name.startswith("."))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "a field's chunk deleted": lambda array: first_chunk(array, "x").unlink(),
    "a scalar's chunk deleted": lambda array: first_chunk(array, "final_deformation").unlink(),
    "an axis deleted": lambda array: first_chunk(array, "capillary").unlink(),
    "a constant deleted": lambda array: first_chunk(array, "peclet").unlink(),
    "the statuses deleted": lambda array: shutil.rmtree(array / "status"),
    "a chunk emptied": lambda array: first_chunk(array, "bulk").write_bytes(b""),
    "a bit flipped": lambda array: flip_a_bit(first_chunk(array, "gamma")),
    "the metadata truncated": lambda array: (array / ".zmetadata").write_text("{"),
    "all deleted": shutil.rmtree,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_array_is_rebuilt(array, damage, capsys):
    before = result()
    DAMAGE[damage](array)
    assert exported().equals(before)
    assert "has been rebuilt" in capsys.readouterr().err


def test_a_whole_array_is_left_alone_and_so_is_one_of_the_last_format(array, capsys):
    zipfile.ZipFile(ROOT / "tests/data/format_1.zip").extractall("old")
    stamps = {path: path.stat().st_mtime_ns for path in Path().glob("*/sweep.zarr/.zmetadata")}
    assert [main(["export", output, "--only", "table"]) for output in ("out", "old")] == [0, 0]
    assert not capsys.readouterr().err
    assert len(stamps) == 2
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    assert "area_error" in Path("old/export/runs.csv").read_text()


def test_an_array_that_a_killed_command_left_behind_is_brought_up_to_date(array):
    shutil.copytree(array, "earlier")
    sweep({"t_end": 0.02, "capillary": 0.2, "flow": "shear"}, "out")
    shutil.rmtree(array)
    shutil.move("earlier", array)
    assert (exported().status == "completed").all()


def test_a_run_that_was_redone_replaces_its_old_numbers_in_a_stale_array(array, capsys):
    shutil.copytree(array, "earlier")
    shutil.rmtree(next(Path("out/runs").iterdir()))
    exported()
    assert "1 of the runs in sweep.zarr no longer have a store" in capsys.readouterr().err
    sweep({"t_end": 0.02, "capillary": 0.1, "flow": "shear"}, "out")
    redone = sweep({"t_end": 0.02, "capillary": [0.1, 0.2]}, "out").load()
    shutil.rmtree(array)
    shutil.move("earlier", array)
    assert exported().wall_seconds.equals(redone.wall_seconds)


@pytest.mark.parametrize("command", ["plot", "export"])
def test_an_array_that_cannot_be_rebuilt_is_refused_and_kept(array, command, capsys):
    first_chunk(array, "x").unlink()
    shutil.rmtree("out/runs")
    assert main([command, "out"]) == 2
    assert "3 of its runs have no store" in capsys.readouterr().err
    assert (result().status == "completed").sum() == 3


def test_tensorstore_reads_every_numeric_array(array):
    for store in array, next(Path("out/runs").iterdir()):
        for name, variable in xr.open_zarr(store).variables.items():
            if variable.dtype.kind in "fi":
                spec = {"driver": "zarr", "kvstore": {"driver": "file", "path": str((store / name).resolve())}}
                assert np.array_equal(tensorstore.open(spec).result().read().result(), variable, equal_nan=True)


@pytest.mark.filterwarnings("error")
def test_a_selection_is_saved_as_the_manual_says(array):
    page = (ROOT / "docs/how-to/figures.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(part = .*?)```", page, re.DOTALL)[1]
    exec(code.replace("results/drawn", "out"), scope := {"xr": xr})
    assert xr.open_zarr("part.zarr").load().identical(scope["part"].load())
