"""Other designs for the controller of one boat with sway thrust, whose target moves east."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import Gain, clipped
from carleman_rl_ros.fleet import Scenario
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.gnc.control.fully_actuated import feedforward
from carleman_rl_ros.gnc.navigation.disturbance import MEMORY
from carleman_rl_ros.gnc.navigation.flow import FlowObserver
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.states import THETA, Measurement, turned


def _errors(states: Array, target: Array) -> Array:
    error = states[:, 0].T - np.pad(target[:3], (0, 3))[:, None]
    error[3:] -= turned(target[3:6, None] + 0 * error[3:], -error[THETA])
    error[THETA] = wrap(error[THETA])
    return error


class OneObserver:
    """The Kalman filter of boats with no sway thrust, whose state holds current and drag."""

    def __init__(self, scenario: Scenario, gain: Gain) -> None:
        self._gain, self._model = gain, model_of(gain, scenario.names[0])
        self._observer, self._thrust = FlowObserver(self._model, (1,)), np.zeros((3, 1))

    def step(self, time: float, states: Array, targets: Array) -> Array:
        observer, state, error = self._observer, states[:, 0].T, _errors(states, targets[0])
        observer.update(Measurement(time, state), self._thrust, MEMORY)
        ahead = targets[0, 3:].reshape(2, 3, 1).copy()
        ahead[0, :2] -= observer.current
        thrust = self._gain.columns(error) + feedforward(self._model, ahead, state, error)
        thrust[0] += observer.drag_error * self._model.trim(turned(ahead[0], -state[THETA])[0])
        thrust[2] -= observer.moment
        self._thrust = clipped(thrust, self._gain.limits)
        return self._thrust.T[:, None]


class RiccatiAtSpeed:
    """The best gain for small errors, had the reference's speed been in the learned problem."""

    def __init__(self, scenario: Scenario, gain: Gain) -> None:
        self._model, self._cost = model_of(gain, scenario.names[0]), scenario.fleet_cost()
        self._K: Array | None = None

    def step(self, _time: float, states: Array, targets: Array) -> Array:
        speed, (Q, R) = targets[0, 3], (self._cost.Q, self._cost.R)
        if self._K is None:
            model, moving = FleetModel([self._model], np.zeros(1)), np.zeros((6, 6))
            moving[3] = speed
            A, B = (
                of.T for of in model.backward(model.forward(moving, 0 * moving[3:])[1], np.eye(6))
            )
            to_error = np.eye(6)
            to_error[4, THETA] = speed  # the reference's velocity turns with the boat's frame
            A = to_error @ A @ np.linalg.inv(to_error)
            self._K = np.linalg.solve(R, B.T @ linalg.solve_continuous_are(A, B, Q, R))
        trim = np.array([[self._model.trim(speed)], [0.0], [0.0]])
        return (trim - self._K @ _errors(states, targets[0])).T[:, None]
