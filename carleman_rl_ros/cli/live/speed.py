"""carleman-rl speed: change a running fleet's speed at once."""

from __future__ import annotations

import argparse

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.fleet.charts.orders import SPEED
from carleman_rl_ros.fleet.codes import SET_SPEED
from carleman_rl_ros.srv import SetSpeed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("speed", metavar="V", help="m/s over the ground")
    parser.add_argument("--boat", metavar="NAME", default="", help="this boat's group alone")
    operator.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    speed = float(SPEED.read(arguments.speed, "speed"))
    return operator.call(SET_SPEED, arguments.namespace, SetSpeed, speed=speed, boat=arguments.boat)
