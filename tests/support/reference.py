"""The reference cases in data/reference, and a run's distance from them. data/README.md gives their source."""

import json
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample
from scipy.special import ellipk

FOLDER = Path(__file__).parents[1] / "data" / "reference"
OF_REVOLUTION = sorted(path.stem for path in FOLDER.glob("spher*.json"))
OF_SEVERAL_DROPS = ["pair_pressed", "pair_passing", "three_drops"]

INSOLUBLE_PAIR = {"drops": "pair", "drops.dx": 0, "drops.dy": 2.8, "capillary": 0.4, "viscosity_ratio": 0.5}
INSOLUBLE_PAIR |= {"surfactant": "insoluble", "surfactant.elasticity": 0.3, "t_end": 1.5, "method": "adaptive"}
UPPER_DROP = [1.74530220, 0.21527398, 1.34813866, 1.07505867]  # of that pair: x_max, y_min, y_max and Γ_max

STEADY_DEFORMATIONS = {  # of a clean drop in uniaxial extension; λ: Q: D
    0: {0.05: 0.079486, 0.1: 0.170595},
    0.05: {0.05: 0.080591, 0.1: 0.174907},
    0.1: {0.05: 0.081602, 0.1: 0.178970},
    0.5: {0.05: 0.087385, 0.1: 0.204721},
    1: {0.05: 0.091474, 0.1: 0.226374},
    10: {0.05: 0.101853, 0.1: 0.315940},
}
CRITICAL = {0.05: 0.192885, 0.1: 0.173780, 0.5: 0.133253, 1: 0.120309, 10: 0.101974}  # of those drops; λ: Q
BUBBLE_CRITICAL = 0.30485983  # the largest value of `bubble_strain`


def bubble_strain(deformation):
    """Return the Q in which a clean planar bubble is a steady ellipse with this D."""
    return deformation * np.sqrt(1 - deformation**2) * ellipk(deformation**2) / np.pi


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def settings(name, **more):
    """Return the config keys that run a reference case."""
    given = (override.split("=") for override in load(name)["overrides"])
    return {key: json.loads(text) if text.startswith("[") else text for key, text in given} | more


def insoluble_pair_error(run):
    """Return a run's largest distance from the `UPPER_DROP`."""
    upper = run.surfflow.final().sel({"drop": 0})
    x, y, gamma = (resample(upper[name].values, 2**16) for name in ("x", "y", "gamma"))
    return abs(np.array([x.max(), y.min(), y.max(), gamma.max()]) - UPPER_DROP).max()


def _series(values):
    """Return a function of (α, order) that differentiates the Fourier series of `values` along their first axis."""
    count = len(values)
    coefficients, ik = np.fft.fft(values, axis=0) / count, 1j * np.fft.fftfreq(count) * count
    return lambda alpha, order=0: (ik**order * np.exp(alpha[:, None] * ik)) @ coefficients


def errors(name, run, without=()):
    """Return the largest error of each field, where the run's curve passes closest to each reference point.

    The run must have completed, and must have every field that the reference has, but those `without` names.
    """
    assert run.status == "completed", f"{run.status.item()}: {run.message.item()}"
    case, found = load(name), {}
    for expected in case["snapshots"]:
        state = run.sel({key: expected[key] for key in ("time", "drop") if key in expected})
        z = state.x.values + 1j * state.y.values
        curve, points = _series(z), np.array(expected["x"]) + 1j * np.array(expected["y"])
        best = []
        for point in points:  # a thin filament has a close point on each side, so start from several
            alpha = state.alpha.values[np.argsort(abs(z - point))[:6]]
            for _ in range(10):
                alpha = alpha + ((point - curve(alpha)) / curve(alpha, 1)).real
            best.append(alpha[abs(curve(alpha) - point).argmin()])
        alpha = np.array(best)
        off = {"position": curve(alpha) - points}
        for field in (field for field in ("gamma", "flux") if field in expected):
            off[field] = _series(state[field].values)(alpha).real - expected[field]
        if "bulk" in expected and "bulk" not in without:
            profiles = _series(state.bulk.values)(alpha).real
            off["bulk"] = CubicSpline(state.normal.values, profiles, axis=1)(case["normals"]).T - expected["bulk"]
        for field, miss in off.items():
            found[field] = float(np.maximum(found.get(field, 0.0), abs(miss).max()))
    return found


def misses(name, run):
    """Return those of the `errors` that pass what `adaptive` is held to at a tolerance of 1e-9."""
    bounds = {"position": 1e-7, "gamma": 1e-7, "flux": 1e-5, "bulk": 1e-4}
    return {field: error for field, error in errors(name, run).items() if not error < bounds[field]}
