"""Nonlinear model-predictive control on the true tugboats, by CasADi and IPOPT."""

from __future__ import annotations

import time

import casadi
import numpy as np
from peers import riccati

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario

STEP, INTERVALS = 0.5, 40


def true_step(scenario: Scenario, substeps: int) -> casadi.Function:
    """The next state and the cost of one STEP under a held input, by Runge-Kutta."""
    count, cost = len(scenario.boats), scenario.fleet_cost()
    x, u = casadi.SX.sym("x", 6 * count), casadi.SX.sym("u", 3 * count)
    rates = []
    for boat in range(count):
        hull, error = scenario.hull(boat), x[6 * boat : 6 * boat + 6]
        heading, v = error[2] + scenario.targets[boat, 2], error[3:]
        cos, sin = casadi.cos(heading), casadi.sin(heading)
        force = u[3 * boat : 3 * boat + 3] - _sparse(np.array(hull.damping)) @ v
        rates += [cos * v[0] - sin * v[1], sin * v[0] + cos * v[1], v[2]]
        rates.append(_sparse(hull.inverse_mass) @ force)
    running = casadi.bilin(_sparse(cost.Q), x, x) + casadi.bilin(_sparse(cost.R), u, u)
    rate = casadi.Function("rate", [x, u], [casadi.vertcat(*rates, running)])
    h, state = STEP / substeps, casadi.vertcat(x, 0)
    for _ in range(substeps):
        first = rate(state[:-1], u)
        second = rate((state + h / 2 * first)[:-1], u)
        third = rate((state + h / 2 * second)[:-1], u)
        state += h / 6 * (first + 2 * second + 2 * third + rate((state + h * third)[:-1], u))
    return casadi.Function("step", [x, u], [state[:-1], state[-1]])


class Mpc:
    """Multiple shooting with the LQR's terminal cost. Each solve starts from the last, shifted."""

    def __init__(self, scenario: Scenario) -> None:
        self._states, self._terminal = 6 * len(scenario.boats), riccati(scenario)[0]
        self._plant, step = true_step(scenario, 5), true_step(scenario, 1)
        plan = casadi.SX.sym("plan", 9 * len(scenario.boats), INTERVALS)  # next state, input
        x = start = casadi.SX.sym("start", self._states)
        total, gaps = 0, []
        for interval in range(INTERVALS):
            reached, cost = step(x, plan[self._states :, interval])
            x = plan[: self._states, interval]
            total += cost
            gaps.append(reached - x)
        total += casadi.bilin(_sparse(self._terminal), x, x)
        problem = {"x": casadi.vec(plan), "p": start, "f": total, "g": casadi.vertcat(*gaps)}
        ipopt = {"print_level": 0, "sb": "yes", "tol": 1e-4, "warm_start_init_point": "yes"}
        self._solve = casadi.nlpsol("mpc", "ipopt", problem, {"print_time": False, "ipopt": ipopt})

    def sail(self, x: Array, duration: float = 30.0) -> tuple[float, list[float]]:
        """The cost from one start, and the seconds that each warm solve took."""
        plan = np.tile(np.pad(x, (0, self._states // 2)), (INTERVALS, 1))
        multipliers, total, seconds = np.zeros((INTERVALS, self._states)), 0.0, []
        for _ in range(round(duration / STEP)):
            began = time.perf_counter()
            answer = self._solve(x0=plan.ravel(), lam_g0=multipliers.ravel(), p=x, lbg=0, ubg=0)
            seconds.append(time.perf_counter() - began)
            plan, multipliers = (
                answer[key].full().reshape(INTERVALS, -1) for key in ("x", "lam_g")
            )
            reached, cost = self._plant(x, plan[0, self._states :])
            x, total = reached.full().ravel(), total + float(cost)
            plan, multipliers = (
                np.vstack([solved[1:], solved[-1:]]) for solved in (plan, multipliers)
            )
        return total + x @ self._terminal @ x, seconds[1:]


def _sparse(matrix: Array) -> casadi.DM:
    return casadi.sparsify(casadi.DM(matrix), 1e-10)
