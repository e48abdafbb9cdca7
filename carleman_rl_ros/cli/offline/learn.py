"""carleman-rl learn: a gain from a scenario or a problem file, with no ROS graph."""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from carleman_rl_ros.cli.options import add_output_options
from carleman_rl_ros.files.settings import option_word
from carleman_rl_ros.files.shipped import own_or_shipped
from carleman_rl_ros.files.yaml_file import read_yaml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=own_or_shipped, help="a scenario or a problem file")
    parser.add_argument("--log", type=Path, help="learn from this CSV file or ROS 2 bag")
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    keys = {option_word(key) for key in read_yaml(arguments.file)}
    kind = "problem" if keys & {"plant", "log"} and "boats" not in keys else "fleet"
    return int(importlib.import_module(f"{__package__}.learn_{kind}").run(arguments))
