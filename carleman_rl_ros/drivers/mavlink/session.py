"""What is known of one autopilot since it was last found, and the requests that keep it known."""

from __future__ import annotations

import itertools
import math
from collections import Counter, deque
from typing import Any

from carleman_rl_ros.drivers.mavlink import parameters
from carleman_rl_ros.drivers.mavlink.helm import AUTOPILOT
from carleman_rl_ros.drivers.mavlink.link import Link, dialect
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions

_ASK_PERIOD = 0.1  # s between batches of parameter requests
_BATCH = 8  # the autopilot's queue for them is short
_RECHECK_PERIOD = 0.5  # s between single requests, which notice a parameter that was changed
_STREAM_PERIOD = 1.0
_SYNC_PERIOD = 0.37  # out of step with the streams, so that some round trip is quick


class Timer:
    """Due at first, and then once in each period."""

    def __init__(self, period: float) -> None:
        self._period, self._last = period, -math.inf

    def due(self, now: float) -> bool:
        if abs(now - self._last) < self._period - 1e-6:
            return False
        self._last = now
        return True


class Session:
    """Only ever asks. Nothing here arms, changes the mode or sets a parameter."""

    def __init__(self, link: Link, options: MavlinkOptions) -> None:
        self._mav, self._options, self._names = link.mav, options, dialect()
        self.heartbeat: Any = None
        self.heartbeat_at = -math.inf
        self.position_is_valid: bool | None = options.assume_defaults or None
        self.parameters = dict(parameters.DEFAULTS if options.assume_defaults else {})
        self.parameters_changed = options.assume_defaults
        self.rates = {
            "GLOBAL_POSITION_INT": options.stream_rate,
            "ATTITUDE": options.stream_rate,
            "RC_CHANNELS": 10.0,
            "EKF_STATUS_REPORT": 5.0,
            "HEARTBEAT": 5.0,  # carries the mode, and so decides how soon a takeover is seen
        }
        self._counts: Counter[str] = Counter()
        self._asked: Counter[str] = Counter()
        self._turn = itertools.count()
        self._syncs: deque[int] = deque(maxlen=20)
        self._least_offsets: deque[float] = deque(maxlen=20)
        self._ask, self._recheck = Timer(_ASK_PERIOD), Timer(_RECHECK_PERIOD)
        self._streams, self._sync = Timer(_STREAM_PERIOD), Timer(_SYNC_PERIOD)

    def handle(self, message: Any, now: float) -> None:
        kind = message.get_type()
        self._counts[kind] += 1
        if kind == "HEARTBEAT":
            self.heartbeat, self.heartbeat_at = message, now
        elif kind == "EKF_STATUS_REPORT":
            absolute, frozen = self._names.EKF_POS_HORIZ_ABS, self._names.EKF_CONST_POS_MODE
            self.position_is_valid = message.flags & (absolute | frozen) == absolute
        elif kind == "PARAM_VALUE":
            name, value = message.param_id, message.param_value
            wanted = name in self._asked and math.isfinite(value)
            if wanted and self.parameters.get(name) != value:
                self.parameters[name], self.parameters_changed = value, True
        elif kind == "TIMESYNC" and message.tc1 and message.ts1 in self._syncs:
            self._least_offsets.append((message.ts1 - message.tc1) * 1e-9)

    def request(self, now: float) -> None:
        """Send whichever requests are due."""
        if self._sync.due(now):  # also tells a vessel behind udpout where to answer
            self._syncs.append(round(now * 1e9))
            self._mav.timesync_send(0, self._syncs[-1])
        if self.heartbeat is None or self.wrong_vehicle():
            return
        if self._streams.due(now):
            self._request_streams()
        if missing := self.missing():
            if self._ask.due(now):
                for name in sorted(missing, key=self._asked.__getitem__)[:_BATCH]:
                    self._request_parameter(name)
        elif self._recheck.due(now):
            names = [*parameters.needed(self.parameters), *parameters.OPTIONAL]
            self._request_parameter(names[next(self._turn) % len(names)])

    def missing(self) -> list[str]:
        """The parameters still awaited. Firmware says nothing of a name that it does not have."""
        optional = [name for name in parameters.OPTIONAL if self._asked[name] < 3]
        names = [*optional, *parameters.needed(self.parameters)]
        return [name for name in names if name not in self.parameters]

    def transit(self, least_lag: float) -> float:
        """The one-way delay: half the gap between the bounds on the offset of the two clocks."""
        if not (self._least_offsets and math.isfinite(least_lag)):
            return 0.0
        return max(least_lag - max(self._least_offsets), 0.0) / 2

    def wrong_vehicle(self) -> str:
        names, heartbeat = self._names, self.heartbeat
        rover = heartbeat.type in (names.MAV_TYPE_GROUND_ROVER, names.MAV_TYPE_SURFACE_BOAT)
        if rover and heartbeat.autopilot == names.MAV_AUTOPILOT_ARDUPILOTMEGA:
            return ""
        return (
            f"system {self._options.system_id} is not an ArduPilot Rover. Check options.system_id"
        )

    def withheld(self) -> str:
        """How the operator keeps the vessel from being driven, if they do."""
        names, mode = self._names, self.heartbeat.custom_mode
        if not self.heartbeat.base_mode & names.MAV_MODE_FLAG_SAFETY_ARMED:
            return "the vessel is disarmed"
        if mode == names.ROVER_MODE_MANUAL:
            return ""
        known = names.enums["ROVER_MODE"].get(mode)
        word = known.name.removeprefix("ROVER_MODE_") if known else mode
        return f"the vessel is in mode {word}, not MANUAL"

    def _request_streams(self) -> None:
        """Again whenever one is slow: a reboot or another ground station resets the rates."""
        for name, rate in self.rates.items():
            if self._counts[name] < 0.7 * rate * _STREAM_PERIOD:
                number = getattr(self._names, f"MAVLINK_MSG_ID_{name}")
                self._mav.command_long_send(
                    self._options.system_id, AUTOPILOT, self._names.MAV_CMD_SET_MESSAGE_INTERVAL,
                    0, number, 1e6 / rate, 0, 0, 0, 0, 0,
                )  # fmt: skip
        self._counts.clear()

    def _request_parameter(self, name: str) -> None:
        self._asked[name] += 1
        self._mav.param_request_read_send(self._options.system_id, AUTOPILOT, name.encode(), -1)
