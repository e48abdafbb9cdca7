"""KML, as Google Earth, QGIS and the ground stations write it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.formats.features import (
    Contents,
    Feature,
    Shape,
    counted,
    described,
    pairs,
    require_few,
)

_SHAPES = {"Point": Shape.POINT, "LineString": Shape.LINE, "LinearRing": Shape.POLYGON}
_UNREAD = {"NetworkLink": "network link", "GroundOverlay": "image overlay", "Model": "3D model"}
_SURVEY = "Survey Area"  # QGroundControl's name for what a survey covers, which limits nothing


def read_kml(root: Element) -> Contents:
    contents = Contents()
    for placemark in root.iter("Placemark"):
        properties = {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
        properties |= {
            data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")
        }
        if name := placemark.findtext("name"):
            properties["name"] = name
        if name == _SURVEY:
            contents.skipped.append(f"the polygon {_SURVEY!r}")
            continue
        try:
            contents.features += (
                one for one in _features(placemark, properties) if len(one.points)
            )
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"the coordinates of the placemark {(name or '')[:40]!r} cannot be read. Give "
                "longitude,latitude for each point, with spaces between the points."
            ) from None
    for tag, noun in _UNREAD.items():
        if found := len(list(root.iter(tag))):
            contents.skipped.append(counted(found, noun))
    return contents


def _features(placemark: Element, properties: dict[str, str | None]) -> Iterator[Feature]:
    waiting = [placemark]
    while waiting:
        element = waiting.pop()
        if element.tag == "Polygon":
            outline = _coordinates(element.find("outerBoundaryIs/LinearRing"))
            holes = list(map(_coordinates, element.findall("innerBoundaryIs/LinearRing")))
            yield described(Shape.POLYGON, outline, properties, holes)
        elif element.tag in _SHAPES:
            yield described(_SHAPES[element.tag], _coordinates(element), properties)
        elif element.tag in ("Track", "MultiTrack"):
            points = [at.text.split() for at in element.iter("coord") if at.text]
            yield described(Shape.LINE, pairs(points), properties)
        else:
            waiting += reversed(element)


def _coordinates(geometry: Element | None) -> Array:
    if geometry is None:
        raise ValueError
    text = " ".join(geometry.findtext("coordinates", "").split())
    positions = re.sub(" ?, ?", ",", text).split()  # Google Earth allows spaces beside a comma
    require_few(len(positions))
    cells = [position.split(",") for position in positions]
    if any(len(position) > 3 for position in cells):
        raise ValueError
    return pairs(cells)
