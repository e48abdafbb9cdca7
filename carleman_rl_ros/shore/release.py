"""The coordinator's part in a change of gain: check the whole, then have all boats switch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.fleet.messages import gain_digest
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import Boat
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.boat_gain import Rows, first_final_version
from carleman_rl_ros.gnc.control.fleet_gain import assemble, group_of, stacked
from carleman_rl_ros.gnc.control.offers import read_rows
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.towing import check_tow
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.synthesis.automatic_weights import time_allowed
from carleman_rl_ros.synthesis.gain_check import require_following, require_settling


@dataclass(frozen=True, eq=False)
class Checked:
    """A version that boats may fly. A round of on-policy learning has no `gain` to keep."""

    version: int = 0
    digests: tuple[int, ...] = ()
    gain: Gain | None = None
    predicted_cost: float | None = None
    time_limit: float | None = None
    pilotage: Pilotage | None = None


@dataclass(frozen=True, eq=False)
class Newcomer:
    """A boat that has joined, and keeps these rows. `fleet` is its own scenario's fingerprint."""

    boat: Boat
    fleet: str
    rows: str
    limit: Array


def with_newcomer(checked: Checked, newcomer: Newcomer) -> Checked:
    """The gain itself stays that of the boats that learned it."""
    assert checked.pilotage is not None
    old = checked.pilotage
    scenario, limits = (
        old.scenario.with_boat(newcomer.boat),
        np.vstack([old.limits, newcomer.limit]),
    )
    parts = [*(rows.gain for rows in old.rows), read_rows(newcomer.rows)]
    rows = [Rows(scenario, boat, part) for boat, part in enumerate(parts)]
    digests = (*checked.digests, gain_digest(newcomer.rows, newcomer.limit))
    pilotage = Pilotage.of(scenario, stacked(scenario.names, parts), rows, limits)
    return replace(checked, digests=digests, pilotage=pilotage)


def check_rows(
    scenario: Scenario, version: int, texts: list[str], present: Array, limits: Array
) -> Checked:
    """Check every boat's rows together, from the present errors and under today's limits.

    Raises LearningError, except between on-policy rounds, where boats keep station instead.
    """
    checked = Checked(version, tuple(map(gain_digest, texts, limits)))
    final = version >= first_final_version(scenario)
    try:
        gain, rows = _assembled(scenario, texts)
        if scenario.tow:
            return Checked(
                version, checked.digests, gain, *check_tow(scenario, gain, present, limits)
            )
        group = replace(group_of(scenario, gain), thrust_limits=limits)
        errors = present if final else present * [0, 0, 1, 1, 1, 1]  # a round stays on the spot
        prediction = require_settling(group, gain, errors.ravel())
        if final:
            require_following(group, gain)
    except LearningError:
        if final:
            raise
        return Checked(version, (0,) * len(texts))
    if not final:
        return checked
    cost, allowed = float(prediction.costs[0]), time_allowed(group, present)
    pilotage = Pilotage.of(scenario, gain, rows, limits)
    return replace(checked, gain=gain, predicted_cost=cost, time_limit=allowed, pilotage=pilotage)


def _assembled(scenario: Scenario, texts: list[str]) -> tuple[Gain, list[Rows]]:
    try:
        parts = [read_rows(text) for text in texts]
        rows = [Rows(scenario, boat, part) for boat, part in enumerate(parts)]
    except InputError as error:
        raise LearningError(f"a boat's part of the gain {error}") from None
    return assemble(scenario, parts), rows


class Release:
    """`in_use` is what boats shall fly. It is never taken on trust from a boat or another run."""

    def __init__(
        self,
        scenario: Scenario,
        watch: FleetWatch,
        events: EventLog,
        worker: Worker,
        on_rejection: Callable[[str], None],
    ) -> None:
        self._scenario, self._watch, self._events = scenario, watch, events
        self._worker, self._on_rejection = worker, on_rejection
        self.in_use = Checked()
        self.rejected, self.rejection = 0, ""
        self._rows: dict[int, dict[int, str]] = {}
        self._approved: Checked | None = None
        self.newcomers: list[Newcomer] = []

    @property
    def active(self) -> int:
        return self.in_use.version

    @property
    def sailing(self) -> bool:
        return self.in_use.gain is not None

    def add_newcomer(self, newcomer: Newcomer) -> None:
        self.newcomers.append(newcomer)
        self.in_use = with_newcomer(self.in_use, newcomer)

    def take_rows(self, boat: int, version: int, fleet: str, rows: str) -> None:
        ours = fleet == self._scenario.fingerprint and boat < len(self._scenario.boats)
        if ours and version > max(self.active, self.rejected):
            self._rows.setdefault(version, {})[boat] = rows

    def reject(self, version: int, reason: str) -> None:
        if version > max(self.active, self.rejected):
            self.rejected, self.rejection = version, reason
            self._on_rejection(reason)

    def step(self) -> bool:
        """Whether the boats are now to fly another version."""
        if self._worker.idle:
            self._check_newest()
        self._worker.poll()
        approved, count = self._approved, len(self._scenario.boats)
        heard = [status for boat, status in self._watch.heard().items() if boat < count]
        if not approved or approved.version <= max(self.active, self.rejected):
            return False
        if not heard or any(status.ready_version < approved.version for status in heard):
            return False
        self.in_use = reduce(with_newcomer, self.newcomers, approved)
        self._events.note(f"every boat changes to gain {self.active}", EventCode.GAIN_RELEASED)
        return True

    def close(self) -> None:
        self._worker.cancel(patience=3.0)

    def _check_newest(self) -> None:
        count = len(self._scenario.boats)
        whole = [version for version, rows in self._rows.items() if len(rows) == count]
        present = self._watch.errors() if whole else None
        if present is None:
            return
        newest, limits = max(whole), self._watch.thrust_limits()[:count]
        texts = [self._rows[newest][boat] for boat in range(count)]
        self._rows = {version: rows for version, rows in self._rows.items() if version > newest}
        self._worker.start(
            partial(check_rows, self._scenario, newest, texts, present[:count], limits),
            partial(setattr, self, "_approved"),
            partial(self.reject, newest),
        )
