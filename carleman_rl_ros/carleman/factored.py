"""The same gain, worked out several times as fast for a wide batch of states.

A learned term is mostly a power of a few factors, b(x), times a short rest, a(x), and few of
either are distinct. So y_i = sum_a a(x) sum_b C_iab b(x) needs no table of every term.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals


def factored(gain: Gain) -> Gain:
    """It differs from `gain` by rounding alone."""
    parts = {field.name: getattr(gain, field.name) for field in fields(gain)}
    return _FactoredGain(**parts)


@dataclass(frozen=True, eq=False)
class _FactoredExpansion(Expansion):
    def columns(self, x: Array) -> Array:
        basis, powers, rests, inner, outer = self._parts
        values = basis.columns(x)
        return np.asarray(outer @ (values[rests] * (inner @ values[:powers])))

    @cached_property
    def _parts(self) -> tuple[Basis, int, Array, sparse.csr_matrix, sparse.csr_matrix]:
        terms = self.basis.terms
        # A term's factors are sorted, so this finds those that some term has cubed.
        raised = {
            f for term in terms for f, later in zip(term, term[2:], strict=False) if f == later
        }
        powers = [tuple([f for f in term if f in raised]) for term in terms]
        rests = [tuple([f for f in term if f not in raised]) for term in terms]
        basis, count = Basis(self.basis.n_states, powers + rests), len(set(powers))
        b, a = (np.array([basis.index[term] for term in part], int) for part in (powers, rests))
        output, term = np.nonzero(self.coefficients)
        pairs, pair = np.unique(output * len(basis) + a[term], return_inverse=True)
        size, (of_output, rest) = len(pairs), np.divmod(pairs, len(basis))
        inner = sparse.csr_matrix((self.coefficients[output, term], (pair, b[term])), (size, count))
        ones = (np.ones(size), (of_output, np.arange(size)))
        return basis, count, rest, inner, sparse.csr_matrix(ones, (len(self.coefficients), size))


def _quickest(expansion: Expansion) -> Expansion:
    if max(map(len, expansion.basis.terms), default=0) <= 3:
        return expansion
    return _FactoredExpansion(expansion.basis, expansion.coefficients)


class _FactoredSignals(Signals):
    @cached_property
    def _stages(self) -> list[tuple[Array, Expansion]]:
        return [(rows, _quickest(stage)) for rows, stage in super()._stages]


class _FactoredGain(Gain):
    @cached_property
    def _signals(self) -> Signals:
        return _FactoredSignals(len(self.states), self.signals.formulas if self.signals else {})

    @cached_property
    def _negative(self) -> Expansion:
        return _quickest(Expansion(self.basis, self._negated))
