"""Policy evaluation: from a gain to its value function V(x) = w' phi(x), by least squares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.terms import derivative, states_of
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.experience import Windows
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.model import InputEffect, Rate

_TABLE_SIZE = 100_000  # terms times rows built at once, to stay in the processor's cache
_SMALL_PROBLEM = 300  # up to this many unknowns an SVD is cheap, and twice as precise


@dataclass(frozen=True, eq=False)
class Value:
    """A value function, and how well the data determined it.

    `residual` is the misfit relative to the cost. `excitation` is the regression's reciprocal
    condition number: near 0, some mix of terms was never seen to move. `cost` is what
    the gain cost on roll-outs, where the evaluation made any.
    """

    basis: Basis
    weights: Array
    residual: float = 0.0
    rank: int = 0
    excitation: float = 1.0
    cost: float | None = None

    def __call__(self, x: Array) -> Array:
        return self.basis(x) @ self.weights

    def quadratic_part(self) -> Array:
        """The matrix P for which V(x) is x'Px near zero."""
        matrix = np.zeros((self.basis.n_states,) * 2)
        for term, weight in zip(self.basis.terms, self.weights, strict=True):
            for row in states_of(term) if len(term) <= 2 else ():
                for inner, slope in derivative(term, row).items():
                    for column in states_of(inner) if len(inner) == 1 else ():
                        curvature = slope * derivative(inner, column).get((), 0.0)
                        matrix[row, column] += weight * curvature / 2
        return matrix


class Evaluation(Protocol):
    def __call__(self, gain: Gain) -> Value:
        """The gain's value function, or IterationFailed."""


class OffPolicy:
    """Evaluates any gain on one recording, knowing g but not the drift.

    Each window gives the row  w'[phi(end) - phi(start) - int grad phi g (u - pi)] = -int cost.
    """

    def __init__(self, windows: Windows, effect: InputEffect, basis: Basis, cost: Cost) -> None:
        self._windows, self._effect, self._basis, self._cost = windows, effect, basis, cost

    def __call__(self, gain: Gain) -> Value:
        policy = gain.expansion
        rows = np.zeros((len(self._basis), len(self._windows)))
        costs = np.zeros(len(self._windows))
        for chunk in _chunks(*rows.shape):
            part = self._windows[chunk]
            last = len(part.states) - 1
            for node, (x, weight) in enumerate(zip(part.states, part.weights, strict=True)):
                wanted = -policy.columns(x)
                push = self._effect(x, part.impulses[node] - weight * wanted)
                values, rates = self._basis.columns_and_rates(x, push)
                if node == 0:
                    rates += values
                elif node == last:
                    rates -= values
                rows[:, chunk] -= rates
                costs[chunk] += weight * self._cost.rate(x, wanted)
        windows = self._windows
        sizes = _sizes(windows.states[0], self._cost) * windows.weights.sum(axis=0)
        return _fit(self._basis, rows, costs, sizes)


class OnPolicy:
    """Evaluates each gain on fresh windows, which `collect` records under that gain."""

    def __init__(
        self, collect: Callable[[Gain], Windows], effect: InputEffect, basis: Basis, cost: Cost
    ) -> None:
        self._collect, self._problem = collect, (effect, basis, cost)

    def __call__(self, gain: Gain) -> Value:
        return OffPolicy(self._collect(gain), *self._problem)(gain)


class OnModel:
    """Evaluates a gain at sample states (columns) of a model: w' grad phi x_dot = -cost rate."""

    def __init__(self, samples: Array, rate: Rate, basis: Basis, cost: Cost) -> None:
        self._samples, self._rate, self._basis, self._cost = samples, rate, basis, cost

    def __call__(self, gain: Gain) -> Value:
        x = self._samples
        inputs = -gain.expansion.columns(x)
        motion = self._rate(x, inputs)
        rows = np.empty((len(self._basis), x.shape[1]))
        for chunk in _chunks(*rows.shape):
            rows[:, chunk] = self._basis.columns_and_rates(x[:, chunk], motion[:, chunk])[1]
        return _fit(self._basis, rows, self._cost.rate(x, inputs), _sizes(x, self._cost))


def _chunks(terms: int, count: int) -> Iterator[slice]:
    step = max(64, _TABLE_SIZE // terms)
    return (slice(first, first + step) for first in range(0, count, step))


def _sizes(x: Array, cost: Cost) -> Array:
    """x'Qx, so that small states count as much as large ones; kept from 0 where Q is singular."""
    sizes = np.einsum("ib,ib->b", x, cost.Q @ x)
    if np.linalg.matrix_rank(cost.Q) < len(cost.Q):
        spread = np.maximum((x**2).mean(axis=1, keepdims=True), 1e-300)
        sizes = sizes + sizes.mean() * (x**2 / spread).mean(axis=0)
    return np.maximum(sizes, 1e-6 * sizes.mean() + 1e-300)


def _fit(basis: Basis, rows: Array, costs: Array, sizes: Array) -> Value:
    """Solve weights @ rows = -costs, with each column of `rows` an equation. Overwrites it."""
    unknowns, equations = rows.shape
    if equations < unknowns:
        cause = f"{equations} windows of data cannot determine {unknowns} unknowns"
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause)
    rows /= sizes
    target = -costs / sizes
    scale = np.sqrt(np.einsum("te,te->t", rows, rows))
    if not (np.isfinite(scale).all() and np.isfinite(target).all()):
        raise IterationFailed(Outcome.DIVERGED, "the gain's cost is not finite")
    scale[scale == 0] = 1.0
    rows /= scale[:, None]
    solve = _by_svd if unknowns <= _SMALL_PROBLEM else _by_cholesky
    weights, rank, excitation = solve(rows, target)
    if rank < unknowns:
        cause = f"the data determine {rank} of the value function's {unknowns} terms"
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause)
    residual = np.linalg.norm(weights @ rows - target) / (np.linalg.norm(target) + 1e-300)
    return Value(basis, weights / scale, float(residual), rank, excitation)


def _by_svd(rows: Array, target: Array) -> tuple[Array, int, float]:
    weights, _, rank, singular = np.linalg.lstsq(rows.T, target, rcond=1e-11)
    return weights, int(rank), float(singular[-1] / max(singular[0], 1e-300))


def _by_cholesky(rows: Array, target: Array) -> tuple[Array, int, float]:
    gram = linalg.blas.dsyrk(1.0, rows.T, trans=1)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-13, overwrite_a=True)
    weights, order = np.zeros(len(rows)), pivots - 1
    if rank < len(rows):
        return weights, int(rank), 0.0
    weights[order] = linalg.cho_solve((factor, False), (rows @ target)[order], check_finite=False)
    return weights, int(rank), float(factor[-1, -1] / factor[0, 0])
