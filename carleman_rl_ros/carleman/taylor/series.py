"""Power series cut at a degree, as dense vectors over the distinct monomials."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.taylor.analytic import SLOPES, Analytic
from carleman_rl_ros.carleman.terms import COSINE, SIGNED_SQUARE, SINE, STATE


def count_monomials(n_states: int, degree: int, lowest: int = 0) -> int:
    """How many distinct monomials have a degree from `lowest` to `degree`."""
    return sum(comb(n_states + k - 1, k) for k in range(lowest, degree + 1))


class Monomials:
    """The monomials up to `degree`, in the order of `Basis.complete`, with their algebra.

    Those of a lower degree come first, so a shorter vector is the same series cut earlier.
    """

    def __init__(self, n_states: int, degree: int) -> None:
        self.n_states, self.degree = n_states, degree
        states = range(n_states)
        self.factors = [
            term for k in range(degree + 1) for term in combinations_with_replacement(states, k)
        ]
        self._index = {term: position for position, term in enumerate(self.factors)}
        lower = self.factors[: self.span(degree).start]
        raised = [[self._index[tuple(sorted((*term, s)))] for s in states] for term in lower]
        # x_s times monomial k is monomial raised[k, s], in which x_s has the power _powers[k, s].
        self.raised = np.array(raised, dtype=int).reshape(len(lower), n_states)
        self._powers = np.array([[term.count(s) + 1 for s in states] for term in lower])

    def __len__(self) -> int:
        return len(self.factors)

    def span(self, degree: int) -> slice:
        """Where the monomials of one degree stand."""
        return slice(*(count_monomials(self.n_states, k) for k in (degree - 1, degree)))

    @cached_property
    def basis(self) -> Basis:
        return Basis.complete(self.n_states, self.degree, lowest=0)

    @cached_property
    def _products(self) -> tuple[Array, Array, Array]:
        """Every (left, right, product) whose product is within the degree."""
        products = [np.arange(len(self))]
        for term in self.factors[1:]:
            partners = self.span(self.degree - len(term)).stop
            products.append(self.raised[products[self._index[term[:-1]]][:partners], term[-1]])
        left = np.repeat(np.arange(len(self)), [len(row) for row in products])
        right = np.concatenate([np.arange(len(row)) for row in products])
        return left, right, np.concatenate(products)

    def padded(self, series: Array) -> Array:
        """Series along the last axis, cut or filled with zeros to this degree."""
        full = np.zeros((*series.shape[:-1], len(self)))
        full[..., : series.shape[-1]] = series[..., : len(self)]
        return full

    def multiply(self, first: Array, second: Array) -> Array:
        left, right, product = self._products
        return np.bincount(product, first[left] * second[right], len(self))

    def dot(self, first: Array, second: Array) -> Array:
        """The sum of the products of matching rows."""
        pairs = zip(self.padded(first), self.padded(second), strict=True)
        return np.asarray(sum(self.multiply(a, b) for a, b in pairs))

    def multiplier(self, series: Array) -> sparse.csr_matrix:
        """The matrix whose row k is monomial k times `series`."""
        left, right, product = self._products
        values = self.padded(series)[right]
        used = values != 0
        return sparse.csr_matrix((values[used], (left[used], product[used])), (len(self),) * 2)

    def gradient(self, series: Array) -> Array:
        """The partial derivatives, one state to a row."""
        return np.asarray((series[self.raised] * self._powers).T)

    def along(self, field: Array) -> sparse.csr_matrix:
        """The matrix whose row k is the rate of monomial k when the state moves at `field`."""
        total = sparse.csr_matrix((len(self),) * 2)
        for s in np.flatnonzero(field.any(axis=1)) if self.degree else ():
            places = (self.raised[:, s], np.arange(len(self.raised)))
            slope = sparse.csr_matrix((self._powers[:, s], places), total.shape)
            total = total + slope @ self.multiplier(field[s])
        return total

    def variables(self, point: Array) -> list[Series]:
        """point + x, state by state."""
        rows = self.padded(np.column_stack([point, np.eye(self.n_states)]))
        return [Series(self, row) for row in rows]

    def rows(self, values: Any) -> Array:
        """The coefficients of each of `values`, which are series or plain numbers."""
        rows = np.zeros((len(values), len(self)))
        for row, value in zip(rows, values, strict=True):
            if isinstance(value, Series):
                row[:] = value.coefficients
            else:
                row[0] = value
        return rows

    def of(self, expansion: Expansion) -> Array:
        """The Taylor series at zero of an expansion's outputs."""
        return self.substituted(expansion, self.variables(np.zeros(self.n_states)))

    def substituted(self, expansion: Expansion, variables: list[Series]) -> Array:
        """The same with a series in the place of each of the expansion's states."""
        terms = []
        for term in expansion.basis.terms:
            value: Any = 1.0
            for factor in term:
                value = _FACTORS[factor.kind](variables[factor.states[0]]) * value
            terms.append(value)
        return np.asarray(expansion.coefficients @ self.rows(terms))


monomials_up_to = lru_cache(maxsize=16)(Monomials)


class Series(Analytic):
    """A number's stand-in that carries its Taylor coefficients through arithmetic.

    At a kink, such as abs or sqrt of something that is zero, the series is taken as zero. That
    gives drag such as v*abs(v) its true linear part, and leaves the rest to the truncation error.
    """

    def __init__(self, monomials: Monomials, coefficients: Array) -> None:
        self.monomials, self.coefficients = monomials, coefficients

    def __add__(self, other: Any) -> Series:
        return Series(self.monomials, self.monomials.rows([self, other]).sum(axis=0))

    def __mul__(self, other: Any) -> Series:
        if isinstance(other, Series):
            product = self.monomials.multiply(self.coefficients, other.coefficients)
            return Series(self.monomials, product)
        return Series(self.monomials, self.coefficients * other)

    def __pow__(self, power: Any) -> Series:
        if isinstance(power, Series):
            return (self.apply("log") * power).apply("exp")
        centre = self.coefficients[0]
        if centre == 0 and power > 0 and power % 1:
            return self * 0.0
        weights, choose = [], 1.0
        for k in range(self.monomials.degree + 1):
            weights.append(choose * centre ** float(power - k) if choose else 0.0)
            choose *= (power - k) / (k + 1)
        return self._composed(weights)

    def apply(self, function: str) -> Series:
        centre, degree = self.coefficients[0], self.monomials.degree
        weights = [getattr(np, function)(centre)]
        if degree:  # integrate the derivative's series, which is needed to one degree less
            (variable,) = monomials_up_to(1, degree - 1).variables(np.array([centre]))
            weights.extend(SLOPES[function](variable).coefficients / np.arange(1, degree + 1))
        return self._composed(weights)

    def _composed(self, weights: list[float]) -> Series:
        """The sum of weights[k] * (self - its constant)^k, by Horner's rule."""
        offset, total = self - self.coefficients[0], self * 0.0 + weights[-1]
        for weight in reversed(weights[:-1]):
            total = total * offset + weight
        return total


_FACTORS: dict[str, Any] = {
    STATE: lambda a: a,
    SINE: np.sin,
    COSINE: lambda a: np.cos(a) - 1,
    SIGNED_SQUARE: lambda a: a * abs(a),
}
