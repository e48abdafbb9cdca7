"""What a boat's model misses of its drag, told apart from the weather while it is under way."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.states import turned

_SPEEDS = np.array([0.3, 0.3, 0.1])  # m/s and rad/s at which the two are at first equally unsure
_SQUARES = 2 * _SPEEDS  # the same for drag that goes as the square
_DRIFT = 0.01  # how fast the drag's error changes, beside the weather, in power
_FRESH = 4.0  # times as unsure is the weather, until it has been watched for a while


class DragError:
    """A Kalman filter that shares each surprise between a steady force and more drag.

    A model comes from slow motion, so it is off at cruising speed. Taken for weather, that error
    would still be thrust against when the boat has stopped.
    """

    def __init__(self) -> None:
        self._weights, self._doubt = np.zeros(6), np.eye(9)
        self._watched = 0.0

    def force(self, velocity: Array) -> Array:
        return np.asarray(_terms(velocity) @ self._weights)

    def rest(self, share: float) -> None:
        """A step with no way on, which is `share` of the observer's memory."""
        self._watched += share
        self._doubt[:3] = self._doubt[:, :3] = 0.0
        self._doubt[range(3), range(3)] = 1 + (_FRESH - 1) * np.exp(-self._watched)

    def share_out(self, surprise: Array, heading: float, velocity: Array, share: float) -> Array:
        """Take a force in the body frame that was not expected. Returns the weather's change."""
        seen = np.hstack([turned(np.eye(3), -heading), _terms(velocity)])
        spread = self._doubt @ seen.T
        gain = share * spread @ np.linalg.inv(np.eye(3) + share * seen @ spread)
        self._doubt += share * np.diag(np.repeat([1.0, _DRIFT, _DRIFT], 3)) - gain @ spread.T
        self._watched += share
        self._weights += gain[3:] @ surprise
        return np.asarray(gain[:3] @ surprise)


def _terms(velocity: Array) -> Array:
    squares = velocity * np.abs(velocity) / _SQUARES**2
    return np.hstack([np.diag(velocity / _SPEEDS), np.diag(squares)])
