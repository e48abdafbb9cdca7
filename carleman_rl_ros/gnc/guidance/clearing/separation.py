"""The distance that references keep between each two boats."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import nearest_on

_OF_ROOM = 0.6  # of what two boats have over min_distance at an end, if that is little


class Separation:
    """`needs[i, j]` is min_distance and both boats' allowances, or less where their `ends` are
    nearer. Paths are [step, boat]."""

    def __init__(self, least: float, allowance: float, ends: Array) -> None:
        self.least, self.allowance = least, allowance
        room = np.abs(ends[:, :, None] - ends[:, None]).min(axis=0) - least
        margins = np.where(room > 0, np.minimum(_OF_ROOM * room, 2 * allowance), room - 0.01)
        self.needs = (least + margins) * (least > 0)

    def near(self, paths: Array, beyond: float) -> tuple[Array, Array, Array]:
        """The step and both boats, wherever two are no more than `beyond` past what they need."""
        count, reach = paths.shape[1], self.needs.max() + beyond
        pairs = np.empty((0, 2), int)
        if self.least:  # a third axis keeps the steps apart
            layers = np.repeat(2 * reach * np.arange(len(paths)), count)
            points = np.column_stack([paths.real.ravel(), paths.imag.ravel(), layers])
            pairs = KDTree(points, balanced_tree=False).query_pairs(reach, output_type="ndarray")
        return pairs[:, 0] // count, pairs[:, 0] % count, pairs[:, 1] % count

    def breaches(self, paths: Array) -> tuple[Array, Array, Array]:
        """The step and both boats, wherever two pass too close on their way to the next step."""
        step, one, other = self.near(paths[:-1], 2 * np.abs(np.diff(paths, axis=0)).max())
        before, after = (paths[at, one] - paths[at, other] for at in (step, step + 1))
        close = np.abs(nearest_on(before, after)[0]) < self.needs[one, other]
        return step[close], one[close], other[close]
