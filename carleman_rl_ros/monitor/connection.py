"""The monitor's node, on a thread of its own. Qt reads snapshots, and never waits for ROS."""

from __future__ import annotations

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.monitor.orders import Answer, Orders
from carleman_rl_ros.monitor.state import FleetState, Snapshot
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.topics import FleetGraph, Topic

_PERIOD, _GRAPH_PERIOD = 0.1, 1.0  # s
_HISTORY_DEPTH = 5000  # every learner sends a late subscriber its history at once
_instances = count(1)


def read_namespace(text: str, key: str = "namespace") -> str:
    namespace = "/" + text.strip().strip("/")
    try:
        validate_namespace(namespace)
    except (InvalidNamespaceException, ValueError):
        raise refuse(key, text, "is not one that ROS allows. Write it as /harbour/east.") from None
    return namespace


class Connection:
    """Any thread may call its methods and read its public attributes.

    It has a ROS context of its own, since rqt spins the shared one on many threads, where a
    subscription cannot safely be destroyed.
    """

    def __init__(self, namespace: str = "/", domain: int | None = None) -> None:
        self.namespace, self.domain = read_namespace(namespace), domain
        self.snapshot = Snapshot()
        self.fleets: tuple[str, ...] = ()  # the namespaces in which one runs
        self.answers: deque[Answer] = deque(maxlen=20)
        self.fault = ""
        self._jobs: deque[Callable[[], None]] = deque()
        self._closing, self._wake = False, threading.Event()
        self._state: FleetState | None = None
        self._subscriptions: list[Any] = []
        self._orders: Any = None
        self._executor: Any = None
        self._thread = threading.Thread(target=self._live, name="fleet monitor", daemon=True)
        self._thread.start()

    def watch(self, namespace: str) -> None:
        """Turn to another fleet. Raises InputError for a name that ROS does not allow."""
        self.namespace = read_namespace(namespace)
        self._post(partial(self._watch, self.namespace))

    def trigger(self, service: str) -> None:
        self._post(lambda: self._orders.trigger(service))

    def order_boat(self, service: str, boat: str) -> None:
        """Home, leave or join. Home for no boat is for all."""
        self._post(lambda: self._orders.order_boat(service, boat))

    def set_speed(self, speed: float, boat: str = "") -> None:
        self._post(lambda: self._orders.set_speed(speed, boat))

    def give(self, order: Order) -> None:
        self._post(lambda: self._orders.give(order))

    def set_learning(self, topology: str, sparsity: float) -> None:
        self._post(lambda: self._orders.set_learning(topology, sparsity))

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(3.0)

    def _post(self, job: Callable[[], None]) -> None:
        if self.fault:
            self.answers.append(Answer(False, "Nothing was sent: the monitor has no ROS node."))
        else:
            self._jobs.append(job)
            self._wake.set()

    def _live(self) -> None:
        context = rclpy.Context()
        try:
            no_handlers = SignalHandlerOptions.NO
            rclpy.init(
                args=[], context=context, domain_id=self.domain, signal_handler_options=no_handlers
            )
            self.domain = context.get_domain_id()
            self._node = rclpy.create_node(
                f"fleet_monitor_{os.getpid()}_{next(_instances)}",
                context=context,
                enable_rosout=False,
                start_parameter_services=False,
            )
            self._executor = SingleThreadedExecutor(context=context)
            self._executor.add_node(self._node)
            self._watch(self.namespace)
            self._spin()
        except Exception as error:  # a dead thread must not pass for a quiet fleet
            self.fault = str(error) or type(error).__name__
        finally:
            if self._executor:
                self._executor.shutdown()
                self._node.destroy_node()
            context.try_shutdown()

    def _spin(self) -> None:
        looked_at = -math.inf
        while self._jobs or not self._closing:
            self._wake.wait(_PERIOD)
            self._wake.clear()
            while self._jobs:
                self._jobs.popleft()()
            self._take_messages()
            if time.monotonic() - looked_at > _GRAPH_PERIOD:
                looked_at = time.monotonic()
                self._read_graph()
            for _ in range(len(self._subscriptions) + 4):
                if self._orders.awaits_reply:
                    self._executor.spin_once(timeout_sec=0)
            self._orders.step()
            self.snapshot = self._state.snapshot(time.monotonic()) if self._state else Snapshot()

    def _take_messages(self) -> None:
        """Takes what has come, as rclpy's wait_for_message does.

        An executor would rebuild its wait set for each message, and wake for each. This way DDS
        drops all but the newest of a fast topic, and Python never sees them.
        """
        for subscription in self._subscriptions:  # the first may replace the others
            for _ in range(subscription.qos_profile.depth):
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, False)
                if taken is None:
                    break
                subscription.callback(taken[0])

    def _read_graph(self) -> None:
        ending = f"/{topics.FLEET_STATUS.name}"
        names = [
            name for name, _ in self._node.get_topic_names_and_types() if name.endswith(ending)
        ]
        alive = (name for name in sorted(names) if self._node.count_publishers(name))
        self.fleets = tuple(name.removesuffix(ending) or "/" for name in alive)
        self._orders.find_learner(self._state.names if self._state else [])

    def _watch(self, namespace: str) -> None:
        if self._orders:
            self._orders.close()
        self._keep_subscriptions(0)
        self._graph, self._state = FleetGraph(self._node, namespace), None
        self._orders = Orders(self._graph, self.answers.append)
        self._subscribe(topics.FLEET_STATUS, self._on_fleet)

    def _on_fleet(self, fleet: Any) -> None:
        if self._state and self._state.continues_in(fleet):
            known = len(self._state.names)
            self._state.take_fleet(fleet)
            self._listen_to_boats(self._state, known)
            return
        self._keep_subscriptions(1)  # subscribing afresh brings the new run's history
        self._state = state = FleetState(fleet, time.monotonic())
        self._sample(topics.COMMAND, _timed(state.take_command))
        self._subscribe(replace(topics.LEARNING_STATUS, depth=_HISTORY_DEPTH), state.take_learning)
        self._sample(topics.PROGRESS, _timed(state.take_progress))
        self._sample(topics.SURVEY, state.take_survey)
        self._sample(topics.TOW, state.take_tow)
        self._listen_to_boats(state, 0)

    def _listen_to_boats(self, state: FleetState, first: int) -> None:
        for boat, name in enumerate(state.names[first:], first):
            self._sample(topics.STATUS, _timed(partial(state.take_status, boat)), boat=name)
            self._sample(topics.TRAFFIC, partial(state.take_traffic, boat), boat=name)
            self._subscribe(topics.GAIN, partial(state.take_rows, boat), boat=name)

    def _subscribe(self, topic: Topic, callback: Callable[[Any], None], **names: str) -> None:
        self._subscriptions.append(self._graph.subscribe(topic, callback, raw=False, **names))

    def _sample(self, topic: Topic, callback: Callable[[Any], None], **names: str) -> None:
        self._subscribe(replace(topic, depth=1), callback, **names)

    def _keep_subscriptions(self, first: int) -> None:
        while len(self._subscriptions) > first:
            self._node.destroy_subscription(self._subscriptions.pop())


def _timed(take: Callable[[Any, float], None]) -> Callable[[Any], None]:
    return lambda message: take(message, time.monotonic())
