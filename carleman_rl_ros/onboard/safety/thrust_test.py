"""A few cycles of oscillating thrust, which show whether a boat answers its thrusters."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import Measurement

_PERIOD = 0.8  # s, at the least; waves that move a boat are slower
_CYCLES = ((1, 0.06), (1, 0.2), (2, 0.2), (4, 0.3), (8, 0.3))  # periods, and rad/s or m/s
_MOST_THRUST = 0.8  # of the limit
_ALIVE, _DEAD = 0.1, 0.25  # of the forecast motion, which a payload lessens
_ALIVE_AT_ONCE = 0.3  # within one cycle, a wave can pass for a small answer
_SURE = 3.0  # standard errors
_LEAST_FORECAST = 0.003  # rad/s or m/s RMS
_FEWEST_SAMPLES = 7


class ThrustTest:
    """The thrust is in yaw, which leaves the boat where it is, or in surge if it has a rudder.

    A cycle leaves no net impulse. Each is stronger or longer than the last, until one decides.
    """

    def __init__(self, model: BoatModel, navigation: Navigation, thrust_limit: Array) -> None:
        self._navigation = navigation
        self._axis = axis = 0 if model.propulsion and not model.propulsion.pivots else 2
        self._inertia, self._pole = float(model.inertia[axis]), float(model.poles[axis])
        self._most = _MOST_THRUST * float(thrust_limit[axis])
        # A velocity that is filtered from poses shows only slow swings, and those in hindsight.
        window = navigation.time - self._unfiltered().time - navigation.data_age
        slowest = max(model.lag + model.delay, 1.5 * navigation.errors.step, 1.3 * window)
        self._period = max(_PERIOD, 3 * slowest)
        self._cycle, self._began, self._forecast = 0, navigation.time, 0.0
        self._samples: list[tuple[float, float]] = []
        self._forecasts = [(self._began, 0.0, 0.0)]  # with the acceleration

    @property
    def is_in_last_cycle(self) -> bool:
        return self._cycle + 1 == len(_CYCLES)

    def thrust(self, now: float) -> Array:
        periods, speed = _CYCLES[self._cycle]
        frequency = math.tau / (periods * self._period)
        size = min(speed * self._inertia * math.hypot(frequency, self._pole), self._most)
        thrust = np.zeros(3)
        middle = now + self._navigation.step / 2
        thrust[self._axis] = size * math.cos(frequency * (middle - self._began))
        return thrust

    def update(self, felt: Array) -> bool | None:
        """Whether the boat answers, or None so far. One that cannot be told counts as answering."""
        navigation = self._navigation
        acceleration, step = felt[self._axis] / self._inertia, navigation.step
        self._forecast = (self._forecast + step * acceleration) / (1 + step * self._pole)
        self._forecasts.append((navigation.time, self._forecast, acceleration))
        if navigation.fresh and (seen := self._unfiltered()).time > self._forecasts[0][0]:
            self._samples.append((seen.time, seen.state[3 + self._axis]))
        if navigation.time - self._began < _CYCLES[self._cycle][0] * self._period - 1e-6:
            return None
        answers = self._judge() if len(self._samples) >= _FEWEST_SAMPLES else None
        if self.is_in_last_cycle:
            return answers is not False
        self._cycle, self._began = self._cycle + 1, navigation.time
        return answers

    def _unfiltered(self) -> Measurement:
        measurement = self._navigation.measurement
        assert measurement is not None
        return measurement.hindsight or measurement

    def _judge(self) -> bool | None:
        """By the size of the answer as a share of the forecast, and its standard error."""
        (times, velocity), (moments, *known) = (
            np.transpose(self._samples),
            np.transpose(self._forecasts),
        )
        table = np.column_stack([velocity, *(np.interp(times, moments, part) for part in known)])
        times = times - times.mean()
        terms = min(2 + 2 * self._cycle, 4, len(times) // 3)  # of a trend, which takes up waves
        trend = np.vander(times / times[-1], terms)
        swings = table - trend @ np.linalg.lstsq(trend, table, rcond=None)[0]
        measured, forecast = swings[:, 0], np.linalg.norm(swings[:, 1])
        if forecast < _LEAST_FORECAST * math.sqrt(len(times)):
            return None
        # The thrust is a second regressor, as a sensor's lag shifts the answer's phase.
        fitted = swings[:, 1:] @ np.linalg.lstsq(swings[:, 1:], measured, rcond=None)[0]
        share = np.linalg.norm(fitted) / forecast
        error = np.linalg.norm(measured - fitted) / forecast / math.sqrt(len(times) - terms - 2)
        if share - _SURE * error > (_ALIVE if self._cycle else _ALIVE_AT_ONCE):
            return True
        # The first cycle is weak, and may lie in a motor's dead zone.
        return False if self._cycle and share + _SURE * error < _DEAD else None
