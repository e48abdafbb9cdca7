"""What a Rover in MANUAL mode makes of three RC pulses, and the pulses for a given wrench."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import null_space

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.drivers.mavlink.parameters import (
    CHANNELS,
    MIXERS,
    STEERING_UNCHANGED_ASTERN,
    Parameters,
    Servo,
    Stick,
    sticks,
)

LOOP = 0.02  # s; the autopilot's main loop
FRESH = 0.5  # s for which a report from the vessel counts as its present state
_ZERO = 1e-6

# Throttle, steering (clockwise) and lateral (to starboard), as surge, sway and yaw.
_TO_BODY = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, -1.0, 0.0]])

Pulses = tuple[int, ...]  # throttle, steering and lateral, in µs


class Motors:
    """Takes the motors to be placed as the frame's mixer assumes. Keeps the slewing throttle."""

    def __init__(self, parameters: Parameters, options: MavlinkOptions, full_thrust: Array) -> None:
        self.sticks = sticks(parameters)
        self.neutral: Pulses = tuple(stick.trim for stick in self.sticks)
        self._options = options
        self._mixer = np.array(MIXERS[int(parameters["FRAME_TYPE"])], dtype=float)
        self._flips = parameters["PILOT_STEER_TYPE"] != STEERING_UNCHANGED_ASTERN
        self._slew = (
            parameters["MOT_SLEWRATE"] / 100 if parameters["MOT_SLEWRATE"] > 0 else math.inf
        )
        self._least = min(max(parameters["MOT_THR_MIN"], 0), 20) / 100
        self._most = min(max(parameters["MOT_THR_MAX"], 5), 100) / 100
        self._expo = parameters["MOT_THST_EXPO"]
        self._throttle, self._owed = 0.0, np.zeros(3)

        unmixed = np.linalg.pinv(self._mixer)
        at_full_stick = np.diag(unmixed @ self._curve(self._mixer))
        self._scale = _TO_BODY * full_thrust[:, None] / at_full_stick
        self._effect = self._scale @ unmixed
        self._idle = null_space(self._mixer.T).ravel()  # motor thrusts that cancel, if any do
        side = np.concatenate([[2 * _ZERO], np.linspace(0, 1, 101)[1:]])
        self._outputs = np.concatenate([-side[::-1], side])
        # The slight slope gives the curve an inverse inside the dead zone.
        self._thrusts = self._curve(self._outputs) + 1e-6 * self._outputs

    @property
    def stopping_time(self) -> float:
        """How long the autopilot would take to bring the present throttle to zero."""
        return abs(self._throttle) / self._slew

    def wrench(self, pulses: Pulses, duration: float) -> Array:
        """The mean wrench while the pulses hold for `duration` seconds."""
        return self.wrench_of(self.drives(pulses, duration))

    def wrench_of(self, drives: Array) -> Array:
        """The mean wrench of rows of drives."""
        return self._effect @ self._motor_curve(np.atleast_2d(drives)).mean(axis=0)

    def drives(self, pulses: Pulses, duration: float) -> Array:
        """What each motor is given, from -1 to 1: a row for each loop in `duration` seconds."""
        throttle, steering, lateral = self.positions(pulses)
        crowding = max(abs(throttle) + abs(steering), 1)
        throttle, steering = (
            min(max(throttle / crowding, -self._most), self._most),
            steering / crowding,
        )
        count = min(max(round(duration / LOOP), 1), 50)
        reach, positions = self._slew * max(duration, _ZERO) / count, []
        for _ in range(count):
            self._throttle += min(max(throttle - self._throttle, -reach), reach)
            flipped = self._flips and self._throttle < -_ZERO
            positions.append((self._throttle, -steering if flipped else steering, lateral))
        outputs = np.array(positions) @ self._mixer.T
        outputs /= np.maximum(np.abs(outputs).max(axis=1, keepdims=True), 1)
        return self._autopilot_curve(outputs)

    def pulses(self, wrench: Array) -> Pulses:
        """Throttle and lateral move in steps of 1 %; the next call makes up for the rounding."""
        if not np.any(wrench):
            self._owed = np.zeros(3)
            return self.neutral
        wanted = self._positions(wrench) + self._owed
        astern = self.sticks[0].position(self.sticks[0].pulse(wanted[0])) < 0
        signs = np.array([1, -1 if self._flips and astern else 1, 1])
        pulses = tuple(map(Stick.pulse, self.sticks, signs * wanted))
        self._owed = np.clip(wanted - signs * self.positions(pulses), -0.01, 0.01)
        return pulses

    def positions(self, pulses: Sequence[int]) -> Array:
        return np.array(list(map(Stick.position, self.sticks, pulses)))

    def _positions(self, wrench: Array) -> Array:
        thrusts = self._mixer @ np.linalg.solve(self._scale, wrench)
        thrusts /= max(thrusts.max(), -thrusts.min() / self._options.reverse_share, 1)
        if self._idle.size:
            # Three sticks cannot set four motors freely. Add the amount of cancelling thrust that
            # makes the outputs a mix of sticks: the root of a rising, piecewise linear function.
            acting = np.abs(self._idle) > _ZERO
            corners = np.sort((self._thrusts[:, None] - thrusts[acting]) / self._idle[acting], None)
            unmixable = self._output_for(thrusts + np.outer(corners, self._idle)) @ self._idle
            thrusts = thrusts + np.interp(0, unmixable, corners) * self._idle
        return np.linalg.lstsq(self._mixer, self._output_for(thrusts), rcond=None)[0]

    def _output_for(self, thrusts: Array) -> Array:
        return np.interp(thrusts, self._thrusts, self._outputs)

    def _curve(self, outputs: Array) -> Array:
        """From the mixer's outputs to shares of full thrust, through autopilot and motor."""
        return self._motor_curve(self._autopilot_curve(outputs))

    def _autopilot_curve(self, outputs: Array) -> Array:
        size, expo = np.abs(outputs), self._expo
        size = np.where(size > _ZERO, self._least + size * (1 - self._least), 0)
        if 0 < abs(expo) <= 1:
            size = (expo - 1 + np.sqrt(np.maximum((1 - expo) ** 2 + 4 * expo * size, 0))) / (
                2 * expo
            )
        return np.sign(outputs) * size

    def _motor_curve(self, drives: Array) -> Array:
        options = self._options
        turning = np.maximum(np.abs(drives) - options.dead_zone, 0) / (1 - options.dead_zone)
        return turning**options.thrust_exponent * np.where(drives < 0, -options.reverse_share, 1)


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
