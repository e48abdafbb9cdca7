"""The life of a node's process: start, spin, and a clean end on any signal that can be caught."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.requirements import rclpy_is_at_least

PARENT_VARIABLE = "CARLEMAN_RL_PARENT"  # a process id; the node ends when that parent is gone
BAD_INPUT = 2
NOT_NEUTRAL = 3  # the exit status of a node that could not confirm its vessel's zero thrust
ENDING_SIGNALS = (
    signal.SIGINT,
    signal.SIGTERM,
    signal.SIGHUP,
    signal.SIGQUIT,
    signal.SIGUSR1,
    signal.SIGUSR2,
)


def run_node(make_node: Callable[[], Node]) -> int:
    """Spin until a signal comes or the node sets `exit_status`, then call its `destroy_node`.

    A node with a `linger` is spun for that many seconds more, to hear the others' last words. Its
    `on_signal` is called before that.
    """
    signalled: list[int] = []
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda received, _: signalled.append(received))
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # Ctrl-Z would leave the last thrust standing
    parent = os.environ.get(PARENT_VARIABLE)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except InputError as error:
        print(error, file=sys.stderr)
        rclpy.shutdown()
        return BAD_INPUT
    executor = make_executor()
    executor.add_node(node)
    try:
        while not signalled and getattr(node, "exit_status", None) is None:
            executor.spin_once(timeout_sec=0.05)
            if parent and str(os.getppid()) != parent:
                break
        if signalled and hasattr(node, "on_signal"):
            node.on_signal()
        deadline = time.monotonic() + getattr(node, "linger", 0.0)
        while signalled and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.05)
    finally:
        executor.remove_node(node)
        node.destroy_node()
        executor.shutdown()
        rclpy.shutdown()
        for number in ENDING_SIGNALS:  # Python drops its own handlers as it exits
            signal.signal(number, signal.SIG_IGN)
    return getattr(node, "exit_status", None) or 0


def make_executor() -> Any:
    """The events executor is three times as fast, but Jazzy's crashes on a service that awaits."""
    if not rclpy_is_at_least("9.1"):
        return SingleThreadedExecutor()
    from rclpy.experimental import EventsExecutor

    return EventsExecutor()


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """A timer that runs whatever simulated time or the system's clock does."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
