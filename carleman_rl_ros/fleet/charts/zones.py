"""Circles and polygons to keep out of or inside, and the water that they leave."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import (
    ListOf,
    Number,
    option_word,
    read_settings,
    refuse,
    setting,
)
from carleman_rl_ros.fleet.charts.positions import Position

MOST_CORNERS = 5000  # of all zones together
_ROUNDNESS, _MOST_SIDES = 0.05, 32  # m by which a circle's polygon is off; sides to a quarter


@dataclass(frozen=True)
class Zone:
    centre: tuple[float, ...] | None = setting(Position(), "Of a circle.", None)
    radius: float | None = setting(Number(most=1e6, positive=True), "Of a circle, in m.", None)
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


class ZoneKind:
    settings = Zone

    def __str__(self) -> str:
        return "a centre and a radius, or corners"

    def read(self, value: Any, key: str) -> Zone:
        if isinstance(value, dict):
            value = {
                option_word(name).replace("center", "centre"): at for name, at in value.items()
            }
        zone = read_settings(Zone, value, key)
        if (zone.corners is None) != bool(zone.centre) or bool(zone.centre) != bool(zone.radius):
            raise refuse(key, value, f"is neither a circle nor a polygon. Give {self}.")
        if zone.corners is not None:
            if len(set(zone.corners)) < 3:
                raise refuse(key, value, "encloses nothing. Give 3 corners or more.")
            if not shapely.Polygon(zone.corners).is_valid:
                reason = "has sides that cross or overlap. Give its corners in order around it."
                raise refuse(key, value, reason)
        return zone


@dataclass(frozen=True)
class Chart:
    """Boats stay inside every fence, and out of every obstacle."""

    fences: tuple[Zone, ...] = ()
    obstacles: tuple[Zone, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.fences or self.obstacles)

    def __add__(self, other: Chart) -> Chart:
        return Chart(self.fences + other.fences, self.obstacles + other.obstacles)

    def checked(self, key: str) -> Chart:
        """Raises InputError if it is too intricate to plan on."""
        corners = sum(len(zone.outline()) for zone in (*self.fences, *self.obstacles))
        if corners > MOST_CORNERS:
            reason = f"over the limit of {MOST_CORNERS:,}. Draw them more coarsely."
            raise InputError(f"{key}: the fence and obstacles have {corners:,} corners, {reason}")
        return self

    @cached_property
    def fenced(self) -> Any:
        """The area inside the fences, or None."""
        areas = [fence.polygon(keep_in=True) for fence in self.fences]
        return shapely.intersection_all(areas).buffer(0) if areas else None

    @cached_property
    def occupied(self) -> Any:
        return shapely.union_all([obstacle.polygon() for obstacle in self.obstacles])

    def leaves_fence(self, *track: Sequence[float] | Array) -> bool:
        """For a point, or the line through several."""
        return self.fenced is not None and not self.fenced.covers(_shape(track))

    def meets_obstacle(self, *track: Sequence[float] | Array) -> bool:
        return bool(self.obstacles) and bool(self.occupied.intersects(_shape(track)))


def _shape(track: Sequence[Sequence[float] | Array]) -> Any:
    points = list(dict.fromkeys((float(point[0]), float(point[1])) for point in track))
    return shapely.LineString(points) if points[1:] else shapely.Point(points[0])
