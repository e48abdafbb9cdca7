"""An estimate of the steady force of current and wind on a boat."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.models.boat_model import BoatModel, velocity_terms
from carleman_rl_ros.fleet.states import THETA, Measurement, turned

_TIME_CONSTANT = 6.0
_LONGEST_GAP = 1.0


class DisturbanceObserver:
    """The momentum that the boat's model and its applied thrust leave unexplained, smoothed.

    It is kept in the map frame, where weather is steady. Unlike an integrator it does not wind
    up over a long approach, so on a boat that matches its model it stays at zero.
    """

    def __init__(self) -> None:
        self._force = np.zeros(3)
        self._last: Measurement | None = None
        self._thrust = np.zeros(3)

    def update(self, model: BoatModel, measurement: Measurement, applied: Array) -> None:
        last, self._last = self._last, measurement
        if last is None or not 0 < measurement.time - last.time < _LONGEST_GAP:
            return
        step, slowness = measurement.time - last.time, model.lag + model.delay
        self._thrust += (-np.expm1(-step / slowness) if slowness else 1.0) * (
            applied - self._thrust
        )
        before, after = last.state[3:], measurement.state[3:]
        acceleration = (after - before) / step - model.drift @ velocity_terms((before + after) / 2)
        unexplained = np.linalg.solve(model.inverse_mass, acceleration) - self._thrust
        seen = turned(unexplained, measurement.state[THETA])
        self._force += step / _TIME_CONSTANT * (seen - self._force)

    def counter_thrust(self, heading: float) -> Array:
        return -turned(self._force, -heading)
