"""The true fleet as CasADi functions, for the MPC and for the best known costs."""

from __future__ import annotations

import casadi
import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario


def sparse(matrix: Array) -> casadi.DM:
    return casadi.sparsify(casadi.DM(matrix), 1e-10)


def true_rate(scenario: Scenario, *, wraps: bool = False) -> casadi.Function:
    """The rates of the error states and of the cost, in which headings may count modulo a turn."""
    count, cost = len(scenario.boats), scenario.fleet_cost()
    x, u = casadi.SX.sym("x", 6 * count), casadi.SX.sym("u", 3 * count)
    rates, counted = [], casadi.SX(x)
    for boat in range(count):
        hull, theta, v = scenario.hull(boat), x[6 * boat + 2], x[6 * boat + 3 : 6 * boat + 6]
        cos, sin = (turn(theta + scenario.targets[boat, 2]) for turn in (casadi.cos, casadi.sin))
        force = u[3 * boat : 3 * boat + 3] - sparse(np.array(hull.damping)) @ v
        force -= sparse(np.diag(hull.quadratic_damping)) @ (v * casadi.sqrt(v * v + 1e-8))
        if hull.coriolis:
            surge, sway, _ = casadi.vertsplit(sparse(np.array(hull.mass)) @ v)
            force -= casadi.vertcat(-sway * v[2], surge * v[2], sway * v[0] - surge * v[1])
        rates += [cos * v[0] - sin * v[1], sin * v[0] + cos * v[1], v[2]]
        rates.append(sparse(hull.inverse_mass) @ force)
        if wraps:
            counted[6 * boat + 2] = casadi.atan2(casadi.sin(theta), casadi.cos(theta))
    running = casadi.bilin(sparse(cost.Q), counted, counted) + casadi.bilin(sparse(cost.R), u, u)
    return casadi.Function("rate", [x, u], [casadi.vertcat(*rates), running])
