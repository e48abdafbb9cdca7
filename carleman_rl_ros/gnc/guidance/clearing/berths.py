"""The nearest place at which a boat can lie."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import shapely

from carleman_rl_ros.fleet.charts.zones import Chart

_REACHES = (30.0, 1000.0)  # m; most are found nearby, on a small part of a large chart


def disc(centre: complex, radius: float) -> Any:
    return shapely.Point(centre.real, centre.imag).buffer(radius, quad_segs=6)


def nearest_berth(
    place: complex, chart: Chart, room: float, beam: float = 0.0, taken: Sequence[Any] = ()
) -> complex | None:
    """It has `room` from the fence and `beam` more from obstacles, and is outside all `taken`."""
    point = shapely.Point(place.real, place.imag)
    for reach in _REACHES:
        window = point.buffer(reach + 2 * (room + beam), quad_segs=1, cap_style="square")
        free = point.buffer(reach, quad_segs=4)
        if chart.fenced is not None:
            free = free.intersection(chart.fenced.intersection(window).buffer(-room, quad_segs=4))
        ashore = chart.occupied.intersection(window).buffer(room + beam, quad_segs=6)
        free = free.difference(shapely.union_all([ashore, *taken]))
        if not free.is_empty:
            return complex(*shapely.get_coordinates(shapely.shortest_line(free, point))[0])
    return None
