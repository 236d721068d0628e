"""The fold of the steady branch that held drops trace: the largest strain in which a drop can be steady."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from surfflow.analysis.layout import is_3d
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.physics.far_field import held_rate
from surfflow.storage import variables
from surfflow.storage.dataset import in_model_units

AXIS = "forcing_deformation"
NEIGHBOURS = 3  # on each side of the highest point; a polynomial through more would start to ring
UNSETTLED = 0.01  # the relative uncertainty in a run's strain from which it is not counted as on the branch
EARLIER = 0.75  # the share of a run at which its strain is compared with the last one
TO_COME = 3.0  # times what the strain has changed since then; a tail like 1/t has as much to come, and most have less
STEP_ERROR = 3.0  # times the `tolerance`: the error in a run's strain, at most, when it has settled
JITTER = 2e-4  # of the strain that holds a 3D drop, by which it jumps whenever the markers are renewed
SAFETY = 3.0  # on what the farthest points change; on the planar bubble, that covers nearly every choice of points


class Fold(NamedTuple):
    """The `error` is that of `capillary`. The numbers are NaN if there is a `reason` why no fold was found."""

    capillary: float = np.nan
    deformation: float = np.nan
    error: float = np.nan
    reason: str = ""


def branch(ds: xr.Dataset) -> xr.Dataset:
    """Return each held run's `capillary`, `deformation` and the `uncertainty` of the former; NaN unless it has settled.

    A swept key `capillary` only scales the strength, and is renamed `nominal_capillary`.
    """
    if AXIS in ds.coords and ds[AXIS].dims == (variables.CASE,):
        raise InputError("a branch of steady states needs each case at several deformations. Take forcing.deformation "
                         "out of the design, and sweep it beside the design, as in "
                         "forcing.deformation=0.2,0.3,0.4")  # fmt: skip
    if AXIS not in ds.dims or "time" not in ds.dims:
        raise InputError("this needs a sweep over forcing.deformation with forcing=hold, and its time dimension")
    names = ["status", "t_reached", "strength", "final_strength", "final_deformation", "model_Q"]
    if lacking := [name for name in (*names, "forcing", "tolerance", "steady_tolerance") if name not in ds.variables]:
        raise InputError(f"this needs `{lacking[0]}`, which the selection has dropped")
    jitter = JITTER * is_3d(ds).compute()
    ds = in_model_units(ds)[names].assign(rate=held_rate(ds["model_Q"], ds.get("model_G", 0.0))).compute()
    strength, status = ds["final_strength"], ds["status"]
    before = ds["strength"].notnull() & (ds["time"] <= EARLIER * ds["t_reached"])
    earlier = ds["strength"].where(ds["time"] == ds["time"].where(before).max("time")).sum("time")
    drift = xr.where(status == "steady", ds["steady_tolerance"], abs(earlier / strength - 1))
    lag = abs(ds["final_deformation"] / ds[AXIS] - 1)  # about this share of the strain is still deforming the drop
    capillary, doubt = ds["rate"] * strength, TO_COME * drift + lag
    settled = status.isin(["steady", "completed"]) & (ds["forcing"] == "hold") & (doubt < UNSETTLED)
    uncertainty = (doubt + jitter) * abs(capillary) + STEP_ERROR * ds["tolerance"]
    found = {"capillary": capillary, "deformation": ds["final_deformation"], "uncertainty": uncertainty}
    renamed = {"capillary": "nominal_capillary"} if "capillary" in ds.coords else {}
    return xr.Dataset({name: v.where(settled).transpose(*status.dims).rename(renamed) for name, v in found.items()})


def is_held_sweep(ds: xr.Dataset) -> bool:
    return ds.sizes.get(AXIS, 0) > 1


def critical(ds: xr.Dataset) -> xr.Dataset:
    """Return the `Fold` of each branch, as a dataset over the other swept dimensions."""
    points = branch(ds)
    found = xr.apply_ufunc(
        fold,
        *(points[name] for name in ("deformation", "capillary", "uncertainty")),
        input_core_dims=[[AXIS]] * 3,
        output_core_dims=[[]] * len(Fold._fields),
        output_dtypes=[float, float, float, object],
        vectorize=True,
    )
    result = xr.Dataset(dict(zip(Fold._fields, found, strict=True)))
    result["reason"] = result["reason"].astype(str)
    for name, text in _LONG_NAMES.items():
        result[name].attrs = variables.attrs_of(text)
    return result


_LONG_NAMES = {
    "capillary": "critical capillary number",
    "deformation": "deformation at the fold",
    "error": "estimated error of the critical capillary number",
    "reason": "why no fold was found",
}


def fold(deformation: Array, capillary: Array, uncertainty: Array) -> Fold:
    """Return the extreme of the polynomial through the points around the first peak. NaN points are left out.

    Its error is what the farthest points have changed, plus what the points' own `uncertainty` could.
    """
    settled = np.flatnonzero(np.isfinite(capillary))
    settled = settled[np.unique(deformation[settled], return_index=True)[1]]
    x, y, noise = deformation[settled], abs(capillary[settled]), uncertainty[settled]
    if reason := _why_none(x, y, noise, len(capillary)):
        return Fold(reason=reason)
    top = _first_peak(y, noise)
    others = [k for k in np.argsort(abs(x - x[top])) if 1 < abs(k - top) <= NEIGHBOURS]
    near = [top - 1, top, top + 1, *others]
    place, value = _highest(x[near], y[near])
    fewer = [_highest(x[near[:count]], y[near[:count]])[1] for count in range(max(3, len(near) - 2), len(near))]
    # With few points the polynomials can agree by chance, so a share of the fall to the neighbours counts too.
    fall = value - y[near[:3]].min()
    truncation = max([abs(value - other) for other in fewer] + [fall / 8 ** (len(near) - 2)])
    weights = [_through(x[near], unit)(place) for unit in np.eye(len(near))]
    error = SAFETY * truncation + np.abs(weights) @ noise[near]
    return Fold(float(np.sign(capillary[settled[top]]) * value), place, float(error))


def _first_peak(y: Array, noise: Array) -> int:
    """Return the index of the strongest strain before the first clear fall. The branch may rise again after that."""
    fallen = y + noise < np.maximum.accumulate(y - noise)
    return int(y[: fallen.argmax() if fallen.any() else None].argmax())


def _why_none(x: Array, y: Array, noise: Array, runs: int) -> str:
    """Return why these settled points, of so many runs, show no fold; or "" if they do."""
    if runs < 3:
        return ("locating a fold (the largest Ca with a steady state) takes at least 3 deformations, and the sweep has "
                f"{runs}; give more values of forcing.deformation")  # fmt: skip
    if len(x) < 3:
        return (f"only {len(x)} of the {runs} runs have settled to within {UNSETTLED:.0%}, and 3 are needed to locate "
                "a fold; see their status, and raise t_end or lower steady_tolerance")  # fmt: skip
    top, unsettled = _first_peak(y, noise), f" ({runs - len(x)} of the {runs} runs have not settled)" * (len(x) < runs)
    clearly_lower = y + noise < y[top] - noise[top]
    if not clearly_lower[top:].any():
        return (f"the runs up to D={x[-1]:.3g} show no fall in the strain that holds the drop{unsettled}, so its "
                "maximum has not been passed; add larger deformations")  # fmt: skip
    if not clearly_lower[:top].any():
        return (f"the runs from D={x[0]:.3g} on show no rise in the strain that holds the drop{unsettled}, so its "
                "maximum may lie at a smaller D; add smaller deformations")  # fmt: skip
    return ""


def _through(x: Array, y: Array) -> Polynomial:
    return Polynomial.fit(x, y, len(x) - 1)


def _highest(x: Array, y: Array) -> tuple[float, float]:
    """Return the place and value of the interpolant's maximum between the first and the third point."""
    curve = _through(x, y)
    candidates = np.append(np.clip(curve.deriv().roots().real, x[0], x[2]), x[1])
    best = candidates[curve(candidates).argmax()]
    return float(best), float(curve(best))
