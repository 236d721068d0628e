"""A Sphinx extension that typesets equations as SVG when the site is built.

Sphinx's own choices are MathJax, which each reader would have to load from the internet, or an installation of LaTeX.
"""

import html
import re
from typing import Any

import ziamath
from docutils import nodes
from sphinx.application import Sphinx

SIZE = 17  # in pixels; the formulas' font then looks as large as the 16 pixels of the text


def _as_svg(latex: str, inline: bool) -> str:
    """The drawing takes the colour of the text, and its baseline is that of the line in which it stands."""
    svg = ziamath.Latex(latex, size=SIZE, inline=inline, color="currentColor").svg()
    box = re.search(r'viewBox="\S+ (\S+) \S+ (\S+)"', svg)
    assert box
    depth = float(box[1]) + float(box[2])  # the baseline is at y = 0
    attributes = f'role="img" aria-label="{html.escape(latex)}" style="vertical-align: {-depth:.2f}px"'
    return svg.replace("<svg ", f"<svg {attributes} ", 1)


def _inline(translator: Any, node: nodes.math) -> None:
    translator.body.append(f'<span class="math">{_as_svg(node.astext(), inline=True)}</span>')
    raise nodes.SkipNode


def _block(translator: Any, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="math">{_as_svg(node.astext().strip(), inline=False)}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, Any]:
    ziamath.config.svg2 = False  # shared glyphs would have the same id at two sizes on one page
    ziamath.config.precision = 2
    app.add_html_math_renderer("svg", inline_renderers=(_inline, None), block_renderers=(_block, None))
    return {"parallel_read_safe": True}
