"""What each group sees of the others."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.traffic import Motion, Traffic
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.groups.membership import Membership
from carleman_rl_ros.shore.groups.prediction import Prediction


class Scene:
    """Every boat's predicted track at one moment: by its group's plan, or else by its drift."""

    def __init__(
        self, groups: Membership, prediction: Prediction, pilotage: Pilotage, states: Array
    ) -> None:
        names = pilotage.scenario.names
        self.motions: dict[Group, Motion] = {}
        parts, boats, planned_at = [], [], []
        for group in groups:
            if sailing := list(group.sailing):
                motion = self.motions[group] = group.motion(pilotage, sailing, states)
                parts.append(Traffic.of([names[boat] for boat in sailing], motion))
                boats += sailing
                planned_at += [group.planned_at] * len(sailing)
        for boat, track in prediction.tracks():
            parts, boats, planned_at = [*parts, track], [*boats, boat], [*planned_at, -np.inf]
        self._traffic, self._boats = Traffic.joined(parts), np.array(boats, int)
        self._planned_at, self._moves = np.array(planned_at), self._traffic.moves

    def around(self, boats: Collection[int]) -> Traffic:
        return self._traffic[~np.isin(self._boats, list(boats))]

    def lying(self, boats: Sequence[int]) -> dict[int, Array]:
        """The others that lie still, each with the points between which it does."""
        traffic, still = self._traffic, ~self._moves & ~np.isin(self._boats, boats)
        points = np.stack([traffic.places[0], traffic.tips[0]], axis=-1)
        return dict(zip(self._boats[still].tolist(), points[still], strict=True))

    def to_avoid(self, group: Group) -> Traffic:
        """Of two groups under way, the later plan gives way. One at rest gives way to none."""
        traffic, others = self._traffic, ~np.isin(self._boats, list(group.sailing))
        if not self._moves[~others].any():
            return traffic[others & ~traffic.obeys & self._moves]
        return traffic[others & (~self._moves | (self._planned_at <= group.planned_at))]
