"""Boats that leave the formation and join it, and orders that pause, change speed or go home."""

import numpy as np
import pytest
from guidance.voyages import SQUARE, Voyage, box, tugs

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import Route, read_scenario
from carleman_rl_ros.fleet.charts.orders import OrderKind, Refusal
from carleman_rl_ros.fleet.codes import EventCode, OrderCode, OrderState
from carleman_rl_ros.shore.bulletin import boats_progress

APART = {"min_distance": 4}
ABREAST = [[0, 10, 0], [0, 0, 0], [0, -10, 0]]


def on_route(targets=ABREAST, waypoints=((50, 0),), speed=1.0, **keys):
    voyage = Voyage(tugs(targets, **{"safety": APART} | keys)).formed_up()
    ends = voyage.give(route=Route(waypoints, speed))
    return voyage.wait(10), ends


def is_safe(voyage):
    return voyage.least_apart > 4 and not voyage.halts


def links(voyage):
    return [sorted(supervisor.links_needed()) for supervisor in voyage.supervisors]


def test_the_others_sail_on_while_a_boat_is_taken_over_and_it_catches_up():
    voyage, ends = on_route(waypoints=((80, 0),))
    since = len(voyage.states)
    voyage.vessels[1].takeovers += 1
    assert voyage.wait(12).speeds[since:, [0, 2]].min() > 0.9
    rows = boats_progress(voyage.coordinator)
    assert [row.state for row in rows] == ["under_way", "out", "under_way"]
    assert "fleet/start" in rows[1].waiting
    voyage.call(voyage.coordinator.start)
    voyage.until(lambda: voyage.poses[0, 0] > 70)
    assert np.ptp(voyage.poses[:, 0]) < 0.5
    assert voyage.until(lambda: ends).is_at(np.add(ABREAST, [80, 0, 0]))
    assert (voyage.longest_stop([0, 2], since) < 3, is_safe(voyage)) == (True, True)


def test_healthy_boats_are_called_home_while_one_is_taken_over():
    voyage, _ = on_route()
    voyage.vessels[0].takeovers += 1
    code, text = voyage.wait(5).carry_out(home="all")
    assert (code, text) == (OrderCode.ARRIVED, "The boats are on station, but for boat1.")
    assert voyage.poses[1:, :2] == pytest.approx(np.array(ABREAST)[1:, :2], abs=0.1)
    assert voyage.coordinator.mission.status.value != "done"


def test_a_boat_that_is_sent_away_stays_there_unlinked_until_it_joins():
    voyage, route = on_route()
    assert links(voyage) == [[1, 2], [0, 2], [0, 1]]
    since, errand = len(voyage.states), voyage.give(goal=(10, 25), boat="boat1")
    assert links(voyage.wait(1)) == [[], [2], [1]]
    assert voyage.until(lambda: route and errand).is_at([[10, 25, 0], [50, 0, 0], [50, -10, 0]])
    assert voyage.longest_stop([1, 2], since) == 0
    voyage.carry_out(goal=(40, 0))
    assert voyage.is_at([[10, 25, 0], [40, 0, 0], [40, -10, 0]])
    assert voyage.carry_out(join="boat1")[0] is OrderCode.ARRIVED
    assert voyage.formed_up().wait(2).is_at(np.add(ABREAST, [40, 0, 0]))
    assert (links(voyage), is_safe(voyage)) == ([[1, 2], [0, 2], [0, 1]], True)
    assert voyage.coordinator.mission.status.value == "done"


def test_a_leader_that_is_sent_home_through_its_own_column_keeps_clear():
    column = [[0, 0, 0], [-9, 0, 0], [-18, 0, 0]]
    voyage, route = on_route(column, ((60, 0),))
    since, home = len(voyage.wait(15).states), voyage.give(home="boat1")
    voyage.until(lambda: route and home)
    assert voyage.is_at([[0, 0, 0], [60, 0, 0], [51, 0, 0]])
    assert (voyage.longest_stop([0, 1, 2], since) < 5, is_safe(voyage)) == (True, True)


def test_boats_by_themselves_cross_each_others_ways():
    voyage = Voyage(tugs([[-15, 0, 0], [15, 1, 0], [0, -15, 0]], safety=APART)).formed_up()
    goals = {"boat1": (20, 6), "boat2": (-20, -6), "boat3": (0, 20)}
    ends = [voyage.give(goal=goal, boat=name) for name, goal in goals.items()]
    assert voyage.until(lambda: all(ends)).is_at([[*goal, 0] for goal in goals.values()])
    assert (voyage.longest_stop([0, 1, 2]) < 5, is_safe(voyage)) == (True, True)


def test_a_pause_keeps_the_place_in_a_route_and_a_hold_does_not():
    voyage, ends = on_route(SQUARE[:1], ((20, 5), (20, 25), (5, 25)))
    voyage.until(lambda: voyage.poses[0, 1] > 12)
    voyage.navigator.pause()
    lying = voyage.wait(8).poses
    assert voyage.wait(10).is_at(lying)
    assert (voyage.navigator.progress(voyage.task)[0], ends) == (OrderState.PAUSED, [])
    (row,) = boats_progress(voyage.coordinator)
    assert (row.state, row.distance_remaining) == ("paused", pytest.approx(40 - lying[0, 1], abs=1))
    voyage.navigator.resume()
    since = len(voyage.states)
    voyage.until(lambda: voyage.poses[0, 0] < 15)
    assert np.array(voyage.states)[since:, 0, 1].min() > lying[0, 1] - 0.1
    assert voyage.poses[0, 1] == pytest.approx(25, abs=0.3)
    voyage.navigator.cancel()
    assert voyage.navigator.resume() == "Nothing was paused."
    assert (voyage.wait(15).poses[0, 0] > 10, ends[0][0]) == (True, OrderCode.CANCELLED)


def test_a_change_of_speed_acts_at_once_with_no_stop_and_lasts():
    voyage, ends = on_route(SQUARE[:2], ((70, 0),))
    since = len(voyage.states)
    for speed, seconds in ((0.4, 5), (1.3, 14)):
        voyage.navigator.set_speed(speed)
        assert voyage.wait(seconds).speeds[-1] == pytest.approx(speed, rel=0.06)
    assert voyage.speeds[since:].min() > 0.33
    assert np.abs(np.array(voyage.references) - np.array(voyage.states)[..., :3]).max() < 0.3
    for speed, code in ((25, OrderCode.TOO_FAST), (0, OrderCode.INVALID), (np.nan, "invalid")):
        with pytest.raises(Refusal) as refusal:
            voyage.navigator.set_speed(speed)
        assert refusal.value.code == code
    assert voyage.until(lambda: ends).is_at([[70, 5, 0], [70, -5, 0]])
    voyage.navigator.set_speed(0.5)
    voyage.give(home="all")
    assert voyage.wait(15).speeds[-1] == pytest.approx(0.5, rel=0.06)


def test_a_boat_on_station_stands_aside_for_one_that_drifts_down_on_it_and_comes_back():
    places = [[0, 0, 0], [-14, 0.5, 0]]
    voyage = Voyage(tugs(places, safety=APART, simulation={"current": [0.3, 0]})).formed_up()
    voyage.vessels[1].takeovers += 1
    voyage.until(lambda: voyage.poses[1, 0] > 0)
    assert "boat2 is in the way" in boats_progress(voyage.coordinator)[0].waiting
    voyage.until(lambda: voyage.supervisors[0].phase == "on_station", 80)
    assert (np.abs(voyage.poses[0]).max() < 0.1, is_safe(voyage)) == (True, True)


def test_home_is_where_the_scenario_says_or_the_nearest_clear_water():
    scenario = tugs(
        SQUARE[:2],
        starts=[[0, 19.95, 0], [0, 0, 0]],
        safety=APART | {"geofence": box(-20, -20, 20, 20)},
    )
    keys = scenario.document() | {"orders": [{"home": "all"}]}
    keys["boats"][1]["home"] = [-10, -10, 1.5]
    voyage = Voyage(read_scenario(keys)).formed_up()
    assert voyage.poses[1] == pytest.approx([-10, -10, 1.5], abs=0.1)
    assert voyage.poses[0, :2] == pytest.approx([0, 19], abs=0.5)
    assert voyage.wait(1).coordinator.mission.status.value == "done"


def test_a_boat_that_the_scenario_does_not_name_joins_a_route_under_way():
    voyage, ends = on_route(waypoints=((80, 0),))
    larger = tugs([*ABREAST, [-12, 20, 0.7]], safety=APART)
    joined = voyage.admit(larger)
    voyage.until(lambda: ends)
    assert (joined[0][0], voyage.poses[3]) == (
        OrderCode.ARRIVED,
        pytest.approx([70, 0, 0], abs=0.1),
    )
    assert (voyage.longest_stop([0, 1, 2]) < 3, is_safe(voyage)) == (True, True)
    assert links(voyage) == [[1, 2], [0, 2], [0, 1], []]
    voyage.carry_out(home="all")
    assert voyage.poses[3, :2] == pytest.approx([-12, 20], abs=0.1)
    assert list(voyage.wait(1).summary({})["boats"]) == list(larger.names)
    assert voyage.coordinator.mission.status.value == "done"


def test_a_boat_of_another_kind_or_that_is_not_there_is_refused_and_the_route_goes_on():
    voyage, ends = on_route(SQUARE[:1], ((30, 5),))
    keys = voyage.scenario.document()
    keys["boats"].append(
        {"name": "cat", "start": [0, 20, 0], "target": [0, 20], "hull": "blueboat"}
    )
    code, text = voyage.admit(read_scenario(keys))[0]
    assert (code, "no boat with thrusters like those of cat" in text) == (OrderCode.UNFIT, True)
    code, text = voyage.carry_out(join="boatl")
    assert (code, "boat1" in text) == (OrderCode.UNKNOWN_BOAT, True)
    assert voyage.until(lambda: ends).is_at([[30, 5, 0]])


def test_an_order_for_a_formation_that_has_no_boats_is_refused():
    voyage = Voyage(tugs(SQUARE[:1])).formed_up()
    assert voyage.carry_out(leave="boat1")[0] is OrderCode.ARRIVED
    code, text = voyage.carry_out(goal=(9, 9))
    assert (code, "join" in text) == (OrderCode.INVALID, True)
    assert EventCode.BOAT_LEFT in {event.code for event in voyage.coordinator.events.latest}


@pytest.mark.parametrize(
    ("keys", "fault"),
    [({"home": "all", "goal": [1, 2]}, "both goal and home"), ({"boat": "a"}, "nothing to do")],
)
def test_an_order_does_one_thing(keys, fault):
    with pytest.raises(InputError, match=fault):
        OrderKind().read(keys, "")
