"""The latest report of each ship, from every source, and whether those sources are alive."""

from __future__ import annotations

import heapq
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.fleet.charts.positions import east_and_north
from carleman_rl_ros.fleet.codes import GEODETIC_FRAME, MAP_FRAME, EventCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Ship, Ships
from carleman_rl_ros.fleet.progress_text import printable
from carleman_rl_ros.fleet.traffic_keys import FASTEST_SHIP, LONGEST_SHIP
from carleman_rl_ros.gnc.guidance.ships import NO_SHIPS, ShipTracks
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.vessel.states import THETA

MOST_SHIPS, MOST_SOURCES, FARTHEST = 1000, 250, 20_000.0  # and m from the fleet
FORGOTTEN_AFTER = 420.0  # s; a ship at anchor reports every three minutes
UNKNOWN_LENGTH = 20.0  # m
_USUAL_AGE, _BASELINE = 30.0, 4.0  # s: at most, and between two positions that show a velocity
_MOVED = 15.0  # m; less may be the error of two fixes
_BELIED = 3.0  # times the speed that it reports
_OURS, _ALIKE = 3.0, 0.3  # m from one of our boats, and m/s from its velocity
_LONGEST_NAME = 40
_MMSI = re.compile(r"MMSI (\d{9})\b")


@dataclass
class _Report:
    name: str
    time: float
    place: complex
    velocity: complex
    length: float
    interval: float = _USUAL_AGE


class TrafficPicture:
    """`skipped` counts what could not be used, by the reason."""

    def __init__(self, watch: FleetWatch, events: EventLog) -> None:
        self._watch, self._events = watch, events
        self._reports: dict[str, _Report] = {}
        self._fixes: dict[str, tuple[float, complex, complex]] = {}  # a time, a place, a velocity
        self._heard_at: dict[str, float] = {}
        self.quiet: list[str] = []
        self.skipped: Counter[str] = Counter()
        self._tracks: tuple[float, ShipTracks] | None = None

    def __bool__(self) -> bool:
        return bool(self._reports)

    def expect(self, source: str) -> None:
        """A feed that is to be heard from now on."""
        if source in self._heard_at or len(self._heard_at) < MOST_SOURCES:
            self._heard_at[source] = self._events.now()

    def hear(self, message: Ships) -> None:
        self.expect(printable(message.source)[:100] or "an unnamed source")
        self.take(message.ships, message.frame_id)

    def take(self, ships: Sequence[Ship], frame: str = MAP_FRAME) -> None:
        states, now = self._watch.states(), self._events.now()
        boats = points_of(states).tolist()
        velocities = (points_of(states[:, 3:]) * np.exp(1j * states[:, THETA])).tolist()
        own = {boat.mmsi for boat in self._watch.scenario.boats}
        if extra := len(ships[MOST_SHIPS:]):
            self.skipped["past the limit"] += extra
        for ship in ships[:MOST_SHIPS]:
            mmsi = _MMSI.match(ship.name)
            report = self._read(ship, frame, now)
            if isinstance(report, str):
                self.skipped[report] += 1
                continue
            ranges = [abs(report.place - boat) for boat in boats]
            nearest = min(ranges)
            if nearest > FARTHEST:
                self.skipped["far off"] += 1
            elif not (mmsi and int(mmsi[1]) in own) and (
                nearest > _OURS or _differ(report.velocity, velocities[ranges.index(nearest)])
            ):
                self._take(mmsi[1] if mmsi else report.name, report)
        if len(self._reports) > MOST_SHIPS:
            items, centre = self._reports.items(), sum(boats) / len(boats)
            kept = heapq.nsmallest(MOST_SHIPS, items, key=lambda of: abs(of[1].place - centre))
            self.skipped["past the limit"] += len(self._reports) - MOST_SHIPS
            self._reports = dict(kept)
            self._fixes = {key: self._fixes[key] for key in self._reports}
        self._tracks = None

    def step(self) -> None:
        now, patience = self._events.now(), self._watch.scenario.traffic.quiet_after
        quiet = [source for source, at in self._heard_at.items() if now - at > patience]
        for source in set(quiet) - set(self.quiet):
            text = f"nothing has come from {source} for {patience:g} s, so ships may go unseen"
            self._events.note(text, EventCode.TRAFFIC_QUIET)
        for source in set(self.quiet) - set(quiet):
            self._events.note(f"{source} is heard again")
        self.quiet = quiet

    def tracks(self) -> ShipTracks:
        now = self._events.now()
        if self._tracks and self._tracks[0] == now:
            return self._tracks[1]
        items = self._reports.items()
        self._reports = {key: of for key, of in items if now - of.time < FORGOTTEN_AFTER}
        self._fixes = {key: self._fixes[key] for key in self._reports}
        if not self._reports:
            return NO_SHIPS
        rows = (vars(report).values() for report in self._reports.values())
        names, *figures = zip(*rows, strict=True)
        times, places, velocities, lengths, intervals = map(np.array, figures)
        radii, ages = np.where(lengths > 0, lengths, UNKNOWN_LENGTH) / 2, now - times
        places, ages = places + velocities * ages, np.maximum(ages, intervals)
        self._tracks = now, ShipTracks(np.array(names, object), places, velocities, radii, ages)
        return self._tracks[1]

    def _read(self, ship: Ship, frame: str, now: float) -> _Report | str:
        """Or why it cannot be used."""
        (x, y), datum = ship.position, self._watch.scenario.datum
        if frame not in (MAP_FRAME, GEODETIC_FRAME) or (frame == GEODETIC_FRAME and not datum):
            if not self.skipped[reason := "in an unknown frame"]:
                remedy = f"Give {MAP_FRAME}, or {GEODETIC_FRAME} and the scenario a datum"
                self._events.note(f"ships in the frame {frame[:40]!r} are ignored. {remedy}")
            return reason
        possible = frame == MAP_FRAME or (abs(y) <= 90 and abs(x) <= 180)
        if not (possible and math.isfinite(x + y) and ship.age < FORGOTTEN_AFTER and ship.name):
            return "with no name, position or time"
        if datum and frame == GEODETIC_FRAME:
            x, y = east_and_north(y, x, datum)
        velocity, name = complex(*ship.velocity), printable(ship.name)[:_LONGEST_NAME]
        velocity = velocity if abs(velocity) <= FASTEST_SHIP else complex(math.nan)
        length = min(ship.length, LONGEST_SHIP) if ship.length > 0 else 0.0
        return _Report(name, now - max(ship.age, 0.0), complex(x, y), velocity, length)

    def _take(self, key: str, report: _Report) -> None:
        old = self._reports.get(key)
        if old and report.time < old.time:
            return
        if old:
            seconds = report.time - old.time
            report.length = report.length or old.length
            report.name = max(report.name, old.name, key=len)
            # Several receivers may repeat one report.
            report.interval = min(seconds, _USUAL_AGE) if seconds > 0.5 else old.interval
        report.velocity = self._velocity(key, report)
        self._reports[key] = report

    def _velocity(self, key: str, report: _Report) -> complex:
        """The reported one, unless there is none or the ship's positions show it to be far faster.

        Some ArduPilot releases pass a speed on in tenths of a knot, as if that were cm/s.
        """
        time, place, made = self._fixes.setdefault(key, (report.time, report.place, 0j))
        seconds, way = report.time - time, report.place - place
        if seconds >= _BASELINE and (abs(way) > _MOVED or seconds > _USUAL_AGE):
            made = way / seconds if _MOVED < abs(way) < FASTEST_SHIP * seconds else 0j
            self._fixes[key] = report.time, report.place, made
        return report.velocity if abs(report.velocity) >= abs(made) / _BELIED else made


def _differ(velocity: complex, ours: complex) -> bool:
    """A radar sees our own boats too, as tracks that move with them."""
    return abs(velocity - ours) > _ALIKE + abs(ours) / 2
