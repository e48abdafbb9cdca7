"""GPX, with Garmin's points along a leg and OpenCPN's planned speeds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.formats.features import (
    KNOT,
    Contents,
    Feature,
    Shape,
    counted,
    described,
    number,
    pairs,
)

_FOR_YACHTS = 6  # kn: the speed that OpenCPN gives each route unless it is changed


def read_gpx(root: Element) -> Contents:
    """A track is where a vessel has been, so it serves only where the file has no route."""
    contents = Contents()
    routes = [route for route in root.iter("rte") if route.find("rtept") is not None]
    tracks = [track for track in root.iter("trk") if track.find(".//trkpt") is not None]
    contents.features += (_route(route, contents.skipped) for route in routes)
    if routes and tracks:
        contents.skipped.append(counted(len(tracks), "track"))
    for track in () if routes else tracks:
        points = _positions(list(track.iter("trkpt")))
        contents.features.append(described(Shape.LINE, points, {"name": track.findtext("name")}))
    for mark in root.iter("wpt"):
        named = {"name": mark.findtext("name")}
        contents.features.append(described(Shape.POINT, _positions([mark]), named))
    return contents


def _route(route: Element, skipped: list[str]) -> Feature:
    usual = _knots(route.findtext("extensions/planned_speed"))
    if usual == _FOR_YACHTS:
        skipped.append(f"OpenCPN's default speed of {_FOR_YACHTS} kn")
        usual = 0.0
    points, speeds, along = [], [], list[Element]()
    for point in route.iter("rtept"):
        leg = point.find("extensions/rte_properties")  # of the leg that ends here
        speed = _knots(None if leg is None else leg.get("planned_speed")) or usual or math.nan
        points += [*along, point]
        speeds += [speed * KNOT] * (len(along) + 1)
        along = list(point.iter("rpt"))
    line = described(Shape.LINE, _positions(points + along), {"name": route.findtext("name")})
    return replace(line, speed=np.array(speeds + speeds[-1:] * len(along)))


def _knots(text: str | None) -> float:
    return number(text, "a planned speed") if text and text.strip() else 0.0


def _positions(points: Sequence[Element]) -> Array:
    return pairs(
        [
            [
                number(point.get(axis, ""), f"the {axis} of a <{point.tag}>")
                for axis in ("lon", "lat")
            ]
            for point in points
        ]
    )
