"""A sailing boat's own look at the sea, which may differ from the one that it learned in."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.sea import Sea
from carleman_rl_ros.vessel.states import Measurement

_MEMORY, _FIRST_LOOK = 120.0, 8.0  # s
_LOOKS = 8  # in the time that the record spans
_CYCLES_TO_UNLEARN = 10  # of a known sea, before a new record may overrule it
_MOST_RATE = 25.0


class SeaWatch:
    """`sea` is None until there is a model to begin from."""

    def __init__(self) -> None:
        self.sea: Sea | None = None
        self._rows: deque[tuple[float, ...]] = deque()
        self._looked = -math.inf

    def update(self, model: BoatModel, measurement: Measurement, applied: Array) -> Sea:
        """`applied` is the thrust since the last measurement."""
        rows, now = self._rows, measurement.time
        self.sea = model.sea if self.sea is None else self.sea
        if rows and now - rows[-1][0] > LONGEST_GAP:
            rows.clear()
        if not rows or now - rows[-1][0] >= 1 / _MOST_RATE - 1e-9:
            rows.append((now, *measurement.state.tolist(), *applied.tolist()))
        while rows[0][0] < now - _MEMORY:
            rows.popleft()
        span = now - rows[0][0]
        enough = max(_FIRST_LOOK, min(_CYCLES_TO_UNLEARN * self.sea.period, 0.9 * _MEMORY))
        if span >= enough and now - self._looked >= span / _LOOKS:
            table = np.array(rows)
            run = Recording(table[:, 0], table[:, 1:7], table[:-1, 0], table[1:, 7:])
            self.sea, self._looked = model.sea_in(run, self.sea), now
        return self.sea
