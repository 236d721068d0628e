"""Multistep weights and the linear solvers."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from surfflow.numerics import fourier, krylov
from surfflow.numerics.diffusion import PeriodicDiffusion
from surfflow.numerics.multistep import step_weights


def test_equal_steps_give_the_textbook_formulas():
    weights = step_weights(-np.arange(4.0))
    assert 24 * weights.predictor == pytest.approx([55, -59, 37, -9])
    assert 720 * weights.corrector == pytest.approx([251, 646, -264, 106, -19])
    assert 12 * weights.derivative == pytest.approx([25, -48, 36, -16, 3])
    assert weights.extrapolation == pytest.approx([4, -6, 4, -1])


def test_uneven_steps_are_exact_for_polynomials():
    past, cubic = np.array([0, -0.3, -1.7, -2.0]), Polynomial([1, -2, 0.5, 3])
    weights, values = step_weights(past), cubic(np.r_[1, past])
    assert [weights.predictor @ values[1:], weights.corrector @ values] == pytest.approx([cubic.integ()(1)] * 2)
    assert [weights.extrapolation @ values[1:], weights.derivative @ values] == pytest.approx([2.5, cubic.deriv()(1)])
    newest = Polynomial.fromroots(past)
    assert weights.slopes == pytest.approx(newest.deriv()(np.r_[1, past]) / newest(1))


def test_diffusion_with_variable_coefficients():
    alpha = fourier.grid(64)
    diffusion, values = PeriodicDiffusion(2 + np.sin(alpha), 3 + np.cos(alpha + np.pi / 64)), np.sin(alpha)
    expected = -(3 * np.sin(alpha) + np.sin(2 * alpha)) / (2 + np.sin(alpha))
    assert diffusion(values) == pytest.approx(expected, abs=1e-11)
    diagonal = 1e-2 * (2 + np.cos(3 * alpha))
    assert diffusion.solve(diagonal, diagonal * values - expected) == pytest.approx(values, abs=1e-10)
    assert (diffusion(top := np.cos(32 * alpha)) * top < -100).all()


def test_the_krylov_solver_and_its_by_products():
    random = np.random.default_rng(0)
    matrix, rhs = np.eye(30) + 0.1 * random.normal(size=(30, 30)), random.normal(size=30) + 1j
    inverse, calls = krylov.ApproximateInverse(np.empty((0, 2, 60))), []
    for _ in range(2):
        rows, _, count = krylov.solve(lambda x: np.array([matrix @ x, x, x.conj()]), rhs, 0 * rhs, 1e-12, inverse)
        assert rows[1:] == pytest.approx(np.array([x := np.linalg.solve(matrix, rhs), x.conj()]), abs=1e-10)
        calls.append(count)
    assert calls[1] < calls[0] / 3


def test_a_solve_that_cannot_converge_says_so():
    def singular(x):
        return np.array([x * (np.arange(len(x)) > 0), x])

    inverse = krylov.ApproximateInverse(np.empty((0, 2, 16)))
    with pytest.raises(krylov.ConvergenceError), np.errstate(all="ignore"):
        krylov.solve(singular, np.ones(8, complex), np.zeros(8, complex), 1e-10, inverse)
