"""A vector function written as coefficients times a basis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, Symbolic
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import Polynomial, state

if TYPE_CHECKING:
    from carleman_rl_ros.carleman.factored import Factored

_MANY_TERMS = 200


@dataclass(frozen=True, eq=False)
class Expansion:
    """y = coefficients @ psi(x), with a row of coefficients for each output."""

    basis: Basis
    coefficients: Array

    @classmethod
    def of(cls, n_states: int, outputs: Sequence[Polynomial]) -> Expansion:
        terms = sorted({term for output in outputs for term in output}, key=lambda t: (len(t), t))
        basis = Basis(n_states, terms)
        coefficients = np.zeros((len(outputs), len(basis)))
        for row, output in zip(coefficients, outputs, strict=True):
            row[[basis.index[term] for term in output]] = list(output.values())
        return cls(basis, coefficients)

    @classmethod
    def constant(cls, n_states: int, values: ArrayLike) -> Expansion:
        """The function that is `values`, flattened row by row, at every state."""
        return cls(Basis(n_states, [()]), np.asarray(values, dtype=float).reshape(-1, 1))

    def __call__(self, x: ArrayLike) -> Array:
        """The outputs at one state, or at each row of a batch."""
        return self.basis(x) @ self.coefficients.T

    def columns(self, x: Array) -> Array:
        if isinstance(x, Symbolic):
            return x.expanded(self)
        if x.ndim == 2 and len(self.basis) > _MANY_TERMS:
            return self.factored.columns(x)
        return np.asarray(self.coefficients @ self.basis.columns(x))

    @cached_property
    def factored(self) -> Factored:
        """It differs by rounding alone, and is quicker for a batch."""
        from carleman_rl_ros.carleman.factored import Factored  # a boat's own rows need no scipy

        return Factored(self.basis, self.coefficients)

    def polynomials(self) -> list[Polynomial]:
        terms = self.basis.terms
        return [
            {terms[column]: float(row[column]) for column in np.flatnonzero(row)}
            for row in self.coefficients
        ]

    def jacobian(self, x: ArrayLike | None = None) -> Array:
        """The matrix of first derivatives at one state, by default zero."""
        size = self.basis.n_states
        point = np.zeros(size) if x is None else np.asarray(x, dtype=float)
        # A product of two zeros has no slope, and at the origin that is most terms.
        zero = {state(index)[0] for index in np.flatnonzero(point == 0).tolist()}
        zeros = (sum(map(zero.__contains__, term)) for term in self.basis.terms)
        kept = [at for at, count in enumerate(zeros) if count < 2]
        basis = Basis(size, [self.basis.terms[at] for at in kept])
        _, rates = basis.columns_and_rates(np.tile(point[:, None], size), np.eye(size))
        return self.coefficients[:, kept] @ rates
