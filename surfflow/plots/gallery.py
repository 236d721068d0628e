"""Choosing the figures that suit a sweep, of one run or a thousand."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.plots import one_run, study, style

MOST_PANELS = 5  # along each side of a grid
MOST_GRIDS = 4
MOST_LINES = 16


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Any


def _where(selection: xr.Dataset, dims: list[str]) -> str:
    shown = (f"{dim}={style.label_text(selection[dim])}".replace(r"\$", "$") for dim in dims)
    return f" ({', '.join(shown)})" if dims else ""


def _thinned(dataset: xr.Dataset, dims: list[str], most: int, each: int = 10**9) -> xr.Dataset:
    """Keep evenly many values along `dims`, at most `each` of one and `most` combinations."""
    counts = {dim: min(each, dataset.sizes[dim]) for dim in dims}
    while np.prod(list(counts.values())) > most:
        counts[max(counts, key=lambda dim: counts[dim])] -= 1
    return dataset.isel(
        {dim: np.linspace(0, dataset.sizes[dim] - 1, n).round().astype(int) for dim, n in counts.items()}
    )


def featured(dataset: xr.Dataset) -> dict[str, int]:
    """Return the place of the run that is shown in detail: the most deformed, preferring success and a bulk field."""
    score = dataset["final_deformation"] + 4 * dataset["status"].isin(["completed", "steady"])
    score = (score + 2 * (dataset["model_exchange"] > 0)).fillna(-1).transpose(*dataset["status"].dims)
    return dict(zip(map(str, score.dims), map(int, np.unravel_index(score.values.argmax(), score.shape)), strict=True))


def pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    place = featured(dataset)
    swept = [dim for dim in Accessor(dataset).swept if dataset.sizes[dim] > 1]
    dataset = dataset.isel({dim: 0 for dim in place if dim not in swept})
    place = {dim: place[dim] for dim in swept}
    if swept:
        yield from _overview(dataset, place)
    shown = _thinned(dataset, swept, MOST_LINES)
    some = " for an even sample of the runs" if shown["status"].size < dataset["status"].size else ""
    yield Picture("deformation", f"Deformation against time{some}", study.history(shown).figure)
    run = dataset.isel(place)
    if np.isfinite(float(run["final_area"])):
        yield from _detail(run, _where(run, swept))


def _overview(dataset: xr.Dataset, place: dict[str, int]) -> Iterator[Picture]:
    # Pe changes no outline unless it sets J₀.
    idle = [dim for dim in place if bool((dataset["run_id"] == dataset["run_id"].isel({dim: 0}, drop=True)).all())]
    dims = sorted(place, key=lambda dim: (dim in idle, -dataset.sizes[dim]))
    pair, rest = dims[:2], dims[2:]
    grids = _thinned(dataset, pair, MOST_PANELS**2, MOST_PANELS)
    others = [
        [place[dim], *(k for k in range(dataset.sizes[dim]) if k != place[dim] and dim not in idle)] for dim in rest
    ]
    for number, index in enumerate(itertools.islice(itertools.product(*others), MOST_GRIDS), 1):
        page = grids.isel(dict(zip(rest, index, strict=True)))
        figure = study.small_multiples(page, pair[1] if len(pair) > 1 else None, pair[0])
        yield Picture(f"profiles_{number}", f"Profiles coloured by Γ{_where(page, rest)}", figure)
    if len(pair) == 2 and min(dataset.sizes[dim] for dim in pair) > 2:
        page = dataset.isel({dim: place[dim] for dim in rest})
        ax = study.parameter_map(page, pair[0], pair[1])
        yield Picture("map", f"Final deformation, with the endings marked{_where(page, rest)}", ax.figure)
    for dim in [dim for dim in dims if dataset[dim].dtype.kind in "fi" and dim not in idle][:3]:
        shown = _thinned(dataset, [other for other in dims if other != dim], MOST_LINES // 2)
        yield Picture(f"against_{dim}", f"Final deformation against {dim}", study.against(shown, dim).figure)


def _detail(run: xr.Dataset, where: str) -> Iterator[Picture]:
    def pair() -> Any:
        return plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")

    yield Picture("profiles", f"Profiles coloured by Γ{where}", one_run.profiles(run).figure)
    if bool((run["final_gamma"] != 0).any()):
        figure, (left, right) = pair()
        second = "flux" if float(run["model_exchange"]) else "tension"
        one_run.along_interface(run, left, colorbar=False)
        one_run.along_interface(run, right, variable=second)
        yield Picture("interface", f"Γ and {second} along the interface{where}", figure)
    if "bulk" in run and bool(run["final_bulk"].notnull().any()):
        figure, (left, right) = pair()
        thin = 0.04 * np.sqrt(float(run["final_area"] * run["model_peclet"]) / np.pi)  # against a visible thickness
        one_run.bulk_field(run, left, magnify=float(f"{thin:.1g}") if thin > 2 else 1, colorbar=False)
        one_run.bulk_field(run, right, tip=True)
        yield Picture("bulk", f"Bulk concentration, and a close-up of the sharpest tip{where}", figure)
    yield Picture("streamlines", f"Streamlines in the final state{where}", one_run.streamlines(run).figure)
