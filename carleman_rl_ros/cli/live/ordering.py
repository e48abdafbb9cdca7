"""What the commands that give orders share: their options, and the call to the action."""

from __future__ import annotations

import argparse
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rclpy
from rclpy.action import ActionClient

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.fleet.codes import NAVIGATE, OrderCode
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.order_client import SentOrder
from carleman_rl_ros.nodes.topics import FleetGraph

_TO_PLAN, _REPORT_EVERY = 60.0, 2.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    operator.add_arguments(parser)
    parser.add_argument(
        "--wait", action="store_true", help="until the boats are on station; Ctrl-C then cancels"
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so that -90deg is no option


def send(make_goal: Callable[[Any], Any], arguments: argparse.Namespace) -> int:
    """`make_goal` is handed the fleet's status. A refusal raises InputError."""
    with operator.operator_node(arguments.namespace) as node:
        graph, statuses = FleetGraph(node, node.get_namespace()), list[Any]()
        graph.subscribe(topics.FLEET_STATUS, statuses.append)
        client = ActionClient(node, Navigate, graph.name(NAVIGATE))
        if not _until(node, lambda: statuses and client.server_is_ready(), operator.PATIENCE):
            raise operator.no_answer(NAVIGATE)
        sent = SentOrder(client, make_goal(statuses[-1]))
        try:
            if not _until(node, lambda: sent.answered, _TO_PLAN):
                raise operator.no_answer(NAVIGATE)
            if arguments.wait and sent.result is None:
                print(sent.answer[1], flush=True)
                _see_through(node, client, sent)
        except KeyboardInterrupt:
            if not _cancel(node, sent):
                raise LearningError("the order may still stand. Use `carleman-rl hold`.") from None
    well, text = sent.answer
    if not well:
        refused = OrderCode(sent.result.error_code).blames_order
        raise (InputError if refused else LearningError)(f"{text} ({sent.result.error_code})")
    print(text)
    return 0


def _see_through(node: Any, client: Any, sent: SentOrder) -> None:
    while not _until(node, lambda: sent.result, _REPORT_EVERY):
        if not client.server_is_ready():
            raise LearningError("the coordinator has gone before the order's end. See its log.")
        feedback = sent.feedback
        print(feedback.message or f"{feedback.distance_remaining:.1f} m to go", flush=True)


def _cancel(node: Any, sent: SentOrder) -> bool:
    with suppress(KeyboardInterrupt):
        if _until(node, lambda: sent.handle, operator.PATIENCE):
            sent.handle.cancel_goal_async()
            return _until(node, lambda: sent.result, operator.PATIENCE)
    return False


def _until(node: Any, condition: Callable[[], Any], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.05)
    return bool(condition())
