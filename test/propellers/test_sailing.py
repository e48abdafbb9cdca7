"""Boats with no sway thrust learn, hold, follow orders and stop."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from fleet.fleets import blueboats, blueboats_gain, launch, launch_gain
from guidance.voyages import Voyage, box

from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import (
    Cause,
    Controller,
    Phase,
    Route,
    SimulatedFleet,
    learn_fleet,
    links_of,
    read_scenario,
    simulate,
)
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.gnc.control.steering import station_radius
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.simulation.scoring import score_following

HULLS = Path(__file__).parents[1] / "data" / "hulls"


def starts_of(name):
    cases = json.loads((HULLS / name).read_text())
    return [np.array([case[key] for case in cases]) for key in ("error_state", "best_known")]


def test_the_otter_learns_a_near_optimal_gain_from_90_s_of_noisy_data():
    scenario = read_scenario(read_yaml(HULLS / "otter.yaml"))
    data = SimulatedFleet(scenario).explore_round()
    record = data[0].recording
    assert record.duration <= 90
    assert not record.inputs[:, 1].any()
    assert np.hypot(*(record.states[:, :2] - (6, 4)).T).max() < scenario.learner.exploration_radius
    gain = FleetLearning(scenario).learn(data)
    for name, speed in (("otter_starts.json", 0.0), ("otter_moving_starts.json", 1.0)):
        starts, best = starts_of(name)
        steer = Controller(scenario, gain)
        costs, ends = score_following(scenario, steer, starts, (speed, 0.0))
        assert np.median(costs / best) < (1.05 if speed else 1.03)
        assert (costs / best).max() < 1.3
        assert ends.max() < 0.1


def test_far_behind_with_its_stern_to_its_way_a_boat_backs_up_and_later_comes_about():
    scenario = blueboats(boats=[{"name": "a", "start": [0, 0, 0], "target": [0, 0]}])
    controller, hull = Controller(scenario, blueboats_gain()), scenario.hull(0)
    state, track = np.array([[-9.0, 1, 3, 0, 0, 0], [-1.0, 1, 3, 0, 0, 0]]).T, []
    for time in np.arange(0, 110, 0.05):
        thrust = controller.step(time, state.T[:, None], [[0.3 * time, 0, 0, 0.3, 0, 0]])
        state = advance(hull.rate, state, thrust[:, 0].T, 0.05)
        track.append([np.hypot(state[0] - 0.3 * time, state[1]), np.cos(state[2])])
    assert track[1100] == pytest.approx(np.array([[0, 0], [-1, 1]]), abs=0.1)
    assert track[-1] == pytest.approx(np.array([[0, 0], [1, 1]]), abs=0.1)


def test_a_hull_with_hardly_any_drag_learns_and_settles():
    document = read_yaml(HULLS / "blueboat_light.yaml")
    summary = simulate(read_scenario(document | {"learner": {"refine": False}}))
    assert summary["status"] == "done", summary["message"]


def test_in_still_water_they_rest_and_in_a_current_they_point_into_it():
    noise = {"position": 0.02, "heading": 0.005, "velocity": 0.02, "yaw_rate": 0.003}
    still = Voyage(blueboats(simulation={"noise": noise}), blueboats_gain()).wait(90)
    assert np.ptp(np.array(still.states)[-400:, :, :3], axis=0).max() < 0.1
    assert {supervisor.phase for supervisor in still.supervisors} == {Phase.ON_STATION}
    flowing = Voyage(blueboats(simulation={"current": [0.2, -0.2]}), blueboats_gain()).wait(90)
    assert flowing.poses[:, :2] == pytest.approx(flowing.scenario.targets[:, :2], abs=0.05)
    assert np.exp(1j * flowing.poses[:, 2]) == pytest.approx(np.exp(0.75j * math.pi), abs=0.05)


def test_links_carry_positions_and_a_silent_one_leaves_a_law_that_needs_none():
    scenario = blueboats()
    assert links_of(scenario, blueboats_gain()) == {"a": {"b": ["x", "y"]}, "b": {"a": ["x", "y"]}}
    fleet = SimulatedFleet(scenario)
    fleet.cut.add((1, 0))
    assert fleet.sail(blueboats_gain())
    assert [supervisor.fallback for supervisor in fleet.supervisors] == [True, False]


def test_they_follow_orders_bow_first_and_keep_clear():
    safety = {"min_distance": 2, "obstacles": [{"centre": [-10, 2], "radius": 2}]}
    voyage = Voyage(blueboats(safety=safety), blueboats_gain()).formed_up()
    began = len(voyage.states)
    assert voyage.carry_out(goal=(-20, 0, math.pi))[0] is OrderCode.ARRIVED
    route = Route(waypoints=((-20, 20), (0, 20)), speed=0.6)
    assert voyage.carry_out(route=route)[0] is OrderCode.ARRIVED
    assert voyage.poses[:, :2] == pytest.approx(np.array([[0, 23], [0, 17]]), abs=0.3)
    states, references = (np.array(rows)[began:] for rows in (voyage.states, voyage.references))
    assert np.linalg.norm((states[..., :3] - references)[..., :2], axis=2).max() < 0.6
    assert states[..., 3].min() > -0.3
    assert not voyage.halts
    assert voyage.least_apart > 2
    assert voyage.least_off_obstacles > 1


def test_a_boat_that_is_carried_at_the_fence_brakes_and_holds_inside():
    scenario = blueboats(
        safety={"geofence": box(-12, -12, 5, 12), "after_stop": "hold"},
        simulation={"current": [0, 0.15]},
    )
    voyage = Voyage(scenario, blueboats_gain()).formed_up()
    voyage.vessels[0].slow[2:4] = 0.0, 2.6
    voyage.wait(60)
    assert voyage.supervisors[0].cause is Cause.GEOFENCE
    assert np.array(voyage.states)[:, 0, 0].max() < 5
    assert voyage.speeds[-50:, 0].max() < 0.05


def test_a_gain_for_other_thrusters_is_not_flown():
    summary = simulate(blueboats("tugboat"), blueboats_gain())
    assert "a has sway thrust, and the gain was learned without it" in summary["message"]


@pytest.mark.parametrize("learner", [{"mode": "distributed"}, {"link_budget": 1}])
def test_they_mix_with_a_boat_that_has_sway(learner):
    boats = [
        {"name": "otter", "hull": "otter", "start": [-4, 8, 2.0], "target": [0, 5]},
        {"name": "wamv", "hull": "wamv", "start": [-3, -8, -1.0], "target": [0, -5, 1.0]},
    ]
    scenario = blueboats(
        learner=learner | {"max_iterations": 4}, boats=boats, cost={"thrust": 0.002}
    )
    gain = learn_fleet(scenario)
    heard = [states for senders in links_of(scenario, gain).values() for states in senders.values()]
    assert heard == [["x", "y"]] * learner.get("link_budget", 2)
    summary = simulate(scenario, gain)
    assert summary["status"] == "done", summary["message"]
    assert summary["boats"]["wamv"]["final_error_rad"] < 0.05
    assert len(summary["links"]) == len(heard)


def test_a_rudder_boat_that_drifts_off_bow_first_comes_round():
    downstream = math.atan2(*launch().simulation.current[::-1])
    scenario = launch(start=[0.5 * math.cos(downstream), 0.5 * math.sin(downstream), downstream])
    voyage = Voyage(scenario, launch_gain()).wait(100)
    off = np.linalg.norm(np.array(voyage.states)[:, 0, :2], axis=1)
    assert off.max() < 1.2 * station_radius(scenario, model_of(launch_gain(), "launch"))
    assert off[off.argmax() :].min() < 2


def test_a_rudder_boat_learns_under_way_follows_a_route_and_loiters():
    scenario, gain = launch(), launch_gain()
    voyage = Voyage(scenario, gain).formed_up()
    assert voyage.carry_out(goal=(10, 0))[0] is OrderCode.ARRIVED
    began, (x, y, heading) = len(voyage.states), voyage.poses[0]
    astern = complex(x, y) - np.exp(1j * heading) * np.array([30, 30 + 20j])
    route = Route(waypoints=tuple(zip(astern.real, astern.imag, strict=True)), speed=0.9)
    assert voyage.carry_out(route=route)[0] is OrderCode.ARRIVED
    arrived, radius = len(voyage.states), station_radius(scenario, model_of(gain, "launch"))
    voyage.wait(90)
    off = np.linalg.norm(
        np.array(voyage.states)[:, 0, :2] - np.array(voyage.references)[:, 0, :2], axis=1
    )
    assert off[began + 10 : arrived - 200].max() < 1.5
    assert off[arrived:].max() < 1.2 * radius < 6
