"""What an order asks of each boat, and whether the chart allows it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.settings import suggestion
from carleman_rl_ros.fleet.charts.orders import LONGEST_WAY, Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance import formation
from carleman_rl_ros.gnc.guidance.handling import allowance
from carleman_rl_ros.gnc.guidance.routes import Legs
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage


@dataclass(frozen=True, eq=False)
class Aim:
    """Where the boats are to end, and the `legs` by which the formation goes there, if any.

    `layout` outlasts a cancelled order. With `others_stay`, a boat that is at its target must not
    be moved to make way. `zones` came with an order, and hold beside the scenario's. `speed` is the
    operator's, for whatever states none. The arrays have a row for each boat of the fleet.
    """

    targets: Array
    layout: Array
    legs: Legs | None = None
    others_stay: bool = False
    zones: Chart = Chart()
    speed: float | None = None
    is_home: bool = False
    coverage: Coverage | None = None  # of the survey that an order has just laid out

    @classmethod
    def of(cls, targets: Array) -> Aim:
        return cls(targets, formation.layout_of(targets))


def resolved(
    scenario: Scenario,
    order: Order,
    before: Aim,
    poses: Array,
    zones: Chart,
    launches: Array | None = None,
    boats: Sequence[int] | None = None,
) -> Aim:
    """The aim that follows `before`, for those `boats`, which could come to rest at `poses`.

    An empty order only brings its zones. Raises Refusal where no boat could be on station.
    """
    boats = list(range(len(poses)) if boats is None else boats)
    targets, layout = poses if before.legs else before.targets, before.layout
    aim, moved = Aim(targets, layout, zones=zones, speed=before.speed), boats
    launches = points_of(scenario.starts) if launches is None else launches
    if order == Order():
        aim = replace(before, zones=zones)
    elif order.boat and order.goal:
        targets, moved = targets.copy(), [boat_named(scenario, order.boat)]
        targets[moved, : len(order.goal)] = order.goal
        aim = replace(aim, targets=targets, layout=formation.layout_of(targets), others_stay=True)
    else:
        legs = None if order.goal else before.legs
        if order.goal or order.route:  # a boat that has joined has moved the centre
            layout = layout - layout.mean(axis=0) * [1, 1, 0]
            before = replace(before, layout=layout)
        present = _pose_of(scenario, before, poses, boats)
        if route := order.route:
            if route.keep_heading:  # boats with no sway thrust point any way
                present[2] = _heading_of(before, poses, boats)
            route = replace(route, speed=route.speed or before.speed)
            legs = Legs.of(route, present, scenario, allowance(scenario), launches[boats].mean())
        pose = present if legs else formation.pose_of(targets[boats], layout[boats])
        pose[: len(order.goal or ())] = order.goal or ()
        if order.shape and order.spacing:
            layout = formation.reshaped(order.shape, order.spacing, poses, pose, boats)
        targets = formation.placed(layout, legs.end if legs else pose)
        aim = replace(aim, targets=targets, layout=layout, legs=legs)
    aim = returning(scenario, aim, launches, boats)
    _check_places(scenario, aim, poses, moved)
    if order.boat or order.shape:
        _check_room(scenario, aim.targets, moved, boats)
    return aim


def boat_named(scenario: Scenario, name: str) -> int:
    if name not in scenario.names:
        reason = f"{name[:60]!r} is not a boat. {suggestion(name, scenario.names)}"
        raise Refusal(OrderCode.UNKNOWN_BOAT, reason)
    return scenario.index(name)


def _pose_of(scenario: Scenario, aim: Aim, poses: Array, boats: list[int]) -> Array:
    """Where the formation lies, of which some boats may be absent."""
    pose = formation.pose_of(poses[boats], aim.layout[boats])
    if len(boats) < len(scenario.boats):  # its centre then depends on which way it faces
        facing = formation.with_headings_by_places(poses[boats], aim.layout[boats])
        pose[:2] = formation.pose_of(facing, aim.layout[boats])[:2]
    return pose


def _heading_of(aim: Aim, poses: Array, boats: list[int]) -> float:
    """The formation's: that of its targets, or on a route that of the boats' places."""
    layout, facing = aim.layout[boats], aim.targets[boats]
    facing = formation.with_headings_by_places(poses[boats], layout) if aim.legs else facing
    return float(formation.pose_of(facing, layout)[2])


def returning(scenario: Scenario, aim: Aim, launches: Array, boats: Sequence[int]) -> Aim:
    """If its legs return, each boat ends where it was launched, given as x + iy.

    Boats that were launched too close to lie there together end in formation around the middle.
    """
    if not (aim.legs and aim.legs.returns):
        return aim
    middle = launches[list(boats)].mean()
    legs = replace(aim.legs, waypoints=np.append(aim.legs.waypoints[:-1], middle))
    targets = formation.placed(aim.layout, legs.end)
    places = np.column_stack([launches.real, launches.imag])
    if pdist(places).min(initial=math.inf) >= least_apart(scenario):
        targets[:, :2] = places
    return replace(aim, targets=targets, legs=legs)


def least_apart(scenario: Scenario) -> float:
    return (scenario.safety.min_distance or 0) + 2 * scenario.mission.position_tolerance


def _check_places(scenario: Scenario, aim: Aim, poses: Array, boats: Sequence[int]) -> None:
    chart, near = scenario.chart + aim.zones, scenario.mission.position_tolerance
    returns = bool(aim.legs and aim.legs.returns)
    for number, waypoint in enumerate(aim.legs.waypoints if aim.legs else ()):
        last = aim.legs and number == len(aim.legs.waypoints) - 1  # the boats may end around one
        if not (last and returns) and chart.leaves_fence((waypoint.real, waypoint.imag)):
            reason = f"its waypoint at {spoken(waypoint)} is outside the fence. Move it inside."
            raise Refusal(OrderCode.OUTSIDE_FENCE, reason)
        if not last and chart.meets_obstacle((waypoint.real, waypoint.imag)):
            reason = f"its waypoint at {spoken(waypoint)} is inside an obstacle. Move it clear."
            raise Refusal(OrderCode.INSIDE_OBSTACLE, reason)
    for boat in boats:
        target = aim.targets[boat]
        place = "place of return" if returns else "place"
        whose = f"{scenario.names[boat]}'s {place} at {spoken(points_of(target))}"
        spot = shapely.Point(target[:2]).buffer(near, quad_segs=2)
        if chart.fenced is not None and not chart.fenced.covers(spot):
            reason = f"{whose} is outside the fence, or on it. Choose one farther inside."
            raise Refusal(OrderCode.OUTSIDE_FENCE, reason)
        if chart.occupied.intersects(spot):
            reason = f"{whose} is inside an obstacle, or on its edge. Choose one farther from it."
            raise Refusal(OrderCode.INSIDE_OBSTACLE, reason)
        first = aim.legs.waypoints[0] if aim.legs else points_of(target)
        if abs(first - points_of(poses[boat])) > LONGEST_WAY:
            reason = f"{spoken(first)} is over {LONGEST_WAY / 1000:.0f} km away. Check its units."
            raise Refusal(OrderCode.UNREACHABLE, reason)


def _check_room(scenario: Scenario, targets: Array, moved: list[int], boats: list[int]) -> None:
    if not scenario.safety.min_distance:
        return
    least = least_apart(scenario)
    for boat in moved:
        apart = np.full(len(targets), math.inf)
        apart[boats] = np.abs(points_of(targets[boats]) - points_of(targets[boat]))
        apart[boat] = math.inf
        if apart.min() < least - 1e-9:
            raise Refusal(
                OrderCode.TOO_CLOSE,
                f"{scenario.names[boat]} and {scenario.names[apart.argmin()]} would be "
                f"{apart.min():.3g} m apart. Keep {least:.6g} m or more, for safety.min_distance "
                "and their tolerances.",
            )


def spoken(point: complex | Array) -> str:
    return "({:.8g}, {:.8g})".format(*np.round([point.real, point.imag], 1) + 0.0)
