"""A file's features as fences and obstacles on the map."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.formats.features import Feature, Shape, counted
from carleman_rl_ros.fleet.charts.positions import FARTHEST, needed_datum, on_map, projected
from carleman_rl_ros.fleet.charts.zones import (
    MOST_ZONES,
    RADIUS,
    Chart,
    Zone,
    chart_of,
    holds_any,
    polygons_in,
    require_simple,
)

POINT_RADIUS, LINE_RADIUS = 1.0, 0.1  # m, where none is given
_LONGEST_SIDE = 0.005  # degrees: straight in those is then straight on the map, to 1 cm
_REACH = shapely.Point(0, 0).buffer(FARTHEST, quad_segs=16)


def is_closed(feature: Feature) -> bool:
    return len(feature.points) > 3 and bool((feature.points[0] == feature.points[-1]).all())


def as_fence(features: Sequence[Feature], notes: list[str]) -> list[Feature]:
    """Of a file that is given as the fence. With no polygon, its lines or points outline one."""
    zones = [one for one in features if one.shape is Shape.POLYGON or one.is_marked_zone]
    if any(one.shape is Shape.POLYGON or (one.keep_in and one.has_radius) for one in zones):
        rest = [one for one in features if not (one.shape is Shape.POLYGON or one.is_marked_zone)]
        notes += [f"passing over {summary(rest)}"] * bool(rest)
        return zones
    zones = [one for one in zones if not one.keep_in]
    rest = [one for one in features if one.keep_in or not one.is_marked_zone]
    if lines := [one.points for one in rest if one.shape is Shape.LINE and len(one.points) > 1]:
        merged = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
        outlines = [shapely.get_coordinates(line) for line in merged]
        loose = [one for one in rest if one.shape is Shape.POINT]
        notes += [f"passing over {summary(loose)}"] * bool(loose)
    else:
        outlines = [np.vstack([one.points for one in rest])] if rest else []
    made = [Feature(Shape.POLYGON, outline) for outline in outlines]
    if opened := sum(not is_closed(one) for one in made):
        if made[1:]:
            raise InputError(
                f"has {len(made)} lines, of which {opened} do not close. Draw the fence as a "
                "polygon, or give the file under safety.obstacles."
            )
        notes.append("closing the outline by a straight side from its last point to its first")
    return zones + made


def as_obstacles(features: Sequence[Feature], radius: float | None) -> list[Feature]:
    """Of a file that is given as obstacles. Points that come back to the first are an outline."""
    marked = []
    for one in features:
        if one.shape is not Shape.POLYGON and is_closed(one) and not one.has_radius:
            marked.append(replace(one, shape=Shape.POLYGON))  # it may be the shore of a lake
        else:
            stated = np.where(np.isnan(one.radius), radius or math.nan, one.radius)
            marked.append(replace(one, keep_in=bool(one.keep_in), radius=stated))
    return marked


def summary(features: Sequence[Feature]) -> str:
    counts = dict.fromkeys(Shape, 0)
    for one in features:
        counts[one.shape] += len(one.points) if one.shape is Shape.POINT else 1
    return " and ".join(counted(count, shape.value) for shape, count in counts.items() if count)


def placed(
    features: Sequence[Feature],
    boats: Array,
    notes: list[str],
    *,
    route: Sequence[Sequence[float]] = (),
    every_fence: bool = False,
    needs_fence: bool = False,
) -> Chart:
    """An unmarked polygon is a fence if it holds a boat or the route, and else an obstacle.

    A fence that holds neither is other water, unless `every_fence` counts.
    """
    if not features:
        return Chart()
    circles, reaches_beyond = _circles(features, notes)
    areas: list[tuple[Feature, Any]] = []
    for feature in (one for one in features if one.shape is not Shape.POINT):
        area, is_cut = _area(feature)
        areas += [(feature, part) for part in polygons_in(area)]
        reaches_beyond |= is_cut
        if area.is_empty and feature.keep_in and every_fence:
            on_map(feature.points, "its fence")
        _require_few_zones(len(areas) + len(circles.obstacles))
    if not (areas or circles):
        on_map(features[0].points[:1], "its first point")
    way = shapely.multipoints(np.reshape(route, (-1, 2)))
    holding = [holds_any(area, boats) or (len(route) > 1 and area.covers(way)) for _, area in areas]
    keep_in = [
        held if feature.keep_in is None else feature.keep_in
        for (feature, _), held in zip(areas, holding, strict=True)
    ]
    lakes = chart_of([], [area for _, area in areas if area.interiors], boats).fences
    if needs_fence and not (any(keep_in) or circles.fences or lakes):
        open_to_it = [at for at, (feature, _) in enumerate(areas) if feature.keep_in is None]
        if not open_to_it:
            raise InputError("holds no fence. Draw a polygon around the water.")
        keep_in[max(open_to_it, key=lambda at: areas[at][1].area)] = True
    fences = [at for at, kept in enumerate(keep_in) if kept]
    used = fences if every_fence else [at for at in fences if holding[at]] or fences
    if len(used) < len(fences):
        notes.append(f"passing over {counted(len(fences) - len(used), 'fence')} with no boat in")
    guessed = [keep_in[at] for at, (feature, _) in enumerate(areas) if feature.keep_in is None]
    if guessed and not (needs_fence and len(guessed) == 1):
        roles = [f"{counted(sum(guessed), 'polygon')} around the fleet as a fence"] * any(guessed)
        roles += [f"{counted(guessed.count(False), 'polygon')} as obstacles"] * (not all(guessed))
        notes.append(f"taking {', and '.join(roles)}")
    inside = [areas[at][1] for at in used]
    if reaches_beyond:  # what was cut off must not pass for open water
        notes.append(f"ending the chart and the water {FARTHEST / 1000:.0f} km from the datum")
        inside = inside or [_REACH]
    outside = [area for (_, area), kept in zip(areas, keep_in, strict=True) if not kept]
    return chart_of(inside, outside, boats) + circles


def _require_few_zones(count: int) -> None:
    if count > MOST_ZONES:
        raise InputError(
            f"has over {MOST_ZONES:,} zones, which is the limit. Cut it down to the water that the "
            "boats will use."
        )


def _circles(features: Sequence[Feature], notes: list[str]) -> tuple[Chart, bool]:
    """And whether some lie beyond the map."""
    marks = [one for one in features if one.shape is Shape.POINT]
    if not marks:
        return Chart(), False
    points = np.vstack([one.points for one in marks])
    radii = np.concatenate([np.broadcast_to(one.radius, len(one.points)) for one in marks])
    keep_in = np.repeat([bool(one.keep_in) for one in marks], [len(one.points) for one in marks])
    centres, distances = projected(points, "a point")
    near = keep_in | ~(distances > FARTHEST + np.nan_to_num(radii))
    on_map(points[keep_in], "the centre of its fence")
    _require_few_zones(int(near.sum()))
    if unsized := int((np.isnan(radii) & near & ~keep_in).sum()):
        notes.append(
            f"taking {counted(unsized, 'point')} as obstacles with a `radius` of {POINT_RADIUS:g} m"
        )
    radii = np.where(np.isnan(radii) & ~keep_in, POINT_RADIUS, radii)

    def zones(chosen: Array) -> Iterator[Zone]:
        for centre, radius in zip(centres[chosen].tolist(), radii[chosen].tolist(), strict=True):
            yield Zone(tuple(centre), RADIUS.read(radius, "radius"))

    return Chart(tuple(zones(keep_in)), tuple(zones(near & ~keep_in))), not near.all()


def _area(feature: Feature) -> tuple[Any, bool]:
    """As much of it as lies on the map, and whether that is not all."""
    latitude, longitude = needed_datum(feature.points[0, ::-1].tolist(), str(feature))
    rings = [_beside(ring, longitude, feature) for ring in (feature.points, *feature.holes)]
    # The map cannot show the far side of the earth, so a first cut is made in degrees.
    north = 1.2 * FARTHEST / 111_000
    east = min(north / math.cos(math.radians(min(abs(latitude) + north, 90))), 360)
    window = shapely.box(longitude - east, latitude - north, longitude + east, latitude + north)
    if not window.intersects(shapely.box(*rings[0].min(axis=0), *rings[0].max(axis=0)).envelope):
        return shapely.Polygon(), True
    is_line = feature.shape is Shape.LINE and not feature.keep_in
    if is_line:
        whole = shapely.LineString(np.vstack([rings[0], rings[0][-1]]))
    else:
        for ring in rings:
            require_simple(ring, str(feature), "longitude {:.7f}, latitude {:.7f}")
        whole, *holes = (shapely.make_valid(shapely.Polygon(ring)) for ring in rings)
        whole = shapely.MultiPolygon(polygons_in(whole))
        whole = whole.difference(shapely.union_all(holes)) if holes else whole
    is_cut = not window.covers(whole.envelope)
    part = whole.intersection(window) if is_cut else whole
    if shapely.get_num_coordinates(part) and part.length:
        part = shapely.segmentize(part, _LONGEST_SIDE)
    area = shapely.transform(part, lambda points: projected(points, str(feature))[0])
    if is_line:
        radius = RADIUS.read(np.nan_to_num(np.max(feature.radius), nan=LINE_RADIUS), "radius")
        area = area.buffer(radius, cap_style="square", join_style="mitre", mitre_limit=2)
    area = shapely.make_valid(area)
    if area.is_empty or _REACH.covers(area):
        return area, is_cut
    return shapely.MultiPolygon(polygons_in(area)).intersection(_REACH), True


def _beside(ring: Array, longitude: float, feature: Feature) -> Array:
    """With longitudes that do not jump by a turn near the datum's."""
    projected(ring, str(feature))  # refuses what is no latitude and longitude
    turns = np.round((longitude - ring[:, 0]) / 360) * (np.abs(longitude - ring[:, 0]) > 350)
    return np.column_stack([ring[:, 0] + 360 * turns, ring[:, 1]])
