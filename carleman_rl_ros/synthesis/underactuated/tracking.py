"""One boat's motion beside its target, as seen from its deck."""

from __future__ import annotations

from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.boat_model import DRAG, FIRST, LINEAR, PRODUCTS, SECOND, BoatModel

# The states: the boat's place from its target, its velocity through the water and its yaw rate,
# the target's velocity through the water, and the size of that.
PLACE, VELOCITY, YAW_RATE, FLOW, SPEED = slice(0, 2), slice(2, 4), 4, slice(5, 7), 7
MOTION, SIZE = slice(2, 5), 8


class Tracking:
    """States are float32 columns. With a `lag`, the two thrusts that it feels are further states.

    Holding a point in a current and following one that moves are the same problem here. The inputs
    are the surge force beyond the trim, which keeps up with the target, and the yaw moment.
    """

    def __init__(self, model: BoatModel, lag: float = 0.0) -> None:
        self._lag, self.size = lag, SIZE + 2 * bool(lag)
        self._drift = model.drift.astype(np.float32)
        self.pushes = model.inverse_mass[:, ::2].astype(np.float32)
        linear, quadratic = model.own_drag[:, 0].tolist()
        self._surge_drag, self.trim = (linear, quadratic), model.trim
        self._factors = [np.eye(3, dtype=np.float32)[:, which] for which in (FIRST, SECOND)]

    def trim_slope(self, speed: Array) -> Array:
        linear, quadratic = self._surge_drag
        return np.asarray(linear + 2 * quadratic * np.abs(speed))

    def rate(self, x: Array, u: Array) -> Array:
        return self.forward(x, u)[0]

    def forward(self, x: Array, u: Array) -> tuple[Array, Any]:
        v, turn, rates = x[MOTION], x[YAW_RATE], np.zeros_like(x)
        thrust = (x[SIZE:] if self._lag else u).copy()
        thrust[0] += self.trim(x[SPEED])
        rates[PLACE] = x[VELOCITY] - x[FLOW] + turn * _clockwise(x[PLACE])
        terms = np.concatenate([v, v[FIRST] * v[SECOND], v * np.abs(v)])
        rates[MOTION] = self._drift @ terms + self.pushes @ thrust
        rates[FLOW] = turn * _clockwise(x[FLOW])
        if self._lag:
            rates[SIZE:] = (u - x[SIZE:]) / self._lag
        return rates, x

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        """The speed never changes, so it needs no gradient."""
        x, on = tape, np.zeros_like(weights)
        v, on_terms = x[MOTION], self._drift.T @ weights[MOTION]
        on[MOTION] = on_terms[LINEAR] + 2 * np.abs(v) * on_terms[DRAG]
        for factor, other in zip(self._factors, (SECOND, FIRST), strict=True):
            on[MOTION] += factor @ (on_terms[PRODUCTS] * v[other])
        for vector in (PLACE, FLOW):
            on[vector] = -x[YAW_RATE] * _clockwise(weights[vector])
            on[YAW_RATE] += (weights[vector] * _clockwise(x[vector])).sum(axis=0)
        on[VELOCITY] += weights[PLACE]
        on[FLOW] -= weights[PLACE]
        on_thrust = self.pushes.T @ weights[MOTION]
        if not self._lag:
            return on, on_thrust
        on[SIZE:] = on_thrust - weights[SIZE:] / self._lag
        return on, weights[SIZE:] / self._lag


def _clockwise(vector: Array) -> Array:
    return np.array([vector[1], -vector[0]])
