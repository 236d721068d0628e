"""How well a dataset's runs have conserved the size of their drops, and their surfactant."""

import xarray as xr

from surfflow.analysis.layout import has_volume
from surfflow.analysis.mapping import described
from surfflow.analysis.series import final
from surfflow.case import InputError
from surfflow.storage.dataset import conservation_errors
from surfflow.storage.quantities import WORST_ERRORS


def errors(states: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """Return the conservation errors of `states`, against the first snapshot of `ds`."""
    area, surfactant = conservation_errors(_conserved(states), _conserved(ds.isel(time=0, drop=True)))
    total = described(surfactant, "relative error in total surfactant")
    size = described(area, "relative error in area, or in volume unless planar")
    return xr.Dataset({"area_error": size, "surfactant_error": total})


def worst_errors(ds: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return each run's largest errors, or nothing if they cannot be known.

    If the dataset lacks those variables, its snapshots serve, if they begin at t = 0.
    """
    if all(name in ds for name in WORST_ERRORS):
        return {name.removeprefix("max_"): ds[name] for name in WORST_ERRORS}
    if "time" not in ds.dims or ds["time"].values[:1].tolist() != [0]:
        return {}
    last, largest = abs(errors(final(ds), ds)), abs(errors(ds, ds)).fillna(0).max("time")
    return {str(name): own.where(~(own < largest[name]), largest[name]) for name, own in last.items()}


def _conserved(ds: xr.Dataset) -> list[xr.DataArray]:
    """Return the arguments of `conservation_errors`."""
    if "volume" not in ds and has_volume(ds).any():
        raise InputError("an axisymmetric or 3D drop conserves its `volume`, which this selection has dropped; keep "
                         "that variable")  # fmt: skip
    size = ds["volume"].where(has_volume(ds), ds["area"]) if "volume" in ds else ds["area"]
    return [size, ds["surface_mass"], ds["bulk_mass"]]
