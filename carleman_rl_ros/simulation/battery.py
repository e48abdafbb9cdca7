"""A simulated boat's battery."""

from __future__ import annotations

import math

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.schema import Battery
from carleman_rl_ros.vessel.hull import Hull


class SimulatedBattery:
    """It gives P = hotel_load + thrust_power (|F|^1.5 + |N / l|^1.5), as by momentum theory.

    F is the force, N the moment, and l the hull's radius of gyration.
    """

    def __init__(self, battery: Battery, hull: Hull) -> None:
        self._battery, self.charge = battery, battery.charge
        (surge, _, _), (_, sway, _), (_, _, yaw) = hull.mass
        self._arm = math.sqrt(yaw / max(surge, sway))

    def draw(self, thrust: Array, seconds: float) -> None:
        battery, (surge, sway, moment) = self._battery, thrust.tolist()
        load = math.hypot(surge, sway) ** 1.5 + abs(moment / self._arm) ** 1.5
        watts = battery.hotel_load + battery.thrust_power * load
        self.charge = max(self.charge - watts * seconds / (3600 * battery.capacity), 0.0)
