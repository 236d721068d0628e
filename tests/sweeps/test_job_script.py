"""The script of a Slurm job, from the user's keys and the site's configuration."""

import copy
import json
from pathlib import Path

import dask.config
import pytest
import yaml
from dask_jobqueue.slurm import SLURMJob

from surfflow import InputError
from surfflow.cli import main
from surfflow.storage.folder import Folder
from surfflow.sweeps.execution import Execution, Slurm
from surfflow.sweeps.job_script import job_options, scheduler_options
from surfflow.sweeps.remembered import record_cluster, remembered

pytestmark = pytest.mark.filterwarnings("ignore:.*has been renamed:FutureWarning")
SITE = """
queue: shared
walltime: "00:20:00"
memory: 8GB
job-extra-directives: ["--qos=normal", "--constraint=cpu"]
job-script-prologue: ["module load python"]
worker-extra-args: ["--worker-port", "40000:40100"]
"""


@pytest.fixture(autouse=True)
def site():
    """Yield a function that gives Dask a configuration file with these settings of `jobqueue.slurm`."""
    paths, config = list(dask.config.paths), copy.deepcopy(dask.config.config)

    def configure(text):
        Path("site.yaml").write_text("jobqueue:\n  slurm:\n" + "".join(f"    {line}\n" for line in text.splitlines()))
        dask.config.paths[:] = [str(Path("site.yaml").resolve())]
        dask.config.refresh()

    configure("queue: null")
    yield configure
    dask.config.paths[:] = paths
    dask.config.config.clear()
    dask.config.config.update(config)


def script(threads=1, logs="logs", **keys):
    options = job_options(Slurm(**{"interface": "lo"} | keys), threads, logs)
    return SLURMJob("tcp://127.0.0.1:1", name="test", **options).job_script()


def check(text, *expected, absent=()):
    assert [words for words in expected if words not in text] == [], text
    assert [words for words in absent if words in text] == [], text


def test_without_a_site():
    text = script(2, "/my runs/slurm", cores=8, walltime="1-00:00:00", queue="long", prologue=["module load x"])
    check(text, "--cpus-per-task=8", "-t 1-00:00:00", "-p long", "--nworkers 4", "--nthreads 1", "--lifetime 85800s")
    check(text, "--interface lo", "module load x", "OMP_NUM_THREADS=1", "--output='/my runs/slurm/%j.log'")
    assert text.rpartition("--memory-limit")[2].split()[0] == "0"
    check(script(), "-t 01:00:00", "--lifetime 3240s", "--mem=4G")


def test_errors_go_to_the_outputs_logs_whatever_the_sites_log_directory(site):
    site("log-directory: elsewhere")
    text = script()
    assert text.index("#SBATCH -e elsewhere") < text.index("--error=logs/%j.log")  # sbatch takes the last


def test_memory_grows_with_the_workers_and_too_little_is_refused(site):
    def memory(**keys):
        return job_options(Slurm(interface="lo", **keys), 1, "logs")["memory"]

    assert [memory(), memory(cores=16), memory(cores=2, memory="1GB")] == ["4GB", "16GB", "1GB"]
    with pytest.raises(InputError, match=r"250 MB.*cluster.memory=16GB"):
        memory(cores=16, memory="4GB")
    site(SITE)
    assert [memory(cores=16), memory(cores=64)] == ["8GB", "64GB"]


@pytest.mark.parametrize("older", [False, True])
def test_the_sites_settings_count_and_the_users_win(site, older):
    names = {"job-extra-directives": "job-extra", "job-script-prologue": "env-extra", "worker-extra-args": "extra"}
    text = SITE + ("project: lab" if older else "account: lab")
    for name in names if older else ():
        text = text.replace(name, names[name])
    site(text)
    always = "#SBATCH --qos=normal", "#SBATCH --constraint=cpu", "\nmodule load python\n", "--worker-port 40000:40100"
    check(script(), *always, "-p shared", "-A lab", "-t 00:20:00", "--mem=8G", "--lifetime 1080s")
    own = script(queue="long", account="me", walltime="02:00:00", memory="2GB", prologue="mine", directives="--qos=low")
    check(own, *always, "-p long", "-A me", "-t 02:00:00", "--mem=2G", "--lifetime 6600s", absent=["shared", "-A lab"])
    assert own.index("--qos=normal") < own.index("--qos=low") and own.index("module load") < own.index("\nmine\n")


def test_a_sites_directives_do_not_overrule_the_user(site):
    site("job-extra-directives: ['-p shared --time=10', '--mem-per-cpu=1G']\njob-mem: 9G\n"
         "worker-extra-args: [--lifetime, 55m, --lifetime-stagger, 4m]")  # fmt: skip
    check(script(), "-p shared", "--mem-per-cpu=1G", "--lifetime 540s", absent=["--mem=", "55m", "stagger"])
    own = script(queue="long", walltime="20", memory="2GB")
    check(own, "--partition=long --time=20", "--mem=2G", "--lifetime 1080s", absent=["shared", "per-cpu", "9G"])
    check(script(directives=["-t 5"]), "--lifetime 270s", absent=["--time=10"])
    site("job-mem: 9G")
    check(script(memory="2GB"), "--mem=2G", absent=["9G"])


def test_the_scheduler_takes_the_sites_port_but_serves_no_dashboard(site):
    site("scheduler-options: {port: 8786, host: 127.0.0.1, dashboard_address: ':8787'}")
    expected = {"port": 8786, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    assert scheduler_options(Slurm(interface="lo")) == expected


@pytest.mark.parametrize(
    ("written", "lifetime"),
    [("12:00:00", 42600), ("30:00", 1620), ("'00:30:00'", 1620), ("120", 6600), ("7200", 431400)],
)
def test_a_sites_walltime_is_read_as_it_was_written(site, written, lifetime):
    site(f"walltime: {written}")
    check(script(), f"-t {written.strip(chr(39))}\n", f"--lifetime {lifetime}s")


@pytest.mark.parametrize(
    ("written", "asked", "lifetime"),
    [("12:00:00", "12:00:00", 42600), ("30", "00:30:00", 1620), ("'30:00'", "30:00", 1620), ("'120'", "120", 6600),
     ("04:00:00", "04:00:00", 13800), ("1-12", "1-12", 129000)],
)  # fmt: skip
def test_a_users_walltime_from_yaml_and_again_from_the_record(written, asked, lifetime):
    value = yaml.safe_load(written)
    check(script(walltime=value), f"-t {asked}\n", f"--lifetime {lifetime}s")
    with (folder := Folder("out")).owned(print):
        record_cluster(folder, Execution(cluster=Slurm(interface="lo", walltime=value)))
    assert Execution(**remembered(folder)).cluster.walltime == value


@pytest.mark.parametrize(
    ("written", "words"), [("30:00", "quotes"), ("120", "quotes"), ("0", "a minute"), ("1.5", "a minute"), ("1h", "HH")]
)
def test_a_walltime_that_is_in_doubt_is_refused(written, words):
    with pytest.raises(InputError, match=f"cluster.walltime=.*{words}"):
        Slurm(interface="lo", walltime=yaml.safe_load(written))


def test_the_record_of_the_last_release_is_read():
    keys = json.loads(
        '{"chunks": "auto", "threads": "auto", "checkpoint_seconds": "60.0", "cluster": {"name": "slurm", "interface": '
        '"lo", "jobs": 1, "cores": 1, "memory": null, "walltime": "01:00:00", "queue": null, "account": null, '
        '"directives": [], "prologue": []}}'
    )
    assert Execution(**keys).cluster == Slurm(interface="lo", walltime="01:00:00")


@pytest.mark.parametrize("text", ["a\necho b", "a\recho b"])
def test_only_the_prologue_can_add_a_line(text, capsys):
    for key in "logs", "directives", "queue", "account", "memory", "walltime", "interface":
        with pytest.raises(InputError, match="output" if key == "logs" else key):
            script(**{key: text})
    assert main(["run", "cluster=slurm", "cluster.interface=lo", f"output={text}"]) == 2
    assert "line break" in capsys.readouterr().err and not Path(text).exists()
