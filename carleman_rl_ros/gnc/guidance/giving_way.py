"""A plan that keeps clear of other vessels' predicted tracks.

Where a plan meets a track, that stretch of the track is a predicted area of danger, and the plan
is made again with it as an obstacle. A boat whose place is taken lies at the nearest clear one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.clearing.berths import disc, nearest_berth
from carleman_rl_ros.gnc.guidance.clearing.water import AIM
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Plan, Situation, hull_of, plan
from carleman_rl_ros.gnc.guidance.traffic import CAUTION, TIMES, Traffic

_ATTEMPTS = 4
_EARLY_OR_LATE = 3  # steps of a track that are kept clear before and after, at the first attempt
_ROOM = 1.75  # allowances beyond min_distance, where one would do


@dataclass(frozen=True, eq=False)
class _Danger:
    """Stretches of one vessel's track, each with its margin."""

    name: str
    shapes: Array


def plan_among(
    pilotage: Pilotage, aim: Aim, situation: Situation, *, may_sail_own: bool = True
) -> Plan:
    """Where the others leave no way, it is a plan to wait. Raises Refusal for the chart alone."""
    traffic = situation.traffic[situation.traffic.moves]
    may_sail_own &= not len(traffic)
    tried, reason = list[Plan](), ""
    try:
        tried += _attempts(pilotage, aim, situation, traffic, may_sail_own)
    except Refusal as refusal:
        if refusal.code is not OrderCode.BLOCKED:
            raise
        reason = str(refusal).rstrip(".")
    if tried and not _best(tried).threat:
        return _best(tried)
    reason = f"it waits for {_best(tried).threat} to pass" if tried else reason
    waiting = replace(waiting_plan(pilotage, aim, situation), waits=reason, is_blocked=not tried)
    return _best([*tried, waiting])


def waiting_plan(pilotage: Pilotage, aim: Aim, situation: Situation) -> Plan:
    """The boats lie where they come to rest, or stand aside for what will not keep clear."""
    traffic, here = situation.traffic, Aim(situation.rest, aim.layout, zones=aim.zones)
    tried: list[Plan] = []
    try:
        tried += _attempts(pilotage, here, situation, traffic[~traffic.obeys], False)
    except Refusal:
        tried = tried or [Plan(here)]
    return replace(_best(tried), aim=aim, waits="it waits")


def _best(plans: Sequence[Plan]) -> Plan:
    """The last that is clear, which has most room; else the one that keeps furthest off."""
    return min(reversed(plans), key=lambda one: one.shortfall)


def _attempts(
    pilotage: Pilotage, aim: Aim, situation: Situation, traffic: Traffic, may_sail_own: bool
) -> Iterator[Plan]:
    """Plans, until one has room to spare."""
    least, boats = pilotage.scenario.safety.min_distance or 0.0, list(situation.sailing)
    starts = shapely.points(situation.rest[boats, :2])
    dangers: list[_Danger] = []
    for attempt in range(1, _ATTEMPTS + 1):
        targets, displaced = _berths(pilotage, aim, situation, dangers)
        # A boat that lies in an area must first leave it, which the next check shows that it does.
        areas = [
            shapely.union_all(danger.shapes[~_near(danger.shapes, starts, _berth(pilotage))])
            for danger in dangers
        ]
        made = plan(
            pilotage,
            replace(aim, targets=targets),
            replace(situation, areas=areas),
            may_sail_own=may_sail_own and not displaced,
        )
        made = replace(made, aim=replace(made.aim, targets=aim.targets), displaced=displaced)
        motion = made.motion(TIMES - situation.delay, boats, pilotage.handling)
        lack = traffic.shortfall(motion, least, _ROOM * pilotage.allowance).max(axis=1)
        if not least or lack.max(initial=0.0) <= 0:
            yield made
            return
        short = traffic.shortfall(motion, least, pilotage.allowance, CAUTION).max(axis=(0, 1))
        yield (
            replace(made, threat=traffic.names[short.argmax()], shortfall=short.max())
            if short.max() > 0
            else made
        )
        at_rest = situation.delay + made.duration <= TIMES
        for vessel in np.flatnonzero(lack.max(axis=0) > 0).tolist():
            met = np.flatnonzero(lack[:, vessel] > 0)
            slack = _EARLY_OR_LATE * attempt
            last = len(TIMES) if at_rest[met[-1]] else met[-1] + slack + 1
            dangers.append(_danger(pilotage, traffic, vessel, slice(max(met[0] - slack, 0), last)))


def _danger(pilotage: Pilotage, traffic: Traffic, vessel: int, times: slice) -> _Danger:
    ends = np.stack([traffic.places[times, vessel], traffic.tips[times, vessel] + 1e-9], axis=-1)
    radii = (pilotage.scenario.safety.min_distance or 0) / 2 + pilotage.allowance
    tracks = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
    shapes = shapely.buffer(tracks, radii + traffic.margins[times, vessel], quad_segs=4)
    return _Danger(traffic.names[vessel], shapes)


def _berth(pilotage: Pilotage) -> float:
    """What a path keeps from an obstacle."""
    return (pilotage.scenario.safety.min_distance or 0) / 2 + AIM * pilotage.allowance


def _near(shapes: Array, points: Array, distance: float) -> Array:
    return np.asarray(shapely.dwithin(shapes[:, None], points, distance).any(axis=1))


def _berths(
    pilotage: Pilotage, aim: Aim, situation: Situation, dangers: Sequence[_Danger]
) -> tuple[Array, dict[int, str]]:
    """The targets, moved where they are taken; and by whom each of those is."""
    scenario, margin = pilotage.scenario, pilotage.allowance
    least, targets, displaced = scenario.safety.min_distance or 0.0, aim.targets.copy(), {}
    if not (least and (dangers or situation.lying)):
        return targets, {}
    apart = least + (1 + AIM) * margin
    # Each has a name, a shape, the distance within which it takes a place, and that to keep.
    takers: list[tuple[str, Any, float, float]] = [
        (scenario.names[boat], hull_of(points), least + margin / 5, apart)
        for boat, points in situation.lying.items()
    ]
    width = _berth(pilotage)
    takers += [(of.name, shapely.union_all(of.shapes), width, width) for of in dangers]
    names, shapes, within, kept = (np.array(part) for part in zip(*takers, strict=True))
    for boat in situation.sailing:
        taking = shapely.dwithin(shapes, shapely.Point(targets[boat, :2]), within)
        if taking.any():
            others = [other for other in situation.sailing if other != boat]
            taken = [disc(at, apart) for at in points_of(targets[others])]
            taken += list(shapely.buffer(shapes, 1.05 * kept, quad_segs=6))
            place, chart = complex(*targets[boat, :2]), scenario.chart + aim.zones
            berth = nearest_berth(place, chart, AIM * margin, least / 2, taken)
            if berth is not None:
                targets[boat, :2] = berth.real, berth.imag
                displaced[boat] = str(names[taking.argmax()])
    return targets, displaced
