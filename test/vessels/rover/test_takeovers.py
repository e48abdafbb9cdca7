"""Whoever takes a Rover over keeps it until the next start."""

import numpy as np
import pytest
from vessels.benches import PUSH, felt

from carleman_rl_ros.fleet.codes import Neutral


def flip(option, on, off, **parameters):
    def act(boat, taken):
        boat.rover.transmitter[6] = on if taken else off

    return {"RC7_OPTION": option, **parameters}, act


def fault(name):
    return {}, lambda boat, taken: boat.rover.set_fault(name if taken else "none")


ACTS = {
    "stop switch": flip(31, 2000, 1000),
    "reversed stop switch": flip(31, 1000, 2000, RC7_REVERSED=1, RC_OPTIONS=160),
    "arm or stop switch": flip(165, 1000, 1500),
    **{name: fault(name) for name in ("emergency_stop", "joystick", "takeover", "disarmed")},
}


def felt_the_driver(boat):
    """Only the driver gives sway and yaw in these tests."""
    return np.abs(boat.felt)[:, 1:].max() > 1e-9


def move_joystick(boat, seconds, throttle, period, thrust=PUSH):
    for _ in range(round(seconds / period)):
        boat.station().manual_control_send(1, 0, 0, throttle, 0, 0)
        boat.run(period, thrust)


@pytest.mark.parametrize("name", [name for name in ACTS if name != "arm or stop switch"])
def test_a_takeover_latches_once_and_again_if_it_outlasts_a_start(bench, name):
    parameters, act = ACTS[name]
    boat = bench(parameters=parameters)
    boat.run(1, PUSH)
    counts = []
    for _ in range(2):
        act(boat, True)
        boat.run(1, PUSH)
        boat.felt.clear()
        boat.run(1, PUSH)
        assert not felt_the_driver(boat)
        assert boat.applied[-1] == pytest.approx(boat.felt[-1], abs=0.2)
        counts.append(boat.driver.takeovers)
        boat.felt.clear()
        boat.driver.resume()
    boat.run(0.6, PUSH)
    act(boat, False)
    boat.run(4, PUSH)  # a joystick's last override lasts for 3 s
    assert not felt_the_driver(boat)
    assert "start service" in boat.driver.blocked()
    assert [*counts, boat.driver.takeovers] == [1, 2, 3]
    boat.driver.resume()
    boat.run(2, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)


@pytest.mark.parametrize("name", [name for name in ACTS if name != "emergency_stop"])
def test_each_new_takeover_counts_while_latched_and_with_no_thrust(bench, name):
    parameters, act = ACTS[name]
    boat = bench(parameters=parameters)
    boat.driver.resume()
    for count in (1, 2):
        for taken in (True, False):
            act(boat, taken)
            boat.run(4 if name == "joystick" and not taken else 1)
            assert boat.driver.blocked()
            assert boat.driver.takeovers == count


@pytest.mark.parametrize("name", ["stop switch", "emergency_stop"])
def test_the_learner_gets_no_thrust_from_stopped_motors(bench, name):
    parameters, act = ACTS[name]
    boat = bench(parameters=parameters)
    boat.run(1, PUSH)
    act(boat, True)
    boat.run(0.1, PUSH)
    boat.applied.clear()
    boat.run(1, PUSH)
    assert not np.any(boat.applied)
    boat.driver.resume()
    boat.run(1, PUSH)
    assert not np.any(boat.applied)
    assert boat.driver.neutral() is Neutral.SHOWN


@pytest.mark.parametrize("period", [0.02, 0.04, 0.07, 0.11])
@pytest.mark.parametrize("throttle", [0, 400])
def test_a_joystick_at_any_rate_gets_the_vessel_even_when_centred(bench, throttle, period):
    boat = bench(parameters={"RC_OPTIONS": 37, "FS_ACTION": 0}, receiver=False)
    boat.run(1, PUSH)
    move_joystick(boat, 2.5, throttle, period)
    boat.heard.clear()
    move_joystick(boat, 0.5, throttle, period)
    assert not boat.heard_of("RC_CHANNELS_OVERRIDE")
    # The lateral stick is not the joystick's, so a mere release would leave it pushing.
    assert felt(boat) == pytest.approx([21 if throttle else 0, 0, 0], abs=0.1)
    boat.felt.clear()
    boat.driver.resume()
    move_joystick(boat, 2, throttle, period)
    assert not felt_the_driver(boat)
    assert boat.driver.takeovers == 2


def test_a_joystick_that_vanished_off_centre_does_not_keep_the_vessel_for_ever(bench):
    boat = bench(parameters={"FS_ACTION": 0}, receiver=False)
    move_joystick(boat, 1, 400, 0.04, thrust=(0, 0, 0))
    boat.run(1.5)
    assert boat.rover.pulses[2] == 1660
    boat.driver.resume()
    boat.run(2, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)


def test_lost_packets_and_thrust_about_zero_are_no_takeover(bench):
    boat, rng = bench(parameters={"RC_OVERRIDE_TIME": 0.5}), np.random.default_rng(0)
    for link in (boat.rover.link, boat.driver._link):
        link.write = lambda data, write=link.write: rng.random() < 0.1 or write(data)
    for size in np.geomspace(0.05, 15, 30):
        for _ in range(12):
            boat.run(0.05, size * rng.uniform(-1, 1, 3) * (rng.random(3) < 0.6))
        boat.run(rng.choice([0, 0.1, 0.6]))
    assert (boat.driver.takeovers, boat.driver.blocked()) == (0, "")
