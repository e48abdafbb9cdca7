"""What a pose and its rates say about each other's sensors. It needs no model."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import entries, wrap
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.vessel.states import NEVER, Measurement, turned

_BIAS_TIME, _MOST_BIAS = 15.0, 0.05  # s and rad/s
_JUMP = 0.3  # rad in one step; a compass that is reset says nothing of the gyro
_JITTER_TIME = 10.0  # s


class SensorErrors:
    """`gyro_bias` is in rad/s, and `step` is the usual time between two measurements."""

    STATE = ("gyro_bias", "step", "_last", "_behind", "_slip", "_lead")

    def __init__(self) -> None:
        self.gyro_bias, self.step = 0.0, 0.0
        self._last = NEVER
        self._behind = 0.0
        self._slip = self._lead = 0.0  # mean squares, of a step in position and in heading

    @property
    def jitter(self) -> tuple[float, float]:
        """The RMS noise of one position, on each axis, and of one heading."""
        return math.sqrt(self._slip / 4), math.sqrt(self._lead / 2)

    def update(self, measurement: Measurement) -> None:
        last, self._last = self._last, measurement
        if not 0 < (step := measurement.time - last.time) < LONGEST_GAP:
            return
        (x0, y0, heading, u0, v0, r0), (x, y, theta, u, v, r) = map(
            entries, (last.state, measurement.state)
        )
        turn = wrap(theta - heading)
        east, north = entries(turned(np.array([u0 + u, v0 + v]), heading + turn / 2))
        east, north = x - x0 - step / 2 * east, y - y0 - step / 2 * north
        lead = step * ((r0 + r) / 2 - self.gyro_bias) - turn
        if abs(lead) > _JUMP:
            return
        self._behind += lead - 2 * step / _BIAS_TIME * self._behind
        bias = self.gyro_bias + step / _BIAS_TIME**2 * self._behind
        self.gyro_bias = min(max(bias, -_MOST_BIAS), _MOST_BIAS)
        self._slip += step / _JITTER_TIME * (east * east + north * north - self._slip)
        self._lead += step / _JITTER_TIME * (lead * lead - self._lead)
        self.step += step / _JITTER_TIME * (step - self.step)
