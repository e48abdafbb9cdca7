"""What a boat with no thrust will meet, and when, if it drifts on as it has."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import Cause, EventCode, Phase
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance.aim import spoken
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.watch import FleetWatch

HORIZON = 300.0  # s
_INTERVAL, _FEWEST, _MOST = 1.0, 6, 16  # s between two positions; how many give the drift
_SLOWEST = 0.05  # m/s; waves and GNSS move a moored boat as much
_COMPACT = 50.0  # m; a larger obstacle is named by where it is met, and not by its middle


class Encounter(NamedTuple):
    seconds: float
    hazard: str  # stays the same while `text` changes
    text: str


class DriftWatch:
    """`alarms` has a text for each boat that is set toward something, or has reached it."""

    def __init__(self, watch: FleetWatch, events: EventLog) -> None:
        self._watch, self._events = watch, events
        self.alarms: dict[int, str] = {}
        self._tracks: dict[int, deque[tuple[float, complex]]] = defaultdict(
            lambda: deque(maxlen=_MOST)
        )
        self._announced: dict[int, set[tuple[str, bool]]] = defaultdict(set)
        self._unjudged: deque[int] = deque()

    def step(self) -> None:
        """Judges one boat at a time, so that a large chart does not delay the heartbeat."""
        now, heard = self._events.now(), self._watch.heard()
        for boat in self._watch.latest:
            track = self._tracks[boat]
            if boat not in heard or not self._drifts(heard[boat]):
                track.clear()
                self.alarms.pop(boat, None)
                self._announced.pop(boat, None)
            elif not track or abs(now - track[-1][0]) >= _INTERVAL:
                track.append((now, complex(*heard[boat].state[:2])))
                self._unjudged.extend({boat} - set(self._unjudged))
        if self._unjudged:
            self._judge(self._unjudged.popleft())

    def _drifts(self, status: Status) -> bool:
        idle = status.cause not in (Cause.NONE, Cause.TAKEN_OVER) and not any(status.thrust)
        return idle and self._watch.is_fresh(status)

    def _velocity(self, boat: int) -> complex:
        """The slope of its positions, in which waves average out."""
        if len(self._tracks[boat]) < _FEWEST:
            return 0j
        times, places = map(np.array, zip(*self._tracks[boat], strict=True))
        times -= times.mean()
        return complex(times @ places / (times @ times))

    def _judge(self, boat: int) -> None:
        self.alarms.pop(boat, None)
        if abs(velocity := self._velocity(boat)) < _SLOWEST:
            return
        place = self._tracks[boat][-1][1]
        found = list(self._with_boats(boat, place, velocity))
        for chart in (self._watch.scenario.chart, self._watch.zones):
            found += with_chart(chart, place, velocity)
        if not found:
            return
        first = min(found)
        name = self._watch.scenario.names[boat]
        self.alarms[boat] = f"{name} drifts at {abs(velocity):.2f} m/s, and {first.text}"
        if (news := (first.hazard, first.seconds > 0)) not in self._announced[boat]:
            self._announced[boat].add(news)
            self._events.note(self.alarms[boat], EventCode.DRIFT_ALARM)

    def _with_boats(self, boat: int, place: complex, velocity: complex) -> Iterator[Encounter]:
        """A boat that is under way keeps clear, and any other that does not drift lies still."""
        least = self._watch.scenario.safety.min_distance
        for other, status in self._watch.measured().items() if least else ():
            offset, closing = complex(*status.state[:2]) - place, velocity - self._velocity(other)
            under_way = status.reference and status.phase == Phase.SAIL
            if other != boat and least and not under_way and abs(closing) >= _SLOWEST:
                seconds, name = (
                    time_to_reach(offset, closing, least),
                    self._watch.scenario.names[other],
                )
                if seconds <= HORIZON:
                    yield _encounter(seconds, name, f"within safety.min_distance of {name}")


def time_to_reach(offset: complex, velocity: complex, radius: float) -> float:
    """The first t >= 0 at which |offset - velocity t| <= radius, or infinity."""
    if abs(offset) <= radius:
        return 0.0
    relative = offset * abs(velocity) / velocity  # along the course and across it
    if relative.real < 0 or abs(relative.imag) > radius:
        return math.inf
    return (relative.real - math.sqrt(radius**2 - relative.imag**2)) / abs(velocity)


def with_chart(chart: Chart, place: complex, velocity: complex) -> Iterator[Encounter]:
    ends = [(at.real, at.imag) for at in (place, place + HORIZON * velocity)]
    course, start = shapely.LineString(ends), shapely.Point(ends[0])
    if chart.leaves_fence(*ends):
        metres = start.distance(course.difference(chart.fenced))
        yield _encounter(metres / abs(velocity), "fence", "outside the fence")
    if chart.meets_obstacle(*ends):
        metres = start.distance(course.intersection(chart.occupied))
        parts, met = shapely.get_parts(chart.occupied), course.interpolate(metres)
        middle = parts[shapely.distance(parts, met).argmin()].centroid
        named = middle if middle.distance(met) < _COMPACT else met
        where = f"in the obstacle at {spoken(complex(named.x, named.y))}"
        yield _encounter(metres / abs(velocity), f"obstacle {middle}", where)


def _encounter(seconds: float, hazard: str, where: str) -> Encounter:
    text = f"will be {where} in {math.ceil(seconds)} s" if seconds else f"is {where}"
    return Encounter(seconds, hazard, text)
