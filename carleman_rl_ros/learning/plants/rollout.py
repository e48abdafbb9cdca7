"""Closed-loop simulation of many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.model import Rate
from carleman_rl_ros.learning.plants.runge_kutta import runge_kutta_step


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
    held: int = 0,
) -> RollOut:
    """Integrate from `starts` (columns) for `duration`, or until `until(states)` holds.

    `policy` maps states to inputs as columns, as `Gain.columns` does. States listed in
    `angles` are wrapped after every step. Starts in float32 keep that precision. The feedback
    is continuous, unless it is called once a step and `held` over that many Runge-Kutta steps.
    """
    x = np.array(starts)
    x = x if x.dtype == np.float32 else x.astype(float)
    costs, path, parts = np.zeros(x.shape[1]), [x], held or 1

    def slope(point: Array, _reach: float, weight: float) -> Array:
        u = policy(point) if holding is None else holding
        costs[:] += weight * step / parts * cost.rate(point, u)
        return rate(point, u)

    with np.errstate(all="ignore"):
        for _ in range(round(duration / step)):
            holding = policy(x) if held else None
            for _ in range(parts):
                x = runge_kutta_step(slope, x, step / parts)
            x[list(angles)] = wrap(x[list(angles)])
            path.append(x)
            if not np.isfinite(costs).any() or (until is not None and until(x)):
                break
    costs[~(np.isfinite(costs) & np.isfinite(x).all(axis=0))] = np.inf
    return RollOut(costs, step * np.arange(len(path)), np.array(path))
