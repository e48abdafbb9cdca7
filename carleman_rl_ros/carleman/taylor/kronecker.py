"""Lyapunov equations of any degree, solved through their Kronecker-sum structure."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.series import Monomials


class KroneckerSum:
    """Finds the form V of one degree for which grad V(x) . (A x) is a given form.

    On the coefficients' tensor this operator is A + A + ... in the Kronecker sense. One Schur
    decomposition of A makes it triangular along every axis, so its matrix is never built.
    """

    def __init__(self, A: Array, monomials: Monomials) -> None:
        self._triangle, self._vectors = linalg.schur(A, output="complex")
        self._monomials = monomials
        self.poles = np.diag(self._triangle)

    def solve(self, form: Array, degree: int) -> Array:
        """V's coefficients, like the form's over the monomials of `degree`, which is 2 or more."""
        span = self._monomials.span(degree)
        monomial_at = np.zeros((), dtype=int)
        for _ in range(degree):
            monomial_at = self._monomials.raised[monomial_at]
        monomial_at -= span.start
        tensor = (form / np.bincount(monomial_at.ravel()))[monomial_at]
        solved = self._substitute(_along_every_axis(tensor, self._vectors), 0.0)
        tensor = _along_every_axis(solved, self._vectors.conj().T).real
        return np.bincount(monomial_at.ravel(), tensor.ravel())

    def _substitute(self, tensor: Array, shift: complex) -> Array:
        triangle = self._triangle
        if tensor.ndim == 2:
            shifted = (triangle + shift * np.eye(len(triangle))).conj()
            solved, scale, _ = linalg.lapack.ztrsyl(shifted, triangle, tensor, trana="C")
            return np.asarray(solved / scale)
        solved = np.zeros_like(tensor)
        for row, pole in enumerate(self.poles):
            known = np.tensordot(triangle[:row, row], solved[:row], 1)
            solved[row] = self._substitute(tensor[row] - known, shift + pole)
        return solved


def _along_every_axis(tensor: Array, matrix: Array) -> Array:
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, matrix, (0, 0))
    return tensor
