"""Where other vessels will be, and how near a group's own motion comes to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import gaps

TIMES = np.arange(61.0)  # s from now, at which every track is predicted
CAUTION = 0.5  # of the margins: what would do, where a plan seeks the whole so that it lasts
_STILL = 1e-6  # m


class Motion(NamedTuple):
    """Some boats at each of `TIMES`, as [time, boat]. `tips` is where each could stop."""

    places: Array
    tips: Array
    ends: Array

    @classmethod
    def at_rest(cls, places: Array) -> Motion:
        resting = np.broadcast_to(places, (len(TIMES), len(places)))
        return cls(resting, resting, places)


@dataclass(frozen=True, eq=False)
class Traffic:
    """Predicted tracks, with the vessel on the last axis. Points are x + iy.

    `margins` is by how much each may be off. One that `obeys` belongs to a group, and so keeps
    clear in its turn. `ends` is where each comes to rest, and NaN for one that does not.
    """

    names: Array
    places: Array
    tips: Array
    margins: Array
    ends: Array
    obeys: Array

    @classmethod
    def of(cls, names: Sequence[str], motion: Motion) -> Traffic:
        """Boats that follow their references."""
        margins, obeys = np.zeros(motion.places.shape), np.ones(len(names), bool)
        return cls(np.array(names, object), motion.places, motion.tips, margins, motion.ends, obeys)

    @classmethod
    def joined(cls, parts: Sequence[Traffic]) -> Traffic:
        parts = [NO_TRAFFIC, *parts]
        return cls(*(np.hstack([getattr(of, key.name) for of in parts]) for key in fields(cls)))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, which: Array) -> Traffic:
        return Traffic(*(getattr(self, key.name)[..., which] for key in fields(self)))

    @property
    def moves(self) -> Array:
        return np.asarray(np.abs(self.places - self.places[0]).max(axis=0) > _STILL)

    def shortfall(self, own: Motion, least: float, room: float, caution: float = 1.0) -> Array:
        """By how much each stopping track is too near another, as [time, boat, vessel].

        They need least + room + caution * margin, but a pair that begins or ends nearer than that
        only needs to come little nearer still.
        """
        ours = own.places[..., None], own.tips[..., None]
        apart = gaps(*ours, self.places[:, None], self.tips[:, None])
        had = np.fmin(apart[0], np.abs(own.ends[:, None] - self.ends))
        excused = np.maximum(had - room / 2, np.minimum(least + room / 5, had - room / 5))
        needed = least + room + caution * self.margins[:, None]
        return np.asarray(np.minimum(needed, excused) - apart)


NO_TRAFFIC = Traffic.of([], Motion.at_rest(np.empty(0, complex)))
