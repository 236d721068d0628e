"""The table of critical capillary numbers with which `surfflow run` ends a sweep of held drops."""

import math

from surfflow.analysis.critical import is_held_sweep
from surfflow.analysis.export import table_of_folds
from surfflow.cli.status import ROWS, print_columns
from surfflow.storage.folder import Folder
from surfflow.storage.opening import open_array

FORMATS = {"capillary": ".6g", "deformation": ".3f", "error": ".0e"}


def print_folds(folder: Folder) -> None:
    """Print the critical capillary numbers of a sweep of held drops, lest the largest strain that held one be taken."""
    if not is_held_sweep(dataset := open_array(folder)):
        return
    table = table_of_folds(dataset)
    rows = [[{"capillary": "critical Ca", "reason": "why none was found"}.get(name, name) for name in table]]
    for row in table.head(ROWS).to_dict("records"):
        rows.append([_cell(value, FORMATS.get(str(name), "")) for name, value in row.items()])
    more = f" (the first {ROWS}; surfflow export writes all)" if len(table) > ROWS else ""
    print(f"The critical capillary numbers, where the curves of steady shapes turn back{more}:")
    print_columns(rows)


def _cell(value: object, form: str) -> str:
    return "" if isinstance(value, float) and math.isnan(value) else format(value, form)
