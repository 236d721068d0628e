"""The measurements in tests/data/measurements, and the best fits that a separate solver has found for them."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "data/measurements"
BUBBLE = {"geometry": "sphere", "surfactant.initial": 0, "surfactant.equation_of_state": "langmuir"}
BUBBLE |= {"lab.radius": 1e-3, "lab.clean_tension": 0.072}
TRUTH = {"lab.max_packing": 3e-6, "lab.adsorption_constant": 800.0, "lab.diffusivity": 5e-10}

BEST_FITS = {  # the further keys, the values, and their relative standard errors
    "tension_curves.csv": ({}, (2.982e-6, 817.0, 4.956e-10), (0.0032, 0.0106, 0.0058)),
    "tensiometer_export.txt": (
        {"lab.concentration": 0.02, "fit.columns": {"time": 2, "tension": 3}},
        (2.968e-6, 828.0, 4.94e-10),
        (0.010, 0.030, 0.015),
    ),
}


def guessed(*factors):
    """Return the true constants, each multiplied by a factor."""
    return {key: value * factor for (key, value), factor in zip(TRUTH.items(), factors, strict=True)}


def as_words(keys):
    return " ".join(f"{key}={value}" for key, value in keys.items())
