"""carleman-rl hold: cancel the order of a running fleet."""

from __future__ import annotations

import argparse

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.nodes import topics

add_arguments = operator.add_arguments


def run(arguments: argparse.Namespace) -> int:
    return operator.call(topics.HOLD, arguments.namespace)
