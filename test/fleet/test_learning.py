import json
from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import (
    BEST_KNOWN,
    NOISE,
    STARTS,
    default_gain,
    explored,
    pair_gain,
    random_starts,
    scenario,
)
from graph.fleet_harness import write_scenario

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.boat_group import crossing, pattern_of
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
from carleman_rl_ros.learning import load_gain, save_gain
from carleman_rl_ros.learning.outcome import IterationFailed
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning, learn_fleet
from carleman_rl_ros.simulation.scoring import score
from carleman_rl_ros.synthesis import refining
from carleman_rl_ros.synthesis.gain_check import require_settling
from carleman_rl_ros.synthesis.learner import GroupLearner

PLAIN = {"refine": False}
REPLAY = PLAIN | {"method": "off_policy"}


def ratios(gain):
    result = score(scenario(), gain, STARTS, step=0.2)
    assert result.settled.all()
    return result.costs / BEST_KNOWN


def account(gain):
    return next(iter(gain.settings["boats"].values()))["learning"]


def test_policy_iteration_alone_comes_near_the_best_known_under_noise():
    gain = learn_fleet(scenario(learner=PLAIN, simulation={"noise": NOISE}))
    assert (account(gain)["method"], account(gain)["outcome"]) == ("identified", "converged")
    assert np.median(ratios(gain)) <= 1.06


def test_model_free_replay_is_within_1_6_of_the_best_known():
    gain = learn_fleet(scenario(learner=REPLAY | {"input_matrix": "known"}))
    assert (account(gain)["method"], account(gain)["outcome"]) == ("off_policy", "converged")
    assert np.median(ratios(gain)) <= 1.6


def test_refinement_comes_within_a_few_percent_of_the_best_known():
    found = ratios(default_gain())
    assert np.median(found) <= 1.02
    assert found.max() <= 1.2


@pytest.mark.parametrize(
    ("count", "reach", "limit"), [(200, 10, np.inf), (20, 100, np.inf), (20, 10, 10)]
)
def test_it_settles_from_any_heading_from_far_out_and_with_little_thrust(count, reach, limit):
    def limited(x):
        return np.clip(default_gain()(x), -limit, limit)

    assert score(
        scenario(), limited, random_starts(count, reach), step=0.4, duration=300
    ).settled.all()


def test_a_heading_error_counts_modulo_a_turn():
    turned = STARTS + np.tile([0, 0, 2 * np.pi, 0, 0, 0], 4)
    np.testing.assert_allclose(default_gain()(turned), default_gain()(STARTS), atol=1e-8)


def test_the_learner_knows_the_boats_only_by_their_data():
    real = scenario(boats=1, learner=PLAIN)
    told_otherwise = scenario(boats=1, learner=PLAIN, simulation={"hull": "wamv"})
    data = explored(real)
    gains = [GroupLearner(fleet).learn(data) for fleet in (real, told_otherwise)]
    np.testing.assert_array_equal(gains[0].coefficients, gains[1].coefficients)


def test_replay_under_noise_gives_way_to_the_identified_model_and_says_so():
    gain = learn_fleet(scenario(boats=2, learner=REPLAY, simulation={"noise": NOISE}))
    assert account(gain)["method"] == "identified"
    assert "replay ended" in account(gain)["remarks"][0]


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({"learner": {"excitation": 0}}, "not enough excitation"),
        ({"learner": {"exploration_time": 2}}, "not enough excitation"),
        ({"learner": PLAIN | {"max_iterations": 1}}, "out of iterations"),
        ({"learner": PLAIN | {"penalty": "entrywise", "sparsity": 50}}, "diverged"),
        ({"cost": {"thrust": 1e-5}}, "diverged: the gain is too fast"),
    ],
)
def test_a_failure_has_a_name_exit_1_and_no_gain(tmp_path, capsys, changes, outcome):
    path = write_scenario(tmp_path, boats=1, **changes)
    assert main(["learn", str(path), "--out", str(tmp_path)]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert outcome in message
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"
    assert not (tmp_path / "gain.json").exists()


def test_a_gain_that_is_stable_near_the_target_but_does_not_settle_is_not_released():
    fleet, gain = scenario(boats=2), pair_gain()
    feeble = replace(gain, limits=np.full(6, 0.01))
    require_settling(group_of(fleet, gain), gain, STARTS[0, :12])
    with pytest.raises(IterationFailed, match="does not bring"):
        require_settling(group_of(fleet, gain), feeble, STARTS[0, :12])


def test_unlike_boats_with_limits_and_any_target_heading_are_refined_and_sail():
    boats = [
        {"name": "a", "start": [4, 3, -3], "target": [9, 9, 3.1], "thrust_limit": [10, 10, 8]},
        {"name": "b", "start": [0, -5, 2], "target": [9, -9, -1.5], "hull": {"mass": [9, 20, 12]}},
    ]
    fleet = SimulatedFleet(scenario(boats=boats, learner={"refine_iterations": 8}))
    learning = FleetLearning(fleet.scenario)
    gain = learning.learn(data := learning.explore(fleet))
    # Only the map frame leaves refinement 3% to find. The body frame must end lower still.
    in_map = FleetLearning(fleet.scenario.with_learner(lifting="trigonometric")).learn(data)
    assert account(in_map)["refinement"]["held_out_cost_ratio"] < 0.97
    starts = random_starts(24, 10, boats=2)
    ours, theirs = (score(fleet.scenario, of, starts, step=0.2).costs for of in (gain, in_map))
    assert ours.sum() < theirs.sum()
    assert (np.abs(gain(random_starts(50, 50, boats=2)))[:, :3] <= [10, 10, 8]).all()
    assert fleet.sail(gain)
    assert np.abs(fleet.errors()[:, :3]).max() < 0.05


def test_refinement_keeps_the_given_gain_if_its_own_is_worse_on_held_out_starts(monkeypatch):
    fleet = scenario(boats=2, learner={"refine_iterations": 15, "lifting": "trigonometric"})
    gain = learn_fleet(fleet.with_learner(refine=False))
    monkeypatch.setattr(refining, "_TRAINING_BOATS", 2)  # one start, which it overfits
    monkeypatch.setattr(refining, "_FEWEST_STARTS", 1)
    group = group_of(fleet, gain)
    refined = refining.refine_fleet(group, gain, group.allowed(), lambda *_: None)
    assert refined.iterations > 0
    assert refined.gain is gain


def test_refinement_stops_at_its_time_budget():
    gain = learn_fleet(scenario(boats=1, learner={"refine_time": 1e-6}))
    assert account(gain)["refinement"]["iterations"] == 0
    assert account(gain)["refinement"]["out_of_time"]


def test_on_policy_boats_change_gain_between_rounds():
    fleet = SimulatedFleet(scenario(boats=2, learner=PLAIN | {"method": "on_policy"}))
    learning = FleetLearning(fleet.scenario)
    data = learning.explore(fleet)
    assert [supervisor.gains.version for supervisor in fleet.supervisors] == [3, 3]
    assert fleet.supervisors[0].gains.rows.needs
    assert len(data[0].rounds) == 4
    gain = learning.learn(data)
    assert account(gain)["method"] == "on_policy"
    assert fleet.sail(gain)


def test_on_policy_keeps_the_old_gain_when_a_new_one_fails_its_check():
    fleet = SimulatedFleet(scenario(boats=1, learner={"method": "on_policy"}))
    remarks = []
    learner = GroupLearner(fleet.scenario, report=lambda progress: remarks.append(progress.message))
    data = fleet.explore_round()
    old = learner.next_round(data)
    assert old is not None
    learner.scenario = scenario(boats=1, mission={"time_limit": 1})  # which no gain can meet
    assert learner.next_round(data) is old
    assert "keeping the old gain" in remarks[-1]


@pytest.mark.parametrize("lifting", ["polynomial", "reduced"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_each_lifting_gives_a_gain_of_its_order_that_sails(lifting, order):
    boats = [{"name": "a", "start": [4, 3, 1.0], "target": [9, 9, 0.5]}]
    fleet = scenario(boats=boats, learner=PLAIN | {"lifting": lifting, "order": order})
    gain = learn_fleet(fleet)
    assert max(map(len, gain.basis.terms)) == order
    assert SimulatedFleet(fleet).sail(gain)


@pytest.mark.parametrize("mode", ["central", "distributed"])
def test_the_gain_obeys_one_way_links_in_every_term(mode):
    fleet = scenario(
        boats=3,
        topology="boat1 -> boat2, boat3 -> boat2",
        learner={"mode": mode, "max_iterations": 3, "refine_iterations": 2},
    )
    gain, x = learn_fleet(fleet), random_starts(20, 10, boats=3) + 0.3
    for sender in range(3):
        moved = x + np.repeat(np.eye(3)[sender], 6)
        changed = (gain(moved) != gain(x)).reshape(-1, 3, 3).any(axis=(0, 2))
        assert changed.tolist() == [sender == 0, True, sender == 2]


def test_budgets_and_gamma_thin_the_links_and_leave_own_terms_alone():
    fleet = scenario(boats=3, learner=PLAIN, cost={"formation": 25})
    data, costs = explored(fleet), []

    def pattern(**settings):
        gain = FleetLearning(fleet.with_learner(**settings)).learn(data)
        costs.append(score(fleet, gain, STARTS[:8, :18], step=0.25).costs.mean())
        reads = gain.reads().reshape(3, 3, 3, 6).any(axis=1)
        assert reads[range(3), range(3)].all()
        return crossing(pattern_of(gain))

    assert 20 <= pattern(state_budget=22).sum() <= 22
    assert pattern(link_budget=4).any(axis=2).sum() == 4
    assert 30 > pattern(sparsity=1.0).sum() > pattern(sparsity=100).sum() == 0
    dense = score(fleet, FleetLearning(fleet).learn(data), STARTS[:8, :18], step=0.25).costs.mean()
    assert max(costs) < 1.15 * dense  # the first gain, which has no links, costs 1.45 times that


def test_a_tight_formation_with_no_links_still_improves_on_its_first_gain():
    fleet = scenario(boats=3, learner=PLAIN, cost={"formation": 25}, topology="none")
    first, last = (
        score(fleet, learn_fleet(fleet.with_learner(max_iterations=most)), STARTS[:8, :18]).costs
        for most in (2, 25)
    )
    assert last.mean() < 0.85 * first.mean()


def test_a_saved_gain_is_the_same_gain_and_keeps_to_the_topology(tmp_path):
    path, x = tmp_path / "gain.json", random_starts(9, 30, boats=2)
    save_gain(pair_gain(), path)
    np.testing.assert_array_equal(load_gain(path)(x), pair_gain()(x))
    assert load_fleet_gain(path, scenario(boats=2)).states[6] == "boat2.x"
    with pytest.raises(InputError, match="topology forbids"):
        load_fleet_gain(path, scenario(boats=2, topology="none"))
