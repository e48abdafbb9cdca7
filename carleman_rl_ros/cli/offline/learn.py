"""carleman-rl learn: a gain from a scenario or a problem file, with no ROS graph."""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from carleman_rl_ros.cli.options import add_output_options
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import option_word
from carleman_rl_ros.files.shipped import own_or_shipped
from carleman_rl_ros.files.yaml_file import read_yaml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    file = parser.add_argument("file", type=own_or_shipped, help="a scenario or a problem file")
    file.required = False  # written after --log, it comes as the last of its paths
    parser.add_argument(
        "--log",
        type=Path,
        nargs="+",
        action="extend",
        metavar="PATH",
        help="learn from these logs or folders: CSV, bags, .bin, .tlog, .ulg, .mat, or a run",
    )
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.file is None:
        if len(arguments.log or ()) < 2:
            raise InputError("learn: needs a scenario or a problem file. Name it before --log.")
        arguments.file = own_or_shipped(arguments.log.pop())
    keys = {option_word(key) for key in read_yaml(arguments.file)}
    kind = "problem" if keys & {"plant", "log"} and "boats" not in keys else "fleet"
    return int(importlib.import_module(f"{__package__}.learn_{kind}").run(arguments))
