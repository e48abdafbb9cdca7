"""Quasi-Newton descent on the cost of roll-outs."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.refinement.objective import RIDGE, Objective

_MEMORY = 40
_REMEASURE_EVERY = 10
_NO_GAIN = 1e-7  # of the cost; float32 roll-outs resolve no less


def inverse_moments(moments: Array, free: Array, ridge: float = RIDGE) -> Array:
    """For each row of parameters, the regularised inverse of psi psi' on its free entries."""
    inverses = np.zeros(moments.shape)
    for row, chosen in enumerate(free):
        block = np.ix_(chosen, chosen)
        scale = np.sqrt(np.diag(moments[row][block]))
        scale[scale == 0] = np.inf  # a term that never moves keeps its coefficient
        outer = np.outer(scale, scale)
        unit = moments[row][block] / outer + ridge * np.eye(len(scale))
        inverses[row][block] = np.linalg.inv(unit) / outer
    return inverses


def descend(objective: Objective, parameters: Array) -> Iterator[tuple[Array, float]]:
    """Ever better parameters, each with its geometric mean cost relative to the first.

    This is L-BFGS in the metric of the terms' second moments along the roll-outs, in which a
    plain gradient step is already a step of policy iteration. scipy's L-BFGS takes no metric,
    and its line search gives up at a roll-out that blows up.
    """
    with np.errstate(all="ignore"):
        costs, tape = objective.run(parameters)
    if not (usable := np.isfinite(costs) & (costs > 0)).all():
        if usable.any():  # the others would bar every step
            yield from descend(without_failing_starts(objective, parameters), parameters)
        return
    first = level = float(np.log(costs).mean())
    gradient = objective.gradient(tape, 1 / (len(costs) * costs))
    history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    iteration = 0
    while True:
        if iteration % _REMEASURE_EVERY == 0:
            moments = objective.moments(tape, 1 / (len(costs) * costs))
            metric = inverse_moments(moments, objective.family.free, objective.ridge)
            # Rows that several boats share repeat the weights of one boat's inputs.
            metric /= 2 * np.resize(np.diag(objective.cost.R), len(metric))[:, None, None]
        iteration += 1
        direction = -_times_inverse_hessian(gradient, history, metric)
        promised = float(np.vdot(gradient, direction))
        if not promised < -_NO_GAIN:
            return
        for shrinkings in range(10):
            move = 0.3**shrinkings * direction
            tape.clear()  # two tapes at once would double the peak memory
            with np.errstate(all="ignore"):
                costs, tape = objective.run(parameters + move)
                reached = float(np.log(costs).mean())
            if reached <= level + 1e-4 * 0.3**shrinkings * promised:
                break
        else:
            return
        parameters, level = parameters + move, reached
        yield parameters, float(np.exp(level - first))
        previous, gradient = gradient, objective.gradient(tape, 1 / (len(costs) * costs))
        if np.vdot(move, gradient - previous) > 0:
            history.append((move, gradient - previous))


def without_failing_starts(objective: Objective, parameters: Array) -> Objective:
    """The objective on the starts that `parameters` keep finite."""
    with np.errstate(all="ignore"):
        costs = objective.costs(parameters)
    return replace(objective, starts=objective.starts[:, np.isfinite(costs) & (costs > 0)])


def _times_inverse_hessian(
    gradient: Array, history: deque[tuple[Array, Array]], metric: Array
) -> Array:
    def measured(vector: Array) -> Array:
        return np.asarray(np.einsum("rij,rj->ri", metric, vector))

    result, shares = gradient.copy(), []
    for move, change in reversed(history):
        shares.append(np.vdot(move, result) / np.vdot(move, change))
        result -= shares[-1] * change
    result = measured(result)
    if history:
        move, change = history[-1]
        result *= np.vdot(move, change) / np.vdot(change, measured(change))
    for (move, change), share in zip(history, reversed(shares), strict=True):
        result += (share - np.vdot(change, result) / np.vdot(move, change)) * move
    return result
