"""carleman-rl export: a gain, or a boat's whole controller, as C."""

from __future__ import annotations

import argparse
from pathlib import Path

from carleman_rl_ros.carleman.gain_file import load_gain
from carleman_rl_ros.cli.options import add_output_options
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.export import export_c
from carleman_rl_ros.fleet.scenario import load_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gain", type=Path, metavar="GAIN", help="a gain.json")
    add_output_options(parser)
    parser.add_argument("--scenario", metavar="FILE", help="also write a controller of this fleet")
    parser.add_argument("--boat", metavar="NAME", help="whose controller, if there are several")


def run(arguments: argparse.Namespace) -> int:
    if arguments.boat and not arguments.scenario:
        raise InputError("--boat: needs the fleet that has it. Add --scenario FILE.")
    gain = load_gain(arguments.gain.expanduser())
    scenario = load_scenario(arguments.scenario) if arguments.scenario else None
    for path in export_c(
        gain, arguments.out, scenario, arguments.boat, overwrite=arguments.overwrite
    ):
        print(f"Wrote {path}")
    return 0
