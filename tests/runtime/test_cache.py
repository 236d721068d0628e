"""The kernels' cache, in installs as clusters have them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import started

pytestmark = pytest.mark.slow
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


def test_a_cached_kernel_follows_a_change_in_another_file():
    Path("caller.py").write_text(
        "from callee import number\nfrom surfflow.runtime.compiled import kernel\n\n"
        "@kernel\ndef twice(): return 2 * number()\n"
    )
    script = "from caller import twice; print(twice(), sum(twice.stats.cache_hits.values()))"

    def printed(number):
        Path("callee.py").write_text(
            f"from surfflow.runtime.compiled import kernel\n\n@kernel\ndef number(): return {number}\n"
        )
        return subprocess.check_output([sys.executable, "-B", "-c", script], text=True).split()

    assert [printed(1), printed(1), printed(2)] == [["2", "0"], ["2", "1"], ["4", "0"]]


def test_a_new_loop_links_to_an_item_from_the_cache():
    imports = "from surfflow.runtime.compiled import kernel\nfrom surfflow.runtime.parallel import parallel_for\n"
    Path("item.py").write_text(imports + "@kernel\ndef put(k, out, value): out[k] = value\n")
    script = "import numpy, item, loop; loop.fill(out := numpy.zeros(2)); print(*out, len(item.put.stats.cache_hits))"
    for value, hits in (1.5, 0), (2.5, 1):
        loop = f"from item import put\n@kernel\ndef fill(out): parallel_for(put, len(out), (out, {value}))\n"
        Path("loop.py").write_text(imports + loop)
        assert subprocess.check_output([sys.executable, "-B", "-c", script], text=True) == f"{value} {value} {hits}\n"


def test_the_progress_line_says_that_kernels_compile_once():
    line = "run t_end=0.01 surfactant=clean points=16 regrid=fixed output=out"
    with started(line, env={"NUMBA_CACHE_DIR": os.path.abspath("empty")}) as process:
        text = next((text for text in process.stdout if "compil" in text), "")
    assert "once" in text and "ETA" not in text
