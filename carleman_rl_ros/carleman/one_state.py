"""A basis at a single state, as a controller needs it every period."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.terms import COSINE, FADE, SIGNED_SQUARE, SINE, STATE, Term


class OneState:
    """At this size each numpy call costs more than its arithmetic, so there are few.

    The few factors are worked out in plain Python. Every term is then a product of states times
    a product of other factors, and many terms share each of those halves.
    """

    def __init__(self, n_states: int, terms: Sequence[Term]) -> None:
        used = sorted({factor for term in terms for factor in term})
        by_kind = {
            kind: [factor for factor in used if factor.kind == kind]
            for kind in (SINE, COSINE, SIGNED_SQUARE, FADE)
        }
        self._sines, self._cosines, self._squares = (
            [factor.states[0] for factor in by_kind[kind]] for kind in (SINE, COSINE, SIGNED_SQUARE)
        )
        self._fades = [(factor.states, factor.scale) for factor in by_kind[FADE]]
        others = [factor for factors in by_kind.values() for factor in factors]
        place = {factor: factor.states[0] for factor in used if factor.kind == STATE}
        place |= {factor: n_states + 1 + offset for offset, factor in enumerate(others)}
        halves: dict[tuple[int, ...], int] = {}
        first, second = [], []
        for term in terms:
            places = [place[factor] for factor in term]
            first.append(halves.setdefault(tuple([p for p in places if p < n_states]), len(halves)))
            second.append(
                halves.setdefault(tuple([p for p in places if p > n_states]), len(halves))
            )
        self._first, self._second = np.array(first, int), np.array(second, int)
        longest = max([1, *map(len, halves)])
        padded = [half + (n_states,) * (longest - len(half)) for half in halves]
        self._places = np.array(padded, int).reshape(-1, longest).T.copy()

    def __call__(self, x: list[float]) -> Array:
        """The terms' values. The list is extended in place."""
        x.append(1.0)
        try:
            for index in self._sines:
                x.append(math.sin(x[index]))
            for index in self._cosines:
                x.append(math.cos(x[index]) - 1.0)
        except ValueError:  # an infinite angle
            return np.full(len(self._first), math.nan)
        for index in self._squares:
            x.append(x[index] * abs(x[index]))
        for states, scale in self._fades:
            x.append(scale / math.hypot(scale, *[x[index] for index in states]))
        halves = np.multiply.reduce(np.fromiter(x, float, len(x))[self._places])
        return halves[self._first] * halves[self._second]
