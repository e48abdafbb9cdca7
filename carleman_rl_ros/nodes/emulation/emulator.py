"""The node that stands in for one real vessel."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from carleman_rl_ros.drivers.registry import check_drivers, driver_and_options
from carleman_rl_ros.drivers.ros.options import EMULATOR_NODE
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Choice, refuse
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario
from carleman_rl_ros.nodes.emulation.ros_vessel import EmulatedRos, true_odometry
from carleman_rl_ros.nodes.emulation.rover import EmulatedRover
from carleman_rl_ros.nodes.emulation.vessel import EMULATED_DRIVERS, FAULTS, STEP
from carleman_rl_ros.nodes.runtime import run_node

_TRUTH_PERIOD = 0.2


class Emulator(Node):
    """Publishes the vessel's true state and thrust under `emulator/`, for whoever listens."""

    def __init__(self, scenario: Scenario | None = None, boat: str = "", **settings: Any) -> None:
        """With no `scenario`, it and the boat come from the ROS parameters of those names."""
        super().__init__(EMULATOR_NODE, **settings)
        if scenario is None:
            scenario = load_scenario(self.declare_parameter("scenario", "").value)
            boat = self.declare_parameter("boat", "").value
            check_drivers(scenario)
        index = scenario.index(boat)
        driver, options = scenario.boats[index].driver, driver_and_options(scenario, index)[1]
        if driver not in EMULATED_DRIVERS:
            reason = f"has no emulator. Use {' or '.join(EMULATED_DRIVERS)}."
            raise refuse(f"boats[{index}].driver", driver, reason)
        self.far_end: EmulatedRos | EmulatedRover = (
            EmulatedRos(scenario, index, options, self)
            if driver == "ros"
            else EmulatedRover(scenario, index, options)
        )
        self._truth = self.create_publisher(Odometry, "emulator/truth", 10)
        self._thrust = self.create_publisher(WrenchStamped, "emulator/thrust", 10)
        self._truth_time = -math.inf
        self.add_on_set_parameters_callback(self._on_parameters)
        about = ParameterDescriptor(description=f"One of: {', '.join(FAULTS)}.")
        self.declare_parameter("fault", "none", about)
        self.create_timer(STEP, self._step)

    def destroy_node(self) -> None:
        if hasattr(self, "far_end"):  # rclpy also destroys a node whose making was refused
            self.far_end.close()
        super().destroy_node()

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == "fault":
                    self.far_end.set_fault(Choice(*FAULTS).read(parameter.value, "fault"))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _step(self) -> None:
        moment = self.get_clock().now()
        now, vessel = moment.nanoseconds * 1e-9, self.far_end.vessel
        if not now:  # /clock has not been heard yet
            return
        self.far_end.step(now)
        if self._thrust.get_subscription_count():
            thrust = WrenchStamped()
            thrust.header.stamp, thrust.header.frame_id = moment.to_msg(), "base_link"
            force, torque = thrust.wrench.force, thrust.wrench.torque
            force.x, force.y, torque.z = map(float, vessel.thrust)
            self._thrust.publish(thrust)
        if abs(now - self._truth_time) >= _TRUTH_PERIOD:
            truth, self._truth_time = true_odometry(vessel.state), now
            truth.header.stamp = moment.to_msg()
            self._truth.publish(truth)


def main() -> int:
    return run_node(Emulator)


if __name__ == "__main__":
    raise SystemExit(main())
