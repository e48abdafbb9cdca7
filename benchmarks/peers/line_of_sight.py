"""A line-of-sight autopilot for two propellers, which goes ahead only, tuned on the true hull."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet import Measurement, Scenario
from carleman_rl_ros.fleet.models.boat_model import BoatModel
from carleman_rl_ros.fleet.simulation.scoring import Steering, score_following
from carleman_rl_ros.fleet.states import THETA, turned

_FIRST = np.log([0.5, 2.0, 100.0, 60.0, 20.0])


def line_of_sight(scenario: Scenario, gains: Array) -> Steering:
    """Its gains: speed per metre, top closing speed, and those on speed, heading and yaw rate."""
    approach, closing, on_speed, on_heading, on_turning = gains
    trim = BoatModel.of_hull(scenario.hull(0)).trim

    def steer(seen: Measurement, error: Array, rate: Array, _applied: Array) -> Array:
        distance = np.hypot(*error[:2]) + 1e-9
        wanted = rate[:2] - error[:2] / distance * np.minimum(approach * distance, closing)
        ahead, left = turned(wanted, -seen.state[THETA])
        speed = np.maximum(ahead, 0.0)
        bearing = np.arctan2(left, ahead) * np.minimum(np.hypot(ahead, left) / 0.1, 1.0)
        surge = trim(speed) + on_speed * (speed - seen.state[3])
        return np.array([surge, 0 * surge, on_heading * bearing - on_turning * seen.state[5]])

    return steer


def tuned(scenario: Scenario, starts: Array, velocity: tuple[float, float]) -> Steering:
    """For the least geometric mean cost from the very starts on which it is then judged."""

    def cost(logs: Array) -> float:
        steer = line_of_sight(scenario, np.exp(logs))
        return float(np.log(score_following(scenario, steer, starts, velocity)[0]).mean())

    simplex = np.vstack([_FIRST, _FIRST + 0.7 * np.eye(5)])
    options = {"maxfev": 150, "initial_simplex": simplex}
    best = optimize.minimize(cost, _FIRST, method="Nelder-Mead", options=options)
    return line_of_sight(scenario, np.exp(best.x))
