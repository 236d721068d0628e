"""Surfactants that exchange faster than a step, or that all but saturate the interface."""

import numpy as np
import pytest

from surfflow import simulate

FAST = {"flow": "shear", "capillary": 0.15, "surfactant.partition": 50, "surfactant.exchange": 50, "t_end": 3}


def span(run):
    """Return the least and the largest C at the interface, at each snapshot after the first."""
    surface = run.bulk.isel(normal=0, time=slice(1, None))
    return np.array([surface.min("alpha"), surface.max("alpha")])


@pytest.mark.parametrize("surface_peclet", [5000, "inf"])
def test_a_fast_exchange_is_right_by_default_and_refused_by_the_papers_scheme(surface_peclet):
    """The expected values are those of method=mesh, which shares no history and no time stepping with the others."""
    case = FAST | {"surfactant.surface_peclet": surface_peclet}
    with pytest.warns(UserWarning, match="method=adaptive is used, because the exchange .* too fast for a step"):
        assert span(simulate(case))[:, -1] == pytest.approx([0.9974952, 1.0031954], abs=2e-7)
    for method in "fmm", "direct":
        run = simulate(case | {"method": method, "bulk": method == "fmm"})
        assert run.status == "unresolved"
        assert run.message.item().endswith("use method=adaptive")


def test_what_the_papers_scheme_completes_has_the_variation_of_c_within_5_percent():
    random, completed = np.random.default_rng(0), []
    for _ in range(40):
        partition, per_step = 10 ** random.uniform(-1.5, 1.7), 10 ** random.uniform(-0.3, 1.3)
        exchange = per_step * partition / (1 + partition) ** 2 / np.sqrt(2e-3)
        case = {"flow": str(random.choice(["strain", "shear"])), "dt": 2e-3, "t_end": 0.6, "save_every": 0.2}
        case |= {"surfactant": {"partition": partition, "exchange": exchange}, "second_order": random.random() < 0.5}
        run = simulate(case | {"method": "fmm"})
        completed.append(run.status == "completed")
        if completed[-1]:
            accurate = simulate(case | {"method": "adaptive"})
            assert accurate.status == "completed"
            exact = span(accurate)
            assert (abs(span(run) - exact) < 0.05 * np.ptp(exact, axis=0)).all()
            assert np.ptp(span(run), axis=0) == pytest.approx(np.ptp(exact, axis=0), rel=0.05)
    assert 8 <= sum(completed) <= 32


@pytest.mark.filterwarnings("ignore:no method is named")
def test_any_start_completes_if_no_method_is_named():
    random = np.random.default_rng(1)
    for _ in range(30):
        surfactant = {"partition": 10 ** random.uniform(-1, 2), "exchange": 10 ** random.uniform(-2, 1)}
        run = simulate({"surfactant": surfactant | {"initial": random.uniform(0, 0.95)}, "t_end": 0.05})
        assert run.status == "completed", run.message.item()


@pytest.mark.filterwarnings("ignore:at Γ=")
def test_a_strongly_adsorbing_surfactant_forms_a_saturated_cap():
    """The expected values are those of method=mesh, with 256 points, dt = 4e-3, M = 64, N_max = 60 and no limits."""
    lab = {"radius": 5e-4, "clean_tension": 0.035, "rate": 2, "max_packing": 2.4e-6, "adsorption_constant": 4000,
           "concentration": 0.02, "diffusivity": 4e-13}  # fmt: skip
    run = simulate({"lab": lab, "method": "adaptive", "t_end": 30})
    assert run.status == "completed"
    assert run.deformation.sel(time=[3, 9, 30]).values == pytest.approx([0.0613373, 0.0675684, 0.0660293], abs=1e-6)
    assert run.final_gamma.min() == pytest.approx(0.51887, abs=5e-5)
    assert run.final_bulk.max() == pytest.approx(443, rel=5e-3)
    assert run.max_surfactant_error < 1e-5


def test_the_edge_of_a_saturated_cap_takes_a_bounded_number_of_points():
    surfactant = {"partition": 500, "exchange": 1.5e-3, "elasticity": 0.2}
    run = simulate({"flow": "shear", "capillary": 0.12, "surfactant": surfactant, "method": "adaptive", "t_end": 8})
    assert run.status == "completed"
    assert run.n_points.max() <= 512
