"""A Dask client for local workers or for a running scheduler, and leaving nothing behind."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator

import dask
import psutil
from distributed import Client, LocalCluster, Status

from surfflow.case import InputError
from surfflow.sweeps import guard
from surfflow.sweeps.execution import Scheduler

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Ctrl-C and a batch system's SIGTERM reach every process. Workers leave them to the sweep, which has them checkpoint.
_LEAVE_SIGNALS = """
import signal, threading
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
"""
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.system-monitor.gil.enabled": False}
# A nanny restarts its worker whenever that dies. But by default, Dask closes the nanny for good if the worker is absent
# 15 s after a death, as it is if it starts slowly or has just died again. The sweep would then run out of workers.
_KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "365d"}


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Start single-threaded worker processes on loopback, or raise `guard.MissingGuardError`."""
    if dask.config.get("distributed.worker.multiprocessing-method") != "fork":  # which imports nothing again
        guard.check_main_script()
    before = set(psutil.Process().children())
    with dask.config.set(_QUIET | _KEEP_NANNIES), contextlib.ExitStack() as stack:
        # `silence_logs` ends just before the cluster closes its last connection, so a late message would log an error.
        sending = logging.getLogger("distributed.batched")
        stack.callback(sending.setLevel, sending.level)
        sending.setLevel(logging.CRITICAL)
        stack.callback(_kill_workers, before)
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # Dask's limit would kill a large run although the machine has room for it
            silence_logs=logging.CRITICAL,
            env=ONE_THREAD,
            preload=[*dask.config.get("distributed.worker.preload"), _LEAVE_SIGNALS],
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.callback(_stop_workers, cluster, before)
        yield client


def why_no_workers(cluster: LocalCluster) -> str:
    """Return why a local cluster will never have a worker again, or "". A nanny closes if its worker cannot start."""
    if all(nanny.status == Status.closed for nanny in cluster.workers.values()):
        return "its workers have died and could not be started again, perhaps for lack of memory"
    return ""


def _stop_workers(cluster: LocalCluster, others: set[psutil.Process]) -> None:
    """Skip a worker's orderly shutdown, which takes longer than a small sweep. All that it made is on disk.

    The workers are killed while their nannies are closing, which keeps those from restarting them. A nanny must not be
    left to time out instead: before distributed 2026.8, that hangs the cluster's own closing.
    """

    async def stop() -> None:
        closing = [asyncio.ensure_future(nanny.close()) for nanny in cluster.workers.values()]
        await asyncio.sleep(0)  # lets each nanny begin
        _kill_workers(others)
        await asyncio.gather(*closing)

    with contextlib.suppress(Exception):
        cluster.sync(stop)


def _kill_workers(others: set[psutil.Process]) -> None:
    for child in set(psutil.Process().children()) - others:
        with contextlib.suppress(psutil.Error):
            if "spawn_main" in " ".join(child.cmdline()):
                child.kill()


@contextlib.contextmanager
def scheduler_client(settings: Scheduler) -> Iterator[Client]:
    try:
        client = Client(settings.address, timeout=settings.timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at cluster.address={settings.address} ({error}); check the "
                         "address, and for TLS Dask's distributed.comm.tls settings") from None  # fmt: skip
    with client:
        yield client
