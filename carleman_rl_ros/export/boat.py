"""One boat's share of `fleet.Controller`, in the three steps that its C has."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_controller import BoatController, tracking_error
from carleman_rl_ros.gnc.control.boat_gain import Rows
from carleman_rl_ros.gnc.control.fleet_gain import group_of, rows_of
from carleman_rl_ros.gnc.control.turning import as_shared
from carleman_rl_ros.gnc.navigation.sensor_errors import SensorErrors
from carleman_rl_ros.vessel.allocation import Allocation, Allocator, Thruster
from carleman_rl_ros.vessel.states import THETA, YAW_RATE, Measurement


class ExportedBoat:
    """It only joins the classes that a node runs. Its wave filter keeps to the gain's own sea."""

    STATE = ("_sensors", "_controller", "allocator", "_applied", "_error", "_reference")

    def __init__(
        self, scenario: Scenario, gain: Gain, boat: int, thrusters: Sequence[Thruster]
    ) -> None:
        group, self._boat = group_of(scenario, gain).within_todays_limits(), boat
        self._period, self._heading = scenario.mission.period, group.headings[boat]
        self.rows = Rows(scenario, boat, rows_of(gain, scenario.names[boat]))
        self._sensors, self._controller = (
            SensorErrors(),
            BoatController(scenario, group.facts(boat)),
        )
        self._controller.keep_to(self.rows.model)
        self.allocator = Allocator(thrusters) if thrusters else None
        self._applied, self._error, self._reference = np.zeros(3), np.zeros(6), np.zeros(9)

    def find_gyro_bias(self, seen: Measurement) -> None:
        self._sensors.update(seen)

    def observe(self, seen: Measurement, reference: Array) -> Array:
        """The error state that its links carry."""
        unbiased = Measurement(
            seen.time, seen.state - self._sensors.gyro_bias * np.eye(6)[YAW_RATE]
        )
        slow = self._controller.observe([self.rows.model], unbiased, self._applied)
        self._error, self._reference = tracking_error(slow, reference), reference
        return as_shared(self._error, self._turn)

    def thrust(self, heard: Array) -> Array:
        """`heard` has a row for each boat, as `observe` gives it."""
        ahead = self._reference[3:].reshape(2, 3) if self._reference[3:].any() else None
        thrust = self._controller.thrust(partial(self._feedback, heard), self._error, ahead)
        self._applied = thrust
        return thrust

    def allocate(self, thrust: Array) -> Allocation:
        assert self.allocator is not None
        allocation = self.allocator.allocate(thrust, self._period)
        self._applied = allocation.wrench
        return allocation

    @property
    def _turn(self) -> Any:
        return self._heading - self._reference[THETA]

    def _feedback(self, heard: Array, error: Array, flow: Array | None) -> Array:
        heard[self._boat] = as_shared(error, self._turn)
        return self.rows.thrust(heard, self._turn, flow)
