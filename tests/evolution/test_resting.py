"""A sphere at rest: references, closed forms, a finite-volume solver, washouts, and what it refuses."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import erfc, erfcx

from surfflow import Case, InputError, simulate, sweep
from surfflow.layer.radial import SIDES
from tests.support import reference, shells
from tests.support.commands import largest_difference, surfflow, with_restarts
from tests.support.reference import IN_WATER, at_rest

TIMES = np.array(reference.AT_REST_TIMES)


def profile(run, name, direction):
    """Return the radii of a stored field in rising order, and its values after t = 0."""
    values = run[name].isel(alpha=0, time=slice(1, None)).dropna("normal").transpose("time", "normal")
    radii = 1 + direction * values.normal.values / np.sqrt(float(run.model_peclet))
    return radii[::direction], values.values[:, ::direction]


def distance(stored, of_shells):
    (radii, values), (centres, expected) = stored, of_shells
    order, near = np.argsort(centres), (radii > centres.min()) & (radii < centres.max())
    return max(
        abs(a[near] - np.interp(radii[near], centres[order], b[order])).max()
        for a, b in zip(values, expected, strict=True)
    )


@pytest.mark.parametrize("peclet", [1e3, 1e10])
@pytest.mark.parametrize("name", reference.AT_REST)
def test_the_references_at_any_peclet_number(name, peclet):
    run = simulate(at_rest(name, peclet, tolerance=1e-8))
    assert (run.status.item(), run.warnings.item(), run.stokes_solves.item()) == ("completed", "", 0)
    assert run.mean_gamma.values[1:] == pytest.approx(reference.AT_REST[name][1], abs=1e-7)
    assert run.max_surfactant_error < 1e-12
    assert run.steps < 400


def test_the_inner_modes_sum_to_their_kernel():
    rates, weights, _ = SIDES["inside"]
    for age in np.geomspace(1e-20, 0.3, 30):
        by_images = (1 + 2 * np.exp(-(np.arange(1, 9) ** 2) / age).sum()) / np.sqrt(np.pi * age) - 1
        assert weights @ np.exp(-rates * age) == pytest.approx(by_images, rel=1e-10)
    assert (weights / rates).sum() == pytest.approx(1 / 3, abs=1e-12)


def test_a_huge_drop_follows_ward_and_tordais_flat_solution():
    """With Henry's isotherm that is Sutherland's closed form."""
    keys = IN_WATER | {"lab.radius": 1e3, "lab.concentration": 1e-10, "tolerance": 1e-12}
    si = simulate(keys).surfflow.to_si()
    depth = 3e-6 * 2000  # Γ/C, in metres
    expected = depth * 1e-10 * (1 - erfcx(np.sqrt(5e-10 * si.seconds.values) / depth))
    assert si.mean_gamma.values == pytest.approx(expected, rel=1e-4)


def test_a_perfect_sink_has_the_profile_and_the_uptake_of_the_closed_form():
    run = simulate(
        at_rest(
            "outside", **{"surfactant.depletion_depth": 100, "surfactant.partition": 1e8, "surfactant.elasticity": 0.01}
        )
    )
    radii, values = profile(run, "bulk", 1)
    assert values == pytest.approx(1 - erfc((radii - 1) / (2 * np.sqrt(TIMES[:, None]))) / radii, abs=3e-6)
    assert run.mean_gamma.values[1:] == pytest.approx((2 * np.sqrt(TIMES / np.pi) + TIMES) / 100, rel=1e-6)
    assert run.flux.values[1:, 0] * np.sqrt(1e3) == pytest.approx(1 + 1 / np.sqrt(np.pi * TIMES), rel=1e-6)


@pytest.mark.parametrize("phase", ["outside", "inside"])
def test_slow_kinetics_and_the_profile_agree_with_finite_volumes(phase):
    run = simulate(at_rest("inside", **{"surfactant.phase": phase, "surfactant.biot": 0.5e-3}))
    is_inside = phase == "inside"
    gamma, *sides = shells.adsorb(TIMES, 0.5, 15, outer=not is_inside, inner=is_inside, kinetics=0.5)
    assert run.mean_gamma.values[1:] == pytest.approx(gamma, abs=2e-4)
    assert distance(profile(run, "bulk", 1 - 2 * is_inside), sides[is_inside]) < 5e-4


@pytest.mark.parametrize(("depth", "partition", "kinetics"), [(1e-3, 250, 1e4), (0.01, 6000, 8)])
def test_slow_kinetics_at_a_high_concentration_keep_to_the_tolerance(depth, partition, kinetics):
    """The interface fills long before diffusion has crossed the drop, and its tension then magnifies Γ's error."""
    keys = {"depletion_depth": depth, "partition": partition, "biot": kinetics / 1e8, "initial": 0}
    keys = {f"surfactant.{key}": value for key, value in (keys | {"equation_of_state": "langmuir"}).items()}
    keys |= {"geometry": "sphere", "peclet": 1e8, "t_end": 1e8, "bulk": False}
    assert (
        largest_difference(simulate(keys), simulate(keys | {"tolerance": 1e-9}), ["mean_gamma", "mean_tension"]) < 3e-5
    )


def test_a_start_that_is_far_quicker_than_any_flow_is_followed():
    inside = {
        "surfactant.inside_partition": 150,
        "surfactant.inside_diffusivity": 200,
        "surfactant.inside_initial": 0.05,
    }
    run = simulate(at_rest("both", 2e5, **inside, **{"surfactant.depletion_depth": 1e-4, "surfactant.partition": 0.2}))
    assert run.status == "completed"
    assert run.max_surfactant_error < 1e-8


def test_both_profiles_agree_with_finite_volumes_and_the_inner_one_ends_at_the_centre():
    run = simulate(at_rest("both"))
    _, outside, inside = shells.adsorb(TIMES, 1, 4, inner=3, diffusivity=0.5, start=(0, 1, 2))
    radii, values = profile(run, "bulk_inside", -1)
    assert radii[0] == pytest.approx(0, abs=1e-12)
    assert max(distance(profile(run, "bulk", 1), outside), distance((radii, values / 3), inside)) < 1e-3


def test_a_closed_drop_keeps_its_surfactant_and_runs_out():
    run = simulate(at_rest("inside", bulk_points=1024))
    radii, values = profile(run, "bulk", -1)
    in_the_drop = simpson(values * radii**2, x=radii) / 0.5
    assert run.mean_gamma.values[1:] + in_the_drop == pytest.approx(2 / 3, abs=3e-6)
    assert (run.surface_mass + run.bulk_mass_inside).values == pytest.approx(0, abs=1e-12)
    assert values[-1] == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(("name", "outer", "inner"), [("outside", 1, 0), ("inside", 0, 1), ("both", 1, 3)])
def test_a_start_at_another_concentration_is_a_washout(name, outer, inner, client):
    """The concentration falls to a fifth. A drop with surfactant on both sides keeps what it holds."""
    own = reference.AT_REST[name][0]
    depth, partition, first = own["depletion_depth"], own["partition"], own.get("inside_initial", 1)
    sweep(at_rest(name, t_end=50, save_times=[]), "loaded", client=client)
    diluted = {"start": "loaded", "surfactant.depletion_depth": 5 * depth, "surfactant.partition": partition / 5}
    with pytest.warns(UserWarning, match="washout.* 0.2 times that run's concentration$"):
        run = simulate(at_rest(name) | diluted | {"surfactant.initial": None})
    sides = {"outer": outer, "inner": inner, "diffusivity": own.get("inside_diffusivity", 1)}
    gamma, _, (_, kept) = shells.adsorb([0.05], depth, partition, **sides, start=(0, 1, first))
    start = gamma[0], 1, 5 * kept[0] if name == "both" else 1
    assert run.mean_gamma.values[1:] == pytest.approx(
        shells.adsorb(TIMES, 5 * depth, partition / 5, **sides, start=start)[0], abs=3e-4
    )
    assert run.max_surfactant_error < 1e-12


def test_a_washout_with_pure_solvent_in_laboratory_units(client):
    loaded = sweep(IN_WATER, "loaded", client=client).load()
    keys = IN_WATER | {"start": "loaded", "surfactant.initial": None, "lab.duration": 1e5}
    with pytest.warns(UserWarning, match="washout"):
        runs = [simulate(keys | {"lab.concentration": low}) for low in (1e-9, 1e-12)]
    assert runs[0].mean_tension[0] == loaded.final_mean_tension
    assert (np.diff(runs[0].mean_tension) > 0).all()
    assert largest_difference(*runs, ["mean_tension"]) < 1e-5


def test_a_start_at_the_same_concentration_and_a_restart_both_go_on(client):
    keys = at_rest("both", save_times=[], save_every=50, t_end=100)
    straight = simulate(keys)
    assert largest_difference(with_restarts(Case.from_dict(keys)), straight) < 1e-14
    sweep(keys | {"t_end": 50}, "out", client=client, chunks=2)
    started = simulate(keys | {"start": "out", "t_end": 50, "surfactant.initial": None})
    assert started.final_mean_gamma == pytest.approx(float(straight.final_mean_gamma), abs=2e-6)
    assert largest_difference(sweep(keys, "out", client=client).sel(t_end=100).load(), straight) < 1e-12


def test_the_default_snapshots_are_even_in_log_time_also_after_a_raised_end(client):
    sweep(IN_WATER | {"lab.duration": 10}, "out", client=client)
    si = sweep(IN_WATER, "out", client=client).sel(lab_duration=1000).surfflow.to_si()
    assert si.seconds[si.area.notnull().values].values == pytest.approx([0, *np.geomspace(1e-3, 1e3, 61)], rel=1e-9)


def test_a_sphere_becomes_steady_near_its_equilibrium():
    run = simulate(IN_WATER | {"lab.duration": 1e7, "steady_tolerance": 1e-3})
    assert run.status == "steady"
    assert run.final_mean_gamma == pytest.approx(40 / 41, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        *({"flow": "strain"}, {"flow": "shear"}, {"capillary": 0.25}, {"lab.rate": 30}, {"bond": 1}),
        *({"forcing": "pulse"}, {"shape": "ellipse"}, {"drops": "pair"}, {"points": 64}, {"moving_frame": True}),
        {"lab.density_difference": 10},
    ],
)
def test_keys_of_the_flow_are_refused(keys):
    [(key, value)] = keys.items()
    with pytest.raises(InputError, match=f"^{key}=.*geometry=sphere"):
        Case.from_dict(keys | {"geometry": "sphere"})
    assert "geometry=sphere" in surfflow(f"run geometry=sphere {key}={value}", 2)


def test_what_a_sphere_takes_and_what_it_says():
    case = Case(geometry="sphere")
    assert (
        case.run_id == Case(geometry="sphere", flow="rest", capillary=0, viscosity_ratio=3, layer_curvature=True).run_id
    )
    assert case == Case.from_dict(case.to_dict())
    assert case.run_id != Case(geometry="sphere", peclet=10).run_id
    assert "surfactant.initial=0" in case.warnings()[0]
    assert Case.from_dict(IN_WATER).warnings() == []
    with pytest.raises(InputError, match="use method=adaptive"):
        Case(geometry="sphere", method="fmm")
    for geometry in "planar", "axisymmetric", "3d":
        assert "geometry=sphere" in Case(geometry=geometry, flow="rest").warnings()[0]


@pytest.mark.parametrize("more", [{}, {"geometry": "3d"}, {"surfactant": "insoluble", "surfactant.initial": None}])
def test_a_concentration_that_leaves_no_tension_is_refused(more):
    with pytest.raises(InputError, match=r"lab\.concentration.*micelles"):
        Case.from_dict(IN_WATER | {"lab.concentration": 100} | more)
