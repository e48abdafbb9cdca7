"""L-BFGS with a bound on each step. SciPy's has none, and leaps over obstacles."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from carleman_rl_ros.carleman.arrays import Array

_MEMORY, _HALVINGS = 8, 12
_PATIENCE, _LEAST_GAIN = 4, 1e-3  # steps, and the share of the cost that they must save


def minimised(
    cost: Callable[[Array], tuple[float, Array]],
    start: Array,
    length: Callable[[Array], float],
    iterations: int,
) -> Array:
    """`cost` gives a value, maybe infinite, and its gradient. No step has a `length` over 1."""
    point, (value, slope) = start, cost(start)
    memory: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    values = deque([value], maxlen=_PATIENCE + 1)
    for _ in range(iterations):
        step = -_newton(slope, memory)
        step /= max(length(step), 1.0)
        forbidden = False
        for _ in range(_HALVINGS):
            new_value, new_slope = cost(point + step)
            forbidden |= math.isinf(new_value)
            if new_value < value + 1e-4 * (slope @ step):
                break
            step /= 3
        else:
            if not memory:
                break
            memory.clear()
            continue
        if forbidden:  # what it has learned leads into the wall
            memory.clear()
            values.clear()
        if (curvature := (new_slope - slope) @ step) > 0:
            memory.append((step, new_slope - slope, curvature))
        point, value, slope = point + step, new_value, new_slope
        values.append(value)
        if len(values) > _PATIENCE and values[0] - value < _LEAST_GAIN * value:
            break
    return point


def _newton(slope: Array, memory: deque[tuple[Array, Array, float]]) -> Array:
    direction, weights = slope.copy(), []
    for step, change, curvature in reversed(memory):
        weights.append(step @ direction / curvature)
        direction -= weights[-1] * change
    if memory:
        _, change, curvature = memory[-1]
        direction *= curvature / (change @ change)
    for step, change, curvature in memory:
        direction += (weights.pop() - change @ direction / curvature) * step
    return direction
