"""What a boat's model misses of its drag, told apart from the weather while it is under way."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.boat_model import times

_SPEEDS = np.array([0.3, 0.3, 0.1])  # m/s and rad/s at which the two are at first equally unsure
_SQUARES = 2 * _SPEEDS  # the same for drag that goes as the square
_DRIFT = 0.01  # how fast the drag's error changes, beside the weather, in power
_FRESH = 4.0  # times as unsure is the weather, until it has been watched for a while
_RENEWAL = np.diag(np.repeat([1.0, _DRIFT, _DRIFT], 3))
_OF_BIAS, _OF_DRAG = np.diag(np.arange(9) < 3), np.outer(np.arange(9) >= 3, np.arange(9) >= 3)
_PLACES = np.zeros((9, 3, 9))  # in the force's slopes, of cos, sin and 1 in R', and of each term
_PLACES[[0, 0, 1, 1, 2], [0, 1, 0, 1, 2], [0, 1, 1, 0, 2]] = 1, 1, 1, -1, 1
_PLACES[range(3, 9), [0, 1, 2] * 2, range(3, 9)] = 1


class DragError:
    """A Kalman filter on the force that the model leaves: R(theta)' b + w1 nu + w2 nu |nu|.

    A model comes from slow motion, so it is off at cruising speed. Taken for the bias b, that
    error would still be thrust against when the boat has stopped.
    """

    STATE = ("_weights", "_watched", "_covariance", "_rests")

    def __init__(self, batch: tuple[int, ...] = ()) -> None:
        self._weights, self._watched = np.zeros((6, *batch)), np.zeros(batch)
        self._covariance = np.tile(np.eye(9), (*batch, 1, 1))
        self._rests = False

    def force(self, velocity: Array) -> Array:
        forces = _terms(velocity) * self._weights
        return np.asanyarray(forces[:3] + forces[3:])

    def rest(self, share: Array) -> None:
        """A step with no way on, which is `share` of the observer's memory."""
        self._watched, self._rests = self._watched + share, True

    def update(self, innovation: Array, heading: Array, velocity: Array, share: Array) -> Array:
        """Take a force in the body frame that was not expected. Returns the change in b."""
        fresh = np.multiply.outer(1 + (_FRESH - 1) * np.exp(-self._watched), _OF_BIAS)
        covariance = np.where(self._rests, fresh + _OF_DRAG * self._covariance, self._covariance)
        cos, sin = np.cos(heading), np.sin(heading)
        parts = np.concatenate([np.array([cos, sin, np.ones(np.shape(cos))]), _terms(velocity)])
        seen = np.einsum("k...,kij->...ij", parts, _PLACES)
        spread, step = covariance @ seen.swapaxes(-1, -2), np.asarray(share)[..., None, None]
        gain = step * spread @ np.linalg.inv(np.eye(3) + step * seen @ spread)
        self._covariance = covariance + (step * _RENEWAL - gain @ spread.swapaxes(-1, -2))
        change = times(gain, innovation)
        self._watched, self._rests = self._watched + share, False
        self._weights += change[3:]
        return change[:3]


def _terms(velocity: Array) -> Array:
    speeds = velocity.T
    return np.concatenate([(speeds / _SPEEDS).T, (speeds * np.abs(speeds) / _SQUARES**2).T])
