"""One state from a position stream and a heading stream that keep their own times."""

from __future__ import annotations

import math
from collections import deque
from itertools import takewhile

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.drivers.filters import FASTEST, JUMP, TurnFilter, VelocityFilter, centred
from carleman_rl_ros.drivers.streams import BadSample
from carleman_rl_ros.vessel.states import Measurement, turned

FASTEST_TURN = 20.0  # rad/s
_LOST = 1.0  # s without a sample, after which the old ones say nothing of the new
_DOPPLER_ERROR = 0.05  # m/s, where none is stated
_LONGEST_MEMORY = 5.0  # s; a velocity's bias moves the place by this much times itself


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
        self.position_error = 0.0  # as the receiver states it, in m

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
        if velocity is not None:
            _require_plausible(velocity)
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
        if not (moment := self._next_moment(fixed)):
            return None
        time, turning = moment
        state = _state(place + velocity * (time - fixed), velocity, *turning)
        if self._filter is None:
            return Measurement(time, state, None, self.position_error)
        hindsight = self._hindsight(self._filter, time - self._filter.reach)
        return Measurement(time, state, hindsight, self.position_error) if hindsight else None

    def _next_moment(
        self, fixed: float, *others: float
    ) -> tuple[float, tuple[float, float]] | None:
        """The last time that every stream has reached, with its heading, once."""
        time = min(fixed, self._headings[-1][0], *others)
        turning = self.heading(time)
        if time <= self._given or turning is None or fixed - time > _LOST:
            return None
        self._given = time
        return time, turning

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


class DopplerFusion(Fusion):
    """Takes the velocity from a third stream, and steadies noisy places with it.

    Learning gets the places as they came, in `hindsight`, so that it can judge the frames.
    """

    def __init__(self) -> None:
        super().__init__()
        self._velocities: deque[tuple[float, Array]] = deque(maxlen=400)
        self._velocity_error = _DOPPLER_ERROR
        self._steady: tuple[float, Array, Array, int] | None = None

    def add_velocity(self, time: float, velocity: Array, error: float = 0.0) -> None:
        _require_plausible(velocity)
        while self._velocities and self._velocities[-1][0] >= time:
            self._velocities.pop()
        while self._velocities and self._velocities[0][0] < time - 2 * _LOST:
            self._velocities.popleft()
        self._velocities.append((time, velocity))
        self._velocity_error = error or _DOPPLER_ERROR

    def take(self) -> Measurement | None:
        if not (self._fix and self._headings and self._velocities):
            return None
        (fixed, place), (times, velocities) = self._fix, zip(*self._velocities, strict=True)
        if not (moment := self._next_moment(fixed, times[-1])):
            return None
        time, turning = moment
        velocity = np.array([np.interp(time, times, axis) for axis in np.transpose(velocities)])
        place = place + velocity * (time - fixed)
        as_fixed = Measurement(time, _state(place, velocity, *turning))
        state = _state(self._steadied(time, place, velocity), velocity, *turning)
        return Measurement(time, state, as_fixed, self.position_error)

    def _steadied(self, time: float, place: Array, velocity: Array) -> Array:
        """The steady state of a Kalman filter; a fix with no stated error is taken as it is."""
        count = 1
        if self._steady and 0 < (step := time - self._steady[0]) < _LOST:
            _, before, was, count = self._steady
            carried, count = before + step * (velocity + was) / 2, count + 1
            memory = min(self.position_error / self._velocity_error, _LONGEST_MEMORY)
            if math.dist(place, carried) < JUMP + 3 * self.position_error:
                place = carried + max(step / (step + memory), 1 / count) * (place - carried)
        self._steady = time, place, velocity, count
        return place


def _require_plausible(velocity: Array) -> None:
    if not math.hypot(*velocity) < FASTEST:
        raise BadSample("its velocity is not finite, or beyond any boat's")


def _state(place: Array, velocity: Array, heading: float, rate: float) -> Array:
    return np.array([*place, heading, *turned(velocity, -heading), rate])
