"""The charge that a vessel last reported, for as long as it can be believed."""

from __future__ import annotations

import math

from carleman_rl_ros.drivers.base import Finding

STALE_AFTER = 10.0  # s; batteries report about once a second


class BatteryGauge:
    """Of several sources, such as two batteries, the lowest counts."""

    def __init__(self) -> None:
        self._readings: dict[int, tuple[float, float]] = {}

    def note(self, now: float, share: float, source: int = 0) -> None:
        """A share that is not from 0 to 1 says that the source does not know."""
        if 0 <= share <= 1:
            self._readings[source] = (now, share)
        else:
            self._readings.pop(source, None)

    def share(self, now: float) -> float:
        fresh = (share for at, share in self._readings.values() if abs(now - at) <= STALE_AFTER)
        return min(fresh, default=math.nan)

    def finding(self, now: float, remedy: str, *, required: bool) -> Finding:
        if math.isnan(share := self.share(now)):
            text = f"no charge is reported, so a low one cannot send the boat home. {remedy}"
            return Finding("battery", text, ok=not required)
        return Finding("battery", f"{share:.0%}")
