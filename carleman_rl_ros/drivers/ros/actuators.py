"""Thrust out to a ROS vessel, as one wrench or to each thruster."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import Wrench, WrenchStamped
from rclpy.duration import Duration
from std_msgs.msg import Float64

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.ros.options import RosOptions, Topics
from carleman_rl_ros.vessel.allocation import Allocator

_LAST_WORD = 0.3  # s for which the last zero may wait to be acknowledged


class Actuators:
    """Publishes reliably, which suits any subscriber, and keeps only the newest command."""

    def __init__(
        self, node: Any, options: RosOptions, topics: Topics, allocator: Allocator | None
    ) -> None:
        self._node, self._allocator = node, allocator
        self._in_shares = options.thrust_unit == "share"
        self._signs = options.wrench_signs()
        self._frame = "base_link_frd" if options.wrench_axes == "ned" else "base_link"
        kind = Float64 if allocator else WrenchStamped
        self._thrust = [node.create_publisher(kind, topic, 1) for topic in topics.thrust]
        self._azimuth = {
            thruster: node.create_publisher(Float64, name, 1) for thruster, name in topics.azimuth
        }
        self._has_sent = False
        self.zero_was_heard = False  # the last command was zero, and each thruster had a listener

    @property
    def publishers(self) -> list[Any]:
        return [*self._thrust, *self._azimuth.values()]

    def suit_listeners(self) -> None:
        """Send the wrench with or without a stamp, as those who wait for it do."""
        publisher = self._thrust[0]
        if self._allocator or publisher.get_subscription_count():
            return
        topic, other = publisher.topic_name, Wrench if self._is_stamped else WrenchStamped
        if f"geometry_msgs/msg/{other.__name__}" in self.unmet_types(publisher):
            self._node.destroy_publisher(publisher)
            self._thrust[0] = self._node.create_publisher(other, topic, 1)

    def unmet_types(self, publisher: Any) -> list[str]:
        """The other types as which a publisher's topic is subscribed to."""
        ends = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        types = {end.topic_type for end in ends}
        return sorted(name for name in types if name.split("/")[-1] != publisher.msg_type.__name__)

    @property
    def _is_stamped(self) -> bool:
        return self._thrust[0].msg_type is WrenchStamped

    def send(self, thrust: Array, period: float) -> Array:
        """Returns the wrench that the command gives."""
        self._has_sent = True
        listening = all(publisher.get_subscription_count() for publisher in self._thrust)
        self.zero_was_heard = listening and not np.any(thrust)
        if self._allocator is None:
            message = WrenchStamped()
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.header.frame_id = self._frame
            force, torque = message.wrench.force, message.wrench.torque
            force.x, force.y, torque.z = map(float, thrust * self._signs + 0.0)
            self._thrust[0].publish(message if self._is_stamped else message.wrench)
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
