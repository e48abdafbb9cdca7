"""Emulators and listening nodes in one process, for rehearsals."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.emulation.emulator import Emulator

_CLOCK_PERIOD = 0.01


class Graph:
    """Nodes on one executor, each in a boat's namespace under the fleet's."""

    def __init__(self, namespace: str = "") -> None:
        self._namespace = namespace
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._executor = SingleThreadedExecutor(context=self._context)
        self.interrupted = False

    def add_node(self, name: str, boat: str = "", *, simulated_time: bool = False) -> Any:
        return self._add(Node(name, **self._settings(boat, simulated_time)))

    def add_emulator(self, scenario: Scenario, boat: int, *, simulated_time: bool = False) -> Any:
        name = scenario.names[boat]
        return self._add(Emulator(scenario, name, **self._settings(name, simulated_time)))

    def remove(self, node: Any) -> None:
        self._executor.remove_node(node)
        node.destroy_node()

    def publish_clock(self, node: Any) -> None:
        """Stand in for another simulator's /clock, at the pace of the wall."""
        publisher = node.create_publisher(Clock, "/clock", 1)
        node.create_timer(
            _CLOCK_PERIOD, lambda: publisher.publish(Clock(clock=node.get_clock().now().to_msg()))
        )

    def spin(self, seconds: float, until: Callable[[], Any] = bool) -> bool:
        """Whether `until` came true in that time."""
        deadline = time.monotonic() + seconds
        while not until():
            if self.interrupted:
                raise KeyboardInterrupt
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._executor.spin_once(timeout_sec=min(left, 0.05))
        return True

    def close(self) -> None:
        for node in self._executor.get_nodes():
            self.remove(node)
        self._executor.shutdown()
        self._context.try_shutdown()

    def _add(self, node: Any) -> Any:
        self._executor.add_node(node)
        return node

    def _settings(self, boat: str, simulated_time: bool) -> dict[str, Any]:
        parts = [part for part in (*self._namespace.split("/"), boat) if part]
        return {
            "context": self._context,
            "namespace": "/" + "/".join(parts),
            "parameter_overrides": [Parameter("use_sim_time", value=simulated_time)],
        }


@contextmanager
def open_graph(namespace: str) -> Iterator[Graph]:
    """A signal ends `spin` with KeyboardInterrupt, between two callbacks."""
    graph = Graph(namespace)
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            before = signal.signal(number, lambda *_: setattr(graph, "interrupted", True))
            stack.callback(signal.signal, number, before)
        stack.callback(graph.close)
        yield graph
