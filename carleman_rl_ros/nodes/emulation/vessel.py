"""The truth behind an emulator, and the faults that it can be told to have."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.frames import EMULATED_DATUM, MapFrame
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.states import Measurement

EMULATED_DRIVERS = ("ros", "mavlink")
STEP = 0.02  # s; an emulated vessel takes its commands at this pace
SENSOR_RATE = 20.0  # Hz, unless the scenario gives one

FAULTS = {
    "none": "all is well; a Rover is armed and in MANUAL mode",
    "silent": "the sensors send nothing",
    "frozen": "the sensors repeat their last sample",
    "bad_values": "the sensors send NaN, and quaternions that are all zero",
    "no_fix": "the position is lost, and the heading goes on",
    "takeover": "the operator puts a Rover in HOLD mode",
    "disarmed": "the operator disarms a Rover",
    "emergency_stop": "a ground station stops a Rover's motors",
    "joystick": "a ground station's joystick steers a Rover ahead",
    "slow_streams": "another ground station keeps asking a Rover for streams of 2 Hz",
    "link_lost": "a Rover hears and sends nothing",
}


class EmulatedVessel:
    """The scenario's hull, sensors and weather. Limiting the thrust is left to the driver."""

    def __init__(self, scenario: Scenario, boat: int) -> None:
        unlimited = replace(scenario.boats[boat], thrust_limit=None)
        boats = (*scenario.boats[:boat], unlimited, *scenario.boats[boat + 1 :])
        rate = scenario.simulation.sensor_rate or SENSOR_RATE
        world = replace(scenario.simulation, thrust_limit=None, sensor_rate=rate)
        self._simulated = SimulatedVessel(replace(scenario, boats=boats, simulation=world), boat)
        self._datum = scenario.datum or EMULATED_DATUM
        self._last: Measurement | None = None
        self.thrust = np.zeros(3)
        self.fault = "none"

    @property
    def state(self) -> Array:
        return self._simulated.state

    @property
    def slow(self) -> Array:
        """Without the waves' first-order motion."""
        return self._simulated.slow

    @property
    def battery(self) -> float:
        return self._simulated.battery()

    def map_frame(self) -> MapFrame:
        return MapFrame(self._datum)

    def step(self, now: float, thrust: Array, azimuth: float = 0.0) -> Measurement | None:
        """Thrust, and a rudder's angle, from `now` on. Returns what the sensors have to send."""
        sample = self._simulated.read(now)
        self.thrust = thrust
        self._simulated.push(now, thrust, azimuth)
        if sample is None or self.fault == "silent":
            return None
        if self.fault != "frozen":
            self._last = sample
        return self._last
