"""A return to the launch, a route's own speeds, and a fence that comes by itself."""

from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import blueboats, blueboats_gain
from guidance.voyages import SQUARE, Voyage, box, tugs

from carleman_rl_ros.fleet import Phase, Route
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.shore.watch import FleetWatch

PAIR = [[0, 4, 0], [0, -4, 0]]


def test_a_boat_sails_each_leg_at_its_speed_and_ends_where_it_was_launched():
    route = {"waypoints": [[16, 0]], "speed": [1.0, 0.5], "return_to_launch": True}
    voyage = Voyage(tugs([[0, 0, 0]], [[1, 2, 0]], route=route)).formed_up()
    assert voyage.poses[0, :2] == pytest.approx([1, 2], abs=0.1)
    midway = voyage.speeds[np.abs(np.array(voyage.states)[:, :, 0] - 9) < 0.3]
    assert midway[[0, -1]] == pytest.approx([1.0, 0.5], abs=0.05)


def test_each_boat_returns_to_its_own_launch_and_keeps_clear():
    starts, route = [[-3, 9, 0], [-8, -2, 0]], {"waypoints": [[14, 0]], "return_to_launch": True}
    voyage = Voyage(tugs(PAIR, starts, route=route, safety={"min_distance": 4})).formed_up()
    np.testing.assert_allclose(voyage.poses[:, :2], np.array(starts)[:, :2], atol=0.1)
    assert (voyage.halts, voyage.least_apart > 4) == (set(), True)


def test_boats_that_were_launched_from_one_slip_return_in_formation():
    voyage = Voyage(tugs(PAIR, safety={"min_distance": 4})).formed_up()
    voyage.coordinator.watch.launches[:] = [10, 11]
    assert voyage.carry_out(route=Route(return_to_launch=True))[0] is OrderCode.ARRIVED
    assert voyage.is_at(np.add(PAIR, [10.5, 0, 0]))


def test_a_real_vessel_is_launched_where_it_first_gets_under_way():
    voyage = Voyage(scenario := tugs(SQUARE[:1]))
    real = replace(scenario, boats=(replace(scenario.boats[0], driver="mavlink"),))
    watch = FleetWatch(real, voyage.coordinator.events, lambda: 0.0)
    life = [(Phase.HOLD, 90), (Phase.SAFE_STOP, 50), (Phase.EXPLORE, 7), (Phase.HOLD, 30)]
    for phase, x in [*life, (Phase.SAIL, 31)]:
        watch.take(0, Status(phase.value, np.array([x, 2, 0, 0, 0, 0.0]), error_m=1.0))
    assert watch.launches.tolist() == [7 + 2j]


def test_a_fence_by_itself_leaves_the_fleet_on_its_way():
    voyage = Voyage(tugs([[0, 0, 0]])).formed_up()
    voyage.give(route=Route(((20, 0),)))
    voyage.wait(4)
    short = Chart((Zone(corners=box(-9, -9, 15, 9)),))
    assert voyage.carry_out(short)[0] is OrderCode.OUTSIDE_FENCE
    zones = Chart((Zone(corners=box(-9, -9, 30, 9)),), (Zone((13, 0), 1),))
    assert voyage.carry_out(zones)[0] is OrderCode.ARRIVED
    assert (voyage.halts, voyage.is_at([[20, 0, 0]])) == (set(), True)
    assert np.hypot(*(np.array(voyage.states)[:, 0, :2] - [13, 0]).T).min() > 1.3
    assert voyage.navigator.book.history[-1]["order"] == "a new fence"


@pytest.mark.parametrize("kind", ["fully actuated", "two propellers"])
def test_a_formation_that_keeps_its_heading_comes_back_as_it_left(kind):
    fleet = (
        Voyage(tugs(SQUARE[:2]))
        if kind == "fully actuated"
        else Voyage(blueboats(), blueboats_gain())
    )
    began, targets = len(fleet.formed_up().states), fleet.scenario.targets
    x, y = targets[:, :2].mean(axis=0)
    route = Route(waypoints=((x + 9, y), (x + 9, y + 7), (x, y)), turn_radius=1, keep_heading=True)
    assert fleet.carry_out(route=route)[0] is OrderCode.ARRIVED
    assert fleet.poses[:, :2] == pytest.approx(targets[:, :2], abs=0.3)
    states = np.array(fleet.states)[began:]
    apart = states[:, 0, :2] - states[:, 1, :2]
    assert np.abs(apart - (targets[0] - targets[1])[:2]).max() < 0.7
    assert states[:, 0, 1].max() > targets[0, 1] + 5
    assert (np.abs(states[..., 2]).max() < 0.1) == (kind == "fully actuated")
