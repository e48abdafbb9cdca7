"""The one policy iteration that every variant runs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.terms import add, scaled
from carleman_rl_ros.learning.iteration.evaluation import Evaluation, Value
from carleman_rl_ros.learning.iteration.improvement import Improvement
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome

_NEGATIVE = 1e-3  # of P's largest eigenvalue: any less is rounding or misfit
_SHRUNK, _NEARLY_STILL = 0.7, 0.05
_PATIENCE = 3  # iterations in which a measured cost must fall by the tolerance


@dataclass(frozen=True)
class Step:
    """One iteration's figures. Changes are relative to the larger of old and new.

    The iteration ends once `convergence` is within its tolerance.
    """

    iteration: int
    value_change: float
    gain_change: float
    residual: float
    rank: int
    unknowns: int
    excitation: float
    convergence: float = math.nan


@dataclass(frozen=True, eq=False)
class Result:
    """The gain and value function reached. Unless costs were measured, use them on convergence."""

    outcome: Outcome
    gain: Gain
    value: Value | None
    steps: tuple[Step, ...]
    cause: str = ""
    remedy: str | None = None  # where the outcome's own would not help

    def converged_gain(self) -> Gain:
        """The gain, or an IterationFailed that names the outcome and the remedy."""
        if self.outcome is not Outcome.CONVERGED:
            raise IterationFailed(self.outcome, self.cause, self.remedy)
        return self.gain


def policy_iteration(
    evaluate: Evaluation,
    improve: Improvement,
    initial: Gain,
    *,
    tolerance: float = 1e-4,
    max_iterations: int = 40,
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    """Evaluate and improve in turn, from a stabilising gain, until both P and K stand still.

    If the evaluation measures each gain's cost, the cheapest gain is the result, and the
    iteration has converged once that cost has stopped falling.
    """
    gain, value = initial, None
    steps: list[Step] = []
    measured: list[tuple[float, Gain]] = []

    def ended(outcome: Outcome, cause: str = "", remedy: str | None = None) -> Result:
        best = min(measured, key=lambda entry: entry[0])[1] if measured else gain
        return Result(outcome, best, value, tuple(steps), cause, remedy)

    for iteration in range(1, max_iterations + 1):
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                new_value = evaluate(gain)
                if new_value.cost is None:
                    _require_positive(new_value, iteration)
                else:
                    measured.append((new_value.cost, gain))
                new_gain = improve(new_value)
            if not np.isfinite(new_gain.coefficients).all():
                raise IterationFailed(Outcome.DIVERGED, "the improved gain is not finite")
        except IterationFailed as failure:
            return ended(failure.outcome, failure.cause)
        of_value = 1.0 if value is None else _change(value.weights, new_value.weights)
        of_gain = _gain_change(gain.expansion, new_gain)
        regression = new_value.residual, new_value.rank, len(new_value.weights)
        convergence = min(max(of_value, of_gain), _recent_fall([cost for cost, _ in measured]))
        step = Step(iteration, of_value, of_gain, *regression, new_value.excitation, convergence)
        steps.append(step)
        gain, value = gain.with_expansion(new_gain), new_value
        if on_step:
            on_step(step)
        if step.convergence <= tolerance:
            return ended(Outcome.CONVERGED)
    cause = f"P and K had not settled to {tolerance:g} after {max_iterations} iterations"
    return ended(Outcome.OUT_OF_ITERATIONS, cause, _if_circling(steps))


def _if_circling(steps: list[Step]) -> str | None:
    """The remedy if the changes have stopped shrinking."""
    changes = [max(step.value_change, step.gain_change) for step in steps]
    half = len(changes) // 2
    if half < _PATIENCE or min(changes[half:]) < _SHRUNK * min(changes[:half]):
        return None
    remedy = Outcome.DIVERGED.remedy
    if min(changes) < _NEARLY_STILL:
        remedy = f"Raise learner.tolerance to {2 * min(changes):.1g}."
    return f"They no longer draw nearer, so more iterations will not help. {remedy}"


def _recent_fall(costs: list[float]) -> float:
    """The share by which the last few iterations lowered the least cost.

    The first value functions are rough, so the first improvement may take twice as long.
    """
    patience = _PATIENCE * (2 if costs and min(costs) == costs[0] else 1)
    return 1 - min(costs) / min(costs[:-patience]) if len(costs) > patience else math.inf


def _require_positive(value: Value, iteration: int) -> None:
    """Only a gain that stabilises the plant has a positive cost from every small error."""
    matrix = value.quadratic_part()
    if np.isfinite(matrix).all():
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] >= -_NEGATIVE * eigenvalues[-1]:
            return
    which = "the initial gain" if iteration == 1 else f"the gain of iteration {iteration - 1}"
    raise IterationFailed(Outcome.DIVERGED, f"the value function of {which} is not positive")


def _change(old: Array, new: Array) -> float:
    size = max(np.linalg.norm(old), np.linalg.norm(new))
    return float(np.linalg.norm(new - old) / size) if size else 0.0


def _gain_change(old: Expansion, new: Expansion) -> float:
    if old.basis.terms == new.basis.terms:
        return _change(old.coefficients, new.coefficients)
    pairs = zip(old.polynomials(), new.polynomials(), strict=True)
    gaps = [gap for was, now in pairs for gap in add(now, scaled(was, -1)).values()]
    size = max(np.linalg.norm(old.coefficients), np.linalg.norm(new.coefficients))
    return float(np.linalg.norm(gaps) / size) if size else 0.0
