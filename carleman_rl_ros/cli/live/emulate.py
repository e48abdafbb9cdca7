"""carleman-rl emulate: stand in for a scenario's real vessels, on this machine alone."""

from __future__ import annotations

import argparse
import math
import os
from contextlib import suppress

from carleman_rl_ros.drivers.registry import check_drivers
from carleman_rl_ros.drivers.ros.options import Topic
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import NOT_NEGATIVE, POSITIVE, Choice
from carleman_rl_ros.files.shipped import own_or_shipped
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario
from carleman_rl_ros.nodes.emulation.vessel import EMULATED_DRIVERS, FAULTS
from carleman_rl_ros.nodes.startup.dds_settings import chosen_domain, loopback_environment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_vessel_options(parser)
    faults = "; ".join(f"{name}: {meaning}" for name, meaning in FAULTS.items())
    parser.add_argument("--fault", default="none", metavar="NAME", help=faults)
    parser.add_argument("--after", default=0, metavar="S", help="seconds until the fault begins")
    parser.add_argument("--seconds", metavar="S", help="end after this long (default: at Ctrl-C)")


def add_vessel_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=own_or_shipped, help="a scenario file")
    parser.add_argument(
        "--boat", action="append", metavar="NAME", help="only this boat; may be repeated"
    )
    parser.add_argument(
        "--namespace", default="", metavar="NS", help="the fleet's ROS namespace, if it has one"
    )


def run(arguments: argparse.Namespace) -> int:
    fault = Choice(*FAULTS).read(arguments.fault, "--fault")
    after = NOT_NEGATIVE.read(arguments.after, "--after")
    seconds = POSITIVE.read(arguments.seconds, "--seconds") if arguments.seconds else math.inf
    scenario, chosen = read_vessels(arguments)
    boats = [
        index
        for index in chosen
        if arguments.boat or scenario.boats[index].driver in EMULATED_DRIVERS
    ]
    if not boats:
        raise InputError(
            f"{arguments.scenario}: has no vessel to stand in for. Give a boat `driver: ros` or "
            "`driver: mavlink`."
        )
    from carleman_rl_ros.nodes.emulation.graph import open_graph

    # Always, so that made-up sensor data cannot reach a boat that is on the water.
    settings = loopback_environment()
    os.environ.update(settings)
    with open_graph(arguments.namespace) as graph, suppress(KeyboardInterrupt):
        emulators = [graph.add_emulator(scenario, index) for index in boats]
        if scenario.mission.clock == "external":
            graph.publish_clock(emulators[0])
        for index, emulator in zip(boats, emulators, strict=True):
            print(f"{scenario.names[index]}: emulated on {emulator.far_end.where}")
        exports = " ".join(f"{name}={value}" for name, value in settings.items())
        print(f"To reach it from another terminal: export {exports}", flush=True)
        graph.spin(min(after, seconds))
        if fault != "none" and after < seconds:
            for emulator in emulators:
                emulator.far_end.set_fault(fault)
            print(f"From now on {FAULTS[fault]}.", flush=True)
        graph.spin(seconds - after)
    return 0


def read_vessels(arguments: argparse.Namespace) -> tuple[Scenario, list[int]]:
    """The scenario, and the boats that the command line asks for."""
    if arguments.namespace:
        Topic().read(arguments.namespace, "--namespace")
    chosen_domain()  # refuses one that is no number
    scenario = load_scenario(arguments.scenario)
    check_drivers(scenario)
    names = dict.fromkeys(arguments.boat or scenario.names)
    return scenario, [scenario.index(name, "--boat") for name in names]
