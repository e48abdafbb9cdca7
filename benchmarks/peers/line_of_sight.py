"""A line-of-sight autopilot for two propellers, which goes ahead only, tuned on the true hull."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet import Scenario
from carleman_rl_ros.simulation.scoring import Steps, score_following
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import THETA, turned

_FIRST = np.log([0.5, 2.0, 100.0, 60.0, 20.0])


class LineOfSight:
    """Its gains: speed per metre, top closing speed, and those on speed, heading and yaw rate."""

    def __init__(self, scenario: Scenario, gains: Array) -> None:
        self._gains, self._trim = gains, BoatModel.of_hull(scenario.hull(0)).trim

    def step(self, _time: float, states: Array, targets: Array) -> Array:
        approach, closing, on_speed, on_heading, on_turning = self._gains
        state, target = states[:, 0].T, targets.T
        error = state[:2] - target[:2]
        distance = np.hypot(*error) + 1e-9
        wanted = target[3:5] - error / distance * np.minimum(approach * distance, closing)
        ahead, left = turned(wanted, -state[THETA])
        speed = np.maximum(ahead, 0.0)
        bearing = np.arctan2(left, ahead) * np.minimum(np.hypot(ahead, left) / 0.1, 1.0)
        surge = self._trim(speed) + on_speed * (speed - state[3])
        return np.array([surge, 0 * surge, on_heading * bearing - on_turning * state[5]]).T[:, None]


def tuned(scenario: Scenario, starts: Array, velocity: tuple[float, float]) -> Steps:
    """For the least geometric mean cost from the very starts on which it is then judged."""

    def cost(logs: Array) -> float:
        steer = LineOfSight(scenario, np.exp(logs))
        return float(np.log(score_following(scenario, steer, starts, velocity)[0]).mean())

    simplex = np.vstack([_FIRST, _FIRST + 0.7 * np.eye(5)])
    options = {"maxfev": 150, "initial_simplex": simplex}
    best = optimize.minimize(cost, _FIRST, method="Nelder-Mead", options=options)
    return LineOfSight(scenario, np.exp(best.x))
