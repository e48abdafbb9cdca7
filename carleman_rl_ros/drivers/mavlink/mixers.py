"""A Rover's mixers: from stick positions to each motor's drive and the wrench, and back.

Positions are throttle, steering (clockwise) and lateral (to starboard), and like drives they run
from -1 to 1. Both are rows.
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from scipy.linalg import null_space

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.drivers.mavlink.parameters import MIXERS, Frame, Parameters
from carleman_rl_ros.vessel.allocation import Allocator

ZERO = 1e-6
_TO_BODY = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, -1.0, 0.0]])  # from positions


class Mixer(Protocol):
    def drives(self, positions: Array) -> Array: ...
    def wrench(self, drives: Array) -> Array: ...
    def positions(self, wrench: Array) -> Array: ...


def mixer_of(parameters: Parameters, options: MavlinkOptions, full_thrust: Array) -> Mixer:
    if options.frame is Frame.OMNI:
        return Omni(parameters, options, full_thrust)
    return (SkidSteer if options.frame is Frame.SKID_STEER else Rudder)(parameters, options)


class Curve:
    """From a mixer's outputs, through the autopilot to drives, and on to shares of full thrust."""

    def __init__(self, parameters: Parameters, options: MavlinkOptions, astern: float) -> None:
        self._options, self._astern, self._expo = options, astern, parameters["MOT_THST_EXPO"]
        self._least = min(max(parameters["MOT_THR_MIN"], 0), 20) / 100
        side = np.concatenate([[2 * ZERO], np.linspace(0, 1, 101)[1:]])
        self._outputs = np.concatenate([-side[::-1], side])
        # The slight slope gives the curve an inverse inside the dead zone.
        self.corners = self.shares(self.drives(self._outputs)) + 1e-6 * self._outputs

    def drives(self, outputs: Array) -> Array:
        size, expo = np.abs(outputs), self._expo
        size = np.where(size > ZERO, self._least + size * (1 - self._least), 0)
        if 0 < abs(expo) <= 1:
            root = np.sqrt(np.maximum((1 - expo) ** 2 + 4 * expo * size, 0))
            size = (expo - 1 + root) / (2 * expo)
        return np.asarray(np.sign(outputs) * size)

    def shares(self, drives: Array) -> Array:
        options = self._options
        turning = np.maximum(np.abs(drives) - options.dead_zone, 0) / (1 - options.dead_zone)
        return np.asarray(turning**options.thrust_exponent * np.where(drives < 0, -self._astern, 1))

    def outputs(self, shares: Array) -> Array:
        return np.asarray(np.interp(shares, self.corners, self._outputs))


class Omni:
    """Takes the motors to be placed as the frame's mixer assumes."""

    def __init__(self, parameters: Parameters, options: MavlinkOptions, full_thrust: Array) -> None:
        self._astern = options.reverse_share
        self._curve = Curve(parameters, options, self._astern)
        self._matrix = np.array(MIXERS[int(parameters["FRAME_TYPE"])], dtype=float)
        unmixed = np.linalg.pinv(self._matrix)
        at_full_stick = np.diag(unmixed @ self._curve.shares(self._curve.drives(self._matrix)))
        self._scale = _TO_BODY * full_thrust[:, None] / at_full_stick
        self._effect = self._scale @ unmixed
        self._idle = null_space(self._matrix.T).ravel()  # motor thrusts that cancel, if any do

    def drives(self, positions: Array) -> Array:
        outputs = positions @ self._matrix.T
        excess = np.maximum(np.abs(outputs).max(axis=1, keepdims=True), 1)
        return self._curve.drives(outputs / excess)

    def wrench(self, drives: Array) -> Array:
        return np.asarray(self._effect @ self._curve.shares(drives).mean(axis=0))

    def positions(self, wrench: Array) -> Array:
        curve, idle = self._curve, self._idle
        thrusts = self._matrix @ np.linalg.solve(self._scale, wrench)
        thrusts /= max(thrusts.max(), -thrusts.min() / self._astern, 1)
        if idle.size:
            # Three sticks cannot set four motors freely. Add the amount of cancelling thrust that
            # makes the outputs a mix of sticks: the root of a rising, piecewise linear function.
            acting = np.abs(idle) > ZERO
            corners = np.sort((curve.corners[:, None] - thrusts[acting]) / idle[acting], None)
            unmixable = curve.outputs(thrusts + np.outer(corners, idle)) @ idle
            thrusts = thrusts + np.interp(0, unmixable, corners) * idle
        return np.linalg.lstsq(self._matrix, curve.outputs(thrusts), rcond=None)[0]


class _Propellers:
    def __init__(self, parameters: Parameters, options: MavlinkOptions) -> None:
        self._curve, self._layout = Curve(parameters, options, 1.0), Allocator(options.layout)

    def _forces(self, drives: Array) -> Array:
        shares, layout = self._curve.shares(drives), self._layout
        return np.asarray(shares * np.where(shares < 0, layout.astern, layout.ahead))

    def _outputs(self, forces: Array) -> Array:
        most = np.where(forces < 0, self._layout.astern, self._layout.ahead)
        return self._curve.outputs(forces / np.maximum(most, ZERO))


class SkidSteer(_Propellers):
    """The drives are the left propeller's and the right's."""

    def __init__(self, parameters: Parameters, options: MavlinkOptions) -> None:
        super().__init__(parameters, options)
        self._asymmetry = max(parameters.get("MOT_THST_ASYM", 1.0), 1.0)
        self._priority = min(max(parameters.get("MOT_STR_THR_MIX", 0.5), 0.0), 1.0)
        self._effect = np.array([self._layout.wrench(one, np.zeros(2)) for one in np.eye(2)]).T

    def drives(self, positions: Array) -> Array:
        throttle, steering = np.array([self._within_reach(*row) for row in positions.tolist()]).T
        outputs = np.column_stack([throttle + steering, throttle - steering])
        outputs = np.where(outputs < 0, self._asymmetry * outputs, outputs)
        return self._curve.drives(np.clip(outputs, -1, 1))

    def wrench(self, drives: Array) -> Array:
        return np.asarray(self._effect @ self._forces(drives).mean(axis=0))

    def positions(self, wrench: Array) -> Array:
        """Outputs that the motors can give never meet `_within_reach`."""
        outputs = self._outputs(np.linalg.solve(self._effect[::2], wrench[::2]))
        left, right = np.where(outputs < 0, outputs / self._asymmetry, outputs)
        return np.array([left + right, left - right]) / 2

    def _within_reach(self, throttle: float, steering: float) -> tuple[float, float]:
        """How the autopilot shares out a demand that a motor could not meet."""
        lowest = -1 / self._asymmetry
        middle = (1 + lowest) / 2
        turn = min(abs(steering), max(throttle, 0) - lowest if throttle < middle else 1 - middle)
        throttle = max(throttle, lowest)
        excess = max(throttle + turn, (throttle - turn) / lowest)
        if excess > 1:
            kept = 1 / excess + abs(2 * self._priority - 1) * (1 - 1 / excess)
            if self._priority >= 0.5:
                turn *= kept
                throttle = 1 - turn if throttle >= middle else lowest + turn
            else:
                throttle *= kept
                turn = 1 - throttle if throttle >= middle else throttle - lowest
        return throttle, turn if steering > 0 else -turn


class Rudder(_Propellers):
    """The drives are the propeller's and the steering servo's. It counts as turning the thrust."""

    def __init__(self, parameters: Parameters, options: MavlinkOptions) -> None:
        super().__init__(parameters, options)
        (thruster,) = options.layout
        self._lever = thruster.position[0]
        self._hard_over = math.copysign(thruster.azimuth_range, -self._lever)  # to starboard

    def azimuth(self, drives: Array) -> float:
        return self._hard_over * float(drives[:, 1].mean())

    def drives(self, positions: Array) -> Array:
        throttle, steering = positions.T  # its output flips the steering once more astern
        return np.column_stack(
            [self._curve.drives(throttle), np.where(throttle < -ZERO, -steering, steering)]
        )

    def wrench(self, drives: Array) -> Array:
        force = self._forces(drives[:, :1]).mean(axis=0)
        return self._layout.wrench(force, np.array([self.azimuth(drives)]))

    def positions(self, wrench: Array) -> Array:
        angle = math.atan2(wrench[2] / self._lever, wrench[0]) if wrench[0] > 0 else 0.0
        steering = min(max(angle / self._hard_over, -1.0), 1.0)
        force = np.array([wrench[0] / math.cos(steering * self._hard_over)])
        return np.array([*self._outputs(force), steering])
