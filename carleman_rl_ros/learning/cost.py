"""The quadratic cost that every method minimises."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, checked
from carleman_rl_ros.errors import InputError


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
        return np.einsum("ib,ib->b", x, self.Q @ x) + np.einsum("ib,ib->b", u, self.R @ u)


def _weight(name: str, value: ArrayLike) -> Array:
    matrix = np.atleast_1d(np.asarray(value, dtype=float))
    matrix = checked(name, np.diag(matrix) if matrix.ndim == 1 else matrix, (len(matrix),) * 2)
    if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=1e-12 * np.abs(matrix).max()):
        raise InputError(f"{name} must be symmetric. Make it equal to its transpose.")
    return matrix
