"""What the figures of one run share. A *state* is a dataset of one instant of that run, with all its drops."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import first_drop
from surfflow.arrays import Array, spread
from surfflow.case import InputError
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier
from surfflow.plots import style
from surfflow.storage.quantities import DROP_COUNT
from surfflow.storage.variables import DROP

MOST_SNAPSHOTS = 12  # in a figure
FEWEST_DRAWN = 512  # points to which an outline is interpolated, so that it looks smooth
TIED_TIP, RIVAL_TIP = 0.01, 0.25  # how much less than the farthest tip, of the outline's range in radius, still counts
ROUND = 1e-6  # the range in radius, against the radius, of an outline that has no tip


def only_run(dataset: xr.Dataset) -> xr.Dataset:
    """Return the one run in a dataset, without the empty places of drops that only other runs of its sweep have."""
    run = style.narrowed(dataset, [], preface="this figure shows one run; ")
    if DROP not in run.dims or DROP_COUNT not in run:
        return run
    count = float(run[DROP_COUNT])
    return run.isel({DROP: run[DROP].values < count}) if count > 1 else first_drop(run)


def drops_of(state: xr.Dataset) -> list[xr.Dataset]:
    """Return each drop's part of a state, or of a run."""
    return [state.isel({DROP: k}) for k in range(state.sizes[DROP])] if DROP in state.dims else [state]


def outlines_of(state: xr.Dataset) -> list[Array]:
    """Return each drop's x + iy, `closed`."""
    return [closed(drop["x"] + 1j * drop["y"]) for drop in drops_of(state[["x", "y"]].compute())]


def is_known(state: xr.Dataset) -> bool:
    """Whether the run has reached this state."""
    return bool(state["area"].notnull().any())


def state_at(run: xr.Dataset, time: float | None) -> xr.Dataset:
    """Return the snapshot nearest to `time`, or for None the final state. Either has its time as a coordinate.

    A dataset without a time dimension is one state already, whatever `time` is.
    """
    if "time" not in run.dims:
        return run if "time" in run.coords else run.assign_coords(time=float(run["t_reached"]))
    if time is None:
        return Accessor(run).final().assign_coords(time=float(run["t_reached"]))
    if not run["time"].min() <= time <= run["time"].max():
        raise InputError(f"time={time} is outside the stored times, which end at {float(run['time'].max()):g}")
    return run.sel(time=time, method="nearest")


def load_states(run: xr.Dataset, others: list[str], most: int = MOST_SNAPSHOTS) -> list[xr.Dataset]:
    """Load x, y and the `others` at up to `most` evenly spaced snapshots, and at the end of a run cut short."""
    names = ["x", "y", *others, *(name for name in ("strength", "scale_time", "scale_length") if name in run)]
    if "time" not in run.dims:
        return [state_at(run, None)[names].compute()] if is_known(run) else []
    stored = np.flatnonzero(np.isfinite(first_drop(run)["area"].values))
    chosen = run[names].isel(time=stored[spread(len(stored), most)]).compute()
    states = [chosen.isel(time=k) for k in range(chosen.sizes["time"])]
    if states and run["status"].values.item() != "completed" and float(run["t_reached"]) > float(states[-1]["time"]):
        states.append(state_at(run, None)[names].compute())
    return states


def has_surfactant(dataset: xr.Dataset) -> xr.DataArray:
    """Return whether each run has any on its interface, by its end. A clean drop's Γ of 0 is no part of a scale."""
    gamma = dataset["final_gamma" if "final_gamma" in dataset else "gamma"]
    return (abs(gamma) > 0).any([dim for dim in ("alpha", "time", DROP) if dim in gamma.dims]).compute()


def closed(values: xr.DataArray, points: int = FEWEST_DRAWN) -> Array:
    """Return values along the interface on enough points to look smooth, with the first repeated at the end."""
    fine = fourier.resample(values.values, max(points, len(values)))
    return np.append(fine, fine[0])


def gamma_range(*values: Array) -> Normalize:
    """Return a colour scale over the finite values, wide enough that rounding noise does not show."""
    every = np.concatenate([np.empty(0), *map(np.ravel, values)])
    finite = every[np.isfinite(every)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    if low > 0:
        return Normalize(low, max(high, low * 1.001))
    return Normalize(low, max(high, low + 1e-12) if high else 1.0)


def tips(outlines: list[Array], reverses: bool) -> list[int]:
    """Return the index of the tip in each of a run's closed outlines: where it is farthest from its centroid.

    Where several spots are about as far, the last outline takes the rightmost, and each earlier one the nearest to the
    tip that follows. A round drop takes the direction of that tip. So does one in a flow that `reverses`, whose tips
    jump by a right angle.
    """
    found: list[int] = []
    later = np.exp(0.01j)  # a little above the x axis, to choose between a top and a bottom tip
    for z in reversed(outlines):
        offset = z[:-1] - Curve(z[:-1]).centroid
        radius = abs(offset)
        is_peak = (radius >= np.roll(radius, 1)) & (radius >= np.roll(radius, -1))
        is_tip = is_peak & (radius >= radius.max() - (RIVAL_TIP if found else TIED_TIP) * np.ptp(radius))
        candidates = np.flatnonzero(is_tip | (np.ptp(radius) < ROUND * radius.max()) | bool(found and reverses))
        found.append(int(candidates[(offset[candidates] / radius[candidates] / later).real.argmax()]))
        later = offset[found[-1]] / radius[found[-1]]
    return found[::-1]
