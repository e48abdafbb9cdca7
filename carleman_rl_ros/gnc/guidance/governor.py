"""Makes a passage a path to follow: its progress follows the boats' own.

With e the boats' mean error along their way and U their planned speed, its clock runs at the pace

    ds/dt = 1 + e / (U T)

so the wander of a GNSS receiver averages out. It slows further, for all alike, while one boat is
far off or at full thrust.
"""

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
_LOST = 3.0  # times those, for a boat that is aside and needs way to steer
_RECOVERY = 3.0  # times as long as slowing takes
_SLOW, _STALLED = 0.6, 0.2  # of the pace
_RUDDER_ROOM = 2.5  # turning radii, as a boat may have to come round first
_BELOW_ITS_BEST, _RETRY = 0.85, 0.002  # of the pace that a boat has kept; more at each knot
_WHEN_EASED, _EASED = 20.0, 0.75  # times as much, while no boat uses this share of its thrust
_FOLLOWING, _CREEPING, _FASTEST = 8.0, 0.3, 1.08  # T in s, the least U in m/s, and the most pace
_PER_JITTER, _NOISE_MEMORY = 15.0, 40  # what is allowed, over the noise; knots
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
        self._along: list[Array] = []
        self._noise, self._watched = np.zeros(len(self._allowed)), 0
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

    def speed(self, now: float) -> float:
        """Of the swiftest boat's reference."""
        rates = self.passage.at(np.array([self.progress(now)]))[1]
        return float(np.abs(points_of(rates)).max() * self._knots[0][2])

    def is_over(self, now: float) -> bool:
        return self.progress(now) >= self.passage.duration

    def runs_out(self, time: float) -> bool:
        last, sailed, _ = self._knots[-1]
        return time > last and sailed < self.passage.duration

    def watch(self, now: float, statuses: Sequence[Status]) -> None:
        errors = np.nan_to_num([status.slow_error_m for status in statuses])
        along = np.array([status.along_error_m for status in statuses])
        spent = np.array([is_saturated(of.thrust, of.thrust_limit) for of in statuses])
        allowed = np.maximum(self._allowed, _PER_JITTER * self._jitter(along))
        behind = errors > _SLOWS_FROM * allowed
        if self._knots[0][2] > _SLOW:
            self._brisk_at = now
        elif now > self._brisk_at + _PATIENCE:
            # An error that slowing has not cured, with thrust to spare, is a steady offset.
            enough = np.minimum(errors / _SLOWS_FROM, _MOST_OFFSET * self._allowance)
            self._allowed, self._brisk_at = np.where(behind & ~spent, enough, self._allowed), now
        # Remember what a boat makes at full thrust, or the fleet would keep running away from it.
        velocities = points_of(self.passage.at(np.array([self.progress(now)]))[1][0])
        planned = np.abs(velocities)
        made = np.array([math.hypot(*status.state[3:5]) for status in statuses]) / (planned + 1e-9)
        eased = np.array([_has_thrust_to_spare(status) for status in statuses])
        bearable = max(
            _BELOW_ITS_BEST * made[behind & spent & ~eased].min(initial=math.inf), _STALLED
        )
        retried = self._ceiling + _RETRY * (_WHEN_EASED if eased.all() else 1)
        self._ceiling = min(retried, (self._ceiling + bearable) / 2, 1.0)
        # A boat that is ahead is no reason to slow.
        before, self._off = (
            self._off,
            np.sqrt(np.maximum(errors**2 - np.maximum(along, 0) ** 2, 0)) / allowed,
        )
        closing = (self._off < _LAGS_FROM) | (self._off < before - _CLOSING)
        self._keeping_up[closing | (not self.is_stalled)] = now
        following = 1 + along.mean() / (_FOLLOWING * max(planned.max(), _CREEPING))
        pace = self._ceiling * min(max(following, _SLOW), _FASTEST)
        # Slowed to the current's speed, a boat with no sway thrust would turn round to stem it.
        astern = (self._handling.current * velocities.conj()).real / (planned**2 + 1e-9)
        steerage = np.minimum(2 * astern * ~self._handling.sways, _pace_for(-along / allowed))
        steerage *= _pace_for(self._off / _LOST)
        self._wanted = float(pace * np.maximum(_pace_for(self._off), steerage).min())

    def _jitter(self, along: Array) -> Array:
        """The noise of each boat's fixes, from second differences, which its motion hardly has."""
        self._along = [*self._along[-2:], along]
        if len(self._along) == 3:
            self._watched += 1
            seen = np.abs(np.diff(self._along, 2, axis=0)[0]) / 2
            self._noise += (seen - self._noise) / min(self._watched, _NOISE_MEMORY)
        return self._noise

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


def _pace_for(off: Array) -> Array:
    """For errors as shares of the allowance."""
    return np.interp(off, (_SLOWS_FROM, _HALTS_AT), (1.0, 0.0))


def _has_thrust_to_spare(status: Status) -> bool:
    return bool((np.abs(status.thrust[:2]) <= _EASED * np.asarray(status.thrust_limit[:2])).all())
