"""What a boat publishes about itself."""

from __future__ import annotations

import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from transforms3d.euler import euler2quat

from carleman_rl_ros.fleet.codes import ERROR, WELL, Phase
from carleman_rl_ros.fleet.onboard.pilot import Pilot
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import THETA, error_state
from carleman_rl_ros.msg import BoatStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.topics import FleetGraph

MAP_FRAME = "map"


def body_frame(boat: str) -> str:
    return f"{boat}/base_link"


def diagnostic(name: str, level: int, text: str, values: dict[str, object]) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=bytes([level]),
        name=f"carleman_rl: {name}",
        hardware_id=name,
        message=text,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


class BoatReports:
    """Messages are made once and filled each tick. Topics that nobody hears are skipped."""

    def __init__(self, graph: FleetGraph, scenario: Scenario, boat: int, pilot: Pilot) -> None:
        self._pilot, self._target = pilot, scenario.targets[boat]
        self._name, self._driver = scenario.names[boat], scenario.boats[boat].driver
        self._logger = graph.node.get_logger()
        self._to_status = graph.publisher(topics.STATUS, boat=self._name)
        self._to_odom = graph.publisher(topics.ODOM, boat=self._name)
        self._to_wrench = graph.publisher(topics.WRENCH, boat=self._name)
        self._to_diagnostics = graph.publisher(topics.DIAGNOSTICS)
        self.status, self._odom, self._wrench = BoatStatus(), Odometry(), WrenchStamped()
        self.status.state[:] = self.status.error_m = self.status.error_rad = math.nan
        self._odom.header.frame_id = MAP_FRAME
        self._odom.child_frame_id = self._wrench.header.frame_id = body_frame(self._name)
        self._diagnosed: tuple[float, int, str] = (-math.inf, WELL, "")

    def note_tick(self, tick: int, level: int, health: str) -> None:
        """Fill the status from the pilot, and publish odometry and thrust."""
        pilot, status = self._pilot, self.status
        status.stamp, status.phase = topics.stamp(tick), pilot.phase.value
        status.thrust[:] = pilot.last_thrust
        status.data_age, status.stopping_m = pilot.data_age, pilot.stopping_distance
        status.fallback, status.level, status.health = pilot.fallback, level, health
        if pilot.measurement:
            status.state[:] = pilot.measurement.state
            error = error_state(status.state, self._target)
            status.error_m, status.error_rad = math.hypot(error[0], error[1]), float(error[THETA])
            if self._to_odom.get_subscription_count():
                self._publish_odometry(max(tick - round(pilot.data_age * 1e9), 0))
        if self._to_wrench.get_subscription_count():
            self._publish_wrench()

    def note_no_thrust(self, reason: str) -> None:
        """Say, between ticks, that thrust has been cut."""
        self.status.thrust[:] = np.zeros(3)
        self.status.phase, self.status.level, self.status.health = (
            Phase.SAFE_STOP.value,
            ERROR,
            reason,
        )
        self._publish_wrench()
        self.diagnose()

    def publish_status(self) -> None:
        self._to_status.publish(self.status)

    def diagnose(self) -> None:
        """Once a second, and at once when health changes."""
        status, (last, level, health) = self.status, self._diagnosed
        changed = (status.level, status.health) != (level, health)
        if not changed and time.monotonic() - last < 1.0:
            return
        self._diagnosed = (time.monotonic(), status.level, status.health)
        if changed and status.health:
            self._logger.warning(status.health)
        values = {
            "driver": self._driver,
            "phase": status.phase,
            "error (m)": f"{status.error_m:.3f}",
            "heading error (rad)": f"{status.error_rad:.3f}",
            "age of data (s)": f"{status.data_age:.2f}",
            "stopping distance (m)": f"{status.stopping_m:.2f}",
            "gain version": status.gain_version,
        }
        entry = diagnostic(self._name, status.level, status.health or status.phase, values)
        report = DiagnosticArray(status=[entry])
        report.header.stamp = status.stamp
        self._to_diagnostics.publish(report)

    def _publish_odometry(self, measured_at: int) -> None:
        pose, twist = self._odom.pose.pose, self._odom.twist.twist
        self._odom.header.stamp = topics.stamp(measured_at)
        x, y, heading, twist.linear.x, twist.linear.y, twist.angular.z = self.status.state.tolist()
        pose.position.x, pose.position.y = x, y
        pose.orientation.w, _, _, pose.orientation.z = euler2quat(0, 0, heading).tolist()
        self._to_odom.publish(self._odom)

    def _publish_wrench(self) -> None:
        wrench, self._wrench.header.stamp = self._wrench.wrench, self.status.stamp
        wrench.force.x, wrench.force.y, wrench.torque.z = self.status.thrust.tolist()
        self._to_wrench.publish(self._wrench)
