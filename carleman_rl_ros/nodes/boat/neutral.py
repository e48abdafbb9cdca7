"""Sends zero thrust in the place of a boat whose process was killed, and then ends."""

from __future__ import annotations

import time

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node

from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.reports import body_frame
from carleman_rl_ros.nodes.parameters import declare_run_options, own_boat
from carleman_rl_ros.nodes.runtime import NOT_NEUTRAL, run_node, steady_timer

_PATIENCE = 10.0  # s; discovery can take several of DDS's 3 s announcements
_ONCE_HEARD = 1.5


class NeutralNode(Node):
    """Its exit status is NOT_NEUTRAL unless the driver confirms that no thrust is left."""

    def __init__(self) -> None:
        super().__init__("neutral")
        scenario = declare_run_options(self).load()
        boat, graph = own_boat(self, scenario)
        self._name = scenario.names[boat]
        self.exit_status: int | None = None
        self._began = self._unheard_at = time.monotonic()
        self._to_wrench = graph.publisher(topics.WRENCH, boat=self._name)
        self._zero = WrenchStamped()
        self._zero.header.frame_id = body_frame(self._name)
        self._driver = make_driver(scenario, boat, self, self._now)
        steady_timer(self, scenario.mission.period, self._send)

    def destroy_node(self) -> None:
        if hasattr(self, "_driver"):
            self._driver.close()
            if self._driver.neutral() is Neutral.UNCONFIRMED:
                self.exit_status = NOT_NEUTRAL
                reason = self._driver.blocked() or "its outputs were not seen at neutral"
                self.get_logger().error(
                    f"{self._name} may still have thrust, so stop it by other means: {reason}."
                )
        super().destroy_node()

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _send(self) -> None:
        self._driver.read(self._now())
        self._driver.apply(self._now(), np.zeros(3))
        self._to_wrench.publish(self._zero)
        now = time.monotonic()
        unconfirmed = self._driver.neutral() is Neutral.UNCONFIRMED
        if unconfirmed or not self._to_wrench.get_subscription_count():
            self._unheard_at = now
        if now - self._unheard_at > _ONCE_HEARD or now - self._began > _PATIENCE:
            self.exit_status = 0


def main() -> int:
    return NOT_NEUTRAL if run_node(NeutralNode) else 0  # also if it could not open the link
