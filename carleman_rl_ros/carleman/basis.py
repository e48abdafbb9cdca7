"""An ordered list of terms, evaluated quickly."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.factors import Factors
from carleman_rl_ros.carleman.one_state import OneState
from carleman_rl_ros.carleman.terms import Term, monomials, term_names


class ProductTree:
    """Terms computed degree by degree, each as a shorter term times one factor."""

    def __init__(self, factors: Factors, terms: Iterable[Term]) -> None:
        prefixes = {term[:length] for term in terms for length in range(2, len(term) + 1)}
        self.row: dict[Term, int] = {(factor,): row for factor, row in factors.row.items()}
        self.row[()] = factors.one
        self._factors = factors
        self._levels = []
        for length in range(2, max(map(len, prefixes), default=0) + 1):
            level = sorted(term for term in prefixes if len(term) == length)
            first = len(self.row)
            self.row.update({term: first + offset for offset, term in enumerate(level)})
            parents = np.array([self.row[term[:-1]] for term in level])
            lasts = np.array([factors.row[term[-1]] for term in level])
            self._levels.append((slice(first, len(self.row)), parents, lasts))

    def values(self, x: Array) -> Array:
        """A table with the factors' rows first, and a row for every term."""
        table = self._padded(self._factors.values(x))
        for rows, parents, lasts in self._levels:
            # For a small batch, `take` is several times as quick as indexing.
            np.multiply(table.take(parents, 0), table.take(lasts, 0), out=table[rows])
        return table

    def rates(self, table: Array, direction: Array) -> Array:
        """The derivative of every row of `table` along `direction`."""
        rates = self._padded(self._factors.push_forward(table[: self._factors.one + 1], direction))
        for rows, parents, lasts in self._levels:
            np.multiply(rates.take(parents, 0), table.take(lasts, 0), out=rates[rows])
            rates[rows] += table.take(parents, 0) * rates.take(lasts, 0)
        return rates

    def _padded(self, head: Array) -> Array:
        table = np.empty((len(self.row), *head.shape[1:]), head.dtype)
        table[: len(head)] = head
        return table


class Basis:
    """The lifted state psi(x): distinct terms over `n_states` states, in the order given."""

    def __init__(self, n_states: int, terms: Iterable[Term]) -> None:
        self.n_states = n_states
        self.terms = tuple(dict.fromkeys(terms))
        self.index = {term: position for position, term in enumerate(self.terms)}
        self.factors = Factors(n_states, set(chain.from_iterable(self.terms)))

    @classmethod
    def complete(
        cls, n_states: int, order: int, lowest: int = 1, angles: Iterable[int] = ()
    ) -> Basis:
        """All monomials from degree `lowest` to `order`, with sines and cosines of `angles`."""
        return cls(n_states, monomials(n_states, order, lowest, angles))

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, x: ArrayLike) -> Array:
        """psi at one state, or at each row of a batch."""
        return np.moveaxis(self.columns(np.moveaxis(np.asarray(x, dtype=float), -1, 0)), 0, -1)

    def columns(self, x: Array) -> Array:
        """psi for states along the first axis of `x`."""
        if x.ndim == 1:
            return self.at_one_state(x.tolist())
        return self._tree.values(x).take(self._rows, 0)

    def columns_and_rates(self, x: Array, direction: Array) -> tuple[Array, Array]:
        """psi, and its derivative along `direction`, both laid out as `columns` is."""
        table = self._tree.values(x)
        return table[self._rows], self._tree.rates(table, direction)[self._rows]

    def names(self, states: Sequence[str]) -> list[str]:
        return term_names(self.terms, states)

    @cached_property
    def reads(self) -> Array:
        """reads[t, s] is true where term t depends on state s."""
        reads = np.zeros((len(self), self.n_states), dtype=bool)
        columns = [[index for factor in term for index in factor.states] for term in self.terms]
        rows = np.repeat(np.arange(len(self)), [len(indices) for indices in columns])
        reads[rows, list(chain.from_iterable(columns))] = True
        return reads

    @cached_property
    def _tree(self) -> ProductTree:
        return ProductTree(self.factors, self.terms)

    @cached_property
    def _rows(self) -> Array:
        return np.array([self._tree.row[term] for term in self.terms], dtype=int)

    @cached_property
    def at_one_state(self) -> OneState:
        return OneState(self.n_states, self.terms)
