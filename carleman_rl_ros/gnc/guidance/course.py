"""One boat's reference through time, which ends at rest."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from carleman_rl_ros.carleman.arrays import Array


@dataclass(frozen=True, eq=False)
class Course:
    """Cubics join the poses, a row each. Their rates are in the map frame."""

    times: Array
    poses: Array
    rates: Array

    @classmethod
    def at_rest(cls, pose: Array) -> Course:
        return cls(np.zeros(1), np.array([pose]), np.zeros((1, 3)))

    @property
    def end(self) -> Array:
        return np.asarray(self.poses[-1])

    def is_over(self, time: float) -> bool:
        return len(self.times) == 1 or bool(time >= self.times[-1])

    def is_sound(self) -> bool:
        shaped = len(self.times) == len(self.poses) == len(self.rates) > 0
        finite = all(np.isfinite(part).all() for part in (self.times, self.poses, self.rates))
        rising = bool((np.diff(self.times) > 0).all())
        return shaped and finite and rising and not self.rates[-1].any()

    def at(self, time: float) -> Array:
        """The pose, its rate and its acceleration, a row each."""
        if self.is_over(time):
            return np.array([self.end, np.zeros(3), np.zeros(3)])
        knots, cubics = self._cubics
        piece = max(bisect_right(knots, time) - 1, 0)
        t = max(time - knots[piece], 0.0)
        powers = [[t**3, t * t, t, 1.0], [3 * t * t, 2 * t, 1.0, 0.0], [6 * t, 2.0, 0.0, 0.0]]
        motion: Array = np.array(powers) @ cubics[:, piece]
        motion[2] *= time >= self.times[0]  # a boat that thrust for it sooner would run ahead
        return motion

    def until(self, first: float, last: float) -> Course:
        """The part from the knot before `first` up to `last`, where it need not be at rest."""
        start = max(np.searchsorted(self.times, first) - 1, 0)
        kept = slice(start, max(np.searchsorted(self.times, last - 1e-3), start))
        pose, rate, _ = self.at(last)
        return Course(
            np.append(self.times[kept], last),
            np.vstack([self.poses[kept], pose]),
            np.vstack([self.rates[kept], rate]),
        )

    def then_braking(self, reaction: float, deceleration: float) -> Course:
        """Straight on to rest, so that the stopping track never reaches beyond where it did."""
        rate = self.rates[-1]
        if not rate.any():
            return self
        duration = reaction + np.hypot(*rate[:2]) / deceleration
        return Course(
            np.append(self.times, self.times[-1] + duration),
            np.vstack([self.poses, self.end + rate * duration / 2]),
            np.vstack([self.rates, np.zeros(3)]),
        )

    @cached_property
    def _cubics(self) -> tuple[list[float], Array]:
        """The knots, and Hermite's coefficients as [power from 3 down, piece, axis]."""
        lengths, first, last = np.diff(self.times)[:, None], self.rates[:-1], self.rates[1:]
        slopes = np.diff(self.poses, axis=0) / lengths
        bend = (first + last - 2 * slopes) / lengths
        cubics = [bend / lengths, (slopes - first) / lengths - bend, first, self.poses[:-1]]
        return self.times.tolist(), np.array(cubics)
