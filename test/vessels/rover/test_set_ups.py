"""Parameters with which a Rover can be driven, but not as its operator may expect."""

import numpy as np
import pytest
from vessels.benches import felt

BLUEBOAT = {"hull": "blueboat", "thrust_limit": [80, 0, 20]}


def advice(boat):
    return " ".join(found.text for found in boat.driver.findings() if found.subject == "advice")


@pytest.mark.parametrize(
    ("options", "effect", "remedy"),
    [(37, "TRANSMITTER DOES NOTHING", 32), (129, "TRANSMITTER", 128), (36, "failsafe", 32)],
)
def test_an_ignored_receiver_is_named_with_a_remedy_that_works(bench, options, effect, remedy):
    boat = bench(parameters={"RC_OPTIONS": options})
    assert effect in advice(boat)
    assert f"set RC_OPTIONS to {remedy}." in advice(boat)
    boat.rover.set_parameter("RC_OPTIONS", remedy)
    boat.run(0.2, None)
    assert "RC_OPTIONS" not in advice(boat)


def test_full_steering_to_port_from_a_transmitter_disarms_the_emulator(bench):
    boat = bench(boat=BLUEBOAT, parameters={"ARMING_RUDDER": 2})
    boat.rover.transmitter[0] = 1100
    boat.run(3.2, None)
    assert not boat.rover.armed


@pytest.mark.parametrize("steer_type", [0, 3])
@pytest.mark.parametrize("moment", [100, -100])
def test_the_driver_never_steers_far_enough_to_arm_or_disarm(bench, moment, steer_type):
    parameters = {"ARMING_RUDDER": 2, "MOT_THST_ASYM": 1, "PILOT_STEER_TYPE": steer_type}
    propellers = [{"name": f"p{y}", "position": [0, y], "max_thrust": 40} for y in (1, -1)]
    hull = {"like": "blueboat", "thrusters": propellers}
    boat = bench(boat={"hull": hull, "thrust_limit": 100}, parameters=parameters)
    assert "Set ARMING_RUDDER to 0" in advice(boat)
    boat.run(4, (0, 0, moment))
    assert boat.rover.armed
    assert abs(felt(boat)[2]) == pytest.approx(80 * 4000 / 4500, rel=0.01)
    assert abs(felt(boat)[2]) <= 80 * 4000 / 4500
    assert np.mean(boat.applied[-10:], axis=0) == pytest.approx(felt(boat), abs=0.1)
    boat.rover.set_parameter("ARMING_RUDDER", 0)
    boat.run(1, (0, 0, moment))
    assert abs(felt(boat)[2]) == pytest.approx(80, rel=0.01)


def test_motors_that_a_relay_reverses_are_named(bench):
    assert "MOT_PWM_TYPE 3" in advice(bench(parameters={"MOT_PWM_TYPE": 3}))
    assert "MOT_PWM_TYPE" not in advice(bench())
