"""What a Slurm job asks for and runs: the user's keys, then the site's settings, and then surfflow's defaults."""

import math
import re
import shlex
from typing import Any

import dask.utils
import psutil

from surfflow.case.values import refuse
from surfflow.sweeps import site, walltime
from surfflow.sweeps.cluster import ONE_THREAD
from surfflow.sweeps.execution import Slurm, check_one_line

DEFAULT_WALLTIME = "01:00:00"  # short enough for most queues, and a longer sweep simply takes more jobs
LEAST_MEMORY = 300e6  # bytes for each worker: with its libraries loaded it takes over 250 MB
LEAST_MARGIN, MOST_MARGIN = 30, 600  # seconds before a job's end: enough to checkpoint, and little of a long job

# sbatch's options that a key also sets, in their long and their short form. The group is the option's value.
_PARTITION = re.compile(r"(?<!\S)(?:--partition[= ]|-p) *(\S+)")
_ACCOUNT = re.compile(r"(?<!\S)(?:--account[= ]|-A) *(\S+)")
_TIME = re.compile(r"(?<!\S)(?:--time[= ]|-t) *(\S+)")
_CPUS = re.compile(r"(?<!\S)(?:--cpus-per-task[= ]|-c) *(\S+)")
_MEMORY = re.compile(r"(?<!\S)--mem(?:-per-[cg]pu)?[= ] *(\S+)")
_LIFETIME = re.compile(r"--lifetime(?:-stagger)?[= ] *\S+|--lifetime-restart")  # options of a Dask worker


def job_options(settings: Slurm, threads: int, logs: str) -> dict[str, Any]:
    """Return `SLURMJob`'s arguments, or raise `InputError`. dask-jobqueue fills in the site's other settings."""
    check_one_line("output", logs)
    workers = max(1, settings.cores // threads)
    directives = _site_directives(settings)
    streams = ("output", "error") if site.setting("log-directory") else ("output",)  # errors follow unless sent away
    directives += [f"--{stream}={shlex.quote(logs.replace('%', '%%') + '/%j.log')}" for stream in streams]
    directives += settings.directives
    skipped = site.entries("job-directives-skip")
    if any(map(_MEMORY.search, directives)):
        skipped.append("--mem=")  # sbatch refuses it beside --mem-per-cpu
    site_arguments = _LIFETIME.sub("", " ".join(site.entries("worker-extra-args"))).strip()
    return {
        "cores": workers,
        "processes": workers,
        "job_cpu": settings.cores,
        "memory": _memory(settings, workers),
        "job_mem": _memory_for_slurm(settings) if settings.memory else None,
        "walltime": _walltime(settings),
        "queue": settings.queue,
        "account": settings.account,
        "interface": _interface(settings),
        "job_name": "surfflow",
        "job_extra_directives": directives,
        "job_directives_skip": skipped,
        "job_script_prologue": [
            *site.entries("job-script-prologue"),
            *(f"export {name}=1" for name in ONE_THREAD),
            *settings.prologue,
        ],
        # Slurm limits the job's memory. Dask's limit on each worker would only pause one whose run is large.
        "worker_extra_args": [site_arguments, f"--lifetime {lifetime(settings)}s --no-dashboard --memory-limit 0"],
    }


def scheduler_options(settings: Slurm) -> dict[str, Any]:
    """Return the site's options for the scheduler, such as its port. It never serves a dashboard."""
    options = {name.replace("-", "_"): value for name, value in (site.setting("scheduler-options") or {}).items()}
    overruled = ("host", "interface", "contact_address") if settings.interface else ()
    kept = {name: value for name, value in options.items() if name not in overruled}
    return kept | {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def lifetime(settings: Slurm) -> int:
    """Return the seconds after which workers retire, which is about nine tenths of the wall time in use.

    A directive can set that time too, and sbatch takes the last one that it finds.
    """
    directives = "\n".join([*_site_directives(settings), *settings.directives])
    times = [_walltime(settings), *(text.strip("'\"") for text in _TIME.findall(directives))]
    seconds = [found for found in map(walltime.seconds_in, times) if found >= walltime.SHORTEST][-1]
    return seconds - max(LEAST_MARGIN, min(MOST_MARGIN, seconds // 10))


def _walltime(settings: Slurm) -> str:
    return walltime.as_text(settings.walltime or site.walltime() or DEFAULT_WALLTIME)


def _site_directives(settings: Slurm) -> list[str]:
    """Return the site's directives, with the user's value in each option that a key sets.

    They stand after the keys' own lines in the script, so they would otherwise overrule the user.
    """
    own = {
        _PARTITION: settings.queue and f"--partition={settings.queue}",
        _ACCOUNT: settings.account and f"--account={settings.account}",
        _TIME: settings.walltime and f"--time={_walltime(settings)}",
        _CPUS: f"--cpus-per-task={settings.cores}",
        _MEMORY: settings.memory and f"--mem={_memory_for_slurm(settings)}",
    }
    directives = site.entries("job-extra-directives")
    for option, replacement in own.items():
        if any(map(option.search, settings.directives)):
            directives = [option.sub("", directive).strip() for directive in directives]
        elif replacement:
            directives = [option.sub(replacement, directive) for directive in directives]
    return [directive for directive in directives if directive]


def _interface(settings: Slurm) -> str:
    """Return the workers' interface. This machine must have it too, unless the site gives the scheduler its own."""
    name = settings.interface or site.setting("interface")
    if name not in psutil.net_if_addrs() and not {"host", "interface"} & scheduler_options(settings).keys():
        key = "cluster.interface" if settings.interface else site.SECTION + "interface"
        raise refuse(key, name, "this machine has no such network interface; it has "
                     f"{', '.join(psutil.net_if_addrs())}")  # fmt: skip
    return str(name)


def _memory(settings: Slurm, workers: int) -> str:
    """Return a job's memory: the user's, or the site's if it will do, or else a default for so many workers.

    The site's figure was chosen without knowing `cluster.cores`, so too small a one is no mistake of the user's.
    """
    if settings.memory is None:
        sites = str(site.setting("memory") or 0)
        return sites if _bytes(site.SECTION + "memory", sites) >= workers * LEAST_MEMORY else f"{max(4, workers)}GB"
    if (each := _bytes("cluster.memory", settings.memory) / workers) < LEAST_MEMORY:
        raise refuse("cluster.memory", settings.memory, "it is the memory of a whole job, and leaves each of the job's "
                     f"{workers} workers only {each / 1e6:.0f} MB; give about "
                     f"cluster.memory={workers}GB")  # fmt: skip
    return settings.memory


def _memory_for_slurm(settings: Slurm) -> str:
    """Return the user's memory as dask-jobqueue would write it, rounded up to whole GiB or else MiB."""
    mebibytes = _bytes("cluster.memory", str(settings.memory)) / 2**20
    return f"{math.ceil(mebibytes / 1024)}G" if mebibytes >= 1024 else f"{math.ceil(mebibytes)}M"


def _bytes(key: str, size: str) -> int:
    try:
        return dask.utils.parse_bytes(size)
    except ValueError:
        raise refuse(key, size, "it must be a size such as 4GB") from None
