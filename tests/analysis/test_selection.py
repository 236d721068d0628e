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


def test_a_label_that_is_not_there_is_an_error():
    single = simulate({"t_end": 0.01})
    assert single.surfflow.sel(drop=0, method="fmm", **{"surfactant.exchange": 1}).identical(single)
    assert single.surfflow.sel(drop=[0], steady_tolerance=None, start=None).identical(single)
    for wrong in {"drop": 1}, {"method": "adaptive"}, {"capillary": 0.3}:
        with pytest.raises(KeyError):
            single.surfflow.sel(**wrong)
    with pytest.raises(InputError, match="capillary"):
        single.surfflow.sel(capilary=0.25)
