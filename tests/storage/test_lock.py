"""The output folder's lock, on file systems without flock."""

import os
import re
import signal
from pathlib import Path

import pytest

from surfflow.storage import lock
from tests.support.commands import finish, in_a_process, result, started, wait_for


@pytest.fixture(params=["ENOSYS", "ENOLCK"])
def no_flock(request):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        f"import errno, fcntl\ndef flock(*_): raise OSError(errno.{request.param}, 'no flock')\nfcntl.flock = flock\n"
    )
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(Path("site").resolve()), os.environ.get("PYTHONPATH")]))}


@pytest.mark.slow
def test_without_flock_a_live_command_holds_its_folder_and_a_dead_one_does_not(no_flock):
    with started("run method=adaptive t_end=1 save_every=2e-5 bulk=false output=out", env=no_flock) as process:
        wait_for(lambda: list(Path("out/progress").glob("*.json")))
        process.send_signal(signal.SIGSTOP)
        assert f"process {process.pid} on" in in_a_process("run output=out", code=2, env=no_flock)
        assert "; a sweep is running" in in_a_process("status out", env=no_flock)
        process.kill()
        finish(process, -signal.SIGKILL)
    assert "no sweep is running" in in_a_process("status out", env=no_flock)
    in_a_process("run t_end=0.01 output=out", env=no_flock)
    assert (result().status == "completed").sum() == 1


@pytest.mark.slow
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
