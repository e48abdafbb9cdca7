"""Nonlinear model-predictive control on the true tugboats, by CasADi with compiled functions."""

from __future__ import annotations

import contextlib
import os
import tempfile
import time

import casadi
import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.plants.runge_kutta import runge_kutta_step
from peers.linear import riccati
from peers.symbolic import sparse, true_rate

STEP, INTERVALS = 0.5, 40
_SOLVERS = {
    "fatrop": {
        "structure_detection": "auto",
        "fatrop": {"print_level": 0, "tol": 1e-4, "mu_init": 1e-5},
    },
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-4, "mu_init": 1e-5}},
}


def true_step(scenario: Scenario, substeps: int) -> casadi.Function:
    """The next state and the cost of one STEP under a held input."""
    rate = true_rate(scenario)
    x, u = rate.sx_in()
    state = casadi.vertcat(x, 0)
    for _ in range(substeps):
        state = runge_kutta_step(
            lambda point, *_: casadi.vertcat(*rate(point[:-1], u)), state, STEP / substeps
        )
    return casadi.Function("step", [x, u], [state[:-1], state[-1]], {"cse": True})


class Mpc:
    """Multiple shooting with the LQR's terminal cost. Each solve starts from the last, shifted."""

    def __init__(self, scenario: Scenario, solver: str) -> None:
        self._states, self._terminal = 6 * len(scenario.boats), riccati(scenario)[0]
        self._plant, step = true_step(scenario, 5), true_step(scenario, 1)
        start, size = casadi.MX.sym("start", self._states), self._states * 3 // 2
        plan = casadi.MX.sym("plan", size * INTERVALS + self._states)  # state, input, state ...
        total, gaps = 0, []
        for first in range(0, size * INTERVALS, size):
            x, u = plan[first : first + self._states], plan[first + self._states : first + size]
            reached, cost = step(x, u)
            total += cost
            gaps.append(plan[first + size : first + size + self._states] - reached)
            gaps += [] if first else [x - start]
        last = plan[-self._states :]
        total += casadi.bilin(sparse(self._terminal), last, last)
        problem = {"x": plan, "p": start, "f": total, "g": casadi.vertcat(*gaps)}
        options = {"print_time": False, "equality": [True] * problem["g"].numel()}
        options |= {
            "jit": True,
            "jit_cleanup": False,
            "jit_options": {"flags": ["-O1"], "cleanup": False},
        }
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            stack.callback(os.chdir, os.getcwd())
            os.chdir(folder)  # where the compiler leaves its files
            self._solve = casadi.nlpsol("mpc", solver, problem, options | _SOLVERS[solver])

    def sail(self, x: Array, duration: float = 30.0) -> tuple[float, list[float]]:
        """The cost from one start, and the CPU seconds that each warm solve took."""
        size = self._states * 3 // 2
        plan = np.tile(np.pad(x, (0, self._states // 2)), INTERVALS + 1)[: -self._states // 2]
        total, seconds = 0.0, []
        for _ in range(round(duration / STEP)):
            began = time.process_time()
            answer = self._solve(x0=plan, p=x, lbg=0, ubg=0)
            seconds.append(time.process_time() - began)
            plan = answer["x"].full().ravel()
            reached, cost = self._plant(x, plan[self._states : size])
            x, total = reached.full().ravel(), total + float(cost)
            plan = np.concatenate([plan[size:], plan[-size:]])
        return total + x @ self._terminal @ x, seconds[1:]
