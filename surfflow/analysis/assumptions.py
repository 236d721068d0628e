"""Which of the model's assumptions fail in a dataset's runs."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from surfflow.analysis.layout import largest_of_drops
from surfflow.case.lab import MAX_REYNOLDS, MAX_TENSION_ERROR, USE_LANGMUIR, linear_tension_error
from surfflow.physics.inside import ROUND_TRIP
from surfflow.storage.variables import DROP

THICK = 0.3  # the ratio of the layer's thickness to a length of the drop from which it no longer counts as thin
AGAINST = {"drop": "the drop", "gap": "a gap", "tip": "a tip or a neck"}
"""The lengths that the layer's thickness is compared with: each one's label along `against`, and its name in a text."""

Thickness = Callable[[xr.Dataset], xr.DataArray]
"""Returns the `layer_thickness` of a dataset's `bulk`."""


def broken(final: xr.Dataset, thickness: Thickness) -> Iterator[str]:
    """Yield a sentence for each assumption that fails in the `final` states."""
    if "model_reynolds" in final:
        problem = "the Reynolds number is not small for the imposed flow, the capillary flow or the drop's rise"
        yield from _if_above(final["model_reynolds"], MAX_REYNOLDS, problem)
    if {"gamma", "model_elasticity", "surfactant", "surfactant_equation_of_state"} <= set(final.variables):
        yield from _on_the_interface(final)
    if "bulk" in final:
        ratios = thickness(final).compute()
        for name, length in AGAINST.items():
            yield from _if_above(ratios.sel(against=name), THICK, f"the layer is not thin against {length}")
    if {"bulk_inside", "surfactant_inside_partition", "surfactant_inside_initial"} <= set(final.variables):
        start = final["surfactant_inside_partition"] * final["surfactant_inside_initial"]
        ratios = thickness(final.assign(bulk=1 + final["bulk_inside"] - start))
        yield from _if_above(ratios.sel(against="drop"), THICK, "the inner layer is not thin against the drop")
    if "inside_travel" in final:
        problem = f"the fluid inside has had time to come round again, with an inside_travel above {ROUND_TRIP:g}"
        yield from _if_above(final["inside_travel"], ROUND_TRIP, problem, "trust only the times before that")


def between_drops(ds: xr.Dataset, final: xr.Dataset, thickness: Thickness) -> Iterator[str]:
    """Say so if at any time the layers of two drops take up much of their gap, which the model takes to be open.

    Layers grow as about √t, so they are likeliest to meet where √t/gap peaks in the trace. They are measured in the
    final state and in the snapshot that is most like that peak. Without `bulk`, each is taken to be 2√(t/(πPe)) thick,
    as at rest.
    """
    if not {"gap", "final_gap", "trace_gap", "trace_time", "model_peclet", "surfactant"} <= set(ds.variables):
        return
    if not (is_soluble := ds["surfactant"] == "soluble").any():
        return
    times, gaps = ds["trace_time"].compute(), ds["trace_gap"].compute()
    if ds.attrs.get("unit_system") == "SI":
        times, gaps = times / ds["scale_time"], gaps / ds["scale_length"]
    peak = (closeness := times**0.5 / gaps).fillna(0).max("sample")
    shares = 4 * peak / np.sqrt(np.pi * ds["model_peclet"])
    if "bulk" in ds and ds.sizes.get(DROP, 1) > 1 and "time" in ds.dims:
        at_snapshots = (ds["time"] ** 0.5 / ds["gap"]).fillna(0).compute()
        closest, best = ds.isel(time=at_snapshots.argmax("time")).drop_vars("time"), at_snapshots.max("time")
        ratios = (thickness(own).sel(against="neighbour", drop=True) for own in (closest, final))
        at_peak, at_end = map(largest_of_drops, ratios)
        measured = np.fmax(at_peak * peak / best.where(best > 0), at_end)
        shares = xr.DataArray(measured).fillna(shares)
    shares = shares.where(is_soluble, 0).where(ds["t_reached"].notnull()).compute()
    too_much = (shares * closeness / peak / THICK).where(lambda ratio: ratio > 1)
    since = xr.DataArray(np.maximum(times / too_much**2, times.shift(sample=1)))  # between two samples, it goes as √t
    first = float(since.fillna(np.inf).min())
    problem = "the gap between two drops is not wide against the layers on its two sides"
    remedy = f"the model has no layers that meet, so trust only a larger Pe, or the times before about t={first:.2g}"
    yield from _if_above(shares, THICK, problem, remedy)


def _on_the_interface(final: xr.Dataset) -> Iterator[str]:
    gamma = final["gamma"].max("alpha", skipna=False) if "alpha" in final.dims else final["gamma"]
    gamma = (gamma / final["scale_gamma"] if final.attrs.get("unit_system") == "SI" else gamma).compute()
    biot = final["model_biot"] if "model_biot" in final else final.get("surfactant_biot", np.inf)  # in older outputs
    kinetic = np.isfinite(biot) & (final["surfactant"] == "soluble")
    yield from _if_above(gamma * kinetic, 1, "Γ has passed the packing limit 1 with finite Bi", USE_LANGMUIR)
    if "scale_gamma" in final:  # laboratory units give a surfactant by its Langmuir constants
        error = linear_tension_error(final["model_elasticity"].compute(), gamma)
        problem = f"the linear tension is off Langmuir's by a share of more than {MAX_TENSION_ERROR:g}"
        linear = final["surfactant_equation_of_state"] == "linear"
        yield from _if_above(error * linear, MAX_TENSION_ERROR, problem, USE_LANGMUIR)


def _if_above(values: xr.DataArray, limit: float, problem: str, remedy: str = "") -> Iterator[str]:
    """Yield a warning if any run has a value above `limit`."""
    values = largest_of_drops(values)
    if count := int((values > limit).sum()):
        where = f" in {count} of {int(values.count())} runs" if values.size > 1 else ""
        yield f"{problem}{where} (up to {float(values.max()):.3g})" + (f"; {remedy}" if remedy else "")
