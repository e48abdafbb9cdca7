"""The scenario's keys about other ships."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.files.settings import NOT_NEGATIVE, ListOf, Number, Section, Text, setting
from carleman_rl_ros.fleet.charts.positions import HEADING, Position

LONGEST_SHIP, FASTEST_SHIP = 1000.0, 60.0  # m and m/s


@dataclass(frozen=True)
class CourseChange:
    time: float = setting(NOT_NEGATIVE, "In s since the fleet's first order began.")
    course: float = setting(HEADING, "From then on, anticlockwise from east.")


@dataclass(frozen=True)
class SimulatedShip:
    name: str = setting(Text(), "As it is shown.")
    start: tuple[float, ...] = setting(Position(), "Where it is as the fleet's first order begins.")
    course: float = setting(HEADING, "Anticlockwise from east.", 0.0)
    speed: float = setting(Number(0, FASTEST_SHIP), "In m/s.", 0.0)
    length: float = setting(Number(0, LONGEST_SHIP), "In m; with 0 it reports none.", 0.0)
    report_period: float = setting(Number(0.1, 600), "Seconds between two reports of it.", 10.0)
    turns: tuple[CourseChange, ...] = setting(
        ListOf(Section(CourseChange)), "Each is made at once, and with no warning.", ()
    )


@dataclass(frozen=True)
class Feeds(ListOf):
    """One may stand for the list."""

    item: Any = Text()

    def read(self, value: Any, key: str) -> tuple[Any, ...]:
        return super().read([value] if isinstance(value, str) else value, key)


@dataclass(frozen=True)
class TrafficSources:
    ais: tuple[str, ...] = setting(
        Feeds(),
        "NMEA feeds: udpin:PORT or tcpin:PORT on loopback, udpin:HOST:PORT, tcp:HOST:PORT, "
        "serial:DEVICE:BAUD, or a recording, whose path is from the scenario's folder.",
        (),
    )
    quiet_after: float = setting(
        Number(1, 3600), "Seconds of a feed's silence that raise an alarm.", 60.0
    )
