"""`driver: mavlink`."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, DriverContext, Finding
from carleman_rl_ros.drivers.battery import BatteryGauge
from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.drivers.frames import check_datum
from carleman_rl_ros.drivers.limits import finite
from carleman_rl_ros.drivers.mavlink import parameters
from carleman_rl_ros.drivers.mavlink.ais import ship_in
from carleman_rl_ros.drivers.mavlink.helm import AUTOPILOT, ROUND_TRIP, Helm
from carleman_rl_ros.drivers.mavlink.link import EMULATOR_MARK, Link, dialect
from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import (
    MavlinkOptions,
    endpoint_of,
    facts_of,
    full_thrust,
    signing_key,
)
from carleman_rl_ros.drivers.mavlink.sensors import RoverSensors
from carleman_rl_ros.drivers.mavlink.session import Session, Timer
from carleman_rl_ros.drivers.mavlink.takeover import Sign
from carleman_rl_ros.drivers.streams import NEVER_SHARED, Stream
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.fleet.codes import GEODETIC_FRAME, Neutral
from carleman_rl_ros.fleet.messages import Ship, Ships
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.states import Measurement

_SILENCE = 2.5  # s, after which the vessel counts as lost and is looked for anew
_NO_ECHO = 1.5  # s without RC_CHANNELS or SERVO_OUTPUT_RAW, in which a takeover would go unseen
_RECENT_HEARTBEAT = 1.2  # s; they come once a second until more are granted
_DRIVING_BATTERIES = (0, 1, 2)  # MAV_BATTERY_FUNCTION: unknown, all and propulsion
_MOST_SHIPS = 100  # in one period
_LAST_WORD = 2.2  # s for which `close` waits to see neutral


class MavlinkDriver(Driver):
    """Never arms a vessel, changes its mode or writes a parameter."""

    Options = MavlinkOptions

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        scenario, boat, options = context.scenario, context.boat, context.options
        self._options, self._emulated = options, scenario.boats[boat].emulated
        self._full = full_thrust(scenario, boat, options)
        self.facts = facts_of(scenario, boat, options)
        self._sensors = RoverSensors(scenario, boat)
        self._outputs = Stream("SERVO_OUTPUT_RAW", NEVER_SHARED, scenario.state_timeout)
        self._link = Link(
            endpoint_of(scenario, boat, options),
            options.ground_station_id,
            dialect().MAV_COMP_ID_ONBOARD_COMPUTER,
            signing_key(scenario, boat, options),
        )
        self._session = Session(self._link, options)
        self._helm = Helm(self._link, options.system_id, scenario.mission.period)
        self._beat, self._battery = Timer(1.0), BatteryGauge()
        self._ships: deque[Ship] = deque(maxlen=_MOST_SHIPS)
        self._problems: list[str] = []
        self._others: set[int] = set()
        self._now = self._heard = context.now()
        self._twin_heard = self._stranger_heard = self._measured = -math.inf
        self._cut_for = math.nan  # the measurement after which thrust was cut early
        self._usual_age = math.inf  # that the state reaches before the next one comes

    @classmethod
    def check(cls, scenario: Scenario, boat: int, options: Any) -> None:
        dialect()
        check_datum(scenario, boat)
        facts_of(scenario, boat, options)
        signing_key(scenario, boat, options)
        endpoint = endpoint_of(scenario, boat, options)
        if endpoint.kind == "serial":
            require("serial", f"boats[{boat}].options.connection: a serial port")
        for index, other in enumerate(scenario.boats[:boat]):
            if other.driver != "mavlink":
                continue
            theirs = read_settings(MavlinkOptions, other.options or {}, f"boats[{index}].options")
            routed = endpoint.kind in ("udpout", "tcp") and theirs.system_id != options.system_id
            if endpoint_of(scenario, index, theirs) == endpoint and not routed:
                raise InputError(
                    f"boats[{boat}].options.connection: '{endpoint}' is also {other.name}'s. "
                    "Give each vessel its own port, or reach a router by udpout or tcp and give "
                    "each its own system_id."
                )

    def read(self, now: float) -> Measurement | None:
        self._now, received = now, self._link.receive(now)
        for message, sender in received:
            if self._is_from_vessel(message, sender):
                self._heard = now
                self._handle(message, now)
        if abs(now - self._heard) > _SILENCE:
            self._look_anew(now)
        session = self._session
        if self.hears_emulator or not self._emulated:
            session.request(now)
        if session.parameters_changed and not session.missing():
            self._take_parameters()
        self._helm.answered_at, self.takeovers = session.answered_at, self._helm.latch.count
        if measurement := self._sensors.fusion.take():
            self._usual_age, self._measured = now - self._measured, measurement.time
        return measurement

    def apply(self, now: float, thrust: Array) -> Array:
        self._now = now
        cut = self.blocked() or self._is_going_stale(now)
        thrust = np.zeros(3) if cut else finite(thrust)
        applied = self._helm.steer(now, self.facts.limited(thrust))
        # A heartbeat holds off the ground-station failsafe, so it goes only to a vessel that is
        # seen to be under control. `check` never applies, and so cannot wake that failsafe.
        if not (self._unusable() or self._helm.is_running_away(now)) and self._beat.due(now):
            names = dialect()
            self._link.mav.heartbeat_send(
                names.MAV_TYPE_GCS, names.MAV_AUTOPILOT_INVALID, 0, 0, names.MAV_STATE_ACTIVE
            )
        return applied * (self.facts.thrust_limit > 0)  # a rudder's side force is the hull's affair

    def blocked(self) -> str:
        return self._unusable() or self._helm.takeover

    def neutral(self) -> Neutral:
        helm, session, now = self._helm, self._session, self._now
        since = helm.thrust_at + ROUND_TRIP
        if helm.outputs.show_neutral(now, since):
            return Neutral.SHOWN
        heard = session.heartbeat_at > max(since, now - _RECENT_HEARTBEAT)
        if not heard or helm.outputs.show_thrust(now) or session.wrong_vehicle():
            return Neutral.UNCONFIRMED
        if not session.is_armed():
            return Neutral.SHOWN
        sent = helm.neutral_at > helm.thrust_at and not self.blocked()
        return Neutral.SENT if sent and not session.has("SERVO_OUTPUT_RAW") else Neutral.UNCONFIRMED

    def warning(self) -> str:
        remarks = [stream.warning(self._now) for stream in self._sensors.streams]
        remarks += [self._sensors.map.warning(), self._session.streams.remark()]
        if self.hears_emulator and not self._emulated:
            remarks.append("an emulator stands in for this vessel")
        return "; ".join(filter(None, remarks))

    def battery(self) -> float:
        return self._battery.share(self._now)

    def ships(self) -> Ships | None:
        if not self._ships:
            return None
        heard, name = list(self._ships), self.context.scenario.names[self.context.boat]
        self._ships.clear()
        return Ships(f"{name}'s AIS receiver", GEODETIC_FRAME, heard)

    def resume(self) -> None:
        self._helm.resume()
        self.takeovers = self._helm.latch.count

    def findings(self) -> list[Finding]:
        session, link = self._session, str(self._link.endpoint)
        if session.heartbeat is None or session.lacks_key():
            return [Finding(link, f"{self._unusable()}.", ok=False)]
        delay = session.transit(self._sensors.position.clock.least_lag)
        found = [
            Finding(link, f"system {self._options.system_id}, round trip {2e3 * delay:.0f} ms")
        ]
        remedy = "It was requested. Check that the link can carry it."
        if session.streams.denied:
            remedy = "The vessel denied a request for a stream. Check that its firmware has this."
        for stream in self._sensors.streams:
            found += stream.findings(remedy)
        found += self._sensors.map.findings()
        remedy = "Set BATT_MONITOR to one that measures current, and BATT_CAPACITY."
        found.append(self._battery.finding(self._now, remedy, required=False))
        found += [Finding("parameters", f"{text}.", ok=False) for text in self._problems]
        if reason := session.withheld():
            found.append(Finding("thrust", f"{reason}.", ok=False))
        return found + [Finding("advice", text) for text in self._advice()]

    def close(self) -> None:
        helm, step = self._helm, min(self.context.scenario.mission.period, 0.05)
        helm.is_leaving = True
        for _ in range(round(_LAST_WORD / step) if helm.has_steered else 0):
            self.read(self._now)
            helm.steer(self._now, np.zeros(3))
            neutral = self.neutral()
            in_doubt = neutral is Neutral.UNCONFIRMED and math.isfinite(helm.thrust_at)
            if not (helm.is_holding or in_doubt) or neutral is Neutral.SENT:
                break
            time.sleep(step)
            self._now += step  # the boat's clock may be one that has stopped
        helm.close()
        self._link.receive(self._now)  # unread bytes would make TCP drop what was just sent
        self._link.close()

    def _advice(self) -> list[str]:
        session = self._session
        advice = [] if session.missing() else list(parameters.advice(session.parameters))
        if self._options.assume_defaults and "FS_THR_ENABLE" not in session.reported:
            advice.append(
                "the vessel reports no failsafe parameters, so nothing shows that it stops by "
                "itself. Cut its link at the quay, with thrust on, and see that it does."
            )
        if not (self._options.full_thrust or self._options.thrusters):
            advice.append("options.full_thrust is not given, so newtons are nominal. Measure it.")
        return advice

    def _is_going_stale(self, now: float) -> bool:
        """The throttle slews, so it must begin to fall before safety.state_timeout is up."""
        scenario, motors = self.context.scenario, self._helm.motors
        if motors is None or not math.isfinite(self._usual_age):
            return False
        if self._cut_for != self._measured:
            overdue = self._usual_age + 2 * scenario.mission.period
            latest = scenario.state_timeout - motors.stopping_time
            if now - self._measured > max(overdue, latest):
                self._cut_for = self._measured
        return self._cut_for == self._measured

    def _is_from_vessel(self, message: Any, sender: Any) -> bool:
        if message.get_srcComponent() != AUTOPILOT:
            return False
        if message.get_srcSystem() != self._options.system_id:
            self._others.add(message.get_srcSystem())
            return False
        if self._link.peer and sender != self._link.peer:
            self._twin_heard = self._now
            return False
        if message.get_type() == "NAMED_VALUE_INT" and message.name == EMULATOR_MARK:
            self.hears_emulator = True
        if self._emulated and not self.hears_emulator:
            self._stranger_heard = self._now  # a loopback port can still lead to a real vessel
            return False
        self._link.peer = sender
        return True

    def _handle(self, message: Any, now: float) -> None:
        session, helm, kind = self._session, self._helm, message.get_type()
        is_first = session.heartbeat is None
        session.handle(message, now)
        if session.heartbeat and (session.wrong_vehicle() or session.lacks_key()):
            return
        if kind == "HEARTBEAT":
            helm.latch.show(Sign.WITHHELD, session.withheld(), now)
            if is_first and self._options.assume_defaults:
                helm.presume_thrust(now)
        elif kind == "RC_CHANNELS":
            helm.on_echo(message, now)
        elif kind == "AIS_VESSEL":
            self._ships.append(ship_in(message))
        elif kind == "SYS_STATUS":  # -1 is unknown
            self._battery.note(now, message.battery_remaining / 100, source=-1)
        elif kind == "BATTERY_STATUS" and message.battery_function in _DRIVING_BATTERIES:
            self._battery.note(now, message.battery_remaining / 100, source=message.id)
        elif kind == "SERVO_OUTPUT_RAW" and not message.port:
            with self._outputs.sample(now):
                taken = self._outputs.time(message.time_usec / 1e6 or None, now)
                helm.on_outputs(message, taken, now)
        else:
            self._sensors.handle(message, session, now)

    def _take_parameters(self) -> None:
        known, self._session.parameters_changed = self._session.parameters, False
        frame = self._options.frame
        self._problems = list(parameters.problems(known, self._options.ground_station_id, frame))
        self._helm.latch.show(Sign.SET_UP, next(iter(self._problems), ""), self._now)
        motors = None
        if parameters.can_be_modelled(known, frame):  # one that is refused may still need neutral
            motors = Motors(known, self._options, self._full)
            self._helm.fit(motors, known)
        self._helm.outputs.fit(parameters.servos(known), motors)

    def _look_anew(self, now: float) -> None:
        """After a silence it may be another vessel, or the same with other parameters."""
        self._heard, self._problems, self.hears_emulator = now, [], False
        self._session, self._link.peer = Session(self._link, self._options), None
        for stream in (*self._sensors.streams, self._outputs):
            stream.clock.reset()
        if self._link.endpoint.kind in ("tcp", "tcpin"):  # the other end may have gone unannounced
            self._link.close()

    def _unusable(self) -> str:
        session, now = self._session, self._now
        if session.heartbeat is None or now - session.heartbeat_at > _SILENCE:
            return self._why_unheard()
        if now - self._twin_heard < _SILENCE:
            return f"two vessels send to {self._link.endpoint} with one system id. Part them"
        if reason := session.wrong_vehicle():
            return reason
        if session.lacks_key():
            return (
                "the vessel signs its messages and ignores unsigned ones. Put its passphrase in a "
                "file, and name that in options.signing_key_file"
            )
        if missing := session.missing():
            return (
                f"the vessel has not yet sent {len(missing)} parameters, such as {missing[-1]}. If "
                "this lasts, it does not hear this machine, or it needs options.assume_defaults"
            )
        if self._problems:
            return self._problems[0]
        heard = {"RC_CHANNELS": self._helm.echoed_at, "SERVO_OUTPUT_RAW": self._helm.outputs.taken}
        late = [name for name in heard if now - heard[name] > _NO_ECHO and session.has(name)]
        if late or session.position_is_valid is None:
            return f"waiting for the vessel's {' and '.join(late) or 'EKF_STATUS_REPORT'}"
        return ""

    def _why_unheard(self) -> str:
        link, signing = self._link, self._link.mav.signing
        start = f"no heartbeat from system {self._options.system_id} on {link.endpoint}"
        if link.problem:
            return f"{start} ({link.problem}). Check options.connection"
        if self._now - self._stranger_heard < _SILENCE:
            return f"what answers on {link.endpoint} is not the emulator, so it is left alone"
        if self._others:
            return f"{start}, but one from system {min(self._others)}. Set options.system_id"
        if signing.secret_key and link.mav.total_receive_errors and not signing.goodsig_count:
            return f"{start} that is signed with the key. Check options.signing_key_file"
        return f"{start}. Start the vessel, and check options.connection"
