"""The flow on and off a surface of revolution, against closed forms and a solver that works in three dimensions."""

import numpy as np
import pytest
from scipy.integrate import quad_vec

from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.geometry.curves.section import upper_half
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.runtime.pool import ThreadPool
from surfflow.stokes.axisymmetric import quadrature, rings
from surfflow.stokes.axisymmetric.field import flow_field
from surfflow.stokes.axisymmetric.panels import at_nodes, make_panels
from surfflow.stokes.axisymmetric.solver import AxisymmetricSolver
from tests.support import revolution

RATIOS = [0, 0.2, 1, 7, 1e6]


def physics(ratio, Q=0.0, bond=0.0):
    return Physics(FarField(Gradient(Q)), ratio, geometry="axisymmetric", bond=bond)


def solve(z, tension, *numbers):
    return AxisymmetricSolver(physics(*numbers)).solve([AxisymmetricSurface(z)], [tension])[0]


@pytest.fixture(scope="module")
def plain():
    return revolution.Flow(*revolution.lopsided(32), Q=0.2, bond=0.7, terms=64, order=64)


@pytest.mark.parametrize("size", [32, 50, 256])
@pytest.mark.parametrize("ratio", RATIOS)
def test_the_three_closed_forms_on_the_sphere(ratio, size):
    z, ones = revolution.sphere(size), np.ones(size)
    cos = z.real
    for tension, numbers, expected in [
        (ones, (1.0, 0.0), 5 * (3 * cos**2 - 1) / (2 * (2 * ratio + 3))),
        (ones, (0.0, 1.0), 2 / 3 * (1 + ratio) / (2 + 3 * ratio) * cos),
        (1 + 0.3 * cos, (0.0, 0.0), -0.6 * cos / (3 * (2 + 3 * ratio))),
    ]:
        assert (solve(z, tension, ratio, *numbers).velocity * z.conj()).real == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("ratio", [0, 0.2, 1, 100])
def test_the_velocity_on_a_lopsided_surface_converges_spectrally(plain, ratio):
    """Its spectral tail, by which a run chooses its points, must show the error."""
    for size, bound in (48, 1e-4), (70, 1e-5), (96, 1e-7), (128, 1e-9), (250, 1e-10):
        solution = solve(*revolution.lopsided(size), ratio, 0.2, 0.7)
        error = abs(solution.velocity - plain.on_surface(ratio, size)).max()
        assert error < min(bound, 3 * solution.tail + 1e-10)


def test_a_very_viscous_drop_deforms_with_all_its_digits():
    """Its rise is a million times faster than its deformation."""
    z = revolution.sphere(64)
    rate = solve(z, np.ones(64), 1e6, 0.1, 1.0).compression_rate
    by_strain, by_rise = 0.25 * (3 * z.real**2 - 1) / (2e6 + 3), -2 / 3 * z.real / (2 + 3e6)
    assert rate == pytest.approx(by_strain + by_rise, abs=1e-16)


@pytest.mark.parametrize(("shape", "width"), [(revolution.necked, 0.003), (revolution.dimpled, 0.003)])
def test_a_neck_or_a_gap_of_a_tenth_of_the_spacing(shape, width):
    """On any surface the double layer halves a constant, and the single layer of the normal vanishes."""
    curve = AxisymmetricSurface(shape(256, width)[0]).curve
    panels, upper, force = make_panels(curve), upper_half(curve.z), at_nodes(1j * curve.dz)
    weights = np.array([quadrature.weights_on_curve(panels, upper, i) for i in range(len(upper))])
    double, single = weights[:, rings.DOUBLE : rings.PRESSURE], weights[:, rings.SINGLE : rings.DOUBLE]
    assert double[:, 0].sum(axis=1) + 1j * double[:, 2].sum(axis=1) == pytest.approx(0.5, abs=1e-10)
    assert single[:, ::2] @ force.real + single[:, 1::2] @ force.imag == pytest.approx(0, abs=1e-12)
    coarse, fine = (solve(*shape(size, width), 0.3, 0.1) for size in (256, 768))
    assert coarse.velocity == pytest.approx(fine.velocity[::3], abs=2e-8)
    assert coarse.gaps.width == pytest.approx(2 * width if shape is revolution.necked else width, rel=0.05)


def test_the_rule_for_the_logarithm_has_its_moments():
    powers, k = np.vander(quadrature.LOG_NODES, 16, increasing=True).T, np.arange(16)
    assert powers @ quadrature.LOG_WEIGHTS == pytest.approx(1 / (k + 1), abs=1e-15)
    assert powers @ (quadrature.LOG_WEIGHTS * np.log(quadrature.LOG_NODES)) == pytest.approx(
        -1 / (k + 1) ** 2, abs=1e-15
    )


@pytest.mark.parametrize(
    ("target", "source"),
    [(0.3 + 0.8j, 1 + 0.5j), (0.8j, 1e-3 + 0.8005j), (0j, 0.4 + 0.7j), (1e-7j, 5 + 1e-3j), (2j, 0.1 + 1e-6j)],
)
def test_the_ring_integrals_keep_their_digits_near_the_ring_and_near_the_axis(target, source):
    normal = 0.6 + 0.8j

    def kernels(phi):
        turned = np.array([[1, 0, 0], [0, np.cos(phi), np.sin(phi)]])  # the source's unit vectors x and y
        r = np.array([source.real, source.imag]) @ turned - [target.real, target.imag, 0]
        rho, along = np.linalg.norm(r), turned @ r
        single = (turned[:, :2].T / rho + np.outer(r[:2], along) / rho**3) / 8
        double = 0.75 * np.outer(r[:2], along) * (along @ [normal.real, normal.imag]) / rho**5
        return np.concatenate([single.ravel(), double.ravel(), -along / rho**3 / 4]) * source.imag * 2 / np.pi

    expected = quad_vec(kernels, 0, np.pi, epsabs=0, epsrel=1e-13, points=[1e-3, 1e-2, 0.1])[0]
    sources = np.array([[source.real], [source.imag], [normal.real], [normal.imag], [1.0]])
    assert rings.ring_weights(sources, target, target.imag, rings.ROWS)[:, 0] == pytest.approx(
        expected, abs=1e-12 * abs(expected).max()
    )


def test_threads_give_the_same_bits():
    alone, pool = solve(*revolution.lopsided(256), 0.2, 0.2, 0.7), ThreadPool(2)
    with pool.active():
        shared = solve(*revolution.lopsided(256), 0.2, 0.2, 0.7)
    pool.close()
    assert np.array_equal(alone.velocity, shared.velocity)


@pytest.mark.parametrize("ratio", [0, 0.3, 1, 50])
def test_hadamards_flow_around_and_inside_a_rising_sphere(ratio):
    """The points lie far off, on the axis, and within a billionth of the interface."""
    r, theta = np.meshgrid([0, 0.5, 1 - 1e-3, 1 - 1e-9, 1 + 1e-9, 1 + 1e-3, 2, 50], np.linspace(-np.pi, np.pi, 15))
    points, inside = r * np.exp(1j * theta), r < 1
    field = flow_field(physics(ratio, bond=1.0), [revolution.sphere(64)], [np.ones(64)], points)
    x, y, far = points.real, points.imag, np.maximum(r, 1)
    spin = 1 / (3 * (2 + 3 * ratio))
    within = spin * (2 * (1 + ratio) + 1 - x**2 - 2 * y**2 + 1j * x * y)
    radial, polar = 1 / (3 * far) - ratio * spin / far**3, -(1 / (3 * far) + ratio * spin / far**3) / 2
    around = (radial * np.cos(theta) + 1j * polar * np.sin(theta)) * np.exp(1j * theta)
    assert np.array_equal(field.inside, inside)
    assert field.velocity == pytest.approx(np.where(inside, within, around), abs=1e-11)
    pressure = np.where(inside, 2 - 10 * ratio * spin * x, x / (3 * far**3))
    assert field.pressure == pytest.approx(pressure, abs=1e-6 * max(1, ratio))


def test_a_point_on_the_interface_has_the_pressure_of_one_side():
    points = np.array([1, 1j, -1, 0.6 - 0.8j, np.exp(0.3j) * (1 + 1e-13), np.exp(1j * np.pi / 8)])
    field = flow_field(physics(0, bond=1.0), [revolution.sphere(64)], [np.ones(64)], points)
    assert field.pressure == pytest.approx(np.where(field.inside, 2, points.real / 3), abs=1e-6)
    assert field.velocity == pytest.approx(
        (3 - points.real**2 - 2 * points.imag**2 + 1j * points.real * points.imag) / 6
    )


@pytest.mark.parametrize("ratio", [0.2, 1, 4])
def test_the_flow_off_a_lopsided_surface(plain, ratio):
    outside, inside = np.array([2.6 + 0.3j, -0.4 + 2j, -2 + 0j]), np.array([0.4 + 0.1j, 0.6 + 0j])
    field = flow_field(
        physics(ratio, 0.2, 0.7), *zip(revolution.lopsided(192)), np.concatenate([outside, inside.conj()])
    )
    assert field.velocity[:3] == pytest.approx([plain.off_surface(ratio, point) for point in outside], abs=1e-9)
    assert ratio * field.velocity[3:].conj() == pytest.approx([plain.off_surface(ratio, p) for p in inside], abs=1e-9)
    if ratio == 1:
        expected = [revolution.layers(plain.shape, point, 0.0, 1, 128)[2] for point in (*outside, *inside)]
        assert field.pressure == pytest.approx(expected, abs=1e-7)


def test_the_measures_of_a_spheroid():
    a, b, size = 2.0, 0.8, 128
    phi = revolution.labels(size) + 0.2 * np.sin(revolution.labels(size))
    surface = AxisymmetricSurface(3 + a * np.cos(phi) - 1j * b * np.sin(phi))
    found, e = surface.diagnostics(), np.sqrt(1 - (b / a) ** 2)
    speed = np.hypot(a * np.sin(phi), b * np.cos(phi))
    assert surface.curvature == pytest.approx(a * b / speed**3 + a / (b * speed), abs=1e-10)
    area = 2 * np.pi * b * (b + a * np.arcsin(e) / e)
    sizes = {"volume": 4 / 3 * np.pi * a * b * b, "surface_area": area, "area": np.pi * a * b}
    sizes |= {"length": 2 * a, "breadth": 2 * b, "width": 2 * b, "neck_radius": np.nan}
    assert found == pytest.approx(sizes | {"deformation": (a - b) / (a + b), "angle": 0}, abs=1e-12, nan_ok=True)
    assert (surface.centroid, surface.neck()) == (pytest.approx(3), None)
    assert AxisymmetricSurface(0.5 * np.cos(phi) - 1j * np.sin(phi)).diagnostics()["angle"] == np.pi / 2


def test_the_centroid_is_the_volumes_and_a_neck_is_placed_between_the_points():
    """The cardioid r = 1 + cos θ/2 encloses 5π/3, and has the moment 23π/30."""
    theta = revolution.labels(64)
    assert AxisymmetricSurface((1 + np.cos(theta) / 2) * np.exp(-1j * theta)).centroid == pytest.approx(0.46)
    x = np.cos(theta + 0.1 * np.sin(theta))
    neck = AxisymmetricSurface(x - 1j * np.sin(theta + 0.1 * np.sin(theta)) * (0.05 + x**2)).neck()
    assert neck == pytest.approx((0, 0.05), abs=1e-3)


def test_the_laplacian_of_the_position_is_the_mean_curvature_vector():
    z, ones = revolution.lopsided(192)[0], np.ones(192)
    surface, theta = AxisymmetricSurface(z), revolution.labels(192)[1:96]
    force, diffusion = revolution.Shape(z, ones).at(theta)[2], surface.diffusion(4.0)
    laplacian = diffusion(z.real)
    assert laplacian[1:96] == pytest.approx(-force.real / 4, abs=1e-9)
    assert laplacian[[0, 96]] == pytest.approx(-surface.curvature[[0, 96]] * [1, -1] / 4, abs=1e-9)
    assert diffusion.solve(3 * ones, 3 * z.real - laplacian) == pytest.approx(z.real, abs=1e-11)


def test_an_expansion_and_a_strain_stretch_the_area_as_they_must():
    surface = AxisymmetricSurface(revolution.lopsided(96)[0])
    z, normal = surface.curve.z, surface.curve.normal
    assert surface.compression_rate(z) == pytest.approx(-2)
    assert surface.compression_rate(z.real - 0.5j * z.imag) == pytest.approx(normal.real**2 - normal.imag**2 / 2)
    assert AxisymmetricSurface(3 * z).area_element == pytest.approx(9 * surface.area_element)
