"""Numerical values and slopes of the factors that terms are made of."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.terms import COSINE, FADE, KINDS, SIGNED_SQUARE, SINE, STATE, Factor


class Factors:
    """A table whose rows are the states, then every other factor in use, then a one."""

    def __init__(self, n_states: int, used: Iterable[Factor]) -> None:
        others = sorted(
            {factor for factor in used if factor.kind != STATE},
            key=lambda factor: (KINDS.index(factor.kind), factor),
        )
        listed = [Factor(STATE, (index,)) for index in range(n_states)] + others
        self.row = {factor: row for row, factor in enumerate(listed)}
        self.one = len(listed)
        self._n_states = n_states
        self._fades = [(self.row[f], list(f.states), f.scale**-2) for f in others if f.kind == FADE]
        self._like_fades = []  # a fleet has some for each boat
        for size in {len(indices) for _, indices, _ in self._fades}:
            alike = [fade for fade in self._fades if len(fade[1]) == size]
            places, sources, weights = map(np.array, zip(*alike, strict=True))
            self._like_fades.append((places, sources.T, weights))
        self._blocks = []
        for kind in (SINE, COSINE, SIGNED_SQUARE):
            block = [factor for factor in others if factor.kind == kind]
            if block:
                rows = slice(self.row[block[0]], self.row[block[-1]] + 1)
                self._blocks.append((kind, rows, np.array([f.states[0] for f in block])))

    def values(self, x: Array) -> Array:
        """The table for states `x`, whose first axis counts the states."""
        table = np.empty_like(
            x, np.result_type(x.dtype, np.float32), "C", shape=(self.one + 1, *x.shape[1:])
        )
        table[: self._n_states] = x
        table[-1] = 1.0
        for kind, rows, sources in self._blocks:
            source = x.take(sources, 0)
            if kind == SINE:
                np.sin(source, out=table[rows])
            elif kind == COSINE:
                np.subtract(np.cos(source), 1.0, out=table[rows])
            else:
                np.multiply(source, np.abs(source), out=table[rows])
        for places, sources, weights in self._like_fades:
            squares = np.square(table.take(sources, 0)).sum(axis=0)
            table[places] = 1 / np.sqrt(1 + (squares.T * weights.astype(table.dtype)).T)
        return table

    def push_forward(self, table: Array, direction: Array) -> Array:
        """How fast each row of `table` changes as the state moves along `direction`."""
        rates = np.zeros_like(table)
        rates[: self._n_states] = direction
        for kind, rows, sources in self._blocks:
            rates[rows] = _slope(kind, table[sources]) * direction[sources]
        for row, indices, weight in self._fades:
            rates[row] = -weight * table[row] ** 3 * (table[indices] * direction[indices]).sum(0)
        return rates

    def pull_back(self, table: Array, weights: Array) -> Array:
        """The gradient in the states of the rows' weighted sum. Overwrites `weights`."""
        gradient = weights[: self._n_states]
        for kind, rows, sources in self._blocks:
            gradient[sources] += _slope(kind, table[sources]) * weights[rows]
        for row, indices, weight in self._fades:
            value = table[row]
            gradient[indices] -= weight * value * value * value * weights[row] * table[indices]
        return gradient


def _slope(kind: str, source: Array) -> Array:
    if kind == SINE:
        return np.cos(source)
    return -np.sin(source) if kind == COSINE else 2 * np.abs(source)
