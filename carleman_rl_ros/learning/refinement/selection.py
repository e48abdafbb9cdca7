"""Refinement: tune a gain on roll-outs of a model, and keep it only if it is better."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.learning import deadline
from carleman_rl_ros.learning.refinement.descent import descend
from carleman_rl_ros.learning.refinement.objective import Objective

_CANDIDATE_EVERY = 20
_CHECKS = 2.0  # times the first held-out check's time, kept back for the last
_RENEW_EVERY, _AVERAGED = 10, 15
_MOST_FRUITLESS = 3  # sets of starts; one start on a crease of the cost can bar every step


@dataclass(frozen=True, eq=False)
class Refined:
    """The gain to use, and its cost on the held-out starts over that of the gain given.

    If nothing better was found, `gain` is the one given and `ratio` is 1. Otherwise it has
    these `parameters` in its family.
    """

    gain: Gain
    ratio: float
    iterations: int
    out_of_time: bool
    parameters: Array | None = None

    def summary(self) -> dict[str, Any]:
        return {
            "held_out_cost_ratio": self.ratio,
            "iterations": self.iterations,
            "out_of_time": self.out_of_time,
        }


def refine(
    given: Gain,
    objective: Objective,
    parameters: Array,
    held_out: Callable[[Gain], Array],
    *,
    iterations: int = 100,
    time_budget: float = 60.0,
    on_step: Callable[[int, float], None] | None = None,
    renew: Callable[[Array], Objective] | None = None,
) -> Refined:
    """Descend from `parameters` for so many iterations or seconds, whichever ends first.

    `held_out` gives a gain's costs from starts that the objective does not have, infinite where
    it fails. The latest iterate that fails from no further start, and has a lower geometric
    and arithmetic mean cost, is returned. `on_step` gets the iteration and the training cost
    relative to the first. `renew` gives an objective with fresh starts for some parameters; it is
    called every few iterations, so that the gain cannot fit itself to one set of starts. The mean
    of the last iterates is then tried first. The seconds include every call of `held_out`.
    """
    began, done, out_of_time = deadline.now(), 0, True
    candidates: list[Array] = []
    recent: deque[Array] = deque(maxlen=_AVERAGED)
    with suppress(deadline.OutOfTime), deadline.until(began + time_budget) as end:
        baseline = held_out(given)
        kept_back = _CHECKS * (deadline.now() - began)
        with suppress(deadline.OutOfTime), deadline.until(end - kept_back):
            steps = islice(_steps(objective, parameters, renew), iterations)
            for done, (reached, level) in enumerate(steps, 1):
                if done % _CANDIDATE_EVERY == 1:
                    candidates.append(reached)
                candidates[-1] = reached
                recent.append(reached)
                if on_step:
                    on_step(done, level)
            out_of_time = False
        if renew and done >= 2 * _AVERAGED:  # each set of starts draws the iterate its own way
            candidates.append(np.mean(recent, axis=0))
        for candidate in reversed(candidates):
            gain = objective.family.gain(candidate)
            if (ratio := _ratio(held_out(gain), baseline)) < 1:
                return Refined(gain, ratio, done, out_of_time, candidate)
        return Refined(given, 1.0, done, out_of_time)
    return Refined(given, 1.0, done, True)


def _ratio(costs: Array, baseline: Array) -> float:
    """Of the geometric means; infinite if a start is lost, or the sum is no lower."""
    settled = np.isfinite(baseline)
    if not np.isfinite(costs[settled]).all() or not np.isfinite(costs).any():
        return np.inf
    if not settled.any():
        return 0.0
    if costs[settled].sum() >= baseline[settled].sum():
        return np.inf
    return float(np.exp(np.log(costs[settled] / baseline[settled]).mean()))


def _steps(
    objective: Objective, parameters: Array, renew: Callable[[Array], Objective] | None
) -> Iterator[tuple[Array, float]]:
    if renew is None:
        yield from descend(objective, parameters)
        return
    level, fruitless = 1.0, 0
    while True:
        descent = descend(objective, parameters)
        reached, share = parameters, 1.0
        for reached, share in islice(descent, _RENEW_EVERY):
            yield reached, level * share
        fruitless = fruitless + 1 if reached is parameters else 0
        if fruitless == _MOST_FRUITLESS:
            return
        del descent  # with its tape, before the next is made
        objective, parameters, level = renew(reached), reached, level * share
