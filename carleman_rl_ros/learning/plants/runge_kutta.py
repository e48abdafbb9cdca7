"""The classical Runge-Kutta step, for every simulation and roll-out."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning import deadline

# How far along the last slope each stage looks, and its weight.
STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))

# Takes a stage's point, its reach and its weight, and gives the state's rate there.
StageRate: TypeAlias = Callable[[Array, float, float], Array]


def stage_slopes(rate: StageRate, x: Array, length: Array | float) -> list[Array]:
    deadline.check()
    slopes: list[Array] = []
    for reach, weight in STAGES:
        slopes.append(rate(x + reach * length * slopes[-1] if slopes else x, reach, weight))
    return slopes


def runge_kutta_step(rate: StageRate, x: Array, length: Array | float) -> Array:
    first, second, third, fourth = stage_slopes(rate, x, length)
    return x + length / 6 * (first + 2 * (second + third) + fourth)
