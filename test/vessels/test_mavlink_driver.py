import os
import select
import socket
from itertools import groupby

import numpy as np
import pytest
from vessels.benches import PUSH, felt, free_port, scenario_of, vessel

from carleman_rl_ros.drivers.mavlink.endpoint import Endpoint
from carleman_rl_ros.drivers.mavlink.link import Link
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions, endpoint_of
from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.errors import InputError

pytest.importorskip("pymavlink")

NEUTRAL = [1500] * 8


def hand_made_rover(boat):
    """Sends what the test says, as system 1, and has no parameters."""
    boat.stop_rover()
    boat.run(3, None)
    boat.samples.clear()
    endpoint = endpoint_of(boat.scenario, 0, boat.driver.context.options)
    link = Link(endpoint.other_end(), 1, 1, None)
    link.mav.heartbeat_send(11, 3, 129, 0, 4)
    link.mav.ekf_status_report_send(16, 0, 0, 0, 0, 0)
    return link


@pytest.mark.parametrize("kind", ["udpin", "udpout", "tcp"])
def test_thrust_arrives_over_each_network_link_and_again_after_the_vessel_restarts(bench, kind):
    port = free_port(socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
    boat = bench({"connection": f"{kind}:127.0.0.1:{port}"})
    for _ in range(2):
        boat.run(1, PUSH)
        assert felt(boat) == pytest.approx(PUSH, abs=0.15)
        assert boat.now - boat.samples[-1].time < 0.15
        boat.stop_rover()
        boat.run(3, PUSH)
        assert "no heartbeat" in boat.driver.blocked()
        assert not boat.applied[-1].any()
        boat.start_rover()
        boat.run(3)


def test_a_serial_port_that_is_plugged_in_late_is_opened(tmp_path):
    pytest.importorskip("serial")
    device = tmp_path / "ttyACM0"
    scenario = scenario_of(vessel("mavlink", {"connection": f"{device},115200"}))
    driver = make_driver(scenario, 0, None, lambda: 0.0)
    assert "No such file" in driver.blocked()
    far, near = os.openpty()
    device.symlink_to(os.ttyname(near))
    driver.read(1.0)
    with open(far, "r+b", buffering=0) as wire:
        from pymavlink.dialects.v20.ardupilotmega import MAVLink

        rover = MAVLink(wire, 1, 1)
        wire.write(b"boot text\r\n")
        rover.heartbeat_send(11, 3, 129, 0, 4)
        asked = set()
        for tick in range(40):
            driver.read(1 + 0.05 * tick)
            asked |= (
                {message.get_type() for message in rover.parse_buffer(wire.read(4096)) or []}
                if select_ready(wire)
                else set()
            )
        assert {"COMMAND_LONG", "PARAM_REQUEST_READ"} <= asked
    driver.read(4.0)
    driver.read(7.0)
    assert "no heartbeat" in driver.blocked()
    driver.close()
    os.close(near)


def select_ready(wire):
    return bool(select.select([wire], [], [], 0.005)[0])


def test_position_and_attitude_are_converted_as_worked_out_by_hand(bench):
    boat = bench()
    link = hand_made_rover(boat)
    # Compass 120, turning to starboard, making 1 m/s north and 2 m/s east.
    link.mav.attitude_send(500, 0, 0, np.radians(120), 0, 0, 0.1)
    link.mav.global_position_int_send(500, 600010000, 100010000, 0, 0, 100, 200, 0, 12000)
    boat.run(0.1, None)
    link.close()
    surge, sway = 2 * 0.866025 - 0.5, 2 * 0.5 + 0.866025
    expected = [55.800, 111.412, -np.pi / 6, surge, sway, -0.1]
    assert boat.samples[-1].state == pytest.approx(expected, abs=0.003)


def test_streams_are_raised_from_1_hz_and_stamped_on_the_boats_clock(bench):
    boat = bench(simulation={"current": [1, 0], "hull": {"damping": [300, 300, 2]}})
    boat.samples.clear()
    boat.run(2, None)
    assert len(boat.samples) >= 38
    sample = boat.samples[-1]
    # Drifting east at 1 m/s, a metre of error is a second of it.
    then = boat.rover.vessel.state[0] - (boat.now - sample.time)
    assert sample.state[0] == pytest.approx(then, abs=0.035)


def test_the_reported_thrust_is_what_the_vessel_gets_when_it_cannot_follow(bench):
    curve = {"full_thrust": [30, 20, 10], "dead_zone": 0.1, "reverse_share": 0.625}
    boat = bench(curve, boat={"thrust_limit": 100})
    boat.felt.clear()
    for thrust in ([30, 20, 10], [-30, 5, -3], [1, 0, 0], [0, 0, 0]):
        boat.run(0.6, thrust)
    assert np.sum(boat.applied, axis=0) * 0.05 == pytest.approx(
        np.sum(boat.felt, axis=0) * 0.02, abs=0.2
    )
    assert boat.applied[11][0] < 15


def test_reading_alone_sends_no_override_and_no_heartbeat(bench):
    kinds = {message.get_type() for message in bench().heard}
    assert kinds == {"TIMESYNC", "COMMAND_LONG", "PARAM_REQUEST_READ"}


def test_it_never_arms_changes_mode_or_touches_another_channel(bench):
    boat = bench()
    for fault in ("disarmed", "takeover", "none"):
        boat.rover.set_fault(fault)
        boat.run(0.5)
        boat.driver.resume()
        boat.run(2, PUSH)
        assert boat.felt[-1].any() == (fault == "none")
    kinds = {message.get_type() for message in boat.heard}
    assert kinds == {
        "TIMESYNC",
        "COMMAND_LONG",
        "PARAM_REQUEST_READ",
        "HEARTBEAT",
        "RC_CHANNELS_OVERRIDE",
    }
    assert {message.command for message in boat.heard_of("COMMAND_LONG")} == {511}
    for message in boat.heard_of("RC_CHANNELS_OVERRIDE"):
        assert {getattr(message, f"chan{channel}_raw") for channel in (2, 5, 6, 7, 8)} == {65535}
    assert 7 <= len(boat.heard_of("HEARTBEAT")) <= 9


def test_the_operator_keeps_the_sticks_before_thrust_begins_and_after_it_ends(bench):
    boat = bench()
    boat.run(1)
    assert not boat.heard_of("RC_CHANNELS_OVERRIDE")
    boat.run(1, PUSH)
    boat.run(0.1)
    assert boat.rover.pulses == NEUTRAL
    boat.run(0.4)
    boat.rover.transmitter[2] = 1800
    boat.run(0.3)
    assert boat.rover.pulses[2] == 1800
    assert "moved the sticks" in boat.driver.blocked()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"mode": 4}, "mode HOLD"),
        ({"armed": False}, "disarmed"),
        ({"overrides_enabled": False}, "ignores the overrides"),
    ],
)
def test_it_yields_to_the_operator_until_they_call_start(bench, change, reason):
    boat = bench()
    boat.run(1, PUSH)
    before = {name: getattr(boat.rover, name) for name in change}
    vars(boat.rover).update(change)
    boat.run(0.8, PUSH)
    assert reason in boat.driver.blocked()
    boat.run(0.5, PUSH)
    assert boat.heard_of("RC_CHANNELS_OVERRIDE")[-1].chan3_raw == 0
    vars(boat.rover).update(before)
    boat.run(1, PUSH)
    assert not felt(boat).any()
    assert not boat.applied[-1].any()
    boat.driver.resume()
    boat.run(1, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)


def test_closing_sends_neutral_and_then_releases_where_silence_would_hold_for_3_s(bench):
    boat = bench()
    boat.run(1, PUSH)
    boat.run(2.8, driver_runs=False)
    assert boat.felt[-1].any()
    boat.close_driver()
    boat.run(0.1, driver_runs=False)
    throttles = [message.chan3_raw for message in boat.heard_of("RC_CHANNELS_OVERRIDE")]
    assert [pulse for pulse, _ in groupby(throttles)][-2:] == [1500, 0]
    assert throttles[-3:] == [0, 0, 0]
    assert not boat.felt[-1].any()


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"SYSID_MYGCS": 250}, "ground_station_id to 250"),
        ({"RC_OPTIONS": 2}, "ignore overrides"),
        ({"RC_OVERRIDE_TIME": -1}, "RC_OVERRIDE_TIME"),
        ({"PILOT_STEER_TYPE": 1}, "two paddles"),
        ({"MANUAL_STR_EXPO": 0.3}, "MANUAL_STR_EXPO"),
        ({"MODE_CH": 4}, "other than MODE_CH"),
        ({"RC3_TRIM": 1100}, "RC3_TRIM"),
        ({"FRAME_TYPE": 0}, "no outputs have the SERVOn_FUNCTION 73 and 74"),
    ],
)
def test_a_vessel_that_is_set_up_wrongly_gets_no_override_and_the_reason_is_given(
    bench, parameters, reason
):
    boat = bench()
    boat.stop_rover()
    boat.run(3, None)
    boat.start_rover()
    boat.rover.parameters.update(parameters)
    boat.run(3, PUSH)
    assert reason in boat.driver.blocked()
    assert not boat.heard_of("RC_CHANNELS_OVERRIDE")


def test_remapped_channels_with_their_own_trims_are_followed(bench):
    boat = bench(parameters={"RCMAP_THROTTLE": 2, "RC2_TRIM": 1460, "RC4_REVERSED": 1})
    boat.run(1, PUSH)
    assert felt(boat) == pytest.approx(PUSH, abs=0.15)
    assert boat.heard_of("RC_CHANNELS_OVERRIDE")[-1].chan3_raw == 65535


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("bad_values", "not finite"), ("no_fix", "GNSS fix"), ("frozen", "no newer")],
)
def test_bad_samples_are_dropped_and_reported(bench, fault, reason):
    boat = bench()
    boat.rover.set_fault(fault)
    began = boat.now
    boat.run(1.5)
    assert boat.samples[-1].time < began + 0.21
    assert reason in boat.driver.warning()


def test_a_vessel_with_another_system_id_is_named_and_left_alone(bench):
    boat = bench(rover_options={"system_id": 7})
    boat.run(1, PUSH)
    assert "one from system 7" in boat.driver.blocked()
    assert not boat.heard


def test_two_vessels_with_one_system_id_on_one_port_stop_the_thrust(bench):
    boat = bench()
    twin = Link(boat.rover.link.endpoint, 1, 1, None)
    twin.mav.heartbeat_send(11, 3, 129, 0, 4)
    twin.close()
    boat.run(0.5, PUSH)
    assert "two vessels" in boat.driver.blocked()
    assert not np.any(boat.felt)


def test_a_copter_is_not_mistaken_for_a_rover_in_manual_mode(bench):
    boat = bench({"assume_defaults": True})
    link = hand_made_rover(boat)
    link.mav.attitude_send(500, 0, 0, 0, 0, 0, 0)
    link.mav.global_position_int_send(500, 600000000, 100000000, 0, 0, 0, 0, 0, 0)
    boat.run(0.5, PUSH)
    assert boat.applied[-1].any()
    link.mav.heartbeat_send(2, 3, 129, 0, 4)
    link.close()
    boat.run(0.5, PUSH)
    assert "not an ArduPilot Rover" in boat.driver.blocked()
    assert not boat.applied[-1].any()


def test_an_emulated_boat_ignores_its_connection_and_says_nothing_to_a_real_rover(bench):
    boat = bench(
        {"connection": "serial:/dev/absent:57600", "assume_defaults": True}, boat={"emulated": True}
    )
    assert endpoint_of(boat.scenario, 0, boat.driver.context.options).address == "127.0.0.1"
    assert not boat.driver.blocked()
    link = hand_made_rover(boat)
    boat.run(1, PUSH)
    assert not link.receive(boat.now)
    link.close()
    assert "not the emulator" in boat.driver.blocked()


@pytest.mark.parametrize("rovers_key", ["three blind mice\r\n", "another"])
def test_with_signing_only_a_vessel_with_the_same_key_is_heard(bench, tmp_path, rovers_key):
    (tmp_path / "ours").write_text("three blind mice")
    (tmp_path / "theirs").write_text(rovers_key)
    ours, theirs = ({"signing_key_file": str(tmp_path / name)} for name in ("ours", "theirs"))
    boat = bench(ours, rover_options=theirs)
    boat.run(1, PUSH)
    if rovers_key == "another":
        assert "signing_key_file" in boat.driver.blocked()
        assert not boat.samples
    else:
        assert boat.heard_of("RC_CHANNELS_OVERRIDE")[-1].get_signed()


def test_a_port_that_is_taken_is_refused_with_the_remedy(bench):
    with pytest.raises(InputError, match="is in use"):
        make_driver(bench().scenario, 0, None, float)


def test_with_no_options_each_boat_listens_on_its_own_loopback_port():
    scenario = scenario_of(vessel("mavlink"), vessel("mavlink", name="boat2"))
    found = [endpoint_of(scenario, boat, MavlinkOptions()) for boat in (0, 1)]
    assert found == [Endpoint("udpin", "127.0.0.1", 14550), Endpoint("udpin", "127.0.0.1", 14560)]


@pytest.mark.parametrize(("sender", "obeyed"), [(255, True), (42, False)])
def test_the_emulated_rover_has_slow_streams_and_obeys_only_its_ground_station(
    bench, sender, obeyed
):
    boat = bench()
    boat.driver.close()
    boat.start_rover()
    station = Link(boat.rover.link.endpoint.other_end(), sender, 190, None)
    boat.run(2.5, driver_runs=False)
    received = station.receive(boat.now)
    assert sum(message.get_type() == "ATTITUDE" for message, _ in received) == 3
    station.peer = received[0][1]
    station.mav.heartbeat_send(6, 8, 0, 0, 4)
    station.mav.rc_channels_override_send(1, 1, 0, 0, 1800, 0, 0, 0, 0, 0)
    station.close()
    boat.run(2.9, driver_runs=False)
    assert boat.felt[-1].any() == obeyed
    boat.run(1, driver_runs=False)
    assert not boat.felt[-1].any()
    boat.run(1.5, driver_runs=False)
    assert boat.rover.mode == (4 if obeyed else 0)


def test_with_the_default_timeout_a_slewing_throttle_is_at_zero_within_half_a_second(bench):
    boat = bench()
    boat.run(1, (20, 0, 0))
    boat.rover.set_fault("silent")
    boat.run(0.5, (20, 0, 0))
    assert not boat.felt[-1].any()
    boat.rover.set_fault("none")
    boat.run(1, (20, 0, 0))
    assert felt(boat) == pytest.approx((20, 0, 0), abs=0.15)
