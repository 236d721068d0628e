import os
import pty
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from surfflow import Case, InputError
from surfflow.case.case import GROUPS
from surfflow.cli import main
from surfflow.cli.compose import compose
from surfflow.cli.configs import CONF
from surfflow.cli.run import cases_of, default_output
from tests.support.commands import in_a_process, largest_difference, result, started


def cases(line):
    return cases_of(compose(shlex.split(line)))


def test_a_sweep_its_table_its_status_and_running_it_again():
    line = "run -m flow=strain,shear dt=1e-3,0.5 t_end=0.5 'output=a b/out (1)'"
    text = in_a_process(line, code=1)
    assert "2 completed" in text
    assert "dt below" in text
    assert "\x1b" not in text
    assert result("a b/out (1)").status.sel(dt=0.5).values.tolist() == ["unstable"] * 2
    assert "4 already stored" in in_a_process(line, code=1)
    assert "4 of 4 ended" in in_a_process("status 'a b/out (1)'")
    assert os.listdir() == ["a b"]


def test_point_chunks_with_one_worker_and_bars_on_a_terminal():
    screen, terminal = pty.openpty()
    line = "run -m capillary=0.1,0.2 t_end=0.5 chunks=2 cluster.workers=1 output=out"
    shown = b""
    with started(line, stdout=terminal, env={"TERM": "xterm"}) as process:
        os.close(terminal)
        try:
            while data := os.read(screen, 4096):
                shown += data
        except OSError:  # how Linux reports the terminal's end
            pass
        assert process.wait() == 0
    assert all(word in shown.decode() for word in ("━", "ETA", "/2 done"))
    assert result()["chunks"].values.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-m viscosity_ratio=1,-1", ["viscosity_ratio=-1", ">= 0"]),
        ("capillary=nan", ["capillary=nan"]),
        ("viscocity_ratio=1", ["Did you mean viscosity_ratio?"]),
        ("surfactant.elasticty=1", ["Did you mean surfactant.elasticity?"]),
        ("+colour=red", ["colour is not a known key"]),
        ("flow=sheer", ["flow=sheer", "Did you mean shear?"]),
        ("-m shape=circle,elipse", ["Did you mean ellipse?"]),
        ("experiment=swis_roll", ["Did you mean swiss_roll?"]),
        ("method=adaptiv", ["Did you mean adaptive?"]),
        ("shape.aspect_ratio=2", ["shape=ellipse"]),
        ("cluster.address=x", ["cluster=scheduler"]),
        ("cluster=slurm", ["cluster.interface"]),
        ("capillary=0,1", ["-m"]),
        ("capillary", ["key=value"]),
        ("shape=file shape.path=nowhere.csv", ["nowhere.csv", "No such file"]),
        ("--config-dir nowhere", ["nowhere"]),
        ("-m capillary=range(0,1,1e-9)", ["100,000 runs"]),
        ("-m capillary=range(1000) peclet=range(1,1000)", ["100,000 runs"]),
        ("-m capillary=interval(0,1)", ["range(start"]),
        ("-m chunks=1,2", ["cannot be swept"]),
        ("lab.rate=10 capillary=0.25", ["capillary=0.25", "laboratory"]),
        ("lab.max_packing=1e-4", ["lab.max_packing"]),
        ("surfactant.depletion_depth=1 surfactant.exchange=2", ["give one"]),
        ("surfactant.depletion_depth=1 surfactant.exchange=1", ["give one"]),
        ("-m surfactant.depletion_depth=1,2 surfactant.exchange=1", ["give one"]),
        ("surfactant={depletion_depth:1,exchange:1}", ["give one"]),
        ("lab.duration=0.1 t_end=1", ["t_end=1", "lab.duration"]),
        ("forcing.period=2", ["forcing.period", "forcing=oscillating"]),
        ("forcing=table forcing.times=0,1 forcing.values=0,1", ["'forcing.times=[0,1]'"]),
        ("start=nowhere", ["start=nowhere", "does not exist"]),
        ("--config-path nowhere", ["nowhere", "not found"]),
        ("-m regrid.times.0=1,2", ["regrid.times.0", "out of range"]),
        ("-m capillary=shuffle(range(0,1,1e-9))", ["100,000 runs"]),
        ("-m output=${hydra:runtime.output_dir}", ["share one output"]),
        ("threads=0", ["threads=0", "auto"]),
        ("t_end=${nothing}", ["nothing"]),
    ],
)
def test_bad_input_exits_with_2_and_makes_nothing(line, words, capsys):
    assert main(["run", *shlex.split(line)]) == 2
    message = capsys.readouterr().err
    assert all(word in message for word in words), message
    assert message.count("\n") == 1
    assert not os.listdir()


@pytest.mark.parametrize("command", ["status", "plot", "export"])
def test_other_commands_refuse_a_folder_that_is_no_output(command, capsys):
    assert main([command, "."]) == 2
    assert "not a surfflow output" in capsys.readouterr().err


def test_hydras_defaults_are_the_cases():
    assert cases("") == [Case()]
    assert cases("lab=si") == [Case(lab={})]
    for group, kinds in GROUPS.items():
        names = sorted(kinds.keys() - {"file", "schedule", "table", "list"})  # which need keys
        assert cases(f"-m {group}={','.join(names)}") == [Case(**{group: name}) for name in names]


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF / "experiment").iterdir()))
def test_every_experiment_composes(name):
    counts = {"order": 8, "mesh_comparison": 2, "steady_deformation": 54}
    counts |= {"extension": 54, "end_pinching": 3, "rising_bubble": 3, "pair_pressed": 3, "pair_passing": 3}
    counts |= {"step_relaxation": 3, "frequency_sweep": 21, "loaded_drop": 3, "critical": 90}
    counts |= {"shear_deformation": 18, "wobbling": 2, "grace": 32, "tensiometer": 12}
    counts |= {"viscous_relaxation": 8, "emulsion_shear": 20, "emulsion_moduli": 18}
    found = cases(f"experiment={name} t_end=0.5" + " lab.duration=null" * (name == "tensiometer"))
    assert [case.t_end for case in found] == [0.5] * counts.get(name, 1)


def test_values_ranges_and_interpolations():
    assert [case.capillary for case in cases("-m capillary=range(0.1,0.45,0.1)")] == [0.1, 0.2, 0.3, 0.4]
    assert [case.capillary for case in cases("capillary=1/3,1e-3 -m")] == [1 / 3, 1e-3]
    assert [case.save_every for case in cases("-m t_end=1,2 save_every=${t_end}")] == [1, 2]
    assert [case.physics.sorption.partition for case in cases("-m lab.concentration=0.5,2")] == [0.5, 2]
    assert len(cases("-m shape=circle,ellipse shape.aspect_ratio=2,3")) == 3
    assert len(cases("-m forcing=steady,pulse,oscillating forcing.period=1,2 forcing.duration=0.3")) == 4
    rates = cases("-m flow=linear flow.Q=1 lab.rate=15,30") + cases("flow=linear flow.Q=1 lab=si")
    assert [case.physics.far_field.gradient.Q for case in rates] == [0.05, 0.1, 1]
    assert len(cases("experiment=order dt=1e-3")) == 1


def test_a_users_own_experiment():
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/own.yaml").write_text(
        "# @package _global_\ncapillary: 1/3\ndt: 1e-3\nsurfactant:\n  surface_peclet: inf\n  partition: 3/2\n"
    )
    assert cases("--config-dir mine experiment=own") == [Case(capillary=1 / 3, surfactant={"partition": 1.5})]


def test_an_experiment_may_not_set_what_laboratory_units_derive():
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/own.yaml").write_text("# @package _global_\ncapillary: 0.25\n")
    with pytest.raises(InputError, match=r"capillary=0\.25 .*laboratory"):
        cases("--config-dir mine experiment=own lab.rate=3")


def test_resolvers_work_as_in_hydras_own_jobs():
    def outputs(line):
        return {config["output"] for config in compose(line.split())}

    assert len(outputs("-m flow=strain,shear capillary=0.1,0.2 output=r/${now:%f}")) == 1
    for sweep in "", "-m capillary=0.1,0.2":
        assert outputs(sweep + " output=${hydra:runtime.cwd}/out") == {f"{Path.cwd()}/out"}
    assert [case.capillary for case in cases("-m t_end=1,2,3 capillary=${hydra:job.num}")] == [0, 1, 2]


def test_each_of_several_experiments_keeps_its_sweep():
    assert cases("-m experiment=order,rose3_shear") == cases("experiment=order") + cases("experiment=rose3_shear")
    assert len(cases("experiment=mesh_comparison,order dt=1e-3")) == 3


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("sort(range(0.4,0.05,-0.1))", [0.1, 0.2, 0.3, 0.4]),
        ("sort(range(0,10,3),reverse=true)", [9, 6, 3, 0]),
        ("tag(a,sort(range(0.4,0.05,-0.1)))", [0.1, 0.2, 0.3, 0.4]),
        ("float(sort(sweep=range(9,0,-4)))", [1, 5, 9]),
    ],
)
def test_sorting_a_range_keeps_its_values(sweep, values):
    assert [case.capillary for case in cases(f"-m capillary={sweep}")] == values


def test_kinds_keep_their_keys_however_they_are_swept():
    plain = set(cases("-m shape=circle,ellipse,rose3 shape.aspect_ratio=2,3"))
    assert all(set(cases("-m shape=shuffle(circle,ellipse,rose3) shape.aspect_ratio=2,3")) == plain for _ in range(3))
    assert set(cases("-m shape=circle,ellipse shape.aspect_ratio=3")) < plain


def test_list_elements_are_swept_and_keys_deleted():
    assert [case.regrid.times for case in cases("experiment=rose3_shear regrid.times.0=1,2")] == [(1,), (2,)]
    for name in "order", "rose3_shear":
        assert [case.dt for case in cases(f"experiment={name} ~dt")] == [Case().dt]
    assert cases("~dt lab=si") == [Case(lab={})]


def test_a_primary_config_is_found_from_the_working_folder():
    shutil.copytree(CONF, "mine")
    Path("mine/config.yaml").write_text((CONF / "config.yaml").read_text() + "t_end: 7\n")
    assert cases("--config-path mine") == cases("-m --config-path=mine --config-dir .") == [Case(t_end=7)]


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("surfflow p", ["plot"]),
        ("surfflow run -m flow=s", ["flow=shear", "flow=strain"]),
        ("surfflow run shape=ellipse shape.as", ["shape.aspect_ratio="]),
    ],
)
def test_completion_in_bash(line, offered):
    script = f"""
        eval "$(surfflow run -sc install=bash)"
        COMP_LINE='{line}' COMP_POINT={len(line)} COMP_CWORD={len(line.split()) - 1}
        $(complete -p surfflow | sed 's/.*-F //; s/ .*//')
        echo "${{COMPREPLY[@]}}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    assert (
        subprocess.check_output(["bash", "-c", script], env=os.environ | {"PATH": path}, text=True).split() == offered
    )


def test_a_command_uses_one_method_and_says_why(capsys):
    assert main(["run", "-m", "surfactant.initial=0.5,0.8", "surfactant.exchange=0.4", "t_end=0.01", "output=out"]) == 0
    assert "method=adaptive is used, because fmm is not suitable for 1 of the 2 cases" in capsys.readouterr().err
    assert result()["method"].item() == "adaptive"


def test_cfg_prints_and_runs_nothing(capsys):
    assert main(["run", "flow=shear", "--cfg", "job"]) == 0
    assert "name: shear" in capsys.readouterr().out
    assert not os.listdir()


def test_the_default_output_follows_the_cases_alone():
    def folder(line):
        return default_output(line.split(), cases(line))

    assert folder("flow=shear t_end=2") == folder("t_end=2 threads=2 flow=shear")
    assert folder("flow=shear t_end=2").startswith("results/flow-shear-t-end-2-")
    assert folder("capillary=-0.1") != folder("capillary=0.1")


def test_a_tiny_run_needs_no_cluster():
    script = (
        "import sys; from surfflow.cli import main; assert main(['run', 't_end=0.1', 'output=out']) == 0;"
        "assert 'distributed' not in sys.modules;"
        "import surfflow; surfflow.simulate({'t_end': 0.1}).to_netcdf('alone.nc')"  # by the very same machine code
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert largest_difference(result(), xr.load_dataset("alone.nc")) == 0


def test_the_command_that_runs_a_sweep_loads_no_compiler_before_it_needs_one():
    script = "import sys, surfflow.cli.run, surfflow.cli.status; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_help_and_checking_a_case_load_no_compiler_and_no_import_hook():
    script = (
        "import sys, xarray; finders = list(sys.meta_path); import surfflow.cli;"
        "assert not {'numba', 'hydra', 'pydantic'} & set(sys.modules) and sys.meta_path == finders;"
        "assert surfflow.cli.main(['run', 'shape=rose3', 'dt=-1']) == 2 and 'numba' not in sys.modules;"
        "assert xarray.Dataset({'status': 'x'}).surfflow.swept == []"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
