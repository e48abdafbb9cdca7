"""ArduPilot's own Rover on a simulated hull, behind a link that a test can cut."""

import json
import math
import select
import socket
import struct
import subprocess
import threading
import time

import numpy as np
from logs.writers import tlog_entry
from pymavlink.dialects.v20 import ardupilotmega as mavlink

DATUM = [60, 10]
FULL_THRUST = [80.0, 60.0, 30.0]
DRIVER_PORT, _RADIO_PORT, _STATION_PORT, _PHYSICS_PORT, _RC_PORT = 14550, 14551, 14552, 9002, 5501
_MASS, _DAMPING = np.array([25.0, 30.0, 10.0]), np.array([15.0, 20.0, 8.0])
_STEP = 0.005  # s
_TRIM = 1510  # µs
# From the four motors to forward, starboard and clockwise.
_LAYOUT = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, -1, 1, 1]]) / 4

# The RC, failsafe and motor settings that Blue Robotics publishes for the BlueBoat on Rover 4.7.
FACTORY = {
    "RC_OPTIONS": 37, "RC_OVERRIDE_TIME": 3, "PILOT_STEER_TYPE": 3, "MOT_SLEWRATE": 200,
    "FS_THR_ENABLE": 0, "FS_GCS_ENABLE": 2, "FS_GCS_TIMEOUT": 5, "FS_TIMEOUT": 5, "FS_ACTION": 6,
}  # fmt: skip
SKID_STEER = {
    "FRAME_TYPE": 0, "SERVO1_FUNCTION": 74, "SERVO2_FUNCTION": 0, "SERVO3_FUNCTION": 73,
    "SERVO4_FUNCTION": 0, "SERVO3_REVERSED": 1, "MOT_THST_ASYM": 1.6, "MOT_STR_THR_MIX": 0.6,
}  # fmt: skip
RUDDER = SKID_STEER | {"SERVO1_FUNCTION": 26, "SERVO3_FUNCTION": 70, "SERVO3_REVERSED": 0}
REMEDY = {"FS_THR_ENABLE": 1, "FS_ACTION": 2}
_BOAT = {
    "FRAME_CLASS": 2, "FRAME_TYPE": 2, "RC7_OPTION": 31, "ARMING_CHECK": 0,
    "AHRS_EKF_TYPE": 10,  # the simulator's own state, in place of a filter that must first settle
    "LOG_BACKEND_TYPE": 0, "SIM_RATE_HZ": 1 / _STEP,
    **{f"SERVO{motor}_FUNCTION": 32 + motor for motor in range(1, 5)},
    **{f"SERVO{motor}_TRIM": _TRIM for motor in range(1, 5)},
}  # fmt: skip


def wait(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)


def omni_x(drives, velocity):
    """A hull: from the four outputs' drives, the wrench and the accelerations."""
    wrench = FULL_THRUST * (_LAYOUT @ drives)
    return wrench, (wrench - _DAMPING * velocity) / _MASS


def two_propellers(drives, velocity):
    """Wired as a BlueBoat, with the lighter of its two published models."""
    left, right = (drive * (40 if drive > 0 else 25) for drive in (-drives[2], drives[0]))
    wrench, mass = np.array([left + right, 0, 0.295 * (left - right)]), np.array([17.6, 30, 9.5])
    (u, v, r), (ahead, abeam, _) = velocity, mass * velocity
    drag = np.array([4.2 * u * abs(u), 319 * v * abs(v), 6.35 * r])
    return wrench, (wrench - drag + [abeam * r, -ahead * r, ahead * v - abeam * u]) / mass


class Port:
    """A UDP port that answers whoever last sent to it."""

    def __init__(self, number):
        self.socket, self.peer = socket.socket(type=socket.SOCK_DGRAM), None
        self.socket.bind(("127.0.0.1", number))

    def fileno(self):
        return self.socket.fileno()

    def read(self):
        data, self.peer = self.socket.recvfrom(65536)
        return data

    def write(self, data):
        if self.peer:
            self.socket.sendto(data, self.peer)


class Sitl:
    """`thrusts` holds the time and the wrench of the pulses that the motors really got.

    `station` is an operator's ground station on the autopilot's first port, which sends no
    heartbeat. `neighbour` is one that shares the driver's port, the second.
    """

    def __init__(self, binary, folder, parameters, receiver=False, hull=omni_x):
        self.thrusts, self.parameters, self.heartbeat = [], {}, None
        self.is_cut = self._closed = False
        self.telemetry = []  # what `station` has heard, as the entries of a .tlog
        self._hull, self.drives = hull, np.zeros(4)
        self._pose, self._velocity, self.time = np.zeros(3), np.zeros(3), 0.0
        self._ports = [Port(number) for number in (_PHYSICS_PORT, _STATION_PORT, _RADIO_PORT, 0)]
        self._physics, self._direct, self._radio, self._shore = self._ports
        self.station = mavlink.MAVLink(self._direct, 255, 190)
        self.neighbour = mavlink.MAVLink(self._radio, 255, 190)
        self.station.robust_parsing = True
        settings = _BOAT | {"SIM_RC_FAIL": int(not receiver)} | parameters
        (folder / "boat.parm").write_text("".join(f"{n} {v}\n" for n, v in settings.items()))
        command = [binary, "-w", "--model", "JSON:127.0.0.1", "--defaults", "boat.parm"]
        command += ["--home", f"{DATUM[0]},{DATUM[1]},0,0"]
        command += ["--serial0", f"udpclient:127.0.0.1:{_STATION_PORT}"]
        command += ["--serial1", f"udpclient:127.0.0.1:{_RADIO_PORT}"]
        with open(folder / "sitl.log", "wb") as log:
            self._process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    @property
    def mode(self):
        return mavlink.enums["ROVER_MODE"][self.heartbeat.custom_mode].name.split("_", 2)[2]

    @property
    def place(self):
        """East and north, in m."""
        return self._pose[[1, 0]]

    def await_boot(self):
        wait(lambda: self.heartbeat and self.time > 6, 60, "the autopilot to boot")

    def arm_in_manual(self):
        def is_ready():
            self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
            self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, mavlink.ROVER_MODE_MANUAL)
            time.sleep(1.1)
            armed = self.heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED
            return armed and self.mode == "MANUAL"

        wait(is_ready, 40, "arming")

    def command(self, number, *values):
        self.station.command_long_send(1, 1, number, 0, *values, *[0] * (7 - len(values)))

    def set_parameters(self, parameters):
        for name, value in parameters.items():
            self.station.param_set_send(1, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)
        wait(lambda: parameters.items() <= self.parameters.items(), 5, "the parameters")

    def transmit(self, channel, pulse):
        pulses = [pulse * (number == channel) for number in range(1, 9)]
        self._shore.socket.sendto(struct.pack("<8H", *pulses), ("127.0.0.1", _RC_PORT))

    def is_thrusting(self, least=0.0):
        return np.abs(self.thrusts[-1][1]).max() > least

    def thrust_after(self, moment):
        """For how long the motors went on, in s."""
        return max([0.0, *(when - moment for when, wrench in list(self.thrusts) if wrench.any())])

    def close(self):
        self._process.kill()
        self._process.wait()
        self._closed = True
        self._thread.join()
        for port in self._ports:
            port.socket.close()

    def _serve(self):
        while not self._closed:
            for port in select.select(self._ports, [], [], 0.1)[0]:
                data = port.read()
                if port is self._physics:
                    port.write(self._move(struct.unpack_from("<4H", data, 8)))
                elif port is self._direct:
                    self._note(self.station.parse_buffer(data) or [])
                elif port is self._radio and not self.is_cut:
                    self._shore.socket.sendto(data, ("127.0.0.1", DRIVER_PORT))
                elif not self.is_cut:
                    self._radio.write(data)

    def _note(self, messages):
        for message in messages:
            self.telemetry.append(tlog_entry(self.time, message.get_msgbuf()))
            if message.get_type() == "HEARTBEAT" and message.get_srcSystem() == 1:
                self.heartbeat = message
            elif message.get_type() == "PARAM_VALUE":
                self.parameters[message.param_id] = message.param_value

    def _move(self, pulses):
        """One step of the hull, in ArduPilot's north-east-down frame."""
        offsets = np.array([pulse - _TRIM if pulse else 0 for pulse in pulses])
        drives = offsets / np.where(offsets > 0, 1900 - _TRIM, _TRIM - 1100)
        self.drives = drives * (self.time > 5)  # outputs settle as it boots
        wrench, rates = self._hull(self.drives, self._velocity)
        self.thrusts.append((time.monotonic(), wrench))
        self._velocity += _STEP * rates
        surge, sway, turn = self._velocity
        cos, sin = math.cos(self._pose[2]), math.sin(self._pose[2])
        north, east = cos * surge - sin * sway, sin * surge + cos * sway
        self._pose += _STEP * np.array([north, east, turn])
        self.time += _STEP
        felt = [rates[0] - sway * turn, rates[1] + surge * turn, -9.80665]
        state = {
            "timestamp": self.time,
            "imu": {"gyro": [0, 0, turn], "accel_body": felt},
            "position": [*self._pose[:2], 0],
            "attitude": [0, 0, self._pose[2]],
            "velocity": [north, east, 0],
        }
        return f"\n{json.dumps(state, separators=(',', ':'))}\n".encode()
