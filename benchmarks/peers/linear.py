"""Model-based controllers to compare with. They are given the true model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_continuous_are

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.states import turned

Policy = Callable[[Array], Array]  # error states to inputs, as rows


def riccati(scenario: Scenario) -> tuple[Array, Array]:
    """P and K of the LQR for the true linearised fleet."""
    count, cost = len(scenario.boats), scenario.fleet_cost()
    models = [BoatModel.of_hull(scenario.hull(boat)) for boat in range(count)]
    A, B = linearise(FleetModel(models, scenario.targets[:, 2]), 6 * count, 3 * count)
    P = solve_continuous_are(A, B, cost.Q, cost.R)
    return P, np.linalg.solve(cost.R, B.T @ P)


def thrust_limits(scenario: Scenario) -> Array:
    shared = scenario.simulation.thrust_limit or (np.inf,) * 3
    return np.ravel([boat.thrust_limit or shared for boat in scenario.boats])


def lqr(scenario: Scenario) -> Policy:
    K = riccati(scenario)[1]
    return lambda x: -x @ K.T


def heading_aware_lqr(scenario: Scenario) -> Policy:
    """LQR with its pull toward the target turned into each boat's frame, as on ships."""
    limits = thrust_limits(scenario)
    K = riccati(scenario)[1]
    on_position = K * np.tile([1, 1, 0, 0, 0, 0], len(scenario.boats))
    on_rest = K - on_position

    def policy(x: Array) -> Array:
        x = x.copy()
        x[..., 2::6] = wrap(x[..., 2::6])
        pull = turned((-x @ on_position.T).reshape(-1, 3).T, -x[..., 2::6].ravel())
        wanted = pull.T.reshape(*x.shape[:-1], -1) - x @ on_rest.T
        return np.minimum(np.maximum(wanted, -limits), limits)

    return policy
