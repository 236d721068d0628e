"""The parallel loop, and a run's threads."""

import sys
import threading
import traceback
from contextlib import closing

import numpy as np
import pytest

from surfflow import Case, simulate, sweep
from surfflow.runtime.compiled import kernel
from surfflow.runtime.instructions import add, load
from surfflow.runtime.parallel import parallel_for
from surfflow.runtime.pool import ThreadPool, in_background, wait_for_background
from surfflow.sweeps.simulation import THREADS_FROM, Simulation
from tests.support.commands import largest_difference, wait_for


@kernel
def count_item(item, counts, amount):
    counts[item] += amount


@kernel
def count_in_rounds(counts, rounds):
    for k in range(rounds):
        parallel_for(count_item, k % (len(counts) + 1), (counts, k))


@kernel
def count_row(row, counts):
    parallel_for(count_item, counts.shape[1], (counts[row], row))


@kernel
def count_nested(counts):
    parallel_for(count_row, len(counts), (counts,))


@kernel
def fill_item(item, out, length, bad):
    if item == bad:
        raise ZeroDivisionError("in item", item)
    out[item] = np.ones(length).sum()


@kernel
def fill(out, length, bad):
    parallel_for(fill_item, len(out), (out, length, bad))


@kernel
def meet_item(item, arrived, met):
    address = np.int64(arrived.ctypes.data)
    add(address, 1)
    for _ in range(10**10):
        if load(address) == len(met):
            met[item] = True
            return


@kernel
def meet(arrived, met):
    parallel_for(meet_item, len(met), (arrived, met))


def is_asleep(thread):
    return "acquire" in traceback.extract_stack(sys._current_frames()[thread.ident])[-1].line


def helpers():
    return [thread for thread in threading.enumerate() if thread.name == "surfflow helper"]


@pytest.mark.parametrize("size", [1, 2, 5])
def test_each_item_of_each_job_is_done_once(size):
    counts, rounds, later, table = np.zeros(12, int), np.arange(200_000), np.zeros(3000), np.zeros((50, 7), int)
    with closing(ThreadPool(size)) as pool, pool.active():
        in_background(fill, later, 500, -1)
        count_in_rounds(counts, len(rounds))
        count_nested(table)
        wait_for_background()
        assert (later == 500).all()
    assert counts.tolist() == [rounds[rounds % 13 > item].sum() for item in range(12)]
    assert (np.arange(50) == table.T).all()


def test_items_really_run_at_the_same_time():
    """Each item waits for the other to begin, so in a plain loop the first would wait in vain."""
    met = np.zeros(2, bool)
    meet(np.zeros(1, int), np.zeros(1, bool))  # compiles it, during which an idle helper would go to sleep
    fill(out := np.zeros(1), 0, -1)
    with closing(ThreadPool(2)) as pool, pool.active():
        in_background(fill, out, 1, -1)
        wait_for(lambda: out[0])  # the helper has compiled its loop
    with closing(ThreadPool(2)) as pool, pool.active():
        meet(np.zeros(1, int), met)
    assert met.all()


def test_helpers_work_while_python_does_then_sleep_and_end():
    with closing(ThreadPool(2)) as pool:
        for length in 3, 4:  # the second job finds the helper asleep
            fill(out := np.zeros(9), 0, -1)
            with pool.active():
                in_background(fill, out, length, -1)
                wait_for(lambda out=out, length=length: (out == length).all(), 60)
            wait_for(lambda: all(map(is_asleep, helpers())), 60)
    wait_for(lambda: not helpers(), 60)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("bad", [0, 7])
def test_an_item_that_fails_raises_its_own_error_and_spares_the_next_job(size, bad):
    out = np.zeros(8)
    with closing(ThreadPool(size)) as pool, pool.active():
        with pytest.raises(ZeroDivisionError) as raised:
            fill(out, 1, bad)
        assert raised.value.args == ("in item", bad)
        with pytest.raises(ZeroDivisionError):
            in_background(fill, out, 1, bad)
            wait_for_background()
        with pytest.raises(MemoryError):
            fill(out, 2**58, -1)
        in_background(fill, out, 2, -1)
    assert (out == 2).all()


def test_closing_frees_the_thread_although_an_interrupt_cut_the_block_short():
    pool = ThreadPool(2)
    (block := pool.active()).__enter__()
    pool.close()
    before = pool._memory.copy()
    in_background(fill, out := np.zeros(4), 3, -1)
    assert (out == 3).all() and (pool._memory == before).all()
    block.__exit__(None, None, None)


def test_a_pool_serves_only_the_thread_that_made_it_active():
    def work(out, length, size):
        with closing(ThreadPool(size)) as own, own.active():
            for _ in range(50):
                in_background(fill, out, length, -1)

    outs = np.zeros((4, 2000))
    threads = [threading.Thread(target=work, args=(outs[k], 100 + k, 1 + k % 2)) for k in range(4)]
    with closing(ThreadPool(2)) as pool, pool.active():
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
def test_threads_change_nothing(case, monkeypatch):
    """The machine is said to have two cores, or on one the second run would quietly use one thread too."""
    monkeypatch.setattr("dask.system.cpu_count", lambda: 2)
    case, run, helped = case | {"regrid": "fixed", "viscosity_ratio": 0.5}, None, False
    wait_for(lambda: not helpers(), 60)
    with Simulation(Case.from_dict(case), threads=2) as simulation:
        while (run := simulation.advance()) is None:
            helped |= bool(helpers())
    assert (helped, run.item("threads")) == (True, 2)
    assert largest_difference(run.dataset(), simulate(case)) == 0
    wait_for(lambda: not helpers(), 60)


@pytest.mark.parametrize("quota", [1, 3])
def test_threads_keep_to_a_containers_quota_and_the_result_says_so(quota, monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: quota)
    case = {"points": THREADS_FROM, "regrid": "fixed", "t_end": 0.01}
    assert simulate(case, threads=8)["threads"] == quota
    assert sweep(case, "tiny", progress=False)["threads"] == quota
