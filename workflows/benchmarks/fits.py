"""The benchmark of `surfflow fit`."""

import subprocess
import tempfile
import time
from pathlib import Path

import xarray as xr

from tests.support.measurements import BUBBLE, FOLDER, TRUTH, as_words, guessed
from workflows.benchmarks.sweeps import COMMAND
from workflows.common import RESULTS, save_table
from workflows.validation.fits import OF_THE_DROP, PULSE


def fits() -> None:
    """Whole commands, with their start-up and their report, and each once more when all its runs are stored."""
    tension = BUBBLE | {"fit.data": FOLDER / "tension_curves.csv", "fit.free": f"[{','.join(TRUTH)}]"}
    drop = PULSE | {"fit.data": RESULTS.parent / "docs/examples/relaxing_drop.csv"}
    drop |= {"fit.free": f"[{','.join(OF_THE_DROP)}]"} | {key: 3 * value for key, value in OF_THE_DROP.items()}
    commands = {
        "Three constants from three tension curves, guessed 3 times too high": tension | guessed(3, 3, 3),
        "The same from the keys' defaults, which are up to 800 times off": tension,
        "Tension and viscosity from an axisymmetric D(t), guessed 3 times too high": drop,
    }
    rows = []
    for name, keys in commands.items():
        with tempfile.TemporaryDirectory() as scratch:
            output, seconds = Path(scratch) / "out", []
            words = [as_words({key: value}) for key, value in (keys | {"output": output}).items()]
            for _ in range(2):
                start = time.perf_counter()
                subprocess.run([*COMMAND, "fit", *words], check=True, capture_output=True)
                seconds.append(time.perf_counter() - start)
            runs = int(xr.open_zarr(output / "fit.zarr")["runs"])
        rows.append({"fit": name, "runs": runs, "seconds": seconds[0], "seconds_again": seconds[1]})
    save_table(rows, "benchmarks/fits", 3)
