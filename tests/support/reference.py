"""The reference cases in data/reference, and a run's distance from them. data/README.md gives their source."""

import json
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample
from scipy.special import ellipk

FOLDER = Path(__file__).parents[1] / "data" / "reference"
OF_REVOLUTION = sorted(path.stem for path in FOLDER.glob("spher*.json"))
OF_3D_DROPS = sorted(path.stem for path in FOLDER.glob("solid*.json"))
OF_SEVERAL_DROPS = ["pair_pressed", "pair_passing", "three_drops"]
OF_FILMS = ["film_planar", "film_sphere", "film_solid"]  # these have a viscous interface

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
STEADY_IN_SHEAR = {  # of a clean 3D drop; (λ, Ca): D, angle, width and surface area
    (1, 0.1): (0.109836, 0.675949, 1.974746, 12.648050),
    (1, 0.2): (0.223115, 0.565364, 1.896474, 12.914240),
    (1, 0.3): (0.347492, 0.448805, 1.751744, 13.462767),
    (1, 0.35): (0.420569, 0.383452, 1.639404, 13.945218),
    (0.5, 0.2): (0.21890, 0.609490, 1.909181, 12.899249),
    (5, 0.3): (0.212893, 0.281249, 1.893271, 12.884122),
}
CRITICAL_IN_SHEAR = 0.4345  # at λ = 1
LONG_SOLUBLE = {"geometry": "3d", "flow": "shear", "capillary": 0.25, "surfactant.elasticity": 0.3, "t_end": 20}
LONG_SOLUBLE_VALUES = {  # t: D, width, surface area and surface mass, which are good to about 4e-6
    4: (0.250502, 1.936685, 13.002176, 6.456350),
    12: (0.330762, 1.794250, 13.363282, 6.611710),
    20: (0.339949, 1.764717, 13.419158, 6.666402),
}
SOLID_CLEAN_DEFORMATION = 0.193829  # at the end of that case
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


def along_x(rate):
    """Return the keys of a 3D drop in a uniaxial extension along x."""
    return {"geometry": "3d", "flow": "linear", "flow.Q": 0.75 * rate, "flow.W": -rate / 2}


def in_3d(name, **more):
    """Return the keys that run an axisymmetric reference case as a 3D drop."""
    keys = settings(name, geometry="3d", **more)
    flow = along_x(float(keys.pop("capillary"))) if "capillary" in keys else {}
    return keys | flow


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

    That of `whole`, which stands for the scalars of a 3D drop, is relative. The run must have completed, and
    must have every field that the reference has, but those `without` names.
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
        if "whole" in expected:
            off["whole"] = np.array([state[field] / value - 1 for field, value in expected["whole"].items()])
        for field, miss in off.items():
            found[field] = float(np.maximum(found.get(field, 0.0), abs(miss).max()))
    return found


def misses(name, run):
    """Return those of the `errors` that pass what `adaptive` is held to at a tolerance of 1e-9."""
    bounds = {"position": 1e-7, "gamma": 1e-7, "flux": 1e-5, "bulk": 1e-4}
    return {field: error for field, error in errors(name, run).items() if not error < bounds[field]}


AT_REST_TIMES = [0.01, 0.1, 1, 10]  # t/Pe
AT_REST = {  # a sphere that begins clean: its surfactant's keys, and Γ at those times, which is good to 1e-8
    "outside": ({"depletion_depth": 2, "partition": 15}, [0.06121652, 0.22532265, 0.86503332, 0.93655326]),
    "frumkin": (
        {"depletion_depth": 0.5, "partition": 3, "equation_of_state": "frumkin", "interaction": -2},
        [0.23326558, 0.76741225, 0.94899051, 0.95257281],
    ),
    "inside": ({"depletion_depth": 0.5, "partition": 15, "phase": "inside"}, [0.20293909, 0.48709365, 0.59999592, 0.6]),
    "both": (
        {"depletion_depth": 1, "partition": 4, "inside_partition": 3, "inside_diffusivity": 0.5, "inside_initial": 2},
        [0.50684961, 0.79836161, 0.80979717, 0.80037845],
    ),
}
IN_WATER = {"geometry": "sphere", "surfactant.initial": 0, "surfactant.equation_of_state": "langmuir"}
IN_WATER |= {"lab.radius": 1e-3, "lab.outer_viscosity": 1e-3, "lab.clean_tension": 0.072, "lab.diffusivity": 5e-10}
IN_WATER |= {"lab.concentration": 0.02, "lab.adsorption_constant": 2000, "lab.max_packing": 3e-6, "lab.duration": 1000}


def at_rest(name, peclet=1e3, **more):
    """Return the keys of one of the cases `AT_REST`."""
    times = [peclet * time for time in AT_REST_TIMES]
    keys = {"geometry": "sphere", "peclet": peclet, "t_end": times[-1], "save_times": times, "surfactant.initial": 0}
    return keys | {f"surfactant.{key}": value for key, value in AT_REST[name][0].items()} | more
