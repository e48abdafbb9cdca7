"""What a Rover in MANUAL mode makes of its RC pulses, and the pulses for a given wrench."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.mavlink.mixers import ZERO, mixer_of
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.drivers.mavlink.parameters import (
    ARMING_STEERING,
    CHANNELS,
    STEERING_UNCHANGED_ASTERN,
    Frame,
    Parameters,
    Servo,
    Stick,
    sticks,
)

LOOP = 0.02  # s; the autopilot's main loop
FRESH = 0.5  # s for which a report from the vessel counts as its present state
_IDLE_RUDDER = ARMING_STEERING - 0.01  # a pulse rounds away from the trim

Pulses = tuple[int, ...]  # in µs: throttle, steering, and on an omni frame lateral


class Motors:
    """Keeps the slewing throttle. `full_thrust` is an omni frame's; others have a layout."""

    def __init__(self, parameters: Parameters, options: MavlinkOptions, full_thrust: Array) -> None:
        self.sticks = sticks(parameters)
        self.neutral: Pulses = tuple(stick.trim for stick in self.sticks)
        self.mixer = mixer_of(parameters, options, full_thrust)
        self._has_rudder = options.frame is Frame.RUDDER
        self._flips = parameters["PILOT_STEER_TYPE"] != STEERING_UNCHANGED_ASTERN
        self._slew = (
            parameters["MOT_SLEWRATE"] / 100 if parameters["MOT_SLEWRATE"] > 0 else math.inf
        )
        self._most = min(max(parameters["MOT_THR_MAX"], 5), 100) / 100
        self._throttle, self._owed = 0.0, np.zeros(len(self.sticks))

    @property
    def stopping_time(self) -> float:
        """How long the autopilot would take to bring the present throttle to zero."""
        return abs(self._throttle) / self._slew

    def wrench(self, pulses: Pulses, duration: float) -> Array:
        """The mean wrench while the pulses hold for `duration` seconds."""
        return self.wrench_of(self.drives(pulses, duration))

    def wrench_of(self, drives: Array) -> Array:
        """The mean wrench of rows of drives."""
        return self.mixer.wrench(np.atleast_2d(drives))

    def drives(self, pulses: Pulses, duration: float) -> Array:
        """What each motor is given, from -1 to 1: a row for each loop in `duration` seconds."""
        throttle, steering, *lateral = self.positions(pulses)
        crowding = 1 if self._has_rudder else max(abs(throttle) + abs(steering), 1)
        throttle = min(max(throttle / crowding, -self._most), self._most)
        steering /= crowding
        count = min(max(round(duration / LOOP), 1), 50)
        reach, positions = self._slew * max(duration, ZERO) / count, []
        for _ in range(count):
            self._throttle += min(max(throttle - self._throttle, -reach), reach)
            flipped = self._flips and self._throttle < -ZERO
            positions.append((self._throttle, -steering if flipped else steering, *lateral))
        return self.mixer.drives(np.array(positions))

    def pulses(self, wrench: Array) -> Pulses:
        """Throttle and lateral move in steps of 1 %; the next call makes up for the rounding."""
        if not np.any(wrench):
            self._owed = 0 * self._owed
            return self.neutral
        wanted = self.mixer.positions(wrench) + self._owed
        astern = self.sticks[0].position(self.sticks[0].pulse(wanted[0])) < 0
        signs = np.array([1, -1 if self._flips and astern else 1, 1][: len(wanted)])
        positions = signs * wanted
        # With its motor at rest, full rudder disarms it. Steering by propellers never does.
        if self._has_rudder and self.sticks[0].pulse(wanted[0]) == self.neutral[0]:
            positions[1] = np.clip(positions[1], -_IDLE_RUDDER, _IDLE_RUDDER)
        pulses = tuple(map(Stick.pulse, self.sticks, positions))
        self._owed = np.clip(wanted - signs * self.positions(pulses), -0.01, 0.01)
        return pulses

    def positions(self, pulses: Sequence[int]) -> Array:
        return np.array(list(map(Stick.position, self.sticks, pulses)))


class Outputs:
    """What SERVO_OUTPUT_RAW last showed of the motors. It follows an emergency stop too."""

    def __init__(self) -> None:
        self._servos: list[Servo] = []
        self._motors: Motors | None = None
        self._pulses: list[int] = []
        self.taken = -math.inf

    def fit(self, servos: list[Servo], motors: Motors | None) -> None:
        self._servos, self._motors = servos, motors

    def take(self, message: Any, taken: float) -> None:
        self._pulses = [getattr(message, f"servo{channel}_raw") for channel in CHANNELS]
        self.taken = taken

    def wrench(self) -> Array:
        """Zero for a frame that has no model."""
        return self._motors.wrench_of(self._drives()) if self._motors else np.zeros(3)

    def are_fresh(self, now: float) -> bool:
        return bool(self._servos) and abs(now - self.taken) < FRESH

    def show_thrust(self, now: float) -> bool:
        return self.are_fresh(now) and bool(self._drives().any())

    def show_neutral(self, now: float, since: float = -math.inf) -> bool:
        return self.are_fresh(now) and self.taken > since and not self._drives().any()

    def _drives(self) -> Array:
        return np.array([servo.drive(self._pulses[servo.channel - 1]) for servo in self._servos])
