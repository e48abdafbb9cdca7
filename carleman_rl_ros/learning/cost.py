"""The quadratic cost that every method minimises."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, checked
from carleman_rl_ros.errors import InputError

_STEP = 1e-6  # of a difference, relative to the size of the entry


@dataclass(frozen=True, eq=False)
class Excess:
    """A cost rate beyond x'Qx + u'Ru: the sum over parts of function(reads[part] @ (x, u))."""

    function: Callable[[Array], Array]
    reads: Array

    def shares(self, x: Array, u: Array, count: int) -> Array:
        """[part, column] if it has `count` parts, and else the sum in even shares."""
        parts = self.function(self._read(x, u)).reshape(len(self.reads), -1)
        return parts if len(parts) == count else np.tile(parts.sum(axis=0) / count, (count, 1))

    def slopes(self, x: Array, u: Array) -> tuple[Array, Array]:
        """The gradients in x and in u, by forward differences."""
        z = self._read(x, u)
        here, slopes = self.function(z), np.empty_like(z)
        for entry, step in enumerate(_STEP * (1e-2 + np.abs(z))):
            moved = z.copy()
            moved[entry] += step
            slopes[entry] = (self.function(moved) - here) / step
        reads = self.reads.swapaxes(0, 1).reshape(-1, self.reads.shape[2])
        gradient = (reads.T @ slopes.reshape(len(reads), -1)).astype(x.dtype)
        return gradient[: len(x)], gradient[len(x) :]

    def _read(self, x: Array, u: Array) -> Array:
        """[entry, part and column]"""
        return np.hstack(list(self.reads @ np.vstack([x, u])))


class Cost:
    """The integral of x'Qx + u'Ru, with no factor of one half. A flat list is a diagonal.

    Args:
        Q: Positive semidefinite, in cost per second and squared unit of each state.
        R: Positive definite, in cost per second and squared unit of each input.

    Example:
        >>> from carleman_rl_ros.learning import Cost
        >>> Cost([5, 1], [0.1]).Q.tolist()
        [[5.0, 0.0], [0.0, 1.0]]
    """

    excess: Excess | None = None  # of a fleet's cost function

    def __init__(self, Q: ArrayLike, R: ArrayLike) -> None:
        self.Q = _weight("Q", Q)
        self.R = _weight("R", R)
        eigenvalues = np.linalg.eigvalsh(self.Q)
        if eigenvalues[-1] <= 0 or eigenvalues[0] < -1e-10 * eigenvalues[-1]:
            raise InputError("Q must be positive semidefinite and not zero. Correct its entries.")
        if np.linalg.eigvalsh(self.R)[0] <= 0:
            raise InputError("R must be positive definite. Give every input a weight above 0.")

    def rate(self, x: Array, u: Array) -> Array:
        """The integrand for states and inputs given as columns."""
        rate = np.einsum("ib,ib->b", x, self.Q @ x) + np.einsum("ib,ib->b", u, self.R @ u)
        return np.asarray(rate + self.excess.shares(x, u, 1)[0] if self.excess else rate)

    def plus(self, excess: Excess) -> Cost:
        cost = copy(self)
        cost.excess = excess
        return cost

    def through(self, T: Array, S: Array) -> Cost:
        """The same cost in other variables y and w, where x = T y and u = S w."""
        cost = Cost(T.T @ self.Q @ T, S.T @ self.R @ S)
        if not self.excess:
            return cost
        on_x, on_u = np.split(self.excess.reads, [len(T)], axis=2)
        reads = np.concatenate([on_x @ T, on_u @ S], axis=2)
        return cost.plus(replace(self.excess, reads=reads[reads.any(axis=(1, 2))]))

    def padded(self, size: int) -> Cost:
        """For `size` states, of which the further ones cost nothing."""
        return self.through(np.eye(len(self.Q), size), np.eye(len(self.R)))


def _weight(name: str, value: ArrayLike) -> Array:
    try:
        matrix = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers. Give equal rows, or a diagonal.") from None
    matrix = checked(name, np.diag(matrix) if matrix.ndim == 1 else matrix, (len(matrix),) * 2)
    if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=1e-12 * np.abs(matrix).max()):
        raise InputError(f"{name} must be symmetric. Make it equal to its transpose.")
    return matrix
