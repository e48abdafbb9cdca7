"""Policy iteration for a boat with no sway thrust, fitted at the states to which it leads."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.synthesis.body_frame.iteration import ridge_solve
from carleman_rl_ros.synthesis.underactuated.law import Sight
from carleman_rl_ros.synthesis.underactuated.rollouts import Rollouts
from carleman_rl_ros.synthesis.underactuated.terms import MOVING, value_basis
from carleman_rl_ros.synthesis.underactuated.tracking import MOTION, PLACE

_ROWS = 12_000
_SHAKE = 0.5  # of each velocity's spread
_SHARE = 0.5  # of the way to the greedy policy
_VALUE_RIDGE, _GAIN_RIDGE = 1e-3, 1e-3
_LOOK_AHEAD = 0.3  # 1/s; of the instruments, as in the body-frame iteration
_EXCESS = 1.5  # times what the propellers can give; a gain need not follow a demand beyond that


class TrackingIteration:
    """An evaluation and an improvement, for `policy_iteration`."""

    def __init__(self, rollouts: Rollouts, rng: np.random.Generator) -> None:
        self._rollouts, self._law, self._rng = rollouts, rollouts.law, rng
        self._basis = value_basis()
        self._weights = np.zeros(len(self._basis), np.float32)
        self._gradient = Differentiable(self._basis, self._weights[None, None])
        self._least, self._best, self._share = np.inf, rollouts.first_parameters, _SHARE

    def evaluate(self, gain: Gain) -> Value:
        """Each sample gives the row  w' d(phi)/dt = -cost rate."""
        rollouts, law = self._rollouts, self._law
        cost, tracks = rollouts.simulate(gain.coefficients)
        if not tracks.size:
            raise IterationFailed(Outcome.DIVERGED, "the gain loses every start on the model")
        if cost < self._least:
            self._least, self._best, self._share = cost, gain.coefficients, _SHARE
        else:
            self._share /= 2
        self._x = x = self._samples(tracks)
        u, sight, sizes = law.thrust(x), Sight(x, law.scales), rollouts.sizes(x)
        motion, (far, share) = law.tracking.rate(x, u), sight.fades[0]
        self._variables = np.vstack([sight.variables, 1 / share])
        rates = np.vstack([sight.rates(motion), (far * motion[PLACE]).sum(axis=0)])
        values, changes = self._basis.columns_and_rates(self._variables, rates)
        rows, target = changes / sizes, (-rollouts.cost.rate(x, u) / sizes).astype(np.float32)
        instruments = rows - _LOOK_AHEAD * values / sizes
        missed = instruments @ (target - self._weights @ rows)
        self._weights += ridge_solve(instruments @ rows.T, missed, _VALUE_RIDGE)
        misfit = float(np.linalg.norm(self._weights @ rows - target) / np.linalg.norm(target))
        return Value(self._basis, self._weights.astype(float), misfit, 0, np.nan, cost)

    def improve(self, value: Value) -> Expansion:
        """From the best gain toward -R^-1 g' grad V / 2."""
        law, x, rollouts = self._law, self._x, self._rollouts
        self._gradient.use(value.weights[None, None].astype(np.float32))
        values, table = self._gradient.forward(self._variables[:, None])
        slopes = self._gradient.backward(table, np.ones_like(values))[list(MOVING), 0]
        greedy = -np.linalg.solve(2 * rollouts.cost.R, law.tracking.pushes.T @ slopes)
        # Far out the thrust is at its limit, so errors there count by the limit.
        root = np.sqrt(np.minimum(sizes := rollouts.sizes(x), np.median(sizes)))
        terms = law.basis.columns(self._variables[:-1]) / root
        excess = -law.feedback_for(greedy, x, _EXCESS) / root - self._best @ terms
        parameters = self._best.copy()
        for row, free, wanted in zip(parameters, law.free, excess, strict=True):
            moments = terms[free] @ terms[free].T
            row[free] += self._share * ridge_solve(moments, terms[free] @ wanted, _GAIN_RIDGE)
        return Expansion(law.basis, parameters)

    def _samples(self, tracks: Array) -> Array:
        """States along the tracks, closer together early, and copies with shaken velocities."""
        rng, count = self._rng, _ROWS // 2
        times = (len(tracks) * rng.random(count) ** 2).astype(int)
        x = tracks[times, :, rng.integers(tracks.shape[2], size=count)].T
        errors, sizes = Sight(x, self._law.scales).variables[list(MOVING)], self._rollouts.sizes(x)
        spread = np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
        shaken, near = x.copy(), np.sqrt(np.minimum(sizes / np.median(sizes), 1.0))
        shaken[MOTION] += _SHAKE * spread * near * rng.standard_normal((3, count))
        return np.hstack([x, shaken])
