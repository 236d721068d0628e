"""The array types that the package passes around, and small helpers for them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Real or complex values. Where one axis runs over the interface's markers, it is the last."""

Arrays = dict[str, Array]
"""Plain arrays by name, which can be stored without pickle: a snapshot, a checkpoint, or a part of one."""


def spread(size: int, most: int) -> Array:
    """Return at most `most` evenly spaced indices below `size`, from the first to the last."""
    return np.linspace(0, size - 1, min(most, size)).round().astype(int)


def nest(prefix: str, values: Mapping[str, Any]) -> Arrays:
    """Return the values as arrays named `prefix.name`, so that several parts fit into one checkpoint."""
    return {f"{prefix}.{name}": np.asarray(value) for name, value in values.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """Return the part that `nest` filed under `prefix`."""
    return {name.removeprefix(f"{prefix}."): value for name, value in arrays.items() if name.startswith(f"{prefix}.")}


def nest_drops(parts: Sequence[Arrays]) -> Arrays:
    """Join the drops' parts of a checkpoint. The first keeps its plain names, which are those of a single drop."""
    later = (nest(f"drop{k}", part) for k, part in enumerate(parts) if k)
    return parts[0] | {name: value for part in later for name, value in part.items()}


def unnest_drops(arrays: Arrays) -> list[Arrays]:
    """Undo `nest_drops`."""
    parts: dict[int, Arrays] = {0: {}}
    for name, value in arrays.items():
        later = re.fullmatch(r"drop(\d+)\.(.*)", name)
        parts.setdefault(int(later[1]) if later else 0, {})[later[2] if later else name] = value
    return [parts[k] for k in range(len(parts))]
