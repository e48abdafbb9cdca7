"""The far end of `driver: mavlink`: the habits of ArduPilot Rover that a driver must cope with."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import wrap
from carleman_rl_ros.drivers.mavlink.endpoint import Endpoint
from carleman_rl_ros.drivers.mavlink.helm import AUTOPILOT, LEAVE
from carleman_rl_ros.drivers.mavlink.link import EMULATOR_MARK, Link, dialect
from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import (
    MavlinkOptions,
    endpoint_of,
    full_thrust,
    signing_key,
)
from carleman_rl_ros.drivers.mavlink.parameters import DEFAULTS, Parameters
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import Measurement, turned
from carleman_rl_ros.nodes.emulation.vessel import STEP, EmulatedVessel

_STREAMS = (
    "HEARTBEAT", "EKF_STATUS_REPORT", "RC_CHANNELS", "ATTITUDE", "GLOBAL_POSITION_INT",
    "LOCAL_POSITION_NED",
)  # fmt: skip
_UPTIME = 47.0  # s on the autopilot's own clock when the emulator starts
_GROUND_STATION_TIMEOUT = 5.0  # s without its heartbeat before the failsafe chooses HOLD
_MODE_SWITCH = ("MANUAL", "HOLD")  # the mode channel, up to 1500 µs and above


class EmulatedRover:
    """Starts armed and in MANUAL mode. `transmitter` holds the operator's eight pulses."""

    def __init__(
        self,
        scenario: Scenario,
        boat: int,
        options: MavlinkOptions,
        parameters: Parameters | None = None,
        endpoint: Endpoint | None = None,
    ) -> None:
        self.vessel, self._options, self._names = EmulatedVessel(scenario, boat), options, dialect()
        own = {"MOT_SLEWRATE": 200, "SYSID_MYGCS": options.ground_station_id}
        self.parameters = {**DEFAULTS, **own, **(parameters or {})}
        self._motors = Motors(self.parameters, options, full_thrust(scenario, boat, options))
        self._map, self._origin = self.vessel.map_frame(), self.vessel.state[:2].copy()
        endpoint = endpoint or _vessel_end(scenario, boat, options)
        self.where = str(endpoint)
        self.link = Link(
            endpoint, options.system_id, AUTOPILOT, signing_key(scenario, boat, options)
        )
        self.armed, self.mode = True, self._names.ROVER_MODE_MANUAL
        self.transmitter = [int(self.parameters[f"RC{at}_TRIM"]) for at in range(1, 9)]
        self.overrides_enabled = True
        self.pulses = list(self.transmitter)
        self._overrides = [(0, -math.inf)] * 8
        self._intervals = dict.fromkeys(_STREAMS, 1.0)
        self._due = dict.fromkeys(_STREAMS, -math.inf)
        self._unsent: dict[str, Measurement] = {}
        self._boot = self._time = self._station_heard = math.inf

    def step(self, now: float) -> None:
        self._boot = min(self._boot, now - _UPTIME)
        elapsed, self._time = max(now - self._time, 0) or STEP, now
        for message, sender in self.link.receive(now):
            self.link.peer = sender
            if getattr(message, "target_system", 0) in (0, self._options.system_id):
                self._handle(message, now)
        if now - self._station_heard > _GROUND_STATION_TIMEOUT:
            self.mode, self._station_heard = self._names.ROVER_MODE_HOLD, math.inf
        self._read_channels(now)
        pulses = tuple(self.pulses[stick.channel - 1] for stick in self._motors.sticks)
        driven = self.armed and self.mode == self._names.ROVER_MODE_MANUAL
        thrust = self._motors.wrench(pulses if driven else self._motors.neutral, elapsed)
        if sample := self.vessel.step(now, thrust if self.armed else np.zeros(3)):
            self._unsent = dict.fromkeys(_STREAMS[3:], sample)
        for name, interval in self._intervals.items():
            if now >= self._due[name] - STEP / 2 and self._send(name, now):
                self._due[name] = max(self._due[name], now - STEP) + interval

    def set_fault(self, fault: str) -> None:
        names, self.vessel.fault = self._names, fault
        self.armed = fault != "disarmed"
        self.mode = names.ROVER_MODE_HOLD if fault == "takeover" else names.ROVER_MODE_MANUAL

    def close(self) -> None:
        self.link.close()

    def _handle(self, message: Any, now: float) -> None:
        kind, mav = message.get_type(), self.link.mav
        from_station = message.get_srcSystem() == self.parameters["SYSID_MYGCS"]
        if kind == "HEARTBEAT" and from_station:
            self._station_heard = now
        elif kind == "RC_CHANNELS_OVERRIDE" and from_station:  # others get no word of refusal
            for at in range(8):
                if (pulse := getattr(message, f"chan{at + 1}_raw")) != LEAVE:
                    self._overrides[at] = pulse, now
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            name, count = message.param_id, len(self.parameters)
            real = self._names.MAV_PARAM_TYPE_REAL32
            mav.param_value_send(name.encode(), self.parameters[name], real, count, 65535)
        elif kind == "TIMESYNC" and not message.tc1:
            mav.timesync_send(round((now - self._boot) * 1e9), message.ts1)
        elif kind == "SET_MODE":
            self.mode = message.custom_mode
        elif kind == "COMMAND_LONG":
            names, obeyed = self._names, self._obey(message)
            result = names.MAV_RESULT_ACCEPTED if obeyed else names.MAV_RESULT_UNSUPPORTED
            mav.command_ack_send(message.command, result)

    def _obey(self, command: Any) -> bool:
        names, first, second = self._names, command.param1, command.param2
        if not math.isfinite(first + second):
            return False
        if command.command == names.MAV_CMD_COMPONENT_ARM_DISARM:
            self.armed = first == 1
        elif command.command == names.MAV_CMD_DO_SET_MODE and 0 <= second < 256:
            self.mode = int(second)
        elif command.command == names.MAV_CMD_SET_MESSAGE_INTERVAL:
            name = getattr(names.mavlink_map.get(int(first)), "msgname", "")
            if name not in _STREAMS:
                return False
            self._intervals[name] = math.inf if second < 0 else second / 1e6 or 1.0
            self._due[name] = -math.inf
        else:
            return False
        return True

    def _read_channels(self, now: float) -> None:
        """An override holds until it is released by a 0, or is RC_OVERRIDE_TIME old."""
        hold = self.parameters["RC_OVERRIDE_TIME"] if self.overrides_enabled else 0
        switch = int(self.parameters["MODE_CH"]) - 1
        before = self.pulses[switch]
        self.pulses = [
            pulse if pulse and now - given < hold else own
            for (pulse, given), own in zip(self._overrides, self.transmitter, strict=True)
        ]
        if self.pulses[switch] != before:
            self.mode = getattr(
                self._names, f"ROVER_MODE_{_MODE_SWITCH[self.pulses[switch] > 1500]}"
            )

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
        elif name == "RC_CHANNELS":
            mav.rc_channels_send(uptime, 8, *self.pulses, *[0] * 10, 255)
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
