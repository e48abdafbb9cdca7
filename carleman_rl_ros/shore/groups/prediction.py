"""Where the boats that take no reference will be: stopped, failed, taken over or lost."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance.traffic import TIMES, Traffic
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.vessel.states import THETA, turned

_SMOOTHING = 4.0  # s, in which waves average out, and a boat with no thrust loses its way
_SLOWEST = 0.04  # m/s; a moored boat seems to move as much
_GROWTH, _GROWTH_UNSEEN, _WIDEST = 0.25, 0.8, 15.0  # of the way that it goes, and m
_UNSURE = 0.2  # m/s, by which a current that is found at all may be out


class Prediction:
    """x(t) = x + v (age + t), with a margin that grows with that way.

    v begins as the drift that the fleet estimates, and then follows the boat's measured
    velocity. A boat that is not seen coasts, and then keeps to that drift. It also
    counts as where it was last seen, and if it is not heard, at the end of its last reference.
    """

    def __init__(self, watch: FleetWatch) -> None:
        self._watch, self._now, self._drift = watch, 0.0, 0j
        self._velocities: dict[int, complex] = {}
        self._seen_at: dict[int, float] = {}
        self.last_ends: dict[int, Array] = {}

    def update(self, now: float, sailing: Collection[int]) -> None:
        share = -math.expm1(min(self._now - now, 0.0) / _SMOOTHING)
        self._now, heard = now, self._watch.heard()
        if any(boat not in sailing for boat in self._watch.latest):
            self._drift = self._mean_drift(sailing)
        self._velocities = {b: of for b, of in self._velocities.items() if b not in sailing}
        for boat, status in self._watch.measured().items():
            if boat in heard:
                self._seen_at[boat] = now - status.data_age - self._watch.unheard_for(boat)
            if boat not in sailing:
                old = self._velocities.get(boat, self._drift)
                self._velocities[boat] = old + share * self._is_seen(boat) * (
                    _velocity_of(status) - old
                )

    def tracks(self) -> list[tuple[int, Traffic]]:
        """Each with its boat, of which one may have two."""
        found, heard = [], self._watch.heard()
        for boat, velocity in self._velocities.items():
            status, (place, tip) = self._watch.latest[boat], self._watch.track_of(boat)
            start, growth = place, _GROWTH * abs(velocity)
            if not self._is_seen(boat):
                velocity, growth = self._drift, max(_GROWTH_UNSEEN * abs(self._drift), _UNSURE)
                start += (_velocity_of(status) - velocity) * _SMOOTHING
            if drifts := abs(velocity) >= _SLOWEST:
                seconds = self._now - self._seen_at.get(boat, self._now) + TIMES[:, None]
                gone, margins = velocity * seconds, np.minimum(growth * seconds, _WIDEST)
                found.append(
                    (boat, self._track(boat, start + gone, tip - place + start + gone, margins))
                )
            if boat not in heard and boat in self.last_ends:
                start = complex(points_of(self.last_ends[boat]))
            if not (drifts and self._is_seen(boat)):  # where the distance watch has it
                still = np.zeros((len(TIMES), 1))
                end = tip if start == place else start
                found.append((boat, self._track(boat, place + still, end + still, still, end)))
        return found

    def _is_seen(self, boat: int) -> bool:
        return boat in self._watch.heard() and self._watch.is_fresh(self._watch.latest[boat])

    def _mean_drift(self, sailing: Collection[int]) -> complex:
        """Of the boats that sail, if any does: a loss of thrust can pass for a strong current."""
        latest = self._watch.latest
        drifts = [complex(*latest[b].drift) for b in sailing or latest if any(latest[b].drift)]
        return sum(drifts) / max(len(drifts), 1)

    def _track(
        self, boat: int, places: Array, tips: Array, margins: Array, end: complex = math.nan
    ) -> Traffic:
        name = np.array([self._watch.scenario.names[boat]], object)
        return Traffic(name, places, tips, margins, np.array([end], complex), np.zeros(1, bool))


def _velocity_of(status: Status) -> complex:
    return complex(*turned(np.array(status.state[3:5]), status.state[THETA]))
