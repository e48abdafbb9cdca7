"""Fewer corners for a chart, only ever at the cost of water."""

from __future__ import annotations

from typing import Any

import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.zones import (
    MOST_CORNERS,
    Chart,
    Zone,
    chart_of,
    nearest_part,
    polygons_in,
)

KEPT_AS_DRAWN = 5000  # corners of a file's zones
_TOLERANCES = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)  # m
_SHARE, _MITRE = 1 / 3, 1.5


def simplified(chart: Chart, boats: Array, notes: list[str]) -> Chart:
    """With the least of the tolerances at which it has no more than MOST_CORNERS."""
    zones = [(zone, True) for zone in chart.fences] + [(zone, False) for zone in chart.obstacles]
    rings = [shapely.LineString(zone.outline()) for zone, _ in zones]
    for tolerance in _TOLERANCES:
        lines = shapely.simplify(rings, _SHARE * tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(lines).sum() > 1.5 * MOST_CORNERS:
            continue
        parts = [
            _moved(zone, line, tolerance, boats, keep_in=keep_in)
            for (zone, keep_in), line in zip(zones, lines, strict=True)
        ]
        simple = Chart(
            tuple(zone for part in parts for zone in part.fences),
            tuple(zone for part in parts for zone in part.obstacles),
        )
        if simple.corners <= MOST_CORNERS:
            if simple != chart:
                notes.append(
                    f"simplifying the chart from {chart.corners:,} corners to {simple.corners:,}. "
                    f"A fence shrinks and an obstacle grows, by at most {tolerance:g} m, so a "
                    f"passage under {2 * tolerance:g} m wide may close"
                )
            return simple
    raise InputError(
        f"the fence and obstacles have {chart.corners:,} corners, and are over the limit of "
        f"{MOST_CORNERS:,} even when simplified by {_TOLERANCES[-1]:g} m. Cut them down to the "
        "water that the boats will use."
    )


def _moved(zone: Zone, line: Any, tolerance: float, boats: Array, *, keep_in: bool) -> Chart:
    """The zone less a band around `line` for a fence, and else with it, so the water only shrinks.

    The line is within d = tolerance / 3 of the outline. The band has the half-width w = 1.05 d, so
    it covers that outline, and with mitres cut at m w it ends within d + w √(1 + m²) < 3 d of it.
    """
    given = Chart((zone,)) if keep_in else Chart((), (zone,))
    if zone.radius and (keep_in or tolerance < 0.5):  # a circle is kept while that helps little
        return given
    width = 1.05 * _SHARE * tolerance
    band = line.buffer(width, quad_segs=1, join_style="mitre", mitre_limit=_MITRE)
    area = shapely.MultiPolygon(polygons_in(zone.polygon(keep_in=keep_in)))
    if keep_in:
        if (left := area.difference(band)).is_empty:
            return given
        moved = chart_of([nearest_part(left, boats)], [], boats)
    else:
        moved = chart_of([], polygons_in(area.union(band)), boats)
    return moved if moved.corners < given.corners else given
