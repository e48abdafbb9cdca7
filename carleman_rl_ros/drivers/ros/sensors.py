"""A vessel's ROS messages, turned into the boat's state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Finding
from carleman_rl_ros.drivers.frames import (
    FRD_TO_FLU,
    NED_TO_ENU,
    HeelAndTrim,
    MapFrame,
    heading_and_rate,
    rotation,
)
from carleman_rl_ros.drivers.fusion import DopplerFusion, Fusion
from carleman_rl_ros.drivers.ros.options import RosOptions
from carleman_rl_ros.drivers.streams import BadSample, Stream
from carleman_rl_ros.vessel.states import turned

_ROUGH_FIX = 0.15  # m; the velocity that is filtered from worse fixes hides a small boat's mass


class OdometrySensor:
    """nav_msgs/Odometry."""

    def __init__(self, options: RosOptions, stream: Stream) -> None:
        self._options, self._stream = options, stream
        bandwidth = options.velocity_bandwidth if options.twist == "none" else None
        self.fusion = Fusion(bandwidth, has_gyro=options.twist != "none")
        self.handlers = (self.on_odometry,)
        ned = options.axes == "ned"
        self._world = turned(NED_TO_ENU if ned else np.eye(3), options.origin[2])
        self._body = FRD_TO_FLU if ned else np.eye(3)
        self._frames, self._trim = "", HeelAndTrim()

    def on_odometry(self, message: Any, arrival: float) -> None:
        with self._stream.sample(arrival):
            options, pose, twist = self._options, message.pose.pose, message.twist.twist
            self._frames = f"{message.header.frame_id!r} to {message.child_frame_id!r}"
            axes = self._world @ _axes(pose.orientation) @ self._body
            place = (self._world @ _finite(pose.position, "position"))[:2] + options.origin[:2]
            heading, _ = heading_and_rate(axes, np.zeros(3))
            to_body = self._body if options.twist == "body" else axes.T @ self._world
            linear, spin = np.zeros((2, 3))
            if options.twist != "none":
                linear = to_body @ _finite(twist.linear, "velocity")
                spin = to_body @ _finite(twist.angular, "angular velocity")
            time = self._stream.time(_stamp(message, options), arrival)
            steady = self._trim.steady(time, axes, heading)
            velocity = None if options.twist == "none" else (steady @ linear)[:2]
            rate = heading_and_rate(steady, spin)[1]
            self.fusion.add_place(time, place, velocity)
            self.fusion.add_heading(time, heading, rate)

    def warning(self) -> str:
        return ""

    def findings(self) -> list[Finding]:
        options = self._options
        text = f"{self._frames}, read with axes: {options.axes} and twist: {options.twist}"
        return [Finding("frames", text)] if self._frames else []


class GnssSensor:
    """sensor_msgs/NavSatFix and sensor_msgs/Imu, and any Doppler velocity."""

    def __init__(
        self,
        options: RosOptions,
        fix: Stream,
        imu: Stream,
        frame: MapFrame,
        doppler: Stream | None = None,
    ) -> None:
        self._options, self._fix, self._imu, self._map = options, fix, imu, frame
        self._doppler = doppler
        self.fusion = DopplerFusion() if doppler else Fusion(options.velocity_bandwidth)
        self.handlers = (self.on_fix, self.on_imu, *[self.on_velocity] * bool(doppler))
        self._antenna = self._level_antenna = np.array(options.antenna)
        self._antenna_swing = np.zeros(3)
        self._frames: dict[str, str] = {}

    def on_imu(self, message: Any, arrival: float) -> None:
        with self._imu.sample(arrival):
            self._frames["imu"] = message.header.frame_id
            if message.orientation_covariance[0] == -1:
                raise BadSample("it has no orientation. Use the output of an attitude filter")
            axes = _axes(message.orientation)
            spin = _finite(message.angular_velocity, "angular velocity")
            yaw, rate = heading_and_rate(axes, spin)
            time = self._imu.time(_stamp(message, self._options), arrival)
            self.fusion.add_heading(time, yaw + self._options.heading_offset, rate)
            # An Imu that is mounted upside down does not put the antenna under water.
            upright = axes @ FRD_TO_FLU if axes[2, 2] < 0 else axes
            self._level_antenna = turned(upright @ self._antenna, -yaw)
            if self._doppler:
                self._antenna_swing = np.cross(turned(axes @ spin, -yaw), self._level_antenna)

    def on_fix(self, message: Any, arrival: float) -> None:
        with self._fix.sample(arrival):
            self._frames["fix"] = message.header.frame_id
            if message.status.status == message.status.STATUS_NO_FIX:
                raise BadSample("the receiver has no fix")
            place = self._map.place(message.latitude, message.longitude)
            time = self._fix.time(_stamp(message, self._options), arrival)
            turning = self.fusion.heading(time)
            if turning:
                self.fusion.add_place(time, place - turned(self._level_antenna, turning[0])[:2])
            known = message.position_covariance_type != message.COVARIANCE_TYPE_UNKNOWN
            self.fusion.position_error = _error(message.position_covariance[[0, 4]]) * known

    def on_velocity(self, message: Any, arrival: float) -> None:
        assert self._doppler
        assert isinstance(self.fusion, DopplerFusion)
        with self._doppler.sample(arrival):
            twist, error = message.twist, 0.0
            if hasattr(twist, "covariance"):
                twist, error = twist.twist, _error(twist.covariance[[0, 7]])
            time = self._doppler.time(_stamp(message, self._options), arrival)
            if turning := self.fusion.heading(time):
                swing = turned(self._antenna_swing, turning[0])[:2]
                self.fusion.add_velocity(time, (twist.linear.x, twist.linear.y) - swing, error)

    def warning(self) -> str:
        remarks = [self._map.warning()]
        if self.fusion.position_error > _ROUGH_FIX and not self._doppler:
            remarks.append(
                f"its velocity is filtered from fixes that are good only to over {_ROUGH_FIX} m. "
                "Name the receiver's own in options.velocity_topic"
            )
        return "; ".join(filter(None, remarks))

    def findings(self) -> list[Finding]:
        frames = ", ".join(f"{name} in {frame!r}" for name, frame in sorted(self._frames.items()))
        text = f"{frames}, antenna at {list(self._options.antenna)}"
        if error := self.fusion.position_error:
            text += f", fixes stated good to {error:.2g} m"
        return ([Finding("frames", text)] if frames else []) + self._map.findings()


def sensor_of(
    options: RosOptions, streams: Sequence[Stream], frame: MapFrame
) -> GnssSensor | OdometrySensor:
    """`streams` are in the order of the vessel's state topics, as its `handlers` are."""
    if options.state == "gnss":
        fix, imu, *doppler = streams
        return GnssSensor(options, fix, imu, frame, *doppler)
    return OdometrySensor(options, *streams)


def _axes(quaternion: Any) -> Array:
    return rotation(quaternion.w, quaternion.x, quaternion.y, quaternion.z)


def _finite(vector: Any, name: str) -> Array:
    if not math.hypot(vector.x, vector.y, vector.z) < 1e9:
        raise BadSample(f"its {name} is not finite")
    return np.array([vector.x, vector.y, vector.z])


def _error(variances: Array) -> float:
    """A standard deviation for each axis, or 0 for the values by which drivers mean unknown."""
    variance = float(np.mean(variances))
    return math.sqrt(variance) if 0 < variance < 1e4 else 0.0


def _stamp(message: Any, options: RosOptions) -> float | None:
    stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
    return stamp if stamp and options.stamps != "arrival" else None
