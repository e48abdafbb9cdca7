"""Shares the force and moment that a barge's gain asks for among lines that only pull."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.optimize import linprog

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.bounded_least_squares import bounded_least_squares
from carleman_rl_ros.vessel.lines import Lines, wrench_of

_STRIDE, _MOST_STRIDES = math.radians(10), 6  # of a swing to one side
_AMPLE, _ENOUGH = 0.3, 0.12  # of one line's pull, on the weakest axis
_OF_EXTREME = 0.6  # with swinging tugs, as the extreme needs every one at the end of its swing
_SWINGING_TENSION = 0.5  # of the most; the higher it is, the less a tug must move for a side force
_EFFORT, _EFFORT_MEANWHILE = 0.02, 0.3
_LEFT_OVER = 0.25  # of the pretension, which other lines may then not balance


class LineAllocator:
    """min |W (B T - tau)|^2 + effort^2 |T - T0|^2 for least <= T <= most, on the lines `in_use`.

    Where the lines on their own bearings cannot give every force, each tug `swings` within a
    sector. Its pull is then the sum of two along the edges of that sector, so the problem stays
    convex. `limit` is the most on each axis alone, and `holds` says that each axis has enough.
    """

    def __init__(
        self, lines: Lines, size: Sequence[float], apart: float, in_use: Array | None = None
    ) -> None:
        self.in_use = np.ones(len(lines), dtype=bool) if in_use is None else in_use
        self._all, self._lines = lines, lines[self.in_use]
        pull, arm = lines.most.mean(), math.hypot(*size) / 4
        self._unit, self._pull = pull * np.array([1.0, 1.0, arm]), pull
        self._least = self._lines.least
        self._lay_out(sectors := None)
        self.limit = self._capacity()
        if (self.limit < _AMPLE * self._unit).any():
            self._lay_out(sectors := _widest_sectors(lines, size, apart, self.in_use))
            self.limit = self._capacity() * _OF_EXTREME
        self.holds = bool((self.limit >= _ENOUGH * self._unit).all())
        if not self.holds:
            self._least = _LEFT_OVER * self._least
            self._lay_out(sectors, rests_at=0.0)

    def allocate(self, demand: Array, bearings: Array) -> tuple[Array, Array, Array]:
        """Each line's tension, the bearing for its tug to make for, and the wrench on the barge.

        `bearings` are the lines' at present. One that is not in use gets no tension.
        """
        lines, used = self._lines, self.in_use
        tensions, wanted = np.zeros(len(used)), self._all.bearing.copy()
        if not used.any():
            return tensions, wanted, np.zeros(3)
        columns = wrench_of(np.exp(1j * bearings[used]), lines.point)
        usual, effort = self._least, _EFFORT
        if self.swings:
            least, most = self._bounds
            parts = self._solve(self._columns, demand, self._rest, least, most, _EFFORT)
            pulls = (parts * self._edges).reshape(2, -1).sum(axis=0)
            wanted[used] = np.angle(pulls)
            usual, effort = np.clip(np.abs(pulls), self._least, lines.most), _EFFORT_MEANWHILE
        tensions[used] = self._solve(columns, demand, usual, self._least, lines.most, effort)
        return tensions, wanted, columns @ tensions[used]

    def _lay_out(self, sectors: Array | None, rests_at: float = _SWINGING_TENSION) -> None:
        lines, self.swings = self._lines, sectors is not None
        angles, share = np.zeros((1, len(lines))), 1.0
        if sectors is not None:
            angles, share = sectors * [[-1], [1]], 0.5 / np.cos(sectors.mean(axis=0))
        self._edges = np.exp(1j * (lines.bearing + angles)).ravel()
        self._columns = wrench_of(self._edges, np.tile(lines.point, len(angles)))
        self._bounds = tuple(np.tile(share * of, len(angles)) for of in (self._least, lines.most))
        self._rest = np.maximum(rests_at * self._bounds[1], self._bounds[0])

    def _capacity(self) -> Array:
        """On each axis, in its weaker sense, with no force on the other two."""
        if not len(self._lines):
            return np.zeros(3)
        rows, most = self._columns * self._pull / self._unit[:, None], np.full(3, np.inf)
        bounds = np.transpose(self._bounds) / self._pull
        for axis in range(3):
            for sense in (-1, 1):
                others = np.delete(rows, axis, axis=0)
                found = linprog(-sense * rows[axis], A_eq=others, b_eq=[0, 0], bounds=bounds)
                most[axis] = min(most[axis], max(-found.fun, 0.0) if found.success else 0.0)
        return np.asarray(most.round(6) * self._unit)

    def _solve(
        self, columns: Array, demand: Array, usual: Array, least: Array, most: Array, effort: float
    ) -> Array:
        pull, unit = self._pull, self._unit
        rows, left = columns * pull / unit[:, None], (demand - columns @ usual) / unit
        bounds = (least - usual) / pull, (most - usual) / pull
        return np.asarray(usual + pull * bounded_least_squares(rows, left, *bounds, effort))


def crosses_barge(lines: Lines, size: Sequence[float], swing: float = 0.0) -> Array:
    """For each line, whether it would lead in over the barge, or its tug would lie on it."""
    half, direction = np.array(size) / 2, np.exp(1j * (lines.bearing + swing))

    def outside(points: Array) -> Array:
        return np.asarray(np.maximum(np.abs(points.real) - half[0], np.abs(points.imag) - half[1]))

    inward = outside(lines.point + 1e-3 * half[1] * direction) < outside(lines.point)
    return np.asarray(inward | (outside(lines.point + lines.length * direction) < lines.length / 4))


def _widest_sectors(lines: Lines, size: Sequence[float], apart: float, in_use: Array) -> Array:
    """[side, line]: how far each tug may swing clockwise, and anticlockwise.

    The sectors grow in turn, while no line crosses the barge and any two tugs stay that far apart.
    """
    swings = np.zeros((2, len(lines)))
    for _, side, line in product(range(_MOST_STRIDES), range(2), np.flatnonzero(in_use)):
        angle = (2 * side - 1) * (swings[side, line] + _STRIDE)
        angles = lines.bearing + np.linspace(-swings[0], swings[1], 2 * _MOST_STRIDES + 1)
        others = np.delete(lines.point + lines.radius * np.exp(1j * angles), line, axis=1)
        own = lines[line]
        place = own.point + own.radius * np.exp(1j * (own.bearing + angle))
        if np.abs(others - place).min() >= apart and not crosses_barge(own, size, angle):
            swings[side, line] += _STRIDE
    return np.asarray(swings[:, in_use])
