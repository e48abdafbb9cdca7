"""Sparse policy improvement by ADMM (the paper's Algorithm 2)."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.iteration.improvement import Improvement


def soft_threshold(values: Array, threshold: Array | float) -> Array:
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0.0)


def admm(
    dense: Array,
    penalty: Array | float,
    *,
    step: float = 0.1,
    growth: float = 1.1,
    largest_step: float = 2.0,
    tolerance: float = 1e-11,
    max_iterations: int = 2000,
) -> Array:
    """The K that minimises |L|^2 / 2 + sum(penalty * |K|) subject to K + L = dense.

    The step grows by `growth` each time, but only to `largest_step`: growing without bound
    would freeze the iterates short of the minimum.
    """
    gain, multiplier = np.zeros_like(dense), np.zeros_like(dense)
    enough = tolerance * np.abs(dense).max(initial=0.0)
    for _ in range(max_iterations):
        loss = -(multiplier + step * (gain - dense)) / (1 + step)
        previous, gain = gain, soft_threshold(dense - loss - multiplier / step, penalty / step)
        gap = gain + loss - dense
        multiplier += step * gap
        if max(np.abs(gap).max(initial=0.0), np.abs(gain - previous).max(initial=0.0)) <= enough:
            break
        step = min(step * growth, largest_step)
    return gain


class Sparse:
    """A dense or structured improvement, sparsified entry by entry under gamma * weights."""

    def __init__(
        self, improve: Improvement, gamma: float, weights: Array | float = 1.0, growth: float = 1.1
    ) -> None:
        self._improve, self._growth = improve, growth
        self._penalty = gamma * weights

    def __call__(self, value: Value) -> Expansion:
        full = self._improve(value)
        return Expansion(full.basis, admm(full.coefficients, self._penalty, growth=self._growth))
