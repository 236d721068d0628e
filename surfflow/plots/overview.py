"""The figures that sum up a sweep: its folds, its grid, or its design."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.critical import AXIS as HELD
from surfflow.analysis.layout import case_keys, first_drop
from surfflow.arrays import spread
from surfflow.plots import critical, forcing, labels, maps, multiples, one_run, rheology, study, style
from surfflow.plots.picture import (
    MOST_CASES,
    MOST_LINES,
    Picture,
    has_gaps,
    is_buoyant,
    is_imposed,
    oscillates,
    selection_text,
    thinned,
)
from surfflow.storage.variables import CASE, CASE_NAME

MOST_PANELS = 5  # along each side of a grid
MOST_GRIDS = 4  # of profiles, where more than two keys are swept
FEWEST_FOR_MAP = 16  # cases, with fewer of which a scatter plot over two keys shows no pattern
MOST_KEYS = 9  # of a design, against which its runs are drawn
ROUND = 1e-3  # the deformation below which a design of rising drops is shown by their speed
RATES = "capillary", "lab_rate"  # the keys against which the stress of steady drops is a flow curve
TELLING = 0.05  # the change in the final deformation along a key, against its size, that may open a report


def of_folds(dataset: xr.Dataset, others: list[str]) -> Iterator[Picture]:
    """Yield the critical capillary number against up to two keys, the longest numeric ones, and then the branches."""
    keys = [key for key in Accessor(dataset).varying if key not in ("capillary", "forcing", HELD, CASE, CASE_NAME)]
    keys = [key for key in keys if dataset[key].size > 1]
    numeric = sorted((key for key in keys if dataset[key].dtype.kind in "fi"), key=lambda key: -dataset[key].size)
    for dim in numeric[:2] or keys[:1]:
        shown = thinned(dataset, [other for other in others if other not in dataset[dim].dims], MOST_LINES // 2)
        figure = critical.critical_capillary(shown, dim).figure
        yield Picture(f"critical_against_{dim}", f"Critical capillary number against {labels.symbol(dim)}", figure)
    figure = critical.branches(thinned(dataset, others, MOST_LINES)).figure
    yield Picture("branches", "Branches of steady states; those above a fold (the largest Ca of a branch) are "
                  f"unstable. {_folds_text(dataset)}", figure)  # fmt: skip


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


def of_grid(dataset: xr.Dataset, place: dict[str, int]) -> Iterator[Picture]:
    """Yield grids of profiles, a map, and the final deformation against up to three numeric keys.

    The two longest dimensions span the grids and the map. The others are held at the featured run's `place`, and
    further grids vary them. A key that leaves the run ids alone, as Pe does unless it sets J₀, changes no outline and
    comes last.
    """
    ids = dataset["run_id"]
    without_effect = [dim for dim in place if bool((ids == ids.isel({dim: 0}, drop=True)).all())]
    dims = sorted(place, key=lambda dim: (dim in without_effect, -dataset.sizes[dim]))
    pair, rest = dims[:2], dims[2:]
    grids = thinned(dataset, pair, MOST_PANELS**2, MOST_PANELS)
    choices = {dim: () if dim in without_effect else range(dataset.sizes[dim]) for dim in rest}
    others = [[place[dim], *(k for k in choices[dim] if k != place[dim])] for dim in rest]
    for number, index in enumerate(itertools.islice(itertools.product(*others), MOST_GRIDS), 1):
        page = grids.isel(dict(zip(rest, index, strict=True)))
        figure = multiples.small_multiples(page, pair[1] if len(pair) > 1 else None, pair[0])
        yield Picture(f"profiles_{number}", f"Profiles coloured by Γ{selection_text(page, rest)}", figure)
    if len(pair) == 2 and min(dataset.sizes[dim] for dim in pair) > 2 and not is_imposed(dataset):
        page = dataset.isel({dim: place[dim] for dim in rest})
        ax = maps.parameter_map(page, pair[0], pair[1])
        caption = f"Final deformation, with marks for how the runs ended{selection_text(page, rest)}"
        is_numeric = all(dataset[dim].dtype.kind in "fi" for dim in pair)  # kinds are better compared as lines
        yield Picture("map", caption, ax.figure, "" if is_numeric else "table")
    for dim in [dim for dim in dims if dataset[dim].dtype.kind in "fi" and dim not in without_effect][:3]:
        yield from _against(thinned(dataset, [other for other in dims if other != dim], MOST_LINES // 2), dim)


def _against(dataset: xr.Dataset, key: str) -> Iterator[Picture]:
    """Yield what the runs end with, against one key."""
    name, dim = labels.symbol(key), str(dataset[key].dims[0])
    if oscillates(dataset).sum() > 1 and dataset["model_period"].notnull().any(_others(dataset, dim)).sum() > 1:
        caption = f"Amplitude and phase lag of the deformation in the last period, against {name}"
        yield Picture(f"response_against_{key}", caption, forcing.response(dataset, key))
        if key == rheology.PERIOD and (moduli := rheology.moduli_with_doubts(dataset)):
            yield Picture("moduli", "Storage and loss moduli of a dilute emulsion of these drops", moduli)
    if key in RATES and "final_stress_xy" in dataset and (dataset["status"] == "steady").sum() > 1:
        caption = f"Final stress of a drop against {name}. Times the volume fraction, a dilute emulsion gains this"
        yield Picture(f"stress_against_{key}", caption, rheology.stresses(dataset, key))
    if not is_imposed(dataset) and dim != CASE:
        final = dataset["final_deformation"].compute()
        is_telling = (
            final[dim].size > 2 and (final.max(dim) - final.min(dim)).max() > TELLING * final.max() + style.NOISE
        )
        figure = study.against(dataset, key).figure
        yield Picture(f"against_{key}", f"Final deformation against {name}", figure, "trend" if is_telling else "")
    if has_gaps(dataset):
        ax = study.against(dataset, key, variable="gap_min")
        yield Picture(f"gap_against_{key}", f"Narrowest gap between the drops against {name}", ax.figure)
    if is_buoyant(dataset):
        ax = study.against(dataset, key, variable="rise_velocity")
        yield Picture(f"rise_against_{key}", f"Final rise velocity against {name}", ax.figure)


def of_tensions(dataset: xr.Dataset, swept: list[str]) -> Iterator[Picture]:
    """Yield the final tension of spheres at rest against up to three numeric keys that have several values."""
    keys = [key for key in Accessor(dataset).varying if key != CASE and dataset[key].dtype.kind in "fi"]
    for key in sorted((key for key in keys if dataset[key].size > 2), key=lambda key: -dataset[key].size)[:3]:
        shown = thinned(dataset, [dim for dim in swept if dim not in dataset[key].dims], MOST_LINES // 2)
        ax = study.against(shown, key, variable="mean_tension")
        yield Picture(f"against_{key}", f"Final tension against {labels.symbol(key)}", ax.figure)


def _others(dataset: xr.Dataset, dim: str) -> list[str]:
    return [other for other in Accessor(dataset).swept if other != dim]


def of_design(dataset: xr.Dataset, place: dict[str, int]) -> Iterator[Picture]:
    """Yield scatter plots over the keys of a design, those that matter most first, and some cases' profiles.

    The ordinary axes set the colours in the plots against each key. Elsewhere they are at the featured run's `place`.
    """
    others = [dim for dim in place if dim != CASE]
    page, shown = dataset.isel({dim: place[dim] for dim in others}), thinned(dataset, others, MOST_PANELS)
    is_round = is_buoyant(dataset) and not (dataset["final_deformation"] > ROUND).any()
    variable = "rise_velocity" if is_round else "deformation"
    where, keys, what = selection_text(page, others), _by_influence(page, variable), variable.replace("_", " ")
    if len(keys) > 1 and not is_imposed(dataset):
        figure = maps.parameter_map(page, keys[0], keys[1], variable=variable).figure
        most = ", the two keys on which it depends most" if len(keys) > 2 else ""
        caption = f"Final {what} over {' and '.join(map(labels.symbol, keys[:2]))}{most}{where}"
        yield Picture("scatter", caption, figure, "" if page.sizes[CASE] >= FEWEST_FOR_MAP else "sparse")
    if keys and not is_imposed(dataset):
        derived = ["model_capillary"] if "scale_time" in dataset and not others else []
        figure = _each_key(shown, [*derived, *keys][:MOST_KEYS], variable)
        kind = "" if page.sizes[CASE] > MOST_CASES or len(keys) == 1 else "sparse"  # few are best seen against time
        yield Picture("keys", f"Final {what} against each key of the design", figure, kind)
    for key in keys[:2]:
        yield from _against(shown, key)
    for dim in [dim for dim in others if dataset[dim].dtype.kind in "fi"][:2]:
        yield from _against(thinned(dataset, _others(dataset, dim), MOST_LINES // 2), dim)
    order = np.argsort(page["final_deformation"].values, kind="stable")
    cases = page.isel({CASE: order[spread(len(order), MOST_CASES)] if len(order) > MOST_CASES else np.sort(order)})
    count, some = cases.sizes[CASE], ", from the least deformed case to the most" * (len(order) > MOST_CASES)
    places, shape = [{CASE: k} for k in range(count)], (math.ceil(count / 4), min(count, 4))
    figure = multiples.panels(cases, places, shape, None, one_run.profiles)
    yield Picture("profiles_1", f"Profiles coloured by Γ{some}{where}", figure)


def _by_influence(page: xr.Dataset, variable: str) -> list[str]:
    """Return the keys that vary along `case`, by how well the rank of a variable's final value follows their own.

    Keys that are lists make no axis, and are left out.
    """
    keys = pd.DataFrame({key: page[key].values for key in case_keys(page) if not labels.is_list(page[key])}).rank()
    keys, final = (
        keys.loc[:, keys.nunique(dropna=False) > 1],
        pd.Series(first_drop(page)[f"final_{variable}"].values).rank(),
    )
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # too few runs have no correlation
        influence = keys.corrwith(final).abs().fillna(0)
    if len(influence) > 1:  # the method mostly mirrors the keys that called for it
        influence = influence.drop("method", errors="ignore")
    return list(influence.sort_values(ascending=False, kind="stable").index)


def _each_key(dataset: xr.Dataset, keys: list[str], variable: str) -> Any:
    """Return a figure with a scatter plot for each key, and one legend."""
    columns = 2 if len(keys) == 4 else min(len(keys), 3)
    rows = math.ceil(len(keys) / columns)
    size = 3.1 * columns + 2.2, 2.7 * rows + 0.5
    figure, grid = plt.subplots(rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained")
    for k, (ax, key) in enumerate(zip(grid.flat, keys, strict=False)):
        study.against(dataset, key, ax, variable=variable)
        if k % columns:
            ax.set_ylabel("")
        if k != columns - 1 and ax.get_legend():
            ax.get_legend().remove()
    for ax in grid.flat[len(keys) :]:
        ax.remove()
    return figure
