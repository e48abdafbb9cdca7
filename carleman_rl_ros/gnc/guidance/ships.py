"""Other ships' predicted tracks. A ship that was at p with velocity v, a seconds ago, is at

    x(t) = p + v (a + t),  with a margin of m(t) = min(U (0.3 a' + 0.05 min(t, 240 s)), 150 m)

where U = max(|v|, 0.2 m/s), and a' is the greater of a and the usual age of its reports.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import nearest_on
from carleman_rl_ros.gnc.guidance.traffic import TIMES

SHIP_TIMES = 4 * TIMES  # ships are faster than our boats, and must be seen sooner
_BY_AGE, _BY_TIME, _SWINGING, _WIDEST = 0.3, 0.05, 0.2, 150.0


@dataclass(frozen=True, eq=False)
class ShipTracks:
    """`places` are x + iy now. A ship's hull is within its `radius` of its place.

    Boats' places are given at each of its `times`, which are seconds from now.
    """

    names: Array
    places: Array
    velocities: Array
    radii: Array
    ages: Array
    times: Array = field(default_factory=SHIP_TIMES.copy)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, which: Array) -> ShipTracks:
        return replace(
            self, **{key.name: getattr(self, key.name)[which] for key in fields(self)[:-1]}
        )

    @property
    def margins(self) -> Array:
        """[step, ship], for the steps between the times."""
        speeds = np.maximum(np.abs(self.velocities), _SWINGING)
        seconds = _BY_AGE * self.ages + _BY_TIME * np.minimum(self.times[1:, None], SHIP_TIMES[-1])
        return np.asarray(np.minimum(speeds * seconds, _WIDEST))

    def offsets(self, places: Array) -> Array:
        """From boats as [time, boat], to the ships on a last axis."""
        tracks = self.places + self.velocities * self.times[:, None]
        return np.asarray(tracks[:, None] - places[..., None])

    def distances(self, places: Array) -> Array:
        """The least in each step to each hull, as [step, boat, ship]."""
        offsets = self.offsets(places)
        return np.asarray(np.abs(nearest_on(offsets[:-1], offsets[1:])[0]) - self.radii)

    def shortfall(self, places: Array, distance: float, caution: float = 1.0) -> Array:
        """By how much that is less than `distance` and a share of the margins."""
        return distance + caution * self.margins[:, None] - self.distances(places)

    def around(self, place: complex, reach: float, speed: float, most: int) -> ShipTracks:
        """The nearest that a boat of this top speed could come within `reach` of."""
        lack = self.shortfall(np.full((len(self.times), 1), place), reach)[:, 0]
        could = (lack + speed * self.times[1:, None]).max(axis=0, initial=-np.inf) > 0
        nearest = np.argsort(-lack.max(axis=0, initial=-np.inf))
        return self[nearest[could[nearest]][:most]]


NO_SHIPS = ShipTracks(np.empty(0, object), *np.empty((2, 0), complex), *np.empty((2, 0)))
