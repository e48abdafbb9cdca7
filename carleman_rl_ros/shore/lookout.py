"""What calls for a new plan: a boat off its track, a vessel in the way, or a way come clear."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.handling import has_limits
from carleman_rl_ros.gnc.guidance.manoeuvres import clearance_of
from carleman_rl_ros.gnc.guidance.own_tracks import OwnTracks, Pilotage
from carleman_rl_ros.gnc.guidance.ships import SHIP_TIMES, ShipTracks
from carleman_rl_ros.gnc.guidance.traffic import CAUTION, TIMES, Traffic
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.groups.membership import Membership
from carleman_rl_ros.shore.groups.scene import Scene
from carleman_rl_ros.shore.watch import FleetWatch

_EARLY_OR_LATE = 0.75  # s by which a boat on its own track may be either
_LOOK_AHEAD, _INTERVAL, _RETRY_AFTER = 20.0, 0.5, 2.0  # s
_SHIPS_AHEAD, _SHIP_INTERVAL, _SHIP_RETRY = 180.0, 1.0, 5.0  # the same, for ships
_WORSE = 5.0  # m, by which a plan that could not keep clear must worsen to be dropped


class Lookout:
    def __init__(self, watch: FleetWatch, dispatch: Dispatch) -> None:
        self._watch, self._dispatch, self._looked_at = watch, dispatch, -math.inf
        self._scanned_at = -math.inf

    def step(
        self, groups: Membership, pilotage: Pilotage, scene_of: Callable[[Pilotage], Scene]
    ) -> None:
        """Brakes each group that needs a new plan, or marks it."""
        now, planned = self._dispatch.now, [of for of in groups if of.sailing and not of.stale]
        for group in planned:
            if group.plan and group.plan.own and (has_limits(pilotage.scenario) or group.aim.zones):
                elapsed, states = now - group.planned_at, self._watch.states()
                group.stale |= has_strayed(group.plan.own, elapsed, states, pilotage.allowance)
            elif group.lapsed:
                group.may_sail_own = False
                group.brake(pilotage)
        together = len(groups.formation.sailing) == len(pilotage.scenario.boats)
        if together and not (groups.formation.plan and _is_makeshift(groups.formation)):
            return
        if pilotage.scenario.safety.min_distance and abs(now - self._looked_at) >= _INTERVAL:
            self._looked_at, scene = now, scene_of(pilotage)
            for group in planned:
                if not group.stale and self._needs_plan(group, scene, pilotage):
                    group.may_sail_own = False
                    group.brake(pilotage)

    def watch_ships(
        self, groups: Membership, pilotage: Pilotage, ships_of: Callable[[], ShipTracks]
    ) -> None:
        now = self._dispatch.now
        if abs(now - self._scanned_at) < _SHIP_INTERVAL:
            return
        self._scanned_at, ships = now, ships_of()
        for group in (of for of in groups if of.sailing and not of.stale):
            if self._is_due_for_ships(group, pilotage, ships):
                groups.guided = True
                group.brake(pilotage)

    def _is_due_for_ships(self, group: Group, pilotage: Pilotage, ships: ShipTracks) -> bool:
        plan, age = group.plan, self._dispatch.now - group.planned_at
        if plan and plan.avoids and group.at_rest and age > _SHIP_RETRY:
            return True
        if not len(ships):
            return False
        places = group.motion(
            pilotage, list(group.sailing), self._watch.states(), SHIP_TIMES
        ).places
        # A manoeuvre is followed by a new plan, so what comes after its end is not yet settled.
        ahead = plan.duration - group.sailed if plan and plan.avoids else math.inf
        steps = SHIP_TIMES[:-1] <= min(_SHIPS_AHEAD, max(ahead, _SHIP_RETRY))
        lack = ships.shortfall(places, clearance_of(pilotage), CAUTION)[steps].max()
        known = plan.too_near + _WORSE if plan and plan.too_near else 0.0
        return bool(lack > known and (age > _SHIP_RETRY or not (plan and plan.avoids)))

    def _needs_plan(self, group: Group, scene: Scene, pilotage: Pilotage) -> bool:
        plan, margin = group.plan, pilotage.allowance
        least, age = (
            pilotage.scenario.safety.min_distance or 0,
            self._dispatch.now - group.planned_at,
        )
        lack = scene.to_avoid(group).shortfall(scene.motions[group], least, margin, CAUTION)
        # A plan that was the best to be had is not dropped for what it knew of.
        known = plan.shortfall + margin if plan and plan.shortfall else 0.0
        if lack[TIMES <= _LOOK_AHEAD].max(initial=0.0) > known and (
            age > _RETRY_AFTER or not known
        ):
            return True
        if not (_is_makeshift(group) and group.situation and group.at_rest and age > _RETRY_AFTER):
            return False
        return has_moved(group.situation.traffic, scene.around(group.sailing), margin / 2)


def has_strayed(own: OwnTracks, elapsed: float, states: Array, allowance: float) -> bool:
    """Whether some boat is not where its own track was found clear."""
    times = own.step * np.arange(len(own.places))
    if elapsed >= times[-1]:
        return False
    near = own.places[np.abs(times - elapsed) <= _EARLY_OR_LATE]
    return bool(np.abs(near - points_of(states)).min(axis=0).max() > allowance)


def has_moved(before: Traffic, now: Traffic, by: float) -> bool:
    """Whether the other vessels are no longer where a plan took them to be."""
    if list(before.names) != list(now.names):
        return True
    return bool(np.abs(before.places[[0, -1]] - now.places[[0, -1]]).max(initial=0.0) > by)


def _is_makeshift(group: Group) -> bool:
    """Whether other vessels keep it from its aim."""
    plan = group.plan
    return bool(
        plan
        and (plan.displaced or plan.threat or (plan.waits and not group.paused))
        and not plan.avoids
    )
