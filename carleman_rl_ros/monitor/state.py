"""What the monitor has heard of one fleet. It knows no Qt, and its size is bounded."""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_from_json
from carleman_rl_ros.fleet.charts.zones import Zone
from carleman_rl_ros.fleet.codes import FORMATION
from carleman_rl_ros.monitor.progress import Learning, learning_of
from carleman_rl_ros.onboard.links import states_in
from carleman_rl_ros.results.render.curves import Step
from carleman_rl_ros.results.render.gain_blocks import GainBlocks

SILENT_AFTER = 3.0  # s of wall time
MOST_TRACK_POINTS, MOST_STEPS, MOST_EVENTS, MOST_GAINS = 600, 16_000, 500, 4
_LEAST_MOVE = 0.05  # m between two points of a track


@dataclass(frozen=True, eq=False)
class Boat:
    """`status` is its latest BoatStatus, if any, and `silence` the seconds since."""

    name: str
    driver: str
    target: tuple[float, ...]
    status: Any
    silence: float
    track: Array

    @property
    def pose(self) -> Array | None:
        known = self.status is not None and np.isfinite(self.status.state[:3]).all()
        return self.status.state[:3] if known else None

    @property
    def silent(self) -> bool:
        return self.silence > SILENT_AFTER


@dataclass(frozen=True)
class Link:
    sender: int
    receiver: int
    states: int
    bytes_per_second: float
    silent: bool


@dataclass(frozen=True, eq=False)
class Plans:
    """The lines of the chart, of the route and of each boat's planned track."""

    fences: tuple[Array, ...] = ()
    obstacles: tuple[Array, ...] = ()
    route: Array = field(default_factory=lambda: np.empty((0, 2)))
    tracks: tuple[Array, ...] = ()

    @classmethod
    def of(cls, fleet: Any) -> Plans:
        fences, obstacles = (
            tuple(_outline(zone) for zone in fleet.zones if zone.keep_in == keep_in)
            for keep_in in (True, False)
        )
        tracks = (
            tuple(np.reshape(fleet.planned, (len(fleet.boats), -1, 2))) if fleet.planned else ()
        )
        return cls(fences, obstacles, np.reshape(fleet.route, (-1, 2)), tracks)


def _outline(zone: Any) -> Array:
    points = np.reshape(zone.points, (-1, 2))
    if zone.radius:
        return Zone(tuple(points[0]), zone.radius).outline()
    return np.vstack([points, points[0]])


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The fleet at one moment. Nothing in it changes, so another thread may read it."""

    fleet: Any = None  # FleetStatus
    command: Any = None  # FleetCommand
    command_silence: float = math.inf
    boats: tuple[Boat, ...] = ()
    links: tuple[Link, ...] = ()
    events: tuple[tuple[float, str], ...] = ()
    learning: Learning = field(default_factory=Learning)
    gain: GainBlocks | None = None
    event_codes: tuple[str, ...] = ()
    plans: Plans = field(default_factory=Plans)
    progress: Any = None  # FleetProgress
    progress_silence: float = math.inf
    survey: Any = None  # SurveyStatus
    tow: tuple[Any, ...] = ()  # the markers of a barge, its lines and their tensions

    @property
    def is_one_formation(self) -> bool:
        """Else the mean of the targets is not the formation's pose."""
        boats = getattr(self.progress, "boats", ())
        return not self.tow and all(boat.group == FORMATION for boat in boats)


class FleetState:
    """Each `now` is in seconds of a steady clock."""

    def __init__(self, fleet: Any, now: float) -> None:
        self.names: list[str] = []
        self._listed_at: dict[int, float] = {}
        self._status: dict[int, tuple[Any, float]] = {}
        self._tracks: list[Array] = []
        self._links: dict[int, list[Link]] = {}
        self._rows: list[dict[int, Gain]] = []
        self._gain: tuple[object, GainBlocks | None] = (None, None)  # and what it was drawn for
        self._progress: tuple[Any, float] = (None, now)
        self._command: Any = None
        self._survey: Any = None
        self._tow: tuple[Any, ...] = ()
        self._commanded_at = now
        self._steps: deque[Step] = deque(maxlen=MOST_STEPS)
        self._learning: Learning | None = None
        self._events: tuple[tuple[float, str], ...] = ()
        self._event_codes: tuple[str, ...] = ()
        self.take_fleet(fleet)
        self._listed_at.update(dict.fromkeys(range(len(self.names)), now))

    def continues_in(self, fleet: Any) -> bool:
        """Whether a FleetStatus is of the same run, whose boats and events only ever grow."""
        if list(fleet.boats)[: len(self.names)] != self.names:
            return False
        if fleet.run or self._fleet.run or not self._events:
            return bool(fleet.run == self._fleet.run)
        events = list(zip(fleet.event_times, fleet.events, strict=False))
        return self._events[-1] in events or (bool(events) and events[0][0] >= self._events[-1][0])

    def take_fleet(self, fleet: Any) -> None:
        """The message holds only the latest events, so the older ones are kept from before."""
        self._fleet, new = fleet, tuple(zip(fleet.event_times, fleet.events, strict=False))
        for name in fleet.boats[len(self.names) :]:
            self.names.append(name)
            self._tracks.append(np.empty((0, 2)))
            self._rows.append({})
        self._plans = Plans.of(fleet)
        most = min(len(new), len(self._events))
        shared = next((n for n in range(most, 0, -1) if self._events[-n:] == new[:n]), 0)
        self._events = (*self._events, *new[shared:])[-MOST_EVENTS:]
        codes = [*fleet.event_codes, *[""] * len(new)][shared : len(new)]
        self._event_codes = (*self._event_codes, *codes)[-MOST_EVENTS:]

    def take_command(self, command: Any, now: float) -> None:
        if command.run == self._fleet.run:
            self._command, self._commanded_at = command, now

    def take_progress(self, progress: Any, now: float) -> None:
        self._progress = (progress, now)

    def take_survey(self, survey: Any) -> None:
        self._survey = survey

    def take_tow(self, message: Any) -> None:
        self._tow = tuple(message.markers)

    def take_status(self, boat: int, status: Any, now: float) -> None:
        self._status[boat] = (status, now)
        track, place = self._tracks[boat], status.state[:2]
        still = len(track) and math.dist(track[-1], place) < _LEAST_MOVE
        if still or not np.isfinite(place).all():
            return
        if len(track) >= MOST_TRACK_POINTS:  # the older half keeps every other point
            track = np.vstack([track[: len(track) // 2 : 2], track[len(track) // 2 :]])
        self._tracks[boat] = np.vstack([track, place])

    def take_traffic(self, boat: int, traffic: Any) -> None:
        reports = zip(
            traffic.senders, traffic.masks, traffic.messages, traffic.bytes_per_second, strict=False
        )
        self._links[boat] = [
            Link(self.names.index(sender), boat, len(states_in(mask)), rate, count > 0 and not rate)
            for sender, mask, count, rate in reports
            if mask and sender in self.names
        ]

    def take_rows(self, boat: int, message: Any) -> None:
        try:
            rows = self._rows[boat] | {message.version: gain_from_json(message.rows)}
        except ValueError:  # no rows, as between rounds
            return
        kept = {*sorted(rows)[-MOST_GAINS:], self._active_version}
        self._rows[boat] = {version: gain for version, gain in rows.items() if version in kept}
        self._gain = (None, None)

    def take_learning(self, status: Any) -> None:
        self._steps.append(
            {key: getattr(status, key) for key in status.get_fields_and_field_types()}
        )
        self._learning = None

    def snapshot(self, now: float) -> Snapshot:
        self._learning = self._learning or learning_of(self._steps)
        boats = []
        for boat, name in enumerate(self.names):
            status, heard_at = self._status.get(boat, (None, self._listed_at.setdefault(boat, now)))
            target = tuple(self._fleet.targets[3 * boat : 3 * boat + 3])
            driver = self._fleet.drivers[boat]
            boats.append(Boat(name, driver, target, status, now - heard_at, self._tracks[boat]))
        return Snapshot(
            self._fleet,
            self._command,
            now - self._commanded_at,
            tuple(boats),
            tuple(link for received in self._links.values() for link in received),
            self._events,
            self._learning,
            self._gain_in_use(),
            self._event_codes,
            self._plans,
            self._progress[0],
            now - self._progress[1],
            self._survey,
            tow=self._tow,
        )

    @property
    def _active_version(self) -> int:
        return int(self._command.active_version) if self._command else 0

    def _gain_in_use(self) -> GainBlocks | None:
        version, command, count = self._active_version, self._command, len(self.names)
        named = len(command.boats) - command.newcomers if command and command.boats else count
        if self._gain[0] != (wanted := (version, count, named)):
            self._gain = (wanted, None)
            with suppress(ValueError, KeyError):  # rows that have not come, or of another fleet
                gains = [rows[version] for rows in self._rows]
                parts = [GainBlocks.of(gain, self.names, max(count - named, 0)) for gain in gains]
                self._gain = (wanted, GainBlocks.stacked(parts))
        return self._gain[1]
