"""The velocity at which a boat would drift with no thrust."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.control.boat_controller import BoatController
from carleman_rl_ros.gnc.navigation.disturbance import is_unbroken
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import THETA, turned

_INTERVAL = 0.5  # s; the counts below are of these
_MEMORY, _HELD_BACK, _RECENT = 16, 16, 10
_PER_SPEED = np.array([1.0, 0.5])  # the slope of linear and quadratic drag at 0.25 m/s
_SETTLING = 15.0  # s, for observers that begin again from nothing


class FreeDrift:
    """`velocity` is east and north, and keeps its value while the boat does not sail.

    Observers take a loss of thrust for weather until it is found. So an estimate counts only once
    the boat has sailed on for longer than that takes. The mean is weighted by R D^2 R', with D the
    hull's drag, as an axis with little drag hardly shows the current.
    """

    def __init__(self) -> None:
        self.velocity = np.zeros(2)
        self._pending: deque[tuple[Array, Array]] = deque()  # estimates and their weights
        self._weight = np.zeros((2, 2))
        self._recent: deque[Array] = deque(maxlen=_RECENT)  # velocities over the ground
        self._time = self._counts_from = -math.inf

    def update(self, now: float, model: BoatModel, controller: BoatController) -> None:
        """While the boat sails."""
        if now - self._time < _INTERVAL - 1e-6 or controller.slow is None:
            return
        if not is_unbroken(now - self._time):
            self._pending.clear()
            self._counts_from = now + _SETTLING * self._weight.any()
        self._time, state = now, controller.slow.state
        self._recent.append(turned(state[3:5], state[THETA]))
        if now >= self._counts_from:
            drag = turned(np.diag(model.own_drag[:, :2].T @ _PER_SPEED + 1e-3), state[THETA])
            self._pending.append((controller.current(model), drag @ drag.T))
        if len(self._pending) > _HELD_BACK:
            current, weight = self._pending.popleft()
            self._weight = (1 - 1 / _MEMORY) * self._weight + weight
            change = np.linalg.solve(self._weight, weight @ (current - self.velocity))
            self.velocity = self.velocity + change

    def take_measured(self) -> None:
        """The boat has had no thrust for so long that its own motion is the drift."""
        self.velocity = np.mean(self._recent, axis=0)
