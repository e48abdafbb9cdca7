"""A target that is being dragged or turned on the map. Places are in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.gnc.guidance import formation


@dataclass
class GoalDrag:
    """Of one boat's target, or with no `boat`, of the formation's centre."""

    names: list[str]
    targets: Array
    boat: int | None
    turns: bool
    began: Array
    pointer: Array

    @classmethod
    def at(
        cls,
        place: Array,
        names: list[str],
        targets: Array,
        reach: float,
        *,
        turns: bool,
        has_ring: bool = True,
    ) -> GoalDrag | None:
        """Takes hold of what is nearest to a place, if that is within reach."""
        handles = np.vstack([formation.pose_of(targets)[:2], targets[:, :2]])
        distances = np.hypot(*(handles - place).T)
        distances[0] = distances[0] if has_ring else math.inf
        # A boat at the very centre leaves the middle of its outline to the formation.
        nearest = 0 if distances[0] < reach / 2 else int(distances.argmin())
        if distances[nearest] > reach:
            return None
        return cls(names, targets, nearest - 1 if nearest else None, turns, place, place)

    @property
    def goal(self) -> Array:
        pose = formation.pose_of(self.targets if self.boat is None else self.targets[[self.boat]])
        if self.turns:
            pose[2] = math.atan2(*(self.pointer - pose[:2])[::-1])
        else:
            pose[:2] += self.pointer - self.began
        return pose

    def preview(self) -> dict[int, Array]:
        """Where the boats that it moves would end."""
        if self.boat is not None:
            return {self.boat: self.goal}
        return dict(enumerate(formation.placed(formation.layout_of(self.targets), self.goal)))

    def order(self) -> Order:
        x, y, heading = self.goal.tolist()
        boat = None if self.boat is None else self.names[self.boat]
        return Order(goal=(x, y, float(wrap(heading))), boat=boat)
