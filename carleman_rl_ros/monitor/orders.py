"""The operator's calls to a fleet. Each ends in one answer, whether or not a node replies."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.fleet.codes import HOLD, HOME, JOIN, LEAVE, NAVIGATE, PAUSE, RESUME, SET_SPEED
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.order_client import SentOrder
from carleman_rl_ros.nodes.order_messages import goal_of_order
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.srv import BoatOrder, SetSpeed

_TO_FIND, _TO_ANSWER = 3.0, 10.0  # s
_TO_PLAN = 60.0  # s; an order about a boat is answered once it is planned
_SETTER = "learner/set_parameters_atomically"
_SERVICES = {
    **dict.fromkeys((*topics.SERVICES, PAUSE, RESUME), Trigger),
    **dict.fromkeys((HOME, LEAVE, JOIN), BoatOrder),
    SET_SPEED: SetSpeed,
}
_SETS_OUT = (topics.START, RESUME, HOME, JOIN)


@dataclass(frozen=True)
class Answer:
    accepted: bool
    text: str


@dataclass
class _Call:
    what: str
    service: str
    request: Any
    deadline: float
    future: Any = None


class Orders:
    """Used by one thread, which calls `step` often, and spins the node while a reply is awaited."""

    def __init__(self, graph: FleetGraph, on_answer: Callable[[Answer], None]) -> None:
        self._graph, self._on_answer = graph, on_answer
        self._calls: list[_Call] = []
        self._clients = {
            name: graph.node.create_client(kind, graph.name(name))
            for name, kind in _SERVICES.items()
        }
        self._action = ActionClient(graph.node, Navigate, graph.name(NAVIGATE))
        self._sent: list[tuple[SentOrder, float]] = []

    @property
    def awaits_reply(self) -> bool:
        waiting = (call.future and not call.future.done() for call in self._calls)
        return bool(self._sent) or any(waiting)

    def give(self, order: Order) -> None:
        """Sent at once or not at all: a goal that waited might come as a surprise."""
        if self._action.server_is_ready():
            sent = SentOrder(self._action, goal_of_order(order))
            self._sent.append((sent, time.monotonic() + _TO_ANSWER))
        else:
            text = f"The order was not sent: no coordinator is running in {self._graph.root}."
            self._on_answer(Answer(False, text))

    def trigger(self, service: str) -> None:
        if service in (topics.STOP, HOLD, PAUSE):  # an unsent call must never undo it
            self._calls = [
                call for call in self._calls if call.future or call.service not in _SETS_OUT
            ]
        self._ask(_title(service), service, Trigger.Request())

    def order_boat(self, service: str, boat: str) -> None:
        self._ask(_title(service), service, BoatOrder.Request(boat=boat))

    def set_speed(self, speed: float, boat: str) -> None:
        self._ask(_title(SET_SPEED), SET_SPEED, SetSpeed.Request(speed=float(speed), boat=boat))

    def set_learning(self, topology: str, sparsity: float) -> None:
        """Both at once, so that the fleet learns once, and takes both or neither."""
        values = {"topology": topology, "sparsity": float(sparsity)}
        parameters = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        self._ask("The change", _SETTER, SetParametersAtomically.Request(parameters=parameters))

    def find_learner(self, boats: list[str]) -> None:
        """The central one, or that of any boat, which passes a change on to the others."""
        node, client = self._graph.node, self._clients.get(_SETTER)
        if (client and client.service_is_ready()) or any(call.future for call in self._calls):
            return
        running = {
            f"{space.rstrip('/')}/{name}" for name, space in node.get_node_names_and_namespaces()
        }
        for owner in ("", *(f"{boat}/" for boat in boats)):
            if self._graph.name(f"{owner}learner") in running:
                service = self._graph.name(owner + _SETTER)
                if client and client.srv_name != service:
                    node.destroy_client(self._clients.pop(_SETTER))
                if _SETTER not in self._clients:
                    self._clients[_SETTER] = node.create_client(SetParametersAtomically, service)
                return

    def step(self) -> None:
        self._calls = [call for call in self._calls if not self._ended(call)]
        for sent, deadline in list(self._sent):
            if sent.answered or time.monotonic() > deadline:
                self._sent.remove((sent, deadline))
                late = (False, "The order was sent, but the coordinator has not answered.")
                self._on_answer(Answer(*(sent.answer if sent.answered else late)))

    def close(self) -> None:
        for call in self._calls:
            self._on_answer(Answer(False, f"{call.what} was left without an answer."))
        for client in self._clients.values():
            self._graph.node.destroy_client(client)
        self._action.destroy()

    def _ask(self, what: str, service: str, request: Any) -> None:
        self._calls.append(_Call(what, service, request, time.monotonic() + _TO_FIND))
        self.step()

    def _ended(self, call: _Call) -> bool:
        client = self._clients.get(call.service)
        if call.future is None and client and client.service_is_ready():
            call.future = client.call_async(call.request)
            plans = _SERVICES.get(call.service) is BoatOrder
            call.deadline = time.monotonic() + (_TO_PLAN if plans else _TO_ANSWER)
        if call.future and call.future.done():
            self._on_answer(_answer(call.future.result()))
            return True
        if time.monotonic() < call.deadline:
            return False
        whom = "learner" if call.service == _SETTER else "coordinator"
        if call.future:
            self._clients[call.service].remove_pending_request(call.future)
            text = f"{call.what} was sent, but the {whom} has not answered. Try again."
        else:
            text = f"{call.what} was not sent: no {whom} is running in {self._graph.root}."
        self._on_answer(Answer(False, text))
        return True


def _title(service: str) -> str:
    return service.rpartition("/")[2].capitalize()


def _answer(response: Any) -> Answer:
    if not hasattr(response, "result"):
        return Answer(response.success, response.message)
    if response.result.successful:
        return Answer(True, "The learner has taken the change.")
    return Answer(False, f"Refused: {response.result.reason}")
