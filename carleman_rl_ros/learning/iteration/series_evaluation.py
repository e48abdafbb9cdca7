"""Policy evaluation on a model's Taylor series, solved degree by degree."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.taylor.kronecker import KroneckerSum
from carleman_rl_ros.carleman.taylor.series import monomials_up_to
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.iteration.evaluation import Value
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.dynamics import Dynamics


class DegreeByDegree:
    """The exact series, to degree N + 1, of the value function of a gain of order N.

    The lifted closed loop is block triangular. So each degree of V follows from the lower ones
    by one equation in the Kronecker sum of the closed loop's linear part.
    """

    def __init__(self, dynamics: Dynamics, order: int) -> None:
        size = len(dynamics.state)
        self._rates, self._values = monomials_up_to(size, order), monomials_up_to(size, order + 1)
        self._drift = dynamics.drift_series(order)
        self._input_matrix = dynamics.input_series(order - 1)
        self._basis = Basis.complete(size, order + 1, lowest=2)

    def __call__(self, gain: Gain, cost: Cost) -> Value:
        values, size = self._values, len(self._drift)
        u = -self._rates.of(gain.expansion)
        motion = self._drift.copy()
        for column, push in zip(self._input_matrix.swapaxes(0, 1), u, strict=True):
            motion += column @ self._rates.multiplier(push)[: column.shape[1]]
        if not np.isfinite(motion).all():
            raise IterationFailed(Outcome.DIVERGED, "the closed loop is not finite")
        linear = KroneckerSum(motion[:, 1 : size + 1], values)
        if linear.poles.real.max() >= 0:
            cause = f"a gain left a pole with real part {linear.poles.real.max():.3g}"
            raise IterationFailed(Outcome.DIVERGED, cause)
        x = np.eye(size, size + 1, k=1)
        rate = values.dot(x, cost.Q @ x) + values.dot(u, cost.R @ u)
        value = np.zeros(len(values))
        for degree in range(2, values.degree + 1):
            known = rate + values.dot(values.gradient(value), motion) if degree > 2 else rate
            value[values.span(degree)] = linear.solve(-known[values.span(degree)], degree)
        return Value(self._basis, value[size + 1 :], rank=len(self._basis))
