"""Choosing the figures that suit a sweep, of one run or a thousand."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from surfflow.analysis.accessor import Accessor, is_axisymmetric
from surfflow.analysis.critical import AXIS as HELD
from surfflow.analysis.critical import is_held_sweep
from surfflow.arrays import Array
from surfflow.plots import critical, forcing, layer, one_run, solid, study, style
from surfflow.storage.variables import SUCCESSES

MOST_PANELS = 5  # along each side of a grid
MOST_GRIDS = 4  # of profiles, where more than two keys are swept
MOST_LINES = 16  # in the figure against time; those against a parameter have half as many
VISIBLE_LAYER = 0.04  # in drop radii: a layer whose thickness 1/√Pe is under half of this is magnified to about this


class Picture(NamedTuple):
    """A figure of the report, with the stem of its file's name and its caption."""

    name: str
    caption: str
    figure: Any


def _selection_text(selection: xr.Dataset, dims: list[str]) -> str:
    """Return the end of a caption that says which values of `dims` are shown, such as " (flow=shear)"."""
    shown = (f"{dim}={style.label_text(selection[dim])}".replace(r"\$", "$") for dim in dims)
    return f" ({', '.join(shown)})" if dims else ""


def _thinned(dataset: xr.Dataset, dims: list[str], most: int, each: int | None = None) -> xr.Dataset:
    """Keep evenly many values along `dims`, at most `each` of one and `most` combinations."""
    counts = {dim: min(each or most, dataset.sizes[dim]) for dim in dims}
    while np.prod(list(counts.values())) > most:
        counts[max(counts, key=lambda dim: counts[dim])] -= 1
    return dataset.isel({dim: style.spread(dataset.sizes[dim], count) for dim, count in counts.items()})


def featured(dataset: xr.Dataset) -> dict[str, int]:
    """Return the index, along each swept dimension, of the run that is shown in detail.

    Success counts first, then a drop of revolution, then exchange with the bulk, then the latest t_end, then the final
    deformation. The weights give that order, since the deformation is below 1.
    """
    score = dataset["final_deformation"] + 16 * dataset["status"].isin(SUCCESSES) + 8 * is_axisymmetric(dataset)
    ends = dataset.get("model_t_end", xr.DataArray(1.0))
    score = score + 4 * (dataset["model_exchange"] > 0) + 2 * (ends == ends.max())
    score = score.fillna(-1).transpose(*dataset["status"].dims)
    return dict(zip(map(str, score.dims), map(int, np.unravel_index(score.values.argmax(), score.shape)), strict=True))


def pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    """Yield an overview if there are several runs, then the deformation against time, then one run in detail."""
    place = featured(dataset)
    swept = [dim for dim in Accessor(dataset).swept if dataset.sizes[dim] > 1]
    dataset = dataset.isel({dim: 0 for dim in place if dim not in swept})
    place = {dim: place[dim] for dim in swept}
    if is_held_sweep(dataset):
        yield from _folds(dataset, [dim for dim in swept if dim != HELD])
    if swept:
        yield from _overview(dataset, place)
    shown = _thinned(dataset, swept, MOST_LINES)
    some = " for an even sample of the runs" if shown["status"].size < dataset["status"].size else ""
    run = dataset.isel(place)
    if _oscillates(shown).any():
        caption = f"Signed deformation against the flow's strength in the last period{some}"
        yield Picture("last_period", caption, forcing.last_period(shown).figure)
    if _oscillates(shown).all():  # several oscillations would hide each other
        yield Picture("deformation", f"Deformation against time{_selection_text(run, swept)}", _history(run))
    else:
        yield Picture("deformation", f"Deformation against time{some}", _history(shown))
    if "bulk_mass_inside" in shown and bool(shown["final_bulk_mass_inside"].notnull().any()):
        ax = study.history(shown, variable="bulk_mass_inside")
        yield Picture("transfer", f"Surfactant that the inside has gained, against time{some}", ax.figure)
    if _is_buoyant(shown):
        ax = study.history(shown, variable="rise_velocity")
        yield Picture("rise_velocity", f"Rise velocity against time{some}", ax.figure)
    if np.isfinite(float(run["final_area"])):
        yield from _detail(run, _selection_text(run, swept))


def _history(dataset: xr.Dataset) -> Any:
    return forcing.history_with_strength(dataset) if style.is_forced(dataset) else study.history(dataset).figure


def _folds(dataset: xr.Dataset, others: list[str]) -> Iterator[Picture]:
    """Yield the critical capillary number against up to two keys, the longest numeric ones, and then the branches."""
    keys = [dim for dim in others if dim not in ("capillary", "forcing")]
    numeric = sorted((dim for dim in keys if dataset[dim].dtype.kind in "fi"), key=lambda dim: -dataset.sizes[dim])
    for dim in numeric[:2] or keys[:1]:
        shown = _thinned(dataset, [other for other in others if other != dim], MOST_LINES // 2)
        figure = critical.critical_capillary(shown, dim).figure
        yield Picture(f"critical_against_{dim}", f"Critical capillary number against {dim}", figure)
    figure = critical.branches(_thinned(dataset, others, MOST_LINES)).figure
    yield Picture("branches", f"Steady branches; above a fold they are unstable. {_folds_text(dataset)}", figure)


def _folds_text(dataset: xr.Dataset) -> str:
    """Return the fold of a single branch, or where to find those of several; and a reason if any has none."""
    folds = Accessor(dataset).critical()
    reasons, count = [reason for reason in folds["reason"].values.flat if reason], folds["reason"].size
    if count > 1:
        lacking = (
            f"{len(reasons)} of the {count} branches show no fold; for the first, {reasons[0]}. " if reasons else ""
        )
        return f"{lacking}surfflow export writes the numbers to critical.csv."
    if reasons:
        return f"No fold was found: {reasons[0]}."
    return f"The critical Ca is {folds['capillary'].item():.6g} ± {folds['error'].item():.1g}."


def _overview(dataset: xr.Dataset, place: dict[str, int]) -> Iterator[Picture]:
    """Yield grids of profiles, a map, and the final deformation against up to three numeric keys.

    The two longest dimensions span the grids and the map. The others are held at the featured run's `place`, and
    further grids vary them. A key that leaves the run ids alone, as Pe does unless it sets J₀, changes no outline and
    comes last.
    """
    ids = dataset["run_id"]
    without_effect = [dim for dim in place if bool((ids == ids.isel({dim: 0}, drop=True)).all())]
    dims = sorted(place, key=lambda dim: (dim in without_effect, -dataset.sizes[dim]))
    pair, rest = dims[:2], dims[2:]
    grids = _thinned(dataset, pair, MOST_PANELS**2, MOST_PANELS)
    choices = {dim: () if dim in without_effect else range(dataset.sizes[dim]) for dim in rest}
    others = [[place[dim], *(k for k in choices[dim] if k != place[dim])] for dim in rest]
    for number, index in enumerate(itertools.islice(itertools.product(*others), MOST_GRIDS), 1):
        page = grids.isel(dict(zip(rest, index, strict=True)))
        figure = study.small_multiples(page, pair[1] if len(pair) > 1 else None, pair[0])
        yield Picture(f"profiles_{number}", f"Profiles coloured by Γ{_selection_text(page, rest)}", figure)
    if len(pair) == 2 and min(dataset.sizes[dim] for dim in pair) > 2 and not _is_imposed(dataset):
        page = dataset.isel({dim: place[dim] for dim in rest})
        ax = study.parameter_map(page, pair[0], pair[1])
        yield Picture("map", f"Final deformation, with the endings marked{_selection_text(page, rest)}", ax.figure)
    for dim in [dim for dim in dims if dataset[dim].dtype.kind in "fi" and dim not in without_effect][:3]:
        shown = _thinned(dataset, [other for other in dims if other != dim], MOST_LINES // 2)
        if sum(_oscillates(shown.isel({dim: k})).any() for k in range(shown.sizes[dim])) > 1:
            caption = f"Amplitude and phase lag of the deformation in the last period, against {dim}"
            yield Picture(f"response_against_{dim}", caption, forcing.response(shown, dim))
        if not _is_imposed(shown):
            yield Picture(f"against_{dim}", f"Final deformation against {dim}", study.against(shown, dim).figure)
        if _is_buoyant(shown):
            ax = study.against(shown, dim, variable="rise_velocity")
            yield Picture(f"rise_against_{dim}", f"Final rise velocity against {dim}", ax.figure)


def _oscillates(dataset: xr.Dataset) -> Array:
    """Return whether each run that was asked for has an oscillating flow, where its final state says little."""
    periods = dataset.get("model_period", xr.DataArray(np.nan)).broadcast_like(dataset["run_id"])
    return np.asarray(periods.notnull())[np.asarray(dataset["run_id"] != "")]


def _is_imposed(dataset: xr.Dataset) -> bool:
    """Whether the final deformation tells nothing of the drops, because all are held or all oscillate."""
    return bool((dataset.get("forcing", xr.DataArray("")) == "hold").all() or _oscillates(dataset).all())


def _is_buoyant(dataset: xr.Dataset) -> bool:
    return "rise_velocity" in dataset and bool((abs(dataset["model_bond"]) > 0).any())


def _detail(run: xr.Dataset, where: str) -> Iterator[Picture]:
    """Yield those figures of one run that have something to show. `where` ends each caption."""
    two_panels: Any = partial(plt.subplots, 1, 2, figsize=(11, 4.2), layout="constrained")
    yield Picture("profiles", f"Profiles coloured by Γ{where}", one_run.profiles(run).figure)
    if is_axisymmetric(run):
        yield Picture("surface", f"The final surface coloured by Γ{where}", solid.surface(run).figure)
    if bool((run["final_gamma"] != 0).any()):
        figure, (left, right) = two_panels()
        second = "flux" if float(run["model_exchange"]) else "tension"
        one_run.along_interface(run, left, colorbar=False)
        one_run.along_interface(run, right, variable=second)
        yield Picture("interface", f"Γ and {second} along the interface{where}", figure)
    if "flux_inside" in run and bool(run["final_flux_inside"].notnull().any()):
        ax = one_run.along_interface(run, variable="flux_inside")
        yield Picture("flux_inside", f"The flux from inside along the interface{where}", ax.figure)
    if "bulk" in run and bool(run["final_bulk"].notnull().any()):
        figure, (left, right) = two_panels()
        factor = VISIBLE_LAYER * np.sqrt(float(run["final_area"] * run["model_peclet"]) / np.pi)
        layer.bulk_field(run, left, magnify=float(f"{factor:.1g}") if factor > 2 else 1, colorbar=False)
        layer.bulk_field(run, right, tip=True)
        yield Picture("bulk", f"Bulk concentration, and a close-up of the sharpest tip or neck{where}", figure)
    yield Picture("streamlines", f"Streamlines in the final state{where}", one_run.streamlines(run).figure)
