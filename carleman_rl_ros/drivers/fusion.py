"""One state from a position stream and a heading stream that keep their own times."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.drivers.streams import BadSample
from carleman_rl_ros.fleet.states import Measurement, turned

FASTEST = 30.0  # m/s; a faster boat is a broken sensor
FASTEST_TURN = 20.0  # rad/s
_JUMP = 3.0  # m that a fix may be off without counting as a jump
_LOST = 1.0  # s without a sample, after which the old ones say nothing of the new


class VelocityFilter:
    """A Kalman filter on position, velocity and acceleration, for uneven stamps.

    Carrying the acceleration keeps the velocity from lagging, which would bias the learned mass.
    Its poles settle on a circle of radius `bandwidth`, in rad/s.
    """

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._time = self._began = -math.inf
        self._state, self._covariance = np.zeros((3, 2)), np.eye(3)

    def update(self, time: float, place: Array) -> tuple[Array, Array] | None:
        """Position and velocity, or None while the filter settles."""
        step, self._time = time - self._time, time
        if not 0 < step <= _LOST:
            self._restart(time, place)
            return None
        motion = np.array([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]])
        state = motion @ self._state
        surprise = place - state[0]
        if math.hypot(*surprise) > _JUMP + FASTEST * step:
            self._restart(time, place)
            return None
        jerk = np.array([step**2 / 6, step / 2, 1])
        covariance = motion @ self._covariance @ motion.T
        covariance += self._bandwidth**6 * step * np.outer(jerk, jerk)
        gain = covariance[0] / (covariance[0, 0] + 1 / step)
        self._state = state + np.outer(gain, surprise)
        self._covariance = covariance - np.outer(gain, covariance[0])
        settled = time - self._began >= 3 / self._bandwidth
        return (self._state[0], self._state[1]) if settled else None

    def _restart(self, time: float, place: Array) -> None:
        self._began, self._state = time, np.array([place, (0, 0), (0, 0)], dtype=float)
        self._covariance = np.diag(np.array([10, 100, 1]) * self._bandwidth ** np.array([1, 3, 5]))


class Fusion:
    """Headings, places and velocities are given in the map frame."""

    def __init__(self, bandwidth: float | None = None) -> None:
        """With a `bandwidth`, velocity is filtered out of the places."""
        self._filter = VelocityFilter(bandwidth) if bandwidth else None
        self._headings: deque[tuple[float, float, float]] = deque(maxlen=400)
        self._fix: tuple[float, Array] | None = None
        self._motion: tuple[float, Array, Array] | None = None
        self._given = -math.inf

    def add_heading(self, time: float, heading: float, rate: float) -> None:
        if not abs(rate) < FASTEST_TURN:
            raise BadSample("its yaw rate is not finite, or beyond any boat's")
        while self._headings and self._headings[-1][0] >= time:
            self._headings.pop()
        self._headings.append((time, heading, rate))

    def heading(self, time: float) -> tuple[float, float] | None:
        """Heading and yaw rate, carried on from the nearest sample if that is recent."""
        nearest = None
        for sample in reversed(self._headings):
            if nearest and abs(sample[0] - time) >= abs(nearest[0] - time):
                break
            nearest = sample
        if nearest is None or abs(time - nearest[0]) > _LOST:
            return None
        return wrap(nearest[1] + nearest[2] * (time - nearest[0])), nearest[2]

    def add_place(self, time: float, place: Array, velocity: Array | None = None) -> None:
        if not math.hypot(*place) < 2e7:
            raise BadSample("its position is not finite, or not on Earth")
        if velocity is not None and not math.hypot(*velocity) < FASTEST:
            raise BadSample("its velocity is not finite, or beyond any boat's")
        if self._fix:
            step = time - self._fix[0]
            if -_LOST < step <= 0:  # the estimate of the vessel's clock has just moved back
                return
            if 0 < step < _LOST and math.dist(place, self._fix[1]) > _JUMP + FASTEST * step:
                raise BadSample("its position jumped")
            if step < 0:  # the boat's own clock was set back
                self._given, self._fix, self._motion = -math.inf, None, None
        self._fix = time, place
        motion = self._filter.update(time, place) if self._filter else (place, velocity)
        if motion and motion[1] is not None:
            self._motion = time, motion[0], motion[1]

    def take(self) -> Measurement | None:
        """The state when both streams were last heard, so that either one can make it stale."""
        if not (self._motion and self._headings):
            return None
        fixed, place, velocity = self._motion
        time = min(fixed, self._headings[-1][0])
        turning = self.heading(time)
        if time <= self._given or turning is None or fixed - time > _LOST:
            return None
        self._given, (heading, rate) = time, turning
        place = place + velocity * (time - fixed)
        return Measurement(time, np.array([*place, heading, *turned(velocity, -heading), rate]))
