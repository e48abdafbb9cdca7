"""A simulated vessel inside the boat's own process."""

from __future__ import annotations

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, DriverContext
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.states import Measurement


class SimDriver(Driver):
    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._vessel = SimulatedVessel(context.scenario, context.boat)
        self.facts = self._vessel.facts

    def read(self, now: float) -> Measurement | None:
        return self._vessel.read(now)

    def apply(self, now: float, thrust: Array) -> Array:
        return self._vessel.apply(now, thrust)

    def neutral(self) -> Neutral:
        return Neutral.SHOWN

    def battery(self) -> float:
        return self._vessel.battery()

    def true_pose(self) -> Array:
        return self._vessel.true_pose()
