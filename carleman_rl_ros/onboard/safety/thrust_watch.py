"""Finds from its motion alone that a sailing boat has lost its thrust, as by a fouled propeller.

The force that the model leaves unexplained, w = M (dnu/dt - f(nu_r)) - tau, falls by tau when the
thrust is lost. A gust can do the same, so that is only a suspicion. The boat then adds an
oscillating test thrust, which no weather imitates, and has lost its thrust if it does not answer.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.navigation.disturbance import is_unbroken
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.onboard.safety.thrust_test import ThrustTest
from carleman_rl_ros.vessel.boat_model import BoatModel, velocity_terms
from carleman_rl_ros.vessel.states import THETA, through_water, turned

_BIN = 0.25  # s, over which samples are averaged; the counts below are of bins
_WINDOW, _FEWEST = 5, 12
_MEAN_MEMORY, _SCATTER_MEMORY = 24, 240
_MISSING = 0.65  # of the thrust
_UNUSUAL, _SLIGHT = 2.5, 0.5  # times the RMS change of w; a slighter thrust only answers noise
_FAINT = 0.005  # m/s², by less thrust than which nothing can be told
_STALLED = (10.0, 10.0, 300.0)  # s with no headway before the first test, and each later one
# Seconds between two tests, and after one that took every cycle, as on a ship.
_PAUSE, _LONG_PAUSE = 2.0, 300.0
_OFF = 3.0  # times the tolerance


class ThrustWatch:
    """`test_thrust` is to be added to the controller's, and is None but during a test.

    `coasted` says that the thrust was found to be lost only after the boat had long been stalled.
    """

    def __init__(self, navigation: Navigation, thrust_limit: Array, tolerance: float) -> None:
        self._navigation, self._limit, self._tolerance = navigation, thrust_limit, tolerance
        self._time, self.coasted = -math.inf, False
        self.forget()

    def forget(self) -> None:
        self._test: ThrustTest | None = None
        self._felt, self._sum, self._count = np.zeros(3), np.zeros(6), 0
        self._opened, self._paused_until = math.nan, -math.inf
        self._last: tuple[float, Array] | None = None
        self._drift = np.zeros(2)
        self._window: deque[Array] = deque()  # of w and tau in the map frame
        self._mean, self._variance, self._bins = np.zeros(3), 0.0, 0
        self._nearest, self._stalled_since, self._stall_tests = math.inf, math.inf, 0

    @property
    def test_thrust(self) -> Array | None:
        return self._test.thrust(self._navigation.time) if self._test else None

    def update(self, model: BoatModel, applied: Array, drift: Array, reference: Array) -> bool:
        """Take the last period's thrust, and the place that the boat should be at. True if lost."""
        navigation, now = self._navigation, self._navigation.time
        if not is_unbroken(now - self._time):
            self.forget()
            self._opened = now
        self._time = now
        share = -math.expm1(-navigation.step / (model.lag + model.delay + 1e-12))
        self._felt = self._felt + share * (applied - self._felt)
        if self._test and (answers := self._test.update(self._felt)) is not None:
            if not answers:
                return True
            self._paused_until = now + (_LONG_PAUSE if self._test.is_in_last_cycle else _PAUSE)
            self._test = None
        self._sum[:3] += navigation.raw[3:]
        self._sum[3:] += self._felt
        self._count += 1
        if now - self._opened > _BIN - 1e-6 and self._close_bin(model, drift):
            sudden, stalled = self._is_sudden(model), self._is_stalled(reference)
            if (sudden or stalled) and not self._test:
                self._test, self.coasted = ThrustTest(model, navigation, self._limit), not sudden
        return False

    def _close_bin(self, model: BoatModel, drift: Array) -> bool:
        """Whether there is enough history to judge by."""
        pose, now = self._navigation.motion[:3], self._time
        mean, middle = self._sum / self._count, (self._opened + now) / 2
        self._sum, self._count, self._opened = np.zeros(6), 0, now
        last, self._last = self._last, (middle, np.concatenate([pose, mean]))
        if last is None:
            self._drift = drift
            return False
        ends, seconds = np.array([last[1], self._last[1]]).T, middle - last[0]
        unexplained = _unexplained(model, ends, seconds, drift)
        if drift is not self._drift:  # a new estimate is no change in the weather
            shift = unexplained - _unexplained(model, ends, seconds, self._drift)
            self._drift, self._mean = drift, self._mean + shift[0]
            for forces in self._window:
                forces += shift
        self._window.append(unexplained)
        if len(self._window) > _WINDOW:
            self._bins += 1
            self._mean += (self._window.popleft()[0] - self._mean) / min(self._bins, _MEAN_MEMORY)
        return self._bins >= _WINDOW

    def _is_sudden(self, model: BoatModel) -> bool:
        """Whether w has changed against the thrust, by most of it and by more than is usual."""
        unexplained, thrust = sum(self._window, np.zeros((2, 3))) / _WINDOW
        size = math.hypot(*thrust) + 1e-30
        against = float((self._mean - unexplained) @ thrust) / size
        usual, known = math.sqrt(self._variance), self._bins - _WINDOW + 1
        self._variance += (against**2 - self._variance) / min(known, _SCATTER_MEMORY)
        stands_out = against > max(_MISSING * size, _UNUSUAL * usual)
        matters = size > max(_SLIGHT * usual, _FAINT * model.inertia[0])
        is_ready = self._bins >= _FEWEST and self._time > self._paused_until
        return is_ready and stands_out and matters

    def _is_stalled(self, reference: Array) -> bool:
        """Whether it stays off its reference, as after a loss that was gradual or came early."""
        distance = math.dist(self._navigation.motion[:2], reference[:2])
        if distance < max(self._nearest - self._tolerance, _OFF * self._tolerance):
            self._nearest, self._stalled_since, self._stall_tests = distance, self._time, 0
        due = self._stalled_since + _STALLED[min(self._stall_tests, len(_STALLED) - 1)]
        if self._time < max(due, self._paused_until):
            return False
        self._stalled_since, self._stall_tests = self._time, self._stall_tests + 1
        return True


def _unexplained(model: BoatModel, ends: Array, seconds: float, drift: Array) -> Array:
    """Rows of w and tau in the map frame, between two columns of a state and a thrust."""
    before, after = through_water(ends[:6], drift)[3:].T
    rate = (after - before) / seconds - model.drift @ velocity_terms((before + after) / 2)
    thrust = (ends[6:, 0] + ends[6:, 1]) / 2
    forces = turned(np.array([model.mass @ rate - thrust, thrust]).T, ends[THETA, 1])
    forces[THETA] /= model.gyration
    return forces.T
