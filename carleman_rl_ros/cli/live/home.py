"""carleman-rl home: send a running fleet, or one of its boats, home."""

from __future__ import annotations

import argparse

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.cli.live import ordering


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--boat", metavar="NAME", default="", help="this boat alone, which stays until it joins"
    )
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return ordering.send(lambda _: Navigate.Goal(boat=arguments.boat, home=True), arguments)
