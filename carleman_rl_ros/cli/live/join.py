"""carleman-rl join: bring a boat into the formation."""

from __future__ import annotations

import argparse

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.cli.live import ordering


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("boat", metavar="NAME")
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return ordering.send(lambda _: Navigate.Goal(boat=arguments.boat, join=True), arguments)
