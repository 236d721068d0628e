"""The figures of the tutorial and the how-to pages, into results/manual: `python -m workflows.manual.figures [PAGE]`.

Each page is followed as a reader would follow it, so its figures are those that its commands give.
"""

import contextlib
import functools
import shutil
import tempfile
from pathlib import Path

import nbformat

from tests.support import pages
from workflows.common import run_parts


def redraw(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pages.follow(page)
        for made, shown in pages.figures_of(page).items():
            shown.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(made, shown)


def notebook() -> None:
    """Store the notebook with fresh outputs, which the site shows without running it."""
    with tempfile.TemporaryDirectory() as folder:
        nbformat.write(pages.executed_notebook(folder), pages.NOTEBOOK)


if __name__ == "__main__":
    run_parts({page.stem: functools.partial(redraw, page) for page in pages.TO_FOLLOW} | {"notebook": notebook})
