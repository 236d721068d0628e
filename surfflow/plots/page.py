"""The parts of an offline HTML page. All text that goes in is escaped, since it may be a user's own."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 70rem; margin: auto;
       padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: 0 } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
.scroll { overflow: auto; max-height: 32rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: clamp(9px, 1.75vw, 14px) }
th, td { padding: .15rem .6em; text-align: left; vertical-align: top } tbody { border-top: 1px solid #e2e2e2 }
th { position: sticky; top: 0; background: #eee; vertical-align: bottom } th, td.short { overflow-wrap: normal }
td.short { white-space: nowrap } .message { padding: 0 .6em .3rem 1.6em; font-size: .92em; opacity: .85 }
.bad { color: #b2182b } nav a { margin-right: 1rem }
figure { margin: 1.5rem 0 } figcaption { font-weight: 600 } img { max-width: 100% }
@media print { .scroll { max-height: none } figure { break-inside: avoid } }
"""


def write(folder: Path, title: str, summary: str, lead: str, sections: Mapping[str, str]) -> Path:
    """Write index.html, and return its path. The `summary`, the `lead` and the `sections` are HTML."""
    ids = {name: name.replace(" ", "-") for name in sections}
    page = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">',
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        f"<p>{summary}</p>",
        "<nav>" + "".join(f'<a href="#{ids[name]}">{name}</a>' for name in sections) + "</nav>",
        lead,
        *(f'<h2 id="{ids[name]}">{name}</h2>\n{content}' for name, content in sections.items()),
        "</body></html>\n",
    ]
    (folder / "index.html").write_text("\n".join(page), encoding="utf-8", errors="replace")
    return folder / "index.html"


def saved(drawn: Figure, folder: Path, name: str, caption: str, file_format: str) -> str:
    """Save and close a figure, and return the HTML that shows it. That needs a PNG, which is written in any case."""
    for suffix in dict.fromkeys(["png", file_format]):
        drawn.savefig(folder / f"{name}.{suffix}", dpi=110 if suffix == "png" else 200)
    plt.close(drawn)
    return figure(f"{name}.png", caption, f' (<a href="{name}.pdf">PDF</a>)' if file_format == "pdf" else "")


def bullets(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(text)}.</li>" for text in texts) + "</ul>"


def alert(heading: str, sentences: Sequence[str]) -> str:
    """Return warnings in red, or nothing if there are none. A sentence that begins with a key keeps its spelling."""
    texts = [text if re.match(r"\w+[._]\w", text) else text[0].upper() + text[1:] for text in sentences]
    return f'<div class="bad"><p>{escape(heading)}</p>{bullets(texts)}</div>' if texts else ""


def figure(file: str, caption: str, link: str = "") -> str:
    text = escape(caption)
    return f'<figure><figcaption>{text}{link}</figcaption><img src="{file}" alt="{text}"></figure>'


def _cell(value: Any) -> str:
    """Return a table's cell. Numbers are rounded, and NaN is a dash. Only long text may be broken."""
    if isinstance(value, float):
        value = "–" if np.isnan(value) else f"{value:.1e}" if 0 < abs(value) < 1e-4 else f"{value:.5g}"
    start = '<td class="short">' if len(str(value)) <= 12 else "<td>"
    return f"{start}{escape(str(value))}</td>"


def table(
    header: Sequence[str], rows: Iterable[Iterable[Any]], bad: Iterable[bool] = (), messages: Iterable[str] = ()
) -> str:
    """Return an HTML table that fits the page. `bad` rows are red, and a message has a line beneath its row."""
    flags, texts, bodies = iter(bad), iter(messages), []
    for row in rows:
        start, text = '<tr class="bad">' if next(flags, False) else "<tr>", next(texts, "")
        below = f'{start}<td class="message" colspan="{len(header)}">{escape(text)}</td></tr>' if text else ""
        bodies.append(f"<tbody>{start}{''.join(map(_cell, row))}</tr>{below}</tbody>\n")
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>\n{"".join(bodies)}</table></div>'
