"""carleman-rl leave: take a boat out of the formation, to hold where it is."""

from __future__ import annotations

import argparse

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.cli.live import ordering


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("boat", metavar="NAME")
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return ordering.send(lambda _: Navigate.Goal(boat=arguments.boat, leave=True), arguments)
