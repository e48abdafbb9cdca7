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
_GROWTH, _WIDEST = 0.25, 10.0  # of the way that it is predicted to go, and m


class Prediction:
    """x(t) = x + v (age + t), with a margin of a quarter of that way.

    v begins as the drift that the boat estimated while it sailed, and then follows its measured
    velocity. A boat that is not seen keeps the drift; one that is not heard may also hold at the
    end of its last reference.
    """

    def __init__(self, watch: FleetWatch) -> None:
        self._watch, self._now = watch, 0.0
        self._velocities: dict[int, complex] = {}
        self._seen_at: dict[int, float] = {}
        self.last_ends: dict[int, Array] = {}

    def update(self, now: float, sailing: Collection[int]) -> None:
        share = -math.expm1(min(self._now - now, 0.0) / _SMOOTHING)
        self._now, heard = now, self._watch.heard()
        self._velocities = {b: of for b, of in self._velocities.items() if b not in sailing}
        for boat, status in self._watch.measured().items():
            if boat in heard:
                self._seen_at[boat] = now - status.data_age - self._watch.unheard_for(boat)
            if boat not in sailing:
                old = self._velocities.get(boat, complex(*status.drift))
                self._velocities[boat] = old + share * (self._seems(boat, status) - old)

    def tracks(self) -> list[tuple[int, Traffic]]:
        """Each with its boat, of which one may have two."""
        found, heard = [], self._watch.heard()
        for boat, velocity in self._velocities.items():
            place, tip = self._watch.track_of(boat)
            if abs(velocity) >= _SLOWEST:
                age = self._now - self._seen_at.get(boat, self._now)
                found.append((boat, self._track(boat, place, tip, velocity, age)))
            if boat not in heard and boat in self.last_ends:
                tip = complex(points_of(self.last_ends[boat]))
            if abs(velocity) < _SLOWEST or boat not in heard:
                found.append((boat, self._track(boat, place, tip, 0j, 0.0)))
        return found

    def _seems(self, boat: int, status: Status) -> complex:
        if boat in self._watch.heard() and self._watch.is_fresh(status):
            return complex(*turned(np.array(status.state[3:5]), status.state[THETA]))
        return complex(*status.drift)

    def _track(
        self, boat: int, place: complex, tip: complex, speed: complex, age: float
    ) -> Traffic:
        gone = speed * (age + TIMES[:, None])
        margins = np.minimum(_GROWTH * np.abs(gone), _WIDEST)
        name = np.array([self._watch.scenario.names[boat]], object)
        end = np.array([math.nan if speed else tip], complex)
        return Traffic(name, place + gone, tip + gone, margins, end, np.zeros(1, bool))
