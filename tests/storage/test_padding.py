"""A sweep in which every run has times of its own, so that its array is mostly padding."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from surfflow import Case, sweep
from surfflow.cli import main
from surfflow.storage import chunking
from tests.support.commands import in_a_process, largest_difference, result

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ASCII_ONLY = {"LC_ALL": "C", "LANG": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
KEYS = {"lab.duration": 1e-4, "points": 32, "regrid": "fixed", "method": "adaptive"}


def radii(count):
    return np.geomspace(1e-4, 1.7e-4, count).round(9).tolist()


@pytest.fixture(autouse=True)
def _small_sweeps_count_as_large(monkeypatch):
    monkeypatch.setattr(chunking, "BLOCK_BYTES", 2**20)


def test_what_is_written_grows_with_the_runs_and_not_with_their_square(client):
    values = []
    for count in 6, 24:
        ds = sweep(KEYS | {"lab.radius": radii(count)}, f"out{count}", client=client)
        assert ds.sizes["time"] == 10 * count + 1
        chunks = len(list(Path(f"out{count}/sweep.zarr/bulk").glob("[0-9]*")))
        values.append(chunks * np.prod(ds.bulk.encoding["chunks"]))
    assert values[1] < 6 * values[0]


def test_the_array_and_its_export_hold_each_run_and_a_lost_chunk_is_noticed(client, capsys):
    sweep(KEYS | {"lab.radius": radii(6)}, "out", client=client)
    alone = xr.open_zarr(f"out/runs/{Case.from_dict(KEYS | {'lab.radius': radii(6)[2]}).run_id}.zarr").load()
    max(Path("out/sweep.zarr/bulk").glob("2.*")).unlink()
    assert main(["export", "out", "--only", "netcdf"]) == 0 and "rebuilt" in capsys.readouterr().err
    for ds in result(), xr.load_dataset("out/export/sweep.nc"):
        run = ds.isel(lab_radius=2)
        assert largest_difference(run.sel(time=alone.time), alone) == 0
        assert run.bulk.count() == alone.bulk.count()


def test_the_export_works_in_a_folder_that_the_locale_cannot_spell():
    expected = sweep({"t_end": 0.01}, "Tröpfchen λ").load()
    in_a_process("export 'Tröpfchen λ'", env=ASCII_ONLY, errors="replace")
    Path("Tröpfchen λ/export/sweep.nc").rename("moved.nc")
    assert largest_difference(xr.load_dataset("moved.nc"), expected) == 0


def test_a_path_that_the_locale_cannot_spell_becomes_a_label():
    sweep({"t_end": 0.01, "method": "adaptive"}, "Tröpfchen")
    for line in "run start=Tröpfchen t_end=0.01 output=out", "export out":
        in_a_process(line, env=ASCII_ONLY, errors="replace")
    assert xr.load_dataset("out/export/sweep.nc").start == result().start == "Tröpfchen"
