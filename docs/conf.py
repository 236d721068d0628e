"""Sphinx's settings for the manual. `make docs` builds it into build/docs, and needs no network."""

import sys
from pathlib import Path

from surfflow.version import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "surfflow"
release = __version__
extensions = ["myst_nb", "sphinx_copybutton", "equations", "navigation"]
exclude_patterns = ["_site", "examples", "**/.ipynb_checkpoints"]
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # the same anchors as a code host gives to plain Markdown
nb_execution_mode = "off"  # the notebook is stored with its outputs, and the tests run it
smartquotes = False  # they would turn the -- of a flag into a dash

html_theme = "furo"
html_title = "surfflow"
html_math_renderer = "svg"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_use_index = False
copybutton_exclude = ".gp, .go"  # leave out the prompts and the output of an example
