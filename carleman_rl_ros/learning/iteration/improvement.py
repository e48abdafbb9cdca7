"""Policy improvement: from a value function to the next gain, dense or structured."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import allowed_terms
from carleman_rl_ros.carleman.terms import Term, derivative, multiply, states_of
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.iteration.evaluation import Value


class Improvement(Protocol):
    def __call__(self, value: Value) -> Expansion:
        """K psi(x) of the next gain, over the same basis at every call."""


class Dense:
    """K psi = R^-1 g' grad V / 2, over the monomials that this product has.

    `input_matrix` gives g(x) flattened row by row. `keep(input, term)` truncates the product,
    for example to an order.
    """

    def __init__(
        self,
        value_basis: Basis,
        input_matrix: Expansion,
        cost: Cost,
        keep: Callable[[int, Term], bool],
    ) -> None:
        n_inputs = len(cost.R)
        entries = input_matrix.polynomials()
        pushed_by = [
            [
                (input_at, entry)
                for input_at, entry in enumerate(entries[first : first + n_inputs])
                if entry
            ]
            for first in range(0, len(entries), n_inputs)
        ]
        products = [
            (input_at, term, weight_at, coefficient)
            for weight_at, value_term in enumerate(value_basis.terms)
            for index in sorted(states_of(value_term))
            for input_at, entry in pushed_by[index]
            for term, coefficient in multiply(derivative(value_term, index), entry).items()
        ]
        terms = sorted({item[1] for item in products}, key=lambda term: (len(term), term))
        kept = np.array(
            [[keep(row, term) for term in terms] for row in range(n_inputs)], dtype=bool
        )
        used = np.flatnonzero(kept.any(axis=0))
        self.basis = Basis(value_basis.n_states, (terms[column] for column in used))
        self._kept = kept[:, used]
        products = [item for item in products if item[1] in self.basis.index]
        places = [item[0] * len(self.basis) + self.basis.index[item[1]] for item in products]
        self._gradient = sparse.csr_matrix(
            ([item[3] for item in products], (places, [item[2] for item in products])),
            shape=(self._kept.size, len(value_basis)),
        )
        self._half_inverse = np.linalg.inv(cost.R) / 2

    def __call__(self, value: Value) -> Expansion:
        gradient = (self._gradient @ value.weights).reshape(self._kept.shape)
        return Expansion(self.basis, self._half_inverse @ gradient * self._kept)


class Structured:
    """K = Pi - L, with L the part of the dense gain Pi that reads a forbidden state.

    may_read[i, s] says whether input i may read state s, in linear and nonlinear terms alike.
    """

    def __init__(self, dense: Dense, may_read: Array) -> None:
        self.basis = dense.basis
        self._dense = dense
        self._allowed = allowed_terms(dense.basis, may_read)

    def __call__(self, value: Value) -> Expansion:
        return Expansion(self.basis, self._dense(value).coefficients * self._allowed)


class OnPattern:
    """An improvement held to the coefficients that `pattern` marks, such as a sparse gain's."""

    def __init__(self, improve: Improvement, pattern: Array) -> None:
        self._improve, self._pattern = improve, pattern

    def __call__(self, value: Value) -> Expansion:
        full = self._improve(value)
        return Expansion(full.basis, full.coefficients * self._pattern)


class Damped:
    """Moves only a `share` of the way to each new gain, after the first `full_steps`.

    Full steps can alternate for ever between two gains that the basis fits equally well. A
    coefficient that the new gain lacks goes at once, so that a sparse gain stays sparse.
    """

    def __init__(self, improve: Improvement, share: float, full_steps: int = 1) -> None:
        self._improve, self._share, self._full_steps = improve, share, full_steps
        self._last: Array | None = None

    def __call__(self, value: Value) -> Expansion:
        greedy = self._improve(value)
        reached = greedy.coefficients
        if self._last is not None and self._full_steps <= 0:
            reached = (self._share * reached + (1 - self._share) * self._last) * (reached != 0)
        self._last, self._full_steps = reached, self._full_steps - 1
        return Expansion(greedy.basis, reached)
