"""The words on a figure: the field's symbols in place of config keys, and the name of a run's case."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from surfflow.analysis.layout import case_keys, has_volume, is_resting
from surfflow.storage import quantities, variables
from surfflow.sweeps.designs.table import LIST_KEYS
from surfflow.units import RAISED, with_prefix

SYMBOLS = {
    "capillary": "Ca",
    "viscosity_ratio": "λ",
    "peclet": "Pe",
    "bond": "Bo",
    "interface_dilatational_viscosity": "dilatational Bq",
    "interface_shear_viscosity": "shear Bq",
    "surfactant_elasticity": "E",
    "surfactant_partition": "K",
    "surfactant_exchange": "J₀",
    "surfactant_initial": "Γ₀",
    "surfactant_surface_peclet": "Peₛ",
    "surfactant_biot": "Bi",
    "flow_Q": "Q",
    "flow_B": "B",
    "flow_G": "G",
    "flow_W": "W",
    "dt": "Δt",
    "t_end": "end time",
    "forcing_deformation": "held D",
    "nominal_capillary": "nominal Ca",
    "lab_concentration": "C∞",
    "drops_dx": "Δx",
    "drops_dy": "Δy",
    "drops_size_ratio": "size ratio",
}
"""By a key's name in the dataset. Other keys are spelled out."""
SPEAK_FOR_THEMSELVES = [
    "case_name",
    "flow",
    "shape",
    "surfactant",
    "geometry",
    "method",
    "surfactant_equation_of_state",
]
"""The keys whose values, such as shear or clean, need no name before them."""
DIGITS = 4  # of a key's value, unless more are needed to tell it from its neighbours


def symbol(name: str) -> str:
    """Return what a figure calls a key."""
    name = name.removeprefix("model_")
    return SYMBOLS.get(name) or name.removeprefix("lab_").removeprefix("surfactant_").replace("_", " ")


def units(values: xr.DataArray) -> str:
    """Return the end of an axis label: the units in brackets, or nothing for a dimensionless quantity."""
    return f" ({_unit(values)})" if _unit(values) else ""


def _unit(values: xr.DataArray) -> str:
    unit = str(values.attrs.get("units", "1"))
    return "" if unit == "1" else unit.translate(RAISED)


def quantity(values: xr.DataArray) -> str:
    """Return the axis label of a variable: its long name and its units."""
    return str(values.attrs.get("long_name", values.name)) + units(values)


def key_axis(labels: xr.DataArray) -> str:
    """Return the axis label of a key."""
    return symbol(str(labels.name)) + units(labels)


def value_text(value: Any, digits: int = DIGITS) -> str:
    """Return a key's value as text."""
    value = np.asarray(value).item()
    if not isinstance(value, float):
        return variables.as_text(value)
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "∞"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if -4 < int(exponent) < 4:
        return f"{value:.{digits}g}"
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.{digits}g}×"
    return f"{factor}10{str(int(exponent)).translate(RAISED)}"


def drawn(text: str) -> str:
    """Return a text that may hold a user's own, as matplotlib must be given it. It reads $…$ as mathematics."""
    return text.replace("$", r"\$")


def value_texts(labels: xr.DataArray) -> list[str]:
    """Return the texts of all of a key's values, with as many digits as keep them apart."""
    values = labels.values.ravel()
    choices = ([value_text(value, digits) for value in values] for digits in (DIGITS, 6, 10, 17))
    return next(texts for texts in choices if len(set(texts)) >= len(set(map(str, values))))


def setting(label: xr.DataArray, text: str = "") -> str:
    """Return one key with its value, as in "Ca = 0.25" or "shear". `text` is the value's, if it is known."""
    name, text = str(label.name), text or value_text(label)
    if name == variables.DROP:
        return f"drop {text}"
    if name == variables.CASE:
        given = label.coords.get(variables.CASE_NAME, xr.DataArray(""))
        return (given.size == 1 and value_text(given)) or f"case {text}"
    if name in SPEAK_FOR_THEMSELVES:
        return text
    value = float(label) if label.dtype.kind == "f" and not label.ndim else math.nan
    if math.isfinite(value) and (unit := with_prefix(label.attrs.get("units", "1"), abs(value))).factor != 1:
        digits = max(DIGITS, sum(map(str.isdigit, text.partition("×")[0].lstrip("-0."))))
        return f"{symbol(name)} = {value_text(value * unit.factor, digits)} {unit.name.translate(RAISED)}"
    return f"{symbol(name)} = {text} {_unit(label)}".rstrip()


def is_list(label: xr.DataArray) -> bool:
    """Whether a key's values are lists, which a dataset has as text."""
    return label.attrs.get("long_name") in LIST_KEYS


def settings(selection: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Return the `setting` of each of these keys that has one value here. A case brings its keys, but for lists."""
    names = [own for name in names for own in (name, *(case_keys(selection) if name == variables.CASE else ()))]
    labels = [
        selection[name] for name in dict.fromkeys(names) if name in selection.coords and selection[name].size == 1
    ]
    too_long = [name for name in case_keys(selection) if is_list(selection[name])]
    return [setting(label) for label in labels if not label.isnull().any() and label.name not in too_long]


def case_name(run: xr.Dataset) -> list[str]:
    """Return the settings that name one run: its flow, numbers and surfactant, and any other key that was swept."""
    if is_resting(run).all():
        return _name_of_sphere(run)
    flow, surfactant = (str(run[name].values) if name in run.coords else "" for name in ("flow", "surfactant"))
    numbers = {
        "capillary": flow in ("strain", "shear") and run.get("forcing") != "hold",
        "bond": bool(run.get("model_bond", 0)),
        "viscosity_ratio": True,
        "peclet": surfactant == "soluble",
    }
    in_use = {name: run[f"model_{name}"] for name in numbers if numbers[name] and f"model_{name}" in run}
    of_the_interface = (name for name in quantities.SURFACE_VISCOSITIES if run.get(name, 0))
    in_use |= {name.replace("model_", "interface_"): run[name] for name in of_the_interface}
    names = ["case", *(["geometry"] if has_volume(run).any() else []), "flow"]
    rates = ["flow_Q", "flow_B", "flow_G", *(["flow_W"] if run.get("model_W", 0) else [])]
    names += [*(rates if flow == "linear" else []), *in_use, "surfactant"]
    names += [*_choices(run), *run.attrs.get("swept", "").split()]
    named = run.assign_coords({name: values.variable.compute() for name, values in in_use.items()})
    return [*_drops(run), *settings(named, [*names, variables.DROP])]


def _name_of_sphere(run: xr.Dataset) -> list[str]:
    own = ["lab_radius", "lab_concentration"] if "lab_radius" in run.coords else ["peclet", "surfactant_partition"]
    return settings(run, ["case", "geometry", *own, *_choices(run), *run.attrs.get("swept", "").split()])


def _choices(run: xr.Dataset) -> list[str]:
    """Return the keys of the layer that are worth naming, because the run has not left them at their defaults."""
    unusual = {"surfactant_phase": "inside", "layer_curvature": "true"}
    return [name for name, value in unusual.items() if name in run.coords and (run[name] == value).all()]


def _drops(run: xr.Dataset) -> list[str]:
    """Return how many drops a run has, if several, and the range of their λ if it is not one number."""
    if not float(run.get(quantities.DROP_COUNT, 1)) > 1:
        return []
    ratios, count = run[quantities.DROP_RATIO].values, f"{float(run[quantities.DROP_COUNT]):g} drops"
    if np.isfinite(float(run.get("model_viscosity_ratio", 0))):
        return [count]
    return [count, "λ = " + " to ".join(map(value_text, np.unique([np.nanmin(ratios), np.nanmax(ratios)])))]


def wrapped(parts: list[str], width: int) -> str:
    """Join settings by commas, in lines of about `width` characters that break only between them."""
    lines = [""]
    for part in parts:
        if lines[-1] and len(lines[-1]) + len(part) > width:
            lines[-1:] = [f"{lines[-1]},", ""]
        lines[-1] += f", {part}" if lines[-1] else part
    return "\n".join(lines)
