"""The turn from one line to the next: the shortest that a boat can make in open water."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import lengths_along
from carleman_rl_ros.gnc.guidance.clearing.paths import NoWay
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.handling import Handling

_RUN_IN, _RUN_OUT, _LONGEST_RADIUS = 5.0, 2.0, 3.0  # s of sailing
_WIDER = 2.2  # than a rudder's tightest turn, as the boat slides outward and needs helm to spare
_TIGHTER = 0.6  # of the radius, at the cost of slowing down
_FINENESS, _HAIR = 0.1, 1e-4  # rad between points; and so little is no turn, not a whole one
_JOINS = np.arange(1.0, 7.0)  # radii along a way round the shore, at which a turn may join it


class Pose(NamedTuple):
    """`way` is the course, as a complex number of length 1."""

    place: complex
    way: complex

    def ahead(self, metres: float) -> Pose:
        return Pose(self.place + metres * self.way, self.way)

    def reversed(self) -> Pose:
        return Pose(self.place, -self.way)


@dataclass(frozen=True)
class Turning:
    """How a boat turns between lines that it sails at `speed`. One that `pivots` can go tighter."""

    speed: float
    radius: float
    pivots: bool = True
    top_speed: float = math.inf  # through the water
    current: complex = 0j

    @classmethod
    def of(cls, speed: float, handling: Handling | None = None, boat: int = 0) -> Turning:
        """With no handling, that of a usual small boat."""
        if handling is None:
            return cls(speed, _LONGEST_RADIUS * speed)
        speed = min(speed, float(handling.top_speed[boat]), float(handling.fastest[boat]))
        rudder = _WIDER * handling.turning_radius[boat]
        # Running downstream in a current c, a boat with no sway thrust swings at U^2 / (R (U - c)).
        current = min(abs(handling.current[boat]) * ~handling.sways[boat], speed / 2)
        swing = speed**2 / (speed - current) / handling.turning[boat]
        radius = max(min(swing, _LONGEST_RADIUS * speed), rudder, handling.radius_in_current[boat])
        return cls(
            speed,
            float(radius),
            not rudder,
            float(handling.top_speed[boat]),
            complex(handling.current[boat]),
        )

    @property
    def tightest(self) -> float:
        return self.radius * (_TIGHTER if self.pivots else 1.0)

    @property
    def run_in(self) -> float:
        return max(_RUN_IN * self.speed, 1.5 * self.radius)

    @property
    def run_out(self) -> float:
        return _RUN_OUT * self.speed

    @property
    def usual(self) -> float:
        """The metres between two lines that lie a turning circle apart."""
        return 2 * self.run_in + math.pi * self.radius

    def pace(self, angle: float) -> float:
        """The seconds that a metre takes, on lines that are sailed to and fro in the current."""
        flow = self.current * np.exp(-1j * angle)
        ahead = math.sqrt(max(self.top_speed**2 - flow.imag**2, 0.0))
        speeds = np.clip([ahead + flow.real, ahead - flow.real], self.speed / 10, self.speed)
        return float(np.mean(1 / speeds))

    def metres(self, offsets: Array, reverses: Array) -> Array:
        """About how far it is to lines that begin at these offsets, ahead + i to the side."""
        ahead, aside, radius = offsets.real, np.abs(offsets.imag), self.radius
        bulb = 4 * radius * np.arccos(np.minimum((2 * radius + aside) / (4 * radius), 1.0))
        beyond = np.hypot(ahead + self.run_in - self.run_out, np.maximum(aside - 2 * radius, 0.0))
        back = self.run_in + self.run_out + math.pi * radius + bulb + beyond
        loop = (
            2
            * (self.run_in + self.run_out + math.pi * radius)
            * (ahead < np.minimum(aside, radius))
        )
        return np.where(reverses, back, np.abs(offsets) + loop)


def turn(
    start: Pose, end: Pose, turning: Turning, water: Water, leads: tuple[float, float]
) -> Array:
    """Points from one pose to the other, with `leads` straight after and before them if they fit.

    Raises NoWay. Where no turn fits at all it is the shortest way, with corners to pivot at.
    """
    offset = (end.place - start.place) / start.way
    ends = np.array([start.place, end.place])
    slack = np.abs(water.overstep(ends)).max() + turning.radius / 20

    def is_open(points: Array) -> bool:
        return bool(np.abs(water.overstep(evenly(points, turning.radius / 3))).max() <= slack)

    in_line = abs(end.way - start.way) < _HAIR and abs(offset.imag) < _HAIR <= offset.real + _HAIR
    if in_line and is_open(ends):
        return ends
    for radius in dict.fromkeys((turning.radius, turning.tightest)):
        found = []
        for out, into in product((1.0, 0.5, 0.0), repeat=2):
            first, last = start.ahead(out * leads[0]), end.ahead(-into * leads[1])
            ways = (np.hstack([ends[0], way, ends[1]]) for way in dubins(first, last, radius))
            if (way := next(filter(is_open, ways), None)) is not None:
                # A metre of run-in is worth a few of way, but not a whole loop.
                lost = (1 - out) * leads[0] + (1 - into) * leads[1]
                found.append((lengths_along(way)[-1] + 3 * lost, way))
                if not lost:
                    break
        if found:
            return min(found, key=lambda pair: pair[0])[1]
        if (corners := water.way(start.place, end.place)) is None:
            raise NoWay(0)
        middle, halves = evenly(corners, radius / 4), []
        for pose, way in ((start, middle), (end.reversed(), middle[::-1])):
            joins = [at for at in (4 * _JOINS).astype(int).tolist() if at <= (len(way) - 1) // 2]
            arcs = [
                (lengths_along(arc)[-1] - at * radius / 4, at, arc)
                for at in joins
                for arc in dubins(pose, _pose_on(way, at), radius)
            ]
            arcs.sort(key=lambda entry: entry[0])
            halves += next(([(at, arc)] for _, at, arc in arcs if is_open(arc)), [])
        if len(halves) == 2:
            (first_at, leaving), (last_at, coming) = halves
            return np.hstack([leaving, middle[first_at : len(middle) - last_at], coming[::-1]])
    return middle


def dubins(start: Pose, end: Pose, radius: float) -> list[Array]:
    """Dubins's paths between two poses, the shortest first."""
    return sorted(_words(start, end, radius), key=lambda way: lengths_along(way)[-1])


def evenly(points: Array, step: float, fewest: int = 2) -> Array:
    gone = lengths_along(points)
    count = max(math.ceil(gone[-1] / step) + 1, fewest)
    return np.asarray(np.interp(np.linspace(0, gone[-1], count), gone, points))


def _words(start: Pose, end: Pose, radius: float) -> Iterator[Array]:
    for out, back in product((radius, -radius), repeat=2):  # to port and to starboard
        first, second = start.place + 1j * out * start.way, end.place + 1j * back * end.way
        apart = abs(second - first)
        across = (second - first) / apart if apart > 1e-9 else start.way
        if apart >= abs(back - out):
            way = across * np.exp(-1j * math.asin((back - out) / max(apart, 1e-9)))
            yield np.append(_arc(first, out, start.way, way), _arc(second, back, way, end.way))
        for side in (1j, -1j) if out == back and apart < 4 * radius else ():
            middle = first + 2 * radius * across * np.exp(side * math.acos(apart / (4 * radius)))
            one, two = (1j * (middle - centre) / (2 * out) for centre in (first, second))
            parts = (
                (first, out, start.way, one),
                (middle, -out, one, two),
                (second, out, two, end.way),
            )
            yield np.concatenate([_arc(*part) for part in parts])


def _arc(centre: complex, radius: float, first: complex, last: complex) -> Array:
    """From one course to another. A negative radius turns to starboard."""
    side = math.copysign(1.0, radius)
    angle = (side * np.angle(last / first) + _HAIR) % math.tau - _HAIR
    turned = np.linspace(0, side * angle, 2 + int(angle / _FINENESS))
    return np.asarray(centre - 1j * radius * first * np.exp(1j * turned))


def _pose_on(way: Array, at: int) -> Pose:
    stride = way[at + 1] - way[at - 1]
    return Pose(way[at], np.exp(1j * np.angle(stride)))
