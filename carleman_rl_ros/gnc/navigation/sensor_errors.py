"""What a pose and its rates say about each other's sensors. It needs no model."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import wrap
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.vessel.states import NEVER, THETA, YAW_RATE, Measurement, turned

_BIAS_TIME, _MOST_BIAS = 15.0, 0.05  # s and rad/s
_JUMP = 0.3  # rad in one step; a compass that is reset says nothing of the gyro
_JITTER_TIME = 10.0  # s


class SensorErrors:
    """`gyro_bias` is in rad/s, and `step` is the usual time between two measurements."""

    STATE = ("gyro_bias", "step", "_last", "_behind", "_squares")

    def __init__(self) -> None:
        self.gyro_bias, self.step = 0.0, 0.0
        self._last = NEVER
        self._behind, self._squares = 0.0, np.zeros(2)

    @property
    def jitter(self) -> tuple[float, float]:
        """The RMS noise of one position, on each axis, and of one heading."""
        return math.sqrt(self._squares[0] / 4), math.sqrt(self._squares[1] / 2)

    def update(self, measurement: Measurement) -> None:
        last, self._last = self._last, measurement
        if not 0 < (step := measurement.time - last.time) < LONGEST_GAP:
            return
        change, mean = measurement.state - last.state, (measurement.state + last.state) / 2
        turn = wrap(change[THETA])
        slip = change[:2] - step * turned(mean[3:5], last.state[THETA] + turn / 2)
        lead = step * (mean[YAW_RATE] - self.gyro_bias) - turn
        if abs(lead) > _JUMP:
            return
        self._behind += lead - 2 * step / _BIAS_TIME * self._behind
        bias = self.gyro_bias + step / _BIAS_TIME**2 * self._behind
        self.gyro_bias = min(max(bias, -_MOST_BIAS), _MOST_BIAS)
        self._squares += step / _JITTER_TIME * ((slip @ slip, lead**2) - self._squares)
        self.step += step / _JITTER_TIME * (step - self.step)
