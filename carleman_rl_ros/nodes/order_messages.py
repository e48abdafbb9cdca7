"""Between orders and the ROS messages that carry them. Each reader raises Refusal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from transforms3d.euler import quat2euler

from carleman_rl_ros import msg
from carleman_rl_ros.action import Navigate
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import ListOf
from carleman_rl_ros.fleet.charts.orders import (
    EVERY_BOAT,
    MOST_WAYPOINTS,
    Order,
    OrderKind,
    Refusal,
)
from carleman_rl_ros.fleet.charts.positions import on_datum, on_map
from carleman_rl_ros.fleet.charts.survey import Survey
from carleman_rl_ros.fleet.charts.zones import MOST_CORNERS, Chart, Zone, ZoneKind
from carleman_rl_ros.fleet.codes import GEODETIC_FRAME, MAP_FRAME, OrderCode

T = TypeVar("T")
Datum = Sequence[float] | None


def goal_of_pose(stamped: Any, boat: str) -> Any:
    """A PoseStamped as the action's goal."""
    place, turn = stamped.pose.position, stamped.pose.orientation
    quaternion = [turn.w, turn.x, turn.y, turn.z]
    _require_finite(quaternion)
    if math.hypot(*quaternion) < 1e-6:
        raise Refusal(OrderCode.INVALID, "its quaternion is all zero. Give w: 1 to face east.")
    goal = [place.x, place.y, quat2euler(quaternion)[2]]
    return Navigate.Goal(frame_id=stamped.header.frame_id, goal=goal, boat=boat)


def goal_of_path(path: Any) -> Any:
    """A Path as the action's goal. The formation faces its way, so orientations are not read."""
    _require_few(len(path.poses), MOST_WAYPOINTS, "waypoints")
    frames = {path.header.frame_id, *(stamped.header.frame_id for stamped in path.poses)} - {""}
    if len(frames) > 1:
        reason = f"its poses are in {len(frames)} frames. Give them all in {MAP_FRAME}."
        raise Refusal(OrderCode.UNKNOWN_FRAME, reason)
    places = [stamped.pose.position for stamped in path.poses]
    waypoints = [part for place in places for part in (place.x, place.y)]
    return Navigate.Goal(frame_id="".join(frames), waypoints=waypoints)


def goal_of_order(order: Order, zones: Chart | None = None) -> Any:
    goal = Navigate.Goal(
        goal=list(map(float, order.goal or ())),
        boat=order.named or "",
        home=bool(order.home),
        leave=bool(order.leave),
        join=bool(order.join),
        shape=order.shape or "",
        spacing=float(order.spacing or 0),
        replaces_fence=zones is not None,
        fence=zone_messages(zones or Chart()),
    )
    if route := order.route:
        goal.waypoints = np.ravel(route.waypoints).astype(float).tolist()
        goal.speed = np.ravel(route.speed or ()).astype(float).tolist()
        goal.turn_radius = 0.0 if route.turn_radius is None else max(route.turn_radius, 1e-6)
        goal.return_to_launch, goal.keep_heading = route.return_to_launch, route.keep_heading
    if survey := order.survey:
        goal.survey, goal.spacing = area_messages(survey), float(survey.spacing or 0)
        goal.speed = [float(survey.speed)] if survey.speed else []
        goal.line_angle = [] if survey.angle is None else [float(survey.angle)]
        goal.covered = np.ravel(survey.covered).astype(float).tolist()
    return goal


def area_messages(survey: Survey) -> list[Any]:
    assert isinstance(survey.area, tuple)
    area, *holes = (Zone(corners=ring) for ring in (survey.area, *survey.holes))
    return zone_messages(Chart((area,), tuple(holes)))


def zone_messages(chart: Chart) -> list[Any]:
    return [
        msg.Zone(
            keep_in=keep_in,
            points=np.ravel(zone.corners or zone.centre or ()).astype(float).tolist(),
            radius=float(zone.radius or 0),
        )
        for keep_in, zones in ((True, chart.fences), (False, chart.obstacles))
        for zone in zones
    ]


def read_goal(goal: Any, datum: Datum) -> tuple[Order, Chart | None]:
    """The order, and its zones if they replace the earlier ones."""
    _require_few(len(goal.waypoints) // 2, MOST_WAYPOINTS, "waypoints")
    for drawn in (goal.fence, goal.survey):
        _require_few(sum(len(zone.points) for zone in drawn) // 2, MOST_CORNERS, "corners")
        _require_finite([number for zone in drawn for number in (*zone.points, zone.radius)])
    numbers = [*goal.goal, *goal.waypoints, *goal.speed, goal.spacing, goal.turn_radius]
    _require_finite([*numbers, *goal.line_angle, *goal.covered])
    frame = goal.frame_id.strip().removeprefix("/")
    if frame not in (MAP_FRAME, GEODETIC_FRAME):
        raise Refusal(
            OrderCode.UNKNOWN_FRAME,
            f"its frame {goal.frame_id[:60]!r} is not known. Give {MAP_FRAME}, as RViz's Fixed "
            f"Frame too, or {GEODETIC_FRAME}.",
        )
    axes = ("x", "y") if frame == MAP_FRAME else ("longitude", "latitude")
    if len(goal.goal) not in (0, 2, 3):
        raise Refusal(OrderCode.INVALID, "its goal must be x and y, or x, y and a heading.")
    geodetic = frame == GEODETIC_FRAME
    waypoints = _checked(lambda: _positions(goal.waypoints, geodetic, "waypoint {number}"), datum)
    speeds = list(goal.speed)
    route: dict[str, Any] = {
        "waypoints": waypoints,
        "speed": speeds if speeds[1:] else next(iter(speeds), None),
        "turn_radius": goal.turn_radius or None,
        "return_to_launch": goal.return_to_launch,
        "keep_heading": goal.keep_heading,
    }
    document = {
        "goal": dict(zip((*axes, "heading"), goal.goal, strict=False)) or None,
        "boat": goal.boat or None,
        "shape": goal.shape or None,
        "spacing": goal.spacing or None,
        "route": route if waypoints or goal.return_to_launch else None,
    }
    if goal.survey:
        document |= {"spacing": None, "survey": _checked(lambda: _survey(goal, geodetic), datum)}
    for word in ("home", "leave", "join"):
        if getattr(goal, word):
            if not (goal.boat or goal.home):
                raise Refusal(OrderCode.INVALID, f"it names no boat to {word}. Give one.")
            document |= {"boat": None, word: goal.boat or EVERY_BOAT}
    if not (goal.replaces_fence or goal.fence):
        return _checked(lambda: OrderKind().read(document, ""), datum), None
    zones = _checked(lambda: _chart(goal.fence, geodetic).checked("fence"), datum)
    if not any(document.values()):
        return Order(), zones
    return _checked(lambda: OrderKind().read(document, ""), datum), zones


def _survey(goal: Any, geodetic: bool) -> dict[str, Any]:
    drawn = _chart(goal.survey, geodetic, "survey")
    if len(drawn.fences) != 1:
        raise InputError(f"its survey has {len(drawn.fences)} zones that are kept in. Give one.")
    if len(goal.speed) > 1 or len(goal.line_angle) > 1 or len(goal.covered) % 3:
        raise InputError("its survey takes one speed, one angle, and `covered` in threes.")
    area, *holes = (of.corners or of.outline().tolist() for of in drawn.fences + drawn.obstacles)
    return {
        "area": area,
        "holes": holes,
        "spacing": goal.spacing or None,
        "angle": next(iter(goal.line_angle), None),
        "speed": next(iter(goal.speed), None),
        "covered": np.reshape(goal.covered, (-1, 3)).tolist(),
    }


def _chart(zones: Iterable[Any], geodetic: bool, key: str = "fence") -> Chart:
    listed: dict[bool, list[Any]] = {True: [], False: []}
    for zone in zones:
        points = _positions(zone.points, geodetic, "a zone's point {number}")
        circle = zone.radius and len(points) == 1
        keys = {"centre": points[0]} if circle else {"corners": points}
        listed[zone.keep_in].append(keys | {"radius": zone.radius or None})
    return Chart(*(ListOf(ZoneKind()).read(of, key) for of in listed.values()))


def _positions(flat: Sequence[float], geodetic: bool, key: str) -> list[list[float]]:
    if len(flat) % 2:
        raise InputError(f"it lists {len(flat)} numbers. Give x and y of each point.")
    points = np.reshape(flat, (-1, 2))
    return list((on_map(points, key) if geodetic else points).tolist())


def _checked(read: Callable[[], T], datum: Datum) -> T:
    try:
        with on_datum(datum):
            return read()
    except InputError as error:
        raise Refusal(OrderCode.INVALID, str(error)) from None


def _require_few(count: int, most: int, what: str) -> None:
    if count > most:
        reason = f"it has {count:,} {what}, over the limit of {most:,}. Give fewer."
        raise Refusal(OrderCode.INVALID, reason)


def _require_finite(numbers: Sequence[float]) -> None:
    if not np.isfinite(numbers).all():
        raise Refusal(OrderCode.NOT_FINITE, "it holds a number that is not finite. Correct that.")
