"""`driver: mavlink`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, DriverContext, Finding
from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.drivers.frames import (
    FRD_TO_FLU,
    NED_TO_ENU,
    MapFrame,
    check_datum,
    heading_and_rate,
)
from carleman_rl_ros.drivers.fusion import FASTEST_TURN, Fusion
from carleman_rl_ros.drivers.limits import limited, thrust_limit
from carleman_rl_ros.drivers.mavlink import parameters
from carleman_rl_ros.drivers.mavlink.helm import AUTOPILOT, Helm
from carleman_rl_ros.drivers.mavlink.link import EMULATOR_MARK, Link, dialect
from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import (
    MavlinkOptions,
    endpoint_of,
    full_thrust,
    signing_key,
)
from carleman_rl_ros.drivers.mavlink.session import Session, Timer
from carleman_rl_ros.drivers.streams import NEVER_SHARED, BadSample, Stream
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import Measurement, VesselFacts

_SILENCE = 2.5  # s, after which the vessel counts as lost and is looked for anew
_NO_ECHO = 1.5  # s without RC_CHANNELS, in which a takeover would go unseen


class MavlinkDriver(Driver):
    """Never arms a vessel, changes its mode or writes a parameter."""

    Options = MavlinkOptions

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        scenario, boat, options = context.scenario, context.boat, context.options
        self._options, self._emulated = options, scenario.boats[boat].emulated
        self._full = full_thrust(scenario, boat, options)
        capacity = self._full * (options.reverse_share, 1, 1)
        self.facts = VesselFacts(thrust_limit(scenario, boat, capacity), real=not self._emulated)
        self._map, self._fusion = MapFrame.of(scenario, boat), Fusion()
        self._position, self._attitude = self._streams = [
            Stream(name, NEVER_SHARED, scenario.state_timeout)
            for name in ("GLOBAL_POSITION_INT", "ATTITUDE")
        ]
        self._link = Link(
            endpoint_of(scenario, boat, options),
            options.ground_station_id,
            dialect().MAV_COMP_ID_ONBOARD_COMPUTER,
            signing_key(scenario, boat, options),
        )
        self._session = Session(self._link, options)
        self._helm = Helm(self._link, options.system_id, scenario.mission.period)
        self._beat = Timer(1.0)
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
        signing_key(scenario, boat, options)
        endpoint = endpoint_of(scenario, boat, options)
        if endpoint.kind == "serial":
            require("serial", f"boats[{boat}].options.connection: a serial port")
        for at, other in enumerate(scenario.boats[:boat]):
            if other.driver != "mavlink":
                continue
            theirs = read_settings(MavlinkOptions, other.options or {}, f"boats[{at}].options")
            routed = endpoint.kind in ("udpout", "tcp") and theirs.system_id != options.system_id
            if endpoint_of(scenario, at, theirs) == endpoint and not routed:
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
        if measurement := self._fusion.take():
            self._usual_age, self._measured = now - self._measured, measurement.time
        return measurement

    def apply(self, now: float, thrust: Array) -> Array:
        # Sent from here so that `check`, which never applies, cannot wake the vessel's failsafe.
        if self._beat.due(now):
            names = dialect()
            self._link.mav.heartbeat_send(
                names.MAV_TYPE_GCS, names.MAV_AUTOPILOT_INVALID, 0, 0, names.MAV_STATE_ACTIVE
            )
        cut = self.blocked() or self._is_going_stale(now)
        thrust = np.zeros(3) if cut else limited(thrust, self.facts.thrust_limit)
        return self._helm.steer(now, thrust)

    def blocked(self) -> str:
        return self._unusable() or self._helm.takeover or self._session.withheld()

    def warning(self) -> str:
        remarks = [stream.warning(self._now) for stream in self._streams] + [self._map.warning()]
        if self.hears_emulator and not self._emulated:
            remarks.append("an emulator stands in for this vessel")
        return "; ".join(filter(None, remarks))

    def resume(self) -> None:
        self._helm.resume()

    def findings(self) -> list[Finding]:
        session, link = self._session, str(self._link.endpoint)
        if session.heartbeat is None:
            return [Finding(link, f"{self._unusable()}.", ok=False)]
        delay = session.transit(self._position.clock.least_lag)
        found = [
            Finding(link, f"system {self._options.system_id}, round trip {2e3 * delay:.0f} ms")
        ]
        for stream in self._streams:
            found += stream.findings("It was requested. Check that the link can carry it.")
        found += self._map.findings()
        found += [Finding("parameters", f"{text}.", ok=False) for text in self._problems]
        if not session.missing():
            found += [Finding("advice", text) for text in parameters.advice(session.parameters)]
        if not self._options.full_thrust:
            text = "options.full_thrust is not given, so newtons are nominal. Measure it."
            found.append(Finding("advice", text))
        return found

    def close(self) -> None:
        self._helm.close()
        self._link.receive(self._now)  # unread bytes would make TCP drop what was just sent
        self._link.close()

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
        session, kind = self._session, message.get_type()
        session.handle(message, now)
        if kind == "HEARTBEAT" and (reason := session.withheld()):
            self._helm.give_way(reason)
        elif kind == "RC_CHANNELS":
            self._helm.on_echo(message, now)
        elif kind == "ATTITUDE":
            with self._attitude.sample(now):
                self._on_attitude(message, now)
        elif kind == "GLOBAL_POSITION_INT" and session.position_is_valid is not None:
            with self._position.sample(now):
                self._on_position(message, now)

    def _on_attitude(self, message: Any, now: float) -> None:
        angles = (message.roll, message.pitch, message.yaw)
        spin = (message.rollspeed, message.pitchspeed, message.yawspeed)
        if not (math.hypot(*angles) < 20 and math.hypot(*spin) < FASTEST_TURN):
            raise BadSample("it is not finite, or beyond any boat's")
        axes = NED_TO_ENU @ euler2mat(*angles) @ FRD_TO_FLU
        heading, rate = heading_and_rate(axes, FRD_TO_FLU @ spin)
        self._fusion.add_heading(self._time(self._attitude, message, now), heading, rate)

    def _on_position(self, message: Any, now: float) -> None:
        # Not LOCAL_POSITION_NED, which is about each vehicle's own origin.
        if not self._session.position_is_valid:
            raise BadSample("the autopilot has no absolute position. Wait for a GNSS fix")
        place = self._map.place(message.lat * 1e-7, message.lon * 1e-7)
        velocity = np.array([message.vy, message.vx]) / 100
        self._fusion.add_place(self._time(self._position, message, now), place, velocity)

    def _time(self, stream: Stream, message: Any, now: float) -> float:
        stream.clock.transit = self._session.transit(stream.clock.least_lag)
        return stream.time(message.time_boot_ms / 1e3, now)

    def _take_parameters(self) -> None:
        known, self._session.parameters_changed = self._session.parameters, False
        self._problems = list(parameters.problems(known, self._options.ground_station_id))
        if not self._problems:
            self._helm.fit(Motors(known, self._options, self._full))

    def _look_anew(self, now: float) -> None:
        """After a silence it may be another vessel, or the same with other parameters."""
        self._heard, self._problems, self.hears_emulator = now, [], False
        self._session, self._link.peer = Session(self._link, self._options), None
        for stream in self._streams:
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
        if missing := session.missing():
            return (
                f"the vessel has not yet sent {len(missing)} parameters, such as {missing[-1]}. If "
                "this lasts, it does not hear this machine, or it needs options.assume_defaults"
            )
        if self._problems:
            return self._problems[0]
        no_echo = now - self._helm.echoed_at > _NO_ECHO and not self._options.assume_defaults
        if session.position_is_valid is None or no_echo:
            return "waiting for the vessel's RC_CHANNELS and EKF_STATUS_REPORT"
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
