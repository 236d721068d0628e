"""Kernel caches and file systems as clusters have them."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import finish, result, started, surfflow, wait_for

from surfflow.storage import lock

KERNEL = "from surfflow.runtime.compiled import kernel\n\n@kernel\ndef twice(x): return 2 * x\n"


def call_kernel(before="", **env):
    """Call a kernel with an integer and a float in a new process, and return how many came from the cache."""
    if not Path("own.py").exists():
        Path("own.py").write_text(KERNEL)
    script = f"{before}\nfrom own import twice; print([twice(3), twice(1.25), sum(twice.stats.cache_hits.values())])"
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | env
    *values, hits = json.loads(subprocess.check_output([sys.executable, "-B", "-c", script], env=env))
    assert values == [6, 2.5]
    return hits


def cache_files(pattern):
    return sorted(Path("__pycache__").glob(pattern))


def test_a_damaged_kernel_cache_mends_itself():
    assert call_kernel() == 0
    for pattern in "*.nbi", "*.nbc":
        for file in cache_files(pattern):
            file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
        assert call_kernel() == 0
    first, second = cache_files("*.nbc")
    first.write_bytes(second.read_bytes())  # as when two processes save at once
    assert [call_kernel(), call_kernel()] == [1, 2]


def test_processors_that_share_a_cache_share_no_file():
    call_kernel()
    before = {file: file.read_bytes() for file in cache_files("*")}
    other = "import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: 'generic'"
    assert [call_kernel(other), call_kernel(other), call_kernel()] == [0, 2, 2]
    assert all(file.read_bytes() == content for file, content in before.items())


def test_no_writable_install_and_no_writable_home():
    """Root may write anywhere, so plain files stand where the folders would have to be."""
    Path("__pycache__").touch()
    Path("tmp").mkdir()
    nowhere = str(Path("__pycache__").resolve())
    env = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "TMPDIR": str(Path("tmp").resolve())}
    assert [call_kernel(**env), call_kernel(**env)] == [0, 2]
    next(Path("tmp").iterdir()).chmod(0o777)  # others could have put code there
    assert call_kernel(**env) == 0


@pytest.fixture(params=["ENOSYS", "ENOLCK"])
def no_flock(request):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        f"import errno, fcntl\ndef flock(*_): raise OSError(errno.{request.param}, 'no flock')\nfcntl.flock = flock\n"
    )
    return {"PYTHONPATH": str(Path("site").resolve())}


def test_without_flock_a_live_command_holds_its_folder_and_a_dead_one_does_not(no_flock):
    with started("run method=adaptive t_end=1 save_every=2e-5 bulk=false output=out", env=no_flock) as process:
        wait_for(lambda: list(Path("out/progress").glob("*.json")))
        process.send_signal(signal.SIGSTOP)
        assert f"process {process.pid} on" in surfflow("run output=out", code=2, env=no_flock)
        assert "; a sweep is running" in surfflow("status out", env=no_flock)
        process.kill()
        finish(process, -signal.SIGKILL)
    assert "no sweep is running" in surfflow("status out", env=no_flock)
    surfflow("run t_end=0.01 output=out", env=no_flock)
    assert (result().status == "completed").sum() == 1


def test_the_lease_of_another_machine_holds_only_while_it_is_renewed(monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 2.0)
    monkeypatch.setattr(lock, "_has_flock", lambda folder: False)
    folder, notes = Path.cwd(), []
    with lock.held(folder, notes.append):
        lease = next(folder.glob("*.lease"))
        foreign = re.sub("host=.*", "host=login2", lease.read_text())
        lease.write_text(foreign)
        with pytest.raises(lock.LockedError, match=r"on login2.*remove .*lease"), lock.held(folder, notes.append):
            pass
    lease.write_text(foreign)  # as a command leaves it that is killed over there
    with lock.held(folder, notes.append):
        assert "login2" not in lease.read_text()
    assert len(notes) == 2
    assert all("login2; waiting 2 s" in note for note in notes)
