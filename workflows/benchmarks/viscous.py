"""The benchmark of viscous interfaces."""

import time
import warnings
from typing import Any

import numpy as np

from surfflow import simulate
from tests.support.rheology import viscous
from workflows.common import save_table

TURNS = 5
NUMBERS = {"without": (0, 0), "both": (10, 10), "dilatational": (10, 0)}
LONG = {"surfactant.elasticity": 0.3, "t_end": 10}
CASES: dict[str, dict[str, Any]] = {
    "planar, default": {},
    "planar, in shear to t = 10": LONG | {"flow": "shear"},
    "a pair, in shear to t = 10": LONG | {"flow": "shear", "drops": "pair", "drops.dx": -4, "drops.dy": 1.5},
    "axisymmetric, default": {"geometry": "axisymmetric"},
    "axisymmetric, Ca = 0.08 to t = 10": LONG | {"geometry": "axisymmetric", "capillary": 0.08},
    "3D, default": {"geometry": "3d"},
    "3D, in shear to t = 10": LONG | {"geometry": "3d", "flow": "shear"},
}


def _seconds(keys: dict[str, Any]) -> float:
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # the note on the default method
        run = simulate(keys, threads=1)
    assert run.status == "completed", run.message.item()
    return time.perf_counter() - start


def viscous_interfaces() -> None:
    """Whole runs at λ = 1, where a solve without viscosity needs no iteration. The first turn only loads kernels."""
    rows = []
    for name, keys in CASES.items():
        turns = np.array([[_seconds(keys | viscous(*own)) for own in NUMBERS.values()] for _ in range(TURNS + 1)])[1:]
        ratios = dict(zip(list(NUMBERS)[1:], np.median(turns[:, 1:] / turns[:, :1], axis=0), strict=True))
        rows.append({"case": name, "seconds": np.median(turns[:, 0])} | ratios)
    save_table(rows, "benchmarks/viscous_interfaces", 3)
