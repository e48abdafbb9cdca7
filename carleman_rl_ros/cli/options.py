"""Options and output that several sub-commands share."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet.codes import RunStatus
from carleman_rl_ros.fleet.plausibility import warnings_about
from carleman_rl_ros.fleet.scenario import Scenario


def add_output_options(parser: argparse.ArgumentParser, default: str = "runs/<time>") -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"folder for the results (default: {default})"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="use DIR although it holds results, which then move to DIR/earlier",
    )


def add_run_options(parser: argparse.ArgumentParser, default: str = "four tugboats") -> None:
    parser.add_argument("scenario", nargs="?", help=f"a scenario file (default: {default})")
    add_output_options(parser)
    parser.add_argument("--topology", help="replaces the scenario's topology")
    parser.add_argument("--gain", metavar="FILE", help="sail by a saved gain, without learning")


def print_warnings(scenario: Scenario) -> None:
    for warning in warnings_about(scenario):
        print(f"Warning: {warning}", flush=True)


def report_run(summary: dict[str, Any], folder: Path) -> int:
    """The last words of a mission. Raises LearningError unless it is done."""
    if summary["status"] != RunStatus.DONE:
        raise LearningError(f"{summary['message']} What was recorded is in {folder}.")
    for name, boat in summary["boats"].items():
        metres, angle = boat["final_error_m"], boat["final_error_rad"]
        if metres is None or angle is None or math.isnan(metres + angle):
            print(f"{name}: its position is not known")
        else:
            print(f"{name}: {metres:.3f} m and {angle:.3f} rad off")
    return 0
