"""A plant's motion about its equilibrium, in the errors x = z - z* and u = w - w*."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.taylor.fields import Field, times
from carleman_rl_ros.carleman.taylor.lifting import LiftedModel, lift
from carleman_rl_ros.carleman.taylor.series import monomials_up_to
from carleman_rl_ros.errors import InputError

_STEP = 1e-6  # of a central difference, relative to the size of the state


def jacobians(function: Callable[[Array], Array], x: Array, sizes: Array) -> Array:
    """slopes[output, state, column] of a function of columns, by central differences."""
    steps = _STEP * sizes
    moves = np.hstack([np.diag(steps), -np.diag(steps)])
    values = function((x[:, None] + moves[:, :, None]).reshape(len(x), -1))
    ahead, behind = values.reshape(len(values), 2, *x.shape).swapaxes(0, 1)
    with np.errstate(invalid="ignore"):
        return np.asarray((ahead - behind) / (2 * steps[:, None]))


class Dynamics:
    """z_dot = f(z) + g(z) w, seen from the equilibrium (`state`, `input`). Batches are columns.

    The rate that is `left_over` at the equilibrium, from rounding or a fit, is taken away.
    """

    def __init__(self, drift: Field, input_matrix: Field, state: Array, input: Array) -> None:
        self._drift, self._input_matrix = drift, input_matrix
        self.state, self.input = state, input
        self._sizes = 1 + 1e-3 * np.abs(state)
        self.left_over: Array | float = 0.0
        self.left_over = self.rate(np.zeros((len(state), 1)), np.zeros((len(input), 1)))

    def rate(self, x: Array, u: Array) -> Array:
        z = x + self.state[:, None]
        pushed = times(self._input_matrix, z, u + self.input[:, None])
        return np.asarray(self._drift(z) + pushed - self.left_over)

    def effect(self, x: Array, u: Array) -> Array:
        """g(x) u, which reads nothing of the drift."""
        return times(self._input_matrix, x + self.state[:, None], u)

    def forward(self, x: Array, u: Array) -> tuple[Array, tuple[Array, Array]]:
        return self.rate(x, u), (x, u)

    def backward(self, tape: tuple[Array, Array], weights: Array) -> tuple[Array, Array]:
        x, u = tape
        held = np.tile(u, 2 * len(x))
        slopes = jacobians(lambda moved: self.rate(moved, held), x, self._sizes)
        matrix = self._input_matrix(x + self.state[:, None]).reshape(len(x), *u.shape)
        return np.einsum("osb,ob->sb", slopes, weights), np.einsum("oib,ob->ib", matrix, weights)

    def linearised(self) -> tuple[Array, Array]:
        """A and B at the equilibrium."""
        rest = np.zeros((len(self.state), 1))
        return jacobians(self.unforced, rest, self._sizes)[..., 0], self.input_series(0)[..., 0]

    def input_series(self, degree: int) -> Array:
        """g[state, input, monomial] up to `degree`."""
        series = self._input_matrix.series(self.state, monomials_up_to(len(self.state), degree))
        return _finite(series).reshape(len(self.state), len(self.input), -1)

    def input_expansion(self, degree: int) -> Expansion:
        """The same as an expansion, flattened row by row."""
        basis = monomials_up_to(len(self.state), degree).basis
        return Expansion(basis, self.input_series(degree).reshape(-1, len(basis)))

    def drift_series(self, degree: int) -> Array:
        """f[state, monomial] up to `degree`, with the trim input's share in it."""
        series = _finite(self._drift.series(self.state, monomials_up_to(len(self.state), degree)))
        if self.input.any():
            series = series + np.einsum("sim,i->sm", self.input_series(degree), self.input)
        series[:, 0] = 0.0
        return series

    def lifted(self, order: int) -> LiftedModel:
        """The Carleman lifting of order N, over the distinct monomials of degree 1 to N."""
        monomials = monomials_up_to(len(self.state), order)
        return lift(monomials, self.drift_series(order), self.input_series(order))

    def require_smooth(self, states: Sequence[str]) -> None:
        """Refuse a kink or a jump at the equilibrium, which no series can follow."""
        size = len(states)
        both = np.hstack([np.eye(size), -np.eye(size)])
        coarse, fine = (self.unforced(both * step) / step for step in (1e-5, 1e-7))
        kinks = [np.abs(slopes[:, :size] + slopes[:, size:]) for slopes in (coarse, fine)]
        scale = 1e-4 * (1 + np.abs(coarse).max(axis=1, keepdims=True))
        kinked = (kinks[1] > scale) & (kinks[1] > kinks[0] / 2)
        steep = ~(np.abs(fine) <= 2 * np.abs(coarse) + scale)
        for row, column in np.argwhere(kinked | steep[:, :size] | steep[:, size:]):
            raise InputError(
                f"plant.dynamics.{states[row]}: has no derivative in {states[column]} at the "
                "equilibrium. Smooth it, as with tanh(v/0.01) for sign(v)."
            )

    def unforced(self, x: Array) -> Array:
        return self.rate(x, np.zeros((len(self.input), x.shape[1])))


def _finite(series: Array) -> Array:
    if not np.isfinite(series).all():
        raise InputError(
            "plant: has no Taylor series at the equilibrium, as after a division by zero. "
            "Correct the equations, or choose another plant.equilibrium."
        )
    return series
