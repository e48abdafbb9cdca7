"""A whole mission over MAVLink in one process, as fast as it can be computed."""

from __future__ import annotations

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.drivers.registry import driver_and_options, make_driver
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.emulation.rover import EmulatedRover
from carleman_rl_ros.nodes.emulation.vessel import STEP
from carleman_rl_ros.simulation.mission import SimulatedMission


class RoverMission(SimulatedMission):
    """The mavlink drivers and their emulators, on loopback sockets and in lock-step."""

    def __init__(self, scenario: Scenario, gain: Gain | None = None) -> None:
        boats, self._now = range(len(scenario.boats)), 0.0
        self.drivers = [make_driver(scenario, boat, None, lambda: self._now) for boat in boats]
        super().__init__(scenario, gain, drivers=self.drivers)
        self.rovers = [
            EmulatedRover(scenario, boat, driver_and_options(scenario, boat)[1]) for boat in boats
        ]

    def step(self) -> None:
        while self._now + STEP <= self.time + 1e-9:
            self._now += STEP
            for rover in self.rovers:
                rover.step(self._now)
        super().step()

    def close(self) -> None:
        for driver, rover in zip(self.drivers, self.rovers, strict=True):
            driver.close()
            rover.close()
