"""A hull's motion as a user's function."""

from __future__ import annotations

from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.learning.plants.dynamics import jacobians
from carleman_rl_ros.learning.user_function import UserFunction
from carleman_rl_ros.vessel.allocation import AXES

_REMEDY = (
    "Give a function of one state (x, y, theta, v1, v2, r) and one thrust (tau1, tau2, tau3) "
    "that returns the state's 6 rates, or the 3 accelerations."
)


class DynamicsKind:
    def __str__(self) -> str:
        return "from Python, a function of (state, thrust)"

    def read(self, value: Any, key: str) -> UserFunction:
        if not callable(value):
            raise refuse(key, value, f"is no function, and only Python can give one. {_REMEDY}")
        rest = np.zeros(6), np.zeros(3)
        rates = UserFunction(value, key, _REMEDY, (6,), (3,))(*rest)
        function = UserFunction(value, key, _REMEDY, rates.shape)
        if not np.isfinite(rates).all():
            raise function.refusal("is not finite", *rest)
        return function


def mass_at_rest(dynamics: UserFunction, sways: bool) -> Array:
    """M, from what a unit of thrust does. Where there is none in sway, that is like surge."""
    pushed = dynamics.columns(np.zeros((6, 6)), np.hstack([np.eye(3), -np.eye(3)]))[-3:]
    inverse = (pushed[:, :3] - pushed[:, 3:]) / 2
    if not sways and not inverse[:, 1].any():
        inverse[1] = inverse[:, 1] = [0.0, inverse[0, 0], 0.0]
    for axis, own in zip(AXES, np.diag(inverse), strict=True):
        if not 0 < own < np.inf:
            fault = f"does not speed up in {axis} under 1 unit of that thrust, from rest"
            remedy = "Correct it, or give `mass` beside it if it has a dead band"
            remedy += ", or `thrusters` if it has no sway thrust" * (axis == "sway")
            raise refuse(dynamics.key, dynamics, f"{fault}. {remedy}.")
    inverse = (inverse + inverse.T) / 2
    definite = np.linalg.eigvalsh(inverse)[0] > 0
    return np.linalg.inv(inverse if definite else np.diag(np.diag(inverse)))


def damping_at_rest(dynamics: UserFunction, mass: Array) -> Array:
    def unforced(x: Array) -> Array:
        return dynamics.columns(x, np.zeros((3, x.shape[1])))

    return np.asarray(-mass @ jacobians(unforced, np.zeros((6, 1)), np.ones(6))[-3:, 3:, 0])
