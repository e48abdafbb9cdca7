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
_TRIES = 3  # before a parameter is taken to be absent, of which firmware says nothing
_RECHECK_PERIOD = 0.5  # s between requests that notice a change whose announcement was lost
_STREAM_PERIOD = 1.0
_OVERDUE = 0.055  # s beyond its interval, at which a stream is asked for again at once
_PROMPT_REQUESTS = 4  # of those in a row; one more is allowed in each _STREAM_PERIOD
_ALWAYS_GRANTED = 40.0  # Hz: 0.8 of the slowest SCHED_LOOP_RATE
_ECHO_RATE = 17.0  # Hz; out of step with overrides and joysticks, so that it samples both
_AIS_RATE, _AIS_PERIOD = 10.0, 10.0  # ships a second, and s between requests for that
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


class StreamRequests:
    """Keeps the vessel's streams at `rates`, which a reboot or another ground station resets."""

    def __init__(self, link: Link, options: MavlinkOptions) -> None:
        self._mav, self._options, self._names = link.mav, options, dialect()
        self.rates = {
            "GLOBAL_POSITION_INT": options.stream_rate,
            "ATTITUDE": options.stream_rate,
            "RC_CHANNELS": _ECHO_RATE,
            "SERVO_OUTPUT_RAW": _ECHO_RATE,
            "EKF_STATUS_REPORT": 5.0,
            "HEARTBEAT": 5.0,  # carries the mode, and so decides how soon a takeover is seen
            "SYS_STATUS": 2.0,  # has the first battery; not every build has BATTERY_STATUS
        }
        self.denied = False
        self._counts: Counter[str] = Counter()
        self._active_at = dict.fromkeys(self.rates, -math.inf)  # last heard or asked for
        self._allowance = dict.fromkeys(self.rates, _PROMPT_REQUESTS)
        self._timer, self._ais_timer = Timer(_STREAM_PERIOD), Timer(_AIS_PERIOD)

    def handle(self, message: Any, now: float) -> None:
        kind, names = message.get_type(), self._names
        if kind in self.rates:
            self._counts[kind] += 1
            self._active_at[kind] = now
        elif (
            kind == "COMMAND_ACK"
            and message.command == names.MAV_CMD_SET_MESSAGE_INTERVAL
            and message.result == names.MAV_RESULT_DENIED
            and message.target_component in (0, self._mav.srcComponent)
        ):
            self.denied = True  # it does not say of which message
            self.rates.update(
                {name: min(rate, _ALWAYS_GRANTED) for name, rate in self.rates.items()}
            )

    def send(self, now: float) -> None:
        counted = self._timer.due(now)
        for name, rate in self.rates.items():
            slow = counted and self._counts[name] < 0.7 * rate * _STREAM_PERIOD
            overdue = now - self._active_at[name] > 1 / rate + _OVERDUE and self._allowance[name]
            if slow or overdue:
                self._active_at[name] = now
                self._ask(name, rate)
            left = self._allowance[name] - bool(overdue) + counted
            self._allowance[name] = min(left, _PROMPT_REQUESTS)
        if counted:
            self._counts.clear()
        if self._options.ais and self._ais_timer.due(now):  # it is silent with no ship about
            self._ask("AIS_VESSEL", _AIS_RATE)

    def _ask(self, name: str, rate: float) -> None:
        self._mav.command_long_send(
            self._options.system_id, AUTOPILOT, self._names.MAV_CMD_SET_MESSAGE_INTERVAL,
            0, getattr(self._names, f"MAVLINK_MSG_ID_{name}"), 1e6 / rate, 0, 0, 0, 0, 0,
        )  # fmt: skip

    def remark(self) -> str:
        asked, rate = self._options.stream_rate, self.rates["ATTITUDE"]
        if rate == asked:
            return ""
        return (
            f"the vessel denied options.stream_rate {asked:g}, so {rate:g} Hz is used. Set it to "
            f"{rate:g}, or raise SCHED_LOOP_RATE to 100"
        )


class Session:
    """Only ever asks. Nothing here arms, changes the mode or sets a parameter."""

    def __init__(self, link: Link, options: MavlinkOptions) -> None:
        self._mav, self._options, self._names = link.mav, options, dialect()
        self.heartbeat: Any = None
        self.heartbeat_at = self.answered_at = -math.inf
        self.position_is_valid: bool | None = options.assume_defaults or None
        self.parameters = dict(parameters.DEFAULTS if options.assume_defaults else {})
        self.parameters_changed = options.assume_defaults
        self.reported: set[str] = set()  # the parameters that the vessel itself has sent
        self.streams = StreamRequests(link, options)
        self.rates = self.streams.rates
        self._asked: Counter[str] = Counter()
        self._kinds: set[str] = set()
        self._missing: list[str] | None = None
        self._turn = itertools.count()
        self._syncs: deque[int] = deque(maxlen=20)
        self._least_offsets: deque[float] = deque(maxlen=20)
        self._ask, self._recheck = Timer(_ASK_PERIOD), Timer(_RECHECK_PERIOD)
        self._sync = Timer(_SYNC_PERIOD)

    def handle(self, message: Any, now: float) -> None:
        kind = message.get_type()
        self._kinds.add(kind)
        self.streams.handle(message, now)
        if kind == "HEARTBEAT":
            self.heartbeat, self.heartbeat_at = message, now
        elif kind == "EKF_STATUS_REPORT":
            absolute, frozen = self._names.EKF_POS_HORIZ_ABS, self._names.EKF_CONST_POS_MODE
            self.position_is_valid = message.flags & (absolute | frozen) == absolute
        elif kind == "PARAM_VALUE":
            name, value = message.param_id, message.param_value
            if name in self._asked and math.isfinite(value):
                self.parameters_changed |= self.parameters.get(name) != value
                self.parameters[name], self._missing = value, None
                self.reported.add(name)
        elif kind == "TIMESYNC" and message.tc1 and message.ts1 in self._syncs:
            self._least_offsets.append((message.ts1 - message.tc1) * 1e-9)
            self.answered_at = now

    def request(self, now: float) -> None:
        """Send whichever requests are due."""
        if self._sync.due(now):  # also tells a vessel behind udpout where to answer
            self._syncs.append(round(now * 1e9))
            self._mav.timesync_send(0, self._syncs[-1])
        if self.heartbeat is None or self.wrong_vehicle():
            return
        self.streams.send(now)
        if missing := self.missing():
            if self._ask.due(now):
                for name in sorted(missing, key=self._asked.__getitem__)[:_BATCH]:
                    self._request_parameter(name)
        elif self._recheck.due(now):
            turn = next(self._turn)
            for names in (parameters.FAILSAFE, self._wanted()):
                self._request_parameter(names[turn % len(names)])

    def missing(self) -> list[str]:
        """The parameters still awaited. With `assume_defaults`, each may go unanswered."""
        if self._missing is None:
            required = [] if self._options.assume_defaults else parameters.needed(self.parameters)
            self._missing = [
                name
                for name in self._wanted()
                if name not in self.reported and (name in required or self._asked[name] < _TRIES)
            ]
        return self._missing

    def has(self, stream: str) -> bool:
        """A Rover has each stream that is asked for; a bridge has those that it has sent."""
        return stream in self._kinds or not self._options.assume_defaults

    def lacks_key(self) -> bool:
        """Whether the vessel signs what it sends, and has answered nothing that is unsigned."""
        if self.heartbeat is None or self._mav.signing.secret_key:
            return False
        signs = self.heartbeat.get_header().incompat_flags & self._names.MAVLINK_IFLAG_SIGNED
        return bool(signs) and not (self._least_offsets or self.reported)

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

    def is_armed(self) -> bool:
        return bool(self.heartbeat.base_mode & self._names.MAV_MODE_FLAG_SAFETY_ARMED)

    def withheld(self) -> str:
        """How the operator keeps the vessel from being driven, if they do."""
        names, mode = self._names, self.heartbeat.custom_mode
        if not self.is_armed():
            return "the vessel is disarmed. Arm it"
        if mode == names.ROVER_MODE_MANUAL:
            return ""
        known = names.enums["ROVER_MODE"].get(mode)
        word = known.name.removeprefix("ROVER_MODE_") if known else mode
        return f"the vessel is in mode {word}, not MANUAL. Select MANUAL"

    def _wanted(self) -> list[str]:
        names = [*parameters.FAILSAFE, *parameters.optional(self._options.frame)]
        if self.reported or not self._options.assume_defaults:  # spare a bridge that has none
            names += [*parameters.SWITCH_OPTIONS, *parameters.needed(self.parameters)]
        return list(dict.fromkeys(names))

    def _request_parameter(self, name: str) -> None:
        self._asked[name] += 1
        self._missing = None
        self._mav.param_request_read_send(self._options.system_id, AUTOPILOT, name.encode(), -1)
