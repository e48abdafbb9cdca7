"""Roll-outs, their adjoint, and the descent that uses them."""

from dataclasses import replace

import numpy as np
import pytest
from maths.helpers import SEEDS, gradient
from plants.helpers import riccati_gain

from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.learning import Cost, Gain
from carleman_rl_ros.learning.plants.model import AffineModel, linear_value, linearise
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.refinement.families import SameTerms
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.learning.refinement.selection import refine

A, B, COST = np.array([[0, 1], [1, -0.5]]), np.array([[0], [1.0]]), Cost([1, 1], [1])
LINEAR = AffineModel(Expansion(Basis.complete(2, 1), A), Expansion.constant(2, B))
GIVEN = Gain.linear([[6, 1]], "ab", "u")
STARTS = np.random.default_rng(0).normal(size=(2, 8))


def exact_costs(gain):
    return np.einsum("ib,ib->b", STARTS, linear_value(A, B, gain.coefficients, COST) @ STARTS)


def test_a_roll_outs_cost_converges_to_the_lyapunov_cost_at_fourth_order():
    coarse, fine = (
        roll_out(LINEAR.rate, GIVEN.columns, STARTS, COST, duration=20, step=step).costs.sum()
        - exact_costs(GIVEN).sum()
        for step in (0.04, 0.02)
    )
    assert coarse / fine == pytest.approx(16, rel=0.25)
    assert all(np.array_equal(*pair) for pair in zip(linearise(LINEAR, 2, 1), (A, B), strict=True))


def test_a_start_that_blows_up_costs_infinity_and_spoils_no_other():
    result = roll_out(
        lambda x, _: x**3 - x, lambda x: 0 * x, [[0.5, 3]], Cost([1], [1]), duration=9, step=0.05
    )
    assert result.costs.tolist() == [pytest.approx(-np.log(0.75) / 2, rel=1e-4), np.inf]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_objectives_gradient_matches_finite_differences_through_every_bound(seed):
    rng, basis, pushes = np.random.default_rng(seed), Basis.complete(2, 2), Basis.complete(2, 1, 0)
    model = AffineModel(
        Expansion(basis, 0.2 * rng.normal(size=(2, 5))), Expansion(pushes, rng.normal(size=(2, 3)))
    )
    gain = Gain(basis, 0.3 * rng.normal(size=(1, 5)), ("a", "b"), ("u",), region=[1, 9])
    starts = np.c_[rng.normal(size=(2, 5)), [3.1, 0]]
    horizon = Horizon(0.05, 6, np.eye(2))
    objective = Objective(model, SameTerms(gain), COST, horizon, starts, np.array([0.3]), (0,))
    weights = rng.random(6)
    found = objective.gradient(objective.run(gain.coefficients)[1], weights)
    wanted = gradient(lambda values: weights @ objective.run(values)[0], gain.coefficients)
    np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-6)


def test_refinement_descends_to_the_riccati_gain_unless_the_held_out_starts_object():
    horizon = Horizon(0.1, 90, linear_value(A, B, GIVEN.coefficients, COST))
    objective = Objective(LINEAR, SameTerms(GIVEN), COST, horizon, np.eye(2))
    refined = refine(GIVEN, objective, GIVEN.coefficients, exact_costs)
    np.testing.assert_allclose(refined.gain.coefficients, riccati_gain(A, B, COST.Q, COST.R), 5e-3)
    short = replace(objective, horizon=replace(horizon, steps=10))
    kept = refine(GIVEN, short, GIVEN.coefficients, lambda g: np.full(3, 1.0 + (g is not GIVEN)))
    assert (kept.gain, kept.ratio) == (GIVEN, 1)
