"""carleman-rl goto: send a running fleet, or one of its boats, to a goal."""

from __future__ import annotations

import argparse
from typing import Any

from carleman_rl_ros.cli.live import ordering
from carleman_rl_ros.fleet.charts.orders import OrderKind
from carleman_rl_ros.fleet.charts.positions import on_datum
from carleman_rl_ros.nodes.order_messages import goal_of_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("x", metavar="X", help="m east on the map")
    parser.add_argument("y", metavar="Y", help="m north")
    parser.add_argument(
        "heading",
        metavar="HEADING",
        nargs="?",
        help="anticlockwise from east, in rad or as 90deg (default: as it is)",
    )
    parser.add_argument(
        "--boat", metavar="NAME", help="this boat alone, which leaves the formation"
    )
    parser.add_argument(
        "--in-formation", action="store_true", help="with --boat: change its place in the formation"
    )
    parser.add_argument(
        "--lat-lon", action="store_true", help="X and Y are a latitude and a longitude, in degrees"
    )
    parser.add_argument(
        "--compass", metavar="DEGREES", help="in place of HEADING: clockwise from true north"
    )
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    axes = ("latitude", "longitude") if arguments.lat_lon else ("x", "y")
    goal = dict(zip(axes, (arguments.x, arguments.y), strict=True))
    goal |= {"heading": arguments.heading, "compass": arguments.compass}
    who = "join" if arguments.in_formation else "boat"

    def make_goal(fleet: Any = None) -> Any:
        with on_datum(tuple(fleet.datum) or None if fleet else None):
            return goal_of_order(OrderKind().read({"goal": goal, who: arguments.boat}, ""))

    if not arguments.lat_lon:
        make_goal()  # a slip of the hand is told at once, fleet or no fleet
    return ordering.send(make_goal, arguments)
