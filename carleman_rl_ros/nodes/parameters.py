"""ROS parameters, made from the declarations of settings."""

from __future__ import annotations

import dataclasses
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.topics import FleetGraph


def declare_run_options(node: Node, *, but: str = "") -> RunOptions:
    """Read-only parameters for each option. Any type is taken, so that `5` is a number too."""
    values: dict[str, Any] = {}
    for field in dataclasses.fields(RunOptions):
        about = ParameterDescriptor(
            description=field.metadata["description"],
            read_only=field.name != but,
            dynamic_typing=True,
        )
        default = "" if field.default is None else field.default
        value = node.declare_parameter(field.name, default, about).value
        values[field.name] = None if value == "" else value
    return read_settings(RunOptions, values)


def own_boat(node: Node, scenario: Scenario) -> tuple[int, FleetGraph]:
    """The boat whose namespace the node is in, and the graph of the fleet around it."""
    root, _, name = node.get_namespace().rpartition("/")
    if name not in scenario.names:
        raise InputError(
            f"{node.get_name()}: the namespace {node.get_namespace()} is no boat's. "
            f"Start it with -r __ns:=/{scenario.names[0]}, or another boat's name."
        )
    return scenario.names.index(name), FleetGraph(node, root)
