"""figures/index.html: an offline page with a sweep's figures, outcomes, accuracy and keys."""

import json
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import case_keys, is_3d, is_resting
from surfflow.analysis.si import has_scales
from surfflow.analysis.verification import Verification, error_columns
from surfflow.case.origin import is_replaced
from surfflow.plots import gallery, labels, one_run, page, solid
from surfflow.plots.picture import FIRST
from surfflow.statuses import SUCCESSES
from surfflow.storage import quantities, variables
from surfflow.storage.legacy.arrays import with_warnings
from surfflow.units import with_prefix, with_seconds

MOST_ROWS = 2000
MOST_LISTED = 30  # values of one key
MOST_KEY_COLUMNS = 4  # more keys share one cell, whose text can wrap
_HEADINGS = {"t_reached": "end time", "deformation": "final D", "n_points": "points", "area_error": "size error"}
_HEADINGS |= {"deformation_error": "error in D", "position_error": "error in position", "gamma_error": "error in Γ"}
_HEADINGS |= {"capillary_error": "error in Ca", "gap_min": "least gap", "gap_error": "relative error in gap"}
_HEADINGS |= {"model_equilibrium_tension": "equilibrium tension", "mean_tension": "final mean tension"}
_HEADINGS |= {"mean_gamma": "final mean Γ", "length": "final length"}
_HEADINGS |= {"contact_time_error": "relative error in time of contact"}


def write_report(
    dataset: xr.Dataset,
    folder: Path,
    title: str,
    file_format: str = "png",
    animate: bool = False,
    verification: Verification | None = None,
) -> Path:
    """Draw the figures into `folder` and return the page. It shows PNGs, which are written in any case."""
    folder.mkdir(exist_ok=True)
    figures = list(_save_figures(dataset, folder, file_format, animate))
    _, first = figures.pop(min(range(len(figures)), key=lambda k: figures[k][0]))
    table, warnings = _one_row_each(with_warnings(dataset)), Accessor(dataset).warnings()
    runs = _key_columns(dataset, table)
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    verdict, errors = _verified(table, runs, verification)
    sections = {
        "Outcomes": _outcomes(dataset, table, runs),
        "Accuracy": errors + _accuracy(table),
        "Figures": "\n".join(html for _, html in figures),
        "Parameters": _parameters(dataset),
    }
    summary = f"{escape(counts)}. {verdict} Stored by surfflow {escape(dataset.attrs['surfflow_version'])}."
    # The warnings stand above the first figure, since they limit what it means.
    return page.write(
        folder, title, summary, page.alert("The model does not hold everywhere:", warnings) + first, sections
    )


def _one_row_each(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the table with one row for each run. Of several drops it has the largest value in each column."""
    table = Accessor(dataset).table()
    if variables.DROP not in dataset.dims:
        return table
    runs = table.groupby((table[variables.DROP] == dataset[variables.DROP].values[0]).cumsum())
    numbers = table.select_dtypes("number").columns
    return runs.first().assign(**runs[numbers].max()).reset_index(drop=True)


def _save_figures(dataset: xr.Dataset, folder: Path, file_format: str, animate: bool) -> Iterator[tuple[int, str]]:
    """Draw and save each figure, and yield its rank and the HTML that shows it."""
    for picture in gallery.pictures(dataset):
        name, caption, figure, _ = picture
        yield picture.rank, page.saved(figure, folder, name, caption, file_format)
    run = dataset.isel(gallery.featured(dataset))
    if animate and not is_resting(run) and run["final_area"].notnull().any():
        movie = solid.animate_surface(run) if is_3d(run) else one_run.animate(run)
        movie.save(folder / "animation.gif", writer="pillow", dpi=80)
        plt.close()
        yield len(FIRST), page.figure("animation.gif", "The same run, animated")


def _key_columns(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that say which run a row of the table is, under their headings."""
    keys = Accessor(dataset).varying
    texts = {}
    for key in keys:
        own = xr.DataArray(table[key].to_numpy())  # a case's number names it, so its keys may be rounded alike
        texts[key] = list(map(labels.value_text, own.values)) if key in case_keys(dataset) else labels.value_texts(own)
    if len(keys) <= MOST_KEY_COLUMNS:
        columns = {labels.key_axis(dataset[key]): own for key, own in texts.items()}
        return pd.DataFrame(columns, table.index)
    coords = [dataset[key] for key in keys]
    rows = (zip(coords, own, strict=True) for own in zip(*texts.values(), strict=True))
    settings = ((labels.setting(key, text) for key, text in row if text != "none") for row in rows)
    return pd.DataFrame({"run": [", ".join(text.replace(" = ", "\xa0=\xa0") for text in own) for own in settings]})


def _runs_table(runs: pd.DataFrame, values: pd.DataFrame, bad: pd.Series, messages: pd.Series) -> str:
    """Return a table with the rows of `values`, in their order, and with the columns of `runs` before them."""
    index = values.index[:MOST_ROWS]
    header = [*runs.columns, *(_HEADINGS.get(name, name.replace("_", " ")) for name in values.columns)]
    rows = pd.concat([runs.loc[index], values.loc[index]], axis=1).itertuples(index=False)
    notice = f"<p>The first {MOST_ROWS} runs; the CSV files have them all.</p>" if len(values) > MOST_ROWS else ""
    return notice + page.table(header, rows, bad[index], messages[index])


def _outcomes(dataset: xr.Dataset, table: pd.DataFrame, runs: pd.DataFrame) -> str:
    """Return the table of runs, in which those that went wrong come first."""
    bad = ~table["status"].isin(SUCCESSES)
    columns = ["status", "t_reached", "deformation", "n_points", "area_error", "surfactant_error"]
    if is_resting(dataset).all():
        columns = ["status", "t_reached", "mean_tension", "model_equilibrium_tension", "mean_gamma", "surfactant_error"]
    elif has_scales(dataset):
        columns[3:3] = [name for name in ("length", "mean_tension") if name in table]
    if "gap_min" in table:
        columns.insert(3, "gap_min")
    if table[quantities.WARNINGS].any():
        columns.insert(1, quantities.WARNINGS)
    values = pd.DataFrame(dict(_as_shown(dataset, table, name) for name in columns))
    return _runs_table(runs, values.loc[(~bad).sort_values(kind="stable").index], bad, table["message"])


def _as_shown(dataset: xr.Dataset, table: pd.DataFrame, name: str) -> tuple[str, pd.Series]:
    """Return a column's heading and its values, which are in SI units if the runs have laboratory units."""
    variable = dataset.get(name.removesuffix("_min"), xr.DataArray())
    if not (has_scales(dataset) and (scale := variable.attrs.get("scale"))):
        return name, table[name]
    values = table[name] * table[f"scale_{scale}"]
    unit = with_prefix(quantities.SCALE_UNITS[scale], values.abs().max())
    return unit.label(_HEADINGS.get(name, name)), values * unit.factor


def _verified(table: pd.DataFrame, runs: pd.DataFrame, verification: Verification | None) -> tuple[str, str]:
    """Return what `surfflow verify` has found, in a sentence and as a table with the worst runs first."""
    chosen = table["run_id"][table["run_id"].isin(verification.verdicts if verification else ())]
    if not verification or chosen.empty:
        return "", "<p>The runs have not been verified; <code>surfflow verify</code> estimates their errors.</p>"
    errors = pd.DataFrame(error_columns(verification, chosen, "held_capillary" in table, "gap" in table), chosen.index)
    time_units = table.get("scale_time", pd.Series(0.0, table.index))[chosen.index]
    errors["reason"] = list(map(with_seconds, errors["reason"], time_units))
    bad, worst = errors["verdict"] != "ok", chosen.map(lambda run_id: -verification.verdicts[run_id].worst())
    counts = ", ".join(f"{count} {verdict}" for verdict, count in errors["verdict"].value_counts().items())
    sentence = (f"Verification of {len(chosen)} of the {len(table)} runs, against an error threshold of "
                f"{verification.threshold:g}: {counts}.")  # fmt: skip
    sentence = f'<span class="bad">{sentence}</span>' if bad.any() else sentence
    values = errors.loc[worst.sort_values(kind="stable").index].drop(columns="reason")
    values = values.map(lambda value: f"{value:.1e}" if isinstance(value, float) and np.isfinite(value) else value)
    about = f"<p>{sentence} These are the errors that <code>surfflow verify</code> has estimated.</p>"
    return sentence, about + _runs_table(runs, values, bad, errors["reason"]) + "<p>The runs' own checks:</p>"


def _accuracy(table: pd.DataFrame) -> str:
    """Return the median and the worst of each measure of error."""
    checks = {
        "area_error": "Relative error in area, or in volume for an axisymmetric drop",
        "surfactant_error": "Relative error in total surfactant (any that has left the stored layer counts as error)",
        "resolution": "Spectral tail of the final state (the amplitude of its highest Fourier modes)",
        "outline_fit_error": "Distance of the initial outline from its file's points, in drop radii",
    }
    rows = [(text, table[name].median(), table[name].max()) for name, text in checks.items() if name in table]
    return page.table(["check", "median", "worst run"], rows)


def _parameters(dataset: xr.Dataset) -> str:
    """Return the table of keys, the swept ones first. A selection's own labels replace the whole sweep's."""
    varying, fixed, parameters = {}, {}, json.loads(dataset.attrs["parameters"])
    starts = parameters.get("start")
    have_started = all(starts) if isinstance(starts, list) else bool(starts)
    for key, value in parameters.items():
        if (name := variables.coordinate_name(key)) in (*dataset.attrs["swept"].split(), *case_keys(dataset)):
            varying[key] = _listed(dataset[name].values.ravel().tolist())
        elif have_started and is_replaced(key):
            fixed[key] = "replaced by start"
        else:
            fixed[key] = variables.as_text(value)
    return page.table(["key", "value"], (varying | fixed).items())


def _listed(values: list[Any]) -> str:
    """Return a key's values, or the range of a great many."""
    texts = dict.fromkeys(variables.as_text(None if pd.isna(value) else value) for value in values)
    if len(texts) > MOST_LISTED and not isinstance(values[0], str):
        return f"{len(texts)} values from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
    return ", ".join(texts)
