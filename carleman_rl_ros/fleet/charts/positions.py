"""Positions and headings as people give them, read into metres and radians in the map frame."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymap3d import geodetic2enu

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.settings import ListOf, Number, option_word, refuse, suggestion

FARTHEST = 10_000.0  # m from the datum; beyond it the map's north is visibly off true north
COORDINATE = Number(-1e7, 1e7)
DATUM = ListOf(Number(-180, 180), 2)

_DEGREES = re.compile(r"(.*?)\s*(?:°|º|deg|degs|degree|degrees)", re.IGNORECASE)
_KEYS = ("x", "y", "latitude", "longitude", "heading", "compass")
_SHORT = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude"}
_datum: ContextVar[Sequence[float] | None] = ContextVar("datum", default=None)


def datum_in(document: Any) -> tuple[float, ...] | None:
    """A file's `datum`, which is read first, as its other positions depend on it."""
    for typed, value in document.items() if isinstance(document, dict) else ():
        if option_word(typed) == "datum" and value is not None:
            datum = DATUM.read(value, "datum")
            if abs(datum[0]) > 90:
                raise refuse("datum", list(datum), "has no such latitude. Put latitude first.")
            return datum
    return None


@contextmanager
def on_datum(datum: Sequence[float] | None) -> Iterator[None]:
    """Within the block, latitudes and longitudes are read from this origin."""
    token = _datum.set(datum)
    try:
        yield
    finally:
        _datum.reset(token)


def east_and_north(latitude: float, longitude: float, datum: Sequence[float]) -> tuple[float, ...]:
    """On the plane that touches WGS 84 at the datum; infinite beyond `FARTHEST`."""
    east, north, up = map(float, geodetic2enu(latitude, longitude, 0, *datum, 0))
    return (east, north) if math.hypot(east, north, up) <= FARTHEST else (math.inf, math.inf)


@dataclass(frozen=True)
class Angle:
    """In rad, or in degrees if it says so. A bare number over `most` is taken for a slip."""

    most: float = COORDINATE.most

    def __str__(self) -> str:
        return "a number in rad, or as `90 deg`"

    def read(self, value: Any, key: str) -> float:
        if degrees := isinstance(value, str) and _DEGREES.fullmatch(value.strip()):
            return math.radians(Number(-720, 720).read(degrees[1], key))
        angle = float(COORDINATE.read(value, key))
        if abs(angle) > self.most:
            reason = f"is over a whole turn, in rad. For degrees, write {angle:g}deg."
            raise refuse(key, value, reason)
        return angle


HEADING = Angle(6.2832)


@dataclass(frozen=True)
class Position:
    """(x, y), and a third entry if it takes a `heading`. That may be `optional`."""

    heading: Angle | None = None
    optional: bool = False

    def __str__(self) -> str:
        forms = "[x, y] or " * self.optional + ("[x, y, heading]" if self.heading else "[x, y]")
        return f"{forms}, or a mapping with latitude and longitude"

    def read(self, value: Any, key: str) -> tuple[float, ...]:
        if isinstance(value, dict):
            read = self._mapping(value, key)
        elif isinstance(value, list | tuple) and len(value) in (2, 3 if self.heading else 2):
            read = ListOf(COORDINATE).read(value[:2], key)
            if self.heading and len(value) == 3:
                read += (self.heading.read(value[2], f"{key}[2]"),)
        else:
            raise refuse(key, value, f"cannot be used. Give {self}.")
        if len(read) == 2 and self.heading and not self.optional:
            raise refuse(key, value, f"has no heading. Give {self}.")
        return read

    def _mapping(self, value: dict[str, Any], key: str) -> tuple[float, ...]:
        known, parts = _KEYS if self.heading else _KEYS[:4], {}
        for typed, entry in value.items():
            word = _SHORT.get(option_word(typed), option_word(typed))
            if word not in known or word in parts:
                remedy = suggestion(word, (name for name in known if name not in parts))
                raise refuse(f"{key}.{typed}", entry, f"is under an unknown key. {remedy}")
            parts[word] = entry
        heading = self._heading(parts.pop("heading", None), parts.pop("compass", None), key)
        if set(parts) == {"x", "y"}:
            return (*(COORDINATE.read(parts[axis], f"{key}.{axis}") for axis in "xy"), *heading)
        if set(parts) != {"latitude", "longitude"}:
            raise refuse(key, value, "is no position. Give x and y, or latitude and longitude.")
        return (*_placed(parts["latitude"], parts["longitude"], key), *heading)

    def _heading(self, heading: Any, compass: Any, key: str) -> tuple[float, ...]:
        if compass is None:
            return () if heading is None else (HEADING.read(heading, f"{key}.heading"),)
        if heading is not None:
            raise refuse(f"{key}.compass", compass, "competes with its heading. Give one.")
        bearing = Number(-360, 360).read(_bare(compass), f"{key}.compass")
        return (math.remainder(math.radians(90 - bearing), math.tau),)


def _bare(degrees: Any) -> Any:
    with_unit = isinstance(degrees, str) and _DEGREES.fullmatch(degrees.strip())
    return with_unit[1] if with_unit else degrees


def _placed(latitude: Any, longitude: Any, key: str) -> tuple[float, ...]:
    given = [
        Number(-90, 90).read(_bare(latitude), f"{key}.latitude"),
        Number(-180, 360).read(_bare(longitude), f"{key}.longitude"),
    ]
    datum = needed_datum(given, key)
    place = east_and_north(given[0], given[1], datum)
    if math.isinf(place[0]):
        reason = f"is over {FARTHEST / 1000:.0f} km from the datum, {list(datum)}."
        raise refuse(key, given, f"{reason} Check both, and which is the latitude.")
    return place


def needed_datum(given: list[float], key: str) -> Sequence[float]:
    """The one in force, for this latitude and longitude."""
    if (datum := _datum.get()) is None:
        reason = "is a latitude and longitude, and the map has no origin."
        remedy = f"Give the scenario a `datum` near the boats, such as {given}."
        raise refuse(key, given, f"{reason} {remedy}")
    return datum


def projected(points: Array, key: str) -> tuple[Array, Array]:
    """Rows of longitude and latitude as x and y, and how far each is from the datum.

    In `key`, {number} stands for a row's number from 1.
    """
    if not len(points):
        return np.empty((0, 2)), np.empty(0)
    longitudes, latitudes = points.T
    possible = (np.abs(latitudes) <= 90) & (longitudes >= -180) & (longitudes <= 360)
    row = int(possible.argmin())
    given, name = points[row, ::-1].tolist(), key.replace("{number}", str(row + 1))
    if not possible.all():
        remedy = "Give degrees in WGS 84, and check which is the latitude."
        raise refuse(name, given, f"is no latitude and longitude. {remedy}")
    offsets = np.column_stack(geodetic2enu(latitudes, longitudes, 0, *needed_datum(given, name), 0))
    return offsets[:, :2], np.linalg.norm(offsets, axis=1)


def on_map(points: Array, key: str) -> Array:
    """As `projected`, and raises InputError for a point beyond `FARTHEST`."""
    places, distances = projected(points, key)
    for row in np.flatnonzero(distances > FARTHEST)[:1]:
        _placed(points[row, 1], points[row, 0], key.replace("{number}", str(row + 1)))
    return places
