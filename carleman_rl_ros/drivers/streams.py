"""A stream of samples from a vessel: its clock, its rate and what was wrong with it."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from carleman_rl_ros.drivers.base import Finding

LEAST_RATE = 5.0  # Hz
_DRIFT = 2e-4  # s per s: how fast two clocks may run apart
_NOT_NEWER = 3  # rising stamps before the newest one mean that the clock was set back
_SETTLING = 1.0  # s at first, while rates are requested, that the figures leave out
_REMEMBERED = 5.0  # s for which a dropped sample is reported

# Lags of arrival behind stamp that mean that both are on one clock.
NEVER_SHARED = (math.inf, math.inf)
ALWAYS_SHARED = (-math.inf, math.inf)


class BadSample(Exception):
    """A sample that must be dropped. The text completes "dropped because ..."."""


class VesselClock:
    """Puts a vessel's stamps on the boat's clock.

    The quickest sample so far gives the offset between the two. The offset may grow only as fast
    as clocks drift, so a backlog makes samples old; it does not pass for a change of clock.
    """

    def __init__(self, shared: tuple[float, float]) -> None:
        self._shared = shared
        self.reset()

    def reset(self) -> None:
        self.least_lag = math.inf
        self.transit = 0.0  # of that quickest sample, where round trips have measured it
        self._newest = self._previous = self._arrival = -math.inf
        self._behind = 0

    @property
    def offset(self) -> float:
        low, high = self._shared
        return 0.0 if low <= self.least_lag <= high else self.least_lag - self.transit

    def time(self, stamp: float, arrival: float) -> float:
        rising, self._previous = stamp > self._previous, stamp
        if stamp <= self._newest:
            self._behind = self._behind + 1 if rising else 0
            if self._behind < _NOT_NEWER:
                raise BadSample("its stamp is no newer than the one before")
            self.reset()
        allowed = self.least_lag + _DRIFT * abs(arrival - self._arrival)
        self.least_lag = min(allowed, arrival - stamp)
        self._newest = self._previous = stamp
        self._arrival, self._behind = arrival, 0
        return min(stamp + self.offset, arrival)


class Stream:
    """One topic or message type."""

    def __init__(self, name: str, shared: tuple[float, float], timeout: float) -> None:
        self.name, self.clock, self._timeout = name, VesselClock(shared), timeout
        self.arrivals: deque[float] = deque(maxlen=500)
        self._good: deque[tuple[float, float]] = deque(maxlen=500)  # time and age on arrival
        self._dropped, self._reason, self._dropped_at = 0, "", -math.inf

    @contextmanager
    def sample(self, arrival: float) -> Iterator[None]:
        """Wraps the handling of one sample, and notes a BadSample in place of raising it."""
        self.arrivals.append(arrival)
        try:
            yield
        except BadSample as reason:
            self._dropped += 1
            self._reason, self._dropped_at = str(reason), arrival

    def time(self, stamp: float | None, arrival: float) -> float:
        """When a sample that is otherwise good was taken, on the boat's clock."""
        time = arrival if stamp is None else self.clock.time(stamp, arrival)
        self._good.append((time, arrival - time))
        return time

    def is_late(self) -> bool:
        return bool(self._good) and self._good[-1][1] > self._timeout

    def warning(self, now: float) -> str:
        if now - self._dropped_at < _REMEMBERED:
            return f"{self.name}: dropped a sample because {self._reason}"
        if self.is_late():
            return f"{self.name}: samples arrive later than safety.state_timeout allows"
        return ""

    def findings(self, remedy: str) -> list[Finding]:
        """`remedy` is for a stream of which nothing came."""
        if not self.arrivals:
            return [Finding(self.name, f"nothing received. {remedy}", ok=False)]
        found = []
        if len(self._good) > 1:
            found.append(self._timing())
        elif not self._dropped:
            found.append(Finding(self.name, "only one sample came. Raise its rate.", ok=False))
        if self._dropped:
            text = f"dropped {self._dropped}, the last because {self._reason}."
            found.append(Finding(self.name, text, ok=self._dropped * 20 < len(self.arrivals)))
        return found

    def _timing(self) -> Finding:
        settled = [good for good in self._good if good[0] > self._good[0][0] + _SETTLING]
        times, ages = zip(*(settled if len(settled) > 2 else self._good), strict=True)
        rate = (len(times) - 1) / max(times[-1] - times[0], 1e-9)
        gaps = [later - time for time, later in pairwise(times)]
        delay = statistics.median(ages)
        text = f"{rate:.1f} Hz, longest gap {max(gaps) * 1e3:.0f} ms, delay {delay * 1e3:.0f} ms"
        if rate < 0.9 * LEAST_RATE:
            return Finding(self.name, f"{text}. Raise it to {LEAST_RATE:.0f} Hz.", ok=False)
        if max(gaps) + delay > self._timeout:
            text += ". Together they exceed safety.state_timeout, so the boat would keep stopping."
            return Finding(self.name, text, ok=False)
        return Finding(self.name, text)
