"""figures/index.html: an offline page with a sweep's parameters, outcomes, accuracy checks and figures."""

import json
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.plots import gallery, one_run
from surfflow.storage import variables

MOST_ROWS = 2000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 70rem; margin: auto;
       padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: 0 } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
.scroll { overflow: auto; max-height: 32rem } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: left; overflow-wrap: normal } th { position: sticky; top: 0; background:
#eee } tr:nth-child(even) { background: #f7f7f7 } .bad { color: #b2182b } nav a { margin-right: 1rem }
td.long { min-width: 22rem }
figure { margin: 1.5rem 0 } figcaption { font-weight: 600 } img { max-width: 100% }
"""


def write_report(
    dataset: xr.Dataset, folder: Path, title: str, file_format: str = "png", animate: bool = False
) -> Path:
    """Draw the figures into `folder` and return the page. It shows PNGs, which are written in any case."""
    folder.mkdir(exist_ok=True)
    figures = "\n".join(_save_figures(dataset, folder, file_format, animate))
    table = Accessor(dataset).table()
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    sections = {
        "Outcomes": _outcomes(table, Accessor(dataset).swept),
        "Accuracy": _accuracy(table, Accessor(dataset).warnings()),
        "Figures": figures,
        "Parameters": _parameters(dataset),
    }
    page = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">',
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        f"<p>{escape(counts)}. Stored by surfflow {escape(dataset.attrs['surfflow_version'])}.</p>",
        "<nav>" + "".join(f'<a href="#{name}">{name}</a>' for name in sections) + "</nav>",
        *(f'<h2 id="{name}">{name}</h2>\n{content}' for name, content in sections.items()),
        "</body></html>\n",
    ]
    (folder / "index.html").write_text("\n".join(page), encoding="utf-8", errors="replace")
    return folder / "index.html"


def _save_figures(dataset: xr.Dataset, folder: Path, file_format: str, animate: bool) -> Iterator[str]:
    """Draw and save each figure, and yield the HTML that shows it."""
    for name, caption, figure in gallery.pictures(dataset):
        for suffix in dict.fromkeys(["png", file_format]):
            figure.savefig(folder / f"{name}.{suffix}", dpi=110 if suffix == "png" else 200)
        plt.close(figure)
        yield _figure(f"{name}.png", caption, f' (<a href="{name}.pdf">PDF</a>)' if file_format == "pdf" else "")
    run = dataset.isel(gallery.featured(dataset))
    if animate and np.isfinite(float(run["final_area"])):
        one_run.animate(run).save(folder / "animation.gif", writer="pillow", dpi=80)
        plt.close()
        yield _figure("animation.gif", "The same run, animated")


def _figure(file: str, caption: str, link: str = "") -> str:
    text = escape(caption)
    return f'<figure><figcaption>{text}{link}</figcaption><img src="{file}" alt="{text}"></figure>'


def _cell(value: Any) -> str:
    """Return a table's cell. Numbers are rounded, and NaN is a dash. Long text gets a wider column."""
    if isinstance(value, float):
        value = "–" if np.isnan(value) else f"{value:.1e}" if 0 < abs(value) < 1e-4 else f"{value:.6g}"
    start = '<td class="long">' if len(str(value)) > 40 else "<td>"
    return f"{start}{escape(str(value))}</td>"


def _table(header: Iterable[str], rows: Iterable[Iterable[Any]], bad: Iterable[bool] = ()) -> str:
    """Return an HTML table that scrolls. `bad` says of each row whether it is shown in red."""
    flags = iter(bad)
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    lines = (('<tr class="bad">' if next(flags, False) else "<tr>") + "".join(map(_cell, row)) for row in rows)
    body = "\n".join(line + "</tr>" for line in lines)
    return f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>'


def _outcomes(table: pd.DataFrame, swept: list[str]) -> str:
    """Return the table of runs, in which those that went wrong come first."""
    table = table.assign(good=table["status"].isin(variables.SUCCESSES)).sort_values("good", kind="stable")
    columns = [*swept, "status", "t_reached", "deformation", "n_points", "area_error", "surfactant_error", "message"]
    shown = _table(columns, table[columns].head(MOST_ROWS).itertuples(index=False), ~table["good"])
    notice = f"<p>The first {MOST_ROWS} runs; <code>surfflow export</code> writes them all.</p>"
    return notice + shown if len(table) > MOST_ROWS else shown


def _accuracy(table: pd.DataFrame, warnings: list[str]) -> str:
    """Return the median and the worst of each measure of error, followed by the warnings about the model."""
    checks = {
        "area_error": "Relative error in area, or in volume for a drop of revolution",
        "surfactant_error": "Relative error in total surfactant (it includes any that has left the stored layer)",
        "resolution": "Spectral tail of the final state",
        "outline_fit_error": "Distance of the initial outline from its file's points, in drop radii",
    }
    rows = [(text, table[name].median(), table[name].max()) for name, text in checks.items() if name in table]
    notes = "".join(f'<p class="bad">The model does not hold everywhere: {escape(text)}.</p>' for text in warnings)
    return _table(["check", "median", "worst run"], rows) + notes


def _parameters(dataset: xr.Dataset) -> str:
    """Return the table of keys, the swept ones first. A selection's own labels replace the whole sweep's."""
    varying, fixed = {}, {}
    for key, value in json.loads(dataset.attrs["parameters"]).items():
        if (name := variables.coordinate_name(key)) in dataset.attrs["swept"].split():
            labels = dataset[name].values.ravel().tolist()
            varying[key] = ", ".join(variables.as_text(None if pd.isna(label) else label) for label in labels)
        else:
            fixed[key] = variables.as_text(value)
    return _table(["key", "value"], (varying | fixed).items())
