"""Finds an axis on which a boat moves against its thrust, as with a reversed thruster or sensor.

Wind and current also push a boat against its thrust. So this fits, over the last seconds, how each
velocity changes with its thrust, beside drag and a steady force. If the effect seems negative, that
thrust pauses: weather pushes on regardless, and a reversed thruster does not. It needs no model.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded

_BIN = 0.2  # s, over which samples are averaged; the counts below are of bins
_MOST_BINS, _FEWEST_BINS = 50, 12
_DELAYS = (0, 1, 2, 3, 5, 7)  # by which the thrust may be late
_PAUSE, _REST = 10, 10  # of a suspected axis's thrust, and before it is suspected again
_PROOF = 10  # in a row with a clearly positive effect, after which an axis is left alone
_LIKELY, _RIVAL, _DOUBTFUL, _CLEAR = 2.0, 3.0, 6.0, 12.0  # standard errors of the thrust's effect
_BEYOND_WAVES, _SAME = 9.0, 0.65  # the same for a smooth misfit; the ratio of two like effects
_AS_GOOD = 1.5  # times the least misfit, over the most bins
_TELLING = 0.2  # of the axis's largest recent thrust
_LEAST_SPEED = 0.1  # m/s and rad/s; slower than this does no harm, and may be noise


class _Effect(NamedTuple):
    """The thrust's. A smooth misfit makes `certainty` too high, by one over `independence`."""

    misfit: float
    size: float
    certainty: float
    drag: float
    independence: float


class ResponseWatch:
    """`allowed` is 0 for each axis whose thrust must pause, and else 1."""

    def __init__(self, *, sways: bool = True) -> None:
        self._axes = (0, 1, 2) if sways else (0, 2)
        self.forget()

    def forget(self) -> None:
        self._bins: deque[Array] = deque(maxlen=_MOST_BINS + _DELAYS[-1])
        self._sum, self._count, self._opened = np.zeros(7), 0, np.nan
        self._followed, self._countdown = [0, 0, 0], [0, 0, 0]
        self.allowed, self._guilty = np.ones(3), [True] * 3

    @property
    def unproven(self) -> list[int]:
        """The axes that have not yet been seen to follow their thrust."""
        return [axis for axis in self._axes if self._followed[axis] < _PROOF]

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
            # Each pause gives waves another chance, so after an acquittal it takes two in a row.
            before = self._guilty[axis]
            around_pause = min(self._effects(axis, _PAUSE + _PAUSE // 2))
            self._guilty[axis] = _confirms(min(self._effects(axis)), around_pause)
            return before and self._guilty[axis]
        best, *others = sorted(self._effects(axis))
        certainty = best.certainty
        self._followed[axis] = self._followed[axis] + 1 if certainty > _CLEAR else 0
        speed, thrust = self._bins[-1][[4 + axis, 1 + axis]]
        against = speed * thrust < 0 and abs(speed) > _LEAST_SPEED
        # To pause a thrust that has all but ended would show nothing.
        against = against and abs(thrust) > _TELLING * max(abs(row[1 + axis]) for row in self._bins)
        # One smooth push and its braking can fit a late, reversed thrust as well as the true one.
        as_good = _AS_GOOD ** max(_MOST_BINS / len(self._bins), 1)  # one ratio of likelihoods
        rivals = (fit for fit in others if fit.misfit < as_good * best.misfit)
        suspect = certainty < -_DOUBTFUL and all(fit.certainty < _RIVAL for fit in rivals)
        if against and suspect and self._countdown[axis] <= 0:
            self.allowed[axis], self._countdown[axis] = 0.0, _PAUSE
        return False

    def _effects(self, axis: int, bins: int = _MOST_BINS) -> list[_Effect]:
        """One for each delay. The least is the one that fits best."""
        table = np.array(self._bins)
        times, thrust, velocity = table[:, 0], table[:, 1 + axis], table[:, 4:]
        rows = slice(-bins, None)
        padded = np.concatenate([2 * times[:1] - times[1], times, 2 * times[-1:] - times[-2]])
        steps = (padded[2:] - padded[:-2]) / 2

        def integral(values: Array) -> Array:
            areas = values * steps
            return (areas.cumsum(axis=-1) - areas / 2)[..., rows]

        speed, turning = velocity[:, axis], velocity[:, axis - 1] * velocity[:, axis - 2]
        drag = -integral(speed)
        others = [np.ones(len(drag)), times[rows] - times[-1], integral(turning)]
        late = np.arange(len(thrust)) - np.array(_DELAYS)[:, None]
        impulses = integral(np.where(late < 0, 0.0, thrust[late]))
        fits = _fits(impulses, [drag, *others], speed[rows])
        if all(fit.drag >= 0 for fit in fits):
            return fits
        # Drag that drives a boat would explain a runaway as well as a reversed thrust does.
        pairs = zip(fits, _fits(impulses, others, speed[rows]), strict=True)
        return [fit if fit.drag >= 0 else without_drag for fit, without_drag in pairs]


def _confirms(whole: _Effect, around_pause: _Effect) -> bool:
    """Waves can mimic a reversed thrust for a while, but not one of a fixed size, on and off."""
    clear = whole.certainty < -_CLEAR and whole.certainty * whole.independence < -_BEYOND_WAVES
    same = _SAME < around_pause.size / min(whole.size, -1e-300) < 1 / _SAME
    return clear and same and around_pause.certainty < -_LIKELY


def _fits(impulses: Array, others: list[Array], target: Array) -> list[_Effect]:
    """Least squares with each row of `impulses` in turn. The first of the `others` is the drag."""
    unknowns = 1 + len(others)
    columns = np.empty((len(impulses), unknowns, len(target)))
    columns[:, 0], columns[:, 1:] = impulses, others
    norms = np.sqrt((columns * columns).sum(axis=2, keepdims=True)) + 1e-30
    matrix = columns / norms
    inverse = np.linalg.inv(matrix @ matrix.swapaxes(1, 2) + 1e-10 * np.eye(unknowns))
    coefficients = inverse @ (matrix @ target)[..., None]
    left = (coefficients * matrix).sum(axis=1) - target
    misfit = (left * left).sum(axis=1)
    error = np.sqrt((misfit / (len(target) - unknowns) + 1e-8) * inverse[:, 0, 0])
    alike = bounded((left[:, 1:] * left[:, :-1]).sum(axis=1) / (misfit + 1e-8 * len(target)), 0, 1)
    effect, drag = coefficients[:, :2, 0].T
    figures = (
        misfit,
        effect / norms[:, 0, 0],
        effect / error,
        drag,
        np.sqrt((1 - alike) / (1 + alike)),
    )
    return [_Effect(*fit) for fit in np.transpose(figures).tolist()]
