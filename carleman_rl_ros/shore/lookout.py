"""What calls for a new plan while one is sailed: a boat off its track, or one in the way."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.governor import Governor
from carleman_rl_ros.gnc.guidance.own_tracks import OwnTracks

_EARLY_OR_LATE = 0.75  # s by which a boat on its own track may be either
_LOOK_AHEAD = 20.0  # s


def has_strayed(own: OwnTracks, elapsed: float, states: Array, allowance: float) -> bool:
    """Whether some boat is not where its own track was found clear."""
    times = own.step * np.arange(len(own.places))
    if elapsed >= times[-1]:
        return False
    near = own.places[np.abs(times - elapsed) <= _EARLY_OR_LATE]
    return bool(np.abs(near - points_of(states)).min(axis=0).max() > allowance)


def have_moved(before: Mapping[int, Array], lying: Mapping[int, Array], by: float) -> list[int]:
    """The boats that take no reference, and that are no longer where a plan took them to be."""
    return [
        boat
        for boat, points in lying.items()
        if boat not in before or np.abs(points[:, None] - before[boat]).min(axis=1).max() > by
    ]


def is_in_the_way(governor: Governor, now: float, points: Array, within: float) -> bool:
    passage, sailed = governor.passage, governor.progress(now)
    ahead = passage.poses[passage.step_at(sailed) : passage.step_at(sailed + _LOOK_AHEAD) + 2]
    return bool(np.abs(points_of(ahead)[..., None] - points).min() < within)
