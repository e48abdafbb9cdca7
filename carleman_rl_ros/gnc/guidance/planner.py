"""The plan for an aim: the gain's own tracks if they are clear, and else a passage."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance import formation
from carleman_rl_ros.gnc.guidance.aim import Aim, spoken
from carleman_rl_ros.gnc.guidance.clearing.paths import NoWay, Pathfinder, smoothstep
from carleman_rl_ros.gnc.guidance.clearing.separation import Separation
from carleman_rl_ros.gnc.guidance.clearing.untangling import is_clear
from carleman_rl_ros.gnc.guidance.clearing.water import AIM, Water
from carleman_rl_ros.gnc.guidance.coming_round import with_opening_turns
from carleman_rl_ros.gnc.guidance.handling import Handling, allowance
from carleman_rl_ros.gnc.guidance.headings import bow_first, with_headings
from carleman_rl_ros.gnc.guidance.own_tracks import OwnTracks, Pilotage, own_tracks
from carleman_rl_ros.gnc.guidance.routes import Track, track_of
from carleman_rl_ros.gnc.guidance.ships import NO_SHIPS, ShipTracks
from carleman_rl_ros.gnc.guidance.survey.path import SurveyLegs
from carleman_rl_ros.gnc.guidance.timing import Demands, Passage
from carleman_rl_ros.gnc.guidance.traffic import NO_TRAFFIC, Motion, Traffic

_FEWEST_STEPS, _MOST_POINTS = 40, 200_000  # and steps times boats
_DRAWN = 1200  # points of all tracks
_OUTER = 1.5  # times a route's speed: the most for a boat in a turn or on a detour
_CATCHING_UP = 1.5  # times its distance; so a late boat makes at most `_OUTER` times the speed
_BEND = 1.5  # turning radii: the tightest turn to ask of a rudder


@dataclass(frozen=True, eq=False)
class Situation:
    """The boats' `states`, and the poses at which they can be at `rest`, a row each.

    The plan is for those that are `sailing`, which are at rest after `delay` seconds. On a route,
    the `late` ones catch up, and are not waited for. `lying` has for other boats the points
    between which each may lie, and `areas` has further shapes to keep out of.
    """

    states: Array
    rest: Array
    sailing: Sequence[int]
    lying: Mapping[int, Array]
    traffic: Traffic = NO_TRAFFIC
    delay: float = 0.0
    late: Collection[int] = ()
    areas: Sequence[Any] = ()
    ships: ShipTracks = NO_SHIPS
    avoided: Collection[str] = ()  # those of the ships that the last plan gave way to


@dataclass(frozen=True, eq=False)
class Plan:
    """`boats` sail the `passage`, if there is one. The others make for their targets by the gain.

    `passes` has the passage's step at each waypoint but the last, and `at_speed` times it anew.
    It ends at the aim's targets, but for boats that are `displaced` by the vessel named, and
    unless it `waits`, for that reason. It `is_blocked` if that is boats that lie still.
    `shortfall` is by how much it comes too near a `threat`.
    """

    aim: Aim
    own: OwnTracks | None = None
    passage: Passage | None = None
    boats: Sequence[int] = ()
    passes: Array | tuple[()] = ()
    at_speed: Callable[[float], Passage] | None = None
    ends: Array = field(default_factory=lambda: np.empty((0, 3)))
    displaced: Mapping[int, str] = field(default_factory=dict)
    waits: str = ""
    is_blocked: bool = False
    threat: str = ""
    shortfall: float = 0.0
    avoids: Sequence[str] = ()  # the ships that it gives way to
    manoeuvre: str = ""
    too_near: float = 0.0  # as `shortfall`, where the threat is a ship

    def __post_init__(self) -> None:
        if not len(self.ends):
            object.__setattr__(self, "ends", self.aim.targets)

    @property
    def duration(self) -> float:
        tracks = self.passage or self.own
        return tracks.duration if tracks else 0.0

    def motion(self, times: Array, boats: Sequence[int], handling: Handling) -> Motion:
        """At times on the passage's own clock."""
        places = points_of(self.ends)[None].repeat(len(times), axis=0)
        velocities = np.zeros_like(places)
        if self.passage:
            places[:, self.boats], velocities[:, self.boats] = map(
                points_of, self.passage.at(times)
            )
        tips = handling[list(boats)].tips(places[:, boats], velocities[:, boats])
        return Motion(places[:, boats], tips, points_of(self.ends)[list(boats)])

    def tracks(self) -> Array:
        """[boat, point], few enough to draw. A boat that is not moved lies at its target."""
        places = points_of(self.ends)[None]
        if self.own:
            places = np.vstack([self.own.places, places])
        elif self.passage:
            places = places.repeat(len(self.passage.poses), axis=0)
            places[:, self.boats] = points_of(self.passage.poses)
        count = max(_DRAWN // places.shape[1], _FEWEST_STEPS)
        return np.asarray(places[np.linspace(0, len(places) - 1, count).round().astype(int)].T)


def require_reachable(
    scenario: Scenario, aim: Aim, poses: Array, boats: Sequence[int] | None = None
) -> None:
    """Raises Refusal if the chart parts some boat from its place. It needs no gain."""
    boats = list(range(len(poses)) if boats is None else boats)
    require_inside(scenario, aim.zones, poses, boats)
    ends = points_of(np.array([poses[boats], aim.targets[boats]]))
    chart, margin = scenario.chart + aim.zones, allowance(scenario)
    beam = (scenario.safety.min_distance or 0) / 2
    water = Water(chart, (), beam, margin, ends)
    connected = water.connects(*ends) | ~water.touches(*ends)
    if not connected.all():
        raise _unreachable(scenario, aim, margin, boats[connected.argmin()])
    waypoints = aim.legs.waypoints[:-1] if aim.legs else np.empty(0)
    if len(waypoints) and not (joined := water.connects(ends[0, :1], waypoints)).all():
        reason = f"no open water leads to its waypoint at {spoken(waypoints[joined.argmin()])}."
        raise Refusal(OrderCode.UNREACHABLE, f"{reason} Move it, or what is in the way.")


def require_inside(scenario: Scenario, zones: Chart, poses: Array, boats: Sequence[int]) -> None:
    for boat in boats:
        name = scenario.names[boat]
        if zones.leaves_fence(poses[boat]):
            reason = f"{name} is outside its fence. Bring it inside first, or widen the fence."
            raise Refusal(OrderCode.OUTSIDE_FENCE, reason)
        if zones.meets_obstacle(poses[boat]):
            reason = f"{name} is inside a zone that it excludes. Bring it out first."
            raise Refusal(OrderCode.INSIDE_OBSTACLE, reason)


def plan(pilotage: Pilotage, aim: Aim, situation: Situation, *, may_sail_own: bool = True) -> Plan:
    """Raises Refusal if there is none."""
    scenario, sailing = pilotage.scenario, list(situation.sailing)
    if aim.legs:
        formed = [boat for boat in sailing if boat not in situation.late] or sailing
        pose = formation.pose_of(situation.rest[formed], aim.layout[formed])
        aim = replace(aim, legs=aim.legs.ahead_of(pose))
    errors = situation.rest - aim.targets
    there = np.abs(points_of(errors)) < pilotage.allowance / 2
    there &= (
        np.abs(wrap(errors[:, 2])) * pilotage.handling.sways < scenario.mission.heading_tolerance
    )
    if there[sailing].all() and not (aim.legs and len(aim.legs.waypoints) > 1):
        return Plan(aim)
    staying = there & aim.others_stay
    if may_sail_own and not (aim.legs or aim.speed) and len(sailing) == len(there):
        ends = points_of(np.array([situation.states[:, :3], aim.targets]))
        bounds = _bounds(pilotage, aim, ends, [])
        if own := own_tracks(pilotage, situation.states, aim.targets, staying, *bounds):
            return Plan(aim, own=own)
    boats = [boat for boat in sailing if not staying[boat]]
    fixed = {boat: points_of(aim.targets[[boat]]) for boat in sailing if staying[boat]}
    try:
        return _passage(pilotage, aim, situation, boats, {**fixed, **situation.lying})
    except NoWay as failure:
        named = [boats[column] for column in failure.boats]
        if (situation.lying or situation.areas) and scenario.safety.min_distance:
            plan(pilotage, aim, replace(situation, lying={}, areas=()), may_sail_own=False)
            raise blocked(scenario, named[0], sorted(situation.lying)) from None
        raise _unreachable(scenario, aim, pilotage.allowance, *named) from None


def blocked(scenario: Scenario, boat: int, others: Sequence[int]) -> Refusal:
    idle = ", ".join(scenario.names[other] for other in others[:4]) or "other vessels"
    reason = f"{scenario.names[boat]} cannot get past {idle}, which it cannot move."
    return Refusal(OrderCode.BLOCKED, f"{reason} Start it, or bring it away.")


def hull_of(points: Array) -> Any:
    return shapely.multipoints(np.column_stack([points.real, points.imag])).convex_hull


def _bounds(
    pilotage: Pilotage, aim: Aim, ends: Array, lying: Sequence[Any]
) -> tuple[Separation, Water]:
    scenario, margin = pilotage.scenario, pilotage.allowance
    least = scenario.safety.min_distance or 0.0
    water = Water(scenario.chart + aim.zones, lying, least / 2, margin, ends)
    return Separation(least, margin, ends), water


def _passage(
    pilotage: Pilotage, aim: Aim, situation: Situation, boats: list[int], lying: Mapping[int, Array]
) -> Plan:
    scenario, handling, targets = pilotage.scenario, pilotage.handling[boats], aim.targets[boats]
    rest = situation.rest[boats]
    least, ends = scenario.safety.min_distance or 0.0, points_of(np.array([rest, targets]))
    hulls = [hull_of(points) for points in (lying.values() if least else ())]
    for hull in hulls:
        taken = shapely.dwithin(hull, shapely.points(targets[:, :2]), least)
        if taken.any():
            raise NoWay(int(taken.argmax()))
    # A boat that has come to rest too near another must still be able to leave it.
    rooms = [shapely.distance(hull, shapely.points(rest[:, :2])).min() for hull in hulls]
    shapes = [
        hull.buffer(min(least / 2 + pilotage.allowance, 0.8 * room), quad_segs=6)
        for hull, room in zip(hulls, rooms, strict=True)
    ]
    shapes += list(aim.legs.holes) if isinstance(aim.legs, SurveyLegs) else []
    separation, water = _bounds(pilotage, aim, ends, [*shapes, *situation.areas])
    # A large fleet takes longer steps, as the work goes with their number.
    fine = allowance(scenario) if handling.turning_radius.any() else pilotage.allowance
    step = max(least / 4, fine) * float(np.interp(len(boats), (16, 40), (1, 2)))
    cruise = np.minimum(handling.cruise, handling.fastest)
    stopping = float(np.abs(handling.tips(0 * cruise, cruise)).max())
    finder = Pathfinder(separation, water, step, stopping, keeps_places=aim.legs is not None)
    set_out = partial(
        with_opening_turns,
        headings=rest[:, 2],
        radii=handling.turning_radius,
        is_clear=partial(is_clear, separation=separation, water=water),
    )
    if aim.legs is None:
        longest = np.abs(ends[1] - ends[0]).max()
        steps = np.clip(longest / step, _FEWEST_STEPS, _MOST_POINTS / len(boats))
        paths, _ = finder.clear(np.linspace(ends[0], ends[1], int(steps) + 1))
        paths, _ = set_out(paths, leg=slice(0, len(paths)))
        poses = with_headings(paths, rest[:, 2], targets[:, 2], handling)
        poses = bow_first(poses, rest[:, 2], handling, step)[0]
        strides = np.abs(np.gradient(points_of(poses), axis=0)).max(axis=1)
        at_speed = partial(_timed, poses, handling, strides, separation, water)
        return Plan(aim, None, at_speed(aim.speed), boats, at_speed=at_speed)
    late = np.isin(boats, list(situation.late))
    if isinstance(aim.legs, SurveyLegs):  # its track sets out on the boat's own heading
        track = aim.legs.track(rest[0], targets[0], handling, water, step)
        plain = track.poses[:, None]
        paths, steps = finder.clear(points_of(plain))
    else:
        plain, track = _on_route(aim, rest, boats, step, handling, late & ~late.all())
        paths, steps = finder.clear(points_of(plain))
        paths, old = set_out(paths, leg=slice(*np.searchsorted(steps, track.first_leg)))
        steps = np.interp(old, np.arange(len(steps)), steps)
    headings = [np.interp(steps, np.arange(len(plain)), of) for of in plain[..., 2].T]
    poses = np.stack([paths.real, paths.imag, np.transpose(headings)], axis=-1)
    poses, old = bow_first(poses, rest[:, 2], handling, step)
    steps = np.interp(old, np.arange(len(steps)), steps)
    columns = (points_of(track.poses), track.speeds)
    centre, speeds = (np.interp(steps, np.arange(len(plain)), of) for of in columns)
    outer = np.where(handling.turning_radius > 0, 1.0, _OUTER)  # a rudder's model suits one speed
    swiftest = (np.abs(np.gradient(points_of(poses), axis=0)) / outer).max(axis=1)
    strides = np.maximum(np.abs(np.gradient(centre)), swiftest)
    at_speed = partial(_timed, poses, handling, strides, separation, water)
    return Plan(aim, None, at_speed(speeds), boats, np.searchsorted(steps, track.passes), at_speed)


def _timed(
    poses: Array,
    handling: Handling,
    strides: Array,
    separation: Separation,
    water: Water,
    speeds: Array | float | None,
) -> Passage:
    """With no speed, it is a move at the gain's own pace."""
    paces = None if speeds is None else speeds / (strides + 1e-9)
    return Demands(poses, handling, paces).timed(separation, water)


def _on_route(
    aim: Aim, rest: Array, boats: list[int], step: float, handling: Handling, late: Array
) -> tuple[Array, Track]:
    """The boats' plain poses, which first bring each to its place, and the formation's track."""
    legs, layout = aim.legs, aim.layout[boats]
    assert legs is not None
    facing = rest[~late]
    if not handling.sways.all():
        by_places = formation.with_headings_by_places(facing, layout[~late])
        facing = np.where(handling.sways[~late, None], facing, by_places)
    pose = formation.pose_of(facing, layout[~late])
    astray = rest - formation.placed(layout, pose)
    astray[:, 2] = wrap(astray[:, 2]) * handling.sways
    length = np.abs(np.diff([points_of(pose), *legs.waypoints])).sum()
    step = max(step, length * len(boats) / _MOST_POINTS)
    off = np.abs(points_of(astray)) + 4 * step * np.abs(astray[:, 2])
    joining = off[~late].max()
    reach = np.abs(points_of(layout)).max()
    aside = (aim.targets[boats] - formation.placed(layout, legs.end)) * [1, 1, 0]  # on a return
    parting, bend = np.abs(points_of(aside)).max(), _BEND * handling.turning_radius.max()
    bend = max(bend, handling.radius_in_current.max())
    track = track_of(legs, pose, reach, step, joining, bend, parting)
    steps = np.arange(len(track.poses))[:, None, None]
    fading, rising = (
        1 - smoothstep(steps / np.clip(2 * way / step, 8, len(steps) - 1))
        for way in (np.where(late, _CATCHING_UP * off, joining)[:, None], parting)
    )
    return formation.placed(layout, track.poses) + fading * astray + rising[::-1] * aside, track


def _unreachable(scenario: Scenario, aim: Aim, margin: float, *boats: int) -> Refusal:
    names = [scenario.names[boat] for boat in boats]
    if names[1:]:
        reason = f"no way was found on which {names[0]} and {names[1]} pass each other."
        return Refusal(OrderCode.UNREACHABLE, f"{reason} Move them one at a time, or make room.")
    width = math.ceil(10 * ((scenario.safety.min_distance or 0) + 2 * AIM * margin)) / 10
    return Refusal(
        OrderCode.UNREACHABLE,
        f"{names[0]} has no way to {spoken(points_of(aim.targets[boats[0]]))} that is {width:g} m "
        "wide. Choose another place, or move what is in the way.",
    )
