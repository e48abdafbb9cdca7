"""Parameters with which a Rover can be driven, but not as its operator may expect."""

import numpy as np
import pytest

BLUEBOAT = {"hull": "blueboat", "thrust_limit": [80, 0, 20]}
PROPELLER = {"name": "one", "position": [-0.7, 0], "max_thrust": 60, "azimuth_range": 0.3}
LAUNCH = {"hull": {"like": "blueboat", "thrusters": [PROPELLER]}, "thrust_limit": 100}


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


@pytest.mark.parametrize(("vessel", "stays_armed"), [(LAUNCH, False), (BLUEBOAT, True)])
def test_full_steering_from_a_transmitter_disarms_only_a_boat_with_a_rudder(
    bench, vessel, stays_armed
):
    boat = bench(boat=vessel, parameters={"ARMING_RUDDER": 2})
    boat.rover.transmitter[0] = 1100
    boat.run(3.2, None)
    assert boat.rover.armed == stays_armed


@pytest.mark.parametrize("side", [1, -1])
def test_the_driver_gives_full_rudder_only_with_some_throttle(bench, side):
    boat = bench(boat=LAUNCH, parameters={"ARMING_RUDDER": 2})

    def steering(surge):
        boat.heard.clear()
        boat.run(7, (surge, 0, side * surge))
        return [abs(sent.chan1_raw - 1500) for sent in boat.heard_of("RC_CHANNELS_OVERRIDE")]

    assert 340 < np.median(steering(0.01)) < 30 + 370 * 4000 / 4500
    assert boat.rover.armed
    assert np.median(steering(20)) > 365


def test_motors_that_a_relay_reverses_are_named(bench):
    assert "MOT_PWM_TYPE 3" in advice(bench(parameters={"MOT_PWM_TYPE": 3}))
    assert "MOT_PWM_TYPE" not in advice(bench())
