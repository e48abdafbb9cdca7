"""Closed-loop simulation of many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.model import Rate

# Classical Runge-Kutta: how far along the last slope each stage looks, and its weight.
STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))


@dataclass(frozen=True, eq=False)
class RollOut:
    """Each start's cost, infinite if it blew up, and states[time, state, start]."""

    costs: Array
    times: Array
    states: Array

    @property
    def final(self) -> Array:
        return self.states[-1]


def roll_out(
    rate: Rate,
    policy: Callable[[Array], Array],
    starts: Array,
    cost: Cost,
    *,
    duration: float,
    step: float,
    angles: tuple[int, ...] = (),
    until: Callable[[Array], bool] | None = None,
) -> RollOut:
    """Integrate from `starts` (columns) for `duration`, or until `until(states)` holds.

    `policy` maps states to inputs as columns, as `Gain.columns` does. States listed in
    `angles` are wrapped after every step.
    """
    x = np.array(starts, dtype=float)
    costs, path = np.zeros(x.shape[1]), [x]
    with np.errstate(all="ignore"):
        for _ in range(round(duration / step)):
            slope, change = np.zeros_like(x), np.zeros_like(x)
            for reach, weight in STAGES:
                point = x + reach * step * slope
                u = policy(point)
                slope = rate(point, u)
                change += weight * step * slope
                costs += weight * step * cost.rate(point, u)
            x = x + change
            x[list(angles)] = wrap(x[list(angles)])
            path.append(x)
            if not np.isfinite(costs).any() or (until is not None and until(x)):
                break
    costs[~(np.isfinite(costs) & np.isfinite(x).all(axis=0))] = np.inf
    return RollOut(costs, step * np.arange(len(path)), np.array(path))
