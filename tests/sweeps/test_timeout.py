"""`max_seconds`, and what the command says of a drop that is stretched."""

from pathlib import Path

from surfflow import simulate, sweep
from surfflow.cli import main
from tests.support.commands import largest_difference, result, surfflow


def test_a_run_out_of_time_says_why_and_the_next_command_goes_on_from_there():
    case = {"method": "adaptive", "flow": "shear", "t_end": 2, "drops": "pair"}
    line = "run output=out " + " ".join(f"{key}={value}" for key, value in case.items())
    assert "the same command goes on from there" in surfflow(f"{line} max_seconds=0.01", code=1)
    assert result().status == "timeout"
    assert "max_seconds=0.01 ran out" in result().message.item()
    assert "with a gap of 1 between two drops" in result().message.item()
    assert "0 of 1 ended (1 timeout)" in surfflow("status out")
    surfflow(line)
    assert largest_difference(result(), simulate(case)) < 1e-12
    assert not list(Path("out/checkpoints").iterdir())


def test_on_workers_only_the_slow_run_times_out_and_the_limit_is_suggested(client):
    keys = {"method": "adaptive", "surfactant": "clean", "capillary": [0.01, 1], "t_end": 50, "tolerance": 1e-4}
    for _ in range(200):  # each sweep takes both runs a little further, however slow the machine
        ds = sweep(keys, "out", client=client, max_seconds=0.2).load()
        if ds.status[0] != "timeout" and "stretched" in ds.message.values[1]:
            break
    assert ds.status.values.tolist() == ["completed", "timeout"]
    assert "limits.deformation=0.9 would end the run" in ds.message.values[1]


def test_a_stretched_drop_is_an_answer():
    assert "1 stretched" in surfflow("run method=adaptive capillary=1 limits.deformation=0.3 output=out")
    assert result().status == "stretched"


def test_a_run_out_of_time_shows_what_it_has_computed():
    keys = {"method": "adaptive", "flow": "shear", "t_end": 2, "save_every": 0.01}
    whole = simulate(keys)
    for _ in range(200):
        if (part := sweep(keys, "out", max_seconds=0.01).load()).t_reached > 0.03:
            break
    reached = {"time": part.time[part.time <= part.t_reached]}
    assert largest_difference(part.sel(reached), whole.sel(reached), statuses=("timeout", "completed")) < 1e-10
    assert part.final_deformation >= part.deformation.max() > 0 and part.trace_time.max() == part.t_reached
    assert main(["plot", "out"]) == 0 and Path("out/figures/profiles.png").exists()
    assert largest_difference(sweep(keys, "out"), whole) < 1e-10 and not list(Path("out/partial").iterdir())
