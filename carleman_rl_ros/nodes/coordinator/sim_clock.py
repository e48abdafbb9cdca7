"""Simulated time for a simulated fleet."""

from __future__ import annotations

import time
from collections.abc import Callable

from rosgraph_msgs.msg import Clock

from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.runtime import steady_timer
from carleman_rl_ros.nodes.topics import FleetGraph

_REPEAT_AFTER = 0.05  # s; a repeated tick mends a lost message, and greets a late boat


class SimClock:
    """Ticks when `may_advance` lets it: at `speed` times real time, or with 0 when offered to."""

    def __init__(
        self, graph: FleetGraph, period: float, speed: float, may_advance: Callable[[], bool]
    ) -> None:
        self.tick, self.period = 0, round(period * 1e9)
        self._may_advance, self._speed = may_advance, speed
        self._publisher = graph.publisher(topics.CLOCK)
        self._published_at = 0.0
        self._ticked_at: float | None = None
        self._ticks_timed, self._seconds_timed = 0, 0.0
        steady_timer(graph.node, max(period / speed, 0.001) if speed else period, self._on_timer)

    @property
    def real_time_factor(self) -> float | None:
        """Simulated over wall time, leaving out the waits for start-up and learning."""
        seconds = self._ticks_timed * self.period / 1e9
        return seconds / self._seconds_timed if self._seconds_timed else None

    def offer(self) -> None:
        """In lock-step, advance now if that is allowed."""
        if not self._speed and self._may_advance():
            self._advance()

    def waited(self) -> None:
        """Say that this tick is long for a reason other than the boats' work."""
        self._ticked_at = None

    def _on_timer(self) -> None:
        if self._may_advance():
            self._advance()
        elif time.monotonic() - self._published_at >= _REPEAT_AFTER:
            self._publish()

    def _advance(self) -> None:
        self.tick += self.period
        self._publish()
        if self._ticked_at is not None:
            self._ticks_timed += 1
            self._seconds_timed += self._published_at - self._ticked_at
        self._ticked_at = self._published_at

    def _publish(self) -> None:
        self._publisher.publish(Clock(clock=topics.stamp(self.tick)))
        self._published_at = time.monotonic()
