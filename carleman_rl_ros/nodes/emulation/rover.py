"""The far end of `driver: mavlink`: the habits of ArduPilot Rover that a driver must cope with."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.drivers.mavlink.endpoint import Endpoint
from carleman_rl_ros.drivers.mavlink.helm import AUTOPILOT, LEAVE
from carleman_rl_ros.drivers.mavlink.link import EMULATOR_MARK, Link, dialect
from carleman_rl_ros.drivers.mavlink.mixers import Rudder
from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import (
    MavlinkOptions,
    endpoint_of,
    full_thrust,
    signing_key,
)
from carleman_rl_ros.drivers.mavlink.parameters import (
    ARMING_STEERING,
    DEFAULTS,
    STEERING,
    THROTTLE,
    THROTTLE_LEFT,
    THROTTLE_RIGHT,
    Frame,
    Parameters,
    servos,
    stop_switches,
)
from carleman_rl_ros.drivers.mavlink.session import Timer
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.emulation.radio import Radio
from carleman_rl_ros.nodes.emulation.vessel import STEP, EmulatedVessel
from carleman_rl_ros.vessel.states import Measurement, turned

_STATE = ("ATTITUDE", "GLOBAL_POSITION_INT", "LOCAL_POSITION_NED")
_STREAMS = (
    "HEARTBEAT",
    "EKF_STATUS_REPORT",
    "RC_CHANNELS",
    "SERVO_OUTPUT_RAW",
    *_STATE,
    "SYS_STATUS",
)
_DATA_STREAMS = {  # by the id in REQUEST_DATA_STREAM
    0: _STREAMS[1:], 2: _STREAMS[-1:], 3: _STREAMS[2:4], 6: _STATE[1:], 10: _STATE[:1],
    12: _STREAMS[1:2],
}  # fmt: skip
_SETTINGS = {
    "MOT_SLEWRATE": 200, "SCHED_LOOP_RATE": 50, "FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 3.5,
    "FS_TIMEOUT": 1.5, "ARMING_RUDDER": 2, "MOT_PWM_TYPE": 0,
}  # fmt: skip
_NO_MOTORS = {"FRAME_TYPE": 0, "SERVO2_FUNCTION": 0, "SERVO4_FUNCTION": 0}
_OUTPUTS: dict[Frame, Parameters] = {
    Frame.OMNI: {},
    Frame.SKID_STEER: _NO_MOTORS | {  # as Blue Robotics sets up the BlueBoat
        "SERVO1_FUNCTION": THROTTLE_RIGHT, "SERVO3_FUNCTION": THROTTLE_LEFT, "SERVO3_REVERSED": 1,
        "SERVO1_TRIM": 1510, "SERVO3_TRIM": 1510, "MOT_THST_ASYM": 1.6, "MOT_STR_THR_MIX": 0.6,
        "PILOT_STEER_TYPE": 3, "ARMING_RUDDER": 0,
    },
    Frame.RUDDER: _NO_MOTORS | {"SERVO1_FUNCTION": STEERING, "SERVO3_FUNCTION": THROTTLE},
}  # fmt: skip
_FAILSAFE_MODES = {1: "RTL", 2: "HOLD", 3: "SMART_RTL", 4: "SMART_RTL", 6: "LOITER"}  # by FS_ACTION
_DISARM, _EMERGENCY_STOP = 5, 31  # a value of FS_ACTION, and one of RCn_OPTION
_TO_DISARM = 3.0  # s with the steering hard to port
_UPTIME = 47.0  # s on the autopilot's own clock when the emulator starts
_MODE_SWITCH = ("MANUAL", "HOLD")  # the mode channel, up to 1500 µs and above


class EmulatedRover:
    """Starts armed and in MANUAL mode, the only one in which it thrusts.

    `transmitter` holds the operator's eight pulses, which arrive while `has_receiver`.
    """

    def __init__(
        self,
        scenario: Scenario,
        boat: int,
        options: MavlinkOptions,
        parameters: Parameters | None = None,
        endpoint: Endpoint | None = None,
    ) -> None:
        self.vessel, self._options, self._names = EmulatedVessel(scenario, boat), options, dialect()
        self.parameters = {**DEFAULTS, **_SETTINGS, **_OUTPUTS[options.frame], **(parameters or {})}
        if "MAV_GCS_SYSID" not in self.parameters:  # firmware has the new name or the old
            self.parameters.setdefault("SYSID_MYGCS", options.ground_station_id)
        self._servos = servos(self.parameters)
        self._motors = Motors(self.parameters, options, full_thrust(scenario, boat, options))
        self._map, self._origin = self.vessel.map_frame(), self.vessel.state[:2].copy()
        endpoint = endpoint or _vessel_end(scenario, boat, options)
        self.where = str(endpoint)
        self.link = Link(
            endpoint, options.system_id, AUTOPILOT, signing_key(scenario, boat, options)
        )
        self.armed, self.mode = True, self._names.ROVER_MODE_MANUAL
        self.transmitter = [int(self.parameters[f"RC{channel}_TRIM"]) for channel in range(1, 9)]
        self.overrides_enabled = self.has_receiver = True
        self.emergency_stop = False
        self._radio = Radio(self.parameters)
        self._switches = stop_switches(self.parameters)
        self._drives = np.zeros(len(self._servos))
        self._intervals = dict.fromkeys(_STREAMS, 1.0)
        self._due = dict.fromkeys(_STREAMS, -math.inf)
        self._unsent: dict[str, Measurement] = {}
        self._boot = self._time = self._station_heard = self._failing_since = math.inf
        self._failsafe_acted, self._set_back = False, 0.0
        self._stick_over_since = math.inf
        self._joystick, self._stream_request = Timer(0.08), Timer(5.0)

    @property
    def pulses(self) -> list[int]:
        return self._radio.pulses

    def step(self, now: float) -> None:
        if now + self._set_back < self._time < math.inf:  # an autopilot's own clock runs on
            self._set_back = self._time - now
        now += self._set_back
        self._boot = min(self._boot, now - _UPTIME)
        elapsed, self._time = max(now - self._time, 0) or STEP, now
        linked = self.vessel.fault != "link_lost"
        for message, sender in self.link.receive(now):
            self.link.peer = sender
            if linked and getattr(message, "target_system", 0) in (0, self._options.system_id):
                self._handle(message, now)
        if self.vessel.fault == "joystick" and self._joystick.due(now):
            self._move_joystick(400, 0, now)
        if self.vessel.fault == "slow_streams" and self._stream_request.due(now):
            self._set_rates(0, 2)
        self._read_channels(now)
        self._check_failsafes(now)
        self._check_stick_disarming(now)
        thrust, mixer = self._thrust(now, elapsed), self._motors.mixer
        rudder = mixer.azimuth(self._drives[None]) if isinstance(mixer, Rudder) else 0.0
        if sample := self.vessel.step(now, thrust, rudder):
            self._unsent = dict.fromkeys(_STATE, sample)
        for name, interval in self._intervals.items():
            due = interval < math.inf and now >= self._due[name] - STEP / 2
            if linked and due and self._send(name, now):
                self._due[name] = max(self._due[name], now - STEP) + interval

    def set_fault(self, fault: str) -> None:
        names, before, self.vessel.fault = self._names, self.vessel.fault, fault
        self.armed, self.emergency_stop = fault != "disarmed", fault == "emergency_stop"
        if "link_lost" not in (before, fault):  # else the mode is the failsafe's to choose
            self.mode = names.ROVER_MODE_HOLD if fault == "takeover" else names.ROVER_MODE_MANUAL

    def set_parameter(self, name: str, value: float) -> None:
        """As a ground station does it: the new value is announced on every link."""
        self.parameters[name] = value
        self._send_parameter(name)

    def close(self) -> None:
        self.link.close()

    def _handle(self, message: Any, now: float) -> None:
        kind, mav = message.get_type(), self.link.mav
        station = self.parameters.get("MAV_GCS_SYSID", self.parameters.get("SYSID_MYGCS"))
        from_station = message.get_srcSystem() == station  # others get no word of refusal
        if kind == "HEARTBEAT" and from_station:
            self._station_heard = now
        elif kind == "RC_CHANNELS_OVERRIDE" and from_station:
            self._override({n: getattr(message, f"chan{n}_raw") for n in range(1, 9)}, now)
        elif kind == "MANUAL_CONTROL" and from_station:
            self._move_joystick(message.z, message.y, now)
        elif kind == "REQUEST_DATA_STREAM":
            self._set_rates(message.req_stream_id, message.req_message_rate * message.start_stop)
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            self._send_parameter(message.param_id)
        elif kind == "PARAM_REQUEST_LIST":
            for index, name in enumerate(self.parameters):
                self._send_parameter(name, index)
        elif kind == "PARAM_SET" and message.param_id in self.parameters:
            if math.isfinite(message.param_value):
                self.set_parameter(message.param_id, message.param_value)
        elif kind == "TIMESYNC" and not message.tc1:
            mav.timesync_send(round((now - self._boot) * 1e9), message.ts1)
        elif kind == "SET_MODE":
            self.mode = message.custom_mode
        elif kind == "COMMAND_LONG":
            asker = (message.get_srcSystem(), message.get_srcComponent())
            mav.command_ack_send(message.command, self._obey(message), 0, 0, *asker)

    def _obey(self, command: Any) -> Any:
        names, first, second = self._names, command.param1, command.param2
        if not math.isfinite(first + second):
            return names.MAV_RESULT_UNSUPPORTED
        if command.command == names.MAV_CMD_COMPONENT_ARM_DISARM:
            self.armed = first == 1
        elif command.command == names.MAV_CMD_DO_SET_MODE and 0 <= second < 256:
            self.mode = int(second)
        elif command.command == names.MAV_CMD_DO_AUX_FUNCTION and first == _EMERGENCY_STOP:
            self.emergency_stop = {0: False, 2: True}.get(second, self.emergency_stop)
        elif command.command == names.MAV_CMD_SET_MESSAGE_INTERVAL:
            name = getattr(names.mavlink_map.get(int(first)), "msgname", "")
            too_fast = (
                second > 0 and second // 1000 * 0.8 < 1000 / self.parameters["SCHED_LOOP_RATE"]
            )
            if name not in _STREAMS or too_fast:
                return names.MAV_RESULT_DENIED
            self._set_interval(name, math.inf if second < 0 else second / 1e6 or 1.0)
        else:
            return names.MAV_RESULT_UNSUPPORTED
        return names.MAV_RESULT_ACCEPTED

    def _set_rates(self, data_stream: int, rate: float) -> None:
        for name in _DATA_STREAMS.get(data_stream, ()):
            self._set_interval(name, 1 / rate if rate else math.inf)

    def _set_interval(self, name: str, interval: float) -> None:
        if interval != self._intervals[name]:
            self._intervals[name], self._due[name] = interval, self._time + interval

    def _override(self, pulses: dict[int, int], now: float) -> None:
        self._station_heard = now  # even if they are switched off
        for channel, pulse in pulses.items():
            if pulse != LEAVE and self.overrides_enabled:
                self._radio.override(channel, pulse, now)

    def _move_joystick(self, throttle: int, steering: int, now: float) -> None:
        """Each from -1000 to 1000. A Rover takes no lateral stick from a joystick."""
        pulses = {
            stick.channel: stick.low + (stick.high - stick.low) * (value + 1000) // 2000
            for stick, value in zip(self._motors.sticks, (throttle, steering), strict=False)
            if abs(value) <= 1000
        }
        self._override(pulses, now)

    def _read_channels(self, now: float) -> None:
        before, pulses = list(self.pulses), self.pulses
        if not self.overrides_enabled:
            self._radio.clear_overrides()
        self._radio.read(self.transmitter if self.has_receiver else None, now)
        moved = {index + 1: pulse for index, pulse in enumerate(pulses) if pulse != before[index]}
        mode_channel = int(self.parameters["MODE_CH"])
        if mode_channel in moved and before[mode_channel - 1]:
            self.mode = getattr(
                self._names, f"ROVER_MODE_{_MODE_SWITCH[moved[mode_channel] > 1500]}"
            )
        for switch in self._switches:
            if (stops := switch.stops(moved.get(switch.channel, 0))) is not None:
                self.emergency_stop = stops

    def _check_failsafes(self, now: float) -> None:
        """Either failsafe acts once, after it has lasted FS_TIMEOUT."""
        known, names = self.parameters, self._names
        silence = now - self._station_heard > known["FS_GCS_TIMEOUT"] and known["FS_GCS_ENABLE"]
        if not (silence or self._radio.is_lost(now)):
            self._failing_since, self._failsafe_acted = math.inf, False
            return
        self._failing_since = min(self._failing_since, now)
        due = now - self._failing_since > known["FS_TIMEOUT"] and not self._failsafe_acted
        if due and self.mode not in (names.ROVER_MODE_HOLD, names.ROVER_MODE_RTL):
            self._failsafe_acted = True
            self._radio.clear_overrides()
            self.armed &= known["FS_ACTION"] != _DISARM
            if mode := _FAILSAFE_MODES.get(int(known["FS_ACTION"])):
                self.mode = getattr(names, f"ROVER_MODE_{mode}")

    def _check_stick_disarming(self, now: float) -> None:
        """As Rover 4.7 has it: at the end of the wait, unless a motor runs."""
        steering = self._motors.sticks[1]
        position = steering.position(self.pulses[steering.channel - 1] or steering.trim)
        over = position < -ARMING_STEERING and self.parameters["ARMING_RUDDER"] == 2
        self._stick_over_since = min(self._stick_over_since, now) if over else math.inf
        if now - self._stick_over_since >= _TO_DISARM:
            self.armed &= self._options.frame is not Frame.RUDDER or bool(self._drives[0])
            self._stick_over_since = math.inf

    def _thrust(self, now: float, elapsed: float) -> Array:
        motors = self._motors
        pulses = tuple(self.pulses[stick.channel - 1] or stick.trim for stick in motors.sticks)
        manual = self.mode == self._names.ROVER_MODE_MANUAL and not self._radio.is_lost(now)
        drives = motors.drives(pulses if self.armed and manual else motors.neutral, elapsed)
        # The throttle goes on slewing behind an emergency stop, so thrust returns at once.
        drives *= self.armed and not self.emergency_stop
        self._drives = drives[-1]
        return motors.wrench_of(drives)

    def _send_parameter(self, name: str, index: int = 65535) -> None:
        real, count = self._names.MAV_PARAM_TYPE_REAL32, len(self.parameters)
        self.link.mav.param_value_send(name.encode(), self.parameters[name], real, count, index)

    def _send(self, name: str, now: float) -> bool:
        names, mav, uptime = self._names, self.link.mav, self._milliseconds(now)
        if name == "HEARTBEAT":
            mav.named_value_int_send(uptime, EMULATOR_MARK.encode(), 1)
            flags = names.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            flags |= names.MAV_MODE_FLAG_SAFETY_ARMED * self.armed
            kind, maker = names.MAV_TYPE_SURFACE_BOAT, names.MAV_AUTOPILOT_ARDUPILOTMEGA
            mav.heartbeat_send(kind, maker, flags, self.mode, names.MAV_STATE_ACTIVE)
        elif name == "EKF_STATUS_REPORT":
            lost = self.vessel.fault == "no_fix"
            position = names.EKF_CONST_POS_MODE if lost else names.EKF_POS_HORIZ_ABS
            mav.ekf_status_report_send(names.EKF_ATTITUDE | position, 0, 0, 0, 0, 0)
        elif name == "SYS_STATUS":
            percent = -1 if math.isnan(charge := self.vessel.battery) else int(100 * charge)
            mav.sys_status_send(0, 0, 0, 0, 2**16 - 1, -1, percent, 0, 0, 0, 0, 0, 0)
        elif name == "RC_CHANNELS":
            count = 8 * self._radio.has_had_receiver
            mav.rc_channels_send(uptime, count, *self.pulses, *[0] * 10, 255)
        elif name == "SERVO_OUTPUT_RAW":
            outputs = [0] * 16
            for servo, drive in zip(self._servos, self._drives, strict=False):
                outputs[servo.channel - 1] = servo.pulse(drive)
            mav.servo_output_raw_send(uptime * 1000 % 2**32, 0, *outputs)
        elif name in self._unsent:
            self._send_state(name, self._unsent.pop(name))
        else:
            return False
        return True

    def _send_state(self, name: str, sample: Measurement) -> None:
        mav, state, stamp = self.link.mav, sample.state, self._milliseconds(sample.time)
        east, north = np.clip(turned(state[3:5], state[2]), -300, 300)
        compass = float(wrap(math.pi / 2 - state[2]))
        if name == "ATTITUDE":
            yaw = math.nan if self.vessel.fault == "bad_values" else compass
            mav.attitude_send(stamp, 0, 0, yaw, 0, 0, -state[5])
        elif name == "LOCAL_POSITION_NED":
            x, y = state[:2] - self._origin
            mav.local_position_ned_send(stamp, y, x, 0, north, east, 0)
        else:
            degrees = (round(angle * 1e7) for angle in self._map.geodetic(state[:2]))
            speeds = (round(north * 100), round(east * 100), 0)
            heading = round(math.degrees(compass) * 100) % 36000
            mav.global_position_int_send(stamp, *degrees, 0, 0, *speeds, heading)

    def _milliseconds(self, time: float) -> int:
        return round((time - self._boot) * 1e3) % 2**32


def _vessel_end(scenario: Scenario, boat: int, options: MavlinkOptions) -> Endpoint:
    drivers = endpoint_of(scenario, boat, options)
    endpoint = drivers.other_end()
    if endpoint is None:
        reason = (
            "is not on 127.0.0.1, the only place where the emulator speaks. Set `emulated: true` "
            "for this boat, or give it a connection on 127.0.0.1."
        )
        raise refuse(f"boats[{boat}].options.connection", str(drivers), reason)
    return endpoint
