"""One state from a position stream and a heading stream that keep their own times."""

from __future__ import annotations

import math
from collections import deque
from itertools import takewhile

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.drivers.filters import FASTEST, JUMP, TurnFilter, VelocityFilter, centred
from carleman_rl_ros.drivers.streams import BadSample
from carleman_rl_ros.fleet.states import Measurement, turned

FASTEST_TURN = 20.0  # rad/s
_LOST = 1.0  # s without a sample, after which the old ones say nothing of the new


class Fusion:
    """Headings, places and velocities are given in the map frame."""

    def __init__(self, bandwidth: float | None = None, *, has_gyro: bool = True) -> None:
        """With a `bandwidth`, velocity is filtered out of the places."""
        self._filter = VelocityFilter(bandwidth) if bandwidth else None
        self._turn = TurnFilter(2 * bandwidth) if bandwidth and not has_gyro else None
        self._headings: deque[tuple[float, float, float]] = deque(maxlen=2000)
        self._fix: tuple[float, Array] | None = None
        self._motion: tuple[float, Array, Array] | None = None
        self._given = -math.inf

    def add_heading(self, time: float, heading: float, rate: float) -> None:
        if not abs(rate) < FASTEST_TURN:
            raise BadSample("its yaw rate is not finite, or beyond any boat's")
        rate = self._turn.rate(time, heading) if self._turn else rate
        while self._headings and self._headings[-1][0] >= time:
            self._headings.pop()
        self._headings.append((time, heading, rate))

    def heading(self, time: float) -> tuple[float, float] | None:
        """Heading and yaw rate between two samples, or carried on from a recent one."""
        before = after = None
        for sample in reversed(self._headings):
            if sample[0] <= time:
                before = sample
                break
            after = sample
        if before and after and after[0] - before[0] < _LOST:
            share = (time - before[0]) / (after[0] - before[0])
            turn = share * wrap(after[1] - before[1])
            return wrap(before[1] + turn), before[2] + share * (after[2] - before[2])
        near = [sample for sample in (after, before) if sample and abs(time - sample[0]) <= _LOST]
        if not near:
            return None
        taken, heading, rate = min(near, key=lambda sample: abs(time - sample[0]))
        return wrap(heading + rate * (time - taken)), rate

    def add_place(self, time: float, place: Array, velocity: Array | None = None) -> None:
        if not math.hypot(*place) < 2e7:
            raise BadSample("its position is not finite, or not on Earth")
        if velocity is not None and not math.hypot(*velocity) < FASTEST:
            raise BadSample("its velocity is not finite, or beyond any boat's")
        if self._fix:
            step = time - self._fix[0]
            if -_LOST < step <= 0:  # the estimate of the vessel's clock has just moved back
                return
            if 0 < step < _LOST and math.dist(place, self._fix[1]) > JUMP + FASTEST * step:
                raise BadSample("its position jumped")
            if step < 0:  # the boat's own clock was set back
                self._given, self._fix, self._motion = -math.inf, None, None
        self._fix = time, place
        motion = self._filter.update(time, place) if self._filter else (place, velocity)
        self._motion = (time, motion[0], motion[1]) if motion and motion[1] is not None else None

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
        state = _state(place, velocity, heading, rate)
        if self._filter is None:
            return Measurement(time, state)
        hindsight = self._hindsight(self._filter, time - self._filter.reach)
        return Measurement(time, state, hindsight) if hindsight else None

    def _hindsight(self, places: VelocityFilter, time: float) -> Measurement | None:
        turning = self.heading(time)
        if turning is None:
            return None
        heading, rate = turning
        if self._turn:
            recent = takewhile(
                lambda sample: sample[0] >= time - 2 * places.reach, reversed(self._headings)
            )
            times, headings, _ = np.array(list(recent)).T
            rate = float(centred(times - time, np.unwrap(headings), places.reach)[1])
        return Measurement(time, _state(*places.hindsight(time), heading, rate))


def _state(place: Array, velocity: Array, heading: float, rate: float) -> Array:
    return np.array([*place, heading, *turned(velocity, -heading), rate])
