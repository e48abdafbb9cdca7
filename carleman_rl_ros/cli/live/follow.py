"""carleman-rl follow: send a running fleet along the route in a file, or give it a fence."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.cli.live import ordering
from carleman_rl_ros.fleet.charts.formats.features import counted
from carleman_rl_ros.fleet.charts.formats.kinds import read_contents
from carleman_rl_ros.fleet.charts.orders import Order, RouteKind
from carleman_rl_ros.fleet.charts.route_file import file_and_choice, read_route
from carleman_rl_ros.nodes.order_messages import goal_of_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a .plan, .waypoints, GPX, KML, KMZ, GeoJSON or CSV file, or YAML with a route's keys",
    )
    parser.add_argument("--speed", metavar="M/S", help="replaces the file's")
    parser.add_argument("--turn-radius", metavar="M", help="replaces the file's")
    parser.add_argument(
        "--keep-heading", action="store_true", help="carry the formation along without turning it"
    )
    parser.add_argument(
        "--boat", metavar="NAME", help="this boat alone, which leaves the formation"
    )
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    given = RouteKind().read({"speed": arguments.speed, "turn_radius": arguments.turn_radius}, "")
    changes: dict[str, Any] = {
        key: value for key, value in vars(given).items() if isinstance(value, float)
    }
    changes |= {"keep_heading": True} if arguments.keep_heading else {}
    path = arguments.file.expanduser()
    read_contents(file_and_choice(path)[0], None)  # a wrong file is told at once, fleet or no fleet

    def make_goal(fleet: Any) -> Any:
        boats = np.reshape(fleet.targets, (-1, 3))[:, :2]
        route, zones = read_route(path, tuple(fleet.datum) or None, fleet.route_speed, boats)
        route = replace(route, **changes)
        order = Order(route=route, boat=arguments.boat) if route.moves else Order()
        top = np.max(route.speed or fleet.route_speed)
        read = f"{order}, at up to {top:g} m/s" if route.moves else "no route"
        count = len(zones.fences + zones.obstacles) if zones else 0
        fence = f", with {counted(count, 'zone')} of fence" if zones else ""
        print(f"Read {read}{fence}.", flush=True)
        return goal_of_order(order, zones)

    return ordering.send(make_goal, arguments)
