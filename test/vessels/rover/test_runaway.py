"""A Rover that would keep its last thrust is refused, and one that has kept it is stopped."""

import numpy as np
import pytest
from vessels.benches import PUSH, felt, free_port

from carleman_rl_ros.fleet.codes import Neutral

BLUEBOAT = {
    "RC_OPTIONS": 37, "PILOT_STEER_TYPE": 3, "FS_THR_ENABLE": 0, "FS_GCS_ENABLE": 2,
    "FS_GCS_TIMEOUT": 5, "FS_TIMEOUT": 5, "FS_ACTION": 6,
}  # fmt: skip
REMEDY = {"FS_THR_ENABLE": 1, "FS_ACTION": 2}
HOLD = 4


def faults(boat):
    return " ".join(finding.text for finding in boat.driver.findings() if not finding.ok)


def thrusting(bench, receiver=False, **options):
    boat = bench(options, BLUEBOAT | REMEDY, receiver=receiver)
    boat.run(1, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)
    return boat


def lose_failsafe(boat):
    """Unannounced, so that the driver cannot know."""
    boat.rover.parameters["FS_THR_ENABLE"] = 0


@pytest.mark.parametrize("assume_defaults", [False, True])
@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [
        (BLUEBOAT, "Set FS_THR_ENABLE to 1 and FS_ACTION to 2"),
        ({"FS_THR_ENABLE": 0}, "Set FS_THR_ENABLE to 1."),
        ({"FS_ACTION": 4}, "Set FS_ACTION to 2"),
        ({"RC_FS_TIMEOUT": 10}, "Set RC_FS_TIMEOUT to 0.5"),
    ],
)
def test_a_set_up_that_cannot_stop_is_refused(bench, parameters, remedy, assume_defaults):
    boat = bench({"assume_defaults": assume_defaults}, parameters)
    boat.run(1, PUSH)
    assert not np.any(boat.felt)
    assert remedy in faults(boat)
    assert not boat.heard_of("HEARTBEAT")


@pytest.mark.parametrize("name", ["SYSID_MYGCS", "MAV_GCS_SYSID"])
def test_the_ground_stations_id_is_read_under_its_old_name_and_its_new(bench, name):
    assert "ground_station_id to 250" in faults(bench(parameters={name: 250}))


@pytest.mark.parametrize(("receiver", "seconds"), [(False, 0.7), (True, 3.7)])
def test_with_the_remedy_the_vessel_stops_by_itself(bench, receiver, seconds):
    boat = thrusting(bench, receiver)
    boat.run(seconds, driver_runs=False)
    assert not boat.felt[-1].any()
    boat.run(6, driver_runs=False)
    assert boat.rover.mode == HOLD


@pytest.mark.parametrize(("announced", "seconds"), [(True, 0.2), (False, 1.8)])
def test_a_failsafe_that_is_switched_off_under_way_ends_thrust_until_a_start(
    bench, announced, seconds
):
    boat = thrusting(bench)
    boat.rover.set_parameter("FS_THR_ENABLE", 0) if announced else lose_failsafe(boat)
    boat.run(seconds, PUSH)
    assert not boat.felt[-1].any()
    boat.rover.set_parameter("FS_THR_ENABLE", 1)
    boat.run(1, PUSH)
    assert not felt(boat).any()
    boat.driver.resume()
    boat.run(1, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)


@pytest.mark.parametrize("seconds", [1, 2.2, 4, 9])
@pytest.mark.parametrize("kind", ["udpin", "udpout"])
def test_thrust_that_outlasts_a_cut_link_is_ended_when_it_returns(bench, kind, seconds):
    boat = thrusting(bench, connection=f"{kind}:127.0.0.1:{free_port()}")
    lose_failsafe(boat)
    boat.rover.set_fault("link_lost")
    boat.run(seconds)
    assert boat.felt[-1].any()
    boat.rover.set_fault("none")
    boat.run(0.4)
    assert not boat.felt[-1].any()
    assert "moved the sticks" not in boat.driver.blocked()


def test_an_operator_who_took_the_sticks_during_a_cut_keeps_them(bench):
    boat = bench(parameters={"RC_OVERRIDE_TIME": 0.5, "FS_GCS_ENABLE": 0})
    boat.run(1, PUSH)
    boat.rover.set_fault("link_lost")
    boat.rover.transmitter[2] = 1715
    boat.run(2.2, PUSH)
    boat.rover.set_fault("none")
    boat.felt.clear()
    boat.run(3, PUSH)
    assert np.array(boat.felt) == pytest.approx(np.tile([30, 0, 0], (150, 1)))
    assert boat.driver.takeovers == 1


def test_a_lateral_stick_that_a_joystick_keeps_alive_is_centred_when_the_link_returns(bench):
    boat = thrusting(bench)
    boat.run(4, driver_runs=False)
    boat.rover.set_fault("joystick")
    boat.run(1, driver_runs=False)
    assert felt(boat)[1] == pytest.approx(PUSH[1], abs=0.6)
    boat.run(2)
    assert felt(boat) == pytest.approx([21, 0, 0], abs=0.1)


@pytest.mark.parametrize("assume_defaults", [False, True])
def test_a_new_driver_ends_the_thrust_that_a_killed_one_left(bench, assume_defaults):
    boat = thrusting(bench, assume_defaults=assume_defaults)
    lose_failsafe(boat)
    boat.kill_driver()
    boat.run(2, driver_runs=False)
    assert boat.felt[-1].any()
    boat.run(2.5)
    assert not boat.felt[-1].any()
    assert boat.driver.neutral() is Neutral.SHOWN


def test_a_new_driver_hands_a_killed_ones_sticks_to_the_receiver(bench):
    boat = bench()
    boat.run(1, PUSH)
    boat.kill_driver()
    boat.run(2.2)
    assert not boat.felt[-1].any()


def test_a_new_driver_leaves_a_transmitter_alone_and_confirms_nothing(bench):
    boat = bench()
    boat.rover.transmitter[2] = 1715
    boat.kill_driver()
    boat.run(0.5, driver_runs=False)
    boat.felt.clear()
    boat.run(4)
    assert np.min(boat.felt, axis=0)[0] == pytest.approx(30)
    assert boat.driver.neutral() is Neutral.UNCONFIRMED


def test_a_new_driver_interrupts_a_joystick_that_is_held_still_only_once(bench):
    boat = bench(receiver=False, parameters=BLUEBOAT | REMEDY)
    boat.rover.set_fault("joystick")
    boat.kill_driver()
    boat.run(3)
    boat.heard.clear()
    boat.run(3)
    assert not boat.heard_of("RC_CHANNELS_OVERRIDE")
    assert felt(boat)[0] > 15


def test_a_vessel_that_ignores_neutral_is_left_to_its_ground_station_failsafe(bench):
    boat = thrusting(bench)
    lose_failsafe(boat)
    boat.rover.overrides_enabled = False
    boat.run(5)
    assert boat.felt[-1].any()
    boat.run(9)
    assert (boat.rover.mode, boat.felt[-1].any()) == (HOLD, False)


def test_a_vessel_that_is_not_heard_gets_no_heartbeat(bench):
    boat = thrusting(bench, connection=f"udpout:127.0.0.1:{free_port()}")
    boat.rover.link.write = lambda data: None
    boat.run(3, PUSH)
    boat.heard.clear()
    boat.run(3, PUSH)
    assert {message.get_type() for message in boat.heard} == {"TIMESYNC"}


def test_neutral_is_held_until_the_outputs_show_it_and_only_then_confirmed(bench):
    boat = bench(parameters={"MOT_SLEWRATE": 20, "SERVO2_TRIM": 1510, "SERVO3_REVERSED": 1})
    boat.run(2, (18, 0, 0))
    boat.run(0.05)
    for _ in range(27):
        boat.run(0.05)
        assert boat.heard_of("RC_CHANNELS_OVERRIDE")[-1].chan3_raw == 1500
        assert boat.driver.neutral() is Neutral.UNCONFIRMED
    boat.run(0.4)
    assert boat.driver.neutral() is Neutral.SHOWN
    boat.rover.set_fault("link_lost")
    boat.run(0.6)
    assert boat.driver.neutral() is Neutral.UNCONFIRMED


@pytest.mark.parametrize(
    ("fault", "neutral"), [("none", Neutral.SHOWN), ("link_lost", Neutral.UNCONFIRMED)]
)
def test_closing_waits_for_the_outputs(bench, fault, neutral):
    boat = thrusting(bench)
    lose_failsafe(boat)
    boat.rover.set_fault(fault)
    boat.close_driver()
    assert boat.driver.neutral() is neutral
    assert boat.felt[-1].any() == (neutral is Neutral.UNCONFIRMED)


def test_a_disarmed_vessel_is_at_neutral_before_its_parameters_are_known(bench):
    boat = bench()
    boat.rover.parameters.pop("FRAME_TYPE")
    boat.kill_driver()
    boat.run(1)
    assert boat.driver.neutral() is Neutral.UNCONFIRMED
    boat.rover.set_fault("disarmed")
    boat.run(0.3)
    assert boat.driver.neutral() is Neutral.SHOWN


def test_a_bridge_that_shows_nothing_is_sent_neutral_whenever_it_is_found(bench):
    boat = bench({"assume_defaults": True}, BLUEBOAT, receiver=False)
    for name in ("param_value_send", "rc_channels_send", "servo_output_raw_send"):
        setattr(boat.rover.link.mav, name, lambda *fields: None)
    boat.kill_driver()
    boat.run(2, PUSH)
    boat.rover.set_fault("link_lost")
    boat.run(4)
    assert boat.felt[-1].any()
    boat.rover.set_fault("none")
    boat.run(1)
    assert not boat.felt[-1].any()
    assert boat.driver.neutral() is Neutral.SENT
    assert any("nothing shows that it stops" in found.text for found in boat.driver.findings())
