"""cluster=slurm, with stand-ins for Slurm's commands that start real workers on loopback."""

import json
from pathlib import Path

import pytest

from surfflow import simulate
from surfflow.cli import main
from surfflow.sweeps import slurm
from tests.support import slurm_stand_in
from tests.support.commands import finish, in_a_process, largest_difference, result, started, wait_for

pytestmark = pytest.mark.slow
SLURM = "cluster=slurm cluster.interface=lo output=out"


@pytest.fixture
def state(tmp_path, monkeypatch):
    folder = tmp_path / "slurm-state"
    monkeypatch.setenv("PATH", slurm_stand_in.install(folder)["PATH"])
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1s")
    yield folder
    for number in slurm_stand_in.jobs(folder):
        slurm_stand_in.scancel(folder, number)


def assert_no_job_is_left(state):
    wait_for(lambda: not any(map(slurm_stand_in.is_running, slurm_stand_in.jobs(state).values())), 20)


def test_a_run_with_point_chunks_checkpoints_when_its_job_of_two_workers_retires(state):
    """Its only checkpoints are those of a retirement, so without them it would start afresh in every job."""
    case = {"t_end": 3, "flow": "shear"}
    expected = simulate(case)  # also compiles the kernels, which the first job has no time for
    (state / "lifetime").write_text("8s")
    with started(f"run t_end=3 flow=shear chunks=2 checkpoint_seconds=inf cluster.cores=2 {SLURM}") as process:
        wait_for(lambda: list(Path("out/checkpoints").glob("*.npz")))
        (state / "lifetime").unlink()
        finish(process)
    assert len(slurm_stand_in.jobs(state)) >= 2
    assert largest_difference(result(), expected) < 1e-10
    assert_no_job_is_left(state)


def test_a_killed_job_is_replaced_until_slurm_takes_no_more(state):
    (state / "refuse").write_text("3")

    def working(number):
        news = [json.loads(path.read_text()) for path in Path("out/progress").glob("*.json")]
        log = Path(f"out/slurm/{number}.log")
        return news and log.exists() and "Registered to" in log.read_text() and news[0]["time"] > reached

    reached = 0
    with started(f"run method=fmm t_end=5000 flow=rest checkpoint_seconds=0.2 cluster.cores=2 {SLURM}") as process:
        for number in 1, 2:
            wait_for(lambda number=number: working(number))
            slurm_stand_in.scancel(state, number)
            reached = json.loads(next(Path("out/progress").glob("*.json")).read_text())["time"]
        assert "Slurm did not take a new job (sbatch: error" in finish(process, 1)
    assert "resumes it from its checkpoint" in in_a_process("status out")


@pytest.mark.parametrize("first_refused", [1, 2])
def test_a_job_that_sbatch_rejects(state, first_refused):
    (state / "refuse").write_text(str(first_refused))
    text = in_a_process(f"run cluster.jobs=2 {SLURM}", code=2)
    assert text.splitlines()[-1].startswith("surfflow: Slurm did not take the job: sbatch: error")
    assert_no_job_is_left(state)


def test_the_sites_settings_and_an_unquoted_walltime_reach_the_submitted_script(state):
    site = "jobqueue: {slurm: {queue: shared, interface: lo, env-extra: ['echo from the site', 'exit 1']}}"
    Path("site.yaml").write_text(site)
    Path("own/experiment").mkdir(parents=True)
    Path("own/experiment/long.yaml").write_text("# @package _global_\ncluster:\n  walltime: 12:00:00\n")
    (state / "refuse").write_text("2")
    line = "run --config-dir own experiment=long cluster=slurm cluster.jobs=2 output=out"
    assert "taken as 12:00:00" in in_a_process(line, code=2, env={"DASK_CONFIG": "site.yaml"})
    script = (state / "1.sh").read_text()
    expected = ["-p shared", "-t 12:00:00", "--lifetime 42600s", "--interface lo", "\necho from the site\n"]
    assert [words for words in expected if words not in script] == []


def test_jobs_that_die_before_their_workers_start_end_the_sweep(state, monkeypatch, capsys):
    monkeypatch.setattr(slurm, "QUEUE_SECONDS", 0.1)
    assert main(["run", *SLURM.split(), "cluster.prologue=['exit 1']"]) == 1
    assert "3 Slurm jobs in a row ended without starting a worker" in capsys.readouterr().err


def test_all_steps_of_a_fit_share_one_job(state):
    Path("drop.csv").write_text("time,deformation\n1,0.007869\n2,0.012642\n4,0.017293\n")  # 2 Ca (1 − exp(−t/2))
    in_a_process(f"fit surfactant=clean capillary=0.03 fit.data=drop.csv fit.free=capillary {SLURM}")
    assert float(Path("out/fit.csv").read_text().split(",")[3]) == pytest.approx(0.01, rel=1e-3)
    assert len(slurm_stand_in.jobs(state)) == 1
    assert_no_job_is_left(state)
