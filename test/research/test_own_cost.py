"""Full Q and R, and a cost function."""

import math

import numpy as np
import pytest
from fleet.fleets import BY_MODEL, blueboats, blueboats_gain, random_starts, true_group
from maths.helpers import gradient
from plants.helpers import riccati_gain
from research.own_vessel import one_boat

from carleman_rl_ros.fleet import learn_fleet, load_scenario, read_scenario, score
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.learning import Cost, Gain, InputError, load_gain, save_gain
from carleman_rl_ros.learning.refinement.families import SameTerms
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.synthesis.cost_symmetry import unmet_cost
from carleman_rl_ros.synthesis.underactuated.problem import underactuated_problem

Q = np.diag([8.0, 2, 5, 1, 1, 1])
Q[0, 1] = Q[1, 0] = 2
Q[1, 2] = Q[2, 1] = 1.5
Q[0, 3] = Q[3, 0] = 1
R = np.array([[1, 0.5, 0], [0.5, 1, 0.4], [0, 0.4, 0.6]])
QUICK = BY_MODEL | {"max_iterations": 4}
USUAL = np.diag([5.0, 5, 5, 1, 1, 1])


def pair(cost, learner=QUICK):
    boats = [
        {"name": "a", "start": [1, 0, 0.7], "target": [0, 0, 0.7]},
        {"name": "b", "start": [9, 1, -2], "target": [9, 0, -2]},
    ]
    return read_scenario({"boats": boats, "cost": cost, "learner": learner})


def riccati(scenario, Q, R):
    return riccati_gain(*true_group(scenario).model.linearised(), Q, R)


def speeding(x, u):
    return x @ USUAL @ x + u @ u + 20 * (x[3] ** 2 + x[4] ** 2) ** 2


def test_near_the_targets_the_gain_is_riccatis_for_a_full_q_and_r():
    scenario = pair({"Q": Q, "R": R})
    wanted = riccati(scenario, np.kron(np.eye(2), Q), np.kron(np.eye(2), R))
    np.testing.assert_allclose(learn_fleet(scenario).linear_part, wanted, atol=1e-6)


def test_policy_iteration_finds_riccatis_gain_for_matrices_of_the_whole_fleet():
    rng = np.random.default_rng(0)
    whole = [np.eye(size) + (root := rng.normal(size=(size, 2))) @ root.T for size in (12, 6)]
    linear = BY_MODEL | {"lifting": "polynomial", "order": 1, "tolerance": 1e-5}
    scenario = pair(Cost(*whole), linear)
    wanted = riccati(scenario, *whole)
    np.testing.assert_allclose(learn_fleet(scenario).linear_part, wanted, atol=2e-3)
    with pytest.warns(UserWarning, match=r"cost.Q: near the target, some errors cost \d+% more"):
        learn_fleet(pair(Cost(*whole)))


def test_a_gain_for_a_function_beats_on_that_function_one_for_its_quadratic_part(tmp_path):
    learner = BY_MODEL | {"refine": True, "refine_iterations": 5, "max_iterations": 8}
    scenario = one_boat(speeding, learner)
    save_gain(learn_fleet(scenario), tmp_path / "gain.json")
    gain, rival = load_gain(tmp_path / "gain.json"), learn_fleet(one_boat({"Q": USUAL}, learner))
    ours, theirs = (score(scenario, of, random_starts(30, 10, 1)) for of in (gain, rival))
    assert ours.settled.all()
    assert ours.costs.mean() < 0.8 * theirs.costs.mean()
    assert gain.settings["cost"]["function"] == "the Python function speeding"


@pytest.mark.parametrize(
    ("extra", "is_slow"),
    [
        (lambda x, u: (x @ x) ** 2 + x[3] * u[0], False),
        (lambda x, u: math.hypot(x[0], u[1]) ** 4 if x[1] > 0 else 0.0, True),
    ],
)
def test_a_function_gives_its_own_rate_and_its_quadratic_part(extra, is_slow):
    def function(x, u):
        return x @ Q @ x + u @ R @ u + extra(x, u)

    def both(x, u):
        return function(x[:6], u[:3]) + function(x[6:], u[3:])

    x, u = np.split(np.random.default_rng(0).normal(size=(18, 7)), [12])
    for scenario in (pair(function), pair({"fleet_function": both})):
        cost = scenario.fleet_cost()
        assert scenario.cost.given_function.is_slow == is_slow
        np.testing.assert_allclose(cost.rate(x, u), list(map(both, x.T, u.T)), rtol=1e-9)
        np.testing.assert_allclose(cost.Q, np.kron(np.eye(2), Q), atol=1e-5)
        np.testing.assert_allclose(cost.R, np.kron(np.eye(2), R), atol=1e-5)
        second = scenario.fleet_cost([1]).rate(x[6:], u[3:])
        np.testing.assert_allclose(second, list(map(function, x[6:].T, u[3:].T)), rtol=1e-9)


def test_refinements_gradient_on_a_function_matches_finite_differences():
    scenario, rng = one_boat(lambda x, u: speeding(x, u) + (u @ u) ** 2), np.random.default_rng(0)
    gain = Gain.linear(rng.normal(size=(3, 6)), "abcdef", "uvw")
    parts = true_group(scenario).model, SameTerms(gain), scenario.fleet_cost()
    objective = Objective(*parts, Horizon(0.1, 5, np.eye(6)), rng.normal(size=(6, 4)))
    found = objective.gradient(objective.run(gain.coefficients)[1], np.ones(4))
    wanted = gradient(lambda values: objective.run(values)[0].sum(), gain.coefficients)
    np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-2)


def test_a_boat_with_no_sway_learns_on_a_function_and_is_told_of_a_cost_that_it_cannot_see():
    gain, state = blueboats_gain(), np.array([[3.0, 1, 0.5, 0.2, 0.1, 0, 0, 0]]).T
    group = group_of(blueboats(cost=speeding), gain)
    rate = underactuated_problem(group, 1).cost.rate(state, np.array([[4.0], [2.0]]))
    assert rate == pytest.approx(speeding(np.array([3, 1, 0, 0.5, 0.2, 0.1]), np.array([4, 0, 2])))
    assert not list(unmet_cost(group, gain))
    group = group_of(blueboats(cost={"Q": Q, "R": R}), gain)
    np.testing.assert_allclose(underactuated_problem(group, 1).cost.Q[:2, :2], 5 * np.eye(2))
    assert "knows no bearing" in next(unmet_cost(group, gain))


def test_a_file_gives_matrices_and_diagonals_which_its_document_keeps(tmp_path):
    boats = "boats: [{name: a, start: [0, 0, 0], target: [1, 1]}]"
    (tmp_path / "a.yaml").write_text(f"{boats}\ncost: {{q: [1, 2, 3, 0, 0, 0], R: {R.tolist()}}}")
    cost = read_scenario(load_scenario(tmp_path / "a.yaml").document()).fleet_cost()
    assert (cost.Q.tolist(), cost.R.tolist()) == (np.diag([1, 2, 3, 0, 0, 0]).tolist(), R.tolist())


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        ({"Q": [1, 1, 1, 1, -1, 1]}, "cost.Q: is not positive semidefinite"),
        ({"Q": [1, 0, 1, 1, 1, 1]}, "cost.Q: is not positive definite in the pose"),
        ({"Q": np.triu(Q)}, "cost.Q: .* not symmetric"),
        ({"Q": np.eye(5)}, "cost.Q: has 5 rows. Give 6, or 12"),
        ({"Q": [1, 1, np.nan, 1, 1, 1]}, r"cost.Q\[2\]: nan"),
        ({"R": np.ones((3, 3))}, "cost.R: is not positive definite"),
        ({"R": R, "thrust": 2}, "cost.thrust: competes with cost.R"),
        (lambda x, u: x, r"cost.function: .* shape \(6,\)"),
        (lambda x, u: x[6] ** 2, "cost.function: .* raised IndexError.* cost.fleet_function"),
        (lambda x, u: np.nan, "cost.function: .* NaN"),
        (lambda x, u: x @ x + u @ u + 1, "cost.function: .* is 1 at zero"),
        (lambda x, u: x @ x + u @ u + x[0], "cost.function: .* returned -"),
        (lambda x, u: x @ x + np.abs(u).sum(), "cost.function: .* kink"),
        (lambda x, u: x @ x + (u @ u) ** 2, "cost.function: .* not positive definite in thrust"),
        (lambda x, u: x @ x + u @ u * np.sqrt(4 - x[0]), r"cost.function: .* NaN for \["),
    ],
)
def test_a_bad_cost_is_refused_by_its_key(cost, words):
    with pytest.raises(InputError, match=words):
        learn_fleet(pair(cost))
