"""Stand-ins for sbatch, scancel and squeue, which run each job's script on this machine.

The folder `slurm-state` holds a process id for each job. A file `refuse` there makes sbatch reject jobs from the number
that it holds, and a file `lifetime` replaces the workers' lifetime, since the shortest wall time is a minute.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil


def install(state):
    """Write the commands into the folder `state`, and return the environment in which they are found."""
    state.mkdir()
    for command in "sbatch", "scancel", "squeue":
        (state / command).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{__file__}" {command} "{state}" "$@"\n')
        (state / command).chmod(0o755)
    return {"PATH": f"{state}{os.pathsep}{os.environ['PATH']}"}


def jobs(state):
    """Return the process id of each job that was ever submitted, by its number."""
    return {int(path.stem): int(path.read_text()) for path in state.glob("*.pid")}


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def sbatch(state, script):
    number, text = len(jobs(state)) + 1, Path(script).read_text()
    if (state / "refuse").exists() and number >= int((state / "refuse").read_text()):
        sys.exit("sbatch: error: Batch job submission failed: Invalid account or account/partition combination")
    if (state / "lifetime").exists():
        text = re.sub(r"--lifetime \S+", f"--lifetime {(state / 'lifetime').read_text()}", text)
    (state / f"{number}.sh").write_text(text)
    with open(re.search(r"--output=(.*)", text)[1].replace("%j", str(number)), "w") as log:
        job = subprocess.Popen(["bash", state / f"{number}.sh"], stdout=log, stderr=log, start_new_session=True)
    (state / "new").write_text(str(job.pid))
    (state / "new").rename(state / f"{number}.pid")
    print(f"Submitted batch job {number}")


def scancel(state, number):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(jobs(state)[int(number)], signal.SIGKILL)


def squeue(state, *options):
    for number, pid in jobs(state).items():
        print(number, "RUNNING" if is_running(pid) else "FAILED")


if __name__ == "__main__":
    {"sbatch": sbatch, "scancel": scancel, "squeue": squeue}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
