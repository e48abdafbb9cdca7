"""Velocities for vessels that measure only their pose."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.polynomial import polynomial

from carleman_rl_ros.carleman.arrays import Array, wrap

FASTEST = 30.0  # m/s; a faster boat is a broken sensor
JUMP = 3.0  # m that a fix may be off without counting as a jump
_LEAST_REACH = 0.45  # s; at 5 Hz that is two samples on each side
_MOST_REACH = 0.7  # s; a boat keeps its inputs for the learner for a second past its last state


class VelocityFilter:
    """A Kalman filter on position, velocity and acceleration, for uneven stamps.

    Its poles settle on a circle of radius `bandwidth`, in rad/s. Well below that it does not lag.
    Near it, it distorts enough to halve a learned mass, which is why there is also `hindsight`.
    """

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self.reach = min(max(1.8 / bandwidth, _LEAST_REACH), _MOST_REACH)  # of `hindsight`
        self._time = self._began = -math.inf
        self._state, self._covariance = np.zeros((3, 2)), np.eye(3)
        self._places: deque[tuple[float, ...]] = deque()

    def update(self, time: float, place: Array) -> tuple[Array, Array] | None:
        """Position and velocity, or None while the filter settles."""
        step, self._time = time - self._time, time
        if not (0 < step <= self.reach and self._correct(step, place)):
            self._began, self._state = time, np.array([place, (0, 0), (0, 0)], dtype=float)
            self._covariance = np.diag([10, 100, 1] * self._bandwidth ** np.array([1, 3, 5]))
            self._places.clear()
        self._places.append((time, *place))
        while self._places[0][0] < time - 2 * self.reach - 1:
            self._places.popleft()
        settled = time - self._began >= max(2 * self.reach, 3 / self._bandwidth)
        return (self._state[0], self._state[1]) if settled else None

    def hindsight(self, time: float) -> tuple[Array, Array]:
        """Position and velocity at a moment at least `reach` back, with no lag."""
        places = np.array(self._places)
        return centred(places[:, 0] - time, places[:, 1:], self.reach)

    def _correct(self, step: float, place: Array) -> bool:
        """False for a place that is too far off to belong to the same track."""
        motion = np.array([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]])
        state = motion @ self._state
        innovation = place - state[0]
        jerk = np.array([step**2 / 6, step / 2, 1])
        covariance = motion @ self._covariance @ motion.T
        covariance += self._bandwidth**6 * step * np.outer(jerk, jerk)
        gain = covariance[0] / (covariance[0, 0] + 1 / step)
        self._state = state + np.outer(gain, innovation)
        self._covariance = covariance - np.outer(gain, covariance[0])
        return math.hypot(*innovation) <= JUMP + FASTEST * step


class TurnFilter:
    """The yaw rate, from headings alone."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._time, self._heading, self._rate = -math.inf, 0.0, 0.0

    def rate(self, time: float, heading: float) -> float:
        step = time - self._time
        if 0 < step < 1:
            slope = wrap(heading - self._heading) / step
            self._rate += -math.expm1(-self._bandwidth * step) * (slope - self._rate)
        self._time, self._heading = time, heading
        return self._rate


def centred(offsets: Array, values: Array, reach: float) -> tuple[Array, Array]:
    """Value and slope at offset zero, of a cubic through the samples in reach, or the nearest."""
    distances = np.abs(offsets)
    near = distances <= max(reach, np.sort(distances)[:4].max())
    powers = polynomial.polyvander(offsets[near], min(max(near.sum() - 1, 1), 3))
    fit = np.linalg.lstsq(powers, values[near], rcond=None)[0]
    return fit[0], fit[1]
