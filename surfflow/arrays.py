"""The array types that the package passes around."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Real or complex values. Where one axis runs over the interface's markers, it is the last."""

Arrays = dict[str, Array]
"""Plain arrays by name, which can be stored without pickle: a snapshot, a checkpoint, or a part of one."""


def nest(prefix: str, values: Mapping[str, Any]) -> Arrays:
    """Return the values as arrays named `prefix.name`, so that several parts fit into one checkpoint."""
    return {f"{prefix}.{name}": np.asarray(value) for name, value in values.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """Return the part that `nest` filed under `prefix`."""
    return {name.removeprefix(f"{prefix}."): value for name, value in arrays.items() if name.startswith(f"{prefix}.")}
