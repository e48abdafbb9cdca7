"""carleman-rl shape: change a running fleet's formation."""

from __future__ import annotations

import argparse

from carleman_rl_ros.cli.live import ordering
from carleman_rl_ros.fleet.charts.orders import SHAPES, OrderKind
from carleman_rl_ros.nodes.order_messages import goal_of_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shape", metavar="NAME", help=", ".join(SHAPES))
    parser.add_argument("spacing", metavar="SPACING", help="between neighbours, in m")
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    order = OrderKind().read({"shape": arguments.shape, "spacing": arguments.spacing}, "")
    return ordering.send(lambda _: goal_of_order(order), arguments)
