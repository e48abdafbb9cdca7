"""The node that runs Gazebo on a scenario's world, and ends it with itself."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from rclpy.node import Node
from std_srvs.srv import Trigger

from carleman_rl_ros.fleet.codes import Cause
from carleman_rl_ros.fleet.scenario import load_scenario
from carleman_rl_ros.msg import BoatStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.gazebo.installation import gz_command, gz_environment
from carleman_rl_ros.nodes.gazebo.world import write_world
from carleman_rl_ros.nodes.runtime import run_node

_TO_END = 3.0  # s


class Server(Node):
    """With the parameter `start`, it calls start once, when every boat waits for that."""

    def __init__(self) -> None:
        super().__init__("gazebo")
        scenario = load_scenario(self.declare_parameter("scenario", "").value)
        speed = self.declare_parameter("real_time_factor", 1.0).value
        headless = not self.declare_parameter("window", False).value
        if self.declare_parameter("start", False).value:
            graph, self._unready = topics.FleetGraph(self, self.get_namespace()), {*scenario.names}
            self._start = self.create_client(Trigger, graph.name(topics.START))
            for name in scenario.names:
                graph.subscribe(topics.STATUS, partial(self._on_status, name), boat=name)
        self._folder = tempfile.TemporaryDirectory(prefix="carleman_rl_")
        world = Path(self._folder.name, "world.sdf")
        write_world(scenario, speed, world)
        seed = scenario.seed % (2**31 - 1) + 1  # Gazebo takes 0 for none
        command = [str(gz_command()), "sim", "-r", "--seed", str(seed), *["-s"] * headless]
        self._gazebo = subprocess.Popen(
            [*command, str(world)], env=gz_environment(), start_new_session=True
        )

    @property
    def exit_status(self) -> int | None:
        return None if self._gazebo.poll() is None else 1

    def destroy_node(self) -> None:
        if hasattr(self, "_gazebo"):  # rclpy also destroys a node whose making was refused
            if (status := self._gazebo.poll()) is not None:
                print(f"Gazebo ended by itself, with status {status}", file=sys.stderr)
            for number in (signal.SIGINT, signal.SIGKILL):  # `gz` has children of its own
                with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(self._gazebo.pid, number)
                    self._gazebo.wait(_TO_END)
            self._folder.cleanup()
        super().destroy_node()

    def _on_status(self, name: str, status: BoatStatus) -> None:
        waits = status.cause == Cause.NOT_STARTED and self._start.service_is_ready()
        if waits and name in self._unready:
            self._unready.remove(name)
            if not self._unready:
                self._start.call_async(Trigger.Request())


def main() -> int:
    return run_node(Server)
