"""Reverse differentiation of an expansion, for the inner loop of a roll-out."""

from __future__ import annotations

from collections import Counter

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis, ProductTree


class Differentiable:
    """Several expansions over one basis, each applied to its own batch of states.

    States have shape (states, copies, batch), coefficients (copies, outputs, terms) and outputs
    (outputs, copies, batch). A term's derivative in a factor is a shorter term, so the backward
    pass is one matrix product on the table that the forward pass made.
    """

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        self.basis = basis
        slopes = []
        for column, term in enumerate(basis.terms):
            for factor, power in Counter(term).items():
                cut = term.index(factor)
                slopes.append(
                    (column, basis.factors.row[factor], term[:cut] + term[cut + 1 :], power)
                )
        shorter = {term: row for row, term in enumerate(sorted({slope[2] for slope in slopes}))}
        self._tree = ProductTree(basis.factors, [*basis.terms, *shorter])
        self.term_rows = np.array([self._tree.row[term] for term in basis.terms], dtype=int)
        self._shorter_rows = np.array([self._tree.row[term] for term in shorter], dtype=int)
        listed = [(column, factor, shorter[term], power) for column, factor, term, power in slopes]
        self._slopes = np.array(listed, dtype=int).reshape(-1, 4).T
        self.use(coefficients)

    def use(self, coefficients: Array) -> None:
        """Take other coefficients. If they and the states are float32, so is all the work."""
        copies, outputs, _ = coefficients.shape
        self._forward = np.zeros((copies, outputs, len(self._tree.row)), coefficients.dtype)
        self._forward[:, :, self.term_rows] = coefficients
        terms, factors, shorter, powers = self._slopes
        shape = (copies, outputs, self.basis.factors.one, len(self._shorter_rows))
        slopes = np.zeros(shape, coefficients.dtype)
        slopes[:, :, factors, shorter] = coefficients[:, :, terms] * powers
        self._few_shorter = slopes.shape[3] <= slopes.shape[2]
        if self._few_shorter:
            self._backward = slopes.transpose(0, 2, 1, 3).reshape(copies, slopes.shape[2], -1)
        else:
            self._backward = slopes.reshape(copies, -1, slopes.shape[3])

    def forward(self, x: Array) -> tuple[Array, Array]:
        """The outputs, and the table that the backward pass needs."""
        table = self._tree.values(x)
        return (self._forward @ table.swapaxes(0, 1)).swapaxes(0, 1), table

    def backward(self, table: Array, weights: Array) -> Array:
        """The gradient in the states of the outputs' sum under `weights`."""
        outputs, copies, batch = weights.shape
        shorter = table[self._shorter_rows].swapaxes(0, 1)
        if self._few_shorter:  # of two orders of contraction, take the smaller intermediate
            pairs = weights.swapaxes(0, 1)[:, :, None] * shorter[:, None]
            by_factor = (self._backward @ pairs.reshape(copies, -1, batch)).swapaxes(0, 1)
        else:
            slopes = (self._backward @ shorter).reshape(copies, outputs, -1, batch)
            by_factor = np.einsum("cofb,ocb->fcb", slopes, weights)
        return self.basis.factors.pull_back(table, by_factor)

    def coefficient_gradient(self, table: Array, weights: Array) -> Array:
        """The gradient of the same sum in the coefficients."""
        return (weights.swapaxes(0, 1) @ table.transpose(1, 2, 0))[:, :, self.term_rows]
