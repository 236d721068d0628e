"""figures/index.html of a fit: an offline page with its values, its warnings, the curves and the residuals."""

import json
from html import escape
from pathlib import Path

import xarray as xr

from surfflow.analysis import fits
from surfflow.plots import page
from surfflow.plots.fit import fit_curves, fit_samples
from surfflow.storage import variables


def write_fit_report(result: xr.Dataset, folder: Path, title: str, file_format: str = "png") -> Path:
    """Draw the figures of a fit's result into `folder`, and return the page."""
    folder.mkdir(exist_ok=True)
    result = result.compute()
    curves = page.saved(fit_curves(result), folder, "fit", "The data, the best fit and the residuals", file_format)
    sections = {"Values": _table(fits.value_rows(result)), "Curves": curves}
    if result.sizes["parameter"] > 1:
        caption = "The samples, which are spread as the errors are. The cross is the best fit"
        samples = (
            page.saved(fit_samples(result), folder, "samples", caption, file_format) if "samples" in result else ""
        )
        sections["Correlations"] = _table(fits.correlation_rows(result)) + samples
    sections["Data"] = page.bullets(result["notes"].item().splitlines())
    fixed = json.loads(result.attrs["parameters"])
    sections["Fixed keys"] = page.table(["key", "value"], ((key, variables.as_text(own)) for key, own in fixed.items()))
    summary = f"{fits.summary(result)} Stored by surfflow {result.attrs['surfflow_version']}."
    lead = page.alert("Before you use these values:", fits.cautions(result))
    return page.write(folder, title, escape(summary), lead, sections)


def _table(rows: fits.Rows) -> str:
    return page.table(rows[0], rows[1:])
