"""Carleman lifting: a polynomial plant as a bilinear one in its monomials."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.taylor.series import Monomials


@dataclass(frozen=True, eq=False)
class LiftedModel:
    """psi_dot = A psi + sum over inputs i of (B0[:, i] + B[i] psi) u_i, cut at the basis' order."""

    basis: Basis
    A: sparse.csr_matrix
    B0: Array
    B: tuple[sparse.csr_matrix, ...]

    def rate(self, psi: Array, u: Array) -> Array:
        """psi_dot for lifted states and inputs given as columns."""
        bilinear = sum((B @ psi) * push for B, push in zip(self.B, u, strict=True))
        return np.asarray(self.A @ psi + self.B0 @ u + bilinear)

    def truncation_error(self, rate: Callable[[Array, Array], Array], x: Array, u: Array) -> Array:
        """For each degree, the RMS of what psi_dot lacks, over the RMS of the chain rule's value.

        `rate` is the plant's own x_dot, and `x` and `u` are the columns at which to compare.
        """
        psi, exact = self.basis.columns_and_rates(x, rate(x, u))
        defined = np.isfinite(exact).all(axis=0)
        degrees = np.array([len(term) - 1 for term in self.basis.terms])
        missing, whole = (
            np.bincount(degrees, (part[:, defined] ** 2).sum(axis=1))
            for part in (self.rate(psi, u) - exact, exact)
        )
        return np.sqrt(missing / np.maximum(whole, 1e-300))


def lift(monomials: Monomials, drift: Array, input_matrix: Array) -> LiftedModel:
    """The lifting of series f[state, monomial] and g[state, input, monomial], with f(0) = 0."""
    pushed = [monomials.along(column) for column in input_matrix.swapaxes(0, 1)]
    return LiftedModel(
        Basis.complete(monomials.n_states, monomials.degree),
        monomials.along(drift)[1:, 1:],
        np.hstack([matrix[1:, :1].toarray() for matrix in pushed]),
        tuple(matrix[1:, 1:] for matrix in pushed),
    )
