"""Finds an axis on which a boat moves against its thrust, as with a reversed thruster or sensor.

Wind and current also push a boat against its thrust. So this fits, over the last seconds, how each
velocity changes with its thrust, beside drag and a steady force. If the effect seems negative, that
thrust pauses: weather pushes on regardless, and a reversed thruster does not. It needs no model.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

_BIN = 0.2  # s, over which samples are averaged; the counts below are of bins
_MOST_BINS, _FEWEST_BINS = 50, 12
_DELAYS = (0, 1, 2, 3, 5, 7)  # by which the thrust may be late
_PAUSE, _REST = 10, 10  # of a suspected axis's thrust, and before it is suspected again
_PROOF = 10  # in a row with a clearly positive effect, after which an axis is left alone
_LIKELY, _DOUBTFUL, _CLEAR = 2.0, 6.0, 12.0  # standard errors of the thrust's effect
_LEAST_SPEED = 0.1  # m/s and rad/s; slower than this does no harm, and may be noise


class ResponseWatch:
    """`allowed` is 0 for each axis whose thrust must pause, and else 1."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._bins: deque[Array] = deque(maxlen=_MOST_BINS + _DELAYS[-1])
        self._sum, self._count, self._opened = np.zeros(7), 0, np.nan
        self._followed, self._countdown = [0, 0, 0], [0, 0, 0]
        self.allowed = np.ones(3)

    @property
    def unproven(self) -> list[int]:
        """The axes that have not yet been seen to follow their thrust."""
        return [axis for axis in range(3) if self._followed[axis] < _PROOF]

    def update(self, time: float, applied: Array, velocity: Array) -> list[int]:
        """Take the last period's thrust and the velocity after it. Returns the reversed axes."""
        if not (unproven := self.unproven):
            return []
        if not time - self._opened < 4 * _BIN:  # the first sample, or one after a gap
            self.forget()
            self._opened = time
        self._sum += (time, *applied, *velocity)
        self._count += 1
        if time - self._opened < _BIN - 1e-6:
            return []
        self._bins.append(self._sum / self._count)
        self._sum, self._count, self._opened = np.zeros(7), 0, time
        enough = len(self._bins) >= _FEWEST_BINS
        return [axis for axis in unproven if enough and self._is_reversed(axis)]

    def _is_reversed(self, axis: int) -> bool:
        self._countdown[axis] -= 1
        if not self.allowed[axis]:
            if self._countdown[axis]:
                return False
            self.allowed[axis], self._countdown[axis] = 1.0, _REST
            around_pause = self._certainty(axis, _PAUSE + _PAUSE // 2)
            return self._certainty(axis) < -_CLEAR and around_pause < -_LIKELY
        certainty = self._certainty(axis)
        self._followed[axis] = self._followed[axis] + 1 if certainty > _CLEAR else 0
        speed, thrust = self._bins[-1][[4 + axis, 1 + axis]]
        against = speed * thrust < 0 and abs(speed) > _LEAST_SPEED
        if against and certainty < -_DOUBTFUL and self._countdown[axis] <= 0:
            self.allowed[axis], self._countdown[axis] = 0.0, _PAUSE
        return False

    def _certainty(self, axis: int, bins: int = _MOST_BINS) -> float:
        """The thrust's effect over its standard error, at the delay that fits best."""
        table = np.array(self._bins)
        times, thrust, velocity = table[:, 0], table[:, 1 + axis], table[:, 4:]
        rows = slice(-bins, None)
        steps = np.gradient(times)

        def integral(values: Array) -> Array:
            return (np.cumsum(values * steps) - values * steps / 2)[rows]

        speed, turning = velocity[:, axis], np.delete(velocity, axis, axis=1).prod(axis=1)
        drag = -integral(speed)
        others = [np.ones(len(drag)), times[rows] - times[-1], integral(turning)]
        fits = []
        for delay in _DELAYS:
            impulse = integral(np.pad(thrust, (delay, 0))[: len(thrust)])
            fit = _fit([impulse, drag, *others], speed[rows])
            # Drag that drives a boat would explain a runaway as well as a reversed thrust does.
            fits.append(fit if fit[2] >= 0 else _fit([impulse, *others], speed[rows]))
        return min(fits)[1]


def _fit(columns: list[Array], target: Array) -> tuple[float, float, float]:
    """The squared misfit, the first coefficient over its standard error, and the second."""
    matrix = np.array(columns)
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-30
    inverse = np.linalg.inv(matrix @ matrix.T + 1e-10 * np.eye(len(matrix)))
    coefficients = inverse @ (matrix @ target)
    misfit = float(np.sum((coefficients @ matrix - target) ** 2))
    error = np.sqrt((misfit / (len(target) - len(matrix)) + 1e-8) * inverse[0, 0])
    return misfit, float(coefficients[0] / error), float(coefficients[1])
