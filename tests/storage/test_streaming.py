"""Snapshots on their way through the disk: in batches, out of the checkpoint, and never all in memory."""

import tracemalloc
from pathlib import Path

import pytest

from surfflow import Case, simulate, sweep
from surfflow.storage import chunking, dataset, streaming
from tests.support.commands import largest_difference

CASE = {"flow": "shear", "points": 32, "regrid": "fixed", "save_every": 0.001, "t_end": 0.06}


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    """These sweeps are so tiny that they run in this process."""
    for module, name in (streaming, "BATCH_BYTES"), (dataset, "CHUNK_BYTES"), (chunking, "BLOCK_BYTES"):
        monkeypatch.setattr(module, name, 200_000)


def pause():
    assert sweep(CASE, "out", max_seconds=1e-9).status == "timeout"
    return Path("out/checkpoints", f"{Case(**CASE).run_id}.npz")


def test_runs_with_other_times_and_points_are_assembled_in_parts():
    cases = [CASE, CASE | {"save_every": 0.007, "points": 16}, CASE | {"t_end": 0.013}]
    ds = sweep(cases, "out").load()
    for case in cases:
        own = simulate(case)
        run = ds.sel({key: case[key] for key in ("points", "save_every", "t_end")})
        assert run.area.count() == own.sizes["time"]
        assert largest_difference(run.sel(time=own.time, alpha=own.alpha), own) < 1e-12
    assert not any(Path("out/snapshots").iterdir())


def test_a_checkpoint_does_not_grow_with_the_snapshots():
    sizes = [pause().stat().st_size for _ in range(8)]
    assert sizes[-1] - sizes[0] < 8 * 32 * 64  # what one snapshot's bulk field takes
    assert largest_difference(sweep(CASE, "out").load(), simulate(CASE)) < 1e-12


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-900])])
def test_a_damaged_batch_is_noticed(harm, capsys):
    pause()
    harm(next(Path("out/snapshots").glob("*/*.npz")))
    assert largest_difference(sweep(CASE, "out").load(), simulate(CASE)) < 1e-12
    assert "are not whole" in capsys.readouterr().err


def test_a_run_goes_on_in_memory_if_its_batches_cannot_be_written():
    sweep(CASE | {"t_end": 0.002}, "out")
    Path("out/snapshots").touch()
    assert largest_difference(sweep(CASE, "out").sel(t_end=0.06).load(), simulate(CASE)) < 1e-12


@pytest.mark.slow
def test_memory_does_not_grow_with_the_snapshots():
    """It is measured twice, since Python now and then renews a table of its own, which can be as large as the field."""
    sweep(CASE, "first")  # loads all that a run needs
    peaks = []
    for output in "out", "again":
        tracemalloc.start()
        ds = sweep(CASE | {"t_end": 0.6}, output)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert ds.status == "completed" and min(peaks) < ds.bulk.nbytes / 3
