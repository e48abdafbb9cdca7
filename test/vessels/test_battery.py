"""Each driver reads its vessel's battery."""

import math

import pytest
from sensor_msgs.msg import BatteryState
from vessels.benches import PUSH, RosBench, scenario_of, vessel

from carleman_rl_ros.drivers.battery import STALE_AFTER

BATTERY = {"battery": {"capacity": 2, "charge": 0.605}}


def battery_finding(driver):
    return next(found for found in driver.findings() if found.subject == "battery")


def test_a_rover_is_asked_for_its_battery_and_a_silent_one_has_none(bench):
    boat = bench(boat=BATTERY)
    assert (boat.driver.battery(), battery_finding(boat.driver).text) == (0.6, "60%")
    assert boat.rover._intervals["SYS_STATUS"] == 0.5
    boat.run(4, PUSH)
    assert 0.5 < boat.driver.battery() < 0.59
    boat.stop_rover()
    boat.run(STALE_AFTER + 0.5)
    assert math.isnan(boat.driver.battery())


def test_of_a_rovers_batteries_the_lowest_that_drives_it_counts(bench):
    boat = bench()
    assert math.isnan(boat.driver.battery())
    assert battery_finding(boat.driver).ok
    for number, function, percent in ((0, 0, 70), (1, 2, 40), (2, 3, 5), (3, 1, -1)):
        boat.rover.link.mav.battery_status_send(number, function, 0, 0, [0] * 10, 0, 0, 0, percent)
    boat.run(1)
    assert boat.driver.battery() == 0.4


def test_an_emulated_ros_vessel_reports_its_battery(graph):
    scenario = scenario_of(vessel("ros", {"battery_topic": "battery"}, emulated=True, **BATTERY))
    graph.add_emulator(scenario, 0)
    boat = RosBench(graph, scenario)
    boat.wait(lambda: 0.55 < boat.driver.battery() < 0.606)


def test_a_battery_state_is_read_by_its_percentage_or_its_charge(graph):
    boat = RosBench(graph, scenario_of(vessel("ros", {"battery_topic": "/pack"})))
    assert (battery_finding(boat.driver).ok, "/pack" in battery_finding(boat.driver).text) == (0, 1)
    publisher = graph.add_node("vessel").create_publisher(BatteryState, "/pack", 1)
    boat.wait(publisher.get_subscription_count)
    for fields, share in (
        ({"percentage": 0.25}, 0.25),
        ({"percentage": 80.0}, math.nan),
        ({"percentage": math.nan, "charge": 5.0, "capacity": 10.0}, 0.5),
        ({"percentage": math.nan, "charge": 5.0, "capacity": 0.0}, math.nan),
        ({"percentage": 1.01}, 1.0),
    ):
        timer = boat.node.create_timer(
            0.05, lambda sent=fields: publisher.publish(BatteryState(**sent))
        )
        boat.wait(lambda share=share: boat.driver.battery() == pytest.approx(share, nan_ok=True))
        timer.cancel()
