"""Following a page of the manual as a reader would, in the working folder.

A block marked `sh` or `python` is run, and one marked `shell` is only shown.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
from nbclient import NotebookClient

from tests.support.commands import ROOT, surfflow

DOCS = ROOT / "docs"
HOW_TO = sorted(DOCS.glob("how-to/*.md"))
TO_FOLLOW = [*sorted(DOCS.glob("tutorial/*.md")), *HOW_TO]
NOTEBOOK = DOCS / "tutorial/sweep-to-figure.ipynb"


def read(path):
    return path.read_text(encoding="utf-8")


def follow(page):
    """Return the names that the page's Python has defined. A command must succeed, unless it says `# exits with 1`."""
    text, scope = read(page), {"__name__": "__main__"}
    for target in re.findall(r"\]\(([^)]*examples/[^)]+)\)", text):
        shutil.copy(page.parent / target, ".")
    for block in re.finditer(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        language, code = block.groups()
        if language == "python":
            exec(code, scope)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "surfflow", line
                surfflow(shlex.join(words), code=1 if line.endswith("# exits with 1") else 0)
    plt.close("all")
    return scope


def figures_of(page):
    """Return the file that the manual shows, under the path at which following the page leaves the same figure.

    results/manual/study/map.png is what `surfflow plot results/study` draws, and results/manual/map.png is saved by the
    page's own Python.
    """
    found = {}
    for output, name in re.findall(r"\]\([./]*results/manual/(?:(\w+)/)?(\w+\.png)\)", read(page)):
        made = Path("results", output, "figures", name) if output else Path(name)
        found[made] = ROOT / "results/manual" / output / name
    return found


def executed_notebook(folder):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}  # as in Jupyter; the tests have set another
    client = NotebookClient(notebook, timeout=600, record_timing=False, resources={"metadata": {"path": str(folder)}})
    return client.execute(env=os.environ | inline)
