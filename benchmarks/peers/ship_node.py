"""Another's simulator as a ROS node with north-east-down odometry, and a mission in step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Wrench
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from transforms3d.euler import euler2quat

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.emulation.graph import Graph
from carleman_rl_ros.simulation.mission import SimulatedMission

OPTIONS = {"namespace": "/ship", "axes": "ned", "wrench_axes": "ned"}


class ShipNode:
    """Takes an unstamped wrench, or else the `thrusters`' forces. `commands` counts them."""

    def __init__(self, node: Any, ship: Any, thrusters: Sequence[str] = ()) -> None:
        self.ship, self.wrench, self.commands = ship, np.zeros(3), 0
        self._odometry = node.create_publisher(Odometry, "/ship/odom", 1)
        if not thrusters:
            node.create_subscription(Wrench, "/ship/wrench", self._on_wrench, 1)
        for index, name in enumerate(thrusters):
            topic = f"/ship/thrusters/{name}/thrust"
            node.create_subscription(Float64, topic, partial(self._on_force, index), 1)

    @property
    def is_heard(self) -> bool:
        return bool(self._odometry.get_subscription_count())

    def publish(self, stamp: float) -> None:
        message, pose, twist = Odometry(), self.ship.pose.tolist(), self.ship.twist.tolist()
        fraction, seconds = math.modf(stamp)
        message.header.stamp.sec, message.header.stamp.nanosec = int(seconds), int(fraction * 1e9)
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        place.x, place.y, place.z = pose[:3]
        turn.w, turn.x, turn.y, turn.z = euler2quat(*pose[3:]).tolist()
        linear, angular = message.twist.twist.linear, message.twist.twist.angular
        linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = twist
        self._odometry.publish(message)

    def _on_wrench(self, message: Any) -> None:
        self.wrench = np.array([message.force.x, message.force.y, message.torque.z])
        self.commands += 1

    def _on_force(self, thruster: int, message: Any) -> None:
        self.wrench[thruster] = message.data
        self.commands += 1


class Voyage:
    """A mission and a ship, each of which waits for the other's message."""

    def __init__(self, stack: ExitStack, scenario: Scenario, ship: Any, gain: Gain | None) -> None:
        # One participant cannot have a topic under two types, as the driver's first guess would be.
        self._graph, self._far_graph = (stack.enter_context(closing(Graph())) for _ in range(2))
        names = [thruster.name for thruster in scenario.hull(0).thrusters or ()]
        self._each_step = len(names) or 1
        self.far_end, graph = ShipNode(self._far_graph.add_node("ship"), ship, names), self._graph
        driver = make_driver(scenario, 0, graph.add_node("boat", "boat"), self._clock)
        self.mission, self._clock_was_read = (
            SimulatedMission(scenario, gain, drivers=[driver]),
            False,
        )
        graph.spin(10, lambda: self.far_end.is_heard)
        while driver.blocked() or not self.mission.coordinator.authority.followers():
            self.mission.step()
            graph.spin(0.02)
        self._far_graph.spin(0.2)
        self._began = self.mission.time
        self.mission.coordinator.start(lambda *_: None)

    def step(self) -> None:
        mission, far_end = self.mission, self.far_end
        far_end.ship.sail(mission.time - self._began, far_end.wrench)
        self._clock_was_read, commands = False, far_end.commands
        far_end.publish(mission.time)
        self._graph.spin(1, lambda: self._clock_was_read)  # as the driver takes the odometry
        mission.step()
        self._far_graph.spin(1, lambda: far_end.commands >= commands + self._each_step)

    def _clock(self) -> float:
        self._clock_was_read = True
        return self.mission.time
