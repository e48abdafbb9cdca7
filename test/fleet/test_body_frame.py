import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fleet.fleets import (
    BY_MODEL,
    MIXED,
    NOISE,
    explored,
    pair_gain,
    random_starts,
    scenario,
    true_group,
)
from scipy.linalg import solve_continuous_are

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_from_json, gain_to_json
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import SimulatedFleet, learn_fleet, links_of, load_scenario, score
from carleman_rl_ros.fleet.boat_group import crossing, pattern_of
from carleman_rl_ros.gnc.control.fleet_gain import assemble, equations_of, rows_of
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.iteration.loop import policy_iteration
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.terms import Push
from carleman_rl_ros.synthesis.body_frame.value import Sample
from carleman_rl_ros.synthesis.learner import GroupLearner

HULLS = Path(__file__).parents[1] / "data" / "hulls"
PLAIN = {"refine": False}


def random_law(seed):
    group = true_group(scenario(boats=MIXED, topology="a <-> b, c -> a"))
    pattern, rng = group.allowed(), np.random.default_rng(seed)
    pattern[0, 1, [1, 3]] = False
    law = BodyFrameLaw(group, pattern)
    parameters = rng.normal(size=law.free.shape) * law.free
    law.use(parameters)
    x = rng.uniform(-1, 1, (18, 30)) * np.tile([16, 16, 3, 2, 2, 1], 3)[:, None]
    return law, pattern, parameters, x


@pytest.mark.parametrize("seed", range(3))
def test_the_law_written_out_in_named_terms_is_the_same_and_obeys_its_pattern(seed):
    law, pattern, parameters, x = random_law(seed)
    gain = replace(law.gain(parameters), limits=None)
    np.testing.assert_allclose(gain.columns(x), law.forward(x)[0], atol=1e-8)
    np.testing.assert_allclose(gain(x[:, 0]), law.forward(x)[0][:, 0], atol=1e-8)
    assert crossing(pattern_of(gain)).any()
    assert not (pattern_of(gain) & ~pattern).any()


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_of_its_roll_outs_matches_finite_differences(seed):
    law, _, parameters, x = random_law(seed)
    group, (model, cost) = law.group, law.group.lagging(0.2)
    starts = np.pad(x[:, :5], ((0, model.size - 18), (0, 0)))
    horizon, limits = Horizon(0.1, 6, np.eye(model.size)), group.thrust_limits.ravel()
    objective = Objective(model, law, cost, horizon, starts, limits, group.angles, wraps=True)
    parameters, direction = parameters / 50, random_law(seed + 10)[2]
    gradient = objective.gradient(objective.run(parameters)[1], np.ones(5))
    above, below = (objective.run(parameters + h * direction)[0].sum() for h in (1e-8, -1e-8))
    assert np.vdot(gradient, direction) == pytest.approx((above - below) / 2e-8, rel=1e-4)


def test_a_push_widens_the_gains_own_turn_only_while_the_boat_is_far_out_and_not_turning():
    law, _, parameters, x = random_law(0)
    plain, pushed = (
        replace(law.gain(parameters, pushes), limits=None).columns
        for pushes in ((), [None, Push(3.0, 0.0, 0.002, 0.05), None])
    )

    def added(distance, bearing, turning):
        course = law.group.headings[1] + x[8] + bearing
        x[6], x[7], x[11] = distance * np.cos(course), distance * np.sin(course), turning
        change = pushed(x) - plain(x)
        assert np.abs(np.delete(change, 5, axis=0)).max() < 1e-8
        return change[5] * np.sign(plain(x)[5])

    for dead_ahead_or_astern in (0, np.pi):
        assert np.all((added(12, dead_ahead_or_astern, 0) > 2.5) & (added(12, 0, 0) < 3))
    for little in (added(0.3, 0, 0), added(12, np.pi / 2, 0), added(12, 0, 3)):
        assert np.abs(little).max() < 0.05


@pytest.mark.slow
def test_a_tugboat_that_could_turn_either_way_does_not_hesitate():
    fleet = scenario(boats=1)
    bearings = np.linspace(-0.4, 0.4, 161)
    starts = np.pad(9 * np.column_stack([np.cos(bearings), np.sin(bearings)]), ((0, 0), (0, 4)))
    costs = score(fleet, learn_fleet(fleet), starts).costs
    assert np.percentile(costs, 98) < 1.3 * np.median(costs)


def test_the_rates_of_the_value_functions_variables_match_finite_differences():
    law, _, _, x = random_law(0)
    x, motion = x / 2, np.random.default_rng(1).normal(size=x.shape)
    ahead, behind = (Sample(law.view(x + h * motion), law.length) for h in (1e-5, -1e-5))
    rates = Sample(law.view(x), law.length).rates(motion)
    np.testing.assert_allclose(rates, (ahead.variables - behind.variables) / 2e-5, atol=1e-6)


def test_the_thrust_depends_on_the_errors_as_seen_from_the_boat_and_not_on_the_map():
    boats = [{"name": "a", "start": [0, 0, 0], "target": [5, 5, heading]} for heading in (0, 2)]
    laws = [BodyFrameLaw(true_group(scenario(boats=[b])), np.ones((1, 1, 6), bool)) for b in boats]
    rng = np.random.default_rng(2)
    parameters, x = rng.normal(size=laws[0].free.shape) * laws[0].free, rng.normal(size=(9, 6))
    turned = x.copy()
    turned[:, :2] = x[:, :2] @ [[np.cos(2), np.sin(2)], [-np.sin(2), np.cos(2)]]
    np.testing.assert_allclose(laws[0].gain(parameters)(x), laws[1].gain(parameters)(turned))


def test_near_the_target_the_iterated_gain_costs_what_riccatis_does():
    fleet = scenario(boats=2)
    group = true_group(fleet)
    least = solve_continuous_are(*linearise(group.model, 12, 6), group.cost.Q, group.cost.R)
    found = group.linear_loop(pair_gain()).value(group.cost)
    assert 1 <= np.trace(found) / np.trace(least) < 1.03


def test_the_moment_has_its_own_weight():
    fleet = scenario(boats=1, learner=PLAIN | {"method": "model"}, cost={"moment": 0.04})
    stiffness = np.diag(learn_fleet(fleet).linear_part)
    assert np.diag(fleet.fleet_cost().R).tolist() == [1, 1, 0.04]
    assert stiffness == pytest.approx(np.sqrt([5, 5, 5 / 0.04]), rel=0.25)  # Riccati's


def test_policy_iteration_keeps_its_cheapest_iterate():
    first, costs = Gain.linear([[0.0]], ["x"], ["u"]), [9.0, 5.0, 4.0, 6.0, 7.0, 8.0, 1.0]

    def evaluate(gain):
        turn = int(gain.coefficients.item())
        return Value(first.basis, np.array([turn + 1.0]), cost=costs[turn])

    def improve(value):
        return replace(first.expansion, coefficients=value.weights[None])

    result = policy_iteration(evaluate, improve, first)
    assert (len(result.steps), result.gain.coefficients.item()) == (6, 2)
    falls = [step.convergence for step in result.steps[3:]]
    assert falls == pytest.approx([0.25, 0.2, 0])  # the change in K, and then the cost's fall


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hull", "most"), [("cybership2", 1.005), ("milliampere", 1.003), ("titoneri", 1.012)]
)
def test_a_published_hull_is_learned_to_near_its_best_known_cost(hull, most):
    fleet = replace(load_scenario(HULLS / f"{hull}.yaml"), seed=7)
    cases = json.loads((HULLS / f"{hull}_starts.json").read_text())
    starts, best = ([case[key] for case in cases] for key in ("error_state", "best_known"))
    result = score(fleet, learn_fleet(fleet), starts, step=0.2)
    assert result.settled.all()
    assert np.median(result.costs / best) <= most


def test_by_default_the_drivers_mass_matrix_is_not_read():
    fleet = scenario(boats=1, learner=PLAIN, simulation={"noise": NOISE})
    (data,) = explored(fleet)
    misled = replace(data, inverse_mass=7 * np.eye(3))
    gains = [GroupLearner(fleet).learn([record]) for record in (data, misled)]
    np.testing.assert_array_equal(gains[0].coefficients, gains[1].coefficients)


@pytest.mark.slow
def test_the_unknowns_do_not_grow_with_a_fleet_of_like_boats():
    def unknowns(count):
        boats = [
            {"name": f"b{n}", "start": [9 * n, 3, n], "target": [9 * n, 0, 0]} for n in range(count)
        ]
        fleet, steps = scenario(boats=boats, learner=BY_MODEL | {"max_iterations": 3}), []
        learn_fleet(fleet, lambda _, progress: steps.append(progress.unknowns))
        return max(steps)

    assert 0 < unknowns(2) == unknowns(10)


def test_learners_with_one_neighbourhood_solve_it_once():
    fleet, steps = scenario(boats=2, learner=PLAIN | {"mode": "distributed"}), []
    learning = FleetLearning(fleet, lambda name, progress: steps.append((name, progress.phase)))
    learning.learn(explored(fleet))
    assert {name for name, phase in steps if phase == "iterating"} == {"boat1"}
    assert {name for name, phase in steps if phase == "done"} == {"boat1", "boat2"}


def test_like_neighbourhoods_are_solved_once_and_an_unlike_one_by_itself():
    boats = [
        {"name": f"b{n}", "start": [9 * n, 3, n], "target": [9 * n, 0, n / 2]} for n in range(6)
    ]
    boats[5]["thrust_limit"] = 4
    learner = BY_MODEL | {"mode": "distributed", "max_iterations": 3}
    fleet, steps = (
        scenario(boats=boats, topology="b0 -> b1, b1 -> b2, b2 -> b3", learner=learner),
        [],
    )
    gain = learn_fleet(fleet, lambda name, progress: steps.append((name, progress.phase)))
    assert {name for name, phase in steps if phase == "iterating"} == {"b0", "b1", "b2", "b5"}
    assert links_of(fleet, gain)["b3"] == {"b2": links_of(fleet, gain)["b2"]["b1"]}
    assert SimulatedFleet(fleet).sail(gain)


def test_each_boats_rows_go_through_their_file_and_make_the_whole_again():
    fleet, x = scenario(boats=2), random_starts(9, 30, boats=2) + 0.2
    rows = [gain_from_json(gain_to_json(rows_of(pair_gain(), name))) for name in fleet.names]
    np.testing.assert_allclose(assemble(fleet, rows)(x), pair_gain()(x), atol=1e-9)


def test_a_file_has_version_2_only_with_signals_and_a_signal_that_reads_itself_is_refused():
    linear = json.loads(gain_to_json(Gain.linear([[1.0]], ["x"], ["u"])))
    document = json.loads(gain_to_json(pair_gain()))
    assert (linear["format_version"], document["format_version"]) == (1, 2)
    document["factors"].append({"kind": "state", "states": ["boat1.ahead"]})
    document["signals"]["boat1.ahead"] = [[1.0, [len(document["factors"]) - 1]]]
    with pytest.raises(InputError, match="reads itself"):
        gain_from_json(json.dumps(document))


def test_like_boats_share_three_short_equations_in_their_own_frame():
    boats, *lines = equations_of(pair_gain())
    assert boats == "boat1, boat2:"
    assert [line.split()[0] for line in lines] == ["tau1", "tau2", "tau3"]
    assert "ahead" in lines[0]
    assert "left" in lines[1]
    assert max(map(len, lines)) < 200


def test_a_hull_that_couples_sway_and_yaw_gets_no_moment_for_a_small_error_in_surge():
    boat = {"name": "a", "start": [2, 1, 1], "target": [0, 0, 0]}
    hull = {"mass": [[26, 0, 0], [0, 34, 2], [0, 2, 3]], "damping": [1, 3, 2], "coriolis": True}
    fleet = scenario(boats=[boat], simulation={"hull": hull}, learner=BY_MODEL)
    surge, _, moment = learn_fleet(fleet).linear_part
    assert moment[[1, 4]].all()
    np.testing.assert_allclose([*moment[[0, 3]], *surge[[2, 5]]], 0, atol=1e-9)
