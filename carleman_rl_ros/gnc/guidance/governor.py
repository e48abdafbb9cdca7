"""Slows a passage, for all its boats alike, while one of them cannot keep up."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance.handling import Handling
from carleman_rl_ros.gnc.guidance.timing import Passage
from carleman_rl_ros.vessel.propulsion import is_saturated

KNOT_SPACING = 0.5  # s
_SLOWS_FROM, _HALTS_AT = 0.4, 1.0  # of the allowance
_RECOVERY = 3.0  # times as long as slowing takes
_SLOW, _STALLED = 0.6, 0.2  # of the pace
_RUDDER_ROOM = 2.5  # turning radii, as a boat may have to come round first
_BELOW_ITS_BEST, _RETRY = 0.85, 0.002  # of the pace that a boat has kept; more at each knot
_LAGS_FROM, _CLOSING = 0.9, 0.03  # of the allowance: in all, and from one knot to the next
_LAGGING = 1.5  # s
_PATIENCE, _MOST_OFFSET = 15.0, 6.0  # s, and times the allowance


class Governor:
    """Its knots say for each time how far the passage has got, in its own seconds, and at what
    share of its planned pace."""

    def __init__(self, passage: Passage, handling: Handling, allowance: float, now: float) -> None:
        self.passage, self._handling = passage, handling
        self._allowed = self._allowance = np.maximum(
            allowance, _RUDDER_ROOM * handling.turning_radius
        )
        self._ramp = self._ramp_of(passage)
        self._knots, self._wanted = [(now + KNOT_SPACING / 2, 0.0, 1.0)], 1.0
        self._ceiling, self._brisk_at = 1.0, now
        self._off, self._keeping_up = np.zeros(len(self._allowed)), np.full(len(self._allowed), now)

    def retime(self, passage: Passage) -> None:
        """Go on along the same paths by another clock, with no jump in place or speed."""
        times, sailed, paces = np.array(self._knots).T
        old, new = self.passage, passage
        within = np.minimum(sailed, old.duration)
        reached = new.time_at(old.clock(within))
        ratios = (old.clock(within, 1) + 1e-6) / (new.clock(reached, 1) + 1e-6)
        self._knots = list(zip(times, reached + sailed - within, paces * ratios, strict=True))
        self.passage, self._ramp, self._ceiling = passage, self._ramp_of(passage), 1.0

    def ahead(self, now: float, seconds: Array) -> Array:
        """The passage's own times after so many seconds, at the pace that it has lately kept."""
        return np.asarray(self.progress(now) + self._ceiling * seconds)

    def progress(self, now: float) -> float:
        times, sailed, _ = zip(*self._knots, strict=True)
        return float(np.interp(now, times, sailed))

    @property
    def is_stalled(self) -> bool:
        return max(self._knots[0][2], self._wanted) < _STALLED

    def laggards(self, now: float) -> list[int]:
        """The columns of boats that stay far off and get no nearer, while the others keep up."""
        lagging = now - self._keeping_up > _LAGGING
        if lagging.all() or self._off[~lagging].max() > _LAGS_FROM / 2:
            return []
        return list(np.flatnonzero(lagging).tolist())

    def is_over(self, now: float) -> bool:
        return self.progress(now) >= self.passage.duration

    def runs_out(self, time: float) -> bool:
        last, sailed, _ = self._knots[-1]
        return time > last and sailed < self.passage.duration

    def watch(self, now: float, statuses: Sequence[Status]) -> None:
        errors = np.nan_to_num([status.slow_error_m for status in statuses])
        behind = errors > _SLOWS_FROM * self._allowed
        spent = np.array([is_saturated(of.thrust, of.thrust_limit) for of in statuses])
        if self._knots[0][2] > _SLOW:
            self._brisk_at = now
        elif now > self._brisk_at + _PATIENCE:
            # An error that slowing has not cured, with thrust to spare, is a steady offset.
            enough = np.minimum(errors / _SLOWS_FROM, _MOST_OFFSET * self._allowance)
            self._allowed, self._brisk_at = np.where(behind & ~spent, enough, self._allowed), now
        # Remember what a boat makes at full thrust, or the fleet would keep running away from it.
        planned = np.abs(points_of(self.passage.at(np.array([self.progress(now)]))[1][0]))
        made = np.array([math.hypot(*status.state[3:5]) for status in statuses]) / (planned + 1e-9)
        bearable = max(_BELOW_ITS_BEST * made[behind & spent].min(initial=math.inf), _STALLED)
        self._ceiling = min(self._ceiling + _RETRY, (self._ceiling + bearable) / 2, 1.0)
        before, self._off = self._off, errors / self._allowed
        closing = (self._off < _LAGS_FROM) | (self._off < before - _CLOSING)
        self._keeping_up[closing | (not self.is_stalled)] = now
        worst = self._off.max()
        self._wanted = float(np.interp(worst, (_SLOWS_FROM, _HALTS_AT), (self._ceiling, 0.0)))

    def knots(self, now: float, fixed: float, last: float) -> tuple[Array, Array, Array, bool]:
        """Times, poses, rates, and whether they reach the end. Up to `fixed` they are as before."""
        times = [knot[0] for knot in self._knots]
        first = max(int(np.searchsorted(times, now - KNOT_SPACING)) - 1, 0)
        self._knots = knots = self._knots[first : np.searchsorted(times, fixed) + 1]
        time, sailed, pace = knots[-1]
        while time < last and sailed < self.passage.duration:
            change = min(max(self._wanted - pace, -self._ramp), self._ramp / _RECOVERY)
            time, sailed = time + KNOT_SPACING, sailed + KNOT_SPACING * (pace + change / 2)
            pace += change
            knots.append((time, sailed, pace))
        table = np.array(knots)
        poses, rates = self.passage.at(table[:, 1])
        arrives = bool(sailed >= self.passage.duration)
        return table[:, 0], poses, rates * table[:, 2, None, None], arrives

    def _ramp_of(self, passage: Passage) -> float:
        """By which the pace may fall from one knot to the next."""
        speeds, handling = np.abs(points_of(passage.at(passage.times)[1])), self._handling
        stopping = handling.reaction + 2 * speeds.max(axis=0) / handling.deceleration
        return float(KNOT_SPACING / stopping.max())
