"""Stream rates, signing and arming, as `check` and a sailing boat meet them."""

import numpy as np
import pytest
from vessels.benches import PUSH, felt

from carleman_rl_ros.drivers.inspection import inspect


def report(boat):
    """The lines of `check` that say FIX, and the others."""
    found = inspect(boat.driver, [(sample.time, sample) for sample in boat.samples], boat.now)
    return [" ".join(line.text for line in found if line.ok == ok) for ok in (False, True)]


@pytest.mark.parametrize(("loop_rate", "granted"), [(50, 40), (100, 50)])
def test_a_denied_stream_rate_falls_to_one_that_is_granted(bench, loop_rate, granted):
    boat = bench({"stream_rate": 50}, {"SCHED_LOOP_RATE": loop_rate})
    boat.run(2, None)
    faults, notes = report(boat)
    assert not faults
    assert ("denied options.stream_rate 50" in notes) == (granted < 50)
    asked = [command for command in boat.heard_of("COMMAND_LONG") if command.param1 == 30]
    assert asked[-1].param2 == 1e6 / granted


@pytest.mark.parametrize("rate", [0, 1, 4])
def test_another_stations_stream_request_interrupts_no_thrust(bench, rate):
    boat = bench()
    boat.run(1, PUSH)
    boat.felt.clear()
    boat.samples.clear()
    for _ in range(5):
        boat.station().request_data_stream_send(1, 1, 0, rate, 1)
        boat.run(1.31, PUSH)
    assert np.min(boat.felt, axis=0)[0] > 7
    assert np.diff([sample.time for sample in boat.samples]).max() < 0.3


def test_a_stream_that_stays_away_is_not_asked_for_in_a_flood(bench):
    boat = bench()
    boat.rover.set_fault("silent")
    boat.run(2)
    boat.heard.clear()
    boat.run(5)
    assert 10 <= len(boat.heard_of("COMMAND_LONG")) <= 22


@pytest.mark.parametrize("assume_defaults", [False, True])
def test_a_vessel_that_signs_gets_the_key_as_its_only_remedy(bench, tmp_path, assume_defaults):
    (tmp_path / "key").write_text("three blind mice")
    key = {"signing_key_file": str(tmp_path / "key")}
    faults, _ = report(bench({"assume_defaults": assume_defaults}, rover_options=key))
    assert "options.signing_key_file" in faults
    assert not any(wrong in faults for wrong in ("assume_defaults", "Hz", "link can carry"))
    boat = bench(key)
    boat.run(1, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)


def test_check_says_to_arm_even_while_a_parameter_is_wrong(bench):
    boat = bench(parameters={"MANUAL_STR_EXPO": 0.3})
    boat.rover.set_fault("disarmed")
    boat.run(0.5, None)
    assert "disarmed. Arm it" in report(boat)[0]


def test_motors_are_found_on_any_output_and_a_missing_one_is_named(bench):
    boat = bench(parameters={"SERVO2_FUNCTION": 0, "SERVO14_FUNCTION": 34, "SERVO14_REVERSED": 1})
    boat.rover.transmitter[3] = 1715
    boat.run(1)
    assert boat.applied[-1] == pytest.approx([0, -30, 0])
    boat.rover.set_parameter("SERVO14_FUNCTION", 0)
    boat.run(0.5)
    assert "SERVOn_FUNCTION to 34" in boat.driver.blocked()
