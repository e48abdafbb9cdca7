"""Policy iteration on a source: dense or within a mask, then sparsified."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.evaluation_sources import EvaluationSource
from carleman_rl_ros.learning.iteration.improvement import (
    Damped,
    Dense,
    Improvement,
    OnPattern,
    Structured,
)
from carleman_rl_ros.learning.iteration.loop import Result, policy_iteration
from carleman_rl_ros.learning.iteration.sparse import Sparse
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.model import LinearLoop

_SHARES = (1.0, 0.5, 0.25, 0.125, 0.0625)
_POOR_FIT = 1e-3  # a value function's residual on clean data


class Design:
    """Learns `result`, the gain with no price on its coefficients, and sparse ones on request.

    A value function of a low order may not fit the whole region. Then only the data within a
    `share` of it is used.
    """

    def __init__(self, task: DesignTask, source: EvaluationSource) -> None:
        self._task, self._source = task, source
        order = task.order
        self._dense = Dense(
            Basis.complete(len(task.plant.states), order + 1, lowest=2),
            source.judged_on.input_expansion(order - 1),
            task.cost,
            lambda _, term: len(term) <= order,
        )
        self._improve = self._dense if task.mask is None else Structured(self._dense, task.mask)
        self.share, self.result = self._widest()
        if self.share < 1:
            task.note(
                f"Order {order} does not fit the whole region, so the gain was learned on "
                f"{self.share:g} of it. Set learner.region, or raise learner.order."
            )

    def sparse(self, gamma: float) -> Result:
        """Algorithm 2 at this gamma, from the gain with no price."""
        if not gamma:
            return self.result
        options = self._task.options
        improve = Sparse(self._improve, gamma, self._weights(), options.step_growth)
        sparse = self._iterate(improve, self.result.gain, self.share)
        if not (options.relearn and _converged(sparse)):
            return sparse
        pattern = OnPattern(self._improve, sparse.gain.coefficients != 0)
        again = self._iterate(pattern, sparse.gain, self.share)
        if _converged(again) and self._mean_value(again) < self._mean_value(sparse):
            return replace(again, steps=sparse.steps + again.steps)
        return sparse

    def _widest(self) -> tuple[float, Result]:
        """Shrink the data until a gain is found, then widen it again from that gain."""
        shares = _SHARES if self._source.from_windows else _SHARES[:1]
        tried: dict[float, Result] = {}
        for share in shares:
            tried[share] = self._unpriced(self._source.initial, share)
            if self._fits(tried[share]):
                break
        reached = [share for share, result in tried.items() if _converged(result)]
        if not reached:
            raise IterationFailed(tried[1.0].outcome, tried[1.0].cause, self._remedy(tried[1.0]))
        share = reached[-1]
        result = tried[share]
        while share < 1 and self._fits(wider := self._unpriced(result.gain, 2 * share)):
            share, result = 2 * share, wider
        return share, result

    def _fits(self, result: Result) -> bool:
        """A poor fit is accepted only on a region that was given or logged."""
        asked = self._task.region is not None or self._task.has_log
        return _converged(result) and (asked or result.steps[-1].residual <= _POOR_FIT)

    def _remedy(self, failed: Result) -> str | None:
        if failed.outcome is Outcome.NOT_ENOUGH_EXCITATION:
            if self._task.has_log:
                return "Record longer runs, or use learner.method: identified."
            return "Raise learner.exploration_time, runs or region, or lower learner.order."
        if failed.outcome is Outcome.OUT_OF_ITERATIONS:
            return failed.remedy
        if self._task.mask is not None:
            return "Let the inputs read more states in learner.mask."
        if self._source.from_windows:
            return "Use learner.method: identified, or lower learner.order or learner.region."
        return "Give a weight in cost.Q to every state that does not settle by itself."

    def _unpriced(self, start: Gain, share: float) -> Result:
        result = self._iterate(self._improve, start, share)
        if result.outcome is Outcome.OUT_OF_ITERATIONS:
            result = self._iterate(Damped(self._improve, 0.3), start, share)
        mask = self._task.mask
        if mask is None or result.outcome in (Outcome.CONVERGED, Outcome.NOT_ENOUGH_EXCITATION):
            return result
        found = self._generalised_riccati(start, mask, share)
        return found if _converged(found) else result

    def _generalised_riccati(self, gain: Gain, mask: Array, share: float) -> Result:
        """Solve with L'RL added to Q, take L as what the mask forbids of the answer, and repeat.

        This has the fixed point of masking every iterate. It is slower, but gets there even when
        the first masked gains are unstable, since it never evaluates one.
        """
        cost, options = self._task.cost, self._task.options
        forbidden: Array = np.zeros(mask.shape)
        for _ in range(options.max_iterations):
            added = forbidden.T @ cost.R @ forbidden
            raised = Cost(cost.Q + (added + added.T) / 2, cost.R)
            result = self._iterate(self._dense, gain, share, raised)
            if result.value is None or not _converged(result):
                return result
            gain, previous = result.gain, forbidden
            linear = gain.linear_part
            forbidden = linear * ~mask
            if np.linalg.norm(forbidden - previous) <= options.tolerance * np.linalg.norm(linear):
                masked = replace(result, gain=gain.with_expansion(self._improve(result.value)))
                finished = self._iterate(self._improve, masked.gain, share)
                return finished if _converged(finished) else self._checked(masked)
            if np.linalg.norm(forbidden) > 1e4 * np.linalg.norm(linear * mask) + 1e4:
                break
        return replace(result, outcome=Outcome.OUT_OF_ITERATIONS)

    def _iterate(
        self, improve: Improvement, start: Gain, share: float, cost: Cost | None = None
    ) -> Result:
        options = self._task.options
        result = policy_iteration(
            self._source.evaluation(cost or self._task.cost, share),
            improve,
            start,
            tolerance=options.tolerance,
            max_iterations=options.max_iterations,
        )
        return self._checked(result)

    def _checked(self, result: Result) -> Result:
        if _converged(result):
            loop = LinearLoop(*self._source.linear, result.gain.linear_part)
            if not loop.stable:
                cause = f"the last gain leaves a pole with real part {loop.poles[0].real:.3g}"
                return replace(result, outcome=Outcome.DIVERGED, cause=cause)
        return result

    def _weights(self) -> Array | float:
        weights, gain = self._task.sparsity_weights, self.result.gain
        if not isinstance(weights, str):
            return np.array([(row * gain.basis.reads).max(axis=1) for row in weights])
        if weights == "uniform":
            return 1.0
        sizes = np.abs(gain.coefficients)
        return np.asarray(1 / (sizes + 1e-6 * sizes.max() + 1e-300))

    def _mean_value(self, result: Result) -> float:
        assert result.value is not None
        return float(np.diag(result.value.quadratic_part()) @ self._source.region**2)


def _converged(result: Result) -> bool:
    return result.outcome is Outcome.CONVERGED
