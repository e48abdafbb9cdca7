"""Keeps a boat that is moored, aground or held from winding up its estimate of the weather."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

_MOVED = 0.5  # of a boat's error
_PATIENCE = 30.0  # s


class AntiWindup:
    """Whatever holds a boat answers each newton with another, like weather that rises for ever.

    So until the boat moves, the estimate grows by the gain's own feedback, which moves a free boat.
    Beyond that it only creeps, so that no offset can last.
    """

    STATE = ("_error", "_size", "_feedback", "_seconds")

    def __init__(self, batch: tuple[int, ...] = ()) -> None:
        # Since the boat last moved: its error and the estimate's size then, the gain's largest
        # feedback, and the seconds.
        self._error, self._size, self._feedback, self._seconds = np.zeros((4, 3, *batch))

    def wait(self, step: float) -> None:
        self._seconds += step

    def share(self, force: Array, error: Array, feedback: Array) -> Array:
        """Of each entry of the estimated force, that may be kept."""
        size = _sizes(force)
        moved = _sizes(error[:3] - self._error) > _MOVED * _sizes(self._error)
        np.copyto(self._error, error[:3], where=moved)
        np.copyto(self._size, size, where=moved)
        self._seconds *= ~moved
        self._feedback = np.maximum(_sizes(feedback), self._feedback * ~moved)
        most = self._size + self._feedback * (1 + np.log1p(self._seconds / _PATIENCE))
        return np.asarray(np.minimum(most / (size + 1e-30), 1.0))


def _sizes(vector: Array) -> Array:
    """For each entry, the size of the translation or of the rotation that it is part of."""
    sizes = np.abs(vector)
    sizes[:2] = np.hypot(vector[0], vector[1])
    return sizes
