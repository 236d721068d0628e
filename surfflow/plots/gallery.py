"""Choosing the figures that suit a sweep, of one run or a thousand."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.critical import AXIS as HELD
from surfflow.analysis.critical import is_held_sweep
from surfflow.analysis.layout import has_volume, is_3d, is_resting
from surfflow.plots import drops, forcing, layer, one_run, overview, resting, solid, study, style
from surfflow.plots.picture import (
    MOST_CASES,
    MOST_LINES,
    Picture,
    for_overview,
    has_gaps,
    is_buoyant,
    oscillates,
    selection_text,
    stays_round,
    thinned,
)
from surfflow.plots.states import drops_of, only_run
from surfflow.statuses import SUCCESSES
from surfflow.storage.quantities import DROP_COUNT, VALIDITY
from surfflow.storage.variables import CASE, DROP

MOST_DROPS = 4  # of the featured run, for each of which there is a figure along the interface
VISIBLE_LAYER = 0.04  # in drop radii: a layer whose thickness 1/√Pe is under half of this is magnified to about this


def featured(dataset: xr.Dataset) -> dict[str, int]:
    """Return the index, along each swept dimension, of the run that is shown in detail.

    Success counts first, then a 3D drop, then one of revolution or several drops, then exchange with the bulk, then
    the latest t_end, then the final deformation. The weights give that order, since the deformation is below 1.
    """
    is_special = (has_volume(dataset) & ~is_resting(dataset)) | (dataset.get(DROP_COUNT, 1) > 1)
    score = for_overview(dataset)["final_deformation"] + 32 * dataset["status"].isin(SUCCESSES)
    score = score + 16 * is_3d(dataset) + 8 * is_special
    is_extended = {"t_end", "lab_duration"} & set(dataset.dims)  # in laboratory units other keys move t_end too
    ends = dataset.get("model_t_end", xr.DataArray(1.0)) if is_extended else xr.DataArray(1.0)
    score = score + 4 * (dataset["model_exchange"] > 0) + 2 * (ends == ends.max())
    score = score.fillna(-1).transpose(*dataset["status"].dims)
    return dict(zip(map(str, score.dims), map(int, np.unravel_index(score.values.argmax(), score.shape)), strict=True))


def pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    """Yield an overview if there are several runs, then the deformation against time, then one run in detail."""
    place = featured(dataset)
    swept = [dim for dim in Accessor(dataset).swept if dataset.sizes[dim] > 1]
    dataset = dataset.isel({dim: 0 for dim in place if dim not in swept})
    place = {dim: place[dim] for dim in swept}
    if is_resting(dataset).all():
        yield from _at_rest(dataset, place)
        return
    if is_held_sweep(dataset):
        yield from overview.of_folds(dataset, [dim for dim in swept if dim != HELD])
    if CASE in swept:
        yield from overview.of_design(for_overview(dataset), place)
    elif swept:
        yield from overview.of_grid(for_overview(dataset), place)
    shown, some = _sample(dataset, swept)
    run = only_run(dataset.isel(place))
    if is_resting(dataset).any():
        yield _tension_history(shown, some)
    if has_gaps(shown):
        yield Picture("gap_history", f"Narrowest gap between the drops against time{some}", drops.gap(shown).figure)
        yield Picture("trajectories", f"Paths of the drops' centroids{some}", drops.trajectories(shown).figure)
    if oscillates(shown).any():
        caption = f"Signed deformation against the flow's strength in the last period{some}"
        yield Picture("last_period", caption, forcing.last_period(shown).figure)
    if stays_round(shown) and not style.is_forced(shown):
        caption = f"Deformation against time{some}: every drop stays round, to within {style.NOISE:g}"
        yield Picture("deformation", caption, _history(shown))
        if (shown["model_exchange"] > 0).any():
            ax = study.history(shown, variable="surface_mass")
            yield Picture("adsorption", f"Surfactant on the interface against time{some}", ax.figure)
    elif oscillates(shown).all():  # several oscillations would hide each other
        yield Picture("deformation", f"Deformation against time{selection_text(run, swept)}", _history(run))
    else:
        yield Picture("deformation", f"Deformation against time{some}", _history(shown), "histories" if swept else "")
    yield from _transfer(shown, some)
    if is_buoyant(shown):
        ax = study.history(shown, variable="rise_velocity")
        yield Picture("rise_velocity", f"Rise velocity against time{some}", ax.figure)
    if run["final_area"].notnull().any():
        yield from (_radial if is_resting(run) else _detail)(run, selection_text(run, swept))


def _at_rest(dataset: xr.Dataset, place: dict[str, int]) -> Iterator[Picture]:
    """Yield the figures of spheres at rest, which have no shape and no flow to show."""
    swept = list(place)
    shown, some = _sample(dataset, swept)
    yield _tension_history(shown, some)
    ax = study.history(shown, variable="mean_gamma")
    yield Picture("adsorption", f"Surface concentration against time{some}", ax.figure)
    yield from _transfer(shown, some)
    yield from overview.of_tensions(dataset, swept)
    run = only_run(dataset.isel(place))
    yield from _radial(run, selection_text(run, swept))


def _sample(dataset: xr.Dataset, swept: list[str]) -> tuple[xr.Dataset, str]:
    """Return the runs to draw against time, and the words that a caption needs if those are not all."""
    shown = thinned(dataset, swept, MOST_LINES, MOST_CASES if CASE in swept else None)
    return shown, " for an evenly spaced sample of the runs" if shown["status"].size < dataset["status"].size else ""


def _tension_history(shown: xr.Dataset, some: str) -> Picture:
    ax = study.history(shown, variable="mean_tension")
    return Picture("tension_history", f"Surface tension against time{some}", ax.figure)


def _transfer(shown: xr.Dataset, some: str) -> Iterator[Picture]:
    if "bulk_mass_inside" in shown and bool(shown["final_bulk_mass_inside"].notnull().any()):
        ax = study.history(shown, variable="bulk_mass_inside")
        kind = "" if "flux_inside" in shown else "depletion"  # only a transfer across the interface opens a report
        yield Picture("transfer", f"Surfactant that the inside has gained, against time{some}", ax.figure, kind)


def _radial(run: xr.Dataset, where: str) -> Iterator[Picture]:
    if "bulk" in run and bool(run["final_bulk"].notnull().any()):
        yield Picture("bulk", f"Concentration against the radius{where}", resting.radial_profiles(run).figure)


def _history(dataset: xr.Dataset) -> Any:
    return forcing.history_with_strength(dataset) if style.is_forced(dataset) else study.history(dataset).figure


def _detail(run: xr.Dataset, where: str) -> Iterator[Picture]:
    """Yield those figures of one run that have something to show. `where` ends each caption."""
    time = _closest_approach(run)
    yield Picture("profiles", f"Profiles coloured by Γ{where}", one_run.profiles(run).figure)
    if has_volume(run):
        yield Picture("surface", f"The final surface coloured by Γ{where}", solid.surface(run).figure)
    if is_3d(run):
        yield Picture("views", f"Three views of it, with the flow along the surface{where}", solid.three_views(run))
    for drop in drops_of(run)[:MOST_DROPS]:
        yield from _along_interface(drop, where)
    if "bulk" in run and bool(run["final_bulk"].notnull().any()):
        figure, (left, right) = _two_panels()
        factor = VISIBLE_LAYER * np.sqrt(float(run["final_area"].max() * run["model_peclet"]) / np.pi)
        grown = [float(run[VALIDITY + side]) for side in ("drop", "inner") if VALIDITY + side in run]
        factor /= max(1, next(filter(np.isfinite, grown), 1))  # a layer that has grown needs less
        layer.bulk_field(run, left, time=time, magnify=float(f"{factor:.1g}") if factor > 2 else 1, colorbar=False)
        layer.bulk_field(run, right, time=time, tip=True)
        style.name_case_once(figure, (left, right), run)
        spot = "narrowest gap or the sharpest tip" if DROP in run.dims else "sharpest tip or neck"
        yield Picture("bulk", f"Bulk concentration, and a close-up of the {spot}{where}", figure)
    when = "in the final state" if time is None else "at the drops' closest approach"
    yield Picture("streamlines", f"Streamlines {when}{where}", one_run.streamlines(run, time=time).figure)


def _closest_approach(run: xr.Dataset) -> float | None:
    """Return the time of the snapshot with the narrowest gap, if several drops have approached and parted again."""
    if DROP not in run.dims:
        return None
    gaps = run["gap"].compute()
    time = float(gaps.idxmin("time"))
    return time if time > 0 and gaps.min() < run["final_gap"] else None


def _along_interface(run: xr.Dataset, where: str) -> Iterator[Picture]:
    """Yield the figures of one drop's surfactant."""
    suffix, which = (f"_{int(run[DROP])}", f" of drop {int(run[DROP])}") if DROP in run.coords else ("", "")
    if bool((run["final_gamma"] != 0).any()):
        figure, (left, right) = _two_panels()
        second = "flux" if float(run["model_exchange"]) else "tension"
        one_run.along_interface(run, left, colorbar=False)
        one_run.along_interface(run, right, variable=second)
        style.name_case_once(figure, (left, right), run)
        yield Picture(f"interface{suffix}", f"Γ and {second} along the interface{which}{where}", figure)
    if "flux_inside" in run and bool(run["final_flux_inside"].notnull().any()):
        ax = one_run.along_interface(run, variable="flux_inside")
        yield Picture(f"flux_inside{suffix}", f"The flux from inside along the interface{which}{where}", ax.figure)


def _two_panels() -> Any:
    return plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
