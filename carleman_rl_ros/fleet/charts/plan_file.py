"""QGroundControl's .plan: its waypoints, their speeds and its fence."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import read_text

MOST_BYTES = 20_000_000

# MAV_CMD numbers
_WAYPOINTS, _RETURN, _CHANGE_SPEED = (16, 82), 20, 178
_LAST_TO_MOVE, _JUMPS = 95, (177, 601)
_PASSED_OVER = (22, 84)  # take-offs, which a boat's autopilot passes over too
_GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)
_FOR_AIRCRAFT = 15  # m/s: the cruiseSpeed that QGroundControl writes unless it is changed

Mapping = dict[str, Any]


@dataclass(frozen=True)
class PlanFile:
    """Positions and zones are as a scenario would give them, in latitude and longitude.

    A speed is None where the plan states none. `skipped` says what is passed over.
    """

    waypoints: list[Mapping]
    speeds: list[float | None]
    fences: list[Mapping]
    obstacles: list[Mapping]
    skipped: set[str]

    def speed(self, otherwise: float) -> float | list[float]:
        speeds = [speed or otherwise for speed in self.speeds]
        return speeds if len(set(speeds)) > 1 else speeds[0]


def read_plan(path: str | Path) -> PlanFile:
    """Raises InputError for a file that is no plan, or that holds a move which cannot be sailed."""
    text, remedy = read_text(path, most_bytes=MOST_BYTES), "Save it again from QGroundControl."
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON ({error}). {remedy}") from None
    if not isinstance(document, dict) or document.get("fileType") != "Plan":
        raise InputError(f'{path}: lacks "fileType": "Plan". {remedy}')
    try:
        return _plan(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except KeyError as error:
        raise InputError(f"{path}: is a damaged plan, as {error} is missing. {remedy}") from None
    except (TypeError, ValueError, IndexError, AttributeError):
        raise InputError(f"{path}: is a damaged plan. {remedy}") from None


def _plan(document: Mapping) -> PlanFile:
    mission, fence = document["mission"], document.get("geoFence") or {}
    versions = (document["version"], mission["version"], fence.get("version", 2))
    if versions not in ((1, 2, 1), (1, 2, 2)):
        raise InputError(
            f"has versions {versions} of its file, mission and fence, and (1, 2, 2) can be read. "
            "Save it from QGroundControl 4 or 5."
        )
    home, speed = mission.get("plannedHomePosition"), mission.get("cruiseSpeed")
    speed = None if speed == _FOR_AIRCRAFT else speed
    plan = PlanFile([], [], [], [], set())
    for number, item in _items(mission["items"]):
        command, params = int(item["command"]), [*item["params"], *item.get("coordinate", ())]
        if command in _WAYPOINTS or command == _RETURN:
            if command != _RETURN and item["frame"] not in _GLOBAL_FRAMES:
                raise InputError(f"item {number} is not in latitude and longitude. Replace it.")
            plan.waypoints.append(_position(home if command == _RETURN else params[4:]))
            plan.speeds.append(speed and float(speed))
            if command == _RETURN:
                break
            if params[0]:
                plan.skipped.add("the waits at its waypoints")
        elif command == _CHANGE_SPEED:  # -1 keeps the speed, and -2 is the default
            speed = params[1] if (params[1] or 0) > 0 else None if params[1] == -2 else speed
        elif (command <= _LAST_TO_MOVE and command not in _PASSED_OVER) or command in _JUMPS:
            raise InputError(
                f"item {number} is MAV_CMD {command}, which a formation cannot carry out. "
                "Remove it, or put a waypoint in its place."
            )
        else:
            plan.skipped.add(f"MAV_CMD {command}")
    if not plan.waypoints:
        raise InputError("has no waypoint. Add one.")
    for keeps_in, zone in _zones(fence, home):
        (plan.fences if keeps_in else plan.obstacles).append(zone)
    return plan


def _items(items: list[Mapping]) -> Iterator[tuple[int, Mapping]]:
    """Surveys and corridor scans hold their own waypoints."""
    for number, item in enumerate(items, 1):
        inner = (item.get("TransectStyleComplexItem") or {}).get("Items")
        if "complexItemType" in item and not inner:
            raise InputError(
                f"item {number} is a pattern that holds no waypoints "
                f"({str(item['complexItemType'])[:40]!r}). Use a survey or plain waypoints."
            )
        yield from ((number, simple) for simple in inner or [item])


def _zones(fence: Mapping, home: Any) -> Iterator[tuple[bool, Mapping]]:
    first_version = [{"inclusion": True, **fence}] if fence.get("polygon") else []
    for polygon in (*first_version, *fence.get("polygons", ())):
        yield _includes(polygon), {"corners": list(map(_position, polygon["polygon"]))}
    for circle in fence.get("circles", ()):
        centre = home if circle.get("homeCentered") else circle["circle"]["center"]
        yield _includes(circle), {"centre": _position(centre), "radius": circle["circle"]["radius"]}


def _includes(zone: Mapping) -> bool:
    if zone["inclusion"] not in (True, False):
        raise ValueError
    return bool(zone["inclusion"])


def _position(pair: Any) -> Mapping:
    return {"latitude": float(pair[0]), "longitude": float(pair[1])}
