"""Taylor series, the Carleman lifting, and equations in a Kronecker sum."""

import math

import numpy as np
import pytest
from maths.helpers import SEEDS, gradient

from carleman_rl_ros.carleman.taylor.analytic import SLOPES, applied
from carleman_rl_ros.carleman.taylor.fields import Sampled, field_of
from carleman_rl_ros.carleman.taylor.formula import Formula
from carleman_rl_ros.carleman.taylor.kronecker import KroneckerSum
from carleman_rl_ros.carleman.taylor.lifting import lift
from carleman_rl_ros.carleman.taylor.series import Monomials
from carleman_rl_ros.learning import Cost, Plant, learn


def plant_function(z, library=np):
    return [library.sin(z[0] * z[1]) / (2 + z[0]), library.exp(z[1]) * library.sqrt(2 + z[0]) ** 3]


@pytest.mark.parametrize("function", [name for name in SLOPES if name not in ("absolute", "sign")])
def test_a_series_of_degree_four_is_wrong_by_the_fifth_power(function):
    monomials = Monomials(1, 4)
    series = applied(function, monomials.variables(np.array([0.4]))[0]).coefficients
    coarse, fine = (
        monomials.basis([h]) @ series - applied(function, 0.4 + h) for h in (0.02, 0.01)
    )
    assert coarse / fine == pytest.approx(32, rel=0.1)


def test_a_function_that_cannot_be_traced_has_the_same_series_by_sampling():
    point, monomials = np.array([0.3, -0.2]), Monomials(2, 5)
    traced = field_of(plant_function, point, 2)
    sampled = field_of(lambda z: plant_function(z, math), point, 2)
    assert (type(traced), type(sampled)) == (Formula, Sampled)
    exact = traced.series(point, monomials)
    np.testing.assert_allclose(sampled.series(point, monomials), exact, atol=1e-5)
    x = np.array([0.01, 0.02])
    np.testing.assert_allclose(exact @ monomials.basis(x), plant_function(point + x), atol=1e-11)


def test_a_function_whose_trace_would_be_wrong_is_sampled():
    field = field_of(lambda z: [z[0] if isinstance(z[0], float) else 2 * z[0]], np.zeros(1), 1)
    assert field(np.array([[3.0]]))[0, 0] == 3


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_lifted_dynamics_are_the_chain_rule_cut_at_the_order(seed, order):
    rng, monomials = np.random.default_rng(seed), Monomials(3, order)
    f, g = rng.normal(size=(3, len(monomials))), rng.normal(size=(3, 2, len(monomials)))
    f[:, 0] = 0
    lifted, x, u = lift(monomials, f, g), rng.normal(size=3), rng.normal(size=2)

    def chain_rule(point):
        motion = (f + np.einsum("sim,i->sm", g, u)) @ monomials.basis(point)
        return lifted.basis.columns_and_rates(point[:, None], motion[:, None])[1][:, 0]

    # Along a ray the chain rule is a polynomial, whose low powers the lifting must hold.
    nodes = np.polynomial.chebyshev.chebpts1(2 * order)
    powers = np.linalg.solve(np.vander(nodes, increasing=True), [chain_rule(s * x) for s in nodes])
    found = lifted.rate(lifted.basis(x)[:, None], u[:, None])[:, 0]
    np.testing.assert_allclose(found, powers[: order + 1].sum(axis=0), rtol=1e-8, atol=1e-8)


def test_the_lifting_of_a_linear_plant_has_no_truncation_error():
    dynamics = Plant.linear([[0, 1], [-2, -3]], [0, 1]).dynamics()
    x, u = np.split(np.random.default_rng(0).normal(size=(3, 20)), [2])
    np.testing.assert_allclose(
        dynamics.lifted(3).truncation_error(dynamics.rate, x, u), 0, atol=1e-12
    )


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("repeated", [False, True], ids=["random", "a Jordan block"])
def test_the_kronecker_solve_inverts_the_lifted_block(degree, repeated):
    rng, monomials = np.random.default_rng(degree), Monomials(3, degree)
    A = (np.eye(3, k=1) if repeated else rng.normal(size=(3, 3))) - 3 * np.eye(3)
    span = monomials.span(degree)
    block = monomials.along(np.column_stack([np.zeros(3), A]))[span, span].toarray()
    form = rng.normal(size=len(block))
    np.testing.assert_allclose(
        KroneckerSum(A, monomials).solve(form, degree) @ block, form, atol=1e-10
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_design_recovers_an_optimal_law_that_was_built_in(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(-0.5, 0.5, 3)

    def g(z):
        return np.array([[a * z[1]], [1 + b * z[0] + c * z[0] * z[1]]])

    def f(z):  # V = |z|^2, so u = -g'z and 2 z'f = (g'z)^2 - |z|^2
        return (g(z)[:, 0] * (g(z)[:, 0] @ z) - z) / 2 + np.array([z[1], -z[0]]) * (1 + z[0])

    gain = learn(Plant(f, g, 2, 1), Cost([1, 1], [1]), method="model", order=3).gain
    for z in rng.normal(size=(5, 2)):
        assert gain(z) == pytest.approx(-g(z).T @ z, abs=1e-6)


def test_a_plants_reverse_derivative_matches_finite_differences():
    dynamics = Plant(
        lambda z: [z[1], np.sin(z[0])], lambda z: [z[1], np.cos(z[0])], 2, 1
    ).dynamics()
    x, u, weights = np.split(np.random.default_rng(0).normal(size=(5, 3)), [2, 3])
    by_state, by_input = dynamics.backward(dynamics.forward(x, u)[1], weights)
    wanted = gradient(lambda both: (dynamics.rate(both[:2], both[2:]) * weights).sum(), np.r_[x, u])
    np.testing.assert_allclose(np.r_[by_state, by_input], wanted, atol=1e-7)
