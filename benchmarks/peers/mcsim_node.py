"""MCSimPython's vessel as a ROS node: north-east-down odometry out, an unstamped wrench in."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Wrench
from nav_msgs.msg import Odometry
from transforms3d.euler import euler2quat

from peers.mcsim import Ship

OPTIONS = {"namespace": "/ship", "axes": "ned", "wrench_axes": "ned"}


class ShipNode:
    """`commands` counts the wrenches that have come."""

    def __init__(self, node: Any, ship: Ship) -> None:
        self.ship, self.wrench, self.commands = ship, np.zeros(3), 0
        self._odometry = node.create_publisher(Odometry, "/ship/odom", 1)
        node.create_subscription(Wrench, "/ship/wrench", self._on_wrench, 1)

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
