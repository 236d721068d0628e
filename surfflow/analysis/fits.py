"""A fit's result as rows of text, which the command prints and the report shows."""

import math

import numpy as np
import xarray as xr

from surfflow.arrays import Array
from surfflow.units import RAISED, with_prefix

Rows = list[tuple[str, ...]]
"""The headings, and then the rows."""
FEWEST_DIGITS, MOST_DIGITS = 4, 15


def value_rows(result: xr.Dataset) -> Rows:
    """Return each free key with its value, its errors and its unit. A value has at least two digits of its error."""
    rows: Rows = [("parameter", "value", "standard error", "95% interval", "unit")]
    for own in (result.sel(parameter=name) for name in result["parameter"].values):
        value, error, lower, upper = (own[key].item() for key in ("value", "standard_error", "lower", "upper"))
        is_small = 0 < error < abs(value)
        digits = min(max(FEWEST_DIGITS, math.ceil(math.log10(abs(value) / error)) + 2), MOST_DIGITS) if is_small else 3
        share = f" ({100 * error / abs(value):.2g}%)" if is_small else ""
        interval = f"{lower:.{digits}g} to {upper:.{digits}g}"
        unit = _written(own["parameter_unit"].item())
        rows.append((own["parameter"].item(), f"{value:.{digits}g}", f"{error:.3g}{share}", interval, unit))
    return rows


def correlation_rows(result: xr.Dataset) -> Rows:
    names = result["parameter"].values.tolist()
    pairs = zip(names, result["correlation"].values, strict=True)
    return [("correlation", *names), *((name, *(f"{value: .4f}" for value in row)) for name, row in pairs)]


def misfit_text(quantities: Array, units: Array, residuals: Array) -> str:
    """Return the root mean square of the residuals, as in "0.107 mN/m", or that of each of several quantities."""
    parts, kinds = [], dict(zip(quantities, units, strict=True))
    for name, own in kinds.items():
        rms = math.sqrt(np.mean(residuals[quantities == name] ** 2))
        unit = with_prefix(own, rms)
        text = f"{rms * unit.factor:.3g} {_written(unit.name)}".rstrip()
        parts.append(f"{text} in {name}" if len(kinds) > 1 else text)
    return ", ".join(parts)


def summary(result: xr.Dataset) -> str:
    """Return how the fit has ended, and how well it fits."""
    misfit = misfit_text(*(result[name].values for name in ("quantity", "unit", "residual")))
    experiments = len(set(result["experiment"].values))
    data = f"{result.sizes['observation']} values from {experiments} experiment{'s' * (experiments > 1)}"
    ending = f"The fit has {result['status'].item()}, after {result['runs'].item()} simulations."
    return f"{ending} The rms residual is {misfit}, for {data}."


def cautions(result: xr.Dataset) -> list[str]:
    """Return why the search has not converged, if so, and then the warnings."""
    failure = [f"these are not the best values, because {message}"] if (message := result["message"].item()) else []
    return [*failure, *result["warnings"].item().splitlines()]


def _written(unit: str) -> str:
    return "" if unit == "1" else unit.translate(RAISED)
