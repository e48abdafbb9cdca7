"""Policy iteration on a control problem, fitted at the states to which the policy leads.

    evaluation:   w' dphi/dt = -(x'Qx + u'Ru)      for each boat's share of the cost
    improvement:  -K psi(x) ~ -R^-1 g' grad V / 2

A cost function's excess over that rate adds to it, and its slope in u adds to g' grad V.
Both are regressions for a change, so that what one iteration's samples do not show stays as it was.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain, clipped
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.synthesis.problem import ControlProblem

_SHAKE = np.array([0.4, 0.4, 1.0], np.float32)[:, None]  # of each velocity's spread
_GAIN_RIDGE = 1e-3
_LOOK_AHEAD = 1.5  # of the instruments, in the times in which the policy spends its value
_CHUNK = 400  # samples whose terms stay in the processor's cache


class FittedIteration:
    """An evaluation and an improvement, for `policy_iteration`. Its gains hold the law's K.

    `simulate` gives the costs and the tracks of a K.
    """

    def __init__(
        self,
        problem: ControlProblem,
        simulate: Callable[[Array], tuple[Array, Array]],
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._simulate, self._rng = problem, simulate, rng
        self._law, self._basis = problem.law, problem.value_basis
        self._count = sum(map(len, self._law.members))
        self._weights = np.zeros((len(self._law.members), len(self._basis)), np.float32)
        self._gradient = Differentiable(self._basis, self._weights[:1, None])
        self._roots = list(map(_root, (problem.cost.Q, problem.cost.R, problem.rough_value)))
        self._least, self._best, self._share = np.inf, problem.first, problem.step_share

    def evaluate(self, gain: Gain) -> Value:
        problem, (of_states, of_inputs, _) = self._problem, self._roots
        costs, tracks = self._simulate(gain.coefficients)
        if not tracks.size:
            raise IterationFailed(Outcome.DIVERGED, "the gain loses every start on the model")
        if (cost := float(np.exp(np.log(costs).mean()))) < self._least:
            self._least, self._best, self._share = cost, gain.coefficients, problem.step_share
        else:  # under a mask, or on a rough V, the greedy gain need not be better
            self._share /= 2
        x = self._samples(tracks)
        rough = np.exp(np.log(self._rough_values(tracks[0]).sum(axis=0)).mean())
        self._look_ahead = _LOOK_AHEAD * rough / cost
        u, self._tape = self._law.forward(x)
        u = clipped(u, problem.limits)
        motion, self._model_tape = problem.model.forward(x, u)
        self._gain, self._sizes = gain, self._rough_values(x)
        self._seen = seen = problem.value_variables(self._tape)
        rates = self._by_boat(of_states, x) + self._by_boat(of_inputs, u)
        self._excess_slope: Array | float = 0.0
        if excess := problem.cost.excess:
            rates += excess.shares(x, u, self._count)
            self._excess_slope = excess.slopes(x, u)[1]
        parts = (seen.variables, seen.rates(motion), rates, self._sizes)
        misfit = max(
            self._fit(weights, *(_rows_of(boats, part) for part in parts))
            for weights, boats in zip(self._weights, self._law.members, strict=True)
        )
        rank = 0  # a ridge leaves none to tell
        return Value(self._basis, self._weights.astype(float).ravel(), misfit, rank, np.nan, cost)

    def improve(self, value: Value) -> Expansion:
        """From the best gain toward the greedy one, as nearly as the terms and links allow."""
        law, root = self._law, np.sqrt(self._sizes)
        lacking = law.shortfall(self._tape, self._greedy()).reshape(self._count, -1, root.shape[1])
        lacking, parameters = lacking.swapaxes(0, 1) / root, self._gain.coefficients.copy()
        by_kind = (of.reshape(len(law.members), len(lacking), -1) for of in (parameters, law.free))
        for boats, rows, free in zip(law.members, *by_kind, strict=True):
            for chosen in np.unique(free, axis=0):  # inputs with the same terms go together
                inputs = np.flatnonzero((free == chosen).all(axis=1))
                terms = (law.terms(self._tape, boats, chosen) / root[boats]).reshape(
                    sum(chosen), -1
                )
                wanted = terms @ _rows_of(boats, lacking[inputs]).T
                rows[np.ix_(inputs, chosen)] -= _ridge_solve(terms @ terms.T, wanted, _GAIN_RIDGE).T
        return Expansion(self._gain.basis, self._best + self._share * (parameters - self._best))

    def _greedy(self) -> Array:
        problem, variables = self._problem, self._seen.variables
        slopes = np.empty_like(variables)
        for weights, boats in zip(self._weights, self._law.members, strict=True):
            self._gradient.use(weights[None, None])
            rows, parts = _rows_of(boats, variables), []
            for chunk in _chunks(rows.shape[1]):
                values, table = self._gradient.forward(rows[:, None, chunk])
                parts.append(self._gradient.backward(table, np.ones_like(values))[:, 0])
            slopes[:, boats] = np.hstack(parts).reshape(len(slopes), len(boats), -1)
        gradient = np.zeros((problem.model.size, slopes.shape[2]), np.float32)
        self._velocities(gradient)[:] = self._seen.on_velocities(slopes).swapaxes(0, 1)
        on_thrust = problem.model.backward(self._model_tape, gradient)[1] + self._excess_slope
        own = np.diag(problem.cost.R)[:, None]  # a ship's lie many decades apart
        return np.linalg.solve(problem.cost.R / own, -on_thrust / (2 * own)).astype(np.float32)

    def _fit(self, weights: Array, x: Array, rates: Array, costs: Array, sizes: Array) -> float:
        """Correct one kind's weights in place, and return the relative misfit that they leave.

        Least squares would shrink every term whose rate the other boats jostle, and blur the
        crease between turning left and right. So the misfit is made orthogonal to instruments:
        the terms less their rates over the time in which the policy spends its value.
        """
        rows, instruments = np.empty((2, len(weights), len(costs)), np.float32)
        for chunk in _chunks(len(costs)):
            values, changes = self._basis.columns_and_rates(x[:, chunk], rates[:, chunk])
            np.divide(changes, sizes[chunk], rows[:, chunk])
            np.divide(values, sizes[chunk], instruments[:, chunk])
        instruments *= np.float32(-self._look_ahead * np.mean(costs / sizes))
        instruments += rows
        target = (-costs / sizes).astype(np.float32)
        missed = instruments @ (target - weights @ rows)
        weights += _ridge_solve(instruments @ rows.T, missed, self._problem.value_ridge)
        return float(np.linalg.norm(weights @ rows - target) / np.linalg.norm(target))

    def _samples(self, tracks: Array) -> Array:
        """States along tracks[time, state, start], closer together early, and shaken copies.

        Without the copies, nothing would show what another velocity is worth.
        """
        rng, starts = self._rng, tracks.shape[2]
        wanted = self._problem.rows // (2 * min(map(len, self._law.members)))
        times = (len(tracks) * rng.random(wanted) ** 2).astype(int)
        x = tracks[times, :, rng.permutation(max(wanted, starts))[:wanted] % starts].T
        x = np.ascontiguousarray(clipped(x, self._problem.region))
        shaken = x.copy()
        moving = self._velocities(shaken)
        spread = np.sqrt(np.mean(moving**2, axis=2, keepdims=True))
        sizes = self._rough_values(x)[:, None]
        spread = spread * np.sqrt(np.minimum(sizes / np.median(sizes), 1))  # less near the target
        moving += _SHAKE * spread * rng.standard_normal(moving.shape)
        return np.hstack([x, shaken])

    def _rough_values(self, x: Array) -> Array:
        """[boat, sample]: about each boat's cost to come, with a part of its fellows'."""
        sizes = self._by_boat(self._roots[2], x)
        return np.asarray(sizes + sizes.mean(axis=0) / 2 + 1e-4 * sizes.mean())

    def _by_boat(self, root: Array, x: Array) -> Array:
        """Each boat's share of |root x|^2."""
        return np.asarray(((root @ x) ** 2).reshape(self._count, -1, x.shape[1]).sum(axis=1))

    def _velocities(self, x: Array) -> Array:
        return x.reshape(self._count, -1, x.shape[1])[:, self._problem.velocities]


def _root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T, np.float32)


def _rows_of(boats: Array, values: Array) -> Array:
    """[..., boat, sample] as [..., row], for some boats."""
    return values[..., boats, :].reshape(*values.shape[:-2], -1)


def _chunks(count: int) -> list[slice]:
    return [slice(first, first + _CHUNK) for first in range(0, count, _CHUNK)]


def _ridge_solve(moments: Array, target: Array, share: float) -> Array:
    if not np.isfinite(moments).all():
        raise IterationFailed(Outcome.DIVERGED, "the gain's cost is not finite")
    ridge = share * np.abs(np.diag(moments), dtype=float) + 1e-30
    return np.linalg.solve(moments + np.diag(ridge), target)
