"""The answer of a drop to an oscillating flow: the amplitude and the phase lag of a quantity, from its snapshots."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from surfflow.analysis.mapping import Argument, per_snapshot
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.case.values import refuse
from surfflow.storage import variables

MOST_HARMONICS = 8  # are fitted together, so that they do not leak into the wanted one where snapshots are uneven
ROUNDING = 1e-9  # in periods
UNSETTLED = 0.05  # the `change` from which to warn; the last period is nearer its limit than the one before
LONGER = "raise t_end or lab.duration"

RESULTS = {
    "amplitude": "amplitude of the {}",
    "lag": "phase lag of the {}",
    "mean": "mean of the {}",
    "change": "relative change from the periods before",
}
"""What `fitted` returns, each with its long name for a quantity."""


def signed_deformation(ds: xr.Dataset) -> xr.DataArray:
    """Return D cos 2(angle − axis), with the axis along which the flow extends the drop while s is positive.

    D itself is never negative, so it would oscillate at twice the flow's frequency. This is the D of linear theory.
    """
    axis = np.arctan2(ds["model_B"], ds["model_Q"]) / 2
    aligned = xr.DataArray(np.cos(2 * (ds["angle"] - axis))).fillna(0)  # a round drop has no angle
    return (ds["deformation"] * aligned).assign_attrs(long_name="signed deformation D", units="1")


def fitted(ds: xr.Dataset, variable: str | xr.DataArray, periods: int, harmonic: int = 1, depth: int = 3) -> xr.Dataset:
    """See `Accessor.oscillation`. The user's code, which a warning should name, is so many calls in `depth` away."""
    if "model_period" not in ds or "time" not in ds.dims:
        raise InputError("oscillation() needs runs with forcing=oscillating, and the dataset's time dimension")
    for name, count in ("periods", periods), ("harmonic", harmonic):
        if not isinstance(count, int | np.integer) or count < 1:
            raise refuse(name, count, "it must be a whole number, at least 1")
    values = ds.get(variable) if isinstance(variable, str) else variable
    if values is None or "time" not in values.dims:
        raise InputError("oscillation() takes the name of a variable that has the dimension time, or a DataArray with "
                         "that dimension")  # fmt: skip
    if isinstance(variable, str) and variable == "deformation":
        values = signed_deformation(ds)
    inputs: list[Argument] = [(values, ["time"]), (ds["model_period"], [])]
    constants = {"times": values["time"].values, "periods": periods, "harmonic": harmonic}
    results = per_snapshot(_response, inputs, {}, [float] * len(RESULTS), **constants)
    found = xr.Dataset(dict(zip(RESULTS, results, strict=True))).compute()
    due = ds["model_period"].notnull() & values.notnull().any("time")
    for doubt in _doubts(found, due.compute(), periods, harmonic):
        warnings.warn(doubt, stacklevel=depth)
    return _described(found, values)


def _response(values: Array, period: float, times: Array, periods: int, harmonic: int) -> tuple[float, ...]:
    """Return the `RESULTS` for which values ≈ mean + amplitude·sin(2π·harmonic·t/period − lag) at the end.

    `values` are NaN at the times that a run lacks. What cannot be known from the others is NaN.
    """
    known = np.isfinite(values)
    cycles, values = times[known] / period, values[known]
    if not np.isfinite(cycles).any():
        return (math.nan,) * len(RESULTS)
    mean, last = _fit(cycles, values, cycles[-1], periods, harmonic)
    _, before = _fit(cycles, values, cycles[-1] - periods, periods, harmonic)
    lag = -math.atan2(last.imag, last.real) if last else math.nan
    return abs(last), lag, mean, abs(last - before) / abs(last) if last else math.nan


def _described(found: xr.Dataset, values: xr.DataArray) -> xr.Dataset:
    """Give the results for the quantity `values` their long names and units, in place."""
    quantity, own_units = values.attrs.get("long_name", "quantity"), values.attrs.get("units", "1")
    for name, text in RESULTS.items():
        units = {"lag": "rad", "change": "1"}.get(name, own_units)
        found[name].attrs = variables.attrs_of(text.format(quantity), units=units)
    return found


def _doubts(found: xr.Dataset, due: xr.DataArray, periods: int, harmonic: int) -> Iterator[str]:
    """Say what is wrong with the results. `due` marks those that should exist.

    A field's change counts against its largest amplitude, since at its nodes there is nothing but noise.
    """
    amplitude = found["amplitude"]
    if (amplitude.isnull() & due).any():
        needs = f"{periods} whole period(s), with {2 * harmonic + 1} or more snapshots in each"
        yield f"some results are NaN: a run needs {needs}; {LONGER}, or lower save_every or lab.save_every"
    largest = amplitude.max([dim for dim in amplitude.dims if dim in variables.AXES])
    if ((amplitude > 0) & ~(found["change"] * amplitude <= UNSETTLED * largest)).any():
        yield (f"in some runs the last period does not repeat the one before to within {UNSETTLED:.0%}, or there is no "
               "earlier period to compare; see the variable `change`. If the quantity does oscillate at this "
               f"frequency, {LONGER}")  # fmt: skip


def _fit(cycles: Array, values: Array, end: float, periods: int, harmonic: int) -> tuple[float, complex]:
    """Fit a Fourier series to the `periods` before `end`. Returns its mean, and one amplitude·exp(−i·lag)."""
    window = (cycles > end - periods + ROUNDING) & (cycles <= end + ROUNDING)
    phases = np.sort(cycles[window] % 1)
    if not len(phases) or cycles[0] > end - periods + ROUNDING:
        return math.nan, complex(math.nan)
    widest_gap = np.diff(phases, append=phases[0] + 1).max()
    resolved = math.floor((1 / widest_gap - 1) / 2 + 1e-6)  # n harmonics need gaps as small as 2n + 1 even snapshots'
    if resolved < harmonic:
        return math.nan, complex(math.nan)
    angles = 2 * np.pi * np.outer(cycles[window], np.arange(1, max(harmonic, min(resolved, MOST_HARMONICS)) + 1))
    basis = np.column_stack([np.ones(len(angles)), np.sin(angles), np.cos(angles)])
    terms = np.linalg.lstsq(basis, values[window])[0]
    return float(terms[0]), complex(terms[harmonic], terms[angles.shape[1] + harmonic])
