"""What a boat publishes about itself."""

from __future__ import annotations

import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry

from carleman_rl_ros.fleet.codes import MAP_FRAME, WELL, Cause
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.msg import BoatStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import fill_odometry
from carleman_rl_ros.nodes.topics import FleetGraph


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

    def __init__(self, graph: FleetGraph, scenario: Scenario, boat: int) -> None:
        self._name, self._driver = scenario.names[boat], scenario.boats[boat].driver
        self._logger = graph.node.get_logger()
        self._to_status = graph.publisher(topics.STATUS, boat=self._name)
        self._to_odom = graph.publisher(topics.ODOM, boat=self._name)
        self._to_wrench = graph.publisher(topics.WRENCH, boat=self._name)
        self._to_diagnostics = graph.publisher(topics.DIAGNOSTICS)
        self.status, self._odom, self._wrench = BoatStatus(), Odometry(), WrenchStamped()
        self._odom.header.frame_id = MAP_FRAME
        self._odom.child_frame_id = self._wrench.header.frame_id = body_frame(self._name)
        self._diagnosed: tuple[float, int, str] = (-math.inf, WELL, "")

    def publish_period(self, tick: int, status: Status) -> None:
        """Odometry, thrust and last the status, which in lock-step ends the tick."""
        self._fill(tick, status)
        ticking = status.cause not in (Cause.NO_CLOCK, Cause.ENDED)
        if ticking and math.isfinite(status.error_m) and self._to_odom.get_subscription_count():
            self._publish_odometry(max(tick - round(status.data_age * 1e9), 0))
        if self._to_wrench.get_subscription_count():
            self._publish_wrench()
        self._to_status.publish(self.status)
        self._diagnose()

    def publish_status(self, tick: int, status: Status) -> None:
        self._fill(tick, status)
        self._to_status.publish(self.status)
        self._diagnose()

    def publish_idle(self, tick: int, status: Status) -> None:
        """Say that there is no thrust, without ending a tick."""
        self._fill(tick, status)
        self._publish_wrench()
        self._diagnose()

    def _fill(self, tick: int, status: Status) -> None:
        self.status.stamp = topics.stamp(max(tick, 0))
        for name, value in vars(status).items():
            if isinstance(value, np.ndarray):
                getattr(self.status, name)[:] = value
            else:
                setattr(self.status, name, value.item() if isinstance(value, np.generic) else value)

    def _diagnose(self) -> None:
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
            "model mismatch": f"{status.mismatch:.2f}",
        }
        entry = diagnostic(self._name, status.level, status.health or status.phase, values)
        report = DiagnosticArray(status=[entry])
        report.header.stamp = status.stamp
        self._to_diagnostics.publish(report)

    def _publish_odometry(self, measured_at: int) -> None:
        self._odom.header.stamp = topics.stamp(measured_at)
        fill_odometry(self._odom, self.status.state.tolist())
        self._to_odom.publish(self._odom)

    def _publish_wrench(self) -> None:
        wrench, self._wrench.header.stamp = self._wrench.wrench, self.status.stamp
        wrench.force.x, wrench.force.y, wrench.torque.z = self.status.thrust.tolist()
        self._to_wrench.publish(self._wrench)
