"""carleman-rl gazebo: a scenario's boats as catamarans in Gazebo, on this machine alone."""

from __future__ import annotations

import argparse
import secrets

from carleman_rl_ros.cli.live.formation import print_how_to_join, run_fleet
from carleman_rl_ros.cli.options import add_run_options
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.nodes.gazebo.installation import gz_python
from carleman_rl_ros.nodes.gazebo.world import REAL_TIME_FACTOR, SCENARIO, check_scenario
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.startup.dds_settings import free_domain, loopback_environment
from carleman_rl_ros.nodes.startup.processes import Process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_options(parser, "two catamarans")
    parser.add_argument("--speed", metavar="X", default=1, help="times real time (default: 1)")
    parser.add_argument("--stay", action="store_true", help="hold station until Ctrl-C")
    parser.add_argument("--window", action="store_true", help="open Gazebo's window")


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in ("topology", "gain", "stay")}
    options = read_settings(RunOptions, given | {"scenario": arguments.scenario or SCENARIO})
    speed = float(REAL_TIME_FACTOR.read(arguments.speed, "--speed"))
    scenario = options.checked()
    scenario.require_no_tow("the Gazebo world")
    check_scenario(scenario)
    gz_python()
    # Never the user's domain: this calls start, which must not reach a real vessel.
    environment = loopback_environment() | {
        "ROS_DOMAIN_ID": str(free_domain()),
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": f"carleman_rl_{secrets.token_hex(4)}",
    }
    print_how_to_join(environment)
    world = {"scenario": str(scenario.path)}
    settings = {"real_time_factor": speed, "window": arguments.window, "start": True}
    simulator = [Process("gazebo", "", world | settings), Process("gz_bridge", "", world)]
    return run_fleet(arguments, options, scenario, environment, simulator)
