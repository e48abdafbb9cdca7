"""QGroundControl's .plan: its mission, its fence and its rally points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.formats.features import (
    Contents,
    Feature,
    Shape,
    SurveyItem,
    counted,
    pairs,
    words_of,
)
from carleman_rl_ros.fleet.charts.formats.mission import Item, read_mission

_FOR_AIRCRAFT = 15  # m/s: the cruiseSpeed that QGroundControl writes unless it is changed

Mapping = dict[str, Any]


def read_plan(document: Mapping) -> Contents:
    remedy = "Save it again from QGroundControl."
    if words_of(str(document.get("fileType"))) != "plan":
        raise InputError(f'lacks "fileType": "Plan". {remedy}')
    try:
        return _plan(document)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"is a damaged plan, as {error} is missing. {remedy}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError):
        raise InputError(f"is a damaged plan. {remedy}") from None


def _plan(document: Mapping) -> Contents:
    mission, fence = document["mission"], document.get("geoFence") or {}
    versions = (int(document["version"]), int(mission["version"]), int(fence.get("version", 2)))
    if versions not in ((1, 2, 1), (1, 2, 2)):
        raise InputError(
            f"has versions {versions} of its file, mission and fence, and (1, 2, 2) can be read. "
            "Save it from QGroundControl 4 or 5."
        )
    speed = float(mission.get("cruiseSpeed") or _FOR_AIRCRAFT)
    speed = math.nan if speed == _FOR_AIRCRAFT else speed
    contents = read_mission(list(_items(mission["items"])), speed)
    contents.has_fence_section = True
    contents.surveys = [_survey(item) for item in mission["items"] if _is_survey(item)]
    contents.features += _zones(fence, mission.get("plannedHomePosition"))
    if rally := (document.get("rallyPoints") or {}).get("points"):
        contents.skipped.append(counted(len(rally), "rally point"))
    if fence.get("breachReturn"):
        contents.skipped.append("a fence's return point")
    return contents


def _items(items: list[Mapping]) -> Iterator[Item]:
    """Surveys and corridor scans hold their own waypoints."""
    for number, item in enumerate(items, 1):
        inner = (item.get("TransectStyleComplexItem") or {}).get("Items")
        if _is_survey(item) and not inner:
            continue
        if "complexItemType" in item and not inner:
            raise InputError(
                f"item {number} is a pattern that holds no waypoints "
                f"({str(item['complexItemType'])[:40]!r}). Use a survey or plain waypoints."
            )
        for simple in inner or [item]:
            given = [*simple["params"], *simple.get("coordinate", ())]
            params = [math.nan if value is None else float(value) for value in given]
            yield Item(number, int(simple["frame"]), int(simple["command"]), params)


def _is_survey(item: Mapping) -> bool:
    return item.get("complexItemType") == "survey" and bool(item.get("polygon"))


def _survey(item: Mapping) -> SurveyItem:
    """Before its version 4, the item had a `grid`."""
    area = Feature(Shape.POLYGON, pairs(item["polygon"])[:, ::-1])
    if grid := item.get("grid"):
        return SurveyItem(area, float(grid["spacing"]), float(grid["angle"]), False)
    lines = item["TransectStyleComplexItem"]
    spacing = float(lines["CameraCalc"]["AdjustedFootprintSide"])
    return SurveyItem(area, spacing, float(item["angle"]), bool(lines.get("Items")))


def _zones(fence: Mapping, home: Any) -> Iterator[Feature]:
    first_version = [{"inclusion": True, **fence}] if fence.get("polygon") else []
    for polygon in (*first_version, *fence.get("polygons", ())):
        yield Feature(Shape.POLYGON, pairs(polygon["polygon"])[:, ::-1], keep_in=_includes(polygon))
    for circle in fence.get("circles", ()):
        centre = pairs([home if circle.get("homeCentered") else circle["circle"]["center"]])
        radius = float(circle["circle"]["radius"])
        yield Feature(Shape.POINT, centre[:, ::-1], keep_in=_includes(circle), radius=radius)


def _includes(zone: Mapping) -> bool:
    if zone["inclusion"] not in (True, False):
        raise ValueError
    return bool(zone["inclusion"])
