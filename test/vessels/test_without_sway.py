"""Both drivers, on boats with two propellers or a rudder."""

import numpy as np
import pytest
from std_msgs.msg import Float64
from vessels.benches import RosBench, felt, scenario_of, vessel

BLUEBOAT = {"hull": "blueboat", "thrust_limit": [80, 0, 20]}
PROPELLER = {"name": "one", "position": [-0.7, 0], "max_thrust": 60, "azimuth_range": 0.6}
LAUNCH = {"hull": {"like": "blueboat", "thrusters": [PROPELLER]}, "thrust_limit": 100}


@pytest.mark.parametrize("steer_type", [0, 3])
@pytest.mark.parametrize("asked", [(30, 9, 4), (-20, 0, -3), (0, 0, 12), (200, 0, 200)])
def test_a_skid_steer_rover_gives_the_nearest_thrust_and_no_sway(bench, asked, steer_type):
    boat = bench(boat=BLUEBOAT, parameters={"PILOT_STEER_TYPE": steer_type})
    boat.run(1.5, asked)
    nearest = boat.driver.facts.limited(np.array(asked, dtype=float))
    assert nearest[1] == 0
    assert felt(boat) == pytest.approx(nearest, abs=0.5)
    assert np.mean(boat.applied[-10:], axis=0) == pytest.approx(nearest, abs=0.5)
    assert {message.chan4_raw for message in boat.heard_of("RC_CHANNELS_OVERRIDE")} == {65535}
    boat.run(1.5)
    assert not felt(boat).any()


def test_a_rudder_turns_its_boat_as_asked_and_is_centred_astern(bench):
    boat = bench(boat=LAUNCH)
    boat.run(2, (30, 0, 6))
    assert felt(boat)[::2] == pytest.approx((30, 6), abs=0.5)
    assert boat.rover.vessel.state[5] > 0.05
    assert boat.applied[-1][1] == 0
    boat.run(2, (-20, 0, 0))
    assert felt(boat) == pytest.approx((-20, 0, 0), abs=0.5)


def test_a_rover_that_steers_otherwise_than_its_scenario_says_gets_no_thrust(bench):
    skid = {"FRAME_TYPE": 0, "SERVO1_FUNCTION": 73, "SERVO3_FUNCTION": 74}
    propellers = [{"name": f"p{y}", "position": [0, y], "max_thrust": 40} for y in (1, -1)]
    boat = bench(parameters=skid, rover_options={"thrusters": propellers})
    boat.run(1, (10, 0, 0))
    assert "steers by two propellers" in boat.driver.blocked()
    assert "hull: blueboat" in boat.driver.blocked()
    assert not np.any(boat.felt)


def test_the_ros_driver_commands_the_two_thrusters_of_its_hull(graph):
    far, heard = graph.add_node("otter"), {}
    for side in ("left", "right"):
        topic = f"/boat1/vessel/thrusters/{side}/thrust"
        far.create_subscription(
            Float64, topic, lambda m, side=side: heard.update({side: m.data}), 1
        )
    boat = RosBench(graph, scenario_of(vessel("ros", hull="otter")))
    boat.thrust = (40, 25, 0.395 * 20)
    boat.wait(lambda: len(heard) == 2 and all(heard.values()))
    assert heard == pytest.approx({"left": 10, "right": 30}, abs=0.01)
    assert boat.applied == pytest.approx((40, 0, 7.9), abs=0.01)
