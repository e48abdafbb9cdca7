"""A small stand-in for ros_gz_bridge: the clock and odometry in, and thrust out."""

from __future__ import annotations

import json
import subprocess
import threading
from contextlib import suppress
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from carleman_rl_ros.fleet.scenario import load_scenario
from carleman_rl_ros.nodes.gazebo.installation import TRANSPORT, gz_environment, gz_python
from carleman_rl_ros.nodes.gazebo.world import bridged_topics
from carleman_rl_ros.nodes.runtime import run_node


class Bridge(Node):
    linger = 1.0  # to pass on the boats' zero thrust, as a thruster keeps its last command

    def __init__(self) -> None:
        super().__init__("gz_bridge")
        topics = bridged_topics(load_scenario(self.declare_parameter("scenario", "").value))
        self._to_ros: dict[int, Any] = {}
        for index, topic in enumerate(topics):
            name = topic["ros_topic_name"]
            if topic["direction"] == "GZ_TO_ROS":
                kind = Clock if topic["gz_type_name"] == "gz.msgs.Clock" else Odometry
                self._to_ros[index] = self.create_publisher(kind, name, 10)
            else:
                self.create_subscription(Float64, name, partial(self._to_gazebo, index), 1)
        self._transport: Any = subprocess.Popen(
            [gz_python(), TRANSPORT, json.dumps(topics)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=gz_environment(),
            start_new_session=True,  # it ends with its input, and not at Ctrl-C
        )
        self._reader = threading.Thread(target=self._from_gazebo)
        self._reader.start()

    @property
    def exit_status(self) -> int | None:
        return None if self._reader.is_alive() else 1

    def destroy_node(self) -> None:
        if hasattr(self, "_reader"):  # rclpy also destroys a node whose making was refused
            self._transport.kill()
            self._transport.wait()
            self._reader.join()
        super().destroy_node()

    def _to_gazebo(self, index: int, message: Float64) -> None:
        with suppress(BrokenPipeError):  # the reader has seen that end too
            self._transport.stdin.write(json.dumps([index, message.data]).encode() + b"\n")
            self._transport.stdin.flush()

    def _from_gazebo(self) -> None:
        for line in self._transport.stdout:
            if line.startswith(b"[") and line.endswith(b"]\n"):  # Gazebo prints there too
                index, sec, nanosec, *rest = json.loads(line)
                stamp = Time(sec=sec, nanosec=nanosec)
                self._to_ros[index].publish(_odometry(stamp, *rest) if rest else Clock(clock=stamp))


def _odometry(stamp: Time, frames: dict[str, str], w: float, numbers: list[Any]) -> Odometry:
    message = Odometry(child_frame_id=frames.get("child_frame_id", ""))
    message.header.stamp, message.header.frame_id = stamp, frames.get("frame_id", "")
    pose, twist = message.pose.pose, message.twist.twist
    vectors = (pose.position, pose.orientation, twist.linear, twist.angular)
    for vector, values in zip(vectors, numbers, strict=True):
        vector.x, vector.y, vector.z = values
    pose.orientation.w = w
    return message


def main() -> int:
    return run_node(Bridge)
