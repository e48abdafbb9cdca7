"""What the coordinator knows of the boats, and the distance watch."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.onboard.guards import close_pairs
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import error_state
from carleman_rl_ros.msg import BoatStatus

_SILENT_AFTER = 3.0  # s of wall time
_MOST_EVENTS = 500


class FleetWatch:
    """`now` gives the run's time in seconds, and `on_event` hears each event as text."""

    def __init__(
        self, scenario: Scenario, now: Callable[[], float], on_event: Callable[[str], None]
    ) -> None:
        self._scenario, self._now, self._on_event = scenario, now, on_event
        self.latest: dict[int, BoatStatus] = {}
        self.halts: dict[str, str] = {}
        self.events: deque[tuple[float, str]] = deque(maxlen=_MOST_EVENTS)
        self._heard_at: dict[int, float] = {}
        self._silent: set[int] = set()

    def note(self, text: str) -> None:
        self.events.append((self._now(), text))
        self._on_event(text)

    def take(self, boat: int, status: BoatStatus) -> None:
        name, old = self._scenario.names[boat], self.latest.get(boat)
        self.latest[boat], self._heard_at[boat] = status, time.monotonic()
        if boat in self._silent:
            self._silent.remove(boat)
            self.note(f"{name} is heard again")
        if old and old.fallback and not status.fallback and status.phase != Phase.SAFE_STOP:
            self.note(f"{name} has its links back")
        if not old or (old.phase, old.level, old.fallback) != (
            status.phase,
            status.level,
            status.fallback,
        ):
            self.note(
                ": ".join(filter(None, [name, status.phase.replace("_", " "), status.health]))
            )

    def heard(self) -> dict[int, BoatStatus]:
        """The boats that are not silent."""
        return {boat: status for boat, status in self.latest.items() if boat not in self._silent}

    def missing(self) -> list[str]:
        heard = self.heard()
        return [name for boat, name in enumerate(self._scenario.names) if boat not in heard]

    def all_in(self, *phases: Phase) -> bool:
        if self._silent or len(self.latest) < len(self._scenario.boats):
            return False
        return all(status.phase in phases for status in self.latest.values())

    def errors(self) -> Array | None:
        """Each boat's error state. One not yet heard counts as at its start, or else its target."""
        rows = []
        for at, boat in enumerate(self._scenario.boats):
            state = self.latest[at].state if at in self.latest else None
            if state is None or not np.isfinite(state).all():
                if boat.driver != "sim":
                    return None
                state = np.array([*(boat.start or boat.target), 0, 0, 0])
            rows.append(error_state(state, boat.target))
        return np.array(rows)

    def check_silence(self) -> None:
        for boat in set(self.latest) - self._silent:
            if time.monotonic() - self._heard_at[boat] > _SILENT_AFTER:
                self._silent.add(boat)
                self.note(f"{self._scenario.names[boat]} is silent")

    def check_distances(self) -> bool:
        """Whether more boats must now stop. A silent boat counts as lying where it last was."""
        least, names, before = (
            self._scenario.safety.min_distance,
            self._scenario.names,
            len(self.halts),
        )
        if not least:
            return False
        boats = {
            boat: (
                status.state * ([1, 1, 1, 0, 0, 0] if boat in self._silent else 1),
                status.stopping_m,
            )
            for boat, status in self.latest.items()
            if math.isfinite(status.error_m)
        }
        for pair in close_pairs(least, boats):
            for own, other in (pair, pair[::-1]):
                reason = f"it would come within safety.min_distance of {names[other]}"
                self.halts.setdefault(names[own], reason)
        return len(self.halts) > before
