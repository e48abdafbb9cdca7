"""The far end of `driver: ros`.

Like the VRX simulator it keeps its last command for ever. Like many real sensors it publishes best
effort, and its quaternions are not quite of unit length.
"""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState, Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Float64
from transforms3d.quaternions import axangle2quat

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.frames import FRD_TO_FLU, NED_TO_ENU
from carleman_rl_ros.drivers.ros.options import RosOptions, vessel_topics
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.conversions import fill_odometry
from carleman_rl_ros.nodes.emulation.vessel import EmulatedVessel
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import Measurement, turned

_QUATERNION_LENGTH = 1.02
_BATTERY_PERIOD = 1.0  # s


class EmulatedRos:
    def __init__(self, scenario: Scenario, boat: int, options: RosOptions, node: Any) -> None:
        self.vessel, self._options = EmulatedVessel(scenario, boat), options
        topics = vessel_topics(options, scenario.boats[boat].emulated)
        self.where = ", ".join(map(node.resolve_topic_name, (*topics.state, *topics.commands)))
        self._map = self.vessel.map_frame() if options.state == "gnss" else None
        kinds = (NavSatFix, Imu, TwistWithCovarianceStamped) if self._map else (Odometry,)
        self._publishers = [
            node.create_publisher(kind, topic, qos_profile_sensor_data)
            for kind, topic in zip(kinds, topics.state, strict=False)
        ]
        self._to_battery: Any = topics.battery and node.create_publisher(
            BatteryState, topics.battery, qos_profile_sensor_data
        )
        self._battery_sent = -math.inf
        self._velocity_error = scenario.simulation.noise.velocity
        self._layout = Allocator(options.thrusters) if options.thrusters else None
        self._wrench = np.zeros(3)
        self._forces, self._aims, self._azimuths = np.zeros((3, len(topics.thrust)))
        self._time: float | None = None
        self._spoilt = itertools.cycle((math.nan, 0.0))
        if self._layout is None:
            node.create_subscription(WrenchStamped, topics.thrust[0], self._on_wrench, 1)
            return
        for thruster, topic in enumerate(topics.thrust):
            node.create_subscription(Float64, topic, partial(_store, self._forces, thruster), 1)
        for thruster, topic in topics.azimuth:
            node.create_subscription(Float64, topic, partial(_store, self._aims, thruster), 1)

    def step(self, now: float) -> None:
        elapsed, self._time = max(now - (self._time or now), 0), now
        sample = self.vessel.step(now, self._thrust(elapsed), self._azimuths[0])
        if sample is None:
            return
        if self._to_battery and abs(now - self._battery_sent) >= _BATTERY_PERIOD:
            self._battery_sent = now
            self._to_battery.publish(_battery_state(self.vessel.battery))
        state, fault = sample.state, self.vessel.fault
        length = next(self._spoilt) if fault == "bad_values" else _QUATERNION_LENGTH
        messages = self._gnss(sample, length) if self._map else [self._odometry(state, length)]
        for publisher, message in zip(self._publishers, messages, strict=False):
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round(sample.time * 1e9), 10**9)
            publisher.publish(message)

    def set_fault(self, fault: str) -> None:
        self.vessel.fault = fault

    def close(self) -> None:
        """The node owns the topics."""

    def _on_wrench(self, message: Any) -> None:
        wrench = message.wrench
        asked = [wrench.force.x, wrench.force.y, wrench.torque.z]
        self._wrench = np.nan_to_num(asked, posinf=0, neginf=0) * self._options.wrench_signs()

    def _thrust(self, elapsed: float) -> Array:
        layout, forces = self._layout, self._forces
        if layout is None:
            return self._wrench
        if self._options.thrust_unit == "share":
            forces = forces * np.where(forces < 0, layout.astern, layout.ahead)
        aims, reach = np.clip(self._aims, -layout.ranges, layout.ranges), layout.rates * elapsed
        self._azimuths += np.clip(aims - self._azimuths, -reach, reach)
        return layout.wrench(np.clip(forces, -layout.astern, layout.ahead), self._azimuths)

    def _odometry(self, state: Array, length: float) -> Odometry:
        options = self._options
        place = turned(np.array([*(state[:2] - options.origin[:2]), 0]), -options.origin[2])
        yaw = state[2] - options.origin[2]
        linear, angular = np.array([*state[3:5], 0]), np.array([0, 0, state[5]])
        if options.twist != "body":
            linear = turned(linear, yaw)
        if options.axes == "ned":
            swap = FRD_TO_FLU if options.twist == "body" else NED_TO_ENU
            place, yaw = NED_TO_ENU @ place, math.pi / 2 - yaw
            linear, angular = swap @ linear, swap @ angular
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id = "odom_ned" if options.axes == "ned" else "odom"
        lost = math.nan if self.vessel.fault == "no_fix" else 0.0
        _fill(message.pose.pose.position, place + lost)
        _orient(message.pose.pose.orientation, yaw, length)
        if options.twist != "none":
            _fill(message.twist.twist.linear, linear)
            _fill(message.twist.twist.angular, angular)
        return message

    def _gnss(self, sample: Measurement, length: float) -> list[Any]:
        assert self._map is not None
        state, fix, imu, doppler = sample.state, NavSatFix(), Imu(), TwistWithCovarianceStamped()
        fix.header.frame_id, imu.header.frame_id = "gps_link", "imu_link"
        arm = turned(np.array(self._options.antenna[:2]), state[2])
        fix.latitude, fix.longitude = self._map.geodetic(state[:2] + arm)
        fix.position_covariance[[0, 4]] = sample.position_error**2
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        velocity = turned(state[3:5], state[2]) + state[5] * turned(arm, math.pi / 2)
        _fill(doppler.twist.twist.linear, np.append(velocity, 0))
        doppler.twist.covariance[[0, 7]] = self._velocity_error**2
        if math.isnan(length):
            fix.latitude = math.nan
        lost = self.vessel.fault == "no_fix"
        fix.status.status = NavSatStatus.STATUS_NO_FIX if lost else NavSatStatus.STATUS_FIX
        _orient(imu.orientation, state[2] - self._options.heading_offset, length)
        imu.angular_velocity.z = float(state[5])
        return [fix, imu, doppler]


def true_odometry(state: Array) -> Odometry:
    message = Odometry(child_frame_id="base_link")
    message.header.frame_id = "map"
    fill_odometry(message, state.tolist())
    return message


def _battery_state(share: float) -> BatteryState:
    unmeasured = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")
    return BatteryState(percentage=share, present=True, **dict.fromkeys(unmeasured, math.nan))


def _store(values: Array, thruster: int, message: Any) -> None:
    values[thruster] = message.data if math.isfinite(message.data) else 0.0


def _fill(vector: Any, values: Array) -> None:
    vector.x, vector.y, vector.z = map(float, values)


def _orient(quaternion: Any, yaw: float, length: float) -> None:
    parts = length * axangle2quat((0, 0, 1), yaw, is_normalized=True)
    quaternion.w, quaternion.x, quaternion.y, quaternion.z = map(float, parts)
