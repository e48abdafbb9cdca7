"""MAVLink's mission items, and the list of them that Mission Planner saves as .waypoints."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.formats.features import (
    Contents,
    Feature,
    Shape,
    counted,
    number,
    pairs,
    require_few,
)

LIST_HEADER = re.compile(r'^[ \t"]*QGC\s+WPL\s+(\d+)', re.I | re.M)

# MAV_CMD numbers
_WAYPOINTS, _LOITER_TIME, _RETURN, _CHANGE_SPEED, _SET_HOME = (16, 82), 19, 20, 178, 179
_STAYING = (22, 80, 84, 93)  # take-offs, a camera's target and a delay
# Those of navigation; then changes of mode, jumps, repositioning, steering by heading and scripts.
_MOVING = {*range(96), 176, 177, 192, 213, 224, 601, 42702, 42703} - set(_STAYING)
_FENCES = range(5000, 5100)
_FENCE_RETURN, _POLYGONS, _CIRCLES, _RALLY = 5000, (5001, 5002), (5003, 5004), 5100
_GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)
_VERTICAL = (2, 3)  # kinds of speed


class Item(NamedTuple):
    """`number` is what the ground station shows. `params` are MAVLink's seven."""

    number: int
    frame: int
    command: int
    params: Sequence[float]

    @property
    def position(self) -> Sequence[float]:
        if self.frame not in _GLOBAL_FRAMES:
            raise InputError(f"item {self.number} is not in latitude and longitude. Replace it.")
        return self.params[5], self.params[4]


def read_waypoint_list(text: str) -> Contents:
    head, version, body = LIST_HEADER.split(text, maxsplit=1)
    if version not in ("110", "120"):
        raise InputError(f"is a waypoint list of version {version[:9]}. Save it as QGC WPL 110.")
    require_few(body.count("\n") - 2)
    items = list(_listed(body.split("\n")[1:], head.count("\n") + 2))
    # In version 110, item 0 is the home position, which the vessel replaces by its own.
    if version == "110" and items and items[0].number == 0 and items[0].command in (0, 16):
        del items[0]
    return read_mission(items)


def _listed(lines: list[str], first: int) -> Iterator[Item]:
    for line, text in enumerate(lines, first):
        text = re.sub(r"(^|\s)#(?!N/A|[A-Z/0]+[!?]).*", "", text).replace('"', "")
        cells = text.replace(";", " ").split()
        if len(cells) < 11 or text.count(", ") > 1:
            cells = text.replace(";", " ").replace(",", " ").split()
        if not cells:
            continue
        if len(cells) not in (11, 12):
            raise InputError(
                f"line {line}: has {counted(len(cells), 'value')}, where an item has 12. Correct "
                "it, or save the file again."
            )
        what = f"line {line}: a value"
        index, _, frame, command, *params = (number(cell, what) for cell in cells)
        if not all(value.is_integer() for value in (index, frame, command)):
            raise InputError(f"line {line}: its index, frame or command is not whole. Correct it.")
        yield Item(int(index), int(frame), int(command), params[:7])


def read_mission(items: Sequence[Item], speed: float = math.nan) -> Contents:
    """`speed` holds until an item changes it."""
    contents = Contents(is_mission=True)
    waypoints, speeds, new_home, unreached = [], [], 0, 0
    for item in (item for item in items if item.command not in (*_POLYGONS, *_CIRCLES)):
        command, (first, second, *_) = item.command, item.params
        if command in (_RALLY, _FENCE_RETURN):
            contents.skipped.append(
                "rally points" if command == _RALLY else "a fence's return point"
            )
        elif contents.return_speed is not None and command not in _FENCES:
            unreached += 1
        elif command in _WAYPOINTS or (command == _LOITER_TIME and any(item.position)):
            waypoints.append(item.position)
            speeds.append(speed)
            if first > 0:
                contents.skipped.append(f"the waits at its waypoints (MAV_CMD {command})")
        elif command == _RETURN:
            if new_home:
                raise InputError(
                    f"item {new_home} is MAV_CMD {_SET_HOME}, which moves the home that item "
                    f"{item.number} returns to. Put a waypoint there in place of both."
                )
            contents.return_speed = speed
        elif command == _CHANGE_SPEED and first not in _VERTICAL:  # -1 keeps, and -2 is the default
            speed = second if second > 0 else math.nan if second == -2 else speed
        elif command in _MOVING or command in _FENCES:
            raise InputError(
                f"item {item.number} is MAV_CMD {command}, which a formation cannot carry out. "
                "Remove it, or put a waypoint in its place."
            )
        else:
            new_home = item.number if command == _SET_HOME else new_home
            contents.skipped.append(f"MAV_CMD {command}")
    if unreached:
        contents.skipped.append(f"{counted(unreached, 'item')} after the return")
    if waypoints:
        contents.features.append(Feature(Shape.LINE, pairs(waypoints), speed=np.array(speeds)))
    contents.features += _zones(items)
    return contents


def _zones(items: Iterable[Item]) -> Iterator[Feature]:
    """Each corner of a polygon is an item, whose first parameter counts that polygon's corners."""
    fence = (item for item in items if item.command in (*_POLYGONS, *_CIRCLES))
    for (command, size), group in groupby(fence, lambda item: (item.command, item.params[0])):
        alike, keep_in = list(group), command in (_POLYGONS[0], _CIRCLES[0])
        points = pairs([(item.params[5], item.params[4]) for item in alike])
        if command in _CIRCLES:
            yield Feature(Shape.POINT, points, keep_in=keep_in, radius=size)
            continue
        if not size >= 3 or size % 1 or len(points) % size:
            raise InputError(
                f"item {alike[0].number} begins a polygon of {size:g} corners, and {len(points)} "
                "are listed. Save the fence again."
            )
        for corners in points.reshape(-1, int(size), 2):
            yield Feature(Shape.POLYGON, corners, keep_in=keep_in)
