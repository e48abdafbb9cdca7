"""Sums of terms, factored: y_i = sum_a a(x) sum_b C_iab b(x).

Far fewer halves a and b are distinct than terms a b, so this needs no table of every term.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, filterfalse

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import STATE, Factor, Term


class Factored:
    """`halves` has the b and then the a. `inner` has a row for each output and a that go together,
    and `firsts` says which a that is. `outer` adds those rows up for each output."""

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        self.halves, b, a = _halved(basis)
        count = b.max(initial=-1) + 1
        output, term = np.nonzero(coefficients)
        pairs, pair = np.unique(output * len(self.halves) + a[term], return_inverse=True)
        size, (outputs, self.firsts) = len(pairs), np.divmod(pairs, len(self.halves))
        self.inner = sparse.csr_matrix((coefficients[output, term], (pair, b[term])), (size, count))
        ones = (np.ones(size), (outputs, np.arange(size)))
        self.outer = sparse.csr_matrix(ones, (len(coefficients), size))

    def columns(self, x: Array) -> Array:
        values = self.halves.columns(x)
        sums = self.inner @ values[: self.inner.shape[1]]
        return np.asarray(self.outer @ (values.take(self.firsts, 0) * sums))


@lru_cache(4)  # a check tries one gain under several limits
def _halved(basis: Basis) -> tuple[Basis, Array, Array]:
    """The fewest halves, and which of them is each term's b and its a."""
    seconds, firsts = min(_splits(basis.terms), key=lambda split: len({*split[0], *split[1]}))
    halves = Basis(basis.n_states, seconds + firsts)
    b, a = (np.array([halves.index[term] for term in half], int) for half in (seconds, firsts))
    return halves, b, a


def _splits(terms: Sequence[Term]) -> Iterator[tuple[list[Term], list[Term]]]:
    """Powers from the rest, as suits the body frame; states from functions; one factor from all."""

    def by(chosen: set[Factor]) -> tuple[list[Term], list[Term]]:
        others = [tuple(filterfalse(chosen.__contains__, term)) for term in terms]
        return [tuple(filter(chosen.__contains__, term)) for term in terms], others

    # A term's factors are sorted.
    cubed = {f for term in terms for f, later in zip(term, term[2:], strict=False) if f == later}
    yield by(cubed)
    yield by({factor for factor in chain.from_iterable(terms) if factor.kind == STATE})
    yield [term[1:] for term in terms], [term[:1] for term in terms]
