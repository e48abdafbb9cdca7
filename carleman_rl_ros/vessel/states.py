"""A boat's six states and three inputs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded, entries, wrap
from carleman_rl_ros.vessel.propulsion import Propulsion

STATES = ("x", "y", "theta", "v1", "v2", "r")
INPUTS = ("tau1", "tau2", "tau3")
X, Y, THETA, V1, V2, YAW_RATE = range(6)
TRANSLATION = (X, Y, V1, V2)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Pose in the map frame and velocity in the body frame, at a time on the boat's clock.

    A driver that filters its velocity adds `hindsight`: a better estimate of an earlier moment,
    free of the filter's lag, which only learning uses. `position_error` is the standard
    deviation that the receiver states for each axis, in m, and 0 if it states none.
    """

    time: float
    state: Array
    hindsight: Measurement | None = None
    position_error: float = 0.0


NEVER = Measurement(-np.inf, np.zeros(6))  # the last one, before any has come


@dataclass(frozen=True, eq=False)
class VesselFacts:
    """What a driver knows of its vessel.

    `thrust_limit` is the largest surge force, sway force and yaw moment, infinite for none.
    `inverse_mass` is the input matrix, if known. A `real` vessel waits for the operator.
    One with no sway thrust has a `propulsion`, whose `thrust_limit` is then its own.
    """

    thrust_limit: Array
    inverse_mass: Array | None = None
    real: bool = True
    propulsion: Propulsion | None = None

    @property
    def has_rudder(self) -> bool:
        return bool(self.propulsion and not self.propulsion.pivots)

    def limited(self, thrust: Array) -> Array:
        """The nearest thrust that the vessel may have, along the first axis."""
        limit = self.thrust_limit.T  # further axes of the thrust come first, to broadcast
        thrust = bounded(np.asanyarray(thrust).T, -limit, limit).T
        return self.propulsion.limited(thrust) if self.propulsion else thrust


def state_names(boats: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{boat}.{state}" for boat in boats for state in STATES)


def input_names(boats: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{boat}.{name}" for boat in boats for name in INPUTS)


def error_state(state: Array, pose: Array | tuple[float, ...]) -> Array:
    """A state relative to resting at `pose`, with the heading error wrapped."""
    error = np.array(state, dtype=float)
    error[:3] -= pose
    error[THETA] = wrap(error[THETA])
    return error


def turned(vector: Array, angle: Array | float) -> Array:
    """The first two entries turned anticlockwise: by the heading, from body to map frame."""
    of: Any = math if isinstance(angle, float) and math.isfinite(angle) else np
    cos, sin, (x, y, *rest) = of.cos(angle), of.sin(angle), entries(vector)
    return np.array([cos * x - sin * y, sin * x + cos * y, *rest])


def through_water(state: Array, current: Array) -> Array:
    """A state, along the first axis, with its velocity taken from a current in the map frame."""
    relative = 1.0 * np.asanyarray(state)
    relative[V1:YAW_RATE] -= turned(current, -state[THETA])
    return relative
