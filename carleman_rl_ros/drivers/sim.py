"""A simulated vessel inside the boat's own process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, DriverContext
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.states import Measurement

TAKEN_OVER = "taken_over"  # a parameter of the boat's node, by which to rehearse a takeover


class SimDriver(Driver):
    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._vessel = SimulatedVessel(context.scenario, context.boat)
        self.facts, self._taken_over = self._vessel.facts, False
        if context.node:
            context.node.declare_parameter(TAKEN_OVER, False)
            context.node.add_post_set_parameters_callback(self._on_parameters)

    def read(self, now: float) -> Measurement | None:
        return self._vessel.read(now)

    def apply(self, now: float, thrust: Array) -> Array:
        return self._vessel.apply(now, thrust)

    def blocked(self) -> str:
        return f"it is taken over, by its parameter {TAKEN_OVER}" if self._taken_over else ""

    def neutral(self) -> Neutral:
        return Neutral.SHOWN

    def battery(self) -> float:
        return self._vessel.battery()

    def true_pose(self) -> Array:
        return self._vessel.true_pose()

    def _on_parameters(self, parameters: Sequence[Any]) -> None:
        for parameter in parameters:
            if parameter.name == TAKEN_OVER:
                self.takeovers += parameter.value and not self._taken_over
                self._taken_over = parameter.value
