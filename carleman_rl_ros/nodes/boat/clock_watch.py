"""Tells another simulator's clock that stands still from one that is only slow."""

from __future__ import annotations

import statistics
from collections import deque


class ClockWatch:
    """The clock stands still once it has been quiet for as long as `timeout` of its own seconds
    have lately taken. That is never less than `timeout` on the wall, or more than `patience`."""

    def __init__(self, timeout: float, patience: float, wall: float) -> None:
        self._timeout, self._patience = timeout, patience
        self._time, self._moved_at = 0.0, wall
        self._slowness: deque[float] = deque(maxlen=5)  # wall seconds for each of its own

    def stands_still(self, time: float, wall: float) -> bool:
        """Give it what the clock reads, which is 0 until it is heard, at intervals of wall time."""
        if time != self._time:
            if time > self._time > 0:
                self._slowness.append((wall - self._moved_at) / (time - self._time))
            self._time, self._moved_at = time, wall
        wait = self._patience
        if self._slowness:
            wait = min(self._timeout * statistics.median_low(self._slowness), wait)
        return wall - self._moved_at > max(wait, self._timeout)
