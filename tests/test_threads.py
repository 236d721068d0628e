"""A run's threads, and the cache of the kernels that they share."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from commands import largest_difference, wait_for

from surfflow import Case, simulate, sweep
from surfflow.runtime.compiled import inner, kernel
from surfflow.runtime.parallel import begin, share
from surfflow.runtime.pool import SHARED_FROM, SOLO, Team
from surfflow.sweeps.simulation import Simulation

MANY = SHARED_FROM


@inner
def count_item(item, counts, amount):
    counts[item] += amount


@kernel
def count_in_rounds(board, counts, rounds):
    for k in range(rounds):
        share(board, count_item, k % (len(counts) + 1), (counts, k))


@inner
def fill_item(item, out, room):
    work = np.ones(room)
    out[item] = work.sum()


@kernel
def fill_now(board, out, room):
    share(board, fill_item, len(out), (out, room))


@kernel
def fill_later(board, out, room):
    begin(board, fill_item, len(out), (out, room))


def helpers():
    return [thread for thread in threading.enumerate() if thread.name == "surfflow helper"]


@pytest.mark.parametrize("size", [1, 2, 5])
def test_each_item_of_each_job_is_done_once(size):
    counts, rounds, later = np.zeros(12, int), np.arange(200_000), np.zeros(3000)
    with Team(size) as team:
        team.begin(MANY, fill_later, later, 500)
        count_in_rounds(team.board(MANY), counts, len(rounds))
        team.wait()
        assert (later == 500).all()
    assert counts.tolist() == [rounds[rounds % 13 > item].sum() for item in range(12)]


def test_helpers_work_while_python_does_then_sleep_and_end():
    with Team(2) as team:
        assert team.board(MANY - 1).size == 0
        for room in 3, 4:  # the second job finds the helper asleep
            team.begin(MANY, fill_later, out := np.zeros(9), room)
            wait_for(lambda out=out, room=room: (out == room).all(), 60)
            wait_for(lambda: all(sys._current_frames()[t.ident].f_code.co_name == "wait" for t in helpers()), 60)
    wait_for(lambda: not helpers(), 60)


@pytest.mark.parametrize("size", [1, 2])
def test_an_item_that_fails_fails_its_job_and_not_the_next(size):
    out = np.zeros(8)
    with Team(size) as team:
        with pytest.raises(MemoryError):
            fill_now(team.board(MANY), out, 2**58)
        with pytest.raises(MemoryError):
            team.begin(MANY, fill_later, out, 2**58)
            team.wait()
        team.begin(MANY, fill_later, out, 2)
    assert (out == 2).all()


def test_the_solo_team_serves_many_threads_at_once():
    outs = np.zeros((4, 2000))
    threads = [threading.Thread(target=SOLO.begin, args=(MANY, fill_later, outs[k], 100 + k)) for k in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (outs.T == [100, 101, 102, 103]).all()


@pytest.mark.parametrize(
    "case",
    [
        {"points": 2048, "t_end": 0.03, "dt": 2e-4},
        {"points": 300, "t_end": 0.1, "method": "direct", "surfactant.surface_peclet": 10},
        {"points": 256, "t_end": 0.02, "method": "mesh", "mesh.points": 32},
        {"points": 768, "t_end": 0.05, "method": "adaptive", "shape": "c_shape"},
    ],
    ids=["fmm", "direct", "mesh", "adaptive"],
)
def test_threads_change_nothing(case):
    case = case | {"regrid": "fixed", "viscosity_ratio": 0.5}
    one, two = simulate(case), simulate(case, threads=2)
    assert one.status == "completed"
    assert largest_difference(two, one) == 0


@pytest.mark.parametrize("quota", [1, 3])
def test_threads_keep_to_a_containers_quota_and_the_result_says_so(quota, monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: quota)
    case = {"points": MANY, "regrid": "fixed", "t_end": 0.01}
    assert simulate(case, threads=8)["threads"] == quota
    assert sweep(case, "tiny", progress=False)["threads"] == quota


def test_a_run_that_is_dropped_takes_its_helpers_along():
    steps = Simulation(Case(points=512, regrid="fixed"), threads=2).run()
    next(steps)
    del steps
    wait_for(lambda: not helpers(), 60)


def test_a_cached_kernel_follows_a_change_in_another_file():
    Path("caller.py").write_text(
        "from callee import number\nfrom surfflow.runtime.compiled import kernel\n\n@kernel\ndef twice(): return 2 * number()\n"
    )
    script = "from caller import twice; print(twice(), sum(twice.stats.cache_hits.values()))"

    def printed(number):
        Path("callee.py").write_text(
            f"from surfflow.runtime.compiled import inner\n\n@inner\ndef number(): return {number}\n"
        )
        return subprocess.check_output([sys.executable, "-B", "-c", script], text=True).split()

    assert [printed(1), printed(1), printed(2)] == [["2", "0"], ["2", "1"], ["4", "0"]]
