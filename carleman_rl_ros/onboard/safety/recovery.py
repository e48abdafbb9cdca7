"""A boat that a guard has stopped near a limit backs off, holds, and then goes on."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import Cause
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.clearing.berths import nearest_berth
from carleman_rl_ros.gnc.guidance.handling import allowance

RECOVERABLE = (Cause.GEOFENCE, Cause.OBSTACLE, Cause.MIN_DISTANCE, Cause.SPEED_LIMIT)
FARTHEST = 10.0  # m; a longer way back would need a plan
_ROOM, _LEAD = 3.0, 2.0  # allowances: from the limit, and by which the reference leads the boat
_DWELL = 2.0  # s with no guard's finding
_MOST_TRIES, _MEMORY = 3, 120.0  # and s


def retreat_from(
    place: complex, chart: Chart, margin: float, taken: Sequence[Any] = ()
) -> complex | None:
    """The nearest place with room; in a narrow water, with less."""
    for room in (_ROOM * margin, margin):
        found = nearest_berth(place, chart, room, 0.0, taken)
        if found is not None and abs(found - place) <= FARTHEST:
            return found
    return None


class Recovery:
    """`pose` is what to steer for now. A boat that has given up backs off too, but then stays."""

    def __init__(self, scenario: Scenario) -> None:
        self._chart, self._margin = scenario.chart, allowance(scenario)
        self._tries: deque[float] = deque(maxlen=_MOST_TRIES + 1)
        self._retreat: complex | None = None
        self._heading, self._clear_since, self.gave_up = 0.0, math.inf, False
        self.pose: Array | None = None

    def begin(self, time: float) -> None:
        """A guard has tripped."""
        self._tries.append(time)
        self.gave_up = len(self._tries) > _MOST_TRIES and time - self._tries[0] < _MEMORY
        self.let_go()

    def forget(self) -> None:
        """The operator has called start."""
        self._tries.clear()
        self.gave_up = False
        self.let_go()

    def let_go(self) -> None:
        self._retreat, self.pose, self._clear_since = None, None, math.inf

    def step(self, time: float, pose: Array, ordered: complex | None, *, is_clear: bool) -> bool:
        """Once it has braked. The coordinator, which sees the other boats, may have `ordered` the
        retreat. Returns whether the boat may go on."""
        place = complex(*pose[:2])
        if self._retreat is None:
            found, self._heading = retreat_from(place, self._chart, self._margin), float(pose[2])
            self._retreat = place if found is None else found
            self.gave_up |= found is None
        self.gave_up |= time - self._tries[-1] > _MEMORY
        self._retreat = self._retreat if ordered is None else ordered
        way = self._retreat - place
        lead = place + way * min(_LEAD * self._margin / (abs(way) + 1e-9), 1.0)
        self.pose = np.array([lead.real, lead.imag, self._heading])
        clear = is_clear and abs(way) < _LEAD * self._margin
        self._clear_since = min(self._clear_since, time) if clear else math.inf
        return not self.gave_up and time - self._clear_since >= _DWELL
