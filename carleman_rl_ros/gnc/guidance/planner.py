"""The plan for an aim: the gain's own tracks if they are clear, and else a passage."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.charts.orders import Refusal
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
from carleman_rl_ros.gnc.guidance.timing import Demands, Passage

_FEWEST_STEPS, _MOST_POINTS = 40, 200_000  # and steps times boats
_DRAWN = 1200  # points of all tracks
_OUTER = 1.5  # times a route's speed: the most for a boat in a turn or on a detour
_BEND = 1.5  # turning radii: the tightest turn to ask of a rudder


@dataclass(frozen=True, eq=False)
class Situation:
    """The boats' `states`, and the poses at which they can be at `rest`, a row each.

    Only those that are `sailing` take references. `lying` has for each other boat the points
    between which it may be.
    """

    states: Array
    rest: Array
    sailing: Sequence[int]
    lying: Mapping[int, Array]


@dataclass(frozen=True, eq=False)
class Plan:
    """`boats` sail the `passage`, if there is one. The others make for their targets by the gain.

    `passes` has the passage's step at each waypoint but the last.
    """

    aim: Aim
    own: OwnTracks | None = None
    passage: Passage | None = None
    boats: Sequence[int] = ()
    passes: Array | tuple[()] = ()

    @property
    def duration(self) -> float:
        tracks = self.passage or self.own
        return tracks.duration if tracks else 0.0

    def tracks(self) -> Array:
        """[boat, point], few enough to draw. A boat that is not moved lies at its target."""
        places = points_of(self.aim.targets)[None]
        if self.own:
            places = np.vstack([self.own.places, places])
        elif self.passage:
            places = places.repeat(len(self.passage.poses), axis=0)
            places[:, self.boats] = points_of(self.passage.poses)
        count = min(len(places), max(_DRAWN // places.shape[1], _FEWEST_STEPS))
        return np.asarray(places[np.linspace(0, len(places) - 1, count).round().astype(int)].T)


def require_reachable(scenario: Scenario, aim: Aim, poses: Array) -> None:
    """Raises Refusal if the chart parts some boat from its place. It needs no gain."""
    ends, beam = points_of(np.array([poses, aim.targets])), (scenario.safety.min_distance or 0) / 2
    chart, margin = scenario.chart + aim.zones, allowance(scenario)
    for boat, pose in enumerate(poses):
        name = scenario.names[boat]
        if aim.zones.leaves_fence(pose):
            reason = f"{name} is outside its fence. Bring it inside first, or widen the fence."
            raise Refusal(OrderCode.OUTSIDE_FENCE, reason)
        if aim.zones.meets_obstacle(pose):
            reason = f"{name} is inside a zone that it excludes. Bring it out first."
            raise Refusal(OrderCode.INSIDE_OBSTACLE, reason)
    water = Water(chart, (), beam, margin, ends)
    connected = water.connects(*ends) | ~water.touches(*ends)
    if not connected.all():
        raise _unreachable(scenario, aim, margin, int(connected.argmin()))
    waypoints = aim.legs.waypoints[:-1] if aim.legs else np.empty(0)
    if len(waypoints) and not (joined := water.connects(ends[0, :1], waypoints)).all():
        reason = f"no open water leads to its waypoint at {spoken(waypoints[joined.argmin()])}."
        raise Refusal(OrderCode.UNREACHABLE, f"{reason} Move it, or what is in the way.")


def plan(pilotage: Pilotage, aim: Aim, situation: Situation, *, may_sail_own: bool = True) -> Plan:
    """Raises Refusal if there is none."""
    scenario, sailing = pilotage.scenario, list(situation.sailing)
    if aim.legs:
        pose = formation.pose_of(situation.rest[sailing], aim.layout[sailing])
        aim = replace(aim, legs=aim.legs.ahead_of(pose))
    errors = situation.rest - aim.targets
    there = np.abs(points_of(errors)) < pilotage.allowance / 2
    there &= (
        np.abs(wrap(errors[:, 2])) * pilotage.handling.sways < scenario.mission.heading_tolerance
    )
    if there[sailing].all() and not (aim.legs and len(aim.legs.waypoints) > 1):
        return Plan(aim)
    staying = there & aim.others_stay
    if may_sail_own and not aim.legs and len(sailing) == len(there):
        ends = points_of(np.array([situation.states[:, :3], aim.targets]))
        bounds = _bounds(pilotage, aim, ends, [])
        if own := own_tracks(pilotage, situation.states, aim.targets, staying, *bounds):
            return Plan(aim, own=own)
    boats = [boat for boat in sailing if not staying[boat]]
    fixed = {boat: points_of(aim.targets[[boat]]) for boat in sailing if staying[boat]}
    try:
        return _passage(pilotage, aim, situation.rest[boats], boats, {**fixed, **situation.lying})
    except NoWay as failure:
        named = [boats[column] for column in failure.boats]
        if situation.lying and scenario.safety.min_distance:
            plan(pilotage, aim, replace(situation, lying={}), may_sail_own=False)
            idle = ", ".join(scenario.names[boat] for boat in sorted(situation.lying)[:4])
            reason = f"{scenario.names[named[0]]} cannot get past {idle}, which it cannot move."
            raise Refusal(OrderCode.BLOCKED, f"{reason} Start it, or bring it away.") from None
        raise _unreachable(scenario, aim, pilotage.allowance, *named) from None


def _bounds(
    pilotage: Pilotage, aim: Aim, ends: Array, lying: Sequence[Any]
) -> tuple[Separation, Water]:
    scenario, margin = pilotage.scenario, pilotage.allowance
    least = scenario.safety.min_distance or 0.0
    water = Water(scenario.chart + aim.zones, lying, least / 2, margin, ends)
    return Separation(least, margin, ends), water


def _passage(
    pilotage: Pilotage, aim: Aim, rest: Array, boats: list[int], lying: Mapping[int, Array]
) -> Plan:
    scenario, handling, targets = pilotage.scenario, pilotage.handling[boats], aim.targets[boats]
    least, ends = scenario.safety.min_distance or 0.0, points_of(np.array([rest, targets]))
    hulls = [
        shapely.multipoints(np.column_stack([points.real, points.imag])).convex_hull
        for points in (lying.values() if least else ())
    ]
    for hull in hulls:
        taken = shapely.dwithin(hull, shapely.points(targets[:, :2]), least)
        if taken.any():
            raise NoWay(int(taken.argmax()))
    shapes = [hull.buffer(least / 2 + pilotage.allowance, quad_segs=6) for hull in hulls]
    separation, water = _bounds(pilotage, aim, ends, shapes)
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
        demands = Demands(bow_first(poses, rest[:, 2], handling, step)[0], handling)
        return Plan(aim, passage=demands.timed(separation, water), boats=boats)
    plain, track = _on_route(aim, rest, boats, step, handling)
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
    paces = speeds / (np.maximum(np.abs(np.gradient(centre)), swiftest) + 1e-9)
    passage = Demands(poses, handling, paces).timed(separation, water)
    return Plan(aim, None, passage, boats, np.searchsorted(steps, track.passes))


def _on_route(
    aim: Aim, rest: Array, boats: list[int], step: float, handling: Handling
) -> tuple[Array, Track]:
    """The boats' plain poses, which first bring each to its place, and the formation's track."""
    legs, layout = aim.legs, aim.layout[boats]
    assert legs is not None
    if not handling.sways.all():
        rest = np.where(
            handling.sways[:, None], rest, formation.with_headings_by_places(rest, layout)
        )
    pose = formation.pose_of(rest, layout)
    astray = rest - formation.placed(layout, pose)
    astray[:, 2] = wrap(astray[:, 2])
    length = np.abs(np.diff([points_of(pose), *legs.waypoints])).sum()
    step = max(step, length * len(boats) / _MOST_POINTS)
    joining = (np.abs(points_of(astray)) + 4 * step * np.abs(astray[:, 2])).max()
    reach = np.abs(points_of(layout)).max()
    aside = (aim.targets[boats] - formation.placed(layout, legs.end)) * [1, 1, 0]  # on a return
    parting, bend = np.abs(points_of(aside)).max(), _BEND * handling.turning_radius.max()
    track = track_of(legs, pose, reach, step, joining, bend, parting)
    steps = np.arange(len(track.poses))[:, None, None]
    fading, rising = (
        1 - smoothstep(steps / min(max(2 * way / step, 8), len(steps) - 1))
        for way in (joining, parting)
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
