"""The one change of course or speed by which a group gives way to ships.

A manoeuvre is a straight leg and a wait, after which the group goes on with its order. The quickest
that is clear, and that passes on the right side, becomes a goal for the planner.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.geometry import lengths_along, points_of
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.clearing.berths import nearest_berth
from carleman_rl_ros.gnc.guidance.giving_way import plan_among, waiting_plan
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Plan, Situation
from carleman_rl_ros.gnc.guidance.ships import SHIP_TIMES, ShipTracks
from carleman_rl_ros.gnc.guidance.traffic import CAUTION

# A turn of under 30 degrees is not readily apparent. Negative is to starboard.
_TURNS = np.radians([-30, -45, -60, -90, -120, -150, 180, 30, 45, 60, 90, 120, 150])
_LENGTHS = (0.3, 0.6, 1.0, 1.5, 2.2, 3.2, 4.5)  # times the room that is needed
_WAITS = (0.0, 20.0, 45.0, 80.0, 130.0, 200.0, 800.0)  # s
_LONG_TIMES = 3 * SHIP_TIMES  # or to run alongside a ship would seem to avoid it
_CORNER = 5.0  # s lost in a stop and a new start
_WRONG_SIDE, _TO_PORT, _UNCLEAR = 500.0, 20.0, 5000.0  # s, and s for each metre
_LATER = 0.002  # the weight of a shortfall that a later manoeuvre can still mend
_HEAD_ON, _OVERTAKING = math.radians(15), math.radians(10)  # off opposite, and equal, courses
_UNDER_WAY = 0.25  # m/s
_MOST_SHIPS, _MOST_TRIED = 25, 4


@dataclass(frozen=True)
class Manoeuvre:
    """`turn` is from the way that the group was to go, or NaN if it was to lie still."""

    leg: complex
    speed: float
    turn: float

    def __str__(self) -> str:
        if not self.leg:
            return "by waiting"
        if math.isnan(self.turn):
            return f"by standing {abs(self.leg):.0f} m aside"
        side = "starboard" if self.turn < 0 else "port"
        return f"by {abs(math.degrees(self.turn)):.0f}° to {side} for {abs(self.leg):.0f} m"


def clearance_of(pilotage: Pilotage) -> float:
    """What references keep from a ship's hull."""
    return pilotage.scenario.safety.traffic_distance + pilotage.allowance


def clear_of_ships(pilotage: Pilotage, plan: Plan, situation: Situation) -> Plan:
    """The plan itself if it is clear, and else one to give way, after which another is due."""
    ships = situation.ships
    lack = _shortfall(pilotage, plan, situation, 1.0)
    if situation.avoided:  # it stays out of their way until they are past, however long that is
        later = replace(situation, ships=replace(ships, times=_LONG_TIMES))
        avoiding = np.isin(ships.names, list(situation.avoided))
        lack = np.where(avoiding, _shortfall(pilotage, plan, later, 1.0), lack)
    if lack.max(initial=0.0) <= 0:
        return plan
    avoided, found = tuple(ships.names[lack > 0][np.argsort(-lack[lack > 0])]), []
    for manoeuvre in _manoeuvres(pilotage, plan, situation):
        try:
            made = _planned(pilotage, plan.aim, situation, manoeuvre)
        except Refusal:
            continue
        # Only the leg is sailed as planned, so that is what must be clear, unless it is to wait.
        short = _shortfall(pilotage, made, situation, CAUTION, made.duration or math.inf)
        text = f"it gives way to {', '.join(avoided[:3])}, {manoeuvre}"
        made = replace(made, aim=plan.aim, waits=text, is_blocked=False)
        made = replace(made, avoids=avoided, manoeuvre=str(manoeuvre))
        if short.max(initial=0.0) <= 0:
            return made
        found.append(replace(made, threat=ships.names[short.argmax()], too_near=short.max()))
        if len(found) == _MOST_TRIED:
            break
    return found[0] if found else plan


def _shortfall(
    pilotage: Pilotage, plan: Plan, situation: Situation, caution: float, until: float = math.inf
) -> Array:
    """The greatest to each ship."""
    times = situation.ships.times - situation.delay
    places = plan.motion(times, list(situation.sailing), pilotage.handling).places
    lack = situation.ships.shortfall(places, clearance_of(pilotage), caution)
    return np.asarray(lack[times[:-1] <= until].max(axis=(0, 1), initial=-math.inf))


def _planned(pilotage: Pilotage, aim: Aim, situation: Situation, manoeuvre: Manoeuvre) -> Plan:
    if not manoeuvre.leg:
        return waiting_plan(pilotage, aim, situation)
    targets = situation.rest + np.array([manoeuvre.leg.real, manoeuvre.leg.imag, 0.0])
    aside = Aim(targets, aim.layout, zones=aim.zones, speed=manoeuvre.speed)
    return plan_among(pilotage, aside, situation, may_sail_own=False)


def _manoeuvres(pilotage: Pilotage, plan: Plan, situation: Situation) -> Iterator[Manoeuvre]:
    """The best first. The group is taken as a disc that sails straight legs at an even speed."""
    boats, aim = list(situation.sailing), plan.aim
    places, handling = points_of(situation.rest[boats]), pilotage.handling[boats]
    centre = complex(places.mean())
    way = aim.legs.waypoints if aim.legs else points_of(aim.targets[boats]).mean(keepdims=True)
    way = np.array([centre]) if plan.waits else way
    room = clearance_of(pilotage) + np.abs(places - centre).max()
    best = np.minimum(handling.top_speed - np.abs(handling.current), handling.fastest)
    asked = aim.legs.speeds[0] if aim.legs else aim.speed or handling.cruise.min()
    fastest = float(np.clip(best.min(), _UNDER_WAY, 2 * max(asked, handling.cruise.min())))
    usual = min(float(asked), fastest)
    ships = replace(situation.ships.around(centre, room, fastest, _MOST_SHIPS), times=_LONG_TIMES)
    goes = abs(way[0] - centre) > room / 4 or len(way) > 1
    course = float(np.angle(way[0] - centre)) if goes else float(situation.rest[boats[0], 2])
    rows = [(0.0, 0.0, wait, usual) for wait in _WAITS[1:]]
    rows += product(_TURNS, _LENGTHS, _WAITS, {usual, fastest})
    turns, lengths, waits, speeds = np.array(rows).T
    unit = room + (ships.radii + ships.margins[len(_LONG_TIMES) // 5]).max(initial=0.0)
    legs = unit * lengths * np.exp(1j * (course + turns))
    swing = np.abs(wrap(course + turns - situation.rest[boats[0], 2])) / handling.turning.min()
    begins = situation.delay + (swing * (not handling.sways.all()) + _CORNER / 2) * (lengths > 0)
    resumes = begins + np.abs(legs) / speeds + waits + _CORNER
    tracks = _tracks(centre, legs, speeds, begins, resumes, way, usual)
    lack = np.maximum(ships.shortfall(tracks, room), 0.0).max(axis=2, initial=0.0)
    lack *= np.where(_LONG_TIMES[1:, None] <= SHIP_TIMES[-1], 1.0, _LATER)
    costs = resumes + np.abs(way[0] - centre - legs) / usual + _TO_PORT * goes * (turns > 0)
    costs += _WRONG_SIDE * goes * _wrong_sides(ships, tracks, course, turns, 3 * unit)
    costs += _UNCLEAR * (lack.max(axis=0) + lack.mean(axis=0))
    seen: set[complex] = set()
    for row in np.argsort(costs).tolist():
        leg = complex(legs[row])
        if leg not in seen and _is_open(pilotage, aim, places, leg):
            yield Manoeuvre(leg, float(speeds[row]), float(turns[row]) if goes else math.nan)
        seen.add(leg)


def _tracks(
    start: complex,
    legs: Array,
    speeds: Array,
    begins: Array,
    resumes: Array,
    way: Array,
    speed: float,
) -> Array:
    """[time, manoeuvre]"""
    times, ends = _LONG_TIMES[:, None], start + legs
    out = np.clip((times - begins) * speeds / (np.abs(legs) + 1e-9), 0.0, 1.0)
    gone, back = np.maximum(times - resumes, 0.0) * speed, np.abs(way[0] - ends) + 1e-9
    onward = np.interp(gone - back, lengths_along(way), way) - way[0]
    return np.asarray(start + out * legs + np.minimum(gone / back, 1.0) * (way[0] - ends) + onward)


def _wrong_sides(
    ships: ShipTracks, tracks: Array, course: float, turns: Array, within: float
) -> Array:
    """How many ships each manoeuvre passes wrongly: head-on to starboard, or across the bow."""
    ships = ships[np.abs(ships.velocities) > _UNDER_WAY]
    # In each ship's own frame: how far the group is ahead of it, and to its port.
    seen = -ships.offsets(tracks) * np.abs(ships.velocities) / ships.velocities
    angle, ranges = np.abs(wrap(np.angle(ships.velocities) - course)), np.abs(seen)
    head_on, parallel = angle > math.pi - _HEAD_ON, angle < _OVERTAKING
    abeam = np.take_along_axis(seen, ranges.argmin(axis=0)[None], axis=0)[0]
    meets = (seen[0].real > 0) & (ranges.min(axis=0) < within)
    to_starboard = head_on & meets & ((abeam.imag < 0) | (turns[:, None] > 0))
    crosses = (seen[:-1].imag * seen[1:].imag < 0) & (seen[1:].real > 0)
    across_bow = ~(head_on | parallel) & meets & crosses.any(axis=0)
    return np.asarray((to_starboard | across_bow).sum(axis=1))


def _is_open(pilotage: Pilotage, aim: Aim, places: Array, leg: complex) -> bool:
    scenario = pilotage.scenario
    chart, beam = scenario.chart + aim.zones, (scenario.safety.min_distance or 0) / 2
    for place in places if chart and leg else ():
        end = place + leg
        line = (place.real, place.imag), (end.real, end.imag)
        if chart.leaves_fence(*line) or chart.meets_obstacle(*line):
            return False
        berth = nearest_berth(complex(end), chart, pilotage.allowance, beam)
        if berth is None or abs(berth - end) > 1e-6:
            return False
    return True
