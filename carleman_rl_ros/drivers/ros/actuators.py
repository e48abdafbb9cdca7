"""Thrust out to a ROS vessel, as one wrench or to each thruster."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.duration import Duration
from std_msgs.msg import Float64

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.ros.options import RosOptions, Topics
from carleman_rl_ros.fleet.allocation import Allocator

_LAST_WORD = 0.3  # s for which the last zero may wait to be acknowledged


class Actuators:
    """Publishes reliably, which suits any subscriber, and keeps only the newest command."""

    def __init__(
        self, node: Any, options: RosOptions, topics: Topics, allocator: Allocator | None
    ) -> None:
        self._node, self._allocator = node, allocator
        self._in_shares = options.thrust_unit == "share"
        kind = Float64 if allocator else WrenchStamped
        self._thrust = [node.create_publisher(kind, topic, 1) for topic in topics.thrust]
        self._azimuth = {
            thruster: node.create_publisher(Float64, name, 1) for thruster, name in topics.azimuth
        }
        self.publishers = [*self._thrust, *self._azimuth.values()]
        self._has_sent = False
        self.zero_was_heard = False  # the last command was zero, and each thruster had a listener

    def send(self, thrust: Array, period: float) -> Array:
        """Returns the wrench that the command gives."""
        self._has_sent = True
        listening = all(publisher.get_subscription_count() for publisher in self._thrust)
        self.zero_was_heard = listening and not np.any(thrust)
        if self._allocator is None:
            message = WrenchStamped()
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.header.frame_id = "base_link"
            force, torque = message.wrench.force, message.wrench.torque
            force.x, force.y, torque.z = map(float, thrust)
            self._thrust[0].publish(message)
            return thrust
        allocation = self._allocator.allocate(thrust, period)
        values = allocation.forces
        if self._in_shares:
            values = values / np.where(values < 0, self._allocator.astern, self._allocator.ahead)
        for publisher, value in zip(self._thrust, values, strict=True):
            publisher.publish(Float64(data=float(value)))
        for thruster, publisher in self._azimuth.items():
            publisher.publish(Float64(data=float(allocation.azimuths[thruster])))
        return allocation.wrench

    def close(self) -> None:
        """Many vessels keep their last command for ever, so the last one must be a zero."""
        if not (self._has_sent and self._node.context.ok()):
            return
        for _ in range(3):  # a best-effort subscriber acknowledges nothing
            self.send(np.zeros(3), 1.0)
            time.sleep(0.01)
        deadline = time.monotonic() + _LAST_WORD
        for publisher in self._thrust:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 1e-3)))
        self._has_sent = False
