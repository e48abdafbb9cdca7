"""Terms, bases and their derivatives, against counting and finite differences."""

from math import comb

import numpy as np
import pytest
from maths.helpers import NAMES, SEEDS, evaluated, gradient, mixed_basis

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import wrap
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.terms import derivative, multiply
from carleman_rl_ros.learning.iteration.evaluation import Value


@pytest.mark.parametrize(("size", "order"), [(1, 5), (3, 3), (6, 2)])
def test_a_complete_basis_holds_each_monomial_once(size, order):
    assert len(Basis.complete(size, order)) == comb(size + order, order) - 1


def test_a_trigonometric_basis_has_independent_terms():
    basis = Basis.complete(2, 3, lowest=0, angles=[1])
    samples = np.random.default_rng(0).uniform(-6, 6, (400, 2))
    assert np.linalg.matrix_rank(basis(samples)) == len(basis)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_term_is_what_its_name_says_for_one_state_and_for_a_batch(seed):
    rng = np.random.default_rng(seed)
    basis, x = mixed_basis(rng), rng.normal(size=(4, 3))
    named = [[evaluated(name, row) for name in basis.names(NAMES)] for row in x]
    np.testing.assert_allclose(basis(x), named, rtol=1e-10)
    np.testing.assert_allclose(basis(x[0]), named[0], rtol=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_forward_derivatives_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    basis, x = mixed_basis(rng), rng.normal(size=3)
    expansion = Expansion(basis, rng.normal(size=(1, len(basis))))
    slopes = gradient(lambda point: expansion(point)[0], x)
    np.testing.assert_allclose(expansion.jacobian(x)[0], slopes, atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("linear", [False, True], ids=["many terms", "few terms"])
def test_the_adjoint_matches_finite_differences(seed, linear):
    rng = np.random.default_rng(seed)
    basis = Basis.complete(3, 1) if linear else mixed_basis(rng)
    coefficients = rng.normal(size=(2, 4, len(basis)))
    x, weights = rng.normal(size=(3, 2, 5)), rng.normal(size=(4, 2, 5))

    def total(states, values):
        return (Differentiable(basis, values).forward(states)[0] * weights).sum()

    law = Differentiable(basis, coefficients)
    outputs, table = law.forward(x)
    np.testing.assert_allclose(outputs[:, 1], coefficients[1] @ basis.columns(x[:, 1]))
    by_state = gradient(lambda states: total(states, coefficients), x)
    np.testing.assert_allclose(law.backward(table, weights), by_state, atol=1e-6)
    move = rng.normal(size=coefficients.shape)
    assert np.vdot(law.coefficient_gradient(table, weights), move) == pytest.approx(total(x, move))


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_products_and_derivatives_agree_with_the_numbers(seed):
    rng = np.random.default_rng(seed)
    basis, x = Basis.complete(2, 2, lowest=0, angles=[0]), rng.normal(size=2)
    pair = Expansion(basis, rng.normal(size=(2, len(basis))))
    assert Expansion.of(2, [multiply(*pair.polynomials())])(x) == pytest.approx(pair(x).prod())
    slopes = Expansion.of(2, [derivative(term, 0) for term in basis.terms])(x)
    step = np.array([1e-6, 0])
    np.testing.assert_allclose(slopes, (basis(x + step) - basis(x - step)) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_value_functions_quadratic_part_is_its_shape_near_zero(seed):
    rng = np.random.default_rng(seed)
    basis = Basis.complete(3, 3, lowest=2, angles=[2])
    value, x = Value(basis, rng.normal(size=len(basis))), 1e-5 * rng.normal(size=3)
    assert x @ value.quadratic_part() @ x == pytest.approx(value(x), abs=1e-13)


def test_wrapping_keeps_the_direction_and_every_digit_of_a_small_angle():
    angles = np.random.default_rng(0).uniform(-50, 50, 100)
    np.testing.assert_allclose(np.exp(1j * wrap(angles)), np.exp(1j * angles))
    assert np.abs(wrap(angles)).max() <= np.pi
    assert wrap(1e-20) == 1e-20
