"""The storage and loss moduli of a dilute emulsion, from its drops' stresslets in an oscillating flow.

In a flow with the rate of strain E sin ωt, an emulsion of the volume fraction φ has the stress 2E sin ωt + φS, where S
is the stresslet of its drops over their volume. The part of that along E is 2E (η′ sin ωt − η″ cos ωt), and the moduli
are G′ = ωη″ and G″ = ωη′. In shear this is what a rheometer reports. A weak flow of any kind gives the same moduli,
but those of planar drops, which are cylinders, differ from those of real ones.
"""

import numbers
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from surfflow.analysis import oscillation, si
from surfflow.analysis.layout import has_volume, is_axisymmetric
from surfflow.case import InputError
from surfflow.case.values import refuse
from surfflow.stokes.stresslet import STRESSES
from surfflow.storage import variables
from surfflow.storage.variables import DROP

DILUTE = 0.1  # the volume fraction above which to warn; solid spheres then have a φ² term of a quarter of the φ term
WEAK = 0.05  # the deformation above which to warn; the moduli are then about 1% off those of a weak flow
NEEDED = *STRESSES, "area", "deformation", "t_reached", "model_Q", "model_B", "model_period"
RESULTS = {
    "storage_modulus": ("storage modulus G′", "pressure"),
    "loss_modulus": ("loss modulus G″", "pressure"),
    "frequency": ("angular frequency ω", "1/time"),
}
"""The long name and the scale of each."""


def _check(ds: xr.Dataset, volume_fraction: float) -> None:
    """Raise unless the moduli can be found for this dataset and this volume fraction."""
    if not (isinstance(volume_fraction, numbers.Real) and 0 < volume_fraction < 1):
        raise refuse("volume_fraction", volume_fraction, "it must be a number between 0 and 1, such as 0.05 for 5%")
    if "model_period" not in ds or ds["model_period"].isnull().all():
        raise InputError("moduli() needs runs with forcing=oscillating, and their variable `model_period`")
    if "time" not in ds.dims:
        raise InputError(
            "moduli() needs the dataset's dimension `time`, so do not select by `seconds` or one time first"
        )
    if lacking := [name for name in NEEDED if name not in ds]:
        raise InputError(f"moduli() needs `{lacking[0]}`, which the dataset lacks. If an earlier version of surfflow "
                         "wrote it, repeat the command that made it, which adds the stress without computing a run "
                         "again")  # fmt: skip


def _added_viscosity(ds: xr.Dataset) -> xr.DataArray:
    """Return S:E/(2E:E) at each time, for the E of the strength 1. Several drops count by their areas."""
    axisymmetric, q, b, w = is_axisymmetric(ds), ds["model_Q"], ds["model_B"], ds.get("model_W", 0.0)
    q, w = xr.where(axisymmetric, 0.75 * q, q), xr.where(axisymmetric, -0.5 * q, w)  # its extension as a 3D flow
    first, second = ds["stress_n1"], ds["stress_n2"].where(has_volume(ds), 0.0)
    work = q * first + 2 * b * ds["stress_xy"] - w * (second + first / 2)
    if DROP in work.dims:
        work = (work * ds["area"]).sum(DROP, min_count=1) / ds["area"].sum(DROP, min_count=1)
    squared_rate = 4 * (q**2 + b**2) + 3 * w**2
    return work / squared_rate.where(squared_rate > 0)


def _doubts(ds: xr.Dataset, volume_fraction: float, periods: int) -> Iterator[str]:
    if volume_fraction > DILUTE:
        yield f"at a volume fraction of {volume_fraction:g} the drops feel each other, which these moduli leave out"
    is_fitted = ds["time"] >= ds["t_reached"] - periods * ds["model_period"]
    if (largest := float(ds["deformation"].where(is_fitted).fillna(0).max())) > WEAK:
        yield (f"the deformation reaches {largest:.2g}, so the flow is not weak, and the moduli depend on its "
               "amplitude; for those of linear theory, lower capillary or lab.rate")  # fmt: skip


def moduli(ds: xr.Dataset, volume_fraction: float, periods: int, in_si: bool) -> xr.Dataset:
    """See `Accessor.moduli`. The dataset may be in either kind of units."""
    _check(ds := si.from_si(ds), volume_fraction)
    for doubt in _doubts(ds, volume_fraction, periods):
        warnings.warn(doubt, stacklevel=3)
    response = oscillation.fitted(ds, _added_viscosity(ds), periods, depth=4)
    frequency, added = 2 * np.pi / ds["model_period"].compute(), volume_fraction * response["amplitude"]
    storage, loss = frequency * added * np.sin(response["lag"]), frequency * (1 + added * np.cos(response["lag"]))
    found = {}
    for (name, about), values in zip(RESULTS.items(), (storage, loss, frequency), strict=True):
        plain = xr.DataArray(values).drop_attrs(deep=False).assign_attrs(variables.attrs_of(*about))
        found[name] = si.converted(ds, plain).compute() if in_si else plain
    return xr.Dataset(found | {"change": response["change"]})
