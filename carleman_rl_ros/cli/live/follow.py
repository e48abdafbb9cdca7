"""carleman-rl follow: send a running fleet along the route in a file."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.cli.live import ordering
from carleman_rl_ros.files.text import read_text
from carleman_rl_ros.fleet.charts.orders import Order, RouteKind
from carleman_rl_ros.fleet.charts.plan_file import MOST_BYTES
from carleman_rl_ros.fleet.charts.route_file import read_route
from carleman_rl_ros.nodes.order_messages import goal_of_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a .plan of QGroundControl, or YAML with a scenario's route or its keys",
    )
    parser.add_argument("--speed", metavar="M/S", help="replaces the file's")
    parser.add_argument("--turn-radius", metavar="M", help="replaces the file's")
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    given = RouteKind().read({"speed": arguments.speed, "turn_radius": arguments.turn_radius}, "")
    changes: dict[str, Any] = {
        key: value for key, value in vars(given).items() if value not in (None, ())
    }
    path = arguments.file.expanduser()
    read_text(path, most_bytes=MOST_BYTES)  # a wrong path is told at once, fleet or no fleet

    def make_goal(fleet: Any) -> Any:
        route, zones = read_route(path, tuple(fleet.datum) or None, fleet.route_speed)
        order = Order(route=(route := replace(route, **changes)))
        top = np.max(route.speed or fleet.route_speed)
        fence = f", with {len(zones.fences + zones.obstacles)} zones of fence" if zones else ""
        print(f"Read {order}, at up to {top:g} m/s{fence}.", flush=True)
        return goal_of_order(order, zones)

    return ordering.send(make_goal, arguments)
