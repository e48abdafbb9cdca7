"""Policy iteration in the body frame, fitted at the states to which the policy leads."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.iteration.loop import Result, Step, policy_iteration
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.synthesis.body_frame.rollouts import Rollouts
from carleman_rl_ros.synthesis.body_frame.value import Sample, share_basis

_ROWS = 6400  # for each kind of boat
_SHAKE = np.array([0.4, 0.4, 1.0], np.float32)[:, None]  # of each velocity's spread
_SHARE = 0.7  # of the way to the greedy policy
_VALUE_RIDGE, _GAIN_RIDGE = 1e-2, 1e-3
_LOOK_AHEAD = 1.5  # of the instruments, in the times in which the policy spends its value
_CHUNK = 400  # samples whose terms stay in the processor's cache


class BodyFrameIteration:
    """An evaluation and an improvement. The gain that they pass holds the law's parameters.

    Both solve for a change, so that what one iteration's samples do not show stays as it was.
    """

    def __init__(self, rollouts: Rollouts) -> None:
        self._rollouts, self._law = rollouts, rollouts.law
        self._group = group = self._law.group
        self._basis = share_basis(len(group) > 1, any(m.couples_yaw for m in group.models))
        self._weights = np.zeros((len(self._law.members), len(self._basis)), np.float32)
        self._gradient = Differentiable(self._basis, self._weights[:1, None])
        self._cost_root = np.real(linalg.sqrtm(group.cost.Q)).astype(np.float32)
        self._thrust_weights = np.diag(group.cost.R).reshape(-1, 3, 1).astype(np.float32)
        self._rng = group.scenario.rng(RandomStream.SAMPLED_STATES)
        self._pushes = np.array([model.inverse_mass.T for model in group.models], np.float32)
        self._least, self._best, self._share = np.inf, rollouts.first_parameters, _SHARE

    def run(self, first: Array, on_step: Callable[[Step], None]) -> Result:
        settings, (rows, size) = self._group.scenario.learner, self._law.free.shape
        names = [tuple(map(str, range(count))) for count in (size, rows)]
        return policy_iteration(
            self.evaluate,
            self.improve,
            Gain.linear(first, *names),
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            on_step=on_step,
        )

    def evaluate(self, gain: Gain) -> Value:
        """Each sample gives the row  w' d(phi)/dt = -cost rate  of one boat's share."""
        law, count = self._law, len(self._group)
        cost, tracks = self._rollouts.simulate(gain.coefficients)
        if not tracks.size:
            raise IterationFailed(Outcome.DIVERGED, "the gain loses every start on the model")
        if cost < self._least:
            self._least, self._best, self._share = cost, gain.coefficients, _SHARE
        else:  # under a mask, or on a rough V, the greedy gain need not be better
            self._share /= 2
        x = self._samples(tracks)
        self._gain, self._sizes = gain, self._rollouts.sizes(x)
        wanted, (self._view, _) = law.forward(x)
        self._wanted, self._sample = wanted.reshape(count, 3, -1), Sample(self._view, law.length)
        limits = self._group.thrust_limits[:, :, None].astype(np.float32)
        u = np.clip(self._wanted, -limits, limits)
        motion = self._rollouts.model.rate(x, u.reshape(3 * count, -1))
        rates = self._sample.rates(motion.reshape(count, 6, -1).swapaxes(0, 1))
        costs = ((self._cost_root @ x) ** 2).reshape(count, 6, -1).sum(axis=1)
        costs += (self._thrust_weights * u**2).sum(axis=1)
        parts = (self._sample.variables, rates, costs, self._sizes)
        misfit = max(
            self._fit(weights, *(_rows_of(boats, part) for part in parts))
            for weights, boats in zip(self._weights, law.members, strict=True)
        )
        weights = self._weights.astype(float).ravel()
        return Value(
            self._basis, weights, misfit, 0, np.nan, cost
        )  # a ridge leaves no rank to tell

    def improve(self, value: Value) -> Expansion:
        """From the best gain toward -R^-1 g' grad V / 2, as nearly as the links allow."""
        law, view, root = self._law, self._view, np.sqrt(self._sizes)
        slopes = np.empty_like(self._sample.variables)
        for weights, boats in zip(self._weights, law.members, strict=True):
            found = self._slopes(weights, _rows_of(boats, self._sample.variables))
            slopes[:, boats] = found.reshape(len(slopes), len(boats), -1)
        on_thrust = self._pushes @ self._sample.on_velocities(slopes).swapaxes(0, 1)
        excess = (self._wanted + on_thrust / (2 * self._thrust_weights)).swapaxes(0, 1) / root
        parameters = self._gain.coefficients.copy()
        for kind, boats in enumerate(law.members):
            places, motions = _rows_of(boats, view.places / root), _rows_of(boats, view.motions)
            for inputs in (np.array([0, 1]), np.array([2])):  # the forces have the same terms
                free = np.flatnonzero(law.free[3 * kind + inputs[0]])
                place, motion = np.divmod(free, len(motions))
                values = places[place] * motions[motion]
                change = ridge_solve(
                    values @ values.T, values @ _rows_of(boats, excess[inputs]).T, _GAIN_RIDGE
                )
                parameters[np.ix_(3 * kind + inputs, free)] += change.T
        return Expansion(self._gain.basis, self._best + self._share * (parameters - self._best))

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
        instruments *= np.float32(-_LOOK_AHEAD * np.mean(costs / sizes))
        instruments += rows
        target = -costs / sizes
        weights += ridge_solve(
            instruments @ rows.T, instruments @ (target - weights @ rows), _VALUE_RIDGE
        )
        return float(np.linalg.norm(weights @ rows - target) / np.linalg.norm(target))

    def _slopes(self, weights: Array, variables: Array) -> Array:
        """Of a share, in each of its variables."""
        self._gradient.use(weights[None, None])
        parts = []
        for chunk in _chunks(variables.shape[1]):
            values, table = self._gradient.forward(variables[:, None, chunk])
            parts.append(self._gradient.backward(table, np.ones_like(values))[:, 0])
        return np.hstack(parts)

    def _samples(self, tracks: Array) -> Array:
        """States along tracks[time, state, start], closer together early, and shaken copies.

        Without the copies, nothing would show what another velocity is worth.
        """
        count, rng = len(self._group), self._rng
        wanted = _ROWS // (2 * min(map(len, self._law.members)))
        times = (len(tracks) * rng.random(wanted) ** 2).astype(int)
        x = tracks[
            times, :, rng.permutation(max(wanted, tracks.shape[2]))[:wanted] % tracks.shape[2]
        ].T.reshape(count, 6, -1)
        x[:, :2] = np.clip(x[:, :2], -self._law.reach, self._law.reach)
        shaken = x.copy()
        spread = np.sqrt(np.mean(x[:, 3:] ** 2, axis=2, keepdims=True))
        shaken[:, 3:] += _SHAKE * spread * rng.standard_normal((count, 3, wanted))
        return np.concatenate([x, shaken], axis=2).reshape(6 * count, -1)


def _rows_of(boats: Array, values: Array) -> Array:
    """[..., boat, sample] as [..., row], for some boats."""
    return values[..., boats, :].reshape(*values.shape[:-2], -1)


def _chunks(count: int) -> list[slice]:
    return [slice(first, first + _CHUNK) for first in range(0, count, _CHUNK)]


def ridge_solve(moments: Array, target: Array, share: float) -> Array:
    if not np.isfinite(moments).all():
        raise IterationFailed(Outcome.DIVERGED, "the gain's cost is not finite")
    ridge = share * np.abs(np.diag(moments), dtype=float) + 1e-30
    return np.linalg.solve(moments + np.diag(ridge), target)
