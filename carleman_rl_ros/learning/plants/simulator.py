"""The simulated plant of a data-driven method. It takes inputs and gives states, and no more."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import clipped
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.plants.model import Rate
from carleman_rl_ros.learning.plants.runge_kutta import runge_kutta_step

HOLD = 2  # samples under one input, so that Simpson's rule applies


def advance(rate: Rate, x: Array, u: Array, length: Array | float) -> Array:
    """One Runge-Kutta step under a held input."""
    return runge_kutta_step(lambda point, *_: rate(point, u), x, length)


class Simulator:
    """Runs the plant from several starts at once, and counts the seconds of data it has given."""

    def __init__(self, rate: Rate, limits: Array) -> None:
        self._rate, self._limits = rate, limits
        self.seconds = 0.0

    def run(
        self,
        starts: Array,
        policy: Callable[[float, Array], Array],
        step: float,
        steps: int,
        bounds: Array,
        pace: float = 0.0,
    ) -> list[Recording]:
        """A recording from each start, which ends early if a state leaves its bound.

        `pace` is the fastest rate to expect, in 1/s, and shortens the integration step to suit.
        """
        states = [starts]
        inputs: list[Array] = []
        parts = min(max(1, math.ceil(step * pace / 0.05)), 1000)
        with np.errstate(all="ignore"):
            for sample in range(steps):
                x = states[-1]
                inputs.append(
                    inputs[-1] if sample % HOLD else clipped(policy(sample * step, x), self._limits)
                )
                for _ in range(parts):
                    x = advance(self._rate, x, inputs[-1], step / parts)
                states.append(x)
                if not (np.abs(x) <= bounds[:, None]).all(axis=0).any():
                    break
            path, applied = np.array(states), np.array(inputs)
            inside = (np.abs(path) <= bounds[:, None]).all(axis=1)
        lengths = np.logical_and.accumulate(inside).sum(axis=0)
        self.seconds += step * np.minimum(lengths, steps).sum()
        times = step * np.arange(steps + 1)
        return [
            Recording(times[:n], path[:n, :, run], times[: n - 1], applied[: n - 1, :, run])
            for run, n in enumerate(lengths)
            if n > 1
        ]
