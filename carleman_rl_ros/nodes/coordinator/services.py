"""The operator's services. Start and stop answer once the boats have, and block nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from carleman_rl_ros.shore.authority import Answer


def serve(node: Node, actions: Mapping[str, Callable[[Answer], None]]) -> None:
    """Each action is handed the function by which it answers, then or later."""
    group = ReentrantCallbackGroup()  # a stop must get through while a start awaits its answer
    for name, action in actions.items():
        node.create_service(Trigger, name, _handler(action), callback_group=group)


def _handler(action: Callable[[Answer], None]) -> Any:
    async def handle(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        answered = Future()
        action(lambda *answer: answered.set_result(answer))
        response.success, response.message = await answered
        return response

    return handle
