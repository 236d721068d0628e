"""A Sphinx extension that makes the site's sidebar from the lists of links on the front page.

Sphinx wants `toctree` directives for that, which would show as code in plain Markdown, and repeat the lists.
"""

import re
from typing import Any

from sphinx.application import Sphinx


def _add_toctrees(app: Sphinx, name: str, source: list[str]) -> None:
    """Each section of index.md becomes a part of the sidebar, with the pages that its list items begin with."""
    if name != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        if pages := re.findall(r"^- \[.*?\]\(([\w/-]+)\.(?:md|ipynb)\)", section, re.MULTILINE):
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _add_toctrees)
    return {"parallel_read_safe": True}
