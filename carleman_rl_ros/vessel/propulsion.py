"""What a boat with no sway thrust can have of surge force and yaw moment together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded, entries


@dataclass(frozen=True)
class Propulsion:
    """As if by two propellers, `arm` m to each side, with `ahead` and `astern` N between them.

    A boat that `pivots` can turn at rest. One that cannot steers only while it thrusts ahead, as
    with a rudder, and goes astern only to brake.

    Example:
        >>> from carleman_rl_ros.fleet import Propulsion
        >>> Propulsion(ahead=80, astern=50, arm=0.3).limited([80, 5, 6]).tolist()
        [70.0, 0.0, 3.0]
    """

    ahead: float
    astern: float
    arm: float
    pivots: bool = True

    @classmethod
    def of_numbers(cls, numbers: Sequence[float]) -> Propulsion | None:
        """From `numbers`, as messages and files hold them. Raises ValueError."""
        if not len(numbers):
            return None
        ahead, astern, arm, pivots = map(float, numbers)
        if not (np.isfinite(numbers).all() and min(ahead, arm) > 0 and astern >= 0):
            raise ValueError("its propulsion is not finite and positive")
        return cls(ahead, astern, arm, bool(pivots))

    @property
    def numbers(self) -> list[float]:
        return list(map(float, astuple(self)))

    @property
    def sides(self) -> tuple[float, float]:
        """The least and the most of each side's thrust, while it steers."""
        return -self.astern / 2 * self.pivots, self.ahead / 2

    @property
    def thrust_limit(self) -> Array:
        """The largest surge force, sway force and yaw moment."""
        least, most = self.sides
        return np.array([self.ahead, 0.0, self.arm * (most - least)])

    def within(self, limit: Sequence[float] | Array) -> Propulsion:
        """Cut down to a largest surge force and yaw moment."""
        force, _, moment = map(float, limit)
        weaker = replace(self, ahead=min(self.ahead, force), astern=min(self.astern, force))
        return replace(weaker, arm=self.arm * min(moment / float(weaker.thrust_limit[2]), 1.0))

    def limited(self, thrust: Sequence[float] | Array) -> Array:
        """The nearest that it can give, for thrusts along the first axis."""
        surge, _, moment = entries(np.asanyarray(thrust))
        differential, sides = moment / self.arm, self.sides
        left, right = (bounded((surge + side * differential) / 2, *sides) for side in (-1, 1))
        force = np.where(moment == 0, bounded(surge, -self.astern, self.ahead), left + right)
        return np.array([force, np.zeros(force.shape), self.arm * (right - left)])


def as_if_swaying(limit: Array) -> Array:
    """A thrust limit in which a boat with no sway thrust has its surge force sideways too."""
    return np.where(limit > 0, limit, limit[..., :1])


def is_saturated(thrust: Array, limit: Array) -> bool:
    shares = np.abs(thrust) / as_if_swaying(np.asarray(limit))
    # Two propellers share their thrust between surge and yaw.
    return bool((shares.max() if limit[1] else shares.sum()) >= 0.99)
