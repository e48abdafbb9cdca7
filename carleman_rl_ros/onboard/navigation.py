"""Navigation: the one place where a driver's measurements become what the boat acts on."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.navigation.sensor_errors import SensorErrors
from carleman_rl_ros.vessel.states import YAW_RATE, Measurement

_BREAK = 5.0  # s; longer than any gap that learning bridges, or that data stays fresh over
_LONGEST_STEP = 0.5
_DROP_MEMORY = 1.0


class Navigation:
    """`time` never goes back: where the boat's clock does, it makes a break and runs on.

    `measurement` is the newest good one, stamped in that time, and `fresh` if it has just come.
    `motion` is the state that control answers: without the gyro's bias and, under a gain, waves.
    """

    def __init__(self) -> None:
        self.errors = SensorErrors()
        self.time, self.step = math.nan, 0.0
        self.measurement: Measurement | None = None
        self.fresh, self.motion = False, np.full(6, math.nan)
        self._shift, self._dropped_at = 0.0, -math.inf

    @property
    def raw(self) -> Array:
        """The state as measured, which the guards read."""
        assert self.measurement is not None
        return self.measurement.state

    @property
    def data_age(self) -> float:
        return math.inf if self.measurement is None else self.time - self.measurement.time

    @property
    def dropping(self) -> bool:
        """Whether a measurement that was not finite has come lately."""
        return self.time - self._dropped_at < _DROP_MEMORY

    def time_at(self, now: float) -> float:
        """For a moment on the boat's clock, between two updates."""
        return max(now + self._shift, self.time)

    def update(self, now: float, measurement: Measurement | None) -> None:
        """Take the driver's newest measurement, if any, at `now` on the boat's clock."""
        elapsed = now + self._shift - self.time
        if elapsed < 0:
            self._shift += _BREAK - elapsed
        self.step = min(elapsed, _LONGEST_STEP) if elapsed > 0 else 0.0
        self.time = now + self._shift
        if measurement and not math.isfinite(sum(measurement.state.tolist(), measurement.time)):
            measurement, self._dropped_at = None, self.time
        self.fresh = measurement is not None
        if measurement:
            self.measurement = self._restamped(measurement, now)
            self.errors.update(self.measurement)
            self.motion = measurement.state.astype(float)
            self.motion[YAW_RATE] -= self.errors.gyro_bias

    def _restamped(self, measurement: Measurement, now: float) -> Measurement:
        """A stamp from the future must not keep stale data looking fresh."""
        earlier = measurement.hindsight
        hindsight = self._restamped(earlier, now) if earlier and earlier.time <= now else None
        time = min(measurement.time, now) + self._shift
        return Measurement(time, measurement.state, hindsight, measurement.position_error)
