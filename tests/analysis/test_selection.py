"""`ds.surfflow.sel`, for the labels whose names xarray uses itself."""

import pytest

from surfflow import InputError, simulate, sweep

PAIR = {"drops": "pair", "drops.dy": 4, "t_end": 0.01, "points": 16, "regrid": "fixed"}


def test_drop_method_and_tolerance_select():
    ds = sweep(PAIR | {"method": ["fmm", "adaptive"], "tolerance": [1e-5, 1e-6]}, "out")
    lower = ds.surfflow.sel(drop=1, method="adaptive", tolerance=1e-5, time=0)
    assert lower.x.dims == ("alpha",) and lower.centroid_y.values == pytest.approx(-2)
    assert (lower.method, lower.tolerance) == ("adaptive", 1e-5)
    assert ds.surfflow.sel({"drop": [0]}, method="fmm").centroid_y.sizes["drop"] == 1


def test_values_select_as_they_were_given():
    ds = sweep({"capillary": [0.1, 0.3], "bulk": [True, False], "points": [None, 32], "t_end": 0.03}, "out")
    run = ds.surfflow.sel(capillary=0.1 + 0.2, time=3 * 0.003, bulk=False, points=None, moving_frame=False)
    assert run.identical(ds.isel(capillary=1, time=3, store_bulk=0, points=1))
    assert ds.surfflow.sel(capillary=[0.3, 0.1], time=slice(0, 0.004)).deformation.shape[::3] == (2, 2)
    assert ds.surfflow.sel(capillary=ds.capillary.values > 0.2).capillary.values.tolist() == [0.3]
    for wrong in {"capillary": 0.2}, {"viscosity_ratio": [1, 7]}, {"points": "many"}:
        with pytest.raises(KeyError, match="which has"):
            ds.surfflow.sel(**wrong)


def test_a_label_that_is_not_there_is_an_error():
    single = simulate({"t_end": 0.01})
    assert single.surfflow.sel(drop=0, method="fmm", **{"surfactant.exchange": 1}).identical(single)
    assert single.surfflow.sel(drop=[0], steady_tolerance=None, start=None).identical(single)
    for wrong in {"drop": 1}, {"method": "adaptive"}, {"capillary": 0.3}:
        with pytest.raises(KeyError):
            single.surfflow.sel(**wrong)
    with pytest.raises(InputError, match="capillary"):
        single.surfflow.sel(capilary=0.25)
