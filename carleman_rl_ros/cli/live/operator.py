"""Calls the coordinator's services, for machines that have no `ros2 service`."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.nodes.startup.dds_settings import chosen_domain

PATIENCE = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", help="the fleet's namespace, if it has one")


@contextmanager
def operator_node(namespace: str) -> Iterator[Any]:
    chosen_domain()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = rclpy.create_node("operator", namespace=namespace)
        except rclpy.exceptions.InvalidNamespaceException:
            raise InputError(f"--namespace: {namespace!r} is not one that ROS allows.") from None
        yield node
    finally:
        rclpy.shutdown()


def no_answer(name: str) -> LearningError:
    return LearningError(
        f"no coordinator answered on {name} in ROS domain {chosen_domain() or 0}. "
        "Nothing is confirmed. Check ROS_DOMAIN_ID and --namespace."
    )


def calling(service: str) -> Callable[[argparse.Namespace], int]:
    """The `run` of a sub-command that calls one service."""
    return lambda arguments: call(service, arguments.namespace)


def call(service: str, namespace: str, kind: Any = Trigger, **fields: Any) -> int:
    with operator_node(namespace) as node:
        client, response = node.create_client(kind, service), None
        if client.wait_for_service(PATIENCE):
            call = client.call_async(kind.Request(**fields))
            rclpy.spin_until_future_complete(node, call, timeout_sec=PATIENCE)
            response = call.result()
    if response is None:
        raise no_answer(service)
    if code := getattr(response, "error_code", ""):
        raise InputError(f"{response.message} ({code})")
    print(response.message)
    return 0 if response.success else 1
