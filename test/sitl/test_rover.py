"""The commands, end to end, against ArduPilot's Rover. docs/safety.md says how to run these.

Each test prints what it measured, which `pytest -s` shows.
"""

import hashlib
import math
import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import yaml
from graph.fleet_harness import CLI
from logs.joystick import sticks

from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.drivers.mavlink.parameters import DEFAULTS
from carleman_rl_ros.nodes.startup.dds_settings import loopback_environment
from carleman_rl_ros.vessel.allocation import Thruster
from carleman_rl_ros.vessel.hull import HULLS

mavlink = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")
rig = pytest.importorskip("sitl.rig")

BINARY = os.environ.get("ROVER_SITL", "")
pytestmark = [
    pytest.mark.skipif(not BINARY, reason="ROVER_SITL does not name ArduPilot's Rover for SITL"),
    pytest.mark.skipif(
        bool(BINARY) and [name for _, name in socket.if_nameindex()] != ["lo"],
        reason="SITL listens on every interface, so run this in a network namespace of its own",
    ),
]
REMEDIED = rig.FACTORY | rig.REMEDY
WITH_RECEIVER = REMEDIED | {"RC_OPTIONS": 32}


class Trial:
    """One Rover, and the operator's commands."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._environment = os.environ | loopback_environment() | {"ROS_DOMAIN_ID": "0"}

    def boot(self, parameters, receiver=False, hull=rig.omni_x):
        self.rover = rig.Sitl(os.path.abspath(BINARY), self._folder, parameters, receiver, hull)
        self._stack.callback(self.rover.close)
        self.rover.await_boot()
        return self.rover

    def scenario(self, document=None, **options):
        options |= {"full_thrust": rig.FULL_THRUST}
        boat = {"name": "rover", "driver": "mavlink", "target": [5, 0, 0], "options": options}
        document = document or {"boats": [boat], "learner": {"exploration_time": 900}}
        document = document | {"datum": rig.DATUM}
        (self._folder / "scenario.yaml").write_text(yaml.safe_dump(document))
        return str(self._folder / "scenario.yaml")

    def run(self, *words):
        done = subprocess.run(
            [*CLI, *words], env=self._environment, capture_output=True, text=True, timeout=150
        )
        print(f"\n$ {words[0]} -> {done.returncode}\n{done.stdout}{done.stderr}", end="")
        return done

    def launch(self, *more, **options):
        command = [*CLI, "formation", self.scenario(**options), "--out", str(self._folder / "run")]
        self.formation = subprocess.Popen(
            [*command, *more],
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._stack.callback(self.end)
        time.sleep(9)
        self.rover.arm_in_manual()

    def sail(self, **options):
        self.launch(**options)
        self.start()

    def start(self):
        self.run("start")
        rig.wait(self.rover.is_thrusting, 15, "thrust")
        time.sleep(2)
        rig.wait(lambda: self.rover.is_thrusting(2), 20, "2 N")

    def kill_boat(self):
        pid = self.formation.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            if b"\0boat\0" in Path(f"/proc/{child}/cmdline").read_bytes():
                os.kill(int(child), signal.SIGKILL)
                return time.monotonic()
        pytest.fail("formation has no boat node")

    def end(self, interrupt=True):
        if self.formation.returncode is None:
            if interrupt:
                self.formation.send_signal(signal.SIGINT)
            self._last_words = self.formation.communicate(timeout=90)[0]
            print(f"\n$ formation\n{self._last_words}", end="")
        return self._last_words

    def measure(self, what, moment):
        assert not self.rover.is_thrusting(), f"{self.rover.thrusts[-1][1]} in {self.rover.mode}"
        seconds = self.rover.thrust_after(moment)
        print(f"\nMEASURED: thrust ended {seconds:.2f} s after {what}; mode {self.rover.mode}")
        return seconds


@pytest.fixture
def trial(tmp_path):
    with ExitStack() as stack:
        yield Trial(tmp_path, stack)


def test_factory_settings_are_refused_until_the_printed_remedy_is_applied(trial):
    rover = trial.boot(rig.FACTORY)
    rover.arm_in_manual()
    check = trial.run("check", trial.scenario())
    assert check.returncode == 1
    assert all(f"{name} to {value}" in check.stdout for name, value in rig.REMEDY.items())
    trial.launch()
    began = time.monotonic()
    trial.run("start")
    time.sleep(4)
    assert trial.measure("a start with factory settings", began) == 0
    assert trial.run("stop").returncode == 0
    trial.end()
    rover.set_parameters(rig.REMEDY)
    time.sleep(6)  # the radio failsafe chooses HOLD once
    rover.arm_in_manual()
    assert trial.run("check", trial.scenario()).returncode == 0


# Factory settings get no thrust, so they are put back at the moment of the fault.
SET_UPS = pytest.mark.parametrize(
    ("parameters", "receiver", "restored", "longest"),
    [
        pytest.param(REMEDIED, False, rig.FACTORY, 8, id="factory"),
        pytest.param(REMEDIED, False, {}, 1.2, id="remedied"),
        pytest.param(REMEDIED, True, {}, 3.9, id="receiver ignored"),
        pytest.param(WITH_RECEIVER | {"RC_OVERRIDE_TIME": 0.5}, True, {}, 1.2, id="receiver used"),
    ],
)


@SET_UPS
def test_a_cut_of_4_s(trial, parameters, receiver, restored, longest):
    rover = trial.boot(parameters, receiver)
    trial.sail()
    rover.is_cut, cut = True, time.monotonic()
    rover.set_parameters(restored)
    time.sleep(max(cut + 4 - time.monotonic(), 0))
    if not restored:  # thrust may rightly return with the link
        assert trial.measure("the cut", cut) < longest
    rover.is_cut = False
    time.sleep(4)
    if restored:
        assert trial.measure("the cut", cut) < 5
    assert trial.run("stop").returncode == 0
    assert not rover.is_thrusting()


def test_a_stop_is_confirmed_only_once_a_runaway_has_ended(trial):
    rover = trial.boot(REMEDIED)
    trial.sail()
    rover.is_cut = True
    rover.set_parameters(rig.FACTORY | {"FS_GCS_ENABLE": 0})
    assert trial.run("stop").returncode == 1
    assert rover.is_thrusting()
    rover.is_cut = False
    time.sleep(1)
    assert trial.run("stop").returncode == 0
    assert not rover.is_thrusting()


@SET_UPS
def test_a_killed_boat_node(trial, parameters, receiver, restored, longest):
    rover = trial.boot(parameters, receiver)
    trial.sail()
    killed = trial.kill_boat()
    rover.set_parameters(restored)
    time.sleep(8)
    assert trial.measure("the kill", killed) < longest
    assert "Every boat was stopped" in trial.end(interrupt=False)


@pytest.mark.parametrize("receiver", [True, False], ids=["switch", "ground station"])
def test_an_emergency_stop_latches(trial, receiver):
    rover = trial.boot(WITH_RECEIVER if receiver else REMEDIED, receiver)

    def set_stop(on):
        if receiver:
            rover.transmit(7, 2000 if on else 1000)
        else:
            rover.command(mavlink.MAV_CMD_DO_AUX_FUNCTION, 31, 2 * on)

    trial.sail()
    set_stop(True)
    pressed = time.monotonic()
    time.sleep(1)
    trial.run("start")
    time.sleep(2)
    set_stop(False)
    time.sleep(3)
    assert trial.measure("the emergency stop, lifted after a start", pressed) < 0.6
    rover.arm_in_manual()
    trial.start()
    assert trial.run("stop").returncode == 0


@pytest.mark.parametrize("throttle", [400, 0], ids=["ahead", "centred"])
def test_a_joystick_latches(trial, throttle):
    rover = trial.boot(REMEDIED)
    trial.sail()
    began = time.monotonic()
    while time.monotonic() < began + 5:
        rover.station.manual_control_send(1, 0, 0, throttle, 0, 0)
        time.sleep(0.04)
    joysticks = [rig.FULL_THRUST[0] * throttle / 1000, 0, 0]
    fought = max(
        when - began
        for when, wrench in list(rover.thrusts)
        if wrench[1:].any() or abs(wrench[0] - joysticks[0]) > 5
    )
    print(f"\nMEASURED: the joystick had the vessel alone after {fought:.2f} s")
    assert fought < 2
    ended = time.monotonic()
    time.sleep(3)
    assert trial.measure("the joystick's last message", ended) < 1.2


def test_a_denied_rate_and_another_stations_requests_cause_no_stop(trial):
    rover = trial.boot(WITH_RECEIVER, receiver=True)
    rover.arm_in_manual()
    check = trial.run("check", trial.scenario(stream_rate=50))
    assert check.returncode == 0
    assert "40 Hz is used" in check.stdout
    trial.sail()
    began = time.monotonic()
    for _ in range(10):
        rover.neighbour.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 1, 1)
        time.sleep(2.03)
    idle = sum(not wrench.any() for when, wrench in list(rover.thrusts) if when > began)
    share = idle / sum(when > began for when, _ in list(rover.thrusts))
    print(f"\nMEASURED: no thrust for {share:.2%} of the time, in 10 requests for 1 Hz")
    assert share < 0.01


def test_a_vessel_that_signs_gets_a_remedy_that_works(trial, tmp_path):
    rover = trial.boot(WITH_RECEIVER, receiver=True)
    rover.station.setup_signing_send(1, 1, hashlib.sha256(b"slack water").digest(), 1)
    rover.arm_in_manual()
    check = trial.run("check", trial.scenario())
    assert check.returncode == 1
    assert "options.signing_key_file" in check.stdout
    assert "assume_defaults" not in check.stdout
    (tmp_path / "key").write_text("slack water")
    trial.sail(signing_key_file="key")
    assert trial.run("stop").returncode == 0


@pytest.mark.parametrize("steer_type", [0, 3])
@pytest.mark.parametrize("frame", ["SKID_STEER", "RUDDER"])
def test_the_mixers_without_sway_give_the_autopilots_outputs(trial, frame, steer_type):
    given = REMEDIED | getattr(rig, frame) | {"PILOT_STEER_TYPE": steer_type, "MOT_SLEWRATE": 0}
    rover = trial.boot(given, hull=at_rest)
    rover.arm_in_manual()
    layout = HULLS["blueboat"].thrusters
    if frame == "RUDDER":
        layout = (Thruster("propeller", (-0.7, 0), 60, azimuth_range=0.6),)
    motors = Motors(DEFAULTS | given, MavlinkOptions(thrusters=layout), None)
    worst = 0.0
    for throttle, steering in np.random.default_rng(0).integers(1100, 1900, (40, 2)).tolist():
        hold_sticks(rover, steering, throttle, 0.3)
        first, _, third, _ = rover.drives
        shown = [third, first] if frame == "RUDDER" else [-third, first]
        worst = max(worst, np.abs(motors.drives((throttle, steering), 0.02)[0] - shown).max())
    print(f"\nMEASURED: the drives are within {worst:.4f} of their range")
    assert worst < 0.015


def hold_sticks(rover, steering, throttle, seconds):
    """For seconds of the autopilot's own time."""
    until = rover.time + seconds
    while rover.time < until:
        rover.station.rc_channels_override_send(1, 1, steering, 0, throttle, *[0] * 5)
        time.sleep(0.05)


def at_rest(*_):
    return np.zeros(3), np.zeros(3)


def test_a_transmitter_does_nothing_until_the_printed_remedy_is_applied(trial):
    rover = trial.boot(REMEDIED | {"FS_THR_ENABLE": 0}, receiver=True)
    rover.arm_in_manual()
    assert "set RC_OPTIONS to 32" in trial.run("check", trial.scenario()).stdout
    rover.transmit(3, 1800)
    time.sleep(2)
    assert not rover.is_thrusting()
    rover.set_parameters({"RC_OPTIONS": 32})
    rig.wait(rover.is_thrusting, 5, "the transmitter's thrust")
    assert "set RC_OPTIONS" not in trial.run("check", trial.scenario()).stdout


@pytest.mark.parametrize("frame", ["SKID_STEER", "RUDDER"])
def test_full_steering_disarms_only_with_a_rudder_and_never_the_drivers(trial, frame):
    rover = trial.boot(REMEDIED | getattr(rig, frame) | {"ARMING_RUDDER": 2}, hull=at_rest)
    rover.arm_in_manual()
    layout = (Thruster("propeller", (-0.7, 0), 60, azimuth_range=0.6),)
    motors = Motors(DEFAULTS | rig.RUDDER, MavlinkOptions(thrusters=layout), None)
    throttle, steering = motors.pulses(np.array([0.01, 0.0, 1.0]))
    assert throttle == 1500
    assert steering < 1150
    hold_sticks(rover, steering, throttle, 6)
    assert rover.heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED
    hold_sticks(rover, 1100, throttle, 5)
    armed = rover.heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED
    assert bool(armed) == (frame == "SKID_STEER")


def test_motors_that_a_relay_reverses_show_the_same_pulses_ahead_and_astern(trial):
    rover = trial.boot(REMEDIED | rig.RUDDER | {"MOT_PWM_TYPE": 3}, hull=at_rest)
    rover.arm_in_manual()
    shown = []
    for throttle in (1500, 1750, 1250):
        hold_sticks(rover, 1500, throttle, 1.5)
        shown.append(rover.drives[2])
    assert shown[0] < shown[1] == shown[2]


def test_a_skid_steer_boat_learns_and_reaches_its_goal(trial):
    rover = trial.boot(REMEDIED | rig.SKID_STEER, hull=rig.two_propellers)
    boat = {"name": "rover", "driver": "mavlink", "hull": "blueboat", "target": [12, -8]}
    trial.launch(document={"boats": [boat], "mission": {"position_tolerance": 0.3}})
    trial.run("start")
    began = time.monotonic()
    rig.wait(lambda: math.dist(rover.place, (12, -8)) < 0.15, 400, "the goal")
    seconds = time.monotonic() - began
    time.sleep(15)
    off = math.dist(rover.place, (12, -8))
    print(
        f"\nMEASURED: at the goal {seconds:.0f} s after the start, and {off:.2f} m off 15 s later"
    )
    assert "on station" in trial.end()
    assert off < 0.3


def test_a_gain_from_its_own_log_of_a_joystick_drive_reaches_a_goal(trial, tmp_path):
    logging = {"LOG_BACKEND_TYPE": 1, "AHRS_EKF_TYPE": 3}
    rover = trial.boot(REMEDIED | rig.SKID_STEER | logging, hull=rig.two_propellers)
    rover.station.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 10, 1)
    rover.station.param_request_list_send(1, 1)
    time.sleep(40)  # for its filter to settle
    rover.arm_in_manual()
    for _, (throttle, steering, _) in sticks(1, reach=(0.3, 0.3, 0))[::5]:
        rover.station.manual_control_send(1, 0, round(1e3 * steering), round(1e3 * throttle), 0, 0)
        time.sleep(0.1)
    rover.station.manual_control_send(1, 0, 0, 0, 0, 0)
    rover.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0)
    time.sleep(20)
    (tmp_path / "station.tlog").write_bytes(b"".join(rover.telemetry))
    goal = np.add(rover.place, (12, -8)).tolist()
    start = [*rover.place.tolist(), 0]
    boat = {
        "name": "rover",
        "driver": "mavlink",
        "hull": "blueboat",
        "start": start,
        "target": goal,
    }
    document = {"boats": [boat], "mission": {"position_tolerance": 0.5}}
    for log in ("station.tlog", "logs"):
        words = ("--log", str(tmp_path / log), "--out", str(tmp_path / "learned"), "--overwrite")
        assert trial.run("learn", trial.scenario(document), *words).returncode == 0
    trial.launch("--gain", str(tmp_path / "learned/gain.json"), document=document)
    trial.run("start")
    began = time.monotonic()
    trial.end(interrupt=False)
    off = math.dist(rover.place, goal)
    print(f"\nMEASURED: {off:.2f} m off, {time.monotonic() - began:.0f} s after the start")
    assert trial.formation.returncode == 0
    assert off < 0.5
