"""carleman-rl stop: call the coordinator's stop service."""

from __future__ import annotations

import argparse

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.nodes import topics

add_arguments = operator.add_arguments


def run(arguments: argparse.Namespace) -> int:
    return operator.call(topics.STOP, arguments.namespace)
