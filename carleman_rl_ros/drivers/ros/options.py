"""The `options` of a boat with `driver: ros`, and the topics that follow from them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from carleman_rl_ros.files.settings import Choice, ListOf, Number, Section, Text, refuse, setting
from carleman_rl_ros.vessel.allocation import Thruster

EMULATOR_NODE = "emulator"
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"


class Topic:
    """A ROS name. With `each`, it holds {name}, which stands for a thruster's."""

    def __init__(self, *, each: bool = False) -> None:
        self._each = each

    def __str__(self) -> str:
        return "a ROS name" + (" that holds {name}" if self._each else "")

    def read(self, value: Any, key: str) -> str:
        name = Text().read(value, key)
        name = name.rstrip("/") or "/"
        sample = name.replace("{name}", "a") if self._each else name
        valid = is_ros_name(sample) or (name == "/" and key.endswith("namespace"))
        if not valid or (self._each and sample == name):
            remedy = f"Give {self}: letters, digits and underscores between slashes."
            raise refuse(key, value, f"cannot be used. {remedy}")
        return name


class Offset:
    """A point on the boat, whose height may be left out."""

    def __str__(self) -> str:
        return "a list of 2 or 3 numbers"

    def read(self, value: Any, key: str) -> tuple[float, ...]:
        if not isinstance(value, list | tuple) or len(value) not in (2, 3):
            raise refuse(key, value, f"cannot be used. Give {self}.")
        return (*ListOf(Number(-500, 500)).read(value, key), 0.0)[:3]


@dataclass(frozen=True)
class RosOptions:
    namespace: str = setting(
        Topic(), "Goes before each topic with no leading slash; itself under the boat's.", "vessel"
    )
    state: str = setting(
        Choice("odometry", "gnss"), "From Odometry, or from NavSatFix and Imu.", "odometry"
    )
    odometry_topic: str = setting(Topic(), "nav_msgs/Odometry from the vessel.", "odom")
    twist: str = setting(
        Choice("body", "world", "none"),
        "The frame of the odometry's twist. With `none`, velocity is filtered from the pose.",
        "body",
    )
    axes: str = setting(
        Choice("enu", "ned"),
        "Of the odometry: east-north-up with a forward-left-up body, or north-east-down with a "
        "forward-right-down body.",
        "enu",
    )
    origin: tuple[float, ...] = setting(
        ListOf(Number(-1e7, 1e7), 3),
        "The odometry frame in the fleet's map: x and y in m, and its turn in rad.",
        (0.0, 0.0, 0.0),
    )
    fix_topic: str = setting(Topic(), "sensor_msgs/NavSatFix from the vessel.", "fix")
    imu_topic: str = setting(Topic(), "sensor_msgs/Imu, with an orientation.", "imu/data")
    antenna: tuple[float, ...] = setting(
        Offset(), "The GNSS antenna: forward, to port and up, in m.", (0.0, 0.0, 0.0)
    )
    heading_offset: float = setting(
        Number(-6.2832, 6.2832), "Added to the Imu's yaw to make it zero at true east, in rad.", 0.0
    )
    velocity_bandwidth: float = setting(
        Number(0.5, 30), "Of the velocity filter, in rad/s. Lower it for noisy positions.", 4.0
    )
    stamps: str = setting(
        Choice("auto", "shared", "arrival"),
        "`shared` takes the vessel's stamps as on this machine's clock, `arrival` ignores them, "
        "and `auto` finds the offset between the clocks.",
        "auto",
    )
    wrench_topic: str = setting(
        Topic(),
        "To a vessel that lists no thrusters: geometry_msgs/WrenchStamped, or Wrench if that is "
        "what it subscribes to.",
        "wrench",
    )
    thrusters: tuple[Thruster, ...] | None = setting(
        ListOf(Section(Thruster)),
        "To command each thruster in place of a wrench. By default, any that its hull lists.",
        None,
    )
    thrust_topic: str = setting(
        Topic(each=True), "std_msgs/Float64 to each thruster.", "thrusters/{name}/thrust"
    )
    thrust_unit: str = setting(
        Choice("newtons", "share"), "`share` runs from -1, full astern, to 1.", "newtons"
    )
    azimuth_topic: str = setting(
        Topic(each=True), "std_msgs/Float64 in rad, to each that turns.", "thrusters/{name}/pos"
    )
    wrench_axes: str | None = setting(
        Choice("enu", "ned"),
        "Of the wrench: forward-left-up, which is the default, or forward-right-down.",
        None,
    )
    velocity_topic: str | None = setting(
        Topic(),
        "With `state: gnss`, the receiver's Doppler velocity, east and north: "
        "geometry_msgs/TwistStamped or TwistWithCovarianceStamped.",
        None,
    )
    battery_topic: str | None = setting(
        Topic(), "sensor_msgs/BatteryState, with a `percentage`, or `charge` and `capacity`.", None
    )

    def wrench_signs(self) -> tuple[int, int, int]:
        """From surge, sway and yaw to the wrench's x, y and z, and back."""
        return (1, -1, -1) if self.wrench_axes == "ned" else (1, 1, 1)

    def warning(self) -> str:
        """About settings that are allowed, and likely to be a mistake."""
        reads_ned = self.state == "odometry" and self.axes == "ned"
        if not reads_ned or self.thrusters or self.wrench_axes:
            return ""
        return (
            "options.axes: ned converts only the odometry, and thrust goes out forward-left-up. "
            "Set options.wrench_axes to ned, or to enu if that is right"
        )


@dataclass(frozen=True)
class Topics:
    """The vessel's topics, as the boat's node names them."""

    state: tuple[str, ...]  # the odometry, or the fix, the imu and any Doppler velocity
    thrust: tuple[str, ...]  # the wrench, or one for each thruster
    azimuth: tuple[tuple[int, str], ...]  # each thruster that turns, and its topic
    battery: str | None = None

    @property
    def commands(self) -> tuple[str, ...]:
        return (*self.thrust, *(topic for _, topic in self.azimuth))


@lru_cache
def vessel_topics(options: RosOptions, emulated: bool) -> Topics:
    """An emulated boat's are all under <boat>/emulated, where no real vessel listens."""

    def full(topic: str, name: str = "") -> str:
        topic = topic.replace("{name}", name)
        if not topic.startswith("/"):
            topic = f"{options.namespace.rstrip('/')}/{topic}"
        return f"emulated/{topic.lstrip('/')}" if emulated else topic

    gnss, thrusters = options.state == "gnss", options.thrusters or ()
    of_gnss = filter(None, (options.fix_topic, options.imu_topic, options.velocity_topic))
    state = of_gnss if gnss else (options.odometry_topic,)
    each = tuple(full(options.thrust_topic, thruster.name) for thruster in thrusters)
    azimuth = tuple(
        (index, full(options.azimuth_topic, thruster.name))
        for index, thruster in enumerate(thrusters)
        if thruster.azimuth_range
    )
    battery = full(options.battery_topic) if options.battery_topic else None
    return Topics(tuple(map(full, state)), each or (full(options.wrench_topic),), azimuth, battery)


def is_ros_name(name: str) -> bool:
    return len(name) < 200 and bool(re.fullmatch(rf"/?{_WORD}(/{_WORD})*", name))
