"""Sums of terms, factored: y_i = sum_a a(x) sum_b C_iab b(x).

Far fewer halves a and b are distinct than terms a b, so this needs no table of every term.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import STATE, Factor, Term


class Factored:
    """`halves` has the b and then the a. `inner` has a row for each output and a that go together,
    and `firsts` says which a that is. `outer` adds those rows up for each output."""

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        seconds, firsts = min(_splits(basis.terms), key=lambda split: len({*split[0], *split[1]}))
        self.halves, count = Basis(basis.n_states, seconds + firsts), len(set(seconds))
        b, a = (np.array([self.halves.index[t] for t in half], int) for half in (seconds, firsts))
        output, term = np.nonzero(coefficients)
        pairs, pair = np.unique(output * len(self.halves) + a[term], return_inverse=True)
        size, (outputs, self.firsts) = len(pairs), np.divmod(pairs, len(self.halves))
        self.inner = sparse.csr_matrix((coefficients[output, term], (pair, b[term])), (size, count))
        ones = (np.ones(size), (outputs, np.arange(size)))
        self.outer = sparse.csr_matrix(ones, (len(coefficients), size))

    def columns(self, x: Array) -> Array:
        values = self.halves.columns(x)
        sums = self.inner @ values[: self.inner.shape[1]]
        return np.asarray(self.outer @ (values[self.firsts] * sums))


def _splits(terms: Sequence[Term]) -> Iterator[tuple[list[Term], list[Term]]]:
    """Powers from the rest, as suits the body frame; states from functions; one factor from all."""

    def by(chosen: Callable[[Factor], bool]) -> tuple[list[Term], list[Term]]:
        others = [tuple([factor for factor in term if not chosen(factor)]) for term in terms]
        return [tuple(filter(chosen, term)) for term in terms], others

    # A term's factors are sorted.
    cubed = {f for term in terms for f, later in zip(term, term[2:], strict=False) if f == later}
    yield by(cubed.__contains__)
    yield by(lambda factor: factor.kind == STATE)
    yield [term[1:] for term in terms], [term[:1] for term in terms]
