"""A Rover's position and attitude, as one state on the boat's clock."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from carleman_rl_ros.drivers.frames import FRD_TO_FLU, NED_TO_ENU, MapFrame, heading_and_rate
from carleman_rl_ros.drivers.fusion import FASTEST_TURN, Fusion
from carleman_rl_ros.drivers.mavlink.session import Session
from carleman_rl_ros.drivers.streams import NEVER_SHARED, BadSample, Stream
from carleman_rl_ros.fleet.scenario import Scenario


class RoverSensors:
    def __init__(self, scenario: Scenario, boat: int) -> None:
        self.map, self.fusion = MapFrame.of(scenario, boat), Fusion()
        self.position, self._attitude = self.streams = [
            Stream(name, NEVER_SHARED, scenario.state_timeout)
            for name in ("GLOBAL_POSITION_INT", "ATTITUDE")
        ]
        self._stamps = {stream.name: deque([-1, -1], maxlen=2) for stream in self.streams}

    def handle(self, message: Any, session: Session, now: float) -> None:
        kind = message.get_type()
        if kind not in self._stamps or self._is_sent_twice(message):
            return
        if kind == "ATTITUDE":
            with self._attitude.sample(now):
                self._on_attitude(message, session, now)
        elif session.position_is_valid is not None:
            with self.position.sample(now):
                self._on_position(message, session, now)

    def _is_sent_twice(self, message: Any) -> bool:
        """As happens when a stream's rate changes. A third copy is a frozen sensor."""
        stamps, stamp = self._stamps[message.get_type()], message.time_boot_ms
        twice = stamps[0] != stamps[1] == stamp
        stamps.append(stamp)
        return twice

    def _on_attitude(self, message: Any, session: Session, now: float) -> None:
        angles = (message.roll, message.pitch, message.yaw)
        spin = (message.rollspeed, message.pitchspeed, message.yawspeed)
        if not (math.hypot(*angles) < 20 and math.hypot(*spin) < FASTEST_TURN):
            raise BadSample("it is not finite, or beyond any boat's")
        axes = NED_TO_ENU @ euler2mat(*angles) @ FRD_TO_FLU
        heading, rate = heading_and_rate(axes, FRD_TO_FLU @ spin)
        self.fusion.add_heading(_time(self._attitude, message, session, now), heading, rate)

    def _on_position(self, message: Any, session: Session, now: float) -> None:
        # Not LOCAL_POSITION_NED, which is about each vehicle's own origin.
        if not session.position_is_valid:
            raise BadSample("the autopilot has no absolute position. Wait for a GNSS fix")
        place = self.map.place(message.lat * 1e-7, message.lon * 1e-7)
        velocity = np.array([message.vy, message.vx]) / 100
        self.fusion.add_place(_time(self.position, message, session, now), place, velocity)


def _time(stream: Stream, message: Any, session: Session, now: float) -> float:
    stream.clock.transit = session.transit(stream.clock.least_lag)
    return stream.time(message.time_boot_ms / 1e3, now)
