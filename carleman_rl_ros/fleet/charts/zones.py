"""Circles and polygons to keep out of or inside, and the water that they leave."""

from __future__ import annotations

import copy
import math
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import (
    ListOf,
    Number,
    Text,
    option_word,
    read_settings,
    refuse,
    setting,
)
from carleman_rl_ros.fleet.charts.positions import Position
from carleman_rl_ros.fleet.geometry import nearest_on, points_of

MOST_CORNERS, MOST_ZONES = 20_000, 4000  # of all zones together
RADIUS = Number(most=1e6, positive=True)
_ROUNDNESS, _MOST_SIDES = 0.05, 32  # m by which a circle's polygon is off; sides to a quarter
_INDEX_LOCK = threading.Lock()  # GEOS builds a shape's index as it is used, on whatever thread


@dataclass(frozen=True)
class Zone:
    centre: tuple[float, ...] | None = setting(Position(), "Of a circle.", None)
    radius: float | None = setting(
        RADIUS, "Of a circle, or around a file's points and lines, in m.", None
    )
    corners: tuple[tuple[float, ...], ...] | None = setting(
        ListOf(Position()), "Of a polygon, in order.", None
    )

    def polygon(self, *, keep_in: bool = False) -> Any:
        """A circle's polygon errs on the safe side: inside a fence, and around an obstacle."""
        if self.centre is None or self.radius is None:
            return shapely.make_valid(shapely.Polygon(self.corners))
        sides = math.ceil(math.pi / 4 / math.acos(self.radius / (self.radius + _ROUNDNESS)))
        sides = min(max(sides, 3), _MOST_SIDES)
        radius = self.radius / (1.0 if keep_in else math.cos(math.pi / 4 / sides))
        return shapely.Point(self.centre).buffer(radius, quad_segs=sides)

    def outline(self) -> Array:
        """The corners to draw, a row each."""
        return shapely.get_coordinates(
            shapely.Polygon(self.corners) if self.corners else self.polygon()
        )


@dataclass(frozen=True)
class ZoneFile(Zone):
    """Stands for a file's zones until the scenario has read it."""

    file: str | None = setting(Text(), "A chart, in any format that `route.plan` takes.", None)


class ZoneKind:
    settings = ZoneFile

    def __str__(self) -> str:
        return "a centre and a radius, or corners, or a file"

    def read(self, value: Any, key: str) -> Zone:
        if isinstance(value, str):
            value = {"file": value}
        if isinstance(value, dict):
            value = {
                option_word(name).replace("center", "centre"): at for name, at in value.items()
            }
        zone = read_settings(ZoneFile, value, key)
        if zone.file and zone.centre is None and zone.corners is None:
            return zone
        is_circle = bool(zone.centre)
        if zone.file or (zone.corners is None) != is_circle or is_circle != bool(zone.radius):
            raise refuse(key, value, f"is neither a circle nor a polygon. Give {self}.")
        if zone.corners is not None:
            require_simple(np.array(zone.corners), f"{key}:")
        return Zone(zone.centre, zone.radius, zone.corners)


@dataclass(frozen=True)
class ObstaclesKind(ListOf):
    """One file may stand for the list."""

    item: Any = ZoneKind()

    def read(self, value: Any, key: str) -> tuple[Any, ...]:
        alone = isinstance(value, str) or (isinstance(value, dict) and "file" in value)
        return super().read([value] if alone else value, key)


class FenceKind:
    def __str__(self) -> str:
        return f"a file, or {ListOf(Position())}"

    def read(self, value: Any, key: str) -> tuple[tuple[float, ...], ...] | ZoneFile:
        if isinstance(value, dict) and list(value) == ["file"]:
            value = value["file"]
        if isinstance(value, str):
            return ZoneFile(file=Text().read(value, key))
        corners = ListOf(Position()).read(value, key)
        require_simple(np.array(corners), f"{key}:")
        return corners


def require_simple(corners: Array, subject: str, place: str = "({:.2f}, {:.2f})") -> None:
    """Raises InputError unless the outline has one inside. It may touch itself, as coasts do."""
    if len(corners) < 3 or shapely.multipoints(corners).convex_hull.area == 0:
        raise InputError(f"{subject} encloses nothing. Give 3 corners or more, not in one line.")
    polygon = shapely.Polygon(corners - corners[0])
    if polygon.is_valid or math.isclose(shapely.make_valid(polygon).area, polygon.area):
        return
    x, y = map(float, re.findall(r"\[(\S+) (\S+?)[ \]]", shapely.is_valid_reason(polygon))[0])
    starts = points_of(corners - corners[0]) - complex(x, y)
    first, second = sorted(np.argsort(np.abs(nearest_on(starts, np.roll(starts, -1))[0]))[:2] + 1)
    raise InputError(
        f"{subject} has sides that cross at {place.format(*corners[0] + (x, y))}: those that begin "
        f"at its corners {first} and {second}, counted from 1. Give the corners in order around it."
    )


@dataclass(frozen=True)
class Chart:
    """Boats stay inside every fence, and out of every obstacle, by the `margin` in m."""

    fences: tuple[Zone, ...] = ()
    obstacles: tuple[Zone, ...] = ()
    margin: float = field(default=0.0, kw_only=True)

    def __bool__(self) -> bool:
        return bool(self.fences or self.obstacles)

    def __add__(self, other: Chart) -> Chart:
        if not (self and other):  # which keeps the areas that have been worked out
            return self or other
        margin = max(self.margin, other.margin)
        return Chart(self.fences + other.fences, self.obstacles + other.obstacles, margin=margin)

    @cached_property
    def corners(self) -> int:
        zones = (*self.fences, *self.obstacles)
        return sum(len(zone.corners or zone.outline()[1:]) for zone in zones)

    def checked(self, key: str) -> Chart:
        """Raises InputError if it is too intricate to plan on."""
        if self.corners > MOST_CORNERS:
            reason = f"over the limit of {MOST_CORNERS:,}. Draw them more coarsely."
            raise InputError(
                f"{key}: the fence and obstacles have {self.corners:,} corners, {reason}"
            )
        return self

    @cached_property
    def fenced(self) -> Any:
        """The area inside the fences, or None."""
        areas = [fence.polygon(keep_in=True) for fence in self.fences]
        return shapely.intersection_all(areas).buffer(-self.margin) if areas else None

    @cached_property
    def occupied(self) -> Any:
        area = shapely.union_all([obstacle.polygon() for obstacle in self.obstacles])
        return area.buffer(self.margin) if self.margin else area

    def leaves_fence(self, *track: Sequence[float] | Array) -> bool:
        """For a point, or the line through several."""
        return bool(self.fences) and not self._asks(shapely.covers, self._fence_index, track)

    def meets_obstacle(self, *track: Sequence[float] | Array) -> bool:
        return bool(self.obstacles) and self._asks(shapely.intersects, self._obstacle_index, track)

    @cached_property
    def _fence_index(self) -> Any:
        return copy.copy(self.fenced)

    @cached_property
    def _obstacle_index(self) -> Any:
        return copy.copy(self.occupied)

    @staticmethod
    def _asks(predicate: Any, area: Any, track: Sequence[Sequence[float] | Array]) -> bool:
        with _INDEX_LOCK:
            shapely.prepare(area)
            return bool(predicate(area, _shape(track)))


def chart_of(fences: Sequence[Any], obstacles: Sequence[Any], boats: Array) -> Chart:
    """From polygons with holes. One in a fence is an obstacle.

    One in an obstacle is filled, unless it holds a boat: then it is a fence, as a lake is.
    """
    inside = [_zone(fence.exterior) for fence in fences]
    outside = [_zone(hole) for fence in fences for hole in fence.interiors]
    for obstacle in obstacles:
        lakes = [hole for hole in obstacle.interiors if holds_any(shapely.Polygon(hole), boats)]
        inside += map(_zone, lakes)
        outside += [] if lakes else [_zone(obstacle.exterior)]
    return Chart(tuple(inside), tuple(outside))


def polygons_in(shape: Any) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def holds_any(area: Any, boats: Array) -> bool:
    return bool(shapely.intersects(area, shapely.points(boats)).any())


def nearest_part(area: Any, boats: Array) -> Any:
    """The polygon that the first boat is in or nearest to, or with no boats the largest."""
    first = shapely.multipoints(boats[:1])
    return min(
        polygons_in(area), key=lambda part: part.distance(first) if len(boats) else -part.area
    )


def _zone(ring: Any) -> Zone:
    return Zone(corners=tuple(map(tuple, shapely.get_coordinates(ring).tolist()[:-1])))


def _shape(track: Sequence[Sequence[float] | Array]) -> Any:
    points = list(dict.fromkeys((float(point[0]), float(point[1])) for point in track))
    return shapely.LineString(points) if points[1:] else shapely.Point(points[0])
