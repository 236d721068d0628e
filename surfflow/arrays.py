"""The array types that the numerical core passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Real or complex values. Where one axis runs over the interface's markers, it is the last."""

State = dict[str, Array]
"""Everything an object needs to carry on, as plain arrays that are stored without pickle."""


def nest(prefix: str, state: State) -> State:
    """File a part's state under `prefix`."""
    return {f"{prefix}.{name}": np.asarray(value) for name, value in state.items()}


def unnest(prefix: str, state: State) -> State:
    """Return the part that `nest` filed under `prefix`."""
    return {name.removeprefix(f"{prefix}."): value for name, value in state.items() if name.startswith(f"{prefix}.")}
