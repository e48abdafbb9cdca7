"""Calls the coordinator's services, for machines that have no `ros2 service`."""

from __future__ import annotations

import argparse

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.nodes.startup.dds_settings import chosen_domain

_PATIENCE = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", help="the fleet's namespace, if it has one")


def call(service: str, namespace: str) -> int:
    domain = chosen_domain() or 0
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = rclpy.create_node("operator", namespace=namespace)
        except rclpy.exceptions.InvalidNamespaceException:
            raise InputError(f"--namespace: {namespace!r} is not one that ROS allows.") from None
        client, response = node.create_client(Trigger, service), None
        if client.wait_for_service(_PATIENCE):
            call = client.call_async(Trigger.Request())
            rclpy.spin_until_future_complete(node, call, timeout_sec=_PATIENCE)
            response = call.result()
    finally:
        rclpy.shutdown()
    if response is None:
        raise LearningError(
            f"no coordinator answered on {service} in ROS domain {domain}. "
            "Nothing is confirmed. Check ROS_DOMAIN_ID and --namespace."
        )
    print(response.message)
    return 0 if response.success else 1
