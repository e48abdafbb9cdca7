"""What calls for a new plan: a boat off its track, a vessel in the way, or a way come clear."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.handling import has_limits
from carleman_rl_ros.gnc.guidance.own_tracks import OwnTracks, Pilotage
from carleman_rl_ros.gnc.guidance.traffic import CAUTION, TIMES, Traffic
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.groups.membership import Membership
from carleman_rl_ros.shore.groups.scene import Scene
from carleman_rl_ros.shore.watch import FleetWatch

_EARLY_OR_LATE = 0.75  # s by which a boat on its own track may be either
_LOOK_AHEAD, _INTERVAL, _RETRY_AFTER = 20.0, 0.5, 2.0  # s


class Lookout:
    def __init__(self, watch: FleetWatch, dispatch: Dispatch) -> None:
        self._watch, self._dispatch, self._looked_at = watch, dispatch, -math.inf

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

    def _needs_plan(self, group: Group, scene: Scene, pilotage: Pilotage) -> bool:
        plan, margin = group.plan, pilotage.allowance
        least, age = (
            pilotage.scenario.safety.min_distance or 0,
            self._dispatch.now - group.planned_at,
        )
        lack = scene.to_avoid(group).shortfall(scene.motions[group], least, margin, CAUTION)
        # A plan that was the best to be had is not dropped for what it knew of.
        if lack[TIMES <= _LOOK_AHEAD].max(initial=0.0) > (plan.shortfall if plan else 0.0):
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
    return bool(plan and (plan.displaced or plan.threat or (plan.waits and not group.paused)))
