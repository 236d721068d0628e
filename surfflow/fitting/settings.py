"""The keys that only `surfflow fit` takes."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from surfflow.case.fields import OPTIONAL_LIST, Number, Text, integer
from surfflow.case.schema import Section
from surfflow.sweeps.designs.row import MAX_RUNS

TIME_OFFSET = "fit.time_offset"


def _columns(value: Any) -> dict[str, str | None] | None:
    if value is None:
        return None
    if not isinstance(value, Mapping) or not all(own is None or isinstance(own, str | int) for own in value.values()):
        raise ValueError("it must give a column's number or name for each of our names, as in {time:2,tension:3}")
    return {str(name): None if column is None else str(column) for name, column in value.items()}


class FitSettings(Section, prefix="fit."):
    """What to fit, and to which measurements.

    Args:
        data: The file with the measurements, or a list of files.
        free: The keys to fit, as in `[lab.max_packing,lab.diffusivity]`. The value that you give such a key, or else
            its default, is the first guess.
        columns: Which column holds what, as in `{time:2,tension:3}`. Give a column by its name or by its number, which
            is 1 for the first. You need this only if the names in the file do not say it. With `null`, as in
            `{angle:null}`, the fit leaves a column out.
        time_offset: The model's time at the moment when the file's clock shows 0. With laboratory units it is in
            seconds. List `fit.time_offset` in `fit.free` to fit it too.
        samples: The number of rows in `samples.csv`.
        max_trials: The most sets of values that the search may try, without those for its derivatives. If you raise it
            in the same output, the fit goes on from where it stopped.
    """

    data: Annotated[tuple[Text, ...], OPTIONAL_LIST] = ()
    free: Annotated[tuple[Text, ...], OPTIONAL_LIST] = ()
    columns: Annotated[dict[str, str | None] | None, PlainValidator(_columns)] = None
    time_offset: Number = 0.0
    samples: Annotated[int, integer(1, MAX_RUNS)] = 128
    max_trials: Annotated[int, integer(1, 100_000)] = 100
