"""Functions of the state, such as f and g, with their Taylor series."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.taylor.formula import Formula, Symbol
from carleman_rl_ros.carleman.taylor.series import Monomials


class Field(Protocol):
    """A vector function of the state. A matrix is flattened row by row."""

    @property
    def constant(self) -> Array | None:
        """The outputs, if they are known to be the same at every state."""

    def __call__(self, z: Array) -> Array:
        """The outputs for states given as columns."""

    def series(self, point: Array, monomials: Monomials) -> Array:
        """The Taylor coefficients at `point`, one output to a row."""


def times(matrix: Field, z: Array, w: Array) -> Array:
    """matrix(z) @ w, column by column."""
    if matrix.constant is not None:
        return np.asarray(matrix.constant.reshape(len(z), len(w)) @ w)
    return np.asarray(np.einsum("sib,ib->sb", matrix(z).reshape(len(z), *w.shape), w))


@dataclass(frozen=True, eq=False)
class Fitted:
    """An expansion in (z - centre) / spread."""

    expansion: Expansion
    centre: Array
    spread: Array

    @property
    def constant(self) -> Array | None:
        return self.expansion.coefficients[:, 0] if self.expansion.basis.terms == ((),) else None

    def __call__(self, z: Array) -> Array:
        return self.expansion.columns((z - self.centre[:, None]) / self.spread[:, None])

    def series(self, point: Array, monomials: Monomials) -> Array:
        offsets = zip(monomials.variables(point - self.centre), self.spread, strict=True)
        return monomials.substituted(self.expansion, [x / spread for x, spread in offsets])


@dataclass(frozen=True, eq=False)
class WithDrag:
    """A field plus `drag` @ (x|x|), for x = z / spread."""

    field: Field
    drag: Array
    spread: Array
    constant = None

    def __call__(self, z: Array) -> Array:
        x = z / self.spread[:, None]
        return np.asarray(self.field(z) + self.drag @ (x * np.abs(x)))

    def series(self, point: Array, monomials: Monomials) -> Array:
        """The curvature changes sign at zero, so close to zero it is given less weight."""
        squares = []
        for x, at, spread in zip(monomials.variables(point), point, self.spread, strict=True):
            move, at = (x - at) / spread, at / spread
            squares.append(move * move * np.tanh(5 * at) + move * (2 * abs(at)) + at * abs(at))
        return np.asarray(self.field.series(point, monomials) + self.drag @ monomials.rows(squares))


class Sampled:
    """A function that can only be called at one state at a time."""

    constant = None

    def __init__(self, function: Callable[[Array], Any], n_outputs: int) -> None:
        self._function, self._n_outputs = function, n_outputs

    def __call__(self, z: Array) -> Array:
        outputs = np.full((z.shape[1], self._n_outputs), np.nan)
        with np.errstate(all="ignore"):
            for output, state in zip(outputs, z.T, strict=True):
                with suppress(ArithmeticError, ValueError):  # outside its domain, as in math.sqrt
                    output[:] = np.ravel(self._function(state.copy()))
        return outputs.T

    def series(self, point: Array, monomials: Monomials) -> Array:
        """Interpolate along lines through the point, then fit each degree over the lines."""
        degree, size = monomials.degree, len(point)
        series = monomials.padded(self(point[:, None]))
        if not degree:
            return series
        radius = 10 ** (-8 / (degree + 1))  # where rounding and the next terms balance
        nodes = np.polynomial.chebyshev.chebpts1(degree + 5)
        lines = np.random.default_rng(0).uniform(-1, 1, (size, 2 * len(monomials)))
        values = np.array([self(point[:, None] + radius * node * lines) for node in nodes])
        along = np.tensordot(np.linalg.inv(np.vander(nodes, increasing=True)), values, 1)
        rounding = 1e-12 * np.abs(values).max(axis=(0, 2))
        terms = monomials.basis.columns(lines)
        for k in range(1, degree + 1):
            fitted = along[k] @ np.linalg.pinv(terms[monomials.span(k)])
            fitted[np.abs(fitted) < rounding[:, None]] = 0.0
            series[:, monomials.span(k)] = fitted / radius**k
        return series


def field_of(function: Callable[[Array], Any], near: Array, n_outputs: int) -> Field:
    """A user's function of one state, as a formula if it is plain numpy arithmetic.

    A formula runs on whole batches and has exact series. It is used only if it agrees with the
    function at states around `near`.
    """
    sampled = Sampled(function, n_outputs)
    states = [Symbol() for _ in near]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            outputs = np.array(function(np.array(states, dtype=object)), dtype=object)
            formula = Formula(states, list(outputs.ravel()))
    except Exception:  # whatever symbols made the user's code do, it still takes numbers
        return sampled
    offsets = np.random.default_rng(0).normal(size=(len(near), 8)) * np.linspace(0, 1, 8) ** 2
    z = near[:, None] + offsets
    found, wanted = formula(z), sampled(z)
    agrees = found.shape == wanted.shape and np.allclose(found, wanted, 1e-9, 1e-12, equal_nan=True)
    return formula if agrees else sampled
