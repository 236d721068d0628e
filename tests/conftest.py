import os

import matplotlib
import matplotlib.pyplot as plt
import pytest
import xarray as xr
from hypothesis import settings

from surfflow import sweep
from surfflow.sweeps.cluster import local_client

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def client():
    with local_client(2) as started:
        yield started


@pytest.fixture(scope="module")
def one_worker():
    """Runs that share a process share their machine code, and so must agree to the last bit."""
    with local_client(1) as started:
        yield started


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def output(client, tmp_path_factory):
    """A sweep with runs that completed, ended early, and were never asked for."""
    folder = tmp_path_factory.mktemp("study") / "out"
    base = {"t_end": 0.2, "save_every": 0.1, "viscosity_ratio": 0.5, "surfactant.elasticity": 1, "limits.tension": 0.49}
    sweep(base | {"capillary": [0.01, 0.02, 0.5], "flow": ["strain", "shear"]}, folder, client=client)
    sweep(base | {"capillary": 0.01, "flow": "rest"}, folder, client=client)
    return folder


@pytest.fixture
def ds(output):
    yield xr.open_zarr(output / "sweep.zarr")
    plt.close("all")
