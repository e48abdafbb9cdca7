"""How much of its charge a boat needs to sail a way, from its own battery's readings.

The charge q of each boat is taken to fall as dq/dt = -(a + b |F|^1.5 + c |N|^1.5), where F is its
force and N its moment. A Bayesian regression finds a, b and c from the falls in its reading.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import nnls

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.boat_model import BoatModel

_RESOLUTION = 0.01  # MAVLink gives whole percent
_RISE, _JUMP = 0.025, 0.05  # a reading that rises or drops by more is of another charge
_SHORTEST, _LONGEST_GAP = 5.0, 5.0  # s, of an interval that is fitted, and between two statuses
_SCATTER = 0.1  # of the fall in one interval
_MEMORY = 0.5  # of the charge
_PRIOR_RATE = 1 / 3600  # until it is known better, sailing empties a battery within the hour
_PRIOR_FACTOR = 3.0  # or drains it this many times as fast as it has been drained
_MARGIN, _MANOEUVRING = 1.1, 20.0  # for waves and steering; s, to turn, set out and stop


class Endurance:
    def __init__(self, scenario: Scenario) -> None:
        self._usual_speed = scenario.usual_speed
        self._drains: dict[int, _Drain] = defaultdict(_Drain)

    def hear(self, boat: int, now: float, status: Status) -> None:
        """`now` is on the clock by which the boat sails."""
        self._drains[boat].hear(now, float(status.battery), *map(float, status.thrust))

    def needed(
        self, boat: int, status: Status, way: Array, speed: float, model: BoatModel
    ) -> float:
        """The share of its charge, for a way whose corners are complex, at a speed over the ground.

        It is infinite if the boat cannot make headway against its drift.
        """
        legs = np.diff(np.asarray(way, dtype=complex))
        legs = legs[np.abs(legs) > 0]
        if not len(legs):
            return 0.0
        speed = speed if speed > 0 else self._usual_speed
        # A boat with sway thrust may be told to keep any heading, so its worse axis counts.
        axes = slice(1 if model.propulsion else 2)
        fastest = model.top_speeds(np.array(status.thrust_limit))[axes].min()
        drift = complex(*status.drift) * np.abs(legs) / legs  # along each leg and across it
        spare = fastest**2 - drift.imag**2
        speeds = np.minimum(speed, drift.real + np.sqrt(np.maximum(spare, 0.0)))
        if (spare < 0).any() or (speeds <= 0).any():
            return math.inf
        # To turn, set out and stop is as hard as to sail upstream, whichever way the legs lead.
        flow = np.append(np.abs(speeds - drift), min(speed + abs(drift[0]), fastest))
        seconds = np.append(np.abs(legs) / speeds, _MANOEUVRING)
        linear, quadratic = model.own_drag[:, axes, None]
        loads = (flow * (linear + quadratic * flow)).max(axis=0) ** 1.5
        rate = self._drains[boat].rate(float(loads @ seconds / seconds.sum()))
        return float(_MARGIN * rate * seconds.sum())


class _Drain:
    """One boat's. An interval runs between two falls of the reading, where rounding hides nothing.

    Its regressors are the integrals of 1, |F|^1.5 and |N|^1.5.
    """

    def __init__(self) -> None:
        self._information, self._evidence = np.zeros((3, 3)), np.zeros(3)
        self._totals, self._drained = np.zeros(3), 0.0  # of those intervals
        self._time, self._last = -math.inf, math.nan
        self._first = self._lowest = math.nan  # readings, in the interval that is open
        self._open, self._at_fall = [0.0, 0.0, 0.0], False

    def hear(self, now: float, charge: float, surge: float, sway: float, moment: float) -> None:
        step, last, self._time, self._last = now - self._time, self._last, now, charge
        sound = 0 <= step <= _LONGEST_GAP and math.isfinite(surge + sway + moment)
        if not (sound and last - _JUMP < charge < self._lowest + _RISE):
            self._begin(charge, at_fall=False)
            return
        self._open[0] += step
        self._open[1] += step * math.hypot(surge, sway) ** 1.5
        self._open[2] += step * abs(moment) ** 1.5
        if charge >= self._lowest:
            return
        self._lowest = charge
        if not self._at_fall:
            self._begin(charge, at_fall=True)
        elif self._open[0] >= _SHORTEST:
            self._learn(np.array(self._open), self._first - charge)
            self._begin(charge, at_fall=True)

    def rate(self, load: float) -> float:
        """The share drained each second at a mean |F|^1.5, with one standard deviation added."""
        seen = self._totals + self._open
        means = seen / seen[0] if seen[0] else np.array([1.0, 0.0, 0.0])
        asked = np.array([1.0, load, means[2]])
        units = np.maximum(asked, means) + 1e-9
        known = self._drained / self._totals[0] if self._drained else 0.0
        spread = max(_PRIOR_RATE, _PRIOR_FACTOR * known)
        information = self._information / np.outer(units, units) + np.eye(3) / spread**2
        evidence = self._evidence / units + np.array([0.0, 1.0, 0.0]) / spread
        rates = _not_negative(information, evidence)
        # A reading that has not fallen for long says that the drain is below one step of it.
        row, most = np.array(self._open) / units, self._first - self._lowest + _RESOLUTION
        if row @ rates > most:
            information = information + np.outer(row, row) / (_SCATTER * most) ** 2
            rates = _not_negative(information, evidence + row * most / (_SCATTER * most) ** 2)
        asked /= units
        rate = asked @ rates + math.sqrt(asked @ np.linalg.solve(information, asked))
        if not known:
            return float(rate)
        # As a, b and c are not negative, the drain grows no faster than the load does.
        return float(min(rate, known * max(1.0, load * self._totals[0] / (self._totals[1] + 1e-9))))

    def _begin(self, charge: float, *, at_fall: bool) -> None:
        self._first = self._lowest = charge
        self._open, self._at_fall = [0.0, 0.0, 0.0], at_fall

    def _learn(self, row: Array, fall: float) -> None:
        kept, weight = math.exp(-fall / _MEMORY), (_SCATTER * fall + 1e-7) ** -2
        self._information = kept * self._information + weight * np.outer(row, row)
        self._evidence = kept * self._evidence + weight * row * fall
        self._totals, self._drained = kept * self._totals + row, kept * self._drained + fall


def _not_negative(information: Array, evidence: Array) -> Array:
    """The likeliest x >= 0, where the unbounded one solves information x = evidence."""
    root = np.linalg.cholesky(information)
    return np.asarray(nnls(root.T, np.linalg.solve(root, evidence))[0])
