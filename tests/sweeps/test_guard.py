"""Scripts that start worker processes, with and without `if __name__ == "__main__":`."""

from pathlib import Path

import pytest

from surfflow import sweep
from tests.support.commands import finish, result, started, survivors, wait_for

HEAD = "import multiprocessing, os, surfflow\nCASES = {'t_end': 0.02, 'capillary': [0.1, 0.2]}\n"


def failure_of(body):
    Path("study.py").write_text(HEAD + body)
    with started("", program="study") as process:
        text = process.communicate(timeout=120)[0]
        wait_for(lambda: not survivors(process), 20)
    assert process.returncode == 1 and 'if __name__ == "__main__":' in text.splitlines()[-1], text
    return text


@pytest.mark.parametrize("output", ["'out'", "f'out{os.getpid()}'"])
def test_a_missing_guard_is_named_in_a_few_lines(output):
    sweep({"t_end": 0.02, "capillary": 0.1}, "out")
    text = failure_of(f"surfflow.sweep(CASES, {output}, workers=2)")
    assert len(text.splitlines()) <= 10 and "in use" not in text, text
    assert len(list(Path().glob("out?*"))) <= 1
    assert result().status == "completed"


def test_it_is_named_if_the_script_fails_earlier_on_being_imported_again():
    assert failure_of("os.mkdir('out')\nsurfflow.sweep(CASES, 'out', workers=2)").count("FileExistsError") == 1


def test_a_script_may_guard_itself_in_another_way():
    body = "if multiprocessing.current_process().name == 'MainProcess':\n    surfflow.sweep(CASES, 'out', workers=1)"
    Path("study.py").write_text(HEAD + body)
    with started("", program="study") as process:
        finish(process)
    assert (result().status == "completed").all()
