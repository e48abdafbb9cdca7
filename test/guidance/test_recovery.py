"""Boats that a guard has stopped, that have failed, or whose battery runs low."""

from pathlib import Path

import numpy as np
import pytest
from guidance.voyages import SQUARE, Voyage, box, gain_file, tugs

from carleman_rl_ros.fleet import Route, load_fleet_gain, load_scenario, read_scenario
from carleman_rl_ros.fleet.codes import Cause, EventCode, OrderCode
from carleman_rl_ros.simulation.mission import SimulatedMission

FENCE = {"geofence": box(-20, -20, 12, 20)}
EAST = {"current": [0.3, 0]}


def thrown(speed=3.0, **safety):
    """A boat on station 7 m from the fence is thrown toward it, with the current."""
    voyage = Voyage(tugs(SQUARE[:1], safety=FENCE | safety, simulation=EAST)).formed_up()
    voyage.vessels[0].slow[3] = speed
    return voyage.until(lambda: voyage.halts, 3)


def test_a_boat_that_nears_the_fence_backs_off_and_goes_on_where_one_that_drifts_is_lost():
    voyage = thrown()
    assert "backs off" in voyage.supervisors[0].health
    voyage.until(lambda: voyage.supervisors[0].phase == "on_station", 60)
    assert (voyage.is_at(SQUARE[:1]), np.array(voyage.states)[:, 0, 0].max() < 12) == (True, True)
    assert thrown(after_stop="drift").wait(40).poses[0, 0] > 15


@pytest.mark.parametrize("word", ["stop", "takeover"])
def test_backing_off_never_overrides_the_operator(word):
    voyage = thrown().wait(1)
    if word == "stop":
        voyage.call(voyage.coordinator.stop)
    voyage.vessels[0].takeovers += word == "takeover"
    voyage.wait(0.2)
    for _ in range(200):
        assert not voyage.wait(0.1).supervisors[0].last_thrust.any()


def test_a_boat_that_keeps_being_stopped_stays_backed_off_until_a_start():
    voyage = thrown()
    for _ in range(3):
        voyage.until(lambda: not voyage.supervisors[0].cause, 40).vessels[0].slow[3] = 3.0
        voyage.until(lambda: voyage.supervisors[0].cause, 3)
    assert voyage.wait(60).supervisors[0].cause is Cause.GEOFENCE
    assert (voyage.poses[0, 0] < 11, voyage.speeds[-1, 0] < 0.05) == (True, True)
    assert voyage.coordinator.mission.status.value == "failed"
    voyage.call(voyage.coordinator.start)
    voyage.until(lambda: voyage.coordinator.mission.status.value == "done", 60)


def test_a_boat_that_has_drifted_just_outside_comes_back_after_a_start_and_one_far_out_holds():
    for outside, comes_back in ((3, True), (25, False)):
        voyage = Voyage(tugs(SQUARE[:1], safety=FENCE)).formed_up()
        voyage.call(voyage.coordinator.stop)
        voyage.wait(1).vessels[0].slow[0], answers = 12 + outside, []
        voyage.wait(1).coordinator.start(lambda *answer, to=answers: to.append(answer[0]))
        assert (voyage.wait(60).is_at(SQUARE[:1]), answers) == (comes_back, [comes_back])


def test_two_boats_that_are_thrown_together_back_off_and_go_on():
    voyage = Voyage(tugs([[0, 4, 0], [0, -4, 0]], safety={"min_distance": 4})).formed_up()
    voyage.vessels[0].slow[4], voyage.vessels[1].slow[4] = -1.2, 1.2
    assert voyage.wait(3).halts == {Cause.MIN_DISTANCE}
    voyage.until(lambda: voyage.coordinator.mission.status.value == "done", 60)
    assert (voyage.least_apart > 4, voyage.coordinator.watch.halts) == (True, {})


def test_the_others_finish_and_go_home_past_a_dead_boat_and_the_run_fails_in_its_name():
    keys = load_scenario(Path(__file__).parents[1] / "data" / "dead_boat.yaml").document()
    keys["boats"][1]["failure"]["time"] -= 60  # a saved gain sets out so much sooner
    scenario = read_scenario(keys | {"mission": keys["mission"] | {"period": 0.1}})
    mission, places = SimulatedMission(scenario, load_fleet_gain(gain_file(3), scenario)), []
    while not mission.coordinator.mission.over:
        mission.step()
        places.append([complex(*vessel.slow[:2]) for vessel in mission.vessels])
    port, middle, starboard = np.transpose(places)
    assert min(port.real.max(), starboard.real.max()) > 79.9
    assert [port[-1], starboard[-1]] == pytest.approx([10j, -10j], abs=0.1)
    assert np.abs(np.array([port, starboard]) - middle).min() > 3
    summary = mission.summary({})
    assert (summary["status"], summary["message"].split()[0]) == ("failed", "middle")


@pytest.mark.parametrize("current", [0.3, -0.3])
def test_a_boat_goes_home_with_its_reserve_whichever_way_the_current_sets(current):
    keys = tugs(SQUARE[:2], simulation={"current": [current, 0]}).document()
    keys["boats"][0]["battery"] = {"capacity": 1.0, "hotel_load": 3}
    voyage = Voyage(read_scenario(keys)).formed_up()
    voyage.give(route=Route(((900, 0),), 1.0))
    codes = voyage.coordinator.events.latest
    voyage.until(lambda: any(event.code == EventCode.LOW_BATTERY for event in codes))
    turned_at = voyage.poses[0, 0]
    assert voyage.wait(2).carry_out(join="boat1")[0] is OrderCode.LOW_BATTERY
    voyage.until(lambda: voyage.supervisors[0].phase == "on_station")
    assert voyage.poses[0, :2] == pytest.approx(SQUARE[0][:2], abs=0.1)
    assert (0.15 < voyage.boats[0].status().battery < 0.45, turned_at > 30) == (True, True)
    assert voyage.speeds[-1, 1] > 0.9
