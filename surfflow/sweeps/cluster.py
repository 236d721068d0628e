"""A Dask client for each kind of cluster, and leaving none of it behind."""

import contextlib
import logging
import shlex
from collections.abc import Iterator
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster

from surfflow.case import InputError
from surfflow.case.values import refuse
from surfflow.sweeps.execution import Cluster

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Ctrl-C and a batch system's SIGTERM reach every process. Workers leave them to the sweep, which has them checkpoint.
_LEAVE_SIGNALS = """
import signal, threading
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
"""
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.system-monitor.gil.enabled": False}


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Start single-threaded worker processes on loopback."""
    before = set(psutil.Process().children())
    with dask.config.set(_QUIET), contextlib.ExitStack() as stack:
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
            env=_ONE_THREAD,
            preload=[*dask.config.get("distributed.worker.preload"), _LEAVE_SIGNALS],
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.callback(_stop_workers, cluster)
        yield client


def _stop_workers(cluster: LocalCluster) -> None:
    """Skip a worker's orderly shutdown, which takes longer than a small sweep. All that it made is on disk."""

    async def stop() -> None:
        for nanny in cluster.workers.values():
            await nanny.close(timeout=0.05)

    with contextlib.suppress(Exception):
        cluster.sync(stop)


def _kill_workers(spare: set[psutil.Process]) -> None:
    for child in set(psutil.Process().children()) - spare:
        with contextlib.suppress(psutil.Error):
            if "spawn_main" in " ".join(child.cmdline()):
                child.kill()


@contextlib.contextmanager
def scheduler_client(settings: Cluster) -> Iterator[Client]:
    try:
        client = Client(settings.address, timeout=settings.timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at cluster.address={settings.address} ({error}); check the "
                         "address, and for TLS Dask's distributed.comm.tls settings") from None  # fmt: skip
    with client:
        yield client


def slurm_options(settings: Cluster, threads: int, logs: str) -> dict[str, Any]:
    """Return `SLURMCluster`'s arguments. Workers retire at about nine tenths of the wall time, and are replaced."""
    seconds = settings.walltime_seconds
    try:
        dask.utils.parse_bytes(settings.memory)
    except ValueError:
        raise refuse("cluster.memory", settings.memory, "it must be a size such as 4GB") from None
    if settings.interface not in psutil.net_if_addrs():
        raise refuse("cluster.interface", settings.interface, f"this machine has {', '.join(psutil.net_if_addrs())}")
    workers = max(1, settings.cores // threads)
    lifetime = seconds - max(30, min(600, seconds // 10))
    return {
        "cores": workers,
        "processes": workers,
        "job_cpu": settings.cores,
        "memory": settings.memory,
        "walltime": settings.walltime,
        "queue": settings.queue,
        "account": settings.account,
        "interface": settings.interface,
        "job_name": "surfflow",
        "job_extra_directives": [f"--output={shlex.quote(logs.replace('%', '%%') + '/%j.log')}", *settings.directives],
        "job_script_prologue": [*(f"export {name}=1" for name in _ONE_THREAD), *settings.prologue],
        "worker_extra_args": ["--lifetime", f"{lifetime}s", "--no-dashboard"],
        "scheduler_options": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": logging.CRITICAL,
    }


@contextlib.contextmanager
def slurm_client(settings: Cluster, options: dict[str, Any]) -> Iterator[Client]:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "cluster=slurm needs dask-jobqueue; install surfflow with its extra: surfflow[slurm]"
        ) from None
    with SLURMCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:

        async def submit() -> None:
            cluster.scale(jobs=settings.jobs)
            await cluster

        try:
            cluster.sync(submit)
        except (OSError, RuntimeError) as error:
            cluster.worker_spec.clear()
            raise InputError(f"Slurm did not take the job: {str(error).strip()}") from None
        cluster.adapt(minimum_jobs=settings.jobs, maximum_jobs=settings.jobs)
        yield client
